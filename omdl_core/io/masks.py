"""Masks that lie beside an image's values: GDAL's mask bands and files, and alpha bands."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from omdl_core.data.raster import Bands, Raster, compact
from omdl_core.io.contents import Contents
from omdl_core.io.errors import damage_as_value_error
from omdl_core.io.pairing import find_beside
from omdl_core.tensor import Mask


def add_side_mask(contents: Contents, image: Path) -> None:
    """GDAL keeps the mask of an image of any format in a TIFF, ``image.msk``."""
    if (path := find_beside(image, f"{image.name}.msk")) is None:
        return
    from omdl_core.io import gdal  # It is slow to import.

    raster = contents.raster
    with damage_as_value_error(path.name), gdal.settings():
        mask = gdal.GdalRaster(gdal.open_tiff(path), path)
        if mask.shape not in (raster.shape, (*raster.shape[:2], 1)):
            mask.close()
            raise ValueError(f"its shape, {mask.shape}, is not that of the image")
    contents.stored_type = contents.stored_type or raster.dtype
    contents.raster, contents.notes["Missing"] = MaskedRaster(raster, [mask], None), "its mask"
    contents.files += (path,)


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
