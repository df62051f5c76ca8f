"""The cube of an HDF5 or NetCDF file: one variable, or a variable for each band."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import prod
from pathlib import Path

import numpy as np

from omdl_core.data.axes import plain, role
from omdl_core.data.cf.attributes import numbers_of, text_of
from omdl_core.data.cf.bands import BandLists
from omdl_core.data.cf.grid import georeference_of
from omdl_core.data.cf.packing import calibration_of, stored_type
from omdl_core.data.cf.variable import Catalogue, Variable, units_beside
from omdl_core.data.doubts import some, warn
from omdl_core.data.raster import sample_of
from omdl_core.data.wavelengths import (
    GOOD_BANDS,
    WAVELENGTHS,
    WIDTHS,
    from_band_names,
    implied_units,
)
from omdl_core.io.contents import Contents, Selection
from omdl_core.io.errors import AmbiguousCubeError
from omdl_core.io.limits import check_whole
from omdl_core.io.separate_bands import numbered_series, stack
from omdl_core.io.variables import candidates, choose
from omdl_core.tensor import Floats

LOWEST_WAVELENGTH_IN_A_NAME = 200


def read(
    catalogue: Catalogue, path: Path, format: str, selection: Selection, hint: str = ""
) -> tuple[Contents, str]:
    """The contents, and the name of their variable."""
    images = _images(catalogue)
    series = _band_series(images)
    has_cube = any(
        each.shape[2] > 1 and catalogue.may_be_data(each.variable)
        for each in candidates(catalogue, selection)
    )
    if selection.variable in series or (series and not has_cube and selection.variable is None):
        if selection.variable is None and len(series) > 1:
            raise AmbiguousCubeError(list(series))
        name = selection.variable or next(iter(series))
        contents = _read_series(series[name], catalogue, path, format, selection)
        variable = series[name][0]
        contents.notes["Variable"] = f"{name}: {variable.name} to {series[name][-1].name}"
        _warn_of_left_out(series[name], images, {n.name for each in series.values() for n in each})
    else:
        choice = choose(catalogue, selection, hint)
        contents, variable = choice.contents(catalogue, selection, path, format), choice.variable
        name, sample = variable.name, partial(sample_of, contents.raster)
        contents.calibration = calibration_of(
            variable.attributes, variable.dtype, choice.shape[2], sample
        )
        if choice.layout is not None:
            rows, columns = map(choice.dimension, "yx")
            contents.georeference = georeference_of(variable, rows, columns, catalogue)
    ancillaries = catalogue.referred_to(variable, "ancillaryvariables")
    if flags := [each.name for each in ancillaries if each.text("flagmeanings")]:
        warn(f"the quality flags in {some(flags)} are not applied")
    if (place := contents.georeference) and place.crs:
        from omdl_core.io.gdal import wkt_of  # GDAL is slow to import.

        contents.georeference = replace(place, crs=wkt_of(place.crs))
    return contents, name


def _images(catalogue: Catalogue) -> dict[str, Variable]:
    return {
        each.name: each
        for each in catalogue.variables
        if len(each.shape) >= 2
        and min(each.shape[-2:]) > 1
        and prod(each.shape[:-2]) == 1
        and each.dtype.kind in "iuf"
        and catalogue.may_be_data(each)
    }


def _band_series(images: dict[str, Variable]) -> dict[str, list[Variable]]:
    """Images whose names differ only by a number, as ``Band1`` or ``Rrs_443``."""
    series = {name: [images[n] for n in names] for name, names in numbered_series(images).items()}
    return {name: bands for name, bands in series.items() if len({n.shape for n in bands}) == 1}


def _warn_of_left_out(
    bands: Sequence[Variable], images: dict[str, Variable], in_series: set[str]
) -> None:
    first = bands[0]
    start = re.sub(r"\d[^/]*$", "", first.name)
    left = [
        name
        for name, each in images.items()
        if name not in in_series
        and each.shape == first.shape
        and (each.dtype == first.dtype or (start and name.startswith(start)))
        and (each.stated_role or role(name)) not in ("x", "y")
    ]
    if left:
        warn(f"left out {some(left)}: not named like the bands")


def _read_series(
    bands: list[Variable], catalogue: Catalogue, path: Path, format: str, selection: Selection
) -> Contents:
    """GDAL writes such a file from the bottom up, and turns it back when it reads it."""
    first = bands[0]
    check_whole(prod(first.shape) * len(bands) * max(each.dtype.itemsize for each in bands))
    rows, columns = first.dimensions[-2:] or ("", "")
    turned = catalogue.roles(first)[-2:] == ["x", "y"]
    if selection.axes is not None:
        turned = selection.axes.index("x") < selection.axes.index("y")
    rows, columns = (columns, rows) if turned else (rows, columns)
    y, by_gdal = catalogue.coordinate(first, rows), "GDAL" in catalogue.groups[""]
    place = georeference_of(first, rows, columns, catalogue)
    upward = by_gdal
    if y is not None:
        on_a_map = place is not None or by_gdal or plain(rows) == "y"
        upward = on_a_map and bool(np.diff(y.values()).min() > 0)

    def image(variable: Variable) -> np.ndarray:
        values = variable.load().reshape(first.shape[-2:])
        values = values.view(stored_type(values.dtype, variable.attributes))
        return (values.T if turned else values)[:: -1 if upward else 1]

    calibrations = [calibration_of(n.attributes, n.dtype, 1, partial(image, n)) for n in bands]
    raster, calibration = stack(map(image, bands), calibrations)
    # GDAL's own transform is for the image as it turns it back.
    if upward and place is not None and (place.transform is None or place.transform[4] > 0):
        place = place.upside_down(raster.shape[0])
    why = "one variable for each band" + ", turned north up" * upward
    contents = Contents(raster, (path,), format, "bxy" if turned else "byx", why)
    contents.bands, contents.calibration = _series_bands(bands), calibration
    contents.free_items = [catalogue.beside(first)]
    contents.georeference, contents.stored_type = place, stored_type(first.dtype, first.attributes)
    return contents


def _series_bands(bands: Sequence[Variable]) -> BandLists:
    def listed(pattern: re.Pattern[str]) -> tuple[Floats | None, str | None]:
        """The values of one attribute of each band, and their units."""
        keys = [
            next((n for n in each.attributes if pattern.fullmatch(plain(n))), "") for each in bands
        ]
        if not any(keys):
            return None, None
        values = [each.attributes.get(key, np.nan) for each, key in zip(bands, keys, strict=True)]
        word = plain(max(keys))
        with suppress(ValueError, TypeError):
            numbers = np.array([numbers_of(value, word).item() for value in values])
            return numbers, units_beside(bands[0].attributes, word) or implied_units(word)
        if (spelled := from_band_names([text_of(value) or "" for value in values])) is None:
            warn(f"ignored the attribute {max(keys)}, which is not one number for each band")
        return spelled, "nm"

    names = [each.name.rpartition("/")[2] for each in bands]
    (centres, units), (widths, width_units) = listed(WAVELENGTHS), listed(WIDTHS)
    in_names = np.array([float(re.findall(r"\d+(?:\.\d+)?", each.name)[-1]) for each in bands])
    if (
        centres is None
        and in_names.min() >= LOWEST_WAVELENGTH_IN_A_NAME
        and np.diff(in_names).max() > 1
    ):
        centres, units = in_names, "nm"
    flags, source = listed(GOOD_BANDS)[0], "the bands' variables"
    return BandLists.of(
        centres, units, widths, names, flags, source=source, width_units=width_units
    )
