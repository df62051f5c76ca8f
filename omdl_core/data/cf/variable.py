"""Named arrays, and how they refer to each other (CF 2.7, 4 and 5)."""

import posixpath
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from omdl_core.data.axes import plain, role
from omdl_core.data.cf.attributes import Attributes, key_of, numbers_of, text_in, text_of
from omdl_core.data.cf.packing import MASK_LIKE, SCALE_LIKE, calibration_of, stored_type
from omdl_core.data.raster import ArrayRaster, Raster
from omdl_core.data.wavelengths import GOOD_BANDS, OTHER_AXES, WAVELENGTHS, WIDTHS, nanometres_per
from omdl_core.tensor import Floats

NOT_A_CUBE = re.compile(
    r"(?<![a-z])(gt|labels?|masks?|ground_?truth|abundances?|unc(ertainty)?|qual(ity)?|qa|flags?"
    r"|err|bnds|bounds)(?![a-z])"
)
# The attribute by which a reader passes on the label of the axis that a scale is attached to.
LABEL = "omdl label"
UNITS = re.compile(r"\w+units?")
# What a coordinate's axis, standard name or units say that it is.
STATED_ROLES = {
    "x": r"x|(grid)?longitude|projectionx\w+|degrees?e(ast)?",
    "y": r"y|(grid)?latitude|projectiony\w+|degrees?n(orth)?",
    "b": r"\w*radiation(wavelength|wavenumber|frequency)|[km]?ev|cm1|1cm|[gt]hz",
    "t": r"t|time|\w+since\d+\w*",
}

# Where to cut the axes that are not the cube's: an index for each, by axis.
Frame = Mapping[int, int]


@dataclass(frozen=True, eq=False)
class Variable:
    """An array that is read only when asked for.

    ``load`` gives all of it. ``raster``, if there is one, gives three of its axes by window.
    """

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    load: Callable[[], np.ndarray]
    attributes: Attributes = field(default_factory=dict)
    dimensions: tuple[str, ...] = ()
    raster: Callable[[Sequence[int], Frame], Raster] | None = None

    @classmethod
    def of(cls, name: str, array: np.ndarray, **known: Any) -> "Variable":
        """For an array that is in memory already."""
        return cls(name, array.shape, array.dtype, lambda: array, **known)

    def text(self, *words: str) -> str:
        """An attribute whose name is one of these, but for case and punctuation, or else ""."""
        return text_in(self.attributes, *words)

    @property
    def units(self) -> str:
        return self.text("units", "unit")

    @cached_property
    def names(self) -> list[str]:
        """All that it is called, as `plain` gives it."""
        others = (self.text(word) for word in ("name", plain(LABEL), "standardname", "longname"))
        return [plain(self.name), *(re.sub(r"[\W_]", "", n.lower())[:80] for n in others if n)]

    @cached_property
    def stated_role(self) -> str:
        """What its attributes make it a coordinate of, as `role` would say it."""
        for text in (self.text("axis"), self.text("standardname"), self.units):
            for letter, pattern in STATED_ROLES.items():
                if re.fullmatch(pattern, re.sub(r"[\W_]", "", text.lower())[:80]):
                    return letter
        return ""

    @property
    def is_list(self) -> bool:
        return prod(self.shape) == max(self.shape, default=1) and self.dtype.kind in "biuf"

    @property
    def lists_centres(self) -> bool:
        """Whether it is called like a list of wavelengths, or of what stands in for them."""
        return self.is_list and (
            self.stated_role == "b"
            or any(WAVELENGTHS.fullmatch(n) or OTHER_AXES.fullmatch(n) for n in self.names)
        )

    def values(self) -> Floats:
        """All of it, unpacked, with NaN where missing."""
        stored = self.load()
        stored = stored.view(stored_type(stored.dtype, self.attributes))
        values = np.empty(stored.shape)
        calibration = calibration_of(self.attributes, self.dtype, self.shape[-1], lambda: stored)
        calibration.apply(stored, slice(None), values)
        return values

    def open(self, axes: Sequence[int], frame: Frame) -> Raster:
        """These axes as rows, columns and bands."""
        if self.raster is not None:
            return self.raster(axes, frame)
        cut = self.load()[tuple(frame.get(n, slice(None)) for n in range(len(self.shape)))]
        cut = cut.view(stored_type(cut.dtype, self.attributes))
        return ArrayRaster(cut.transpose(np.argsort(np.argsort(axes))))


