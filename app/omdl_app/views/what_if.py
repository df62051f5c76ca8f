"""Under λ, Sₙ, Iₙ and Γ: the error that each of their values would give."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from math import isfinite, log, prod
from typing import Any, NamedTuple

from omdl_app.naming import opening_band
from omdl_app.state.changing import branch
from omdl_app.state.dials import Dial, dials, label_of
from omdl_app.state.place import Place
from omdl_app.state.session import Session
from omdl_app.timeline.cost import sample_seconds, score_seconds
from omdl_app.timeline.feed import Need, Shown
from omdl_app.timeline.questions import Question
from omdl_app.timeline.service import SLOW_SECONDS
from omdl_app.timeline.timeline import Timeline, has_own_parts, sizes_of
from omdl_app.views.learning_data import pictures_need
from omdl_app.views.what_if_data import OUTLOOKS, coarse_to_fine, outcome, verdict
from omdl_app.widgets.drawn import Drawn, script
from omdl_app.widgets.part import PagePart
from omdl_core import Settings
from omdl_core.sensing.targets import TARGETS

# Only a few are asked for at a time, so that other spare work never queues behind them all.
ASKED_AT_ONCE = 3
MOST_SECONDS = 5.0
REST_SECONDS = 0.15
_CURVES = {"forgetting": 1, "sparsity": 2, "n_measurements": 2, "target": 1}

Slot = tuple[str, int]


class WhatIfPlot(Drawn):
    _esm = script("what_if", draws="whatIf")


class _Option(NamedTuple):
    timeline: Timeline
    need: Need
    question: Question
    price: str


@dataclass
class _Curve:
    """One slider's or menu's positions, as seen from sample ``at``. An option that cannot run, or
    would take too long, is None."""

    dial: Dial
    at: int
    options: list[_Option | None]
    errors: dict[int, float | None]
    drawn: object = None


class WhatIf(PagePart):
    """It works only while the page is paused and idle, and so costs a playing one nothing."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.plots = {
            name: [
                WhatIfPlot(partial(self._heard, (name, n)), label=f"What if: {label_of(name)}")
                for n in range(count)
            ]
            for name, count in _CURVES.items()
        }
        self._curves: dict[Slot, _Curve] = {}
        self._queue: list[tuple[_Curve, int]] = []
        self._planned: object = None
        self._idle_since: tuple[object, float] = None, 0.0
        self._pointed: tuple[Slot, int] | None = None
        self._preview: dict[str, Any] | None = None

    def needs(self) -> Mapping[str, Need]:
        session = self.session
        idle = session.settled and not (session.playing or session.held)
        if idle and self._planned != self._where():
            # Not in the tick that draws the frame, which would have to wait for this.
            if self._idle_since[0] != self._where():
                self._idle_since = self._where(), time.monotonic()
            if idle := time.monotonic() > self._idle_since[1] + REST_SECONDS:
                self._plan()
        needs = {}
        if self._pointed and (curve := self._curves.get(self._pointed[0])):
            for option in filter(None, curve.options[self._pointed[1] :][:1]):
                at = curve.at + OUTLOOKS[self._pointed[0][0]].ahead
                band = opening_band(session.sources.cube(option.timeline.start.settings))
                needs["pointed"] = option.need
                needs["preview"] = pictures_need(option.timeline, at, band)._replace(at=at)
        self._collect()
        if idle:
            for n, (curve, index) in enumerate(self._queue[:ASKED_AT_ONCE]):
                needs[str(n)] = curve.options[index].need  # type: ignore[union-attr]
        return needs

    def draw(self, shown: Shown) -> None:
        ready = self._pointed and "preview" in shown and not shown["preview"].stale
        pictures = shown.value("preview") if ready else None
        self._preview = (
            pictures and self._pointed and {"index": self._pointed[1], "images": pictures.images}
        )

    def tick(self) -> None:
        stale = self._planned != self._where()
        for slot, curve in self._curves.items():
            preview = self._preview if self._pointed and self._pointed[0] == slot else None
            # While its own slider is dragged, a curve stays true.
            dial = self._dial_if_still_true(slot, curve) if stale else curve.dial
            state = len(curve.errors), dial and dial.present, preview and preview["index"]
            if state != curve.drawn:
                curve.drawn = state
                self.plots[slot[0]][slot[1]].draw(
                    _spec(slot[0], curve, dial) | {"preview": preview}
                )

    @property
    def waits(self) -> bool:
        """Whether it has curves to begin, once the page has rested."""
        return not self.session.playing and self._planned != self._where()

    def _where(self) -> object:
        return self.session.timeline.key(self.session.at), self.session.at

    def _dial_if_still_true(self, slot: Slot, curve: _Curve) -> Dial | None:
        session = self.session
        if session.at != curve.at or session.playing:
            return None
        key = session.timeline.key(session.at)
        same = (n for n, each in enumerate(curve.options) if each and each.timeline.keys[-1] == key)
        return next((curve.dial._replace(present=n) for n in same), None)

    def _plan(self) -> None:
        session, rounds = self.session, []
        self._planned, self._curves = self._where(), {}
        for name, plots in self.plots.items():
            found = (
                _dials(name, session) if OUTLOOKS[name].ahead or session.settings.sensing else []
            )
            for n, plot in enumerate(plots):
                if n >= len(found):
                    plot.draw(
                        {"options": [], "present": 0, "best": None, "caption": "", "stale": True}
                    )
                    continue
                base = _base(session.place, name)
                options = [self._option(name, base, changes) for changes in found[n].changes]
                curve = self._curves[name, n] = _Curve(found[n], session.at, options, {})
                order = coarse_to_fine(len(options), found[n].present)
                # A menu has no coarse shape. What needs no learning is quick, and comes first.
                rounds += [
                    (number * (name != "target"), OUTLOOKS[name].ahead, curve, index)
                    for number, index in order
                    if options[index]
                ]
        self._queue = [each[2:] for each in sorted(rounds, key=lambda each: each[:2])]

    def _option(self, name: str, base: Timeline, changes: dict[str, Any]) -> _Option | None:
        place, outlook = self.session.place, OUTLOOKS[name]
        try:
            timeline = branch(place, changes, self.session.sources)
        except ValueError:
            return None
        settings = timeline.settings(place.at)
        sizes = sizes_of(settings, timeline.start.scene)
        seconds = (
            outlook.ahead * sample_seconds(settings, sizes) + score_seconds(settings, sizes) / 6
        )
        if seconds > MOST_SECONDS:
            return None
        seconds = 2 * SLOW_SECONDS if has_own_parts(settings) else seconds / 2
        differences = tuple(settings.differences(base.settings(place.at)).items())
        need = Need(outcome, (differences, outlook), seconds, base, place.at)
        prices = {
            "sparsity": f"{prod(sizes.sparsity):,} stored values",
            "n_measurements": f"{prod(sizes.n_measurements) / prod(sizes.shape):.1%} measured",
        }
        return _Option(timeline, need, need.question(base, place.at), prices.get(name, ""))

    def _collect(self) -> None:
        if self.session.playing:
            return
        waiting = []
        for curve, index in self._queue:
            answer = self.session.service.answer(curve.options[index].question)  # type: ignore[union-attr]
            if answer is None or answer.provisional:
                waiting.append((curve, index))
            else:
                curve.errors[index] = (
                    answer.value if not answer.failure and isfinite(answer.value) else None
                )
        self._queue = waiting

    def _heard(self, slot: Slot, message: Any) -> None:
        count = len(curve.options) if (curve := self._curves.get(slot)) else 0
        match message:
            case {"take": int(index)} if curve and 0 <= index < count:
                # From the slider as it stands now, since a stale curve may be of other sizes.
                for dial in _dials(slot[0], self.session)[slot[1] :][:1]:
                    wanted = curve.dial.texts[index]
                    for text, changes in zip(dial.texts, dial.changes, strict=True):
                        if text == wanted:
                            self._take(changes)
            case {"point": index}:
                known = isinstance(index, int) and 0 <= index < count
                self._pointed, self._preview = (slot, index) if known else None, None
                self.session.touch()

    def _take(self, changes: dict[str, Any]) -> None:
        try:
            self.session.request(**changes)
        except ValueError as error:
            self.session.notice = f"Not changed: {error}."


