"""A timeline: a start, and the changes made to it. It says all there is to know about a run."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import blake2b
from typing import Any

from omdl_core import Settings
from omdl_core.coding import CODERS
from omdl_core.experiments.settings import SETTINGS
from omdl_core.experiments.sizes import Input, Sizes, resolve_sizes, shortest
from omdl_core.experiments.snapshot import Change
from omdl_core.experiments.sources import input_of
from omdl_core.parts import registered
from omdl_core.sensing.decoders import DECODERS
from omdl_core.sensing.targets import TARGETS

MOST_CHANGES = 500
PER_MODE = ("n_atoms", "sparsity", "n_measurements", "true_atoms", "true_sparsity")

_sizes: dict[Settings, Sizes] = {}


@dataclass(frozen=True)
class Attached:
    """Something too large to travel with every question. It is pickled as its key alone, and a
    worker asks for the value when it lacks it."""

    key: str
    value: Any = field(default=None, compare=False, repr=False)
    # Whatever must live as long as the value does, such as an upload's folder.
    holds: object = field(default=None, compare=False, repr=False)
    sizes: dict[Settings, Sizes] = field(default_factory=dict, compare=False, repr=False)

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return Attached, (self.key,)


@dataclass(frozen=True)
class Start:
    """``scene`` is None for a built-in source. ``saved`` is a model or a packed run to carry on
    from. That was read from the file ``name``, and has learned ``first`` samples."""

    settings: Settings
    scene: Attached | None = None
    saved: Attached | None = None
    name: str = ""
    first: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "settings", self.settings.replace(**_short(vars(self.settings))))


@dataclass(frozen=True, eq=False)
class Timeline:
    """Sample n includes the changes made at n. Each sample has at most one change.

    >>> line = Timeline(Start(Settings())).changed(100, sparsity=8).changed(100, forgetting=0.9)
    >>> line.changes
    (Change(at=100, values={'sparsity': 8, 'forgetting': 0.9}),)
    >>> line.key(99) == Timeline(Start(Settings())).key(99)
    True
    """

    start: Start
    changes: tuple[Change, ...] = ()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Timeline) and self.keys[-1] == other.keys[-1]

    def __hash__(self) -> int:
        return hash(self.keys[-1])

    @classmethod
    def of(cls, start: Start, changes: Iterable[tuple[int, Mapping[str, Any]]]) -> Timeline:
        """From changes in any form: they are sorted and merged, and the idle ones are dropped."""
        timeline = cls(start)
        for at, values in sorted(changes, key=lambda change: change[0]):
            timeline = timeline.changed(at, **values)
        return timeline

    @cached_property
    def keys(self) -> tuple[str, ...]:
        """A digest of the start, and then one of the timeline up to each change."""
        start = self.start
        keys = [_digest((start.scene, start.saved), vars(start.settings))]
        for at, values in self.changes:
            keys.append(_digest((keys[-1], at), values))
        return tuple(keys)

    @cached_property
    def stages(self) -> tuple[Settings, ...]:
        """The settings at the start, and then after each change."""
        stages = [self.start.settings]
        for _, values in self.changes:
            stages.append(stages[-1].replace(**values))
        return tuple(stages)

    def count(self, at: int) -> int:
        """How many changes have been made by this sample."""
        return bisect_right(self.changes, at, key=lambda change: change.at)

    def key(self, at: int) -> str:
        """Timelines that agree up to this sample have the same key there."""
        return self.keys[self.count(at)]

    def settings(self, at: int) -> Settings:
        return self.stages[self.count(at)]

    def until(self, at: int) -> Timeline:
        """Without the changes that come after this sample."""
        count = self.count(at)
        return self if count == len(self.changes) else self._with(count)

    def changed(self, at: int, /, **values: Any) -> Timeline:
        """The branch in which these settings change at this sample, and none later."""
        wanted = self.settings(at).replace(**values)
        wanted = wanted.replace(**_short(vars(wanted)))
        if at <= self.start.first and not self.start.saved:
            return Timeline(replace(self.start, settings=wanted))
        earlier = self.count(at - 1)
        if not (differences := wanted.differences(self.stages[earlier])):
            return self._with(earlier)
        if fixed := [name for name in differences if not SETTINGS[name].live]:
            raise ValueError(f"{', '.join(fixed)} cannot change mid-run")
        return self._with(earlier, Change(at, differences), wanted)

    def without(self, at: int) -> Timeline:
        """With the change at this sample taken back, and the later ones kept."""
        return Timeline.of(self.start, (each for each in self.changes if each.at != at))

    def _with(self, count: int, change: Change | None = None, stage: Any = None) -> Timeline:
        """Our first changes, and perhaps one more. What is known of them is not worked out again,
        or a link with hundreds of changes would take seconds to read."""
        changes, stages = self.changes[:count], self.stages[: count + 1]
        timeline = Timeline(self.start, (*changes, change) if change else changes)
        vars(timeline)["stages"] = (*stages, stage) if change else stages
        return timeline

    def __getstate__(self) -> dict[str, Any]:
        return {"start": self.start, "changes": self.changes, "keys": self.keys}


def has_own_parts(settings: Settings) -> bool:
    """Whether a user's registered function takes part in the run."""
    racers = TARGETS if settings.race else (settings.target,)
    return (
        settings.coder not in CODERS.built_in
        or settings.decoder not in DECODERS.built_in
        or any(name not in TARGETS.built_in for name in racers)
    )


def input_for(settings: Settings, scene: Attached | None) -> Input:
    """What a run learns from: the attached scene, or else the built-in source."""
    return input_of(settings) if scene is None else scene.value


def sizes_of(settings: Settings, scene: Attached | None) -> Sizes:
    """Raises ValueError for settings that cannot run."""
    known = _sizes if scene is None else scene.sizes
    if (sizes := known.get(settings)) is None:
        if len(known) > MOST_CHANGES:
            known.clear()
        sizes = known[settings] = resolve_sizes(settings, input_for(settings, scene))
    return sizes


def checked(start: Start) -> Sizes:
    """Its sizes. Raises ValueError for a start that the page cannot run."""
    if start.settings.score_every == 0:
        raise ValueError("score_every must be at least 1 on the page, which shows the curves")
    return sizes_of(start.settings, start.scene)


def _short(values: Mapping[str, Any]) -> dict[str, Any]:
    """``(4, 4, 4)`` as 4, so that two ways to ask for one run share their frames."""
    return {
        name: shortest(values[name]) for name in PER_MODE if isinstance(values.get(name), tuple)
    }


def _digest(earlier: object, values: Mapping[str, Any]) -> str:
    # A notebook can register another function under the same name.
    named = [
        part.digest()
        for (_, name), part in registered().items()
        if name in values.values() or values.get("race")
    ]
    return blake2b(repr((earlier, values, named)).encode(), digest_size=12).hexdigest()
