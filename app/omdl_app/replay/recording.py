"""A replay's frames. Each is the answer to the very questions that the live page asks."""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from omdl_app.browser import as_json
from omdl_app.lessons.lesson import Lesson
from omdl_app.naming import describe_change, noise_text, opening_band, per_mode_text, summary
from omdl_app.state.dials import SIZES, dials, label_of
from omdl_app.state.links import FIRST_VIEW, write_link
from omdl_app.state.place import Place
from omdl_app.timeline.feed import Need
from omdl_app.timeline.readings import readings_need
from omdl_app.timeline.service import Service
from omdl_app.timeline.timeline import Timeline, input_for, sizes_of
from omdl_app.views import learning_data as learn
from omdl_app.views.others import others
from omdl_core import Cube
from omdl_core.experiments.settings import SETTINGS
from omdl_core.experiments.value_types import Choice, Switch

# What the frames may take once they are compressed, which keeps a file under 8 MB.
MOST_BYTES = 5_800_000
MOST_FRAMES, MOST_IN_ALL = 120, 240
MOST_VALUES = 7
SHORTEST_LESSON = 600

Report = Callable[[float], object]


class Track(NamedTuple):
    """One run to record, at its last sample. ``value`` is that of a lesson's control, in words."""

    place: Place
    value: str = ""


@dataclass(frozen=True)
class Programme:
    """``opening`` is the track that a reader sees first. ``wanted`` samples must have a frame."""

    tracks: Sequence[Track]
    lesson: Lesson | None = None
    opening: int = 0
    wanted: tuple[int, ...] = ()


def run_plan(place: Place) -> Programme:
    """The live timeline and its pins, as far as it has come."""
    last = max(place.furthest, place.at)
    wanted = (place.at, *(at for at, _ in place.timeline.changes if at <= last))
    return Programme([Track(Place(place.timeline, last, last, pins=place.pins))], wanted=wanted)


def suits_a_replay(lesson: Lesson) -> bool:
    return lesson.view == FIRST_VIEW


def lesson_plan(lesson: Lesson, last: int = 0) -> Programme:
    """A track for each value of its control, up to the ``last`` sample or else its own end."""
    if not suits_a_replay(lesson):
        raise ValueError(f"the lesson {lesson.name} needs a live page: its view has no frames")
    answered = max(lesson.ready, lesson.fork + (lesson.settle or 0))
    last = last or max(SHORTEST_LESSON, 100 * math.ceil(answered / 75))
    own, tracks = lesson.whole_run(), {}
    for timeline in map(lesson.with_value, _values(lesson)) if lesson.control else [own]:
        tried = (getattr(timeline.stages[-1], lesson.control),) if timeline != own else ()
        place = Place(timeline, last, last, (), lesson.rival_timelines(), lesson, tried)
        tracks[timeline] = Track(place, _value_text(lesson, timeline))
    wanted = (lesson.fork, lesson.ready, answered)
    return Programme(list(tracks.values()), lesson, list(tracks).index(own), wanted)


def record(
    plan: Programme, service: Service, report: Report = lambda share: None
) -> dict[str, Any]:
    """What ``browser/replay.js`` plays. ``report`` hears the share that is done, and may raise."""
    first, last = plan.tracks[0].place.timeline.start.first, plan.tracks[0].place.at
    # The last frames tell how many will fit.
    (recorder := _Recorder(service, report)).frames(plan, [last], 0.0, 0.15)
    count = min(
        MOST_BYTES // recorder.size(scenes=False), MOST_FRAMES, MOST_IN_ALL // len(plan.tracks)
    )
    while True:
        samples = _samples(first, last, max(count, 2), plan.wanted)
        frames = (recorder := _Recorder(service, report)).frames(plan, samples, 0.15, 1.0)
        if (size := recorder.size()) <= MOST_BYTES or count <= 2:
            break
        count = min(count - 1, int(0.95 * len(samples) * MOST_BYTES / size))
    lesson = plan.lesson
    return {
        "pool": list(recorder.pool),
        "samples": samples,
        "opening": plan.opening,
        "tracks": [_track(*pair) for pair in zip(plan.tracks, frames, strict=True)],
        "control": lesson and len(plan.tracks) > 1 and _control(lesson),
    }


class _Recorder:
    """Frames hold indices into one pool of texts, so that what they share is stored once."""

    def __init__(self, service: Service, report: Report) -> None:
        self._service, self._report = service, report
        self.pool: dict[str, int] = {}
        self._scenes: set[str] = set()

    def size(self, scenes: bool = True) -> int:
        """Once compressed. The scene's own pictures are few, however many frames there are."""
        texts = (text for text in self.pool if scenes or text not in self._scenes)
        return len(zlib.compress(as_json(list(texts)).encode(errors="replace")))

    def frames(
        self, plan: Programme, samples: Sequence[int], begin: float, end: float
    ) -> list[list[dict[str, int]]]:
        """For each track, one at each sample."""
        frames: list[list[dict[str, int]]] = [[] for _ in plan.tracks]
        for done, at in enumerate(samples):
            share = begin + (end - begin) * done / len(samples)
            places = [replace(track.place, at=at) for track in plan.tracks]
            needs = [dict(_needs(place)) for place in places]
            questions = [
                need.question(place.timeline, at)
                for place, own in zip(places, needs, strict=True)
                for need in own.values()
            ]
            values = iter(self._service.wait(questions, lambda: self._report(share)))  # noqa: B023
            self._report(share)
            for track, place, own in zip(frames, places, needs, strict=True):
                texts = _frame(place, {name: next(values) for name in own})
                self._scenes.add(texts["scene"])
                track.append({k: self.pool.setdefault(v, len(self.pool)) for k, v in texts.items()})
        return frames


