"""A hyperspectral cube that reads only the window asked of it."""

from __future__ import annotations

import hashlib
import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from math import prod
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from omdl_core.data.data_arrays import from_data_array, is_data_array, to_data_array
from omdl_core.data.doubts import collected_warnings
from omdl_core.data.gaps import Survey, survey
from omdl_core.data.georeference import Georeference
from omdl_core.data.raster import (
    ArrayRaster,
    Bands,
    Calibration,
    Mask,
    Raster,
    check_values,
    split_index,
)
from omdl_core.data.wavelengths import BandAxis
from omdl_core.tensor import Floats

# Large windows are read in strips of about this many values, to bound the working memory.
STRIP_VALUES = 2**22
PRELOAD_BYTES = 2**27


class Cube:
    """``(rows, columns, bands)`` of float64, NaN where missing, indexed like a NumPy array.

    Several threads may read one cube at once.

    Parameters
    ----------
    array
        The values, which are not copied. An xarray ``DataArray`` is read by the names of its
        dimensions, and its coordinates stand in for the arguments that are left out.
    wavelengths
        One for each band, in nm.
    good_bands
        A mask that is False for bands known to be bad. Empty bands are found without it.
    labels, class_names
        Each pixel's class, ``(rows, columns)``, and the classes' names, indexed by label.
    name
        What to call the cube on a page or in a message.
    map_fields
        Where the cube lies on Earth, as the header fields that say so: another cube's
        ``map_fields``, for example.
    fwhm, band_names
        Each band's full width at half maximum, in nm, and its name.
    georeference
        Where the cube lies on Earth, as another cube's ``georeference``. That has a ``crs``, and a
        ``transform`` in rasterio's order or else ``control_points``.
    band_axis
        Another cube's ``band_axis``, for bands that are listed by Raman shift, wavenumber, energy
        or the like. That has a ``name``, ``units`` and ``values``, and is saved as it is.

    Attributes
    ----------
    shape
        Rows, columns and bands, the bad bands included.
    files
        The files that the cube was read from; none for an array.

    Examples
    --------
    >>> cube = Cube(np.arange(24).reshape(2, 3, 4), wavelengths=[450, 550, 650, 750])
    >>> cube[1, 2, ::2]
    array([20., 22.])
    """

    files: tuple[Path, ...] = ()
    # These defaults also serve cubes that were pickled without them.
    fwhm: Floats | None = None
    band_names: tuple[str, ...] | None = None
    georeference: Georeference | None = None
    band_axis: BandAxis | None = None
    _calibration = Calibration()

    def __init__(
        self,
        array: ArrayLike | Raster,
        wavelengths: ArrayLike | None = None,
        good_bands: ArrayLike | None = None,
        *,
        labels: ArrayLike | None = None,
        class_names: Sequence[str] | None = None,
        name: str = "array",
        map_fields: Mapping[str, str] | None = None,
        fwhm: ArrayLike | None = None,
        band_names: Sequence[str] | None = None,
        georeference: Georeference | None = None,
        band_axis: BandAxis | None = None,
    ) -> None:
        if is_data_array(array):
            with collected_warnings() as doubts:
                array, self._calibration, bands, place = from_data_array(array)
            for doubt in doubts:
                warnings.warn(f"{name}: {doubt}", stacklevel=2)
            if wavelengths is None and band_axis is None:
                wavelengths, band_axis = bands.wavelengths, bands.axis
            good_bands = bands.good if good_bands is None else good_bands
            fwhm = bands.fwhm if fwhm is None else fwhm
            band_names = bands.names if band_names is None else band_names
            georeference = georeference or place
        self._file = self._raster = array if isinstance(array, Raster) else _as_raster(array)
        self._closed = False
        self.shape = self._raster.shape
        check_values(self.shape, self._raster.dtype)
        self.wavelengths = _frozen(wavelengths, "wavelengths", self.shape[2:], np.float64)
        self._listed = _frozen(good_bands, "good_bands", self.shape[2:], np.bool_)
        self.labels = _frozen(labels, "labels", self.shape[:2], np.intp)
        self.class_names = None if class_names is None else tuple(class_names)
        self.name = name
        self.map_fields = dict(map_fields or {})
        self.fwhm = _frozen(fwhm, "fwhm", self.shape[2:], np.float64)
        if band_names is not None and np.shape(band_names) != self.shape[2:]:
            raise ValueError(f"band_names must be a list of {self.shape[2]} names")
        self.band_names = None if band_names is None else tuple(map(str, band_names))
        if not isinstance(georeference, Georeference | None):
            raise ValueError(f"georeference must be another cube's, not {georeference!r}")
        self.georeference = georeference
        if band_axis is not None and np.shape(getattr(band_axis, "values", 0)) != self.shape[2:]:
            raise ValueError(f"band_axis must be that of another cube of {self.shape[2]} bands")
        self.band_axis = band_axis

    @property
    def listed_bands(self) -> Mask:
        """False for each band that the file or the caller lists as bad."""
        return np.ones(self.shape[2], dtype=bool) if self._listed is None else self._listed

    @property
    def good_bands(self) -> Mask:
        """False for each band that is listed as bad, all zero, or missing in most pixels."""
        return self._survey.good_bands

    @property
    def speckled(self) -> bool:
        """Whether most of the pixels that hold data miss a value in some good band."""
        return self._survey.speckled

    @cached_property
    def _survey(self) -> Survey:
        self._check_open()
        return survey(self._raster, self._calibration, self.listed_bands)

    def to_xarray(self) -> Any:
        """The whole cube in memory, as an xarray ``DataArray``.

        Returns
        -------
        xarray.DataArray
            Its dimensions are ``(y, x, band)``. Its coordinates hold what is known of the bands
            (``wavelength``, ``fwhm``, ``band_name``, ``good_band``, any ``band_axis``), and its
            grid on the map as rioxarray reads it.
        """
        lists = {
            "wavelength": self.wavelengths,
            "fwhm": self.fwhm,
            "band_name": self.band_names,
            "good_band": self.good_bands,
        }
        return to_data_array(self[...], self.name, lists, self.band_axis, self.georeference)

    def __getitem__(self, key: Any) -> Floats:
        rows, columns, bands, rest = split_index(key, self.shape)
        sizes = [
            len(range(size)[part]) if isinstance(part, slice) else len(part)
            for part, size in zip((rows, columns, bands), self.shape, strict=True)
        ]
        window = np.empty(sizes)
        if window.size:
            for part, strip in self._strips(rows, columns):
                self._read_into(window[part], strip, columns, bands)
        return window[rest]

    def _read_into(self, out: Floats, rows: slice, columns: slice, bands: Bands) -> None:
        """Fill ``out`` with a small window, for inner loops. It trusts its indices to be
        as `Raster.read` wants them."""
        self._check_open()
        calibration, stored = self._calibration, self._raster.read(rows, columns, bands)
        calibration.apply(stored, bands, out)
        if calibration.fills and (filled := calibration.filled(stored, bands)).any():
            # The other bands decide whether these pixels are fills.
            if stored.shape[2] < self.shape[2]:
                every = slice(0, self.shape[2], 1)
                filled = calibration.filled(self._raster.read(rows, columns, every))
            out[filled] = np.nan

    def _strips(self, rows: slice, columns: slice) -> Iterator[tuple[slice, slice]]:
        """Each strip's place in the window, and its rows in the cube."""
        span = range(self.shape[0])[rows]
        fitting = max(1, STRIP_VALUES // ((columns.stop - columns.start) * self.shape[2]))
        height = max(fitting, min(self._raster.rows_per_chunk, 8 * fitting))
        for start in range(0, len(span), height):
            part = span[start : start + height]
            yield slice(start, start + height), slice(part[0], part[-1] + 1, part.step)

    def _preload(self) -> None:
        """Keep a small file's stored values in memory, ahead of many small reads."""
        self._check_open()
        raster = self._raster
        if (
            isinstance(raster, ArrayRaster)
            or prod(self.shape) * raster.dtype.itemsize > PRELOAD_BYTES
        ):
            return
        stored = np.empty(self.shape, raster.dtype.newbyteorder("="))
        rows, columns, bands = (slice(0, size, 1) for size in self.shape)
        for part, strip in self._strips(rows, columns):
            stored[part] = raster.read(strip, columns, bands)
        self._raster = ArrayRaster(stored)

    def _checksum(self) -> str:
        self._check_open()
        dtype = self._raster.dtype.newbyteorder("<")
        digest = hashlib.sha256(f"{self.shape} {dtype.str} {self._calibration.key()}".encode())
        digest.update(self.good_bands.tobytes())
        rows, columns, bands = (slice(0, size, 1) for size in self.shape)
        for _, strip in self._strips(rows, columns):
            stored = np.ascontiguousarray(self._raster.read(strip, columns, bands), dtype)
            digest.update(stored.data)
        return digest.hexdigest()

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        if copy is False:
            raise ValueError("a cube cannot become an array without a copy")
        return np.asarray(self[...], dtype=dtype)

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        return f"Cube({self.name!r}, {' × '.join(map(str, self.shape))})"

    def close(self) -> None:
        """Let go of the cube's file. A cube made from an array stays readable."""
        self._closed = bool(self.files)
        self._file.close()

    def _check_open(self) -> None:
        if self._closed:
            raise ValueError(f"{self.name} is closed")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def as_cube(cube: object) -> Cube:
    """Check a ``cube=`` argument."""
    if not isinstance(cube, Cube):
        raise ValueError(f"cube must be a Cube, not {type(cube).__name__}: try Cube(array)")
    return cube


def cube_like(cube: Cube, array: ArrayLike | Raster, corner: tuple[int, int] = (0, 0)) -> Cube:
    """New values for a cube, or for its window from ``corner``, with all else that it knows."""
    shape = array.shape if isinstance(array, Raster) else np.shape(array)
    if len(shape) != 3 or min(corner) < 0 or (np.add(corner, shape[:2]) > cube.shape[:2]).any():
        raise ValueError(f"an array of shape {shape} at {corner} is no window of {cube!r}")
    known = metadata_of(cube)
    if cube.labels is not None:
        known["labels"] = cube.labels[corner[0] :, corner[1] :][: shape[0], : shape[1]]
    if any(corner):
        known["map_fields"] = None
        known["georeference"] = cube.georeference and cube.georeference.starting_at(*corner)
    return Cube(array, **known)


def metadata_of(cube: Cube) -> dict[str, Any]:
    """All but the values, as arguments for `Cube`."""
    names = ("wavelengths", "fwhm", "band_names", "labels", "class_names", "name", "map_fields")
    known = {name: getattr(cube, name) for name in (*names, "georeference", "band_axis")}
    return known | {"good_bands": cube.listed_bands}


# What the package needs of a cube, beyond what a cube promises to its users.


def survey_of(cube: Cube) -> Survey:
    """What is missing in a cube."""
    return cube._survey  # noqa: SLF001


def preload(cube: Cube) -> None:
    """Keep a small file's stored values in memory, ahead of many small reads."""
    cube._preload()  # noqa: SLF001


def read_into(cube: Cube, out: Floats, rows: slice, columns: slice, bands: Bands) -> None:
    """Fill ``out`` with a small window, for inner loops: the indices are not checked."""
    cube._read_into(out, rows, columns, bands)  # noqa: SLF001


def checksum(cube: Cube) -> str:
    """A digest of every stored value, and of how they are read. It takes one pass."""
    return cube._checksum()  # noqa: SLF001


def _as_raster(values: ArrayLike) -> Raster:
    try:
        array = np.asarray(values)
    except TypeError as error:
        raise ValueError(f"a cube is made from one array of numbers: {error}") from None
    check_values(array.shape, array.dtype)
    if np.ma.is_masked(values):
        array = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
    return ArrayRaster(array)


def _frozen(
    values: ArrayLike | None, name: str, shape: tuple[int, ...], dtype: DTypeLike
) -> np.ndarray | None:
    if values is None:
        return None
    array = np.asarray(values)
    if array.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, not {array.shape}")
    if array.dtype.kind not in "biuf" or not np.isfinite(array).all():
        raise ValueError(f"{name} must hold finite numbers")
    frozen = array.astype(dtype)
    if array.dtype.kind != frozen.dtype.kind != "f" and (frozen != array).any():
        raise ValueError(f"{name} must hold {frozen.dtype} values")
    frozen.flags.writeable = False
    return frozen
