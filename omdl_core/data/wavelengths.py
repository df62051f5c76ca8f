"""Wavelengths in nm, from whatever names and units come with them, and axes that are not so."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from omdl_core.tensor import Floats

# Names of lists that have a value for each band, as `plain` gives them.
WAVELENGTHS = re.compile(
    r"(band|cent(er|re|ral)|radiation)?(wave?len(gth)?|wave|wvl?|wl|lambda|(?P<wavenumber>wavenumber))"
    r"s?(cent(er|re)s?)?(?P<units>nm|um|nano.*|micro.*)?|bandcent(er|re)s?"
)
WIDTHS = re.compile(r"fwhms?|fullwidth(at)?halfmax(imum)?|band(width|pass)(e?s)?")
OTHER_AXES = re.compile(
    r"raman\w*|(chemical|wavenumber)?shifts?|(photon|binding|kinetic)?energ(y|ies)(loss|ev|kev)?"
    r"|mz|masstocharge|bandaxis"
)
GOOD_BANDS = re.compile(r"bbl|good(band|wavelength)s?")

METRES = r"(?:m|met(?:er|re|ro)[sn]?)"
NANOMETRES_PER = {
    rf"nm|nano{METRES}?": 1.0,
    rf"[uμ]m?|mum|mi[ck]ro(?:ns?|{METRES})?": 1e3,
    rf"mm|milli{METRES}": 1e6,
    rf"cm|centi{METRES}": 1e7,
    METRES: 1e9,
    r"a|angstroe?ms?": 0.1,
}
# For these units, a wavelength in nm is the constant over the value.
RECIPROCALS = {
    rf"(wavenumbers?)?(cm1|1cm|percm|(inverse|reciprocal)(cm|centi{METRES}))|wavenumbers?": 1e7,
    "m1|1m": 1e9,
    "thz": 299792.458,
    "ghz": 299792458.0,
    "mhz": 299792458e3,
    "hz|hertz": 299792458e9,
}
UNSTATED = re.compile(r"|1|un(known|specified|defined|itless)|none|null|na|wavelengths?")
IN_NAME = re.compile(
    r"(?<![\d.])(\d+(?:\.\d*)?)[ _]?(nm|nanomet\w+|[uµμ]m|micro(?:n|met)\w*)(?![a-z])",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class BandAxis:
    """Where each band lies on an axis that is not in wavelengths, as the file lists it.

    Attributes
    ----------
    name, units
        Such as ``raman_shift`` and ``1/cm``.
    values, widths
        Each band's centre, and its width if that is known.
    """

    name: str
    units: str
    values: Floats
    widths: Floats | None = None


def reciprocal_of(units: str | None) -> str | None:
    """Whether these are units of a "wavenumber", of a "frequency", or of neither."""
    unit = _spelling(units or "")
    if not any(re.fullmatch(pattern, unit) for pattern in RECIPROCALS):
        return None
    return "frequency" if unit.endswith(("hz", "hertz")) else "wavenumber"


def nanometres_per(units: str | None) -> float | None:
    """For a unit of length."""
    unit = _spelling(units or "")
    return next((each for name, each in NANOMETRES_PER.items() if re.fullmatch(name, unit)), None)


def in_nanometres(values: Floats, units: str | None) -> Floats | None:
    """Convert wavelengths, or give None for band numbers and placeholders.

    Without units, values below 100 are taken for µm, and those below 0.001 for metres. Units of
    anything else than a wavelength raise a ValueError.

    >>> in_nanometres(np.array([0.45, 2.5]), "Micrometers")
    array([ 450., 2500.])
    """
    if not np.isfinite(values).all() or values.max() <= 0:
        return None
    unit = _spelling(units or "")
    for pattern, constant in RECIPROCALS.items():
        if re.fullmatch(pattern, unit):
            return np.round(constant / values, 8) if values.min() > 0 else None
    if (factor := nanometres_per(units)) is None:
        if not UNSTATED.fullmatch(unit):
            raise ValueError(f"their units, {str(units)[:40]!r}, are not those of a wavelength")
        if (values % 1 == 0).all() and values.min() < 100:
            return None
        factor = 1e9 if values.max() < 1e-3 else 1e3 if values.max() < 100 else 1.0
    # Rounding takes away the last-digit noise of the product.
    return values if factor == 1 else np.round(values * factor, 8)


def _spelling(units: str) -> str:
    """Units in bare letters, as from ``Wavelength (nm)``, or from µm in the wrong encoding."""
    text = unicodedata.normalize("NFKD", re.sub("Â[µμ]|Î¼|[?\ufffd]+(?=m)", "u", units).lower())
    if word := re.search(r"(?<![\w/])(nm|[uμ]m|nanomet\w+|micro(n|met)\w*)(?![-\w^*−])", text):
        return word[1]
    return re.sub(r"[\W_]", "", text)[:80]


def implied_units(name: str) -> str | None:
    """The units that a list's name gives away, as ``wavelength_nm`` and ``wavenumber`` do."""
    match = WAVELENGTHS.fullmatch(name)
    return (match["units"] or match["wavenumber"]) if match else None


def widths_in_nanometres(
    widths: Floats, units: str | None, listed: Floats, nanometres: Floats
) -> Floats:
    """Band widths in their own ``units``, or else in those of the ``listed`` centres.

    A width is the same share of its centre in any units, wavenumbers included.
    """
    stated = not UNSTATED.fullmatch(_spelling(units or ""))
    if stated and (one := in_nanometres(np.ones(1), units)) is not None:
        known = np.where(nanometres, nanometres, 1)
        listed = one / known if reciprocal_of(units) else known / one
    ratio = np.divide(nanometres, listed, out=np.ones(len(listed)), where=listed > 0)
    return np.round(widths * ratio, 8)


def from_band_names(names: Sequence[str], units: str | None = None) -> Floats | None:
    """Wavelengths from names, if each is a number or holds one with its unit.

    >>> from_band_names(["band 1 (418.2 Nanometers)", "0.5 um"])
    array([418.2, 500. ])
    """
    if all(re.fullmatch(r"\s*\d+(\.\d*)?\s*", name) for name in names):
        values = np.array([float(name) for name in names])
        return in_nanometres(values, units) if units or values.min() >= 100 else None
    found = []
    for name in names:
        if not (match := IN_NAME.search(name)):
            return None
        found.append(float(match[1]) * (1 if match[2].lower().startswith("n") else 1e3))
    return np.round(found, 8)
