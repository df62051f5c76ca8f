"""A window of a scene, damaged on purpose or as it is, and what restoration makes of it."""

import shlex
import tempfile
import threading
from dataclasses import dataclass, field, replace
from math import isqrt, prod
from pathlib import Path

import numpy as np

from omdl_app.files.exports import MOST_DOWNLOAD_VALUES, as_download
from omdl_app.files.sources import OpenFile
from omdl_app.state.jobs import Task
from omdl_core import Cube
from omdl_core.data.cube import cube_like
from omdl_core.experiments.restoring import options_text, write_restoration
from omdl_core.experiments.settings import SETTINGS
from omdl_core.io.saving import write_cube
from omdl_core.metrics import psnr
from omdl_core.restoration.baselines import best_rank_pca
from omdl_core.restoration.damage import damage
from omdl_core.restoration.findings import Findings
from omdl_core.restoration.model import unwatched
from omdl_core.restoration.restorer import Restorer, model_of
from omdl_core.restoration.scene import survey_layout
from omdl_core.tensor import Floats

# A larger scene is restored on a window, so that the page answers in seconds.
MOST_PIXELS, MOST_VALUES = 256 * 256, 5_000_000
# The share of pixels, of each band's columns, or of values that each kind of damage hits.
GAPS, STRIPES, SPIKES = 0.1, 0.1, 0.02
# A restoration holds several copies of its window, so a server makes one at a time.
_TURN = threading.Lock()


@dataclass(frozen=True)
class Request:
    """What to restore. ``noise`` is the σ to add, as a share of the window's largest value."""

    cube: Cube
    corner: tuple[int, int] = (0, 0)
    noise: float = 0.0
    gaps: bool = False
    stripes: bool = False
    spikes: bool = False
    outliers: bool = False

    @property
    def damages(self) -> bool:
        return bool(self.noise or self.gaps or self.stripes or self.spikes)


@dataclass(frozen=True, eq=False)
class Outcome:
    """A request's pictures so far, each ``(rows, columns, good bands)``.

    ``pictures`` always has "damaged", which is the scene as it is if nothing was added. It has
    "truth" if something was. A restoration adds "restored", and beside a truth, "PCA".
    ``noise`` is each good band's, and ``structured`` lists good bands by their places among those.
    """

    request: Request
    pictures: dict[str, np.ndarray]
    restored: Cube | None = None
    noise: Floats = field(default_factory=lambda: np.empty(0))
    structured: tuple[int, ...] = ()
    findings: tuple[str, ...] = ()
    psnr: dict[str, float] = field(default_factory=dict)
    pca_rank: int = 0

    def noisiest_band(self) -> int:
        """Among the good bands, the one whose noise is the largest share of what it shows."""
        shown = np.ma.masked_invalid(self.pictures["damaged"]).std(axis=(0, 1))
        return int(np.ma.argmax(self.noise / shown))


def window_size(cube: Cube) -> tuple[int, int]:
    """The whole of a small scene, or else as square a part as it has room for."""
    rows, columns, bands = cube.shape
    pixels = max(min(MOST_PIXELS, MOST_VALUES // bands), 1)
    height = min(rows, max(isqrt(pixels), pixels // columns))
    return height, min(columns, pixels // height)


def start_preview(request: Request, turn: threading.Lock) -> Task[Outcome]:
    """Read the window and damage it."""
    return Task(lambda _: Outcome(request, _prepare(request)[1]), turn)


def start_restoring(request: Request) -> Task[Outcome]:
    return Task(lambda task: _restore(request, task), _TURN)


def start_download(outcome: Outcome, name: str) -> Task[tuple[str, bytes]]:
    """The result as a file. If that was only a window, the whole scene is restored as it is."""
    cube, outliers = outcome.request.cube, outcome.request.outliers

    def work(task: Task[tuple[str, bytes]]) -> tuple[str, bytes]:
        if prod(cube.shape) > MOST_DOWNLOAD_VALUES:
            size = 4 * MOST_DOWNLOAD_VALUES // 2**20
            raise ValueError(f"the whole scene is above {size} MiB: use omdl restore")
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, name)
            if (restored := outcome.restored) is not None and restored.shape == cube.shape:
                strips = [(0, restored[...])]
                return as_download(write_cube(path, strips, restored, options_text(None, outliers)))
            report = write_restoration(cube, path, outliers=outliers, jobs=1, progress=task.report)
            return as_download(report.files)

    return Task(work, _TURN)


def restore_command(file: OpenFile, outliers: bool) -> str:
    """The command that restores the whole of a file, read as the page has read it."""
    name = f"./{file.source}" if file.source.startswith("-") else file.source
    options = [
        f"--{setting.replace('_', '-')}={SETTINGS[setting].write(value)}"
        for setting, value in file.reading.items()
        if value is not None
    ]
    words = ["omdl", "restore", name, *options, *["--outliers"] * outliers]
    return shlex.join([*words, "--out", "restored.tif"])


def _prepare(request: Request) -> tuple[Cube, dict[str, np.ndarray]]:
    cube, (top, left), (height, width) = request.cube, request.corner, window_size(request.cube)
    values, good = cube[top : top + height, left : left + width], cube.good_bands
    pictures = {"damaged": values[:, :, good].astype(np.float32)}
    if np.isnan(pictures["damaged"]).all():
        raise ValueError("this window holds no data: move it")
    if request.damages:
        values[:, :, good] = damage(
            values[:, :, good],
            noise=request.noise * float(np.nanmax(np.abs(pictures["damaged"]))),
            missing_pixels=GAPS * request.gaps,
            missing_lines=GAPS / 2 * request.gaps,
            stripes=STRIPES * request.stripes,
            spikes=SPIKES * request.spikes,
        )
        pictures = {"truth": pictures["damaged"], "damaged": values[:, :, good].astype(np.float32)}
    return cube_like(cube, values, corner=request.corner), pictures


def _restore(request: Request, task: Task[Outcome]) -> Outcome:
    task.report(0, "Reading the scene")
    window, pictures = _prepare(request)
    good, part = request.cube.good_bands, 0.9 if request.damages else 1.0
    # Flags are made gaps here, so that the page can name them, and not the server's terminal.
    flags = survey_layout(window, unwatched).flags
    window = cube_like(window, flags.blank(window[...]))
    restorer = Restorer(outliers=request.outliers)
    restored = restorer.fit_transform(
        window, progress=lambda share, stage: task.report(part * share, stage)
    )
    pictures["restored"] = restored[...][:, :, good].astype(np.float32)
    findings = Findings(model_of(restorer), len(good))
    findings.add(window[...], restored[...])
    structured = tuple(int(good[:band].sum()) for band in findings.structured if good[band])
    words = (*[flags.warning(window.name)] * bool(len(flags.found)), *findings.in_words())
    outcome = Outcome(request, pictures, restored, restorer.noise_[good], structured, words)
    if not request.damages:
        return outcome

    task.report(part, "Trying PCA, to compare")
    truth, damaged = (pictures[name].astype(float) for name in ("truth", "damaged"))
    pca, rank = best_rank_pca(damaged, truth)
    pictures["PCA"] = pca.astype(np.float32)
    task.report(0.97, "Scoring")
    # A value that was lost counts as 0, or a method would gain by leaving its gaps open.
    scores = {
        name: psnr(truth, np.nan_to_num(pictures[name])) for name in ("damaged", "PCA", "restored")
    }
    return replace(outcome, psnr=scores, pca_rank=rank)
