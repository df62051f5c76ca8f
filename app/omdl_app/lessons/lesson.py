"""A lesson asks one question, and answers it from runs that differ in one setting."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from omdl_app.naming import spelled_out
from omdl_app.timeline.readings import Readings
from omdl_app.timeline.timeline import Attached, Start, Timeline, sizes_of
from omdl_core import Settings

OPENING = Settings(scene_snr=10, init="dct")
# A race only adds curves, and older links to two lessons set the interval between designs.
_BESIDE_THE_POINT = {"race", "design_every"}


class Trials(NamedTuple):
    """``runs`` has a run for each value that was chosen, all at one sample, and the present one
    last. Without such a comparison it holds the live run alone."""

    runs: Sequence[Readings]
    restored: Mapping[str, float] | None = None

    @property
    def now(self) -> Readings:
        return self.runs[-1]


@dataclass(frozen=True, eq=False)
class Lesson:
    """``name`` stands in links, and ``control`` is the one setting that may change in the lesson.

    The outcome is told once ``ready`` samples are learned. Values of the control are compared
    ``settle`` samples after it was first moved; where that is None, they are not compared.
    ``rivals`` are values whose runs are pinned. A replay offers ``values``, from sample ``fork``.
    """

    name: str
    title: str
    question: str
    try_this: str
    outcome: Callable[[Trials], str]
    settings: Settings = OPENING
    control: str = ""
    ready: int = 200
    settle: int | None = None
    rivals: tuple[Any, ...] = ()
    values: tuple[Any, ...] = ()
    fork: int = 0
    pace: float | None = None
    view: str = "learn"
    scene: Attached | None = None

    def whole_run(self, *value: Any) -> Timeline:
        """With this value of the control from the start, or else with the lesson's own."""
        settings = self.settings.replace(**dict(zip([self.control], value, strict=False)))
        return Timeline(Start(settings, self.scene))

    def with_value(self, value: Any) -> Timeline:
        """The run in which the control takes this value at the fork."""
        own, whole = self.whole_run(), self.whole_run(value)
        if self.value_of(whole) == self.value_of(own):
            return own
        return own.changed(self.fork, **{self.control: value}) if self.fork else whole

    def rival_timelines(self) -> tuple[Timeline, ...]:
        return tuple(map(self.whole_run, self.rivals))

    def holds(self, timeline: Timeline) -> bool:
        """Whether nothing but the control has ever been changed."""
        if timeline.start.saved or timeline.start.settings.source != self.settings.source:
            return False
        own, free = self._spelled(self.settings), {self.control, *_BESIDE_THE_POINT}
        return all(self._spelled(each).differences(own).keys() <= free for each in timeline.stages)

    def comparison(self, timeline: Timeline, tried: Sequence[Any]) -> tuple[list[Timeline], int]:
        """A timeline for each value that was chosen, the last one last, and where to read them.

        They all branch where the control was first moved. So each value has had as long to settle,
        on the same samples, whatever else was passed on the way. With nothing to compare, the list
        is empty.
        """
        if self.settle is None:
            return [], 0
        moves = [each for each in timeline.changes if self.control in each.values]
        fork = moves[0].at if moves else 0
        stages = (self.settings, *timeline.stages)
        values = [getattr(each, self.control) for each in stages]
        found = {self.value_of(each): each for each in self.rival_timelines()}
        for value in (*values[:-1], *tried, values[-1]):
            if fork:
                sibling = timeline.changed(fork, **{self.control: value})
            else:
                settings = timeline.start.settings.replace(**{self.control: value})
                sibling = Timeline(replace(timeline.start, settings=settings))
            # A rival's run is on the plot, and so stands for its value unless that one is live.
            known = found.pop(self.value_of(sibling), sibling)
            found[self.value_of(sibling)] = sibling if value == values[-1] else known
        return list(found.values()) * (len(found) > 1), max(self.ready, fork + self.settle)

    def answer(self, runs: Sequence[Readings], restored: Mapping[str, float] | None = None) -> str:
        """From the runs of a `comparison`, or else from the live run alone."""
        if not runs or runs[-1].at < self.ready:
            return f"The answer will appear here after {self.ready:,} samples."
        when = f", by sample {runs[-1].at:,}" * (len(runs) > 1)
        outcome = self.outcome(Trials(runs, restored))
        return outcome and f"What happened{when}: {outcome}"

    def value_of(self, timeline: Timeline) -> Any:
        """The control's last value, spelled out if it is automatic."""
        return getattr(self._spelled(timeline.stages[-1]), self.control)

    def _spelled(self, settings: Settings) -> Settings:
        return spelled_out(settings, sizes_of(settings, self.scene))
