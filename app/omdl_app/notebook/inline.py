"""The dashboard inside a notebook."""

import threading
from pathlib import Path

from panel.viewable import Viewable

from omdl_app.board import PRIMARY, Dashboard
from omdl_app.files.sources import OpenFile
from omdl_app.notebook.output import Output, current_cell
from omdl_app.state.session import Session
from omdl_app.widgets.layout import column
from omdl_core import Cube, Settings
from omdl_core.data.cube import as_cube
from omdl_core.experiments.settings import (
    INDIAN_PINES,
    READER_SETTINGS,
    SYNTHETIC,
    as_settings,
    picked,
)

# A browser echoes every frame. Its silence is the only sign of a cleared output or a closed tab.
UNWATCHED_SECONDS = 120
# Jupyter drops messages that come too fast.
SHORTEST_TICK_SECONDS = 0.02

_by_cell: dict[str | None, "InlineDashboard"] = {}


def dashboard(settings: Settings | None = None, cube: Cube | None = None) -> Viewable:
    """The whole dashboard, to end a notebook's cell with. It opens paused.

    Its run ends when the cell is run again, and pauses once no browser has shown it for two
    minutes.

    Parameters
    ----------
    settings
        What it opens on. The default is the first lesson.
    cube
        A scene to learn from, in place of ``settings.source``.
    """
    settings = None if settings is None else as_settings(settings)
    inline = InlineDashboard(Session(settings, _scene(settings or Settings(), cube)))
    if (earlier := _by_cell.get(cell := current_cell())) is not None:
        earlier.close()
    _by_cell[cell] = inline
    return inline.output


def _scene(settings: Settings, cube: Cube | None) -> OpenFile | None:
    if cube is not None:
        return OpenFile(as_cube(cube))
    if settings.source in (INDIAN_PINES, SYNTHETIC):
        return None
    return OpenFile.read(
        Path(settings.source).expanduser().resolve(), picked(settings, READER_SETTINGS)
    )


class InlineDashboard:
    """Its clock is a thread, so that it keeps drawing while other cells run."""

    def __init__(self, session: Session) -> None:
        self._closed, self._woken = threading.Event(), threading.Event()
        self._board = board = Dashboard(session, self._woken.set)
        board.tick()
        self._clock = threading.Thread(target=self._tick, name="omdl-clock", daemon=True)
        bar = column(board.transport.bar, styles={"background": PRIMARY, "padding": "4px 0"})
        self.output = Output(bar, board.body, on_shown=self._start)

    def close(self) -> None:
        if not self._closed.is_set():
            self._closed.set()
            self._board.session.close()

    def _start(self) -> None:
        if self._clock.ident is None:
            self._clock.start()

    def _tick(self) -> None:
        try:
            while not self._closed.wait(SHORTEST_TICK_SECONDS):
                self._woken.clear()
                with self.output.editing():
                    if self.output.silent_for > UNWATCHED_SECONDS:
                        self._board.session.pause()
                    seconds = self._board.tick()
                self._woken.wait(seconds - SHORTEST_TICK_SECONDS)
        finally:
            self.close()
