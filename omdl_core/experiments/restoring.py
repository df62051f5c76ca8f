"""Restore a cube into files, with its tiles on workers, never holding it all in memory."""

import os
from collections.abc import Generator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from omdl_core.data.cube import Cube, checksum, cube_like
from omdl_core.experiments.workers import job_count, run_tasks
from omdl_core.experiments.workers.tasks import NoResult
from omdl_core.io.opening import origin_of
from omdl_core.io.saving import check_cube_output, cube_files, cube_writer, narrowed
from omdl_core.restoration.findings import Findings
from omdl_core.restoration.flags import Flags, in_full
from omdl_core.restoration.model import Progress, part_of, unwatched
from omdl_core.restoration.noise import as_noise
from omdl_core.restoration.scene import survey_layout
from omdl_core.restoration.tiles import Restored, Tile, TileRestorer, join, split
from omdl_core.tensor import Floats


@dataclass
class Report:
    """What a restoration found and did. Holes are counted in pixels, and the rest in values."""

    findings: Findings
    flags: Flags
    files: tuple[Path, ...]
    holes: int
    filled: int = 0
    replaced: int = 0
    destriped: int = 0


def check_outputs(cube: Cube, out: Path, residual: Path | None, force: bool) -> None:
    """Apply the rule for what may be replaced, and keep the two outputs apart."""
    ours = set(map(os.path.realpath, check_cube_output(out, cube, force)))
    if residual is not None:
        for file in check_cube_output(residual, cube, force):
            if os.path.realpath(file) in ours:
                raise ValueError(f"the result and the residual would both be written to {file}")


def options_text(stated: Floats | None, outliers: bool) -> str:
    """What a written cube records of how it was restored.

    >>> options_text(None, True), options_text(np.full(3, 0.5), False)
    ('restore, noise estimated, outliers on', 'restore, noise 0.5, outliers off')
    """
    noise = "estimated"
    if stated is not None:
        noise = " ".join(map(in_full, stated if np.ptp(stated) else stated[:1]))
    return f"restore, noise {noise}, outliers {'on' if outliers else 'off'}"


def write_restoration(
    cube: Cube,
    out: Path,
    residual: Path | None = None,
    *,
    noise: ArrayLike | None = None,
    outliers: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = unwatched,
) -> Report:
    """Write what `restore` would return and, to ``residual``, the cube less that.

    The files appear only once they are whole. Call `check_outputs` first.
    """
    # Workers import this module, and need not wait for scikit-learn.
    from omdl_core.restoration.fitting import fit_model

    stated, jobs = as_noise(noise, cube.shape[2]), job_count(jobs, scheduler)
    layout = survey_layout(cube, part_of(progress, 0, 0.05))
    tiles = split(layout)
    # Fitting takes about as long as two tiles.
    fitted = 0.05 + 0.95 * 2 / (2 + len(tiles))
    random = np.random.default_rng(0)
    model = fit_model(cube, layout, stated, outliers, random, part_of(progress, 0.05, fitted))
    work = _TileWork(cube, TileRestorer(model, layout, outliers), verify=scheduler is not None)
    paths = [out] if residual is None else [out, residual]
    findings, options = Findings(model, cube.shape[2]), options_text(stated, outliers)
    report = Report(
        findings, layout.flags, sum(map(cube_files, paths), ()), int(layout.holes.sum())
    )

    def windows() -> Generator[Floats, None, None]:
        progress(fitted, "Restoring tiles")
        with closing(run_tasks(work, tiles, jobs, scheduler, in_order=True)) as results:
            for place, result in results:
                if isinstance(result, NoResult):
                    raise ValueError(f"cannot restore {cube.name}: {result.reason}")
                report.filled += result.filled
                report.replaced += result.replaced
                report.destriped += result.destriped
                part_of(progress, fitted, 1)((place + 1) / len(tiles), "Restoring tiles")
                yield result.values

    with ExitStack() as stack:
        writers = [stack.enter_context(cube_writer(path, cube, options)) for path in paths]
        for top, strip in join(tiles, stack.enter_context(closing(windows())), cube.shape):
            writers[0](strip)
            observed = layout.flags.blank(cube[top : top + len(strip)])
            findings.add(observed, strip)
            if residual is not None:
                writers[1](observed.astype(strip.dtype) - strip)
    return report


class _TileWork:
    """A file travels as its path. To ``verify``, a worker checks that it finds the same values."""

    def __init__(self, cube: Cube, restorer: TileRestorer, verify: bool) -> None:
        self._restorer, self._origin = restorer, origin_of(cube)
        self._copy = cube_like(cube, cube[...]) if self._origin is None else None
        self._checksum = checksum(cube) if verify and self._origin is not None else None

    @cached_property
    def _cube(self) -> Cube | None:
        if self._origin is None:
            return self._copy
        cube = self._origin.open()
        return cube if self._checksum is None or checksum(cube) == self._checksum else None

    def __call__(self, tile: Tile) -> Restored:
        if self._cube is None:
            raise ValueError("a worker's copy of the file differs from this one")
        restored = self._restorer(self._cube, tile)
        # The files hold no more than this, and it halves what must be sent.
        return restored._replace(values=narrowed(restored.values))
