"""Open a cube from a file, whatever its format."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from omdl_core.data.cf.packing import warn_of_unapplied
from omdl_core.data.cube import Cube
from omdl_core.data.doubts import collected_warnings, warn
from omdl_core.io.contents import AXIS_NAMES, Contents, Selection
from omdl_core.io.errors import damage_as_value_error
from omdl_core.io.folders import SIDE_SUFFIXES, read_any
from omdl_core.io.formats import FORMATS
from omdl_core.io.guesses import find_fills, likelier_band_axis
from omdl_core.io.limits import check_row
from omdl_core.io.replacing import as_path
from omdl_core.validation import as_count

# With side files. An ENVI data file may also have any other, or none.
READABLE_SUFFIXES = tuple(sorted({*SIDE_SUFFIXES, *(n for each in FORMATS for n in each.suffixes)}))


def open_cube(
    path: str | os.PathLike[str],
    variable: str | None = None,
    *,
    axes: str | None = None,
    size: tuple[int, int] | None = None,
    nodata: float | str | None = None,
    bad_bands: Sequence[int] | None = None,
) -> Cube:
    """Open an ENVI, TIFF, HDF5, NetCDF, MATLAB, NumPy, LAN, PNG or JPEG file, a folder or a zip.

    No path or address that is named inside a file is ever followed.

    Parameters
    ----------
    path
        The file, a folder with an image for each band, or a zip that holds one cube.
    variable
        The cube's name, in a file that holds several arrays or frames.
    axes
        The stored order, in the letters y (rows), x (columns) and b (bands), such as ``"byx"``.
    size
        The rows and columns of a matrix of pixels.
    nodata
        A stored value that means missing. None guesses a fill value from the scene's edge, and
        ``"none"`` does not. What the file itself marks as missing always is.
    bad_bands
        Bands to leave out of learning, counted from 0, besides those that the file lists.

    Returns
    -------
    Cube
        Of shape ``(rows, columns, bands)``. Close it, or use it in a ``with`` block.

    Raises
    ------
    ValueError
        If an argument or the file is bad. Where ``variable`` is needed, the error lists the
        choices, and has them in its ``variables``.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.save(path := pathlib.Path(folder, "scene.npy"), np.ones((6, 5, 7)))
    ...     with open_cube(path, axes="byx") as cube:
    ...         cube.shape
    (5, 7, 6)
    """
    arguments = {"axes": axes, "size": size, "nodata": nodata, "bad_bands": bad_bands}
    cube = Origin(as_path(path).absolute(), {"variable": variable, **arguments}).open()
    try:
        for message in cube.reading.warnings:
            warnings.warn(message, stacklevel=2)
    except Warning:
        cube.close()
        raise
    return cube


@dataclass(frozen=True)
class Origin:
    """A cube's path, and the arguments of `open_cube`. It can be pickled."""

    path: Path
    arguments: Mapping[str, Any] = field(default_factory=dict)

    def open(self) -> "FileCube":
        """The cube. Its warnings are only kept, so that workers and threads do not repeat them."""
        path, given = self.path.absolute(), _checked(**self.arguments)
        selection = Selection(given["variable"], given["axes"], given["size"])
        name = Path(os.path.normpath(path)).name or str(path)
        with damage_as_value_error(name), collected_warnings() as doubts:
            if not (path.is_file() or path.is_dir()):
                raise ValueError("it is not a file" if path.exists() else "the file does not exist")
            contents = read_any(path, selection)
            try:
                _complete(contents, selection, given["nodata"], given["bad_bands"])
                named = tuple(f"{name}: {doubt}" for doubt in doubts)
                name = name if path.is_dir() else contents.files[0].name
                return FileCube(name, contents, Origin(path, given), named)
            except BaseException:
                contents.raster.close()
                raise


@dataclass(frozen=True)
class Provenance:
    """How a cube was read: from where, what the reader decided, and its doubts."""

    origin: Origin
    contents: Contents
    warnings: tuple[str, ...]


class FileCube(Cube):
    """A cube that reads from a file. It is pickled as its path and arguments."""

    def __init__(
        self, name: str, contents: Contents, origin: Origin, doubts: tuple[str, ...]
    ) -> None:
        super().__init__(
            contents.raster,
            contents.bands.wavelengths,
            contents.bands.good,
            name=name,
            map_fields=contents.map_fields,
            fwhm=contents.bands.fwhm,
            band_names=contents.bands.names,
            georeference=contents.georeference,
            band_axis=contents.bands.axis,
        )
        self.files, self._calibration = contents.files, contents.calibration
        self.reading = Provenance(origin, contents, doubts)

    def __reduce__(self) -> tuple[Any, ...]:
        return Origin.open, (self.reading.origin,)


