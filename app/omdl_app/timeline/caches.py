"""What the service remembers, each kind within a limit. All of it can be computed again."""

import time
from bisect import bisect_right, insort
from collections import OrderedDict
from collections.abc import Container, Hashable
from typing import NamedTuple

from omdl_app.timeline.questions import Answer
from omdl_app.timeline.timeline import Timeline

KEYFRAME_EVERY = 100
MOST_KEYFRAME_BYTES = 350 * 2**20
MOST_ANSWER_BYTES = 50 * 2**20
# A keyframe on a grid twice as coarse counts as used this much later. So a long run is thinned
# evenly, and one that nobody watches still goes in the end.
SECONDS_A_LEVEL = 120


class Spot(NamedTuple):
    """A sample on a timeline, of whose changes the first ``count`` have been made."""

    at: int
    count_made: int
    key: str


def spots(timeline: Timeline, at: int) -> list[Spot]:
    """For each stage up to a sample, the latest place in it. The last stage comes first."""
    count = timeline.count(at)
    ends = [*(change.at for change in timeline.changes[:count]), at]
    return [Spot(ends[n], n, timeline.keys[n]) for n in range(count, -1, -1)]


class Keyframes:
    """Packed runs, from which the nearest is taken to learn on to any later sample."""

    def __init__(self, most_bytes: int = MOST_KEYFRAME_BYTES) -> None:
        self._most_bytes, self.n_bytes = most_bytes, 0
        self._samples: dict[str, list[int]] = {}
        self._packed: dict[tuple[str, int], bytes] = {}
        self._worth: dict[tuple[str, int], float] = {}

    def nearest(self, timeline: Timeline, at: int) -> Spot | None:
        for end in spots(timeline, at):
            samples = self._samples.get(end.key, ())
            if index := bisect_right(samples, end.at):
                return end._replace(at=samples[index - 1])
        return None

    def get(self, spot: Spot) -> bytes | None:
        if (packed := self._packed.get((spot.key, spot.at))) is not None:
            self._touch(spot.key, spot.at)
        return packed

    def keep(self, key: str, at: int, packed: bytes) -> None:
        if (key, at) not in self._packed:
            insort(self._samples.setdefault(key, []), at)
            self._packed[key, at] = packed
            self.n_bytes += len(packed)
        self._touch(key, at)
        while self.n_bytes > self._most_bytes:
            others = (each for each in self._worth if each != (key, at) or len(self._worth) == 1)
            self._drop(*min(others, key=self._worth.__getitem__))

    def _touch(self, key: str, at: int) -> None:
        index = at // KEYFRAME_EVERY if at % KEYFRAME_EVERY == 0 else 1
        level = (index & -index).bit_length()
        self._worth[key, at] = time.monotonic() + SECONDS_A_LEVEL * level

    def _drop(self, key: str, at: int) -> None:
        self.n_bytes -= len(self._packed.pop((key, at)))
        del self._worth[key, at]
        self._samples[key].remove(at)
        if not self._samples[key]:
            del self._samples[key]


class Answers:
    """The one that has gone unused for longest goes first."""

    def __init__(self, most_bytes: int = MOST_ANSWER_BYTES) -> None:
        self._most_bytes, self.n_bytes = most_bytes, 0
        self._kept: OrderedDict[Hashable, tuple[Answer, int]] = OrderedDict()

    def __contains__(self, key: Hashable) -> bool:
        return key in self._kept

    def get(self, key: Hashable) -> Answer | None:
        if key not in self._kept:
            return None
        self._kept.move_to_end(key)
        return self._kept[key][0]

    def keep(self, key: Hashable, answer: Answer, n_bytes: int, wanted: Container[object]) -> None:
        """An answer that is ``wanted`` stays, however large, until it no longer is."""
        self.forget(key)
        self._kept[key] = answer, n_bytes
        self.n_bytes += n_bytes
        spare, excess = [], self.n_bytes - self._most_bytes
        for old, (_, size) in self._kept.items():
            if excess <= 0:
                break
            if old not in wanted:
                spare.append(old)
                excess -= size
        for old in spare:
            self.forget(old)

    def clear(self) -> None:
        self._kept.clear()
        self.n_bytes = 0

    def forget(self, key: Hashable) -> None:
        self.n_bytes -= self._kept.pop(key, (None, 0))[1]
