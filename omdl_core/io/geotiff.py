"""One image of a TIFF as GDAL reads it: its values, masks, band metadata and place on the map."""

from collections.abc import Iterator
from contextlib import ExitStack
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.enums import ColorInterp, MaskFlags

from omdl_core.data.raster import Bands, Raster, check_values, compact
from omdl_core.io import gdal
from omdl_core.io.contents import Contents
from omdl_core.io.errors import damage_as_value_error, warn
from omdl_core.io.limits import check_chunk, check_ratio
from omdl_core.io.pairing import find_beside
from omdl_core.io.side_files import gdal_bands, gdal_calibration
from omdl_core.io.text import made_by
from omdl_core.tensor import Mask

SOFTWARE = "omdl"
ALPHA_SAMPLE_SIDE = 256


def read_image(path: Path, page: int, in_place: Raster | None) -> tuple[Contents, list[int]]:
    """The contents, and the numbers of the stored bands that are not alpha.

    ``in_place`` gives the same values much faster than GDAL, where they lie as a plain array.
    """
    with ExitStack() as on_error, gdal.settings():
        dataset = gdal.open_tiff(path, page)
        on_error.callback(dataset.close)
        stored = GdalRaster(dataset, path)
        masks: list[Raster] = []
        files = [path]
        if _has_own_mask(dataset):
            masks.append(GdalRaster(dataset, path, mask=True))
        elif page == 0 and (side := find_beside(path, f"{path.name}.msk")):
            masks.append(_side_mask(side, stored.shape))
            files.append(side)
        raster = in_place or stored
        alpha = _alpha_band(dataset, raster)
        kept = [n for n in range(dataset.count) if n != alpha]
        contents = describe(dataset, raster, kept, path)
        contents.files = tuple(files)
        if masks or alpha is not None:
            contents.raster = MaskedRaster(raster, masks, alpha)
            contents.stored_type = raster.dtype
            contents.notes["Missing"] = "its mask" if masks else "its alpha band"
        if masks or raster is stored:
            on_error.pop_all()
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
    )


def _has_own_mask(dataset: Any) -> bool:
    flags = dataset.mask_flag_enums[0]
    return MaskFlags.per_dataset in flags and MaskFlags.alpha not in flags


def _side_mask(path: Path, shape: tuple[int, int, int]) -> Raster:
    with damage_as_value_error(path.name):
        mask = GdalRaster(gdal.open_tiff(path), path)
        if mask.shape not in (shape, (*shape[:2], 1)):
            mask.close()
            raise ValueError(f"its shape, {mask.shape}, is not that of the image")
    return mask


def _alpha_band(dataset: Any, raster: Raster) -> int | None:
    """GDAL itself applies one only among 2 or 4 bands."""
    colours = dataset.colorinterp
    if ColorInterp.alpha not in colours or len(colours) == 1:
        return None
    band = colours.index(ColorInterp.alpha)
    if colours == (ColorInterp.red, ColorInterp.green, ColorInterp.blue, ColorInterp.alpha):
        # GDAL and tifffile label any four bands so, unless they are told otherwise.
        rows, columns = (
            slice(max(0, n - ALPHA_SAMPLE_SIDE) // 2, min(n, (n + ALPHA_SAMPLE_SIDE) // 2), 1)
            for n in raster.shape[:2]
        )
        sample = raster.read(rows, columns, slice(band, band + 1, 1))
        if np.isin(sample, (0, sample.max())).mean() < 0.5 and len(np.unique(sample)) > 4:
            warn("its fourth band is labelled as alpha, but looks like data, so it is kept as one")
            return None
    return band


class GdalRaster(Raster):
    """A dataset's values, or else its one mask."""

    direct = False

    def __init__(self, dataset: Any, path: Path, mask: bool = False) -> None:
        self._dataset, self._name = dataset, path.name
        self._read = dataset.read_masks if mask else dataset.read
        self.shape = (dataset.height, dataset.width, 1 if mask else dataset.count)
        name = "uint8" if mask else dataset.dtypes[0]
        self.dtype = np.dtype("complex64" if name.startswith("complex") else name)
        check_values(self.shape, self.dtype)
        check_ratio(prod(self.shape) * self.dtype.itemsize, path)
        self.rows_per_chunk = dataset.block_shapes[0][0]
        if dataset.compression is not None:
            check_chunk(prod(dataset.block_shapes[0]) * self.dtype.itemsize)

    def read(self, rows: slice, columns: slice, bands: Bands) -> np.ndarray:
        numbers = (np.arange(self.shape[2])[bands] + 1).tolist()
        wanted = range(self.shape[0])[rows]
        # GDAL has no steps. Rows that are far apart are read one by one.
        spans = [(rows.start, rows.stop)] if wanted.step == 1 else [(n, n + 1) for n in wanted]
        with damage_as_value_error(self._name), gdal.settings():
            parts = [self._read(numbers, window=(n, (columns.start, columns.stop))) for n in spans]
        window = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
        return window.transpose(1, 2, 0)[:, :: columns.step]

    def close(self) -> None:
        with gdal.settings():
            self._dataset.close()


class MaskedRaster(Raster):
    """Floats, with NaN where a mask or the ``alpha`` band is 0. That band is left out."""

    def __init__(self, stored: Raster, masks: list[Raster], alpha: int | None) -> None:
        self._stored, self._masks, self._alpha = stored, masks, alpha
        self._bands = np.array([n for n in range(stored.shape[2]) if n != alpha])
        self.shape = (*stored.shape[:2], len(self._bands))
        self.dtype = np.result_type(stored.dtype, np.float32)
        self.rows_per_chunk, self.direct = stored.rows_per_chunk, stored.direct and not masks

    def read(self, rows: slice, columns: slice, bands: Bands) -> np.ndarray:
        stored_bands = compact(self._bands[bands])
        window = self._stored.read(rows, columns, stored_bands).astype(self.dtype)
        for hidden in self._hidden(rows, columns, stored_bands):
            np.copyto(window, np.nan, where=hidden)
        return window

    def _hidden(self, rows: slice, columns: slice, bands: Bands) -> Iterator[Mask]:
        for mask in self._masks:
            yield mask.read(rows, columns, bands if mask.shape[2] > 1 else slice(0, 1, 1)) == 0
        if self._alpha is not None:
            yield self._stored.read(rows, columns, slice(self._alpha, self._alpha + 1, 1)) == 0

    def close(self) -> None:
        for raster in (self._stored, *self._masks):
            raster.close()
