"""The runs that stand beside the live one: its pins, and the branches that it has left."""

from functools import lru_cache
from typing import NamedTuple

from omdl_app.naming import describe_change, spelled_out
from omdl_app.plots.colours import GREY, PIN_COLOURS
from omdl_app.state.place import Branch, Place
from omdl_app.timeline.timeline import Timeline, sizes_of


class Other(NamedTuple):
    """``furthest`` is None for a pin, which goes on with the playhead."""

    timeline: Timeline
    name: str
    colour: str
    furthest: int | None = None

    @property
    def key(self) -> str:
        return f"{'pin' if self.furthest is None else 'branch'} {self.timeline.keys[-1]}"


def others(place: Place) -> tuple[Other, ...]:
    return _others(place.timeline, place.timeline.count(place.at), place.pins, place.branches)


def differences(
    ours: Timeline, theirs: Timeline, our_stage: int = -1, their_stage: int = -1
) -> str:
    """Our settings, wherever theirs are others. Nothing if there are none."""
    first, second = (
        spelled_out(settings := each.stages[stage], sizes_of(settings, each.start.scene))
        for each, stage in ((ours, our_stage), (theirs, their_stage))
    )
    different = first.differences(second)
    return describe_change({"source": first.source} if "source" in different else different)


@lru_cache(maxsize=64)
def _others(
    live: Timeline, stage: int, pins: tuple[Timeline, ...], branches: tuple[Branch, ...]
) -> tuple[Other, ...]:
    def words(other: Timeline) -> str:
        if other == live:
            return "this run"
        said = differences(other, live, their_stage=stage) or "same settings"
        if other.start.saved is not None and other.start.saved != live.start.saved:
            said += f", from {other.start.name}"
        own = other.changes and other.keys[-1] not in live.keys
        return said + (f", changed at {other.changes[-1].at:,}" if own else "")

    return (
        *(
            Other(pin, f"pinned: {words(pin)}", c)
            for pin, c in zip(pins, PIN_COLOURS, strict=False)
        ),
        *(Other(line, f"branch: {words(line)}", GREY, end) for line, end in branches),
    )
