"""The root of a cell's output, which several threads may edit."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from panel.custom import Children, JSComponent
from panel.io import state
from panel.io.notebook import block_comm, push
from panel.theme import Native

from omdl_app.notebook.scripts import send_scripts

# JupyterLab delivers widgets' messages on threads of their own, and Panel's hold is global.
_EDITING = threading.RLock()


class Output(JSComponent):
    """``on_shown`` is called once the browser can take edits."""

    objects = Children(doc="What the output holds, from top to bottom.")

    _esm = """
    export function render({model}) {
      const element = document.createElement("div")
      element.style.cssText =
        "display: flex; flex-direction: column; color: var(--jp-content-font-color1)"
      element.append(...model.get_child("objects"))
      requestAnimationFrame(() => model.send_msg("shown"))
      return element
    }
    """

    def __init__(self, *parts: Any, on_shown: Callable[[], None] = lambda: None) -> None:
        send_scripts()
        self._on_shown, self._heard_at = on_shown, time.monotonic()
        # The Material design would wrap this root in one of its own, and restyle the plots.
        layout = {"design": Native, "sizing_mode": "stretch_width", "margin": 0}
        super().__init__(objects=list(parts), **layout)

    @property
    def silent_for(self) -> float:
        """Seconds since the browser's last message."""
        return time.monotonic() - self._heard_at

    @contextmanager
    def editing(self) -> Iterator[None]:
        """Send all the edits made inside as one message: Jupyter drops those that come too fast."""
        with _EDITING:
            try:
                with block_comm():
                    yield
            finally:
                for ref in self._models.keys() & state._views.keys():
                    _, _, document, comm = state._views[ref]
                    if comm is not None:
                        push(document, comm, binary=False)

    def _handle_msg(self, data: str) -> None:
        self._on_shown()

    def _on_msg(self, ref: str, manager: Any, msg: Any) -> None:
        self._heard_at = time.monotonic()
        with _EDITING:
            if ref in state._views:
                super()._on_msg(ref, manager, msg)