class Catalogue:
    """The variables of a file or an array, and the attributes of its groups ("" is the top)."""

    def __init__(
        self, variables: Sequence[Variable], groups: Mapping[str, Attributes] | None = None
    ) -> None:
        self.groups = groups or {"": {}}
        listed = [found for each in variables for found in self._listed_in_attributes(each)]
        self.variables = [*variables, *listed]
        self._by_last_name: dict[str, list[Variable]] = {}
        for each in variables:
            self._by_last_name.setdefault(posixpath.basename(each.name), []).append(each)

    def around(self, variable: Variable) -> list[Attributes]:
        """Its own attributes, and then those of each group that holds it."""
        return [variable.attributes, *(self.groups.get(n, {}) for n in _groups(variable.name))]

    def beside(self, variable: Variable) -> dict[str, Any]:
        """Units, scales and masks that its groups state, or single values next to it.

        The latter are all that MATLAB and NumPy files can say.
        """

        def matters(name: str) -> bool:
            return any(each.fullmatch(plain(name)) for each in (UNITS, SCALE_LIKE, MASK_LIKE))

        groups, group = self.around(variable)[:0:-1], re.sub("[^/.]*$", "", variable.name)
        return {key: each[key] for each in groups for key in each if matters(key)} | {
            name: each.load()
            for each in self.variables
            if prod(each.shape) == 1 and each.name.startswith(group)
            if not re.search("[/.]", name := each.name[len(group) :]) and matters(name)
        }

    def named(self, name: str, near: Variable) -> Variable | None:
        """By its path; or else from the group of ``near`` upwards, and then anywhere."""
        wanted = [posixpath.normpath(posixpath.join("/", n, name)) for n in _groups(near.name)]
        rank = {path.lstrip("/"): n for n, path in reversed(list(enumerate(wanted)))}
        alike = self._by_last_name.get(posixpath.basename(name), [])
        return min(alike, key=lambda each: rank.get(each.name, len(wanted)), default=None)

    def referred_to(self, variable: Variable, *words: str) -> list[Variable]:
        """The variables that these of its attributes list."""
        names: list[str] = []
        for key in filter(None, (key_of(variable.attributes, word) for word in words)):
            value = variable.attributes[key]
            names += map(str, value) if isinstance(value, list) else (text_of(value) or "").split()
        return [found for name in names if (found := self.named(name, variable))]

    @cached_property
    def coordinates(self) -> set[str]:
        """The names of the variables that place others, which are no data however they look."""
        return self._listed_by("coordinates", "bounds", "climatology", "cellmeasures")

    @cached_property
    def _ancillaries(self) -> set[str]:
        return self._listed_by("ancillaryvariables")

    def _listed_by(self, *words: str) -> set[str]:
        pairs = ((each, n) for each in self.variables for n in self.referred_to(each, *words))
        return {listed.name for each, listed in pairs if listed is not each}

    def may_be_data(self, variable: Variable) -> bool:
        """Whether nothing marks it as coordinates, labels, a mask or an uncertainty."""
        name = variable.name
        return not (
            name in self.coordinates or name in self._ancillaries or NOT_A_CUBE.search(name.lower())
        )

    def coordinate(self, variable: Variable, dimension: str) -> Variable | None:
        """The list of numbers that is named after one of its dimensions."""
        if not dimension or (found := self.named(dimension, variable)) is None:
            return None
        size = variable.shape[variable.dimensions.index(dimension)]
        return found if found.shape == (size,) and found.dtype.kind in "iuf" else None

    def roles(self, variable: Variable) -> list[str]:
        """What each dimension holds. A coordinate's attributes count for more than its name."""
        others, roles, small = self.referred_to(variable, "coordinates"), [], []
        for dimension in variable.dimensions:
            own = self.coordinate(variable, dimension)
            along = [each for each in others if same_dimensions(each, dimension)]
            clues = [own.stated_role if own else "", role(dimension)]
            clues += map(role, own.names if own else ())
            clues += [each.stated_role for each in along if each.stated_role != "t"]
            roles.append(next(filter(None, clues), ""))
            small.append(own is not None and (nanometres_per(own.units) or np.inf) <= 1e3)
        # A microscope has its x and y in micrometres too.
        if "b" not in roles and sum(small) == 1 and not roles[small.index(True)]:
            roles[small.index(True)] = "b"
        return roles

    def _listed_in_attributes(self, variable: Variable) -> Iterator[Variable]:
        """The band lists that a cube or its groups keep in attributes."""
        if len(variable.shape) < 3:
            return
        for attributes in self.around(variable):
            for key in attributes:
                word = plain(key)
                if any(each.fullmatch(word) for each in (WAVELENGTHS, GOOD_BANDS, WIDTHS)):
                    try:
                        values = numbers_of(attributes[key], key)
                    except (ValueError, TypeError):
                        continue
                    units = {"units": units_beside(attributes, word)}
                    yield Variable.of(f"{variable.name}/{key}", values, attributes=units)


def units_beside(attributes: Attributes, word: str) -> str:
    """The units of a band list that is itself an attribute."""
    stems = [word, word.removesuffix("s"), *["wavelength"] * bool(WAVELENGTHS.fullmatch(word))]
    return text_in(attributes, *(stem + end for stem in stems for end in ("units", "unit")))


def same_dimensions(variable: Variable, *dimensions: str) -> bool:
    """Whether it lies along these, in this order."""
    return list(map(posixpath.basename, variable.dimensions)) == [
        posixpath.basename(each) for each in dimensions
    ]


def _groups(name: str) -> list[str]:
    """Those that hold a variable, from the nearest to the top."""
    parts = name.split("/")[:-1]
    return ["/".join(parts[:n]) for n in range(len(parts), -1, -1)]