def _dials(name: str, session: Session) -> list[Dial]:
    if name != "target":
        return dials(name, session.settings, session.sizes)
    names = list(TARGETS)
    changes = [{name: each} for each in names]
    return [Dial(label_of(name), names, changes, names.index(session.settings.target))]


def _base(place: Place, name: str) -> Timeline:
    """The run as if this setting had not been changed here. Its values all branch from that one,
    so that taking one of them asks for nothing new."""
    timeline, at = place.timeline, place.at
    earlier = timeline.settings(at - 1) if at or timeline.start.saved else Settings()
    base = timeline.changed(at, **{name: getattr(earlier, name)})
    try:
        sizes_of(base.settings(at), base.start.scene)
    except ValueError:
        return timeline.until(at)
    return base


def _spec(name: str, curve: _Curve, dial: Dial | None) -> dict[str, Any]:
    """``dial`` is None for a curve that is no longer true."""
    outlook, texts = OUTLOOKS[name], [text.split(" (")[0] for text in curve.dial.texts]
    errors = [curve.errors.get(n) for n in range(len(texts))]
    marked, word = verdict(errors, priced=name in ("sparsity", "n_measurements"))
    caption = outlook.words
    if dial is None:
        caption = f"{outlook.words.split()[0]} error, as from sample {curve.at:,}"
    elif not any(curve.options):
        caption = "Too slow to look ahead"
    elif len(curve.errors) < sum(map(bool, curve.options)):
        caption += " …"
    elif marked is not None:
        price = curve.options[marked].price  # type: ignore[union-attr]
        caption += f".\n{word.capitalize()}: {texts[marked]}" + f", {price}" * bool(price)
    elif word:
        caption += f".\n{word.capitalize()}."
    when = f"at sample {curve.at + outlook.ahead:,}"
    options: list[dict[str, Any]] = []
    for text, error, height, option in zip(
        texts, errors, _heights(errors, name), curve.options, strict=True
    ):
        said = (
            "is being worked out" if option and len(options) not in curve.errors else "is not known"
        )
        said = said if error is None else f"is {error:.4f}"
        price = f", for {option.price}" if option and option.price else ""
        options.append(
            {
                "name": f"{curve.dial.label} {text}.",
                "value": text,
                "figure": "" if error is None else f"{error:.3f}",
                "height": height,
                "words": f"The {outlook.words.split()[0].lower()} error {when} {said}{price}.",
            }
        )
    present = (dial or curve.dial).present
    shape = {"options": options, "present": present, "best": marked, "bars": name == "target"}
    return shape | {"caption": caption, "stale": dial is None}


def _heights(errors: list[float | None], name: str) -> list[float | None]:
    """From 0 to 1. A scheme that fails outright must not flatten the rest, nor a tiny gap look
    large."""
    known = [max(each, 1e-4) for each in errors if each is not None]
    low, high = min(known, default=1.0), max(known, default=1.0)

    def height(error: float) -> float:
        if name == "target":
            return min(error / min(high, 3 * low), 1)
        return log(max(error, low) / low) / log(max(high / low, 1.1))

    return [None if each is None else round(height(each), 3) for each in errors]
