"""Find the cube among the named arrays of a file."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from math import prod
from pathlib import Path

import numpy as np

from omdl_core.data.axes import AxisOrder, find_layout, plain, role
from omdl_core.data.cf.bands import BandLists, band_lists
from omdl_core.data.cf.variable import Catalogue, Frame, Variable
from omdl_core.data.doubts import collected_warnings, warn
from omdl_core.data.raster import ArrayRaster, check_values
from omdl_core.io.contents import Contents, Selection
from omdl_core.io.errors import AmbiguousCubeError
from omdl_core.io.limits import MAX_PARTS
from omdl_core.io.matrices import SIZE_NAMES, fold

# Of several cubes, one with this many times the bands of every other is the hyperspectral one.
DOMINANCE = 4


@dataclass(frozen=True)
class Candidate:
    """What could be the cube: a variable, one frame of it, or a matrix of pixels (no layout)."""

    name: str
    variable: Variable
    shape: tuple[int, ...]
    layout: AxisOrder | None
    frame: Frame = field(default_factory=dict)
    why: str = ""

    def dimension(self, letter: str) -> str:
        """The name of the dimension of the rows (y), columns (x) or bands (b), if it has one."""
        if self.layout is None or not self.variable.dimensions:
            return ""
        return self.variable.dimensions[self.layout.axes["yxb".index(letter)]]

    def bands(self, catalogue: Catalogue) -> BandLists:
        return band_lists(self.variable, self.dimension("b"), self.shape[2], catalogue)

    def contents(
        self, catalogue: Catalogue, selection: Selection, path: Path, format: str
    ) -> Contents:
        """Open it, with its band lists."""
        check_values(self.shape, self.variable.dtype)
        bands = self.bands(catalogue)
        if self.layout is None:
            array, axes, why = fold(self.variable.load(), self.shape[:2], selection.axes)
            contents = Contents(ArrayRaster(array), (path,), format, axes, why, bands)
        else:
            raster = self.variable.open(self.layout.axes, self.frame)
            contents = Contents(
                raster, (path,), format, self.layout.letters, self.layout.why, bands
            )
        if plain(self.dimension("b")) in ("time", "date") and selection.axes is None:
            warn(f"its times are taken for bands, since {self.name} has no other axis for them")
        contents.free_items = [catalogue.beside(self.variable)]
        if self.why:
            contents.notes["Variable"] = f"{self.name}: {self.why}"
        return contents


def choose(
    catalogue: Catalogue, selection: Selection, hint: str = "", frames_last: bool = False
) -> Candidate:
    """The variable that is asked for, or the only one that can be the cube."""
    variables = [each for each in catalogue.variables if each.dtype.kind in "biufc"]
    choices = candidates(catalogue, selection, frames_last)
    if selection.variable is not None:
        choices = _named(selection.variable, choices, variables, hint)
    elif not (
        choices := [each for each in choices if each.variable.name not in catalogue.coordinates]
    ):
        raise ValueError(
            f"it holds no 3-D array of numbers{hint or _advice(variables, selection)}; "
            f"found {listing(variables)}"
        )
    if len(choices) == 1:
        return replace(choices[0], why="as given" if selection.variable else "the only cube")

    # Each clue narrows the field, unless it would empty it.
    listed = [each for each in choices if catalogue.may_be_data(each.variable)]
    left = listed = listed or choices
    why = "the others are labels, masks or uncertainties"
    most = max(choice.shape[2] for choice in listed)
    clues: dict[str, Callable[[Candidate], object]] = {
        "the only one of that size": lambda each: each.shape[:2] == selection.size,
        "the others have more axes": _is_plainly_a_cube,
        "the only one with wavelengths": lambda each: _has_wavelengths(each, catalogue),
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
    catalogue: Catalogue, selection: Selection, frames_last: bool = False
) -> list[Candidate]:
    """All that could be the cube. A logical array never is."""
    variables = [each for each in catalogue.variables if each.dtype.kind in "biufc"]
    size = selection.size or _image_size(variables)
    lengths = {prod(each.shape) for each in variables if each.lists_centres}
    choices: list[Candidate] = []
    for variable in variables:
        shape = variable.shape
        if variable.dtype.kind == "b" or not all(shape):
            continue
        if len(shape) >= 3:
            names, roles = variable.dimensions, catalogue.roles(variable)
            layout = find_layout(shape, names, lengths, selection.axes, frames_last, roles)
            choices += _frames(variable, layout)
        elif size and len(shape) == 2 and prod(size) in shape and 1 not in shape:
            n_bands = prod(shape) // prod(size)
            choices.append(Candidate(variable.name, variable, (*size, n_bands), None))
    return choices


def _frames(variable: Variable, layout: AxisOrder) -> Iterator[Candidate]:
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
        yield Candidate(name, variable, shape, layout, frame)


def _is_plainly_a_cube(choice: Candidate) -> bool:
    """Frames are rivals to a 3-D array only if their dimensions are named as a cube's are."""
    named = any(role(choice.dimension(letter)) == letter for letter in "yxb")
    return named or choice.name == choice.variable.name


def _has_wavelengths(choice: Candidate, catalogue: Catalogue) -> bool:
    with collected_warnings():
        return choice.bands(catalogue).wavelengths is not None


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
    wanted: str, choices: list[Candidate], variables: Sequence[Variable], hint: str
) -> list[Candidate]:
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
            f"{hint or _advice(others, Selection())}"
        )
    cubes = list({each.variable.name: each.variable for each in choices}.values())
    raise ValueError(
        f"it has no numeric variable {wanted!r}{'' if cubes else hint}; "
        f"found {listing(cubes or variables)}"
    )


def _advice(variables: Sequence[Variable], selection: Selection) -> str:
    if any(len(each.shape) > 3 and each.dtype.kind != "b" for each in variables):
        return f" with at most {MAX_PARTS:,} frames, which is the limit"
    if not any(len(each.shape) == 2 and not each.is_list for each in variables):
        return ""
    if selection.size:
        return ", and no matrix with the {} × {} pixels that size gives".format(*selection.size)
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
