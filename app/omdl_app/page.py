"""The dashboard as a served page, tied to its URL and to the life of its browser tab."""

import asyncio
import math
import time
from collections.abc import Callable, Sequence

import panel as pn
import panel_material_ui as pmui
from bokeh.document import Document
from bokeh.themes import Theme
from panel.io.state import set_curdoc

from omdl_app.board import PRIMARY, Dashboard
from omdl_app.files.sources import OpenFile
from omdl_app.lessons.lesson import Lesson
from omdl_app.state.links import write_link
from omdl_app.state.session import Session
from omdl_app.widgets.browser import COOKIE, AddressBar, Connection
from omdl_app.widgets.internals import never_busy, send_at_once
from omdl_app.widgets.layout import column

ABANDONED_SECONDS = 2.0
# Browsers limit how often the address may change, and a moving playhead would change it always.
ADDRESS_SECONDS = 1.0
OWN_STYLE = ("Axis", "ColorBar", "Grid", "Plot", "Title")
THEME = {
    "light": {"palette": {"primary": {"main": PRIMARY}}},
    "dark": {"palette": {"primary": {"main": "#6db8ee"}}},
}
_LOOK = {
    "--header": "50px",
    "@media (width < 700px)": {"--header": "74px", "& .title": {"display": "none"}},
    "& .MuiToolbar-root": {"minHeight": "var(--header)", "px": "12px", "m": 0},
    "& .MuiToolbar-root > .MuiBox-root:has(> .title), & .title": {"fontSize": "22px"},
    # The dark theme's primary colour is too pale to stand behind the white controls.
    "& .header": {"backgroundColor": PRIMARY, "color": "white", "height": "var(--header)"},
}


def page(served: OpenFile | None = None, lessons: Sequence[Lesson] = ()) -> pmui.Page:
    """The page for one browser tab, at the place in its URL."""
    arguments = pn.state.session_args or {}
    query = {name: values[-1].decode(errors="replace") for name, values in arguments.items()}
    token = pn.state.cookies.get(COOKIE, "")
    session = Session(served=served, query=query, token=token, lessons=lessons)
    document = pn.state.curdoc or Document()
    tab = _Tab(session, document)
    pn.state.onload(tab.start)
    pn.state.on_session_destroyed(lambda _: session.close())
    # Naming these tells the Material page to leave them alone. It would restyle each one in
    # the browser, and send every change back to the server.
    document.theme = Theme(json={"attrs": {name: {} for name in OWN_STYLE}})
    connection = Connection(token=session.belongings.token, sizing_mode="stretch_width", margin=0)
    layout = pmui.Page(
        title="omdl",
        header=[tab.board.transport.bar],
        main=[column(tab.address, connection, tab.board.body)],
        busy_indicator=None,
        theme_config=THEME,
        sx=_LOOK,
    )
    tab.is_dark = lambda: layout.dark_theme
    never_busy(layout)
    return layout


class _Tab:
    """Ticks the dashboard on the server's event loop, and keeps the address bar up with it."""

    def __init__(self, session: Session, document: Document) -> None:
        self._session, self._document = session, document
        self._loop, self._ready = asyncio.get_event_loop(), False
        self._timer: asyncio.TimerHandle | None = None
        self._woken, self._connected_at, self._written_at = False, math.inf, 0.0
        self.board = Dashboard(session, self._wake, height="calc(100dvh - var(--header))")
        self.address = AddressBar(self._follow)
        self.is_dark: Callable[[], bool] = lambda: False
        self._steps, self._last = self._step(), self._where()
        self._written: object = None
        # The first frame is computed while the browser loads the page.
        self.board.tick()
        session.param.watch(lambda _: self.start(), "playing")

    def start(self) -> None:
        """The browser has set the page up, and can take changes."""
        self._ready = True
        send_at_once(self._document)
        self._wake()

    def _wake(self) -> None:
        if not self._woken and not self._loop.is_closed():
            self._woken = True
            self._loop.call_soon_threadsafe(self._schedule)

    def _schedule(self) -> None:
        if not self._session.closed.is_set():
            self._document.add_next_tick_callback(self._tick)

    def _tick(self) -> None:
        self._woken, seconds = False, 1.0
        if self._timer is not None:
            self._timer.cancel()
        if self._is_abandoned():
            return
        try:
            # What is drawn before the browser connects reaches it with the page itself.
            if self._ready or self._connected_at == math.inf:
                with set_curdoc(self._document):
                    seconds = self.board.tick()
                    self._write_address()
        finally:
            self._timer = self._loop.call_later(seconds, self._wake)

    def _step(self) -> object:
        return self._session.steps, self._session.view

    def _where(self) -> tuple:
        return self._session.place, self._session.lesson, self._session.view

    def _write_address(self) -> None:
        """Here and not at each change, so that one click is one step for Back."""
        now, where, theme = time.monotonic(), self._where(), "&theme=dark" * self.is_dark()
        stepped, moving = self._step() != self._steps, self._session.playing or self._session.held
        due = not moving or now > self._written_at + ADDRESS_SECONDS
        if stepped or (due and (where, theme) != self._written):
            query, left = (write_link(*each) + theme for each in (where, self._last))
            self.address.write(query, left if stepped and left != query else "")
            self._steps, self._written, self._written_at = self._step(), (where, theme), now
        self._last = where

    def _follow(self, query: dict[str, str]) -> None:
        self._session.open_link(query)
        self._steps, self._written = self._step(), None

    def _is_abandoned(self) -> bool:
        """Bokeh keeps a closed tab as long as it waits for a new one, and its work would go on."""
        served = getattr(self._document.session_context, "session", None)
        if served is not None and served.connection_count:
            self._connected_at = time.monotonic()
        elif served is not None and time.monotonic() > self._connected_at + ABANDONED_SECONDS:
            self._session.close()
            served.request_expiration()
        return self._session.closed.is_set()
