"""What the attributes of HDF5 and NetCDF variables mean, by the CF conventions and their kin."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from omdl_core.data.axes import plain, role
from omdl_core.data.georeference import (
    LONGITUDE_LATITUDE,
    Georeference,
    from_centres,
    from_gdal_order,
)
from omdl_core.data.raster import ArrayRaster, Calibration
from omdl_core.data.wavelengths import GOOD_BANDS, WAVELENGTHS, WIDTHS
from omdl_core.io.contents import BandLists, Contents, Request
from omdl_core.io.errors import AmbiguousCubeError, warn
from omdl_core.io.limits import check_whole
from omdl_core.io.separate_bands import numbered_series, stack
from omdl_core.io.text import numbers_of, text_of
from omdl_core.io.variables import NOT_A_CUBE, Variable, candidates, choose
from omdl_core.tensor import Floats

Attributes = Mapping[str, Any]

MISSING = ("fillvalue", "missingvalue", "dataignorevalue", "nodata", "nodatavalue")
# The attribute by which a reader tells what unwritten cells hold, failing a _FillValue.
UNWRITTEN = "omdl unwritten"
DEFAULT_FILLS = {
    "i1": -127,
    "u1": 255,
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}
# Only its capitals tell NEON's divisor from CF's multiplier.
DIVISORS = ("Scale_Factor", "Scale Factor", "reflectance_scale_factor")
LOWEST_WAVELENGTH_IN_A_NAME = 200


@dataclass(frozen=True)
class Source:
    """A file's variables of any type, and the attributes of its groups, by name ("" is the top)."""

    path: Path
    format: str
    variables: Sequence[Variable]
    groups: Mapping[str, Attributes]

    def named(self, name: str, near: str = "") -> Variable | None:
        """The variable of this name, by preference in the group of ``near``."""
        last = name.rpartition("/")[2]
        alike = [each for each in self.variables if each.name.rpartition("/")[2] == last]
        wanted = (name.lstrip("/"), f"{near.rpartition('/')[0]}/{last}".lstrip("/"))
        return min(alike, key=lambda each: each.name not in wanted, default=None)


def read(source: Source, request: Request, hint: str = "") -> tuple[Contents, str]:
    """The contents, and the name of their variable."""
    numeric = [each for each in source.variables if each.dtype.kind in "biufc"]
    series = _band_series(numeric)
    cubes = [
        each
        for each in candidates(numeric, request)
        if each.shape[2] > 1 and not NOT_A_CUBE.search(each.name.lower())
    ]
    if request.variable in series or (series and not cubes and request.variable is None):
        if request.variable is None and len(series) > 1:
            raise AmbiguousCubeError(list(series))
        name = request.variable or next(iter(series))
        return _read_series(name, series[name], source, request), name
    numeric += [found for each in numeric for found in _listed_in_attributes(each, source)]
    choice = choose(numeric, request, hint)
    contents = choice.contents(numeric, request, source.path, source.format)
    if isinstance(raster := contents.raster, ArrayRaster):
        dtype = stored_type(raster.dtype, choice.variable.attributes)
        contents.raster = ArrayRaster(raster.array.view(dtype))
    contents.calibration = calibration_of(choice.variable, choice.shape[2])
    dimensions = choice.dimension("y"), choice.dimension("x")
    contents.georeference = _georeference(choice.variable, *dimensions, source)
    return contents, choice.variable.name


def default_fill(dtype: np.dtype) -> list[float]:
    """What NetCDF leaves in cells of this type that were never written."""
    return [DEFAULT_FILLS[code]] if (code := dtype.str[1:]) in DEFAULT_FILLS else []


def stored_type(dtype: np.dtype, attributes: Attributes) -> np.dtype:
    """Classic NetCDF has no unsigned types, so an attribute marks them."""
    unsigned = (text_of(attributes.get("_Unsigned")) or "").lower() == "true"
    return np.dtype(dtype.str.replace("i", "u")) if unsigned else dtype


