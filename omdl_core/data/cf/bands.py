"""What is known of each band, and how to find it among named arrays."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from itertools import takewhile
from math import prod
from operator import eq
from typing import Self

import numpy as np

from omdl_core.data.axes import plain, role
from omdl_core.data.cf.attributes import text_of
from omdl_core.data.cf.variable import NOT_A_CUBE, Catalogue, Variable, units_beside
from omdl_core.data.doubts import warn
from omdl_core.data.wavelengths import (
    GOOD_BANDS,
    OTHER_AXES,
    WAVELENGTHS,
    WIDTHS,
    BandAxis,
    from_band_names,
    implied_units,
    in_nanometres,
    nanometres_per,
    reciprocal_of,
    widths_in_nanometres,
)
from omdl_core.tensor import Floats, Mask

# Writers disagree on whether these hold flags or numbers, and on what a 1 means.
BAD_BANDS = re.compile(r"bad(band|channel|wavelength)s?(list|mask|flags?)?")
UNNAMED_AXIS = "band_axis"


@dataclass(frozen=True)
class BandLists:
    """What is known of each band, in nm, and the ``source`` of the wavelengths or the axis."""

    wavelengths: Floats | None = None
    fwhm: Floats | None = None
    names: Sequence[str] | None = None
    good: Mask | None = None
    source: str | None = None
    axis: BandAxis | None = None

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
        width_units: str | None = None,
        axis: str | None = None,
    ) -> Self:
        """From lists as a file has them. Names may stand in for centres, and 0 flags a bad band.

        ``axis`` is the name of the centres, if they are known to be no wavelengths.
        """
        names = names if names and any(names) else None
        found = cls(names=names, good=None if flags is None else flags != 0)
        if centres is not None and not np.isfinite(centres).any():
            centres = None
        wavelengths = fwhm = None
        try:
            if centres is not None:
                wavelengths = None if axis else _wavelengths(centres, units)
            elif names:
                wavelengths, source = from_band_names(names, units), f"the band names in {source}"
        except ValueError as error:
            warn(f"it has no wavelengths: {error}")
            counts = centres is None or (centres[0] in (0, 1) and (np.diff(centres) == 1).all())
            axis = None if counts else UNNAMED_AXIS
        if widths is not None:
            widths = _known(widths, widths >= 0, "width") if (widths > 0).any() else None
        if wavelengths is not None and widths is not None:
            listed = wavelengths if centres is None else centres
            fwhm = _widths(widths, width_units, listed, wavelengths)
        if centres is not None and (axis := axis or reciprocal_of(units)):
            values = _known(centres, np.isfinite(centres), "place on its axis")
            if width_units and width_units != units:
                widths = None
                if fwhm is not None and wavelengths is not None:
                    widths = fwhm * values / np.where(wavelengths, wavelengths, 1)
            found = replace(found, axis=BandAxis(axis, units or "", values, widths), source=source)
        if wavelengths is None:
            return found
        if centres is not None:
            source += f", in {units}" if units else ", with the units guessed from the values"
        return replace(found, wavelengths=wavelengths, fwhm=fwhm, source=source)

    def completed_by(self, other: "BandLists") -> Self:
        """These lists, and the other's where they are lacking."""
        lacking = {each.name for each in fields(self) if getattr(self, each.name) is None}
        if self.wavelengths is not None or self.axis is not None:
            lacking -= {"wavelengths", "axis"}
        return replace(self, **{name: getattr(other, name) for name in lacking})


def _wavelengths(centres: Floats, units: str | None) -> Floats | None:
    known = np.isfinite(centres) & ((centres >= 0) | bool(reciprocal_of(units)))
    if not known.any() or (converted := in_nanometres(centres[known], units)) is None:
        return None
    wavelengths = np.zeros(len(centres))
    wavelengths[known] = converted
    return _known(wavelengths, known, "wavelength")


def _known(values: Floats, known: Mask, what: str) -> Floats:
    """0 stands for an unknown one, as it does in PRISMA's lists."""
    if not known.all():
        warn(f"{(~known).sum()} of its bands have no {what}, and are given 0")
    return np.where(known, values, 0.0)


def _widths(widths: Floats, units: str | None, listed: Floats, centres: Floats) -> Floats | None:
    try:
        found = widths_in_nanometres(widths, units, listed, centres)
    except ValueError as error:
        warn(f"ignored the bands' widths: {error}")
        return None
    if not units and np.median(found) > np.median(centres) > np.median(widths):
        warn("its bands would be wider than their wavelengths, so their widths are taken as nm")
        return widths
    return found


