"""The page's link: a `Place` and a view, as a URL's query. A bad parameter is dropped alone."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlencode

from omdl_app.files.exports import script_file
from omdl_app.lessons.course import find_lesson
from omdl_app.lessons.lesson import Lesson
from omdl_app.state.place import MOST_PINS, Place
from omdl_app.timeline.timeline import MOST_CHANGES, Start, Timeline, checked
from omdl_core import Settings
from omdl_core.experiments.query import as_query
from omdl_core.experiments.settings import (
    READER_SETTINGS,
    SETTINGS,
    as_texts,
    parse_setting,
    picked,
)
from omdl_core.experiments.snapshot import Change

FIRST_VIEW = "learn"
THEMES = ("dark", "default", "light")
# How many samples a link may have the server learn, from the nearest keyframe.
MOST_CATCH_UP = 200_000
MOST_TRIED = 12
_PINS = tuple(f"pin{n}" for n in range(1, MOST_PINS + 1))
_NO_SETTINGS = ("view", "lesson", "theme", "changes", "at", "loaded", "tried", *_PINS)
_LONGEST_NOTICE = 220
_MOST_NOTICES = 5


class Refused(NamedTuple):
    """A link past the limits, which a script can still run."""

    start: Start
    changes: str
    at: int

    def script(self) -> bytes:
        changes = []
        for text in self.changes.split(";"):
            with suppress(ValueError):
                changes.append(read_change(text))
        changes.sort(key=lambda change: change.at)
        return script_file(self.start, changes, self.at or (changes[-1].at if changes else 0))


class Link(NamedTuple):
    """``place`` is None if the query names no run. ``notice`` says what was ignored."""

    place: Place | None
    view: str
    notice: str
    refused: Refused | None


def write_link(place: Place, lesson: Lesson | None, view: str) -> str:
    """The query that `Reader.read` reads.

    >>> timeline = Timeline(Start(Settings(forgetting=0.9))).changed(100, sparsity=8)
    >>> write_link(Place(timeline, 412), None, "sense")
    'source=indian-pines&forgetting=0.9&changes=100:sparsity=8&view=sense&at=412'
    """
    rivals = lesson.rival_timelines() if lesson else ()
    pins = (_timeline_query(pin) for pin in place.pins if pin not in rivals)
    more = dict(zip(_PINS, pins, strict=False))
    if lesson is not None:
        more["lesson"] = lesson.name
        if place.tried:
            more["tried"] = ",".join(map(SETTINGS[lesson.control].write, place.tried))
    if view != (lesson.view if lesson else FIRST_VIEW):
        more["view"] = view
    if place.at:
        more["at"] = str(place.at)
    return "&".join(filter(None, [_timeline_query(place.timeline), urlencode(more, safe=",")]))


def write_changes(changes: Sequence[Change]) -> str:
    return ";".join(
        f"{at}:" + ",".join(f"{name}={text}" for name, text in as_texts(values).items())
        for at, values in changes
    )


def read_change(text: str) -> Change:
    """One of the changes in a link.

    >>> read_change("300:forgetting=0.9,target=energy")
    Change(at=300, values={'forgetting': 0.9, 'target': 'energy'})
    """
    at, _, listed = text.partition(":")
    pairs = [pair.partition("=") for pair in listed.split(",")]
    if not all(sign for _, sign, _ in pairs):
        raise ValueError(f"a change must be like 100:sparsity=8, not {text!r}")
    return Change(_sample(at), dict(parse_setting(name, value) for name, _, value in pairs))


def _timeline_query(timeline: Timeline) -> str:
    start = timeline.start
    more = {"loaded": start.saved and start.saved.key, "changes": write_changes(timeline.changes)}
    given = {name: text for name, text in more.items() if text}
    return "&".join(filter(None, [as_query(start.settings), urlencode(given, safe=":;,=")]))


@dataclass
class Reader:
    """What a link is read against.

    ``start`` raises a ValueError for settings that cannot run. ``distance`` says how many samples
    must be learned to reach a sample, and ``loaded`` has this browser's saved runs and models.
    """

    base: Settings
    start: Callable[[Settings], Start]
    distance: Callable[[Timeline, int], int]
    lessons: Sequence[Lesson]
    loaded: Mapping[str, Start]
    _ignored: list[tuple[str, ValueError]] = field(default_factory=list)

    def read(self, query: Mapping[str, str]) -> Link:
        self._ignored, lesson, at, refused = [], None, 0, None
        if "lesson" in query:
            with self._alone("lesson"):
                lesson = find_lesson(query["lesson"], self.lessons)
        if (theme := query.get("theme", THEMES[0])) not in THEMES:
            self._ignored.append(("theme", ValueError(f"it must be dark or light, not {theme!r}")))
        # The page's own links name the source, and leave out whatever is at its default.
        base = self.base if lesson is None else Settings() if "source" in query else lesson.settings
        start = self._start(query, base)
        if start is None and (lesson or query.keys() & {"changes", "at", *_PINS}):
            start = self.start(lesson.settings if lesson else base)
        place = None
        if start is not None:
            with self._alone("at"):
                at = max(_sample(query.get("at", "0")), start.first)
            timeline, changes = Timeline(start), query.get("changes", "")
            past = "It can run as a Python script"
            if changes.count(";") >= MOST_CHANGES:
                refused, at = Refused(start, changes, at), 0
                self._ignore("changes", f"a link may hold {MOST_CHANGES} changes. {past}")
            elif self.distance(timeline := self._timeline(start, changes), at) > MOST_CATCH_UP:
                refused, at = Refused(start, changes, at), 0
                self._ignore("at", f"a link may catch up {MOST_CATCH_UP:,} samples. {past}")
            last = [each.at for each in timeline.changes if each.at <= at + MOST_CATCH_UP]
            place = Place(timeline, pins=self._pins(query)).moved(max(last, default=0))
            place = replace(place.moved(max(at, start.first)), lesson=lesson)
            if lesson and lesson.control and query.get("tried"):
                place = replace(place, tried=self._tried(lesson, query["tried"]))
        view = query.get("view", lesson.view if lesson else FIRST_VIEW)
        return Link(place, view, self._notice(), refused)

    def _start(self, query: Mapping[str, str], base: Settings) -> Start | None:
        if "loaded" in query:
            if start := self.loaded.get(query["loaded"]):
                return start
            self._ignore("loaded", "a loaded run or model stays in its own browser, for some "
                         "minutes: open your file again")  # fmt: skip
        settings = self._settings(query, base)
        return None if settings is None else self.start(settings)

    def _timeline(self, start: Start, text: str) -> Timeline:
        changes, timeline = [], Timeline(start)
        for each in filter(None, text.split(";")):
            with self._alone("changes"):
                changes.append(read_change(each))
        for at, values in sorted(changes, key=lambda change: change.at):
            with self._alone("changes"):
                if at < start.first:
                    raise ValueError(f"this run begins at sample {start.first}")
                if fixed := [name for name in values if not SETTINGS[name].live]:
                    raise ValueError(f"{', '.join(fixed)} cannot change mid-run")
                checked(Start(timeline.settings(at).after(values), start.scene))
                timeline = timeline.changed(at, **values)
        return timeline

    def _pins(self, query: Mapping[str, str]) -> tuple[Timeline, ...]:
        pins = []
        for name in filter(query.__contains__, _PINS):
            own, count = dict(parse_qsl(query[name])), len(self._ignored)
            start, changes = self._start(own, Settings()), own.get("changes", "")
            pin = start and changes.count(";") < MOST_CHANGES and self._timeline(start, changes)
            if pin and len(self._ignored) == count:
                pins.append(pin)
            else:
                causes = [str(error) for _, error in self._ignored[count:]] or ["it names no run"]
                del self._ignored[count:]
                self._ignore(name, causes[0])
        return tuple(dict.fromkeys(pins))

    def _tried(self, lesson: Lesson, text: str) -> tuple[Any, ...]:
        values = []
        for each in text.split(",")[-MOST_TRIED:]:
            with self._alone("tried"):
                _, value = parse_setting(lesson.control, each)
                self.start(lesson.settings.replace(**{lesson.control: value}))
                values.append(value)
        return tuple(values)

    def _settings(self, query: Mapping[str, str], base: Settings) -> Settings | None:
        values: dict[str, Any] = {}
        for name, text in query.items():
            if name not in _NO_SETTINGS and not name.startswith("bokeh-"):
                with self._alone(name):
                    values.update([parse_setting(name, text)])

        # How one file was read means nothing for another source.
        elsewhere = values.get("source", base.source) != base.source
        unread = picked(Settings(), READER_SETTINGS) if elsewhere else {}
        with suppress(ValueError):
            self.start(whole := base.replace(**unread | values))
            return whole if values else None

        # Take them one by one, in an order where each limit comes before what it limits. A second
        # round lets in any that only fit once a later one is there.
        settings, taken = base, False
        for last_round in (False, True):
            for name in SETTINGS:
                if name not in values or (name in READER_SETTINGS and "source" in values):
                    continue
                with self._alone(name) if last_round else suppress(ValueError):
                    changes = {name: values[name]} | (unread if name == "source" else {})
                    self.start(candidate := settings.replace(**changes))
                    settings, taken = candidate, True
                    del values[name]
        return settings if taken else None

    @contextmanager
    def _alone(self, name: str) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            self._ignored.append((name, error))

    def _ignore(self, name: str, why: str) -> None:
        self._ignored.append((name, ValueError(why)))

    def _notice(self) -> str:
        told, rest = self._ignored[:_MOST_NOTICES], self._ignored[_MOST_NOTICES:]
        notices = [f"Ignored {name}: {error}." for name, error in told]
        notices += [f"Ignored {', '.join(dict.fromkeys(name for name, _ in rest))}."] * bool(rest)
        return "\n".join(map(shorten, notices))


def _sample(text: str) -> int:
    if not ((text := text.strip()).isascii() and text.isdigit() and len(text) < 16):
        raise ValueError(f"a sample must be a whole number from 0, not {text!r}")
    return int(text)


def shorten(text: str) -> str:
    return text if len(text) <= _LONGEST_NOTICE else text[: _LONGEST_NOTICE - 1] + "…"
