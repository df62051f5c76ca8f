"""The dashboard: one session, its controls and its views, and the tick that joins them."""

import math
import time
from collections.abc import Callable, Hashable
from functools import cached_property
from importlib import import_module
from typing import Any

import panel as pn
import panel_material_ui as pmui

# A browser cannot be told of a new kind of component once it has the page, so all must exist first.
import omdl_app.plots.lines
import omdl_app.plots.picture
import omdl_app.plots.ranking
import omdl_app.views.learning
import omdl_app.widgets.swipe  # noqa: F401
from omdl_app.state.links import FIRST_VIEW, shorten
from omdl_app.state.session import Session
from omdl_app.timeline.feed import Feed, Need, Shown
from omdl_app.timeline.pacing import Metronome, upcoming
from omdl_app.views import VIEWS
from omdl_app.views.view import View
from omdl_app.views.what_if import WhatIf
from omdl_app.widgets.browser import MenuKeys
from omdl_app.widgets.layout import column, row
from omdl_app.widgets.lesson_bar import LessonBar
from omdl_app.widgets.part import PagePart
from omdl_app.widgets.sidebar import sidebar
from omdl_app.widgets.transport import Transport

# The longest between two ticks: while there is progress to report, and while there is none.
ROUTINE_SECONDS, IDLE_SECONDS = 0.2, 1.0
# A view shows after this long even with nothing to draw, as when the learner is being compiled.
FIRST_FRAME_SECONDS = 2.0
PRIMARY = "#14639e"
# Each view's title, by the name that it has in a link.
TITLES = {title.lower().replace(" ", "-"): title for title in VIEWS}

# The controls stand beside the view. On an upright phone they stand beneath it, and scroll by
# themselves, so that a slider and the picture that it changes are on the screen together.
_UPRIGHT = "(width < 700px) and (height >= 480px)"
_BODY = f"@media {_UPRIGHT} {{ :host {{ flex-direction: column-reverse; }} }}"
_SIDE = f"""
:host {{ flex: 0 0 min(280px, 38vw); overflow: hidden auto; height: 100%; }}
:host {{ border-right: 1px solid #8884; }}
@media {_UPRIGHT} {{
  :host {{ flex-basis: 190px; height: auto; border: 0; box-shadow: 0 -2px 6px #0006; z-index: 1; }}
}}
"""
_MAIN = ":host { flex: 1 1 0; min-width: 0; min-height: 0; max-height: 100%; overflow: auto; }"
_TABS = {
    "& .MuiTab-root": {
        "textTransform": "none",
        "minHeight": "32px",
        "minWidth": 0,
        "px": "9px",
        "py": 0,
    },
    "& .MuiTabs-root, &": {"minHeight": "32px"},
    # Where they do not fit they wrap, since a row that scrolls gives no sign of what it hides.
    "& .MuiTabs-list": {"flexWrap": "wrap"},
    "& .MuiTabs-indicator": {"display": "none"},
    "& .Mui-selected": {"boxShadow": "inset 0 -2px currentColor"},
}