def band_lists(cube: Variable, dimension: str, n_bands: int, catalogue: Catalogue) -> BandLists:
    """From the lists that are as long as the band axis, but not along another of a cube's axes."""
    word = plain(dimension)
    cubes = [each for each in catalogue.variables if len(each.shape) > 2 and word]
    foreign = {plain(name) for each in cubes for name in each.dimensions} - {"", word}

    def along(variable: Variable) -> str:
        return plain(variable.dimensions[0]) if len(variable.dimensions) == 1 else ""

    def nearness(variable: Variable) -> tuple[bool, int]:
        shared = sum(takewhile(bool, map(eq, variable.name, cube.name)))
        return along(variable) == word != "", shared

    fitting = [
        n for n in catalogue.variables if prod(n.shape) == n_bands and along(n) not in foreign
    ]
    fitting.sort(key=nearness, reverse=True)
    lists = [each for each in fitting if each.is_list]
    own = [each for each in lists if nearness(each)[0]]
    coordinate = catalogue.coordinate(cube, dimension)
    about = f"{cube.name} {cube.text('longname')} {catalogue.groups[''].get('title', '')}"
    rivals = [
        *(each for each in own if each is coordinate),
        *own,
        *filter(_is_named_for_bands, lists),
    ]
    centres = next((each for each in rivals if _holds_wavelengths(each, about)), None)
    widths = next((each for each in lists if any(map(WIDTHS.search, each.names))), None)

    def units_of(variable: Variable) -> str | None:
        return _units(variable) or units_beside(catalogue.beside(variable), plain(variable.name))

    lists_of = partial(
        BandLists.of,
        widths=None if widths is None else widths.values().ravel(),
        width_units=None if widths is None else units_of(widths),
        names=_names(fitting, word),
        flags=_flags(lists),
    )
    if centres is None:
        found = lists_of(None, source=cube.name)
    else:
        found = lists_of(centres.values().ravel(), units_of(centres), source=centres.name)
    # Beside wavelengths, only the dimension's own coordinate is what the file goes by.
    others = [coordinate] if coordinate is not None and coordinate is not centres else []
    if centres is None:
        others += [each for each in lists if _is_other_axis(each, about)]
        others += [n for n in catalogue.referred_to(cube, "coordinates") if n in own and n.units]
    for other in others:
        if _is_other_axis(other, about) or (centres is None and _may_be_axis(other)):
            name = other.text("name") or re.split("[/.]", other.name)[-1]
            kept = lists_of(other.values().ravel(), units_of(other), source=other.name, axis=name)
            return replace(found, axis=kept.axis, source=found.source or kept.source)
    if found.wavelengths is None:
        for each in catalogue.variables:
            varies = word in map(plain, each.dimensions) and not each.is_list and each is not cube
            if varies and WAVELENGTHS.fullmatch(plain(each.name)):
                warn(f"ignored {each.name}, which is not one wavelength for each band")
    return found


def _units(variable: Variable) -> str | None:
    return variable.units or next(filter(None, map(implied_units, variable.names)), None)


def _flags(lists: Sequence[Variable]) -> Floats | None:
    for each in lists:
        if GOOD_BANDS.fullmatch(plain(each.name)):
            flags = np.nan_to_num(each.values().ravel(), nan=0)
            if np.isin(flags, (0, 1)).all():
                return flags
            warn(f"ignored {each.name}, which holds other values than 0 and 1")
        elif BAD_BANDS.fullmatch(plain(each.name)):
            warn(f"ignored {each.name}, whose meaning is not standard: list those in bad_bands")
    return None


def _names(fitting: Sequence[Variable], dimension: str) -> list[str] | None:
    for each in fitting:
        if each.dtype.kind in "OSU" and (
            plain(each.name) in ("bandname", "bandnames", "longname", dimension)
            or each.text("standardname") == "sensor_band_identifier"
        ):
            return [text_of(name) or "" for name in each.load().ravel()]
    return None


def _is_named_for_bands(variable: Variable) -> bool:
    return variable.stated_role == "b" or any(
        WAVELENGTHS.fullmatch(name) or re.fullmatch("(spectral)?(band|channel)s?", name)
        for name in variable.names
    )


def _describes_bands_otherwise(variable: Variable) -> bool:
    return bool(
        GOOD_BANDS.fullmatch(plain(variable.name))
        or any(map(WIDTHS.search, variable.names))
        or NOT_A_CUBE.search(variable.name.lower())
    )


def _is_other_axis(variable: Variable, about: str) -> bool:
    """A Raman shift is measured in wavenumbers, but from the laser's, so it is no wavelength."""
    if _describes_bands_otherwise(variable):
        return False
    if reciprocal_of(_units(variable)):
        text = " ".join([*variable.names, about.lower()])
        return "raman" in text or any("shift" in name for name in variable.names)
    is_energy = re.fullmatch("[km]?eV", variable.units) and len(variable.dimensions) == 1
    if is_energy and not WAVELENGTHS.fullmatch(plain(variable.name)):
        return True
    return any(map(OTHER_AXES.fullmatch, variable.names))


def _may_be_axis(variable: Variable) -> bool:
    """Any coordinate but the bands' numbers."""
    if _describes_bands_otherwise(variable):
        return False
    values = variable.values()
    numbers = (
        (values % 1 == 0).all() if role(variable.name) == "b" else (np.diff(values) == 1).all()
    )
    return variable.units not in ("", "1") or not numbers


def _holds_wavelengths(variable: Variable, about: str) -> bool:
    if _describes_bands_otherwise(variable) or _is_other_axis(variable, about):
        return False
    name, units = plain(variable.name), variable.units
    if re.search("wave(length|number)", name) or any(map(WAVELENGTHS.fullmatch, variable.names)):
        return True
    if "radiation" in variable.text("standardname") and variable.stated_role == "b":
        return True
    length = nanometres_per(units)
    if length and any("wavelength" in each for each in variable.names):
        return True
    if not (name in map(plain, variable.dimensions) or _is_named_for_bands(variable)):
        return False
    # No scene is so thin that its depths in metres would pass for wavelengths.
    if reciprocal_of(units) or (
        length and (length <= 1e3 or variable.values().max() * length < 1e5)
    ):
        return True
    # A list called "bands" often holds band numbers, which go up one at a time.
    counts = not units and (np.diff(variable.values().ravel()) == 1).any()
    return role(name) == "b" and not counts
