"""Find the cube and its band lists among the named arrays of a file."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile
from math import prod
from operator import eq
from pathlib import Path
from typing import Any

import numpy as np

from omdl_core.data.axes import Layout, find_layout, plain, role
from omdl_core.data.raster import ArrayRaster, Raster, check_values
from omdl_core.data.wavelengths import GOOD_BANDS, WAVELENGTHS, WIDTHS, implied_units
from omdl_core.io.contents import BandLists, Contents, Request
from omdl_core.io.errors import AmbiguousCubeError, collected_warnings, warn
from omdl_core.io.limits import MAX_PARTS
from omdl_core.io.matrices import SIZE_NAMES, fold
from omdl_core.io.text import text_of
from omdl_core.tensor import Floats

NOT_A_CUBE = re.compile(
    r"(?<![a-z])(gt|labels?|masks?|ground_?truth|abundances?|unc(ertainty)?|qual(ity)?|qa|flags?"
    r"|err)(?![a-z])"
)
# Units that mark a dimension's coordinates as spectral, whatever it is called.
SPECTRAL_UNITS = re.compile(r"nm|[uµμ]m|nano\w*|micro\w*|cm\W*1|1 ?/ ?cm", re.IGNORECASE)
# Of several cubes, one with this many times the bands of every other is the hyperspectral one.
DOMINANCE = 4

# Where to cut the axes that are not the cube's: an index for each, by axis.
Frame = Mapping[int, int]


@dataclass(frozen=True)
class Variable:
    """An array of numbers that is read only when asked for.

    ``load`` gives all of it. ``raster``, if there is one, gives three of its axes by window.
    """

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    load: Callable[[], np.ndarray]
    attributes: Mapping[str, Any] = field(default_factory=dict)
    dimensions: tuple[str, ...] = ()
    raster: Callable[[Sequence[int], Frame], Raster] | None = None

    @classmethod
    def of(cls, name: str, array: np.ndarray, **known: Any) -> "Variable":
        """For an array that is in memory already."""
        return cls(name, array.shape, array.dtype, lambda: array, **known)

    def text(self, *words: str) -> str | None:
        """An attribute whose name is one of these, but for case and punctuation."""
        return next(
            (text_of(self.attributes[k]) for k in self.attributes if plain(k) in words), None
        )

    def values(self) -> Floats:
        """A short list. NetCDF lets it be packed like any other variable."""
        gain, offset = (self.attributes.get(key) for key in ("scale_factor", "add_offset"))
        values = self.load().astype(float).ravel()
        values = values if gain is None else values * np.asarray(gain, float)
        return values if offset is None else values + np.asarray(offset, float)

    def open(self, axes: Sequence[int], frame: Frame) -> Raster:
        """These axes as rows, columns and bands."""
        if self.raster is not None:
            return self.raster(axes, frame)
        cut = self.load()[tuple(frame.get(n, slice(None)) for n in range(len(self.shape)))]
        return ArrayRaster(cut.transpose(np.argsort(np.argsort(axes))))


@dataclass(frozen=True)
class Choice:
    """What could be the cube: a variable, one frame of it, or a matrix of pixels (no layout)."""

    name: str
    variable: Variable
    shape: tuple[int, ...]
    layout: Layout | None
    frame: Frame = field(default_factory=dict)
    why: str = ""

    def dimension(self, letter: str) -> str:
        """The name of the dimension of the rows (y), columns (x) or bands (b), if it has one."""
        if self.layout is None or not self.variable.dimensions:
            return ""
        return self.variable.dimensions[self.layout.axes["yxb".index(letter)]]

    def contents(
        self, variables: Sequence[Variable], request: Request, path: Path, format: str
    ) -> Contents:
        """Open it, with the band lists among the ``variables``."""
        check_values(self.shape, self.variable.dtype)
        bands = band_lists(self, variables)
        if self.layout is None:
            array, axes, why = fold(self.variable.load(), self.shape[:2], request.axes)
            contents = Contents(ArrayRaster(array), (path,), format, axes, why, bands)
        else:
            raster = self.variable.open(self.layout.axes, self.frame)
            contents = Contents(
                raster, (path,), format, self.layout.letters, self.layout.why, bands
            )
        if plain(self.dimension("b")) in ("time", "date") and request.axes is None:
            warn(f"its times are taken for bands, since {self.name} has no other axis for them")
        if self.why:
            contents.notes["Variable"] = f"{self.name}: {self.why}"
        return contents


def choose(
    variables: Sequence[Variable], request: Request, hint: str = "", frames_last: bool = False
) -> Choice:
    """The variable that is asked for, or the only one that can be the cube."""
    choices = candidates(variables, request, frames_last)
    if request.variable is not None:
        choices = _named(request.variable, choices, variables, hint)
    elif not choices:
        raise ValueError(
            f"it holds no 3-D array of numbers{hint or _advice(variables, request)}; "
            f"found {listing(variables)}"
        )
    if len(choices) == 1:
        return replace(choices[0], why="as given" if request.variable else "the only cube")

    # Each clue narrows the field, unless it would empty it.
    listed = [each for each in choices if not NOT_A_CUBE.search(each.variable.name.lower())]
    left = listed = listed or choices
    why = "the others are labels, masks or uncertainties"
    most = max(choice.shape[2] for choice in listed)
    clues: dict[str, Callable[[Choice], object]] = {
        "the only one of that size": lambda each: each.shape[:2] == request.size,
        "the others have more axes": _is_plainly_a_cube,
        "the only one with wavelengths": lambda each: _has_wavelengths(each, variables),
        "the others have far fewer bands": lambda each: each.shape[2] * DOMINANCE > most,
    }
    for reason, holds in clues.items():
        # The frames of a variable are alike.
        fit = {name: holds(each) for name, each in {e.variable.name: e for e in left}.items()}
        if any(fit.values()) and not all(fit.values()):
            left, why = [each for each in left if fit[each.variable.name]], reason
    if len(left) > 1:
        raise AmbiguousCubeError([choice.name for choice in listed])
    return replace(left[0], why=why)


def candidates(
    variables: Sequence[Variable], request: Request, frames_last: bool = False
) -> list[Choice]:
    """All that could be the cube. A logical array never is."""
    size = request.size or _image_size(variables)
    lists = [
        each for each in variables if _is_list(each) and WAVELENGTHS.fullmatch(plain(each.name))
    ]
    lengths = {prod(each.shape) for each in lists}
    choices: list[Choice] = []
    for variable in variables:
        shape = variable.shape
        if variable.dtype.kind == "b" or not all(shape):
            continue
        if len(shape) >= 3:
            layout = find_layout(shape, variable.dimensions, lengths, request.axes, frames_last)
            choices += _frames(variable, layout)
        elif size and len(shape) == 2 and prod(size) in shape and 1 not in shape:
            n_bands = prod(shape) // prod(size)
            choices.append(Choice(variable.name, variable, (*size, n_bands), None))
    return choices


def _frames(variable: Variable, layout: Layout) -> Iterator[Choice]:
    """A cube for each time or frame, called like ``radiance[time=2]`` or ``stack[2]``."""
    shape = tuple(variable.shape[axis] for axis in layout.axes)
    others = {n: size for n, size in enumerate(variable.shape) if n not in layout.axes}
    if prod(others.values()) > MAX_PARTS:
        return
    names = [name.rpartition("/")[2] for name in variable.dimensions or [""] * len(variable.shape)]
    for index in np.ndindex(*others.values()):
        frame = dict(zip(others, index, strict=True))
        parts = [f"{names[n]}={at}".lstrip("=") for n, at in frame.items() if others[n] > 1]
        name = variable.name + "".join(f"[{part}]" for part in parts)
        yield Choice(name, variable, shape, layout, frame)


def _is_plainly_a_cube(choice: Choice) -> bool:
    """Frames are rivals to a 3-D array only if their dimensions are named as a cube's are."""
    named = any(role(choice.dimension(letter)) == letter for letter in "yxb")
    return named or choice.name == choice.variable.name


