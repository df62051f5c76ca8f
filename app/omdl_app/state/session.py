"""One tab's state. Controls call its methods, and views watch its parameters.

It holds a `Place`, and owns no thread and no run: the service computes whatever is shown.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from math import inf
from typing import Any

import param

from omdl_app.files.belongings import Belongings
from omdl_app.files.sources import UNTIED, OpenFile, Sources, file_of
from omdl_app.lessons.course import LESSONS
from omdl_app.lessons.lesson import Lesson
from omdl_app.state.changing import changed
from omdl_app.state.jobs import BackgroundJobs
from omdl_app.state.links import FIRST_VIEW, MOST_TRIED, Reader, Refused, write_link
from omdl_app.state.place import MOST_PINS, Branch, Place
from omdl_app.timeline.pacing import Pace
from omdl_app.timeline.service import Service, shared_service
from omdl_app.timeline.timeline import Start, Timeline, checked, sizes_of
from omdl_core import Settings
from omdl_core.experiments.sizes import Sizes

MOST_UNDO = 100


class Session(param.Parameterized):
    settings = param.Parameter(doc="The settings at the playhead.")
    sizes = param.Parameter(doc="Their sizes in each mode, with the automatic ones filled in.")
    lesson = param.Parameter(None, doc="The lesson, for as long as the settings stay within it.")
    playing = param.Boolean(False, doc="Whether the playhead is moving on.")
    pace = param.Number(None, doc="The most samples a second, or None for the automatic pace.")
    log_axis = param.Boolean(False, doc="Whether curves spread their samples on a log scale.")
    view = param.String(FIRST_VIEW, doc="The open view, as a link names it.")
    notice = param.String("", doc="What went wrong with the last thing done, as plain text.")
    remark = param.String("", doc="Anything else that the last thing done brought about.")
    restored = param.Parameter(None, doc="The Restore view's last PSNRs in dB, by name, or None.")

    place: Place

    def __init__(
        self,
        settings: Settings | None = None,
        served: OpenFile | None = None,
        query: Mapping[str, str] | None = None,
        *,
        token: str = "",
        lessons: Sequence[Lesson] = (),
        service: Service | None = None,
    ) -> None:
        """``token`` names the browser. ``lessons`` are a teacher's own, and come first."""
        super().__init__()
        self.service, self.belongings = service or shared_service(), Belongings.claim(token)
        self.sources, self.kept = Sources(served, self.belongings.uploads), self.belongings.kept
        self.jobs = BackgroundJobs(
            lambda notice: self.param.update(notice=notice), lambda: self.touch()
        )
        self.closed = threading.Event()
        self.on_close: list[Callable[[], None]] = [self.belongings.release]
        # Called whenever the page may have to ask for something else, or draw again.
        self.touch: Callable[[], None] = lambda: None
        # A slider that is held stops the playhead. `steps` counts what Back should return from.
        self.held, self.stepped, self.steps = False, False, 0
        # Whether the page shows all that it has asked for at the playhead.
        self.settled = False
        self.refused: Refused | None = None
        self.grabbed: Place | None = None
        self._earlier: list[Place] = []
        self._own_lessons, self._own_pace = tuple(lessons), False

        if served is not None:
            settings = (settings or Settings()).replace(**served.own_settings)
        self._base = settings
        self._follow(query or {}, arriving=True)
        self.param.watch(lambda *_: self.touch(), list(self.param))

    @property
    def timeline(self) -> Timeline:
        return self.place.timeline

    @property
    def at(self) -> int:
        return self.place.at

    @property
    def fitted(self) -> Branch | None:
        """What TMOD and TKSVD are fitted on, if that is the source on show."""
        fitted = self.place.fitted
        return (
            fitted if fitted and fitted.timeline.stages[0].source == self.settings.source else None
        )

    @property
    def course(self) -> tuple[Lesson, ...]:
        own = {each.name: each for each in self._own_lessons} | self.belongings.lessons
        return (*own.values(), *LESSONS)

    @property
    def link(self) -> str:
        """The query that opens this page again."""
        return write_link(self.place, self.lesson, self.view)

    @property
    def can_undo(self) -> bool:
        return bool(self._earlier)

    def check(self, settings: Settings) -> Sizes:
        """Their sizes. Raises ValueError for settings that the page cannot run."""
        return checked(self.sources.start(settings))

    # Time

    def play(self) -> None:
        self.held = self.stepped = False
        self.param.update(playing=True, notice="", remark="")

    def pause(self) -> None:
        self.playing = False

    def step(self) -> None:
        self.param.update(playing=False, notice="", remark="")
        self.seek(self.at + 1)
        self.stepped = True

    def seek(self, at: int) -> None:
        self._show(self.place.moved(max(at, self.timeline.start.first)))

    def advance(self, at: int) -> None:
        """`seek`, for the page itself, which needs no telling."""
        self._show(self.place.moved(at), quietly=True)

    def hold(self, held: bool) -> None:
        """All that is requested while a slider is held makes one change."""
        self.held, grabbed, self.grabbed = held, self.grabbed, None
        if grabbed is not None:
            self._settle(grabbed)
        self.touch()

    # Changes

    def request(self, **changes: Any) -> None:
        """Change settings: mid-run where they allow it, else by a restart. May raise ValueError."""
        origin = self.grabbed or self.place
        place = changed(origin, changes, self.sources)
        if self.grabbed is not None:
            self._show(place)
        elif place is not origin:
            self._go(place)
            if self.held:
                self.grabbed = origin
            else:
                self._settle(origin)

    def take_back(self, at: int) -> None:
        """Remove the change at this sample, and keep the later ones."""
        timeline = self.timeline.without(at)
        try:
            for settings in timeline.stages:
                checked(Start(settings, timeline.start.scene))
        except ValueError as error:
            self.notice = f"A later change needs this one: {error}."
        else:
            self._go(self.place.on(timeline, self.at))

    def undo(self) -> None:
        if self._earlier:
            before, left = self._earlier.pop(), self.place
            # Taking back a pin is no step in time, but taking back a Reset is.
            if before.timeline == left.timeline and before.furthest <= left.furthest:
                before = replace(before, at=left.at, furthest=left.furthest)
            branches = left.on(before.timeline, before.at).branches
            known = {each.timeline: each for each in (*before.branches, *branches)}
            self.grabbed, self.steps = None, self.steps + 1
            self.param.update(notice="", remark="")
            self._show(replace(before, branches=tuple(known.values())[-len(branches) - 1 :]))

    def return_to(self, branch: Branch) -> None:
        self._go(self.place.on(branch.timeline, branch.furthest))

    def forget(self, branch: Branch) -> None:
        self._go(replace(self.place, branches=tuple(b for b in self.place.branches if b != branch)))

    def fail(self, cause: str, last_good: int) -> None:
        """The run cannot be computed here. A change that has just brought that about is undone,
        and a playing run goes back to its last good frame, so that Play tries again."""
        earlier = self._earlier[-1] if self._earlier else None
        if earlier and earlier.timeline != self.timeline and self.at in (earlier.at, 0):
            self.undo()
        elif self.playing and self.timeline.start.first <= last_good < self.at:
            furthest = last_good if self.place.furthest == self.at else self.place.furthest
            self._show(replace(self.place, at=last_good, furthest=furthest))
        self.param.update(playing=False, notice=f"Paused by an error: {cause}")

    # Other runs

    def reset(self) -> None:
        """Start again, with the present settings. The pins stay."""
        self.pause()
        timeline = Timeline(Start(self.settings, self.timeline.start.scene))
        self._go(replace(self.place, timeline=timeline, at=0, furthest=0, branches=()))

    def load(self, settings: Settings, story: str = "") -> None:
        """Start another run. May raise ValueError."""
        self.check(settings)
        self._go(replace(self.place.on(Timeline(self.sources.start(settings)), 0), story=story))

    def try_out(self, settings: Settings, story: str) -> None:
        """Pin the live run and start another, or say on the page why that cannot be."""
        try:
            self.check(settings)
        except ValueError as error:
            self.notice = f"These settings cannot run: {error}."
        else:
            self.carry_on(Timeline(self.sources.start(settings)), 0, story)
            self.param.update(view=FIRST_VIEW, remark=f"{self.remark} Press Play.".strip())

    def carry_on(self, timeline: Timeline, at: int, story: str = "") -> None:
        """Pin the live run, and go to another at this sample. May raise ValueError."""
        checked(timeline.start)
        if timeline.start.saved:
            self.belongings.add_loaded(timeline.start)
        pins = self.place.pins
        if pinning := self.place.furthest and len(pins) < MOST_PINS and self.timeline not in pins:
            pins = (*pins, self.timeline)
        self.pause()
        self._go(Place(timeline, at, at, pins=pins, story=story, fitted=self.place.fitted))
        self.remark = "The run before is pinned." if pinning else ""

    def open_file(self, file: OpenFile) -> None:
        """Start on a user's own cube or samples, as they are. May raise ValueError."""
        plain = {"init": Settings().init, "scene_snr": inf}
        start = Start(self.settings.replace(**UNTIED | file.own_settings | plain), file.attached)
        checked(start)
        self.pause()
        self._go(self.place.on(Timeline(start), 0))

    def pin(self, timeline: Timeline | None = None) -> None:
        """By default the live run."""
        timeline, pins = timeline or self.timeline, self.place.pins
        if timeline in pins:
            self.remark = "That run is pinned already."
        elif len(pins) >= MOST_PINS:
            self.notice = f"Not pinned: the plot has room for {MOST_PINS} pins. Remove one first."
        else:
            self._go(replace(self.place, pins=(*pins, timeline)))

    def put_beside(self, settings: Settings) -> None:
        """Pin a new run of these settings, and show it beside the live one."""
        try:
            self.check(settings)
        except ValueError as error:
            self.notice = f"These settings cannot run: {error}."
        else:
            self.pin(Timeline(self.sources.start(settings)))
            self.view = "compare"

    def unpin(self, *pins: Timeline) -> None:
        self._go(replace(self.place, pins=tuple(p for p in self.place.pins if p not in pins)))

    def make_live(self, pin: Timeline) -> None:
        """The pin and the live run change places."""
        place, at = self.place, max(self.at, pin.start.first)
        pins = dict.fromkeys(place.timeline if each == pin else each for each in place.pins)
        furthest = max(place.furthest, at)
        self._go(replace(place, timeline=pin, at=at, furthest=furthest, pins=tuple(pins), story=""))

    def fit_baselines(self) -> None:
        self._go(replace(self.place, fitted=Branch(self.timeline.until(self.at), self.at)))

    def drop_baselines(self) -> None:
        self._go(replace(self.place, fitted=None))

    # Lessons and links

    def begin(self, lesson: Lesson) -> None:
        """Open a lesson, paused at its start."""
        rivals = lesson.rival_timelines()
        gone = ["the pins"] * any(pin not in rivals for pin in self.place.pins)
        gone += ["the fits of TMOD and TKSVD"] * bool(self.fitted)
        self.pause()
        self._go(Place(Timeline(self.sources.start(lesson.settings)), pins=rivals, lesson=lesson))
        self._enter(lesson)
        self.view = lesson.view
        if gone:
            self.remark = f"This lesson has put away {' and '.join(gone)}. Undo goes back."

    def leave_lesson(self, story: str = "") -> None:
        self._go(replace(self.place, lesson=None, tried=(), story=story))

    def choose_pace(self, pace: Pace) -> None:
        """From now on, lessons leave the pace alone."""
        self._own_pace, self.pace = True, pace

    def open_link(self, query: Mapping[str, str]) -> None:
        """Follow Back or Forward."""
        self.grabbed = None
        self._follow(query, arriving=False)

    def close(self) -> None:
        self.closed.set()
        self.touch = lambda: None
        while self.on_close:
            self.on_close.pop()()

    def _follow(self, query: Mapping[str, str], arriving: bool) -> None:
        def start(settings: Settings) -> Start:
            checked(made := self.sources.start(settings))
            return made

        base, loaded = self._base or Settings(), self.belongings.loaded
        link = Reader(base, start, self.service.distance, self.course, loaded).read(query)
        lesson = None if self._base else self.course[0]
        place = link.place or Place(
            Timeline(start(lesson.settings if lesson else base)), lesson=lesson
        )
        if (lesson := place.lesson) is not None:
            pins = dict.fromkeys([*lesson.rival_timelines(), *place.pins])
            place = replace(place, pins=tuple(pins)[:MOST_PINS])
            if arriving or lesson is not self.place.lesson:
                self.pause()
                self._enter(lesson)
        if not arriving:
            if self._earlier and self._earlier[-1].timeline == place.timeline != self.timeline:
                self._earlier.pop()
            # A step between views is no step in time.
            moved = self.place.on(
                place.timeline, self.at if place.timeline == self.timeline else place.at
            )
            place = replace(place, at=moved.at, furthest=moved.furthest, branches=moved.branches)
            place = replace(place, fitted=moved.fitted)
        self._show(place)
        self.refused = link.refused
        self.param.update(view=link.view, notice=link.notice, remark="")

    def _enter(self, lesson: Lesson) -> None:
        self.param.update(restored=None, pace=self.pace if self._own_pace else lesson.pace)

    def _go(self, place: Place) -> None:
        """A step that Undo and Back return from."""
        self.refused = None
        self.param.update(notice="", remark="")
        if place != self.place:
            self._earlier = [*self._earlier[1 - MOST_UNDO :], self.place]
            self.steps += 1
            self._show(place)

    def _settle(self, origin: Place) -> None:
        """A control has come to rest. Only now does its value count as chosen in a lesson."""
        if self.place == origin and self._earlier[-1:] == [origin]:
            self._earlier.pop()
        elif (lesson := self.lesson) and lesson.control in self.settings.differences(
            origin.settings
        ):
            tried = dict.fromkeys([*self.place.tried, getattr(self.settings, lesson.control)])
            self._show(replace(self.place, tried=tuple(tried)[-MOST_TRIED:]))

    def _show(self, place: Place, quietly: bool = False) -> None:
        before = getattr(self, "place", None)
        self.place, self.stepped = place, False
        if before and (before.timeline, before.lesson) == (place.timeline, place.lesson):
            lesson = self.lesson
        else:
            self.sources.in_use = file_of(place.timeline.start)
            lesson = place.lesson if place.lesson and place.lesson.holds(place.timeline) else None
        if (settings := place.settings) is not self.settings or lesson is not self.lesson:
            if place.fitted and self.fitted and self.settings.source != settings.source:
                self.remark = "TMOD and TKSVD were fitted on another source, and are not shown."
            sizes = sizes_of(settings, place.timeline.start.scene)
            self.param.update(settings=settings, sizes=sizes, lesson=lesson)
        if not quietly:
            self.touch()