def origin_of(cube: Cube) -> Origin | None:
    """How to open a cube again, in any process; None unless it came from a file."""
    return cube.reading.origin if isinstance(cube, FileCube) else None


def _checked(
    variable: object = None,
    axes: object = None,
    size: Any = None,
    nodata: object = None,
    bad_bands: Any = None,
) -> dict[str, Any]:
    if not isinstance(variable, str | None):
        raise ValueError(f"variable must be a name, not {variable!r}")
    if axes is not None:
        if not isinstance(axes, str) or sorted(axes.strip().lower()) != ["b", "x", "y"]:
            raise ValueError(f"axes must be the letters y, x and b in some order, not {axes!r}")
        axes = axes.strip().lower()
    if size is not None:
        if not isinstance(size, list | tuple | np.ndarray) or np.shape(size) != (2,):
            raise ValueError(f"size must be the rows and the columns, as (5, 7), not {size!r}")
        size = tuple(as_count(each, "each part of size") for each in size)
    if isinstance(nodata, str) and nodata.strip().lower() == "none":
        nodata = "none"
    elif isinstance(nodata, Real) and not isinstance(nodata, bool):
        nodata = float(nodata)
    elif nodata is not None:
        raise ValueError(f'nodata must be a number, "none" or None, not {nodata!r}')
    if bad_bands is not None:
        listed = [bad_bands] if isinstance(bad_bands, Integral) else bad_bands
        if isinstance(listed, str | bytes) or not isinstance(listed, Iterable):
            raise ValueError(f"bad_bands must be a list of bands from 0, not {bad_bands!r}")
        bad_bands = tuple(sorted({as_count(each, "each of bad_bands", 0) for each in listed}))
    given = {"axes": axes, "size": size, "nodata": nodata, "bad_bands": bad_bands}
    return {"variable": variable, **given}


def _complete(
    contents: Contents, selection: Selection, nodata: float | str | None, bad_bands: Sequence[int]
) -> None:
    """Check what the reader found, and add what the caller says and what the values suggest."""
    raster, calibration = contents.raster, contents.calibration
    n_rows, n_columns, n_bands = raster.shape
    check_row(raster.shape)
    if selection.size not in (None, (n_rows, n_columns)):
        raise ValueError(
            f"size is {selection.size}, but its cube has {n_rows} × {n_columns} pixels"
        )
    # An unknown compression or a damaged end should show now, not while learning.
    raster.read(*(slice(size - 1, size, 1) for size in raster.shape))

    if bad_bands:
        if bad_bands[-1] >= n_bands:
            raise ValueError(f"bad_bands must be from 0 to {n_bands - 1}, not {bad_bands[-1]}")
        good, listed = ~np.isin(np.arange(n_bands), bad_bands), contents.bands.good
        contents.bands = replace(contents.bands, good=good if listed is None else good & listed)

    dtype = contents.stored_type or raster.dtype
    guessing = contents.may_be_padded and not contents.written_by_omdl
    if isinstance(nodata, float):
        calibration = replace(calibration, missing=(*calibration.missing, nodata))
    elif nodata is None and dtype.kind != "b" and guessing:
        calibration = replace(calibration, fills=find_fills(raster, calibration, dtype))
        for value in calibration.fills:
            warn(
                f"pixels on its edge hold {value:.10g} in every band, so all such pixels are taken "
                "as missing; set nodata to 'none' to keep them"
            )
    contents.calibration = calibration
    # Bands mostly repeat each other's items, so each name is judged once.
    items = {key: each[key] for each in reversed(contents.free_items) for key in each}
    warn_of_unapplied(items, calibration)

    if contents.why_axes is None and (axis := likelier_band_axis(raster, calibration)) is not None:
        others = iter("yx")
        axes = "".join("b" if each == "yx"[axis] else next(others) for each in contents.axes)
        warn(
            f"nothing says which axis holds its bands, and its {raster.shape[axis]} "
            f"{AXIS_NAMES['yx'[axis]]} look more like bands than the {n_bands} taken for them; "
            f"if they are, set axes to '{axes}', or else to '{contents.axes}'"
        )

    if contents.georeference is not None and not contents.map_fields:
        from omdl_core.io.map_info import to_fields  # GDAL is slow to import.

        contents.map_fields = to_fields(contents.georeference)
