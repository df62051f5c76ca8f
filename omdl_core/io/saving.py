"""Save a cube in the format that its suffix names, a strip of rows at a time."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Protocol

import numpy as np

from omdl_core.data.cube import STRIP_VALUES, Cube, as_cube
from omdl_core.data.doubts import some
from omdl_core.io.envi_writer import EnviWriter
from omdl_core.io.formats import ENVI, FORMATS, TIFF
from omdl_core.io.replacing import as_path, check_output, replacing
from omdl_core.io.side_files import parse_aux_xml
from omdl_core.tensor import Floats, Mask

PathLike = str | os.PathLike[str]
Strips = Iterable[tuple[int, Floats]]

SMALLEST, LARGEST = float(np.finfo(np.float32).smallest_normal), float(np.finfo(np.float32).max)
# What GDAL puts in a side file by itself, when a viewer asks for statistics.
COPIED_ITEMS = re.compile(r"STATISTICS_\w+|Band_\d+|wavelength(_units)?|AREA_OR_POINT")


class Writer(Protocol):
    """A format. Of its ``files``, the first is the one to open, and side files come last."""

    @staticmethod
    def files(path: Path) -> tuple[Path, ...]: ...

    @staticmethod
    def is_ours(files: Sequence[Path]) -> bool: ...

    def __init__(self, drafts: Sequence[Path], like: Cube) -> None: ...

    def write(self, first_row: int, strip: np.ndarray) -> None: ...

    def finish(self, good: Mask, record: Mapping[str, str]) -> None: ...

    def close(self) -> None: ...


def save_cube(cube: Cube, path: PathLike) -> tuple[Path, ...]:
    """Write a cube as GeoTIFF or ENVI, in float32, with NaN for missing values.

    Its place on the map is kept, with its wavelengths, band widths, band names and bad bands. It
    is written a strip at a time, and an old file stays whole until the new one is.

    Parameters
    ----------
    cube
        The cube. Its own files are never replaced.
    path
        It ends in ``.tif`` for GeoTIFF, or in ``.hdr`` for ENVI, whose data goes to ``.img``.

    Returns
    -------
    tuple of pathlib.Path
        The files that were written.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [file.name for file in save_cube(Cube(np.ones((5, 7, 6))), f"{folder}/scene.hdr")]
    ['scene.hdr', 'scene.img']
    """
    n_rows, n_columns, n_bands = as_cube(cube).shape
    height = max(1, STRIP_VALUES // (n_columns * n_bands))
    return write_cube(path, ((n, cube[n : n + height]) for n in range(0, n_rows, height)), cube)


def write_cube(path: PathLike, strips: Strips, like: Cube, options: str = "") -> tuple[Path, ...]:
    """Write ``(first_row, strip)`` pairs that cover ``like`` from the top, and return the files."""
    expected = 0
    with cube_writer(path, like, options) as write:
        for first_row, strip in strips:
            if first_row != expected:
                raise ValueError(f"expected a strip at row {expected}, not at row {first_row}")
            write(strip)
            expected += len(strip)
    return tuple(filter(Path.exists, _files(path)))


@contextmanager
def cube_writer(
    path: PathLike, like: Cube, options: str = ""
) -> Iterator[Callable[[Floats], None]]:
    """Give a function that takes each strip, from the top. The files appear if the block ends well.

    They get the metadata of ``like``, and record omdl's version and the ``options`` that made them.
    Side files of an older cube of that name are removed.
    """
    check_cube_output(path, like, force=True)
    files, n_written = _files(path), 0
    # Each band's largest magnitude, until it is known to be one that float32 can hold.
    peaks = np.zeros(like.shape[2])

    def write(strip: Floats) -> None:
        nonlocal n_written
        values = _as_float32(strip, like.shape, n_written)
        with _as_value_error(files[0]):
            writer.write(n_written, values)
        n_written += len(values)
        if (faint := peaks < SMALLEST).any() and len(values):
            found = np.fmax.reduce(np.abs(np.asarray(strip, float)[:, :, faint]), axis=(0, 1))
            peaks[faint] = np.fmax(peaks[faint], found)

    with ExitStack() as stack:
        with _as_value_error(files[0]):
            # The file to open appears last.
            drafts = stack.enter_context(replacing(*files[::-1]))[::-1]
            writer = stack.enter_context(closing(_writer(files[0])(drafts, like)))
        yield write
        if n_written != len(like):
            raise ValueError(f"the strips hold {n_written} rows, but the cube has {len(like)}")
        _check_peaks(peaks, files[0])
        with _as_value_error(files[0]):
            record = {"omdl version": version("omdl"), "omdl options": options}
            lit = peaks.astype(np.float32) > 0
            writer.finish(like.listed_bands & lit, {key: n for key, n in record.items() if n})
            stack.close()


def _check_peaks(peaks: Floats, path: Path) -> None:
    if not (lost := np.flatnonzero((peaks > 0) & (peaks < SMALLEST))).size:
        return
    if peaks.max() < SMALLEST:
        raise ValueError(
            f"cannot write {path}: its values, up to {peaks.max():.3g}, are too small for float32; "
            "multiply them by a constant first"
        )
    warnings.warn(
        f"{path.name}: the values of band {some(list(map(str, lost)))}, counted from 0, are too "
        "small for float32, and are written with few digits or as 0",
        stacklevel=2,
    )


@contextmanager
def _as_value_error(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror or error}") from error


def cube_files(path: PathLike) -> tuple[Path, ...]:
    """The files that hold the cube, without side files."""
    return tuple(file for file in _files(path) if not _is_side_file(file))


def check_cube_output(
    path: PathLike, like: Cube, force: bool = False, inputs: Iterable[Path] = ()
) -> tuple[Path, ...]:
    """Apply the rule for outputs to each file that would be replaced, and return `cube_files`.

    Neither the files of ``like`` nor the other ``inputs`` are ever replaced.
    """
    files, kept = _files(path), [*like.files, *inputs]

    def is_ours(file: Path) -> bool:
        return _writer(files[0]).is_ours(files) and (not _is_side_file(file) or _is_derived(file))

    # An input is named first, since --force would not help there.
    for forced in dict.fromkeys((True, force)):
        for file in files:
            kind = "part of a cube" if _is_side_file(file) else "a cube"
            check_output(file, kind, is_ours, inputs=kept, force=forced)
    return cube_files(path)


def _files(path: PathLike) -> tuple[Path, ...]:
    file = as_path(path)
    if file.is_dir() or not file.name:
        raise ValueError(f"{file} is a folder: name a file, such as cube.tif or cube.hdr")
    return _writer(file).files(file)


def _writer(path: Path) -> type[Writer]:
    suffix = path.suffix.lower()
    if suffix in TIFF.suffixes:
        from omdl_core.io.geotiff_writer import GeoTiffWriter  # GDAL is slow to import.

        return GeoTiffWriter
    # A name without a format's suffix, as out or run-0.5, is the stem of an ENVI pair.
    foreign = re.fullmatch(r"\.[a-z]{1,4}", suffix) or any(
        suffix in each.suffixes for each in FORMATS
    )
    if foreign and suffix not in ENVI.suffixes:
        raise ValueError(f"cannot write {path.name}: end it in .tif for GeoTIFF, or .hdr for ENVI")
    return EnviWriter


def _is_side_file(file: Path) -> bool:
    return file.suffix in (".xml", ".ovr", ".msk")


def _is_derived(side_file: Path) -> bool:
    """Viewers leave overviews and statistics beside a file. omdl may leave its coordinates."""
    if side_file.suffix != ".xml":
        return side_file.suffix == ".ovr"
    root = parse_aux_xml(side_file)
    added = [
        *(root.findall(f"pamrasterband/{tag}") for tag in ("scale", "offset", "categorynames")),
        [
            item
            for group in root.iter("metadata")
            for item in group.findall("mdi")
            if not group.get("domain") and not COPIED_ITEMS.fullmatch(item.get("key", ""))
        ],
    ]
    return not any(added)


def narrowed(values: Floats) -> np.ndarray:
    """As float32, which is what will be written, unless the writer would have cause to object."""
    peaks = np.fmax.reduce(np.abs(values), axis=(0, 1))
    peaks = peaks[peaks > 0]
    fits = peaks.size and peaks.min() >= SMALLEST and peaks.max() <= LARGEST
    return values.astype(np.float32) if fits else values


def _as_float32(strip: Floats, shape: tuple[int, int, int], first_row: int) -> np.ndarray:
    if np.shape(strip)[1:] != shape[1:] or first_row + len(strip) > shape[0]:
        raise ValueError(
            f"expected at most {shape[0] - first_row} rows of {shape[1]} columns and {shape[2]} "
            f"bands at row {first_row}, not a strip of shape {np.shape(strip)}"
        )
    try:
        with np.errstate(over="raise"):
            return np.ascontiguousarray(strip, dtype="<f4")
    except FloatingPointError:
        raise ValueError(f"the strip at row {first_row} is too large for float32") from None
