"""Tell a file's format, and import its reader only then.

A reader is a module with ``read(path, selection)``. To add a format, write one and list it here.
For a format of named arrays, it also has the context manager ``arrays(path)``.
"""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Literal
from zipfile import ZipFile

from omdl_core.io.contents import Contents, Selection
from omdl_core.io.pairing import DATA_SUFFIXES, find_header

HDF5_MARK, ZIP_MARK = b"\x89HDF\r\n\x1a\n", b"PK\x03\x04"
MATLAB_MARKS = (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI")


@dataclass(frozen=True)
class Format:
    """A reader's module, the usual suffixes, and a test of a file's first bytes."""

    reader: str
    suffixes: tuple[str, ...]
    recognises: Callable[[bytes], bool]


def _starting(*marks: bytes) -> Callable[[bytes], bool]:
    return lambda head: head.startswith(marks)


def _is_matlab(head: bytes) -> bool:
    return head[124:128] in MATLAB_MARKS or head.startswith(b"MATLAB ")


def _is_hdf5(head: bytes) -> bool:
    return any(head.startswith(HDF5_MARK, start) for start in (0, 512, 1024, 2048))


def _is_numpy(head: bytes) -> bool:
    return head.startswith(b"\x93NUMPY") or (head.startswith(ZIP_MARK) and b".npy" in head)


TIFF = Format("tiff", (".tif", ".tiff", ".btf"), _starting(b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"))
PICTURE = Format(
    "pictures",
    (".png", ".jpg", ".jpeg", ".jpe", ".jfif", ".bmp", ".pgm", ".ppm"),
    _starting(b"\x89PNG\r\n", b"\xff\xd8\xff\xe0", b"\xff\xd8\xff\xe1", b"\xff\xd8\xff\xdb"),
)
ZIP = Format("zip", (".zip",), _starting(ZIP_MARK))
# ENVI's data files bear no mark of their own, and may have any suffix or none.
ENVI = Format("envi", (".hdr", *DATA_SUFFIXES), lambda head: False)
FORMATS = (
    Format("matlab", (".mat",), _is_matlab),
    Format("hdf5", (".h5", ".hdf5", ".he5", ".hdf", ".nc", ".nc4"), _is_hdf5),
    Format("netcdf3", (".cdf",), _starting(b"CDF\1", b"CDF\2", b"CDF\5")),
    TIFF,
    Format("numpy_files", (".npy", ".npz"), _is_numpy),
    Format("lan", (".lan", ".gis"), _starting(b"HEAD74", b"HEADER")),
    PICTURE,
    ZIP,
    ENVI,
)


def format_of(path: Path) -> Format | None:
    """Go by content, so that a misnamed file opens, and by suffix where content says nothing."""
    with path.open("rb") as file:
        head = file.read(4096)
    named = [each for each in FORMATS if path.suffix.lower() in each.suffixes]
    if named == [ENVI] and find_header(path) is not None:
        return ENVI
    found = next((each for each in (*named, *FORMATS) if each.recognises(head)), None)
    # A damaged scene.mat must not pass for the data of a scene.hdr beside it.
    return found or (named[0] if named else ENVI if find_header(path) else None)


def saved_kind(path: Path) -> Literal["run", "model"] | None:
    """Whether omdl saved this file as a run or as a model. Only an archive's index is read."""
    try:
        with ZipFile(path) as archive:
            names = {name.removesuffix(".npy") for name in archive.namelist()}
    except Exception:  # A foreign file may upset zipfile in any way.
        return None
    if not names >= {"format_version", "header", "dictionary_0"}:
        return None
    return "run" if "run_version" in names else "model"


def reader_of(path: Path, variable: str | None = None) -> ModuleType:
    """For any file but a zip."""
    if not path.stat().st_size:
        raise ValueError("the file is empty (0 bytes)")
    if (found := format_of(path)) is None or found is ZIP:
        raise ValueError(
            "its format is not ENVI, ERDAS LAN, MATLAB, NumPy, TIFF, HDF5, NetCDF, PNG or JPEG; "
            "if it is ENVI data, its header (.hdr) is missing"
        )
    # A run may hold a copy of its scene.
    if found.reader == "numpy_files" and variable != "scene" and (kind := saved_kind(path)):
        raise ValueError(
            f"it is a saved {kind}, not data to learn from: open it with load_{kind}, "
            "or carry on from it with omdl learn --resume"
        )
    return import_module(f"omdl_core.io.{found.reader}")


def read_file(path: Path, selection: Selection) -> Contents:
    """Any file but a zip."""
    return reader_of(path, selection.variable).read(path, selection)
