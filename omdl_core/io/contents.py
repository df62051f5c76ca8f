"""What a reader is asked for, and what it hands back."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Self

import numpy as np

from omdl_core.data.georeference import Georeference
from omdl_core.data.raster import Calibration, Raster
from omdl_core.data.wavelengths import from_band_names, in_nanometres, widths_in_nanometres
from omdl_core.io.errors import warn
from omdl_core.tensor import Floats, Mask

AXIS_NAMES = {"y": "rows", "x": "columns", "b": "bands"}


@dataclass(frozen=True)
class Request:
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


@dataclass(frozen=True)
class BandLists:
    """What is known of each band, in nm, and the ``source`` of the wavelengths."""

    wavelengths: Floats | None = None
    fwhm: Floats | None = None
    names: Sequence[str] | None = None
    good: Mask | None = None
    source: str | None = None

    @classmethod
    def of(
        cls,
        centres: Floats | None,
        units: str | None = None,
        widths: Floats | None = None,
        names: Sequence[str] | None = None,
        flags: np.ndarray | None = None,
        *,
        source: str,
    ) -> Self:
        """From lists as a file has them. Names may stand in for centres, and 0 flags a bad band."""
        wavelengths = fwhm = None
        names = names if names and any(names) else None
        try:
            if centres is not None:
                wavelengths = in_nanometres(centres, units)
                source += f", in {units}" if units else ", with the units guessed from the values"
            elif names:
                wavelengths, source = from_band_names(names, units), f"the band names in {source}"
        except ValueError as error:
            warn(f"ignored the wavelengths: {error}")
        if wavelengths is not None and widths is not None and np.isfinite(widths).all():
            listed = wavelengths if centres is None else centres
            fwhm = widths_in_nanometres(widths, listed, wavelengths)
        good = None if flags is None else flags != 0
        return cls(wavelengths, fwhm, names, good, None if wavelengths is None else source)

    def completed_by(self, other: "BandLists") -> Self:
        """These lists, and the other's where they are lacking."""
        lacking = [each.name for each in fields(self) if getattr(self, each.name) is None]
        return replace(self, **{name: getattr(other, name) for name in lacking})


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