def _listed_in_attributes(variable: Variable, source: Source) -> Iterator[Variable]:
    """The band lists that a cube, its group or the file keeps in attributes."""
    if len(variable.shape) < 3:
        return
    group = source.groups.get(variable.name.rpartition("/")[0], {})
    for attributes in (variable.attributes, group, source.groups[""]):
        keys = {plain(key): key for key in attributes}
        units = {"units": attributes.get(keys.get("wavelengthunits", "wavelength_units"))}
        for word, key in keys.items():
            is_list = any(each.fullmatch(word) for each in (WAVELENGTHS, GOOD_BANDS, WIDTHS))
            if is_list and (values := np.asarray(attributes[key])).dtype.kind in "biuf":
                yield Variable.of(f"{variable.name}/{key}", values, attributes=units)


def calibration_of(variable: Variable, n_bands: int) -> Calibration:
    attributes = variable.attributes
    dtype = stored_type(variable.dtype, attributes)
    keys = {"divisor" if key in DIVISORS else plain(key): key for key in attributes}

    def numbers(word: str, *counts: int) -> Floats | None:
        if word not in keys:
            return None
        values = numbers_of(attributes[keys[word]], keys[word])
        if counts and (len(values) not in counts or not np.isfinite(values).all()):
            raise ValueError(f"{keys[word]} must be {counts[0]} finite number(s), not {values}")
        return values

    def stored(*words: str, wrapped: bool = True) -> list[float]:
        values = [n for word in words if (found := numbers(word)) is not None for n in found]
        wrap = 256**dtype.itemsize if wrapped and dtype != variable.dtype else 0
        return [float(value + wrap if value < 0 else value) for value in values]

    gain, offset = numbers("scalefactor", 1, n_bands), numbers("addoffset", 1, n_bands)
    divisor = numbers("divisor", 1)
    missing = stored(*MISSING)
    if "fillvalue" not in keys and dtype == variable.dtype:
        missing += stored(plain(UNWRITTEN))
    found = Calibration(
        gain,
        offset,
        1.0 if divisor is None else divisor.item() or 1.0,
        missing=tuple(dict.fromkeys(value for value in missing if not np.isnan(value))),
    )

    # By CF a valid range is in stored units. Many writers give it unpacked, as floats.
    ends = ("validrange",) if "validrange" in keys else ("validmin", "validmax")
    kinds = {np.asarray(attributes[keys[word]]).dtype.kind for word in ends if word in keys}
    unpacked = kinds == {"f"} and dtype.kind in "iu" and found.scales
    low, high = (stored(word, wrapped=not unpacked) for word in (ends[0], ends[-1]))
    limits = low[0] if low else -np.inf, high[-1] if high else np.inf
    if not np.isfinite(limits).any():
        return found
    return replace(found, valid_range=_packed(limits, found) if unpacked else limits)


def _packed(limits: tuple[float, float], calibration: Calibration) -> tuple[float, float]:
    """A range in unpacked units as stored, widened by what float32 attributes lose."""
    gain = np.ones(1) if calibration.gain is None else calibration.gain
    offset = np.zeros(1) if calibration.offset is None else calibration.offset
    ends = (np.array(limits)[:, None] * calibration.divisor - offset) / gain
    slack = 1e-6 * float((np.abs(offset / gain) + np.abs(ends[np.isfinite(ends)]).max()).max())
    return float(ends.min()) - min(slack, 0.5), float(ends.max()) + min(slack, 0.5)


def _georeference(
    variable: Variable, rows: str, columns: str, source: Source
) -> Georeference | None:
    """From the coordinates of the two dimensions, and the variable that ``grid_mapping`` names."""
    name = (variable.text("gridmapping") or "spatial_ref").split(":")[0].strip()
    mapping = source.named(name, variable.name)
    text = mapping.text("crswkt", "spatialref") if mapping else None
    stated = from_gdal_order(mapping.text("geotransform") if mapping else None)
    y, x = (_coordinates(variable, dimension, source) for dimension in (rows, columns))
    if (
        not text
        and y
        and (plain(y.name) in ("lat", "latitude") or y.text("units") == "degrees_north")
    ):
        text = LONGITUDE_LATITUDE
    if not text and not mapping:
        return None
    from omdl_core.io.gdal import wkt_of  # GDAL is slow to import.

    if not text:
        warn(f"its grid mapping, {name}, has no crs_wkt, so the coordinate system is not known")
    centres = (None if each is None else each.values() for each in (x, y))
    return from_centres(next(centres), next(centres), wkt_of(text), stated)


