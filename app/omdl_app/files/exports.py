"""What can be taken away from a run, each as the bytes of a file."""

from __future__ import annotations

import io
import math
import tempfile
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from omdl_app.files.sources import file_of
from omdl_app.timeline.timeline import Start
from omdl_core.experiments.settings import stated
from omdl_core.experiments.snapshot import Change

if TYPE_CHECKING:
    from omdl_app.timeline.moments import Moment

MOST_DOWNLOAD_VALUES = 2**26
_ENDING = """
curves = run.snapshot().curves
if curves["samples"].iloc[-1] < run.n_samples:
    curves = pd.concat([curves, pd.DataFrame([run.score()])])
print(curves.to_csv(index=False), end="")
"""


def run_file(moment: Moment) -> bytes:
    file = io.BytesIO()
    moment.run.save(file, paths=False)
    return file.getvalue()


def model_file(moment: Moment) -> bytes:
    from omdl_core.experiments.checkpoints import write_checkpoint

    file = io.BytesIO()
    write_checkpoint(file, moment.run.model, moment.run.settings)
    return file.getvalue()


def curves_file(moment: Moment) -> bytes:
    """It ends on the scores at this very sample, and holds only numbers, under our own names."""
    import pandas as pd

    if (curves := moment.snapshot.curves)["samples"].iloc[-1] < moment.run.n_samples:
        curves = pd.concat([curves, pd.DataFrame([moment.scores])])
    return curves.to_csv(index=False).encode()


def reconstruction_file(moment: Moment) -> bytes:
    """The scene that the learner sees, rebuilt: an ENVI header and its data, zipped."""
    from omdl_core.experiments.rebuilding import write_reconstruction

    if (cube := moment.snapshot.seen_cube) is None:
        raise ValueError("this run has no cube to reconstruct")
    if math.prod(cube.shape) > MOST_DOWNLOAD_VALUES:
        raise ValueError(
            f"the reconstruction is above {4 * MOST_DOWNLOAD_VALUES // 2**20} MiB: "
            "download the model, and use omdl reconstruct"
        )
    with tempfile.TemporaryDirectory() as folder:
        files, _ = write_reconstruction(cube, moment.run.model, Path(folder, "reconstruction.hdr"))
        return _zipped(files)


def as_download(files: Sequence[Path]) -> tuple[str, bytes]:
    """The name and bytes of a cube's one file, or of a zip if it needs two."""
    if len(files) == 1:
        return files[0].name, files[0].read_bytes()
    return f"{files[0].stem}.zip", _zipped(files)


def _zipped(paths: Iterable[Path]) -> bytes:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for path in paths:
            archive.write(path, path.name)
    return file.getvalue()


def script_file(start: Start, changes: Iterable[Change], at: int) -> bytes:
    """Python that repeats a run. Users' text enters it only through ``ascii``, as literals."""
    values, file, setup = stated(start.settings), file_of(start), []
    imports, names, source = ["import pandas as pd"], "Run, Settings", ""
    if file is not None and file.members:
        imports[:0] = ["import shutil", "import tempfile", ""]
        setup = [
            "# A folder with one image a band is a cube.",
            "bands = tempfile.TemporaryDirectory()",
            f"for name in {list(file.members)!a}:",
            "    shutil.copy(name, bands.name)",
        ]
        del values["source"]
        source = "source=bands.name" + ", " * bool(values)
    beginning = f"Run(Settings({source}{_arguments(values)})"
    if start.saved is None:
        beginning += ")"
    elif isinstance(start.saved.value, bytes):
        names, beginning = "load_run", f"load_run({start.name!a}).at({start.first})"
        # That brings any change made at the first sample, which may have been taken back since.
        changes = list(changes)
        if start.saved.holds and all(each.at > start.first for each in changes):
            changes.insert(0, Change(start.first, {}))
        undone = {name: getattr(start.settings, name) for name in start.saved.holds or ()}  # type: ignore[attr-defined]
        changes = [Change(n, undone | dict(it) if n == start.first else it) for n, it in changes]
    else:
        names, beginning = f"{names}, load_model", f"{beginning}, model=load_model({start.name!a}))"
    lines = [
        '"""Repeats a run of the omdl dashboard. Start it beside any file that it names."""',
        "",
        *imports,
        "",
        f"from omdl_core import {names}",
        "",
        *setup,
        f"run = {beginning}",
    ]
    count = start.first
    for sample, changed in changes:
        if sample <= at:
            lines += [f"run.advance({sample - count})"] * (sample > count)
            lines.append(f"run.change({_arguments(changed)})")
            count = sample
    return "\n".join([*lines, f"run.advance({at - count})", _ENDING]).encode()


def _arguments(values: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{name}=float('{value}')" if value in (math.inf, -math.inf) else f"{name}={value!a}"
        for name, value in values.items()
    )
