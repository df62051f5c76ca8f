"""Files that arrive from a browser, piece by piece. Nothing that it says is trusted."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from omdl_app.files.sources import OpenFile
from omdl_core import Settings
from omdl_core.experiments.settings import SAMPLES
from omdl_core.experiments.sizes import resolve_sizes
from omdl_core.experiments.sources import open_source

MOST_CUBE_BYTES = 2**30
# Enough for a scene that is saved as one image a band.
MOST_FILES = 1024


class Upload:
    """One choice of files, in a private folder that goes when this is discarded or collected."""

    def __init__(self, announced: Any, most_bytes: int) -> None:
        """``announced`` is a list of ``[name, size]``. Too much is refused before any arrives."""
        names, self._missing = _checked(announced, most_bytes)
        self.total = sum(self._missing)
        self._private = Path(tempfile.mkdtemp(prefix="omdl-upload-"))
        self._delete = weakref.finalize(self, shutil.rmtree, self._private, ignore_errors=True)
        # A folder of band images is itself the cube, and so needs a name that a user would know.
        folder = self._private / (Path(names[0]).stem.rstrip("0123456789_-. ") or "bands")
        self.paths = [folder / name for name in names]
        for path in self.paths:
            try:
                folder.mkdir(exist_ok=True)
                path.touch(exist_ok=False)
            except OSError as error:
                self.discard()
                raise ValueError(f"{path.name} cannot be stored: {error.strerror}") from error

    def discard(self) -> None:
        """Whoever holds this method keeps the files until then."""
        self._delete()

    @property
    def missing(self) -> int:
        """How many bytes are still to come."""
        return sum(self._missing)

    def add(self, index: Any, piece: Any) -> None:
        known = type(index) is int and 0 <= index < len(self.paths)
        if not known or not isinstance(piece, bytes) or len(piece) > self._missing[index]:
            self.discard()
            raise ValueError("the browser sent more than it announced")
        try:
            with self.paths[index].open("ab") as file:
                file.write(piece)
        except OSError as error:
            self.discard()
            raise ValueError(f"the upload cannot be stored: {error.strerror}") from error
        self._missing[index] -= len(piece)

    def open(self, reading: Mapping[str, Any] | None = None) -> OpenFile:
        """The cube or the samples in these files, read with some of the reader's settings."""
        from omdl_core.io.folders import main_file  # The readers are slow to import.

        path = main_file(self.paths)
        members = tuple(each.name for each in self.paths) if path.is_dir() else ()
        return open_for_learning(path, reading or {}, members)

    def without_folder(self, error: Exception) -> str:
        """An error's text, less the server's path to these files."""
        text = str(error).replace(f"{self.paths[0].parent}{os.sep}", "")
        return text.replace(f"{self._private}{os.sep}", "")


def open_for_learning(
    path: Path, reading: Mapping[str, Any], members: tuple[str, ...] = ()
) -> OpenFile:
    """A file's cube or samples, once it is known that a run can learn from them."""
    from omdl_core.io.samples import sample_shapes

    try:
        file = OpenFile.read(path, reading, members)
    except ValueError:
        # No cube has four axes.
        if reading.get("axes") or not any(len(each) > 3 for each in sample_shapes(path).values()):
            raise
        file = OpenFile.read(path, {**reading, "axes": SAMPLES})
    try:
        open_source(Settings(), resolve_sizes(Settings(), file.input), file.input)
    except ValueError:
        file.close()
        raise
    return file


def _checked(announced: Any, most_bytes: int) -> tuple[list[str], list[int]]:
    if not isinstance(announced, list) or not 1 <= len(announced) <= MOST_FILES:
        raise ValueError(f"choose from 1 to {MOST_FILES:,} files")
    names, sizes = [], []
    for entry in announced:
        match entry:
            case [str(name), int(size)] if size >= 0 and _is_plain_name(name):
                names.append(name)
                sizes.append(size)
            case _:
                raise ValueError("each file needs a size and a plain name, with no folder in it")
    if sum(sizes) > most_bytes:
        raise ValueError(
            f"this is {sum(sizes) / 2**20:,.0f} MiB, above the limit for an upload, "
            f"{most_bytes // 2**20:,} MiB. The omdl command opens larger files where they lie"
        )
    return names, sizes


def _is_plain_name(name: str) -> bool:
    odd = name.strip(". ") == "" or "\\" in name or "\0" in name
    return not odd and Path(name).name == name
