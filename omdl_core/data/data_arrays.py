"""To and from xarray's DataArray, with the coordinates that rioxarray uses."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from omdl_core.data.axes import find_layout, plain
from omdl_core.data.cf.attributes import text_of
from omdl_core.data.cf.bands import BandLists, band_lists
from omdl_core.data.cf.grid import georeference_of
from omdl_core.data.cf.packing import RANGE, UNWRITTEN, calibration_of, default_fill, stored_type
from omdl_core.data.cf.variable import Catalogue, Variable
from omdl_core.data.doubts import warn
from omdl_core.data.georeference import Georeference
from omdl_core.data.raster import ArrayRaster, Calibration, check_values, sample_of
from omdl_core.data.wavelengths import BandAxis

# When xarray applies these attributes, it moves them to an array's encoding.
DECODED = ("scale_factor", "add_offset", "_Unsigned")
# rioxarray lists these by band, and does not cut them with the array.
BY_BAND = ("scales", "offsets", "long_name")


def is_data_array(array: object) -> bool:
    """Tell without importing xarray."""
    return all(hasattr(array, name) for name in ("dims", "coords", "attrs", "dtype"))


def from_data_array(array: Any) -> tuple[np.ndarray, Calibration, BandLists, Georeference | None]:
    """The values as ``(rows, columns, bands)``, and all that the array says of them."""
    if array.ndim < 3:
        check_values(array.shape, array.dtype)
    cube, catalogue = _catalogue(array)
    lengths = [max(n.shape, default=1) for n in catalogue.variables if n.lists_centres]
    axes = find_layout(cube.shape, cube.dimensions, lengths, roles=catalogue.roles(cube)).axes
    frame = {axis: 0 for axis in range(array.ndim) if axis not in axes}
    for axis in frame:
        if (size := array.shape[axis]) != 1:
            raise ValueError(
                f"the array has {size} frames along {array.dims[axis]!r}: choose one with .isel"
            )
    values = array.values[tuple(frame.get(n, slice(None)) for n in range(array.ndim))]
    values = values.transpose(np.argsort(np.argsort(axes)))
    check_values(values.shape, values.dtype)
    rows, columns, bands = (cube.dimensions[axis] for axis in axes)
    return (
        *_unpacking(values, cube.attributes, array.encoding),
        band_lists(cube, bands, values.shape[2], catalogue),
        georeference_of(cube, rows, columns, catalogue),
    )


def _catalogue(array: Any) -> tuple[Variable, Catalogue]:
    """The array and its coordinates, as if they were in a file."""

    def variable(name: str, source: Any, attributes: dict[str, Any]) -> Variable:
        known = {str(key): each for key, each in source.attrs.items() if each is not None}
        dimensions = tuple(map(str, source.dims))
        return Variable(
            name, source.shape, source.dtype, lambda: source.values, known | attributes, dimensions
        )

    others = [variable(str(name), each, {}) for name, each in array.coords.items()]
    marks = {"crs_wkt", "spatial_ref", "GeoTransform", "grid_mapping_name"}
    mappings = [each.name for each in others if not each.shape and marks & each.attributes.keys()]
    more: dict[str, Any] = {"coordinates": [each.name for each in others]}
    stated = text_of(array.attrs.get("grid_mapping", array.encoding.get("grid_mapping")))
    if mapping := stated or next(iter(mappings), None):
        more["grid_mapping"] = mapping

    numbers = array.coords["band"].values.ravel() if "band" in array.coords else np.empty(0)
    for key in BY_BAND:
        if np.ndim(listed := array.attrs.get(key)) == 1:
            counts = numbers.dtype.kind in "iu" and np.isin(numbers - 1, range(len(listed))).all()
            more[key] = np.take(listed, numbers.astype(int) - 1) if counts else np.asarray(listed)
    if "long_name" in more:
        others.append(Variable.of("long_name", more.pop("long_name")))
    # Its name must not be taken for a coordinate's.
    cube = variable(f"the array {plain(str(array.name or ''))}".strip(), array, more)
    return cube, Catalogue([cube, *others])


def _unpacking(
    values: np.ndarray, attributes: Mapping[str, Any], encoding: Mapping[str, Any]
) -> tuple[np.ndarray, Calibration]:
    """The values, and what remains to be done to them after what xarray has done."""
    dtype = np.dtype(encoding.get("dtype", values.dtype))
    done = {key: encoding[key] for key in DECODED if encoding.get(key) is not None}
    stated = done | dict(attributes)
    gain, offset = done.get("scale_factor", 1), done.get("add_offset", 0)

    def decoded(stored: Sequence[Any]) -> np.ndarray:
        """As xarray computes them, so that they round alike."""
        found = np.array(stored, values.dtype if values.dtype.kind == "f" else float)
        with np.errstate(over="ignore"):
            found *= gain
            found += offset
        return found

    if (dtype.kind == "f" or "original_shape" in encoding) and "_FillValue" not in encoding:
        # The second marks a NetCDF file. xarray leaves its unwritten cells as they are.
        stated[UNWRITTEN] = [n for n in default_fill(dtype) if decoded([n])[0] in values]
    if values.dtype.kind != "f":
        values = values.view(stored_type(values.dtype, stated))

    def sample() -> np.ndarray:
        return (sample_of(ArrayRaster(values)) - offset) / gain

    whole = calibration_of(stated, dtype, values.shape[2], sample)
    if values.dtype.kind != "f":
        return values, whole
    if "dtype" not in encoding:
        # Floats that were computed keep the attributes of what they were computed from.
        if whole.scales:
            warn("it is scaled as its attributes say; if it was so already, remove those")
        kinds = {np.asarray(attributes[k]).dtype.kind for k in attributes if plain(k) in RANGE}
        return values, _without_stale_range(whole, values, kinds != {"f"})
    if stored_type(dtype, stated).kind != stored_type(dtype, done).kind:
        values = np.where((values - offset) / gain < -0.5, values + 256 * gain, values)

    rest = replace(whole, missing=tuple(decoded(whole.missing).tolist()))
    if whole.valid_range and done.keys() & DECODED[:2]:
        low, high = whole.valid_range
        if dtype.kind in "iu":  # Half a step wider, for the same reason.
            low, high = np.ceil(low) - 0.5, np.floor(high) + 0.5
        low, high = np.sort(np.array([low, high]) * gain + offset).tolist()
        rest = replace(rest, valid_range=(low, high))
    rest = _without_stale_range(rest, values, bool(encoding.keys() & {"scales", "offsets"}))
    if not done.keys() & DECODED[:2]:
        return values, rest
    left = np.ravel((1.0 if whole.gain is None else whole.gain) / np.float64(gain))
    shift = (0.0 if whole.offset is None else whole.offset) - left * np.float64(offset)
    return values, replace(
        rest, gain=left if (left != 1).any() else None, offset=shift if shift.any() else None
    )


def _without_stale_range(calibration: Calibration, values: np.ndarray, stale: bool) -> Calibration:
    if calibration.valid_range is None:
        return calibration
    (low, high), sample = calibration.valid_range, sample_of(ArrayRaster(values)).astype(float)
    if stale or ((sample < low) | (sample > high)).sum() > np.isfinite(sample).sum() / 2:
        warn(f"ignored its valid range, {low:g} to {high:g}, which seems to be in other units")
        return replace(calibration, valid_range=None)
    return calibration


def to_data_array(
    values: np.ndarray,
    name: str,
    lists: Mapping[str, Any],
    axis: BandAxis | None,
    place: Georeference | None,
) -> Any:
    """``lists`` have a value for each band, by the name of their coordinate, or are None."""
    try:
        import xarray
    except ImportError:
        raise ImportError("to_xarray needs xarray: pip install 'omdl[xarray]'") from None

    coordinates: dict[str, Any] = {
        key: ("band", np.array(each), {"units": "nm"} if key in ("wavelength", "fwhm") else {})
        for key, each in lists.items()
        if each is not None
    }
    if axis is not None:
        units = {"units": axis.units} if axis.units else {}
        coordinates[axis.name] = ("band", np.array(axis.values), units)
        if axis.widths is not None:
            coordinates.setdefault("fwhm", ("band", np.array(axis.widths), units))
    if place is not None and place.transform is not None:
        a, b, c, d, e, f = place.transform
        row, column = np.indices(values.shape[:2]) + 0.5
        x, y = a * column + b * row + c, d * column + e * row + f
        if b or d:
            coordinates |= {"xc": (("y", "x"), x), "yc": (("y", "x"), y)}
        else:
            coordinates |= {"x": x[0], "y": y[:, 0]}
        mapping = {"GeoTransform": " ".join(repr(float(n)) for n in (c, a, b, f, d, e))}
        mapping |= dict.fromkeys(("crs_wkt", "spatial_ref"), place.crs) if place.crs else {}
        coordinates["spatial_ref"] = ((), 0, mapping)
    array = xarray.DataArray(values, coordinates, ("y", "x", "band"), name)
    if "spatial_ref" in coordinates:
        array.encoding["grid_mapping"] = "spatial_ref"
    return array.set_xindex("wavelength") if "wavelength" in coordinates else array
