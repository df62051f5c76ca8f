"""Tell which axes of an array are its rows, columns and bands."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from omdl_core.data.wavelengths import OTHER_AXES, WAVELENGTHS

# What dimensions are called: y for rows, x for columns, b for bands and t for frames.
ROLES = {
    "y": r"y|lat(itude)?|rlat|northing|row|line|scan(line)?|(down|along)track|height",
    "x": r"x|lon(g|gitude)?|rlon|easting|col(umn)?|sample|(ground|ccd|swir)?pixel|a?crosstrack"
    r"|width",
    "b": rf"\w*(band|channel|wavelength|wavenumber)\w*|spectral|spectrum|{WAVELENGTHS.pattern}"
    rf"|{OTHER_AXES.pattern}",
    "t": r"t|time|date|frame|z",
}
# Where three names look spatial, these are the ones that also have other meanings.
LOOSE_NAMES = re.compile(r"height|width|samples?")


@dataclass(frozen=True)
class AxisOrder:
    """Which ``axes`` are rows, columns and bands, and ``why``: None if nothing said so."""

    axes: tuple[int, int, int]
    why: str | None

    @property
    def letters(self) -> str:
        """The stored order, such as ``byx``."""
        return "".join(letter for _, letter in sorted(zip(self.axes, "yxb", strict=True)))


def plain(name: str) -> str:
    """The last part of a name, without case or punctuation.

    >>> plain("SJER/Data_Ignore_Value"), plain("hsi.info.nRow")
    ('dataignorevalue', 'nrow')
    """
    return re.sub(r"[\W_]", "", re.split(r"[/.]", name)[-1].lower())


def role(name: str) -> str:
    """What a dimension's name says that it holds, as a key of `ROLES`, or else "".

    >>> [role(name) for name in ("number_of_lines", "pixels_per_line", "blue_bands", "dim_0")]
    ['y', 'x', 'b', '']
    """
    word = plain(name.partition(":")[0])[:80]
    for letter, pattern in ROLES.items():
        if re.fullmatch(
            rf"(n|num|numberof|bins|dim)?({pattern})s?(dim|per(line|scan)|pixel)?", word
        ):
            return letter
    return ""


def find_layout(
    shape: Sequence[int],
    names: Sequence[str] = (),
    n_wavelengths: Collection[int] = (),
    stated: str | None = None,
    frames_last: bool = False,
    roles: Sequence[str] = (),
) -> AxisOrder:
    """The layout of an array with three or more axes. Any axes that are left count frames.

    The clues are, in turn: the ``stated`` letters, the dimensions' ``roles`` or else their
    ``names``, and the lengths of the lists of wavelengths that came with the array.

    >>> find_layout((1, 6, 5, 7), ("time", "energy", "lat", "lon")).axes
    (2, 3, 1)
    """
    roles = _roles(names, roles) or [""] * len(shape)

    def claim(axis: int) -> tuple[object, ...]:
        named, size = roles[axis] in ("y", "x", "b"), shape[axis]
        place = -axis if frames_last else axis
        return named, size > 1, roles[axis] != "t", size in n_wavelengths, place

    kept = sorted(sorted(range(len(shape)), key=claim)[-3:])
    if stated is not None:
        rows, columns, bands = (kept[stated.index(letter)] for letter in "yxb")
        return AxisOrder((rows, columns, bands), "as given")

    # Bands are last by default, and more often first than in the middle.
    free = [axis for axis in (kept[2], kept[0], kept[1]) if roles[axis] not in ("y", "x")]
    named = free if len(free) == 1 else [axis for axis in free if roles[axis] == "b"]
    fitting = [axis for axis in free if shape[axis] in n_wavelengths]
    bands = (named or fitting or free or kept[2:])[0]
    rows, columns = (axis for axis in kept if axis != bands)
    if roles[rows] != roles[columns] and (roles[rows] == "x" or roles[columns] == "y"):
        rows, columns = columns, rows
    if named:
        listed = ", ".join(names[axis].rpartition("/")[2] or "?" for axis in kept)
        return AxisOrder((rows, columns, bands), f"from the dimensions' names ({listed})")
    why = "from the number of wavelengths" if fitting else None
    return AxisOrder((rows, columns, bands), why)


def _roles(names: Sequence[str], known: Sequence[str]) -> list[str]:
    roles = list(known or map(role, names))
    for axis, name in enumerate(names):
        if roles.count("y") + roles.count("x") > 2 and LOOSE_NAMES.fullmatch(plain(name)):
            roles[axis] = ""
    return roles
