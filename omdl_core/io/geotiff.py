"""One image of a TIFF as GDAL reads it: its values, masks, band metadata and place on the map."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.enums import ColorInterp, MaskFlags

from omdl_core.data.doubts import warn
from omdl_core.data.raster import Raster, sample_of
from omdl_core.io import gdal
from omdl_core.io.contents import Contents
from omdl_core.io.masks import MaskedRaster, add_side_mask
from omdl_core.io.side_files import gdal_bands, gdal_calibration
from omdl_core.io.text import made_by

SOFTWARE = "omdl"


def read_image(path: Path, page: int, in_place: Raster | None) -> tuple[Contents, list[int]]:
    """The contents, and the numbers of the stored bands that are not alpha.

    ``in_place`` gives the same values much faster than GDAL, where they lie as a plain array.
    """
    with ExitStack() as on_error, gdal.settings():
        dataset = gdal.open_tiff(path, page)
        on_error.callback(dataset.close)
        stored = gdal.GdalRaster(dataset, path)
        masks: list[Raster] = []
        if _has_own_mask(dataset):
            masks.append(gdal.GdalRaster(dataset, path, mask=True))
        raster = in_place or stored
        alpha = _alpha_band(dataset, raster)
        kept = [n for n in range(dataset.count) if n != alpha]
        contents = describe(dataset, raster, kept, path)
        if masks or alpha is not None:
            contents.raster = MaskedRaster(raster, masks, alpha)
            contents.stored_type = raster.dtype
            contents.notes["Missing"] = "its mask" if masks else "its alpha band"
        if masks or raster is stored:
            on_error.pop_all()
    if page == 0 and not masks:
        add_side_mask(contents, path)
    return contents, [n + 1 for n in kept]


def describe(dataset: Any, raster: Raster, kept: list[int], path: Path) -> Contents:
    """What a dataset says of these of its bands. Call inside `gdal.settings`."""
    image = dataset.tags(ns="ENVI") | dataset.tags()
    items = [dataset.tags(n + 1, ns="IMAGERY") | dataset.tags(n + 1) for n in kept]
    scales, offsets, nodata, descriptions = (
        [values[n] for n in kept]
        for values in (dataset.scales, dataset.offsets, dataset.nodatavals, dataset.descriptions)
    )
    place = gdal.georeference_of(dataset)
    if dataset.rpcs:
        warn("its sensor model (RPC) is not kept")
    if ColorInterp.palette in dataset.colorinterp:
        warn("its values are the numbers of a palette's colours, and are left so")
    return Contents(
        raster,
        (path,),
        "GeoTIFF" if place else "TIFF",
        "yxb" if dataset.profile.get("interleave") == "pixel" else "byx",
        "as TIFF stores an image",
        gdal_bands(image, items, descriptions, "the TIFF's metadata"),
        gdal_calibration(scales, offsets, nodata),
        place,
        notes=made_by(image.get("OMDL_VERSION"), image.get("OMDL_OPTIONS")),
        written_by_omdl=image.get("TIFFTAG_SOFTWARE") == SOFTWARE,
        free_items=[image, *items],
    )


def _has_own_mask(dataset: Any) -> bool:
    flags = dataset.mask_flag_enums[0]
    return MaskFlags.per_dataset in flags and MaskFlags.alpha not in flags


def _alpha_band(dataset: Any, raster: Raster) -> int | None:
    """GDAL itself applies one only among 2 or 4 bands."""
    colours = dataset.colorinterp
    if ColorInterp.alpha not in colours or len(colours) == 1:
        return None
    band = colours.index(ColorInterp.alpha)
    sample = sample_of(raster, slice(band, band + 1, 1))
    # Padding says nothing: it is 0 or no data in an alpha band and in any other.
    shown = sample[(sample != 0) & (sample != dataset.nodata) & np.isfinite(sample)]
    # GDAL and tifffile label any four bands so, unless they are told otherwise.
    by_default = colours == (
        ColorInterp.red,
        ColorInterp.green,
        ColorInterp.blue,
        ColorInterp.alpha,
    )
    full = np.iinfo(sample.dtype).max if sample.dtype.kind in "iu" else 1
    opaque = np.isin(
        shown, (255, full) if by_default else (1, 255, 65535, full, shown.max(initial=0))
    )
    if opaque.mean() < 0.5 if shown.size else by_default and not (sample == full).any():
        warn(f"its band {band + 1} is labelled as alpha, but looks like data, so it is kept")
        return None
    if by_default or not opaque.all():
        warn(f"its band {band + 1} is labelled as alpha and looks so: it is a mask, and no band")
    return band
