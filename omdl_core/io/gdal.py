"""GDAL, by way of rasterio, kept from following anything that a file names.

Left alone, GDAL opens side files with any of its drivers, and some of those follow paths and
addresses. So it sees one TIFF at a time, as if alone in its folder, and we read the side files.
"""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from math import prod
from pathlib import Path
from threading import RLock
from typing import Any

import numpy as np
import rasterio
from rasterio.crs import CRS
from rasterio.errors import CRSError, NotGeoreferencedWarning
from rasterio.io import MemoryFile

from omdl_core.data.doubts import warn
from omdl_core.data.georeference import Georeference, is_self_contained
from omdl_core.data.raster import Bands, Raster, check_values
from omdl_core.io.errors import damage_as_value_error
from omdl_core.io.limits import CACHE_BYTES, check_chunk, check_ratio
from omdl_core.io.text import printable

ALONE = {
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
    "GDAL_PAM_ENABLED": False,
    # Uncompressed windows are then read without the whole strips around them.
    "GTIFF_DIRECT_IO": True,
}

# GDAL's settings, and Python's filters of warnings, are shared by all threads.
_lock = RLock()


@contextmanager
def settings(**options: Any) -> Iterator[None]:
    """Hold GDAL, with these options. By default it would cache up to 5 % of the memory."""
    with _lock, rasterio.Env(**{"GDAL_CACHEMAX": CACHE_BYTES} | options):
        yield


def open_dataset(name: str | Path, mode: str = "r", **options: Any) -> Any:
    """Call inside `settings`. A file need not be on the map."""
    with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
        return rasterio.open(name, mode, **options)


def check_name(path: Path | str) -> None:
    """GDAL takes names only in UTF-8, though a file system may allow any bytes."""
    if re.search("[\ud800-\udfff]", str(path)):
        raise ValueError(
            f"{printable(str(path))} is not valid UTF-8, which a TIFF's name and folders must be: "
            "rename it"
        )


def open_tiff(path: Path | str, page: int = 0) -> Any:
    """A page of a TIFF, by its number from 0, for reading."""
    check_name(path)
    with settings(**ALONE):
        dataset = open_dataset(f"GTIFF_DIR:{page + 1}:{path}" if page else path, driver="GTiff")
        # GDAL would open that file on the first read, in search of a mask.
        if "OVERVIEW_FILE" in map(str.upper, dataset.tags(ns="OVERVIEWS")):
            dataset.close()
            raise ValueError("it names another file for its overviews, and that is never followed")
    return dataset


@contextmanager
def in_memory(data: bytes, driver: str) -> Iterator[Any]:
    """A dataset that is these bytes, for reading."""
    with (
        settings(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR", GDAL_PAM_ENABLED=False),
        MemoryFile(data) as file,
        open_dataset(file.name, driver=driver) as dataset,
    ):
        yield dataset


def crs_of(text: str | None) -> CRS | None:
    """From WKT, PROJ's text or ``EPSG:n``. GDAL's general parser would also take a path or URL."""
    if not text or not (text := text.strip()):
        return None
    try:
        with settings():
            if not is_self_contained(text):
                raise CRSError("it names a file")
            if code := re.fullmatch(r"EPSG:\s*(\d+)", text, re.IGNORECASE):
                return CRS.from_epsg(int(code[1]))
            return CRS.from_proj4(text) if text.startswith("+") else CRS.from_wkt(text)
    except CRSError as error:
        warn(f"ignored a coordinate system that cannot be read: {error}")
        return None


def wkt_of(text: str | None) -> str | None:
    """A coordinate system in any of those forms, as WKT."""
    return crs.to_wkt() if (crs := crs_of(text)) else None


def georeference_of(dataset: Any) -> Georeference | None:
    """An open dataset's. Call inside `settings`."""
    points, crs = dataset.gcps
    # GDAL gives the identity where there is no grid.
    if not dataset.transform.is_identity or not points:
        points, crs = [], dataset.crs
    wkt = crs.to_wkt() if crs else None
    if wkt and wkt.startswith(('LOCAL_CS["Arbitrary"', 'LOCAL_CS["unnamed"')):
        wkt = None
    transform = None if dataset.transform.is_identity else tuple(dataset.transform)[:6]
    places = tuple((each.row, each.col, each.x, each.y, each.z or 0.0) for each in points)
    return Georeference(wkt, transform, places) if wkt or transform or places else None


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
        with damage_as_value_error(self._name), settings():
            parts = [self._read(numbers, window=(n, (columns.start, columns.stop))) for n in spans]
        window = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
        return window.transpose(1, 2, 0)[:, :: columns.step]

    def close(self) -> None:
        with settings():
            self._dataset.close()
