"""A run at one sample, and how a worker gets there from the nearest that it knows."""

from __future__ import annotations

import pickle
import time
import warnings
from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any

from omdl_app.timeline.caches import KEYFRAME_EVERY, Spot, spots
from omdl_app.timeline.cost import going_seconds
from omdl_app.timeline.timeline import Attached, Start, Timeline
from omdl_core.data.samples import Samples
from omdl_core.experiments.run import Run, pack_run, unpack_run
from omdl_core.experiments.sizes import Input
from omdl_core.experiments.snapshot import Snapshot
from omdl_core.experiments.sources import input_of

Scores = Mapping[str, float]

# The scores from just before this many changes are kept, for the steps in a curve.
MOST_BEFORE = 40
MOST_WARNINGS = 5
MOST_MOMENTS, MOST_A_RUN, MOST_MOMENT_BYTES = 80, 10, 300 * 2**20
MOST_SCENES = 4
# A moment that took this long to reach is a keyframe, wherever it lies.
COSTLY_SECONDS = 0.5


@dataclass(frozen=True, eq=False)
class Moment:
    """Questions share it, so copy ``run`` before advancing it.

    ``before`` has the scores from just before each recent change, which the run does not keep.
    """

    run: Run
    before: tuple[Scores, ...] = ()
    warnings: tuple[str, ...] = ()

    @cached_property
    def snapshot(self) -> Snapshot:
        return self.run.snapshot()

    @cached_property
    def scores(self) -> Scores:
        return self.run.score()

    def advanced(self, count: int) -> Moment:
        with heard(self.warnings) as said:
            (run := copy(self.run)).advance(count)
        return Moment(run, self.before, tuple(said))

    def changed(self, values: Mapping[str, Any]) -> Moment:
        with heard(self.warnings) as said:
            (run := copy(self.run)).change(**values)
        return Moment(run, (*self.before, self.scores)[-MOST_BEFORE:], tuple(said))

    def packed(self) -> bytes:
        return pickle.dumps((pack_run(self.run), self.before, self.warnings))


@contextmanager
def heard(earlier: tuple[str, ...] = ()) -> Iterator[list[str]]:
    """After the block, the list holds the library's warnings: the earlier ones, and its own."""
    said: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield said
    new = (str(each.message) for each in caught if issubclass(each.category, UserWarning))
    said += list(dict.fromkeys([*earlier, *new]))[:MOST_WARNINGS]


class Moments:
    """One worker's latest moments. ``fetch`` gets a keyframe or an attachment from the service."""

    def __init__(self, fetch: Callable[[str], Any]) -> None:
        self._fetch = fetch
        self._kept: OrderedDict[tuple[str, int], tuple[Moment, str]] = OrderedDict()
        self._scenes: OrderedDict[Attached, Input] = OrderedDict()

    @property
    def starts(self) -> tuple[str, ...]:
        """The first keys of the timelines that can be carried on here at once."""
        return tuple({start for _, start in self._kept.values()})

    def reach(
        self,
        timeline: Timeline,
        at: int,
        keyframe: Spot | None,
        seconds: float,
        keep: Callable[[str, int, bytes], object] | None,
    ) -> tuple[Moment, bool]:
        """Learn towards a sample for about so long: the moment reached, and whether it is that one.

        ``keep`` is given each keyframe on the way.
        """
        began = time.monotonic()
        moment, made = self._nearest(timeline, at, keyframe)
        changes, count = timeline.changes, timeline.count(at)
        fresh = keyframe is None
        while True:
            n, spent = moment.run.n_samples, time.monotonic() - began
            done = (n, made) == (at, count)
            due = made < count and changes[made].at <= n
            pause = done or spent > seconds
            if keep and fresh and (n % KEYFRAME_EVERY == 0 or (done and spent > COSTLY_SECONDS)):
                keep(timeline.keys[made], n, moment.packed())
            if pause or due:
                self._remember(timeline, made, moment)
            if pause and (done or fresh):
                return moment, done
            if due:
                moment, made = moment.changed(changes[made].values), made + 1
            else:
                stop = changes[made].at if made < count else at
                afford = seconds / 2 / going_seconds(moment.run.settings, moment.snapshot.sizes)
                step = min(stop - n, KEYFRAME_EVERY - n % KEYFRAME_EVERY, max(int(afford), 1))
                moment = moment.advanced(step)
            fresh = True

    def _nearest(self, timeline: Timeline, at: int, keyframe: Spot | None) -> tuple[Moment, int]:
        """And how many of the timeline's changes it has made."""
        for end in spots(timeline, at):
            ours = [n for key, n in self._kept if key == end.key and n <= end.at]
            theirs = keyframe.at if keyframe and keyframe.key == end.key else -1
            if ours and max(ours) >= theirs:
                return self._kept[end.key, max(ours)][0], end.count_made
            if theirs >= 0:
                packed, before, said = pickle.loads(self._fetch("keyframe"))
                run = unpack_run(packed, self._input(timeline.start))
                return Moment(run, before, said), end.count_made
        return self._first(timeline.start), 0

    def _first(self, start: Start) -> Moment:
        with heard() as said:
            given = self._input(start)
            saved = self._fetch(start.saved.key) if start.saved else None
            if isinstance(saved, bytes):
                run = unpack_run(saved, given)
            elif isinstance(given, Samples):
                run = Run(start.settings, data=given, model=saved)
            else:
                run = Run(start.settings, cube=given if start.scene else None, model=saved)
        return Moment(run, warnings=tuple(said))

    def _input(self, start: Start) -> Input:
        if (scene := start.scene) is None:
            return input_of(start.settings)
        if scene not in self._scenes:
            # The page has shown what the reader had to say.
            with heard():
                self._scenes[scene] = self._fetch(scene.key)
        self._scenes.move_to_end(scene)
        while len(self._scenes) > MOST_SCENES:
            self._scenes.popitem(last=False)
        return self._scenes[scene]

    def _remember(self, timeline: Timeline, made: int, moment: Moment) -> None:
        place = timeline.keys[made], moment.run.n_samples
        self._kept[place] = moment, timeline.keys[0]
        self._kept.move_to_end(place)
        for old in [each for each in self._kept if each[0] == place[0]][:-MOST_A_RUN]:
            del self._kept[old]
        # A run holds the samples that have come since Φ was last designed.
        n_bytes = 8 * prod(moment.snapshot.sizes.shape) * (moment.run.settings.design_every + 10)
        while len(self._kept) > min(MOST_MOMENTS, max(MOST_MOMENT_BYTES // n_bytes, 4)):
            self._kept.popitem(last=False)
