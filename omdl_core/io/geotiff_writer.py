"""Write GeoTIFF: float32 by pixel, uncompressed, with the band metadata where GDAL puts it."""

import os
from collections.abc import Mapping, Sequence
from contextlib import closing
from math import prod
from pathlib import Path

import numpy as np
from rasterio.control import GroundControlPoint
from rasterio.crs import CRS
from rasterio.transform import Affine

from omdl_core.data.cube import Cube
from omdl_core.data.georeference import Georeference
from omdl_core.io import gdal
from omdl_core.io.contents import listed_axis
from omdl_core.io.geotiff import SOFTWARE
from omdl_core.io.map_info import to_georeference
from omdl_core.io.text import printable
from omdl_core.tensor import Mask

# A coordinate system that TIFF cannot hold goes to an .aux.xml file.
WRITING = {"GDAL_PAM_ENABLED": True}


class GeoTiffWriter:
    """``files`` are the image, and the side files that would describe it."""

    @staticmethod
    def files(path: Path) -> tuple[Path, ...]:
        """The files that a path stands for."""
        gdal.check_name(os.path.realpath(path))
        return path, *(path.with_name(path.name + end) for end in (".aux.xml", ".ovr", ".msk"))

    @staticmethod
    def is_ours(files: Sequence[Path]) -> bool:
        """Whether omdl wrote this image."""
        with gdal.settings(), closing(gdal.open_tiff(files[0].absolute())) as dataset:
            return dataset.tags().get("TIFFTAG_SOFTWARE") == SOFTWARE

    def __init__(self, drafts: Sequence[Path], like: Cube) -> None:
        self._drafts, self._like = drafts, like
        place = like.georeference or to_georeference(like.map_fields) or Georeference()
        points = [GroundControlPoint(*point) for point in place.control_points]
        rows, columns, bands = like.shape
        with gdal.settings(**WRITING):
            self._dataset = gdal.open_dataset(
                drafts[0],
                "w",
                driver="GTiff",
                height=rows,
                width=columns,
                count=bands,
                dtype="float32",
                nodata=np.nan,
                # rasterio takes control points only with a coordinate system, be it empty.
                crs=gdal.crs_of(place.crs) or (CRS() if points else None),
                transform=Affine(*place.transform) if place.transform else None,
                gcps=points if points and not place.transform else None,
                photometric="minisblack",
                interleave="pixel",
            )

    def write(self, first_row: int, strip: np.ndarray) -> None:
        window = (first_row, first_row + len(strip)), (0, strip.shape[1])
        with gdal.settings(**WRITING):
            self._dataset.write(strip.transpose(2, 0, 1), window=window)

    def finish(self, good: Mask, record: Mapping[str, str]) -> None:
        like, dataset = self._like, self._dataset
        with gdal.settings(**WRITING):
            tags = {key.upper().replace(" ", "_"): printable(text) for key, text in record.items()}
            dataset.update_tags(TIFFTAG_SOFTWARE=SOFTWARE, **tags)
            lists = {"bbl": good + 0, "fwhm": like.fwhm}
            shared = {}
            if (axis := listed_axis(like)) is not None:
                lists |= {"wavelength": axis.values, "fwhm": axis.widths}
                shared = {"wavelength_units": axis.units, "band_axis": axis.name}
            elif like.fwhm is not None:
                shared = {"wavelength_units": "Nanometers"}
            shared = {key: printable(text) for key, text in shared.items() if text}
            in_nm = {"CENTRAL_WAVELENGTH_UM": like.wavelengths, "FWHM_UM": like.fwhm}
            for n in range(like.shape[2]):
                dataset.update_tags(n + 1, **_items(lists, n), **shared)
                dataset.update_tags(n + 1, ns="IMAGERY", **_items(in_nm, n, 1e3))
                if like.band_names is not None:
                    dataset.set_band_description(n + 1, like.band_names[n].replace("\0", " "))
        self.close()
        # GDAL does not raise when the disk fills up while it closes a file.
        if self._drafts[0].stat().st_size < 4 * prod(like.shape) or not self.is_ours(self._drafts):
            raise OSError("the image could not be written in full")

    def close(self) -> None:
        with gdal.settings(**WRITING):
            self._dataset.close()


def _items(lists: Mapping[str, np.ndarray | None], band: int, per: float = 1) -> dict[str, str]:
    return {key: f"{each[band] / per:.12g}" for key, each in lists.items() if each is not None}
