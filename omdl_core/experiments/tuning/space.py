"""Where a search may look: ranges and choices of settings, and their numbers for the sampler."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import floor, inf, isfinite, log10, prod
from typing import Any, Protocol

import numpy as np

from omdl_core.data.cube import Cube
from omdl_core.experiments.settings import READER_SETTINGS, SETTINGS, Settings, known_name
from omdl_core.experiments.sizes import Input, Modes, Sizes, resolve_sizes, shortest
from omdl_core.experiments.sweeps.grid import checked_values
from omdl_core.experiments.sweeps.judging import longest_forgetting
from omdl_core.experiments.value_types import Choice, Count, Number, PerModeCount, Switch
from omdl_core.validation import per_mode

# The sampler's numbers and choices, by name.
Point = dict[str, Any]

UNSEARCHABLE = ("source", *READER_SETTINGS, "seed", "n_held_out", "score_every", "sensing", "race")
_USUAL = {"sigma": (0.001, 1.0), "design_every": (1, 100), "max_paths": (1, 16)}
MOST_SPARSITY, MOST_SIZE = 16, 64


@dataclass(frozen=True)
class Dimension:
    """One number or choice of the sampler's. It is whole if ``low`` is an int."""

    name: str
    setting: str
    low: float = 0
    high: float = 0
    log: bool = False
    choices: tuple[str, ...] = ()
    # Which modes it sets, where a size has several axes.
    modes: str = ""

    @property
    def n_values(self) -> float:
        if self.choices or self.low == self.high:
            return len(self.choices) or 1
        return self.high - self.low + 1 if isinstance(self.low, int) else inf


class Span(Protocol):
    """One setting's part of the space."""

    axes: list[Dimension]

    def value(self, point: Point) -> Any: ...

    def point(self, value: Any, sizes: Sizes) -> Point | None:
        """None for a value outside the span."""


class Space:
    """The settings that differ from ``start`` as ``asked``, which `varied_names` gives."""

    def __init__(
        self, start: Settings, asked: Mapping[str, Any], given: Input, samples: int
    ) -> None:
        self._start, self._given = start, given
        # Under the warm-up, no run of this length can tell larger values of λ apart.
        warm = start.warm_up and "warm_up" not in asked
        longest = longest_forgetting(samples) if warm else 1 - 0.1 / samples
        sizes = resolve_sizes(start, given)
        self.spans = {
            name: _span(name, each, sizes, given, longest) for name, each in asked.items()
        }
        self.axes = [axis for span in self.spans.values() for axis in span.axes]
        self.n_points = prod(axis.n_values for axis in self.axes)
        # A usual range is only ours, and must not rule out a start such as an automatic σ.
        self.allows_start = all(
            asked[name] is None or span.point(getattr(start, name), sizes) is not None
            for name, span in self.spans.items()
        )

    def settings(self, point: Point) -> Settings:
        return self._start.replace(**{name: span.value(point) for name, span in self.spans.items()})

    def point(self, settings: Settings) -> Point | None:
        """None for settings that lie outside the space."""
        point, sizes = Point(), resolve_sizes(settings, self._given)
        for name, span in self.spans.items():
            if (part := span.point(getattr(settings, name), sizes)) is None:
                return None
            point |= part
        return point


class _Listed:
    """Numbers keep their order, which lets the sampler learn from their neighbours."""

    def __init__(self, name: str, values: Sequence[Any]) -> None:
        self._name, self.values = name, list(values)
        if all(type(each) in (int, float) for each in values):
            self.values.sort()
            self.axes = [Dimension(f"{name}_rank", name, 0, len(values) - 1)]
        else:
            self.axes = [Dimension(name, name, choices=tuple(map(SETTINGS[name].write, values)))]
        self._codes: Sequence[Any] = self.axes[0].choices or range(len(values))

    def value(self, point: Point) -> Any:
        return self.values[self._codes.index(point[self.axes[0].name])]

    def point(self, value: Any, sizes: Sizes) -> Point | None:
        modes = getattr(sizes, self._name, None)
        for spelling in (value, modes, shortest(modes)) if modes else (value,):
            if spelling in self.values:
                return {self.axes[0].name: self._codes[self.values.index(spelling)]}
        return None


class _Between:
    def __init__(self, name: str, low: float, high: float) -> None:
        if not isfinite(high):
            raise ValueError(f"a range of {name} must end: list the values to include inf")
        self.axes = [Dimension(name, name, low, high, log=high >= 20 * low > 0)]

    def value(self, point: Point) -> float:
        (axis,) = self.axes
        value = point[axis.name]
        return value if isinstance(value, int) else min(max(_short(value), axis.low), axis.high)

    def point(self, value: float | None, sizes: Sizes) -> Point | None:
        (axis,) = self.axes
        return {axis.name: value} if value is not None and axis.low <= value <= axis.high else None