class Dashboard:
    """Call `tick` when it says, and soon after any call of ``wake``, which any thread may make.

    ``height`` is a length of CSS.
    """

    _visible: View

    def __init__(self, session: Session, wake: Callable[[], object], height: str = "auto") -> None:
        self.session, self._wake, self._touched = session, wake, True
        self._feed, self._metronome = Feed(session.service, wake), Metronome()
        session.touch = self._touch
        session.on_close.append(self._feed.close)
        self.transport = Transport(session, self._feed, wake, self._share)
        self._lessons, self.what_if = LessonBar(session), WhatIf(session)
        self.views: dict[str, View] = {}
        self._holder, self._show_at = column(), math.inf
        self._tabs = pmui.TabMenu(
            items=list(VIEWS),
            active=self._wanted_tab(),
            margin=0,
            styles={"max-width": "100%"},
            sx=_TABS,
        )
        self._tabs.param.watch(self._tab_chosen, "active")
        session.param.watch(lambda _: self._open_view(), "view")
        main = column(
            self._lessons.layout,
            self.transport.layout,
            row(self._tabs, self.transport.summary, align="center", margin=(0, 4)),
            self._holder,
            margin=(4, 2),
        )
        plots = self.what_if.plots
        side = sidebar(session, plots, lambda: self.files.opening, lambda: self.files.saving)
        self.body = row(
            column(side, css=_SIDE),
            column(main, css=_MAIN),
            MenuKeys(margin=0),
            wrap=False,
            styles={"height": height},
            css=_BODY,
        )
        self._open_view()

    @cached_property
    def files(self) -> Any:
        """The sidebar's two folded panels. Their module is slow to import."""
        module = import_module("omdl_app.views.files")
        return module.Files(self.session, lambda: self._visible.layout)

    def tick(self) -> float:
        """Move the playhead if it is time, and draw what has come. Returns the seconds to wait."""
        # What comes between two quick frames is drawn with the second.
        if 0 < (wait := self._wait()) < ROUTINE_SECONDS and not self._touched:
            return wait
        session, before = self.session, self.session.at
        self._work()
        own_work = self.what_if.waits or type(self._visible).tick is not PagePart.tick
        busy = own_work or session.jobs.titles or not session.settled
        longest = ROUTINE_SECONDS if busy else IDLE_SECONDS
        # A frame that is due but not computed yet will wake us.
        return min(self._wait(), longest) if wait or session.at != before else longest

    def _wait(self) -> float:
        """Until a playing run's next frame is due."""
        moving = self.session.playing and not self.session.held
        return max(self._metronome.wait, self.transport.time.wait) if moving else 0.0

    def _work(self) -> None:
        session, feed = self.session, self._feed
        with pn.io.hold():
            session.jobs.poll()
            touched, settings = self._touched, session.settings
            parts = self.transport, self._lessons, self._visible
            needs = self._needs(*parts)
            if self._advance(needs):
                needs = self._needs(*parts)
            touched, self._touched = touched or session.settings is not settings, False
            session.settled = feed.is_settled(needs, session.timeline, session.at)
            needs |= self._needs(self.what_if)
            changed = feed.update(needs, session.timeline, session.at, self._ahead())
            for part in (*parts, self.what_if):
                self._draw(part, needs, changed, touched)
                part.tick()
            self._reveal(needs)

    def _touch(self) -> None:
        self._touched = True
        self._wake()

    def _needs(self, *parts: PagePart) -> dict[Hashable, Need]:
        needs = {(part, name): need for part in parts for name, need in part.needs().items()}
        # The counter follows whatever the frames wait for. A question less is a round trip saved.
        ours = (need for need in needs.values() if need.leads and not (need.back or need.timeline))
        if (self.transport, "position") in needs:
            needs[self.transport, "position"] = [*ours][-1]
        return needs  # type: ignore[return-value]

    def _ahead(self) -> list[int]:
        session = self.session
        moving = session.playing and not session.held
        return upcoming(session.timeline, session.at, session.pace) if moving else []

    def _advance(self, needs: dict[Hashable, Need]) -> bool:
        session = self.session
        if not (ahead := self._ahead()):
            self._metronome.restart()
            return False
        due = not self._wait()
        frames = (self._feed.has_frame(needs, session.timeline, n) for n in (session.at, ahead[0]))
        if moving := due and all(frames):
            self._metronome.beat(ahead[0] - session.at, session.pace)
            session.advance(ahead[0])
        return moving

    def _draw(
        self, part: PagePart, needs: dict[Any, Need], changed: set[Any], touched: bool
    ) -> None:
        fresh = {
            name
            for owner, name in (needs.keys() | changed if touched else changed)
            if owner is part
        }
        if fresh or touched:
            results: dict[Any, Any] = self._feed.results
            shown = Shown({name: it for (owner, name), it in results.items() if owner is part})
            shown.fresh = fresh
            part.draw(shown)

    def _open_view(self) -> None:
        """Build the active tab's view, if this is its first use."""
        self._tabs.active = tab = self._wanted_tab()
        title = list(VIEWS)[tab]
        if title not in self.views:
            module, name = VIEWS[title].split(".")
            self.views[title] = getattr(import_module(f"omdl_app.views.{module}"), name)(
                self.session
            )
        self._visible = view = self.views[title]
        at_once = view.opens_at_once or view.layout in self._holder.objects
        self._show_at = time.monotonic() + (0 if at_once else FIRST_FRAME_SECONDS)
        if not self._holder.objects:
            self._reveal({})

    def _reveal(self, needs: dict[Any, Need]) -> None:
        """A new view waits for its first frame. It is then drawn once, and no widget of it changes
        while the browser is setting it up, which would lose the change."""
        view = self._visible
        ours = [key for key, need in needs.items() if key[0] is view and need.at is None]
        drawn = bool(needs) and all(key in self._feed.results for key in ours)
        if self._show_at < math.inf and (drawn or time.monotonic() >= self._show_at):
            self._show_at = math.inf
            for each in self.views.values():
                each.layout.visible = each is view
            if view.layout not in self._holder.objects:
                self._holder.append(view.layout)

    def _wanted_tab(self) -> int:
        session = self.session
        if (name := session.view.strip().lower().replace(" ", "-")) not in TITLES:
            ignored = f"Ignored view: view must be one of {', '.join(TITLES)}, not {name!r}."
            session.notice = f"{session.notice}\n{shorten(ignored)}".strip()
            name = FIRST_VIEW
        session.view = name
        return list(TITLES).index(name)

    def _tab_chosen(self, *_: object) -> None:
        self.session.view = list(TITLES)[self._tabs.active or 0]

    def _share(self) -> None:
        import_module("omdl_app.replay.sharing").share(self.session, self.transport.saver.offer)
