"""The header's buttons and time slider, and the lines that say what is going on."""

import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from omdl_app.naming import describe_change, summary
from omdl_app.state.session import Session
from omdl_app.timeline.feed import Feed, Need, Shown
from omdl_app.timeline.readings import position, readings_need
from omdl_app.widgets.drawn import script
from omdl_app.widgets.help import Help
from omdl_app.widgets.layout import button, column, row
from omdl_app.widgets.part import PagePart
from omdl_app.widgets.slider import Ranged
from omdl_app.widgets.text import Text, Waiting
from omdl_app.widgets.transfer import Saver
from omdl_core.coding.limits import SearchLimits, cap_notice

SLOW_SECONDS = 0.7
MOST_MARKS = 60
# How long a frame waits for the browser to paint the last ones. A client that has never said that
# it painted one is no browser, and gets frames at a modest rate.
PATIENCE_SECONDS, UNHEARD_SECONDS = 1.0, 0.1
# Panel can leave a message unsent until the next one, so even an idle page sends one this often.
IDLE_SECONDS = 2.0
_BUTTON = {
    "textTransform": "none",
    "whiteSpace": "nowrap",
    "fontSize": {"xs": "13px", "sm": "14px"},
    "minWidth": {"xs": 0, "md": "64px"},
    "px": {"xs": "3px", "sm": "5px", "md": "10px"},
    "py": "2px",
    "& .MuiButton-startIcon": {"display": {"xs": "none", "md": "inherit"}},
    "&.Mui-disabled": {"color": "#fff6"},
}
# On a phone, the time slider has a line of its own.
_BAR = "@media (width < 700px) { :host { margin-left: 0 !important; } }"
_TIME = "@media (width < 700px) { :host { order: 1; flex-basis: 100% !important; } }"


class TimeBar(Ranged):
    """It also echoes each frame's number, once the browser gets round to painting it."""

    _esm = script("slider", draws="timeBar")

    def __init__(self, session: Session, on_painted: Callable[[], object]) -> None:
        super().__init__(self._seek, session.hold, margin=(2, 6))
        self._session, self._on_painted = session, on_painted
        self._sent, self._painted, self._sent_at = 0, 0, 0.0

    @property
    def wait(self) -> float:
        """Seconds until the browser may be sent another frame. One may be on its way."""
        if self._painted and self._sent - self._painted <= 1:
            return 0.0
        patience = PATIENCE_SECONDS if self._painted else UNHEARD_SECONDS
        return max(self._sent_at + patience - time.monotonic(), 0.0)

    def send(self, spec: dict[str, Any]) -> None:
        same = self.spec and spec.items() <= self.spec.items()
        if not same or time.monotonic() > self._sent_at + IDLE_SECONDS:
            self._sent, self._sent_at = self._sent + 1, time.monotonic()
            self.draw(spec | {"frame": self._sent})

    def _seek(self, at: int) -> None:
        self._session.seek(at)
        self.spec["value"] = at

    def _heard(self, message: Any) -> None:
        match message:
            case {"painted": int(frame)}:
                waited, self._painted = self.wait, frame
                if waited:
                    self._on_painted()
            case _:
                super()._heard(message)