def _has_wavelengths(choice: Choice, variables: Sequence[Variable]) -> bool:
    with collected_warnings():
        return band_lists(choice, variables).wavelengths is not None


def _image_size(variables: Sequence[Variable]) -> tuple[int, int] | None:
    """Rows and columns, from a pair of numbers that fits a matrix."""
    scalars = {
        plain(variable.name): variable
        for variable in variables
        if prod(variable.shape) == 1 and variable.dtype.kind in "iuf"
    }
    lengths = {size for variable in variables for size in variable.shape}
    for names in SIZE_NAMES:
        if all(name in scalars for name in names):
            # As Python numbers: MATLAB stores 100 in one byte, where 100 × 100 overflows.
            rows, columns = (scalars[name].load().item() for name in names)
            whole = min(rows, columns) >= 1 and rows % 1 == columns % 1 == 0
            if whole and rows * columns in lengths:
                return int(rows), int(columns)
    return None


def _named(
    wanted: str, choices: list[Choice], variables: Sequence[Variable], hint: str
) -> list[Choice]:
    name = wanted.lstrip("/")
    found = [each for each in choices if name in (each.name, each.variable.name)] or [
        each
        for each in choices
        if any(text.endswith((f"/{name}", f".{name}")) for text in (each.name, each.variable.name))
    ]
    if found:
        return found
    if others := [variable for variable in variables if variable.name == name]:
        raise ValueError(
            f"the variable {listing(others)} is not a 3-D array of numbers"
            f"{hint or _advice(others, Request())}"
        )
    cubes = list({each.variable.name: each.variable for each in choices}.values())
    raise ValueError(
        f"it has no numeric variable {wanted!r}{'' if cubes else hint}; "
        f"found {listing(cubes or variables)}"
    )


