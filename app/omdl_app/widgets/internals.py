"""Every use of Panel's and Bokeh's private members, which a new release of either may move.

Each acts on our own objects alone, so that a user's other Panel objects stay as they are.
"""

# ruff: noqa: SLF001

import re
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import panel as pn
import param
from bokeh.models import ImportedStyleSheet, Pane, UIElement
from panel.custom import JSComponent
from panel.io.notebook import block_comm, push, replace_inline_css
from panel.io.resources import CDN_DIST, patch_stylesheet
from panel.layout.base import ListLike, Panel
from panel.models.esm import ReactComponent
from panel.reactive import Reactive
from panel.util import edit_readonly
from panel_material_ui.base import BUNDLE_PATH

# Where a notebook's page keeps its one copy of the Material widgets' script.
SHARED_BUNDLE = "window.omdlMaterial"

# Bokeh's browser side takes what the server has just added for news to the server, and sends it
# back whole with its next message. That can fail, and the click or the upload is then lost.
FORGET_NEW_MODELS = """
function forgetNewModels(doc) {
  const apply = doc.apply_json_patch.bind(doc)
  doc.apply_json_patch = (...patch) => { apply(...patch); doc._new_models?.clear() }
}
"""

# JupyterLab delivers widgets' messages on threads of their own, and Panel's hold is global.
_EDITING = threading.RLock()


class Stack(ListLike, Panel):
    """A container that is laid out by its ``styles`` and ``stylesheets`` alone.

    In Panel's Row and Column, any member that changes size has every plot on the page measured
    again. Bokeh's Pane stands outside that layout system, so each member has only itself measured,
    which makes the page several times quicker.
    """

    def _get_model(self, doc: Any, root: Any = None, parent: Any = None, comm: Any = None) -> Pane:
        model = Pane(styles=self._shown_styles(), stylesheets=list(self.stylesheets))
        root = root or model
        self._models[root.ref["id"]] = model, parent
        model.elements, _ = self._get_objects(model, [], doc, root, comm)
        return model

    def _update_properties(self, *events: param.parameterized.Event, doc: Any) -> dict[str, Any]:
        return {"styles": self._shown_styles()}

    def _update_model(
        self, events: Any, msg: dict[str, Any], root: Any, model: Any, doc: Any, comm: Any
    ) -> None:
        if "objects" in events:
            members, _ = self._get_objects(model, events["objects"].old, doc, root, comm)
            if comm is not None:
                _make_offline(members)
            msg = msg | {"elements": members}
        Reactive._update_model(self, events, msg, root, model, doc, comm)

    def _shown_styles(self) -> dict[str, str]:
        return self.styles if self.visible else self.styles | {"display": "none"}


class NotebookRoot(JSComponent):
    """The root of a cell's output, which needs no network, and which several threads may edit."""

    _heard_at = 0.0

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
                for ref in self._models.keys() & pn.state._views.keys():
                    _, _, document, comm = pn.state._views[ref]
                    if comm is not None:
                        push(document, comm, binary=False)

    def _get_model(self, doc: Any, root: Any = None, parent: Any = None, comm: Any = None) -> Any:
        model = super()._get_model(doc, root, parent, comm)
        if comm is not None:
            _make_offline([model])
        return model

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> Any:
        with pn.config.set(inline=True):
            return super()._repr_mimebundle_(include, exclude)

    def _on_msg(self, ref: str, manager: Any, msg: Any) -> None:
        self._heard_at = time.monotonic()
        with _EDITING:
            if ref in pn.state._views:
                super()._on_msg(ref, manager, msg)


def allow_origins(server: Any, origins: Iterable[str]) -> None:
    """After it has begun to listen, since only then is a free port known."""
    server._tornado.websocket_origins.update(origins)


def send_at_once(document: Any) -> None:
    """Bokeh writes a message in three parts, and TCP would hold the last back for some 40 ms."""
    with suppress(AttributeError, AssertionError):
        for connection in document.session_context.session._subscribed_connections:
            connection._socket.set_nodelay(True)


def undelayed(widget: Any) -> Any:
    """Panel waits 50 ms for further changes before it passes one on. A menu has none."""
    widget._debounce = 0
    return widget


def never_busy(page: Any) -> None:
    """A Material page follows Panel's busy flag, and walks all its models each time that flips."""
    with edit_readonly(page):
        page.busy = False


def _make_offline(roots: Iterable[Any]) -> None:
    """Left alone, a notebook's parts fetch their styles from a CDN, icons are words, and each
    Material widget fetches or carries its own copy of a 1.4 MB script."""
    stand_in = f"export default (await importShim({SHARED_BUNDLE})).default"
    for model in {each for root in roots for each in root.select({"type": UIElement})}:
        sheets = list(map(_inlined, model.stylesheets))
        if isinstance(model, ReactComponent) and model.esm != stand_in:
            model.update(esm=stand_in, bundle="omdl-material", css_bundle=None)
            sheets.append(_icon_styles())
        model.stylesheets = sheets


def _inlined(sheet: Any) -> Any:
    if not isinstance(sheet, ImportedStyleSheet):
        return sheet
    # Panel finds its own sheets on disk by their address on the CDN.
    patch_stylesheet(sheet, CDN_DIST)
    return replace_inline_css(sheet)


@cache
def _icon_styles() -> str:
    bundled = BUNDLE_PATH.with_suffix(".css").read_text(encoding="utf-8")
    return "".join(re.findall(r"\.material-icons[^}]*}", bundled))
