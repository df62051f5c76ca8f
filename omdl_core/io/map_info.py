"""Between a georeference and the fields of an ENVI header that say the same.

QGIS reads ENVI through GDAL, so GDAL's reading of these fields is the one that counts. It is asked
about an image of one pixel in memory, whose header holds nothing else.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from math import atan2, degrees, hypot
from secrets import token_hex

import numpy as np
from rasterio.crs import CRS
from rasterio.errors import CRSError
from rasterio.io import MemoryFile
from rasterio.transform import Affine

from omdl_core.data.doubts import warn
from omdl_core.data.georeference import LONGITUDE_LATITUDE, Georeference, is_self_contained
from omdl_core.io import gdal
from omdl_core.io.envi_header import MAP_FIELDS, braced

SYSTEM = "coordinate system string"
ONE_PIXEL = "ENVI\nsamples = 1\nlines = 1\nbands = 1\ndata type = 1\ninterleave = bsq\n"
UNITS = {"metre": ["units=Meters"], "degree": ["units=Degrees"]}


def to_georeference(fields: Mapping[str, str]) -> Georeference | None:
    """What a header's map fields mean."""
    fields = {key: text for key, text in fields.items() if key in MAP_FIELDS}
    if not is_self_contained(braced(fields.get(SYSTEM, ""))):
        warn("ignored a coordinate system that names a file")
        del fields[SYSTEM]
    # GDAL takes long lists only over several lines.
    lines = (
        f"{key} = {braced(text).replace(', ', ',' + chr(10))}\n" for key, text in fields.items()
    )
    with _one_pixel(ONE_PIXEL + "".join(lines)) as (data, _):
        try:
            with gdal.open_dataset(data.name, driver="ENVI") as dataset:
                place = gdal.georeference_of(dataset)
        except (OSError, CRSError) as error:
            warn(f"ignored map information that cannot be read: {error}")
            return None
    if place and place.control_points:
        # ENVI's geo points are latitudes and longitudes, of which GDAL says nothing.
        stated = gdal.crs_of(fields.get(SYSTEM))
        crs = (
            stated.to_wkt() if stated and stated.is_geographic else gdal.wkt_of(LONGITUDE_LATITUDE)
        )
        return replace(place, crs=crs)
    if place is None and fields.keys() & {"map info", "geo points"} and not _is_pixels(fields):
        warn("ignored map information that cannot be read")
    return place


def _is_pixels(fields: Mapping[str, str]) -> bool:
    return fields.get("map info", "").strip().lower().startswith(("arbitrary", "pixel"))


def to_fields(place: Georeference) -> dict[str, str]:
    """The map fields, or none if ENVI's ``map info`` cannot describe the grid.

    >>> to_fields(Georeference("EPSG:32633", (30, 0, 366015, 0, -30, 5807085)))["map info"]
    'UTM, 1, 1, 366015, 5807085, 30, 30, 33, North, WGS-84, units=Meters'
    """
    if place.transform is None or (grid := _grid(place.transform)) is None:
        return {}
    numbers, rotation = grid

    def map_info(name: str, *details: str) -> dict[str, str]:
        return {"map info": ", ".join([name, "1", "1", *numbers, *details, *rotation])}

    if (crs := gdal.crs_of(place.crs)) is None:
        return map_info("Arbitrary")
    with gdal.settings():
        name, details, others = _projection(crs)
        # ENVI's own dialect of WKT loses parts of some systems, and so may naming the units.
        tries = [
            map_info(name, *details, *units) | others | {SYSTEM: wkt}
            for wkt in _dialects(crs)
            for units in (UNITS.get(crs.units_factor[0], []), [])
        ]
        for fields in tries:
            if (read := to_georeference(fields)) and read.crs and CRS.from_wkt(read.crs) == crs:
                return fields
    return tries[1]


def _grid(transform: Sequence[float]) -> tuple[list[str], list[str]] | None:
    """GDAL takes (a, b) for width × (cos, sin), and (d, e) for height × (sin, −cos)."""
    a, b, x, d, e, y = transform
    if b == d == 0 and a > 0 and e > 0:
        width, height, angle = a, e, 180.0  # GDAL's mark of a grid with south up
    elif b == d == 0:
        width, height, angle = a, -e, 0.0
    else:
        width, angle = hypot(a, b), degrees(atan2(b, a))
        height = (d * b - e * a) / (width or 1)
        if abs(a * d + b * e) >= 1e-9 * width * hypot(d, e):
            return None
        if abs(angle) == 180:  # A half turn, but for rounding.
            width, height, angle = -width, -height, 0.0
    numbers = [np.format_float_positional(float(n), trim="-") for n in (x, y, width, height, angle)]
    return numbers[:4], [f"rotation={numbers[4]}"] if angle else []


def _projection(crs: CRS) -> tuple[str, list[str], dict[str, str]]:
    """ENVI's name of the projection, its zone and datum, and its parameters, as GDAL has them."""
    with _one_pixel("") as (data, header):
        image = {"width": 1, "height": 1, "count": 1, "dtype": "uint8", "driver": "ENVI"}
        gdal.open_dataset(data.name, "w", crs=crs, transform=Affine.scale(2, -2), **image).close()
        text = header.read().decode(errors="replace")
    fields = dict(re.findall(r"^(map info|projection info) = \{(.*)\}", text, re.MULTILINE))
    words = [word.strip() for word in fields.pop("map info", "Arbitrary").split(",")]
    return words[0], [word for word in words[7:] if "=" not in word], fields


def _dialects(crs: CRS) -> Iterator[str]:
    for version in ("WKT1_ESRI", "WKT1_GDAL", "WKT2_2019"):
        with suppress(CRSError):
            yield crs.to_wkt(version=version)


@contextmanager
def _one_pixel(text: str) -> Iterator[tuple[MemoryFile, MemoryFile]]:
    folder = token_hex(8)
    with (
        gdal.settings(GDAL_PAM_ENABLED=False, GDAL_DISABLE_READDIR_ON_OPEN=False),
        MemoryFile(b"\0\0" if text else None, dirname=folder, filename="pixel.img") as data,
        MemoryFile(text.encode() or None, dirname=folder, filename="pixel.hdr") as header,
    ):
        yield data, header
