"""What a reader is asked for, and what it hands back; and what a writer lists."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from omdl_core.data.cf.attributes import Attributes
from omdl_core.data.cf.bands import BandLists
from omdl_core.data.cube import Cube
from omdl_core.data.georeference import Georeference
from omdl_core.data.raster import Calibration, Raster
from omdl_core.data.wavelengths import BandAxis, reciprocal_of

AXIS_NAMES = {"y": "rows", "x": "columns", "b": "bands"}


@dataclass(frozen=True)
class Selection:
    """The arguments of `open_cube` that choose the array and its layout."""

    variable: str | None = None
    axes: str | None = None
    size: tuple[int, int] | None = None

    def check_axes(self, stored: str) -> None:
        """For formats that fix the order of their axes."""
        if self.axes not in (None, stored):
            raise ValueError(
                f"the file itself says that it is stored as {stored}, not {self.axes}: "
                "leave axes out"
            )


@dataclass
class Contents:
    """A file's stored values, all that it says of them, and how the reader decided.

    ``axes`` is the stored order in the letters y, x and b. ``why_axes`` is None if that is only
    the default. ``notes`` are further decisions, by topic.
    """

    raster: Raster
    files: tuple[Path, ...]
    format: str
    axes: str
    why_axes: str | None
    bands: BandLists = field(default_factory=BandLists)
    calibration: Calibration = field(default_factory=Calibration)
    georeference: Georeference | None = None
    map_fields: dict[str, str] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)
    # The type in the file, where the raster has turned it into floats to hold NaN.
    stored_type: np.dtype | None = None
    written_by_omdl: bool = False
    # Whether a fill value is worth guessing.
    may_be_padded: bool = True
    # Metadata to which the format gives no meaning. What looks like a scale or a mask is named.
    free_items: list[Attributes] = field(default_factory=list)


def listed_axis(cube: Cube) -> BandAxis | None:
    """The centres to write: as they came, or else in nm. Only what is no wavelength has a name."""
    if (axis := cube.band_axis) is not None:
        is_light = cube.wavelengths is not None and axis.name == reciprocal_of(axis.units)
        return replace(axis, name="" if is_light else axis.name, units=axis.units or "Unknown")
    if cube.wavelengths is not None:
        return BandAxis("", "Nanometers", cube.wavelengths, cube.fwhm)
    return None
