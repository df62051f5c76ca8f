"""Where a tab stands: one immutable value, which is also its link and a step for Undo."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from omdl_app.lessons.lesson import Lesson
from omdl_app.timeline.timeline import Timeline
from omdl_core import Settings

MOST_BRANCHES, MOST_PINS = 4, 6


class Branch(NamedTuple):
    """A timeline that was left, and how far it had come."""

    timeline: Timeline
    furthest: int


@dataclass(frozen=True)
class Place:
    """``at`` is the playhead. ``pins`` go on beside the live timeline, at the same sample.

    ``lesson`` stays while the settings wander out of it. ``tried`` has the values that were chosen
    for its control. ``story`` says where a run came from, until its settings change.
    ``fitted`` is the run, and the sample, on which the batch learners are fitted.
    """

    timeline: Timeline
    at: int = 0
    furthest: int = 0
    branches: tuple[Branch, ...] = ()
    pins: tuple[Timeline, ...] = ()
    lesson: Lesson | None = None
    tried: tuple[Any, ...] = ()
    story: str = ""
    fitted: Branch | None = None

    @property
    def settings(self) -> Settings:
        return self.timeline.settings(self.at)

    def moved(self, at: int) -> Place:
        return replace(self, at=at, furthest=max(self.furthest, at))

    def on(self, timeline: Timeline, at: int) -> Place:
        """On another timeline. Ours becomes a branch, if it has samples that the other lacks."""
        at = max(at, timeline.start.first)
        if timeline == self.timeline:
            return self.moved(at)
        known = [each.furthest for each in self.branches if each.timeline == timeline]
        branches = [each for each in self.branches if each.timeline != timeline]
        if self.furthest > max(parting(self.timeline, timeline), self.timeline.start.first):
            branches.append(Branch(self.timeline, self.furthest))
        source = timeline.start.settings.source
        alike = [each for each in branches if each.timeline.start.settings.source == source]
        furthest = max(at, *known, *(change.at for change in timeline.changes[-1:]), 0)
        kept = tuple(alike[-MOST_BRANCHES:])
        return replace(self, timeline=timeline, at=at, furthest=furthest, branches=kept, story="")


def parting(first: Timeline, second: Timeline) -> int:
    """The sample at which two different timelines part."""
    shared = sum(a == b for a, b in zip(first.keys, second.keys, strict=False))
    nexts = (each.changes[shared - 1 : shared] for each in (first, second))
    return min(change.at for some in nexts for change in some) if shared else 0