def _advice(variables: Sequence[Variable], request: Request) -> str:
    if any(len(each.shape) > 3 and each.dtype.kind != "b" for each in variables):
        return f" with at most {MAX_PARTS:,} frames, which is the limit"
    if not any(len(each.shape) == 2 and not _is_list(each) for each in variables):
        return ""
    if request.size:
        return ", and no matrix with the {} × {} pixels that size gives".format(*request.size)
    return (
        " (a matrix of bands and pixels needs its rows and columns: give them as size, or save "
        "them beside it as nRow and nCol)"
    )


def listing(variables: Sequence[Variable]) -> str:
    names = [
        f"{each.name} {each.shape}{' (logical)' * (each.dtype.kind == 'b')}".strip()
        for each in variables[:12]
    ]
    return ", ".join(names + ["…"] * (len(variables) > 12)) or "none"


def _is_list(variable: Variable) -> bool:
    return prod(variable.shape) == max(variable.shape, default=1) and variable.dtype.kind != "c"


def band_lists(choice: Choice, variables: Sequence[Variable]) -> BandLists:
    """From the lists that are as long as the band axis, but not along another cube's bands."""
    dimension = plain(choice.dimension("b"))
    cubes = [each for each in variables if len(each.shape) > 2 and dimension]
    foreign = {plain(name) for each in cubes for name in each.dimensions} - {"", dimension}

    def along(variable: Variable) -> str:
        return plain(variable.dimensions[0]) if len(variable.dimensions) == 1 else ""

    def nearness(variable: Variable) -> tuple[bool, int]:
        shared = sum(takewhile(bool, map(eq, variable.name, choice.variable.name)))
        return along(variable) == dimension != "", shared

    lists = [
        each
        for each in variables
        if _is_list(each) and prod(each.shape) == choice.shape[2] and along(each) not in foreign
    ]
    lists.sort(key=nearness, reverse=True)
    own = [each for each in lists if nearness(each)[0]]
    centres = next(filter(_holds_centres, own), None) or next(
        (each for each in lists if _holds_centres(each) and _is_named_for_bands(each)), None
    )
    widths = next((each for each in lists if WIDTHS.search(plain(each.name))), None)
    flags = (each.load().ravel() for each in lists if GOOD_BANDS.fullmatch(plain(each.name)))
    return BandLists.of(
        None if centres is None else centres.values(),
        (centres.text("units", "unit") or implied_units(plain(centres.name))) if centres else None,
        None if widths is None else widths.values(),
        flags=next((each for each in flags if np.isin(each, (0, 1)).all()), None),
        source=centres.name if centres else "",
    )


def _is_named_for_bands(variable: Variable) -> bool:
    name = plain(variable.name)
    return bool(WAVELENGTHS.fullmatch(name) or re.fullmatch("(spectral)?(band|channel)s?", name))


def _holds_centres(variable: Variable) -> bool:
    name, units = plain(variable.name), variable.text("units", "unit")
    if (
        GOOD_BANDS.fullmatch(name)
        or WIDTHS.search(name)
        or NOT_A_CUBE.search(variable.name.lower())
    ):
        return False
    if WAVELENGTHS.fullmatch(name) or re.search("wave(length|number)", name):
        return True
    is_coordinate = name in map(plain, variable.dimensions)
    if not (is_coordinate or _is_named_for_bands(variable)):
        return False
    if units and SPECTRAL_UNITS.fullmatch(units.strip()):
        return True
    # A list called "bands" often holds band numbers, which go up one at a time.
    return role(name) == "b" and bool(units or not (np.diff(variable.values()) == 1).any())