class Transport(PagePart):
    def __init__(
        self, session: Session, feed: Feed, wake: Callable[[], object], share: Callable[[], object]
    ) -> None:
        super().__init__(session)
        self._feed, self._count = feed, session.at
        self._marks_of: tuple[object, list[list[Any]]] = None, []
        look: dict[str, Any] = {"color": "light", "height": 32, "sx": _BUTTON, "margin": (2, 2)}
        self._play = button("Play", self._toggle, icon="play_arrow", variant="contained", **look)
        self._undo = button("Undo", session.undo, variant="text", disabled=True, **look)
        self.time, self.saver = TimeBar(session, wake), Saver(margin=0)
        self.bar = row(
            self._play,
            button("Step", session.step, icon="skip_next", **look),
            button("Reset", session.reset, icon="replay", **look),
            self._undo,
            column(self.time, styles={"flex": "1 1 300px", "min-width": "0"}, css=_TIME),
            button("Share", share, variant="text", **look),
            Help(margin=0),
            align="center",
            margin=(0, 0, 0, 12),
            css=_BAR,
        )

        self._notice, self._remark = Text(look="alert"), Text(look="story")
        self._warnings, self._caps = Text(look="warning"), Text(look="help")
        self._waiting = Waiting(sizing_mode="stretch_width", margin=(0, 8))
        self._script = column()
        self.summary = Text(look="help", styles={"flex": "1 1 260px"})
        lines = self._notice, self._script, self._remark, self._waiting, self._caps, self._warnings
        self.layout = column(*lines, self.saver)
        session.param.watch(self._follow, ["settings", "notice", "remark", "playing"])
        self._follow()

    def needs(self) -> Mapping[str, Need]:
        session = self.session
        return {
            "position": Need(position, leads=True),
            "readings": readings_need(session.timeline, session.at),
        }

    def draw(self, shown: Shown) -> None:
        exact = [each.answer for each in shown.values() if not each.stale]
        if failure := next((each.failure for each in exact if each.failure), ""):
            if failure not in self.session.notice:
                self.session.fail(failure, self._count)
        elif shown.value("position") is not None:
            self._count = shown["position"].question.at

    def tick(self) -> None:
        session, place = self.session, self.session.place
        states = ["Running" if session.playing else "Paused"]
        states += ["updating"] * (not session.playing and not session.settled)
        if self._marks_of[0] is not place.timeline:
            changes = place.timeline.changes[-MOST_MARKS:]
            self._marks_of = place.timeline, [[at, describe_change(it)] for at, it in changes]
        self.time.send(
            {
                "low": place.timeline.start.first,
                "high": place.furthest,
                "value": place.at,
                "marks": [mark for mark in self._marks_of[1] if mark[0] <= place.furthest],
                "counter": f"Samples: {self._count}",
                "status": " · ".join([*states, *(f"{title}…" for title in session.jobs.titles)]),
            }
        )
        set_changed(self._undo, disabled=not session.can_undo)
        set_changed(self._warnings, text=self._warning_text())
        text, share = self._progress()
        set_changed(self._waiting, text=text, share=share)

    def _warning_text(self) -> str:
        """The library's warnings about any run on show, and why any part of the page is missing."""
        lines: list[str] = []
        results: dict[Any, Any] = self._feed.results
        for (owner, _), result in results.items():
            answer = result.answer
            lines += [*answer.warnings, getattr(answer.value, "advice", "") * (owner is self)]
            if answer.failure and not result.stale and answer.failure not in self.session.notice:
                lines.append(f"Not drawn: {answer.failure}")
        return "\n".join(dict.fromkeys(filter(None, lines)))

    def _progress(self) -> tuple[str, float]:
        if (done := self.session.service.compiled) is not None:
            return (
                f"Compiling for this computer: {done} routines so far. This happens once. "
                "Until then, frames are slow and their numbers provisional."
            ), -1
        for title, share in list(self.session.jobs.shares.items()):
            return f"{title}: {share:.0%}", round(share, 2)
        question, progress = self._feed.progress() or (None, None)
        if question is None or progress is None or progress.seconds < SLOW_SECONDS:
            return "", -1
        seconds = f"{progress.seconds:.0f} s so far"
        if progress.reached is not None and progress.reached < question.at:
            words = f"Catching up: sample {progress.reached:,} of {question.at:,}, {seconds}."
            return words, round(progress.reached / question.at, 2)
        if progress.compiled:
            return f"Compiling for this computer: {progress.compiled} routines, {seconds}.", -1
        # Behind a playing run, the status would only flicker.
        if self.session.playing and progress.seconds < 4 * SLOW_SECONDS:
            return "", -1
        return f"Working on sample {question.at:,}: {seconds}.", -1

    def _toggle(self) -> None:
        (self.session.pause if self.session.playing else self.session.play)()

    def _download_script(self) -> None:
        if (refused := self.session.refused) is not None:
            offer = partial(self.saver.offer, "script.py")
            self.session.jobs.start("Preparing script.py", refused.script, offer)

    def _follow(self, *_: object) -> None:
        session, settings = self.session, self.session.settings
        label, icon = ("Pause", "pause") if session.playing else ("Play", "play_arrow")
        set_changed(self._play, label=label, icon=icon)
        self._notice.text, self._remark.text = session.notice, session.remark
        if session.refused and not self._script.objects:
            self._script.objects = [button("Download it as a script", self._download_script)]
        self._script.visible = session.refused is not None
        self.summary.text = summary(settings, session.sizes)
        limits = SearchLimits(settings.max_tuples, settings.max_paths, settings.search)
        searches = {settings.coder, settings.decoder if settings.sensing else ""}
        caps = (cap_notice(name, session.sizes.sparsity, limits) for name in sorted(searches))
        self._caps.text = " ".join(filter(None, caps))


def set_changed(widget: Any, **values: Any) -> None:
    """Param takes its time even over a value that is the same."""
    if changed := {name: new for name, new in values.items() if getattr(widget, name) != new}:
        widget.param.update(**changed)
