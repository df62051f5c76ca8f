"""What one tab's parts need of the timeline, and the answers that it has for them."""

from __future__ import annotations

import time
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

from omdl_app.timeline.pacing import STRIDES, frames_apart, next_multiple
from omdl_app.timeline.questions import Answer, Headway, Question
from omdl_app.timeline.service import Service
from omdl_app.timeline.timeline import Timeline

# A paused frame's parts wait this long for each other, so that they appear together.
TOGETHER_SECONDS = 0.4
QUICK_SECONDS = 0.2


class Need(NamedTuple):
    """``compute(moment, *options)``, by default of the live run at the playhead.

    While the run plays, each frame waits for the needs that it ``leads``. The others are drawn as
    often as their ``seconds`` allow. One with a sample of its own, ``at``, is met in spare time.
    """

    compute: Callable[..., Any]
    options: tuple[Hashable, ...] = ()
    seconds: float = 0.0
    timeline: Timeline | None = None
    at: int | None = None
    back: int = 0
    leads: bool = False

    def question(self, live: Timeline, playhead: int) -> Question:
        timeline = self.timeline or live
        at = max((playhead if self.at is None else self.at) - self.back, timeline.start.first)
        return Question(timeline, at, self.compute, self.options, self.seconds)


class Result(NamedTuple):
    """A ``stale`` one answers an earlier wish, and stands in until the present one is met."""

    question: Question
    answer: Answer
    stale: bool

    @property
    def value(self) -> Any:
        return self.answer.value


class Shown(dict[str, Result]):
    """One part's results by name. ``fresh`` names those that it has not drawn yet."""

    fresh: Collection[str] = ()

    def value(self, name: str) -> Any:
        """None while there is no answer, and for one that failed."""
        return self[name].value if name in self else None

    def new(self, name: str) -> Any:
        """The value, if it needs drawing."""
        return self.value(name) if name in self.fresh else None


class Feed:
    """``wake`` is called, on another thread, when `update` has something new to take in."""

    def __init__(self, service: Service, wake: Callable[[], object]) -> None:
        self._service = service
        self._live, self._spare = service.asker(wake), service.asker(wake, spare=True)
        self.results: dict[Hashable, Result] = {}
        self._coming: dict[Hashable, Question] = {}
        self._missing: list[Question] = []
        self._wish: list[Any] = []
        self._wished_at = 0.0

    def progress(self) -> tuple[Question, Headway] | None:
        """The first thing that the playhead is waiting for, and how far it has come."""
        return next(((each, self._service.progress(each)) for each in self._missing), None)

    def has_frame(self, needs: Mapping[Hashable, Need], timeline: Timeline, at: int) -> bool:
        leads = (need.question(timeline, at) for need in needs.values() if need.leads)
        return all(self._service.answer(each) for each in leads)

    def is_settled(self, needs: Mapping[Hashable, Need], timeline: Timeline, at: int) -> bool:
        """Whether all that follows the playhead is there, exactly."""
        following = (need for need in needs.values() if need.at is None)
        return all(self._service.answer(need.question(timeline, at)) for need in following)

    def update(
        self, needs: Mapping[Hashable, Need], timeline: Timeline, at: int, ahead: Sequence[int]
    ) -> set[Hashable]:
        """Ask for what is missing, and return the names whose `results` have changed.

        ``ahead`` has the samples of the next frames, and is empty unless the run is playing.
        """
        now: list[Question] = []
        later: list[Question] = []
        spare = []
        results, coming = {}, {}
        waiting = not ahead and self._is_gathering(needs, timeline, at)
        for name, need in needs.items():
            question, old = need.question(timeline, at), self.results.get(name)
            if need.at is not None:
                spare.append(question)
                result = self._result(question)
            elif ahead and not need.leads:
                step = (ahead[-1] - ahead[-2]) * frames_apart(need.seconds)
                following = need.question(timeline, next_multiple(at, step))
                result, coming[name] = self._playing(name, question, following)
                (later if coming[name].at > at else now).append(coming[name])
                # Queued in their turn among the frames, the quick ones are ready on time.
                if need.seconds < QUICK_SECONDS:
                    later += [need.question(timeline, n) for n in ahead if n % step == 0]
            else:
                now.append(question)
                later += [need.question(timeline, each) for each in ahead]
                result = None if waiting and not _answers(old, question) else self._result(question)
                result = result or self._nearby(need, question, old)
            if result := result or (old and old._replace(stale=True)):
                results[name] = result
        # Wanting what has been answered keeps it in the cache.
        self._live.want(sorted(later, key=lambda each: each.at), urgent=now)
        self._spare.want(spare)
        self._missing = [each for each in now + later if not self._service.answer(each)]
        before, self.results, self._coming = self.results, results, coming
        names = results.keys() | before.keys()
        return {name for name in names if _identity(results, name) != _identity(before, name)}

    def close(self) -> None:
        self._live.want([])
        self._spare.want([])
        self.results = {}

    def _is_gathering(self, needs: Mapping[Hashable, Need], timeline: Timeline, at: int) -> bool:
        wish = [need.question(timeline, at).key for need in needs.values() if need.at is None]
        if wish != self._wish:
            self._wish, self._wished_at = wish, time.monotonic()
        soon = time.monotonic() < self._wished_at + TOGETHER_SECONDS
        return soon and not self.is_settled(needs, timeline, at)

    def _result(self, question: Question, stale: bool = False) -> Result | None:
        answer = self._service.answer(question)
        return answer and Result(question, answer, stale)

    def _nearby(self, need: Need, question: Question, old: Result | None) -> Result | None:
        """A frame that was played near here, to show while the time slider moves."""
        for step in STRIDES[1:]:
            near = need.question(question.timeline, round(question.at / step) * step)
            if old and abs(old.question.at - question.at) <= abs(near.at - question.at):
                return None
            if (
                near.at != question.at
                and _alike(near, question)
                and (result := self._result(near, stale=True))
            ):
                return result
        return None

    def _playing(
        self, name: Hashable, present: Question, following: Question
    ) -> tuple[Result | None, Question]:
        """For a part that frames do not wait for: what to show, and the one question under way."""
        old, coming = self.results.get(name), self._coming.get(name)
        if old and not (_alike(old.question, present) and old.question.at <= present.at):
            old = None
        usable = coming and (
            coming.key == following.key or (_alike(coming, present) and coming.at <= present.at)
        )
        if coming is None or not usable:
            coming = following if old else present
        if coming.at <= present.at and (result := self._result(coming)):
            return result, following
        return old and old._replace(stale=False), coming


def _answers(result: Result | None, question: Question) -> bool:
    return result is not None and result.question.key == question.key


def _alike(first: Question, second: Question) -> bool:
    """Whether they differ in their sample at most, with no change between them."""
    return first.key[1:] == second.key[1:]


def _identity(results: Mapping[Hashable, Result], name: Hashable) -> object:
    return (result := results.get(name)) and (
        result.question.key,
        result.stale,
        result.answer.provisional,
    )