def _needs(place: Place) -> Iterator[tuple[str, Need]]:
    timeline, at, scene = place.timeline, place.at, place.timeline.start.scene
    given = input_for(place.settings, scene)
    yield "readings", readings_need(timeline, at)
    yield "atoms", Need(learn.atoms, (False, False))
    band = opening_band(given if isinstance(given, Cube) else None)
    yield "pictures", learn.pictures_need(timeline, at, band)
    for other in others(place):
        yield other.key, readings_need(other.timeline, at)
    if place.lesson and at >= place.lesson.ready:
        runs, there = place.lesson.comparison(timeline, place.tried)
        for n, run in enumerate(runs):
            yield f"compared {n}", readings_need(run, there, at=there)


def _frame(place: Place, values: dict[str, Any]) -> dict[str, str]:
    now, pictures = values["readings"], values["pictures"]
    compared = [each for name, each in values.items() if name.startswith("compared")]
    return {
        "scene": pictures.scene,
        "rebuilt": as_json(pictures.images[0]),
        "recovered": as_json(pictures.images[1]),
        "errors": learn.errors(now, tuple((each, values[each.key]) for each in others(place))),
        "atoms": values["atoms"],
        "summary": summary(now.settings, now.sizes),
        "advice": now.advice,
        "outcome": place.lesson.answer(compared or [now]) if place.lesson else "",
    }


def _track(track: Track, frames: list[dict[str, int]]) -> dict[str, Any]:
    place, start = track.place, track.place.timeline.start
    # Another server knows nothing of what was loaded into this one.
    pins = tuple(pin for pin in place.pins if pin.start.saved is None)
    link = write_link(replace(place, at=0, pins=pins), place.lesson, FIRST_VIEW)
    changes = (each for each in place.timeline.changes if each.at <= place.at)
    return {
        "value": track.value,
        "frames": frames,
        "marks": [[at, describe_change(values)] for at, values in changes],
        "link": "" if start.saved else link,
    }


def _samples(first: int, last: int, count: int, wanted: Sequence[int]) -> list[int]:
    """Dense at the start and after the latest change, where the most happens."""
    given = sorted({at for at in wanted if first < at < last})
    chosen = {first, last, *given[:: math.ceil(2 * len(given) / count) or 1]}
    shares = np.linspace(0, 1, max(count - len(chosen), 0) + 2)[1:-1]
    for offset in (last - first) * shares**2:
        step = 10 ** max(int(math.log10(offset + 1)) - 1, 0)
        at = first + step * round(offset / step)
        chosen.add(next((n for n in range(at, last) if n not in chosen), last))
    return sorted(chosen)


def _values(lesson: Lesson) -> list[Any]:
    """The lesson's own is among them. Where it lists none, they are spread over its control."""
    name, settings = lesson.control, lesson.settings
    values, kind = list(lesson.values), SETTINGS[name].kind
    if not values and isinstance(kind, Choice | Switch):
        values = list(kind.options) if isinstance(kind, Choice) else [False, True]
    elif not values and name in (*SIZES, "forgetting", "snr", "scene_snr"):
        changes = dials(name, settings, sizes_of(settings, lesson.scene))[0].changes
        spread = np.unique(np.linspace(0, len(changes) - 1, MOST_VALUES - 1).round().astype(int))
        values = [changes[n][name] for n in spread if name in changes[n]]
    own = lesson.whole_run()
    if own not in map(lesson.with_value, values := values[:MOST_VALUES]):
        values = [*values[: MOST_VALUES - 1], getattr(settings, name)]
        if not isinstance(kind, Choice):
            values.sort(key=lambda value: np.prod(lesson.value_of(lesson.with_value(value))))
    return values


def _value_text(lesson: Lesson, timeline: Timeline) -> str:
    if not lesson.control:
        return ""
    value = lesson.value_of(timeline)
    if lesson.control in ("snr", "scene_snr"):
        return noise_text(value)
    return (
        per_mode_text(value) if isinstance(value, tuple) else SETTINGS[lesson.control].write(value)
    )


def _control(lesson: Lesson) -> dict[str, Any]:
    name = lesson.control
    return {
        "name": "Noise" if name in ("snr", "scene_snr") else label_of(name),
        "menu": isinstance(SETTINGS[name].kind, Choice | Switch),
        "fork": lesson.fork,
    }
