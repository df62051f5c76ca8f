"""The root of a cell's output, and the scripts that let it draw with no network."""

import json
import sys
from base64 import b64encode
from collections.abc import Callable
from typing import Any

import panel as pn
from panel.custom import Children
from panel.theme import Native
from panel_material_ui.base import BUNDLE_PATH

from omdl_app.plots.printing import FORMATS, printed
from omdl_app.widgets.internals import SHARED_BUNDLE, NotebookRoot
from omdl_core.io.replacing import as_path, check_output, replacing

_FONTS = {
    "material-icons-????????.woff2": "font-family: 'Material Icons'",
    "material-icons-outlined-*.woff2": "font-family: 'Material Icons Outlined'",
    "roboto-latin-400-*.woff2": "font-family: Roboto",
    "roboto-latin-700-*.woff2": "font-family: Roboto; font-weight: 700",
}

_carried_by: tuple[str | None, int] | None = None


class Output(NotebookRoot):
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
        _send_scripts()
        self._on_shown = on_shown
        # The Material design would wrap this root in one of its own, and restyle the plots.
        layout = {"design": Native, "sizing_mode": "stretch_width", "margin": 0}
        super().__init__(objects=list(parts), **layout)

    def save(
        self, filename: Any, *args: Any, width: str | float = "column", **options: Any
    ) -> None:
        """Save the plots for print, as ``.pdf``, ``.svg`` or ``.png``. It needs no browser.

        ``width`` is ``"column"`` (89 mm), ``"page"`` (182 mm) or a number of millimetres.
        A name that ends in ``.html`` gives a web page, and takes Panel's own arguments.
        """
        suffix = ".html" if hasattr(filename, "write") else as_path(filename, "filename").suffix
        # Panel adds .html to a name that has no ending.
        if suffix in (".html", ""):
            super().save(filename, *args, **options)
            return
        if (format := suffix[1:].lower()) not in FORMATS:
            raise ValueError(f"cannot save a figure as {suffix}: use .pdf, .svg, .png or .html")
        if args or options:
            raise ValueError(f"a {suffix} file takes only a width: save(name, width=120)")
        path = as_path(filename)
        check_output(path, "a figure", lambda _: True)
        content = printed(self, format, width)
        with replacing(path) as (draft,):
            draft.write_bytes(content)

    def _handle_msg(self, data: str) -> None:
        self._on_shown()


def current_cell() -> str | None:
    """The running cell's id, which stays the same when it is run again. Not every editor says."""
    shell = _shell()
    return None if shell is None else shell.get_parent().get("metadata", {}).get("cellId")


def _send_scripts() -> None:
    """They travel in the output of the first cell that draws, and again if that cell is rerun."""
    global _carried_by
    if (shell := _shell()) is None:
        return
    cell, count = current_cell(), shell.execution_count
    if _carried_by and (cell is None or cell != _carried_by[0] or count == _carried_by[1]):
        return
    _carried_by = cell, count
    bundle = json.dumps(BUNDLE_PATH.read_text(encoding="utf-8"))
    blob = f"new Blob([{bundle}], {{type: 'text/javascript'}})"
    script = f"{SHARED_BUNDLE} ??= URL.createObjectURL({blob})"
    shell.display_pub.publish({"text/html": _fonts()})
    shell.display_pub.publish({"application/javascript": script})
    with pn.config.set(inline=True, browser_info=False):
        pn.extension()


def _shell() -> Any:
    """The IPython kernel's shell, or None outside a notebook."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return shell if hasattr(shell, "kernel") else None


def _fonts() -> str:
    faces = (
        f"@font-face {{ {face}; src: url(data:font/woff2;base64,{data}) }}"
        for pattern, face in _FONTS.items()
        for data in (b64encode(p.read_bytes()).decode() for p in BUNDLE_PATH.parent.glob(pattern))
    )
    return f"<style>{''.join(faces)}</style>"