def _coordinates(variable: Variable, dimension: str, source: Source) -> Variable | None:
    if not dimension or (found := source.named(dimension, variable.name)) is None:
        return None
    size = variable.shape[variable.dimensions.index(dimension)]
    return found if found.shape == (size,) and found.dtype.kind in "iuf" else None


def _band_series(variables: Sequence[Variable]) -> dict[str, list[Variable]]:
    """Images whose names differ only by a number, as ``Band1`` or ``Rrs_443``."""
    images = {
        each.name: each
        for each in variables
        if len(each.shape) >= 2
        and min(each.shape[-2:]) > 1
        and prod(each.shape[:-2]) == 1
        and each.dtype.kind in "iuf"
        and not NOT_A_CUBE.search(each.name.lower())
    }
    series = {name: [images[n] for n in names] for name, names in numbered_series(images).items()}
    return {name: some for name, some in series.items() if len({e.shape for e in some}) == 1}


def _read_series(name: str, bands: list[Variable], source: Source, request: Request) -> Contents:
    """GDAL writes such a file from the bottom up, and turns it back when it reads it."""
    first = bands[0]
    check_whole(prod(first.shape) * len(bands) * max(each.dtype.itemsize for each in bands))
    rows, columns = first.dimensions[-2:] or ("", "")
    turned = role(rows) == "x" and role(columns) == "y"
    if request.axes is not None:
        turned = request.axes.index("x") < request.axes.index("y")
    rows, columns = (columns, rows) if turned else (rows, columns)
    y = _coordinates(first, rows, source)
    place = _georeference(first, rows, columns, source)
    if y is None:
        upward = "GDAL" in source.groups[""]
    else:
        on_a_map = place is not None or "GDAL" in source.groups[""] or plain(rows) == "y"
        upward = on_a_map and bool(np.diff(y.values()).min() > 0)

    def image(variable: Variable) -> np.ndarray:
        values = variable.load().reshape(first.shape[-2:])
        values = values.view(stored_type(values.dtype, variable.attributes))
        return (values.T if turned else values)[:: -1 if upward else 1]

    raster, calibration = stack(map(image, bands), [calibration_of(each, 1) for each in bands])
    if upward and y is not None and place is not None and place.transform is not None:
        (a, b, c, d, e, _), (_, top) = place.transform, place.locate(raster.shape[0], 0)
        place = replace(place, transform=(a, b, c, d, -e, top))
    why = "one variable for each band" + ", turned north up" * upward
    contents = Contents(raster, (source.path,), source.format, "bxy" if turned else "byx", why)
    contents.bands, contents.calibration = _series_bands(bands), calibration
    contents.georeference, contents.stored_type = place, stored_type(first.dtype, first.attributes)
    contents.notes["Variable"] = f"{name}: {first.name} to {bands[-1].name}"
    return contents


def _series_bands(bands: Sequence[Variable]) -> BandLists:
    def listed(pattern: re.Pattern[str]) -> Floats | None:
        values = [
            numbers_of(each.attributes[key], key)
            for each in bands
            for key in [key for key in each.attributes if pattern.fullmatch(plain(key))][:1]
        ]
        return np.ravel(values) if [len(each) for each in values] == [1] * len(bands) else None

    names = [each.name.rpartition("/")[2] for each in bands]
    centres, units = listed(WAVELENGTHS), bands[0].text("wavelengthunits", "wavelengthunit")
    in_names = np.array([float(re.findall(r"\d+", each.name)[-1]) for each in bands])
    if (
        centres is None
        and in_names.min() >= LOWEST_WAVELENGTH_IN_A_NAME
        and np.diff(in_names).max() > 1
    ):
        centres, units = in_names, "nm"
    return BandLists.of(
        centres, units, listed(WIDTHS), names, listed(GOOD_BANDS), source="the bands' variables"
    )
