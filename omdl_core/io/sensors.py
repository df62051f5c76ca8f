"""HDF5 files that follow conventions of their own: HDF-EOS, PRISMA and NEON.

PACE and EMIT follow CF, and need nothing here.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from omdl_core.data.axes import plain
from omdl_core.data.cf.attributes import Attributes, numbers_of, text_of
from omdl_core.data.cf.bands import BandLists
from omdl_core.data.cf.variable import Catalogue, Variable
from omdl_core.data.doubts import warn
from omdl_core.data.georeference import Georeference
from omdl_core.io.contents import Contents
from omdl_core.tensor import Floats

EOS_FIELD = re.compile(r'FieldName="([^"]*)"\s*DataType=\w*\s*DimList=\(([^)]*)\)')
PRISMA_CUBE = re.compile(r"(?:^|/)PRS_L\w+/Data Fields/(VNIR|SWIR)_Cube$")
PRISMA_FULL_SCALE = 65535


def with_eos_dimensions(variables: Sequence[Variable]) -> list[Variable]:
    """HDF-EOS names its fields' dimensions in one text for the whole file."""
    texts = [
        text_of(each.load()) or ""
        for each in variables
        if each.name.startswith("HDFEOS INFORMATION/StructMetadata") and each.shape in ((), (1,))
    ]
    fields = {
        name: tuple(re.findall(r'"([^"]*)"', names))
        for name, names in EOS_FIELD.findall("".join(texts))
    }
    return [
        replace(each, dimensions=names)
        if not each.dimensions
        and len(names := fields.get(each.name.rpartition("/")[2], ())) == len(each.shape)
        else each
        for each in variables
    ]


def with_prisma_layout(variables: Sequence[Variable]) -> list[Variable]:
    """PRISMA has its bands in the middle, and does not name its dimensions."""
    return [
        replace(each, dimensions=("lines", "bands", "samples"))
        if PRISMA_CUBE.search(each.name) and len(each.shape) == 3
        else each
        for each in variables
    ]


def add_prisma(contents: Contents, name: str, attributes: Attributes) -> None:
    """The attributes of the file describe each spectrometer's cube."""
    if not (match := PRISMA_CUBE.search(name)):
        return
    part, (n_rows, n_columns, n_bands) = match[1].title(), contents.raster.shape

    def numbers(key: str, count: int = 1) -> Floats | None:
        values = numbers_of(attributes[key], key) if key in attributes else None
        return values if values is not None and len(values) == count else None

    if contents.why_axes != "as given":
        contents.why_axes = "as PRISMA stores a cube"
    if (centres := numbers(f"List_Cw_{part}", n_bands)) is not None:
        # Bands that were not recorded have the wavelength 0.
        flags = numbers(f"List_Cw_{part}_Flags", n_bands)
        used = (centres > 0) & (True if flags is None else flags != 0)
        widths = numbers(f"List_Fwhm_{part}", n_bands)
        contents.bands = BandLists.of(centres, "nm", widths, flags=used, source=f"List_Cw_{part}")

    gain: Floats | None
    low, high = numbers(f"L2Scale{part}Min"), numbers(f"L2Scale{part}Max")
    factor, offset = numbers(f"ScaleFactor_{part}"), numbers(f"Offset_{part}")
    if low is not None and high is not None:
        gain, offset = (high - low) / PRISMA_FULL_SCALE, low
    elif factor is not None and factor.all():
        gain, offset = 1 / factor, None if offset is None else -offset
    else:
        warn("it lacks PRISMA's scaling attributes, so its values are left as stored")
        gain = offset = None
    contents.calibration = replace(contents.calibration, gain=gain, offset=offset)

    # Only level 2D is on a grid. Its corners are the centres of the corner pixels.
    keys = [f"Product_{at}corner_{axis}" for at in ("UL", "LR") for axis in ("easting", "northing")]
    found = [value.item() for key in ("Epsg_Code", *keys) if (value := numbers(key)) is not None]
    if "PRS_L2D" in name and len(found) == 5 and min(n_rows, n_columns) > 1:
        code, left, top, right, bottom = found
        # The corners are float32, and good to a quarter of a metre.
        a, e = round((right - left) / (n_columns - 1), 2), round((bottom - top) / (n_rows - 1), 2)
        transform = (a, 0.0, left - a / 2, 0.0, e, top - e / 2)
        contents.georeference = Georeference(f"EPSG:{code:.0f}", transform)


def add_neon(contents: Contents, name: str, catalogue: Catalogue) -> None:
    """NEON lists its bad bands as ranges of wavelength, and keeps ENVI's ``map info``."""
    group, bands = name.rpartition("/")[0], contents.bands
    windows = [
        numbers_of(catalogue.groups[group][key], key)
        for key in ("Band_Window_1_Nanometers", "Band_Window_2_Nanometers")
        if key in catalogue.groups.get(group, {})
    ]
    if windows and bands.good is None and (centres := bands.wavelengths) is not None:
        outside = [(centres < window.min()) | (centres > window.max()) for window in windows]
        contents.bands = replace(bands, good=np.logical_and.reduce(outside))

    texts = {
        plain(each.name): text_of(each.load())
        for each in catalogue.variables
        if plain(each.name) in ("mapinfo", "coordinatesystemstring")
        and each.shape in ((), (1,))
        and each.name.startswith(group)
    }
    if not (map_info := texts.get("mapinfo")):
        return
    from omdl_core.io.map_info import SYSTEM, to_georeference  # GDAL is slow to import.

    # It is padded, and ends with a bare rotation.
    words = [word.strip() for word in map_info.strip("{} ").split(",")]
    if len(words) > 1 and words[-2].lower().startswith("units") and "=" not in words[-1]:
        rotation = words.pop()
        if rotation.strip("0."):
            words.append(f"rotation={rotation}")
    contents.map_fields = {"map info": ", ".join(words)}
    if wkt := texts.get("coordinatesystemstring"):
        contents.map_fields[SYSTEM] = wkt
    contents.georeference = to_georeference(contents.map_fields)