class _Memory:
    """λ is searched as its memory of 1/(1−λ) samples, on a log scale."""

    def __init__(self, low: float, high: float, longest: float) -> None:
        self._low, self._high, self._longest = low, high, longest
        self.axes = [
            Dimension("memory", "forgetting", self._memory(low), self._memory(high), log=True)
        ]

    def value(self, point: Point) -> float:
        return min(max(round(1 - _short(1 / point["memory"]), 12), self._low), self._high)

    def point(self, value: float, sizes: Sizes) -> Point | None:
        return {"memory": self._memory(value)} if self._low <= value <= self._high else None

    def _memory(self, forgetting: float) -> float:
        return 1 / (1 - min(forgetting, self._longest))


class _PerMode:
    """Space and bands apart. With other than three modes, each mode is on its own."""

    def __init__(self, name: str, low: Modes, high: Modes, shape: Modes, scene: bool) -> None:
        self._name = name
        self._groups = {f"mode {n + 1}": [n] for n in range(len(shape))}
        if len(shape) == 3 and all(each[0] == each[1] for each in (low, high)):
            names = ("space", "bands") if scene else ("modes 1 and 2", "mode 3")
            self._groups = dict(zip(names, ([0, 1], [2]), strict=True))
        # On a log scale from 1, a third of all draws would be 1.
        self.axes = [
            Dimension(
                f"{name}_{text}".replace(" ", "_"),
                name,
                low[n],
                high[n],
                log=low[n] > 1,
                modes=text,
            )
            for text, (n, *_) in self._groups.items()
        ]

    def value(self, point: Point) -> int | Modes:
        return shortest([point[each.name] for each in self.axes for _ in self._groups[each.modes]])

    def point(self, value: Any, sizes: Sizes) -> Point | None:
        point = {}
        for axis in self.axes:
            size, *others = {getattr(sizes, self._name)[n] for n in self._groups[axis.modes]}
            if others or not axis.low <= size <= axis.high:
                return None
            point[axis.name] = size
        return point


def varied_names(vary: object) -> dict[str, Any]:
    if isinstance(vary, str):
        vary = [vary]
    if not isinstance(vary, Iterable):
        raise ValueError("vary must list settings by name, or map them to ranges or choices")
    asked: dict[str, Any] = {}
    for given, span in vary.items() if isinstance(vary, Mapping) else ((n, None) for n in vary):
        if not isinstance(given, str):
            raise ValueError(f"vary must name settings, and {given!r} is no name")
        if (name := known_name(given)) in asked:
            raise ValueError(f"{name} is varied twice")
        if name in UNSEARCHABLE:
            raise ValueError(f"{name} cannot be searched: compare its values in a sweep")
        asked[name] = span
    if not asked:
        raise ValueError("vary must name at least one setting")
    # A set has no order of its own, and the search must not depend on one.
    return {name: asked[name] for name in sorted(asked, key=list(SETTINGS).index)}


def _span(name: str, asked: Any, sizes: Sizes, given: Input, longest: float) -> Span:
    setting = SETTINGS[name]
    if asked is None:
        asked = _usual(name, sizes)
    if not isinstance(setting.kind, Count | Number) or not isinstance(asked, tuple):
        return _Listed(name, checked_values({name: asked})[name])
    if len(asked) != 2:
        raise ValueError(f"{name} needs a range (low, high) or a list of choices, not {asked!r}")
    low, high = (
        setting.parse(end, name) if isinstance(end, str) else setting.check(end, name)
        for end in asked
    )
    if low is None or high is None:
        raise ValueError(f"a range of {name} needs a number at each end")
    if isinstance(setting.kind, PerModeCount):
        low, high = (per_mode(end, len(sizes.shape), name) for end in (low, high))
    if np.any(np.greater(low, high)):
        raise ValueError(f"the range of {name} must go from low to high, not {asked!r}")
    if name in ("sparsity", "n_measurements"):
        # What no sample has room for need never be drawn.
        high = tuple(max(a, min(b, J)) for a, b, J in zip(low, high, sizes.shape, strict=True))
    if isinstance(setting.kind, PerModeCount):
        return _PerMode(name, low, high, sizes.shape, isinstance(given, Cube))
    return _Memory(low, high, longest) if name == "forgetting" else _Between(name, low, high)


def _usual(name: str, sizes: Sizes) -> Any:
    """The range or the choices for a bare name."""
    kind, shape = SETTINGS[name].kind, sizes.shape
    if isinstance(kind, Choice | Switch):
        return list(kind.options) if isinstance(kind, Choice) else [True, False]
    ends = {
        "sparsity": [(1, min(J, MOST_SPARSITY)) for J in shape],
        "n_atoms": [(min(max(J // 2, 1), 8), min(4 * J, MOST_SIZE)) for J in shape],
        "n_measurements": [(1, min(J, MOST_SIZE)) for J in shape],
    }
    if name in ends:
        modes = zip(ends[name], getattr(sizes, name), strict=True)
        return tuple(
            zip(*((min(low, at), max(high, at)) for (low, high), at in modes), strict=True)
        )
    if name not in (usual := _USUAL | {"forgetting": (0.5, 1.0)}):
        raise ValueError(f"{name} has no usual range: give it one, or a list of choices")
    return usual[name]


def _short(value: float) -> float:
    """Two digits are enough to tell runs apart, and are easy to type again."""
    return round(value, 1 - floor(log10(abs(value)))) if value else value
