"""Components that a script of ``omdl_app/browser`` draws from a description.

The description travels as one string of JSON, which costs Panel and Bokeh next to nothing.
"""

from collections.abc import Callable
from typing import Any, ClassVar

import panel as pn
import param
from panel.custom import JSComponent
from panel.theme import Native

from omdl_app.browser import as_json, read, source

_RENDER = """
export function render({model}) {
  const part = DRAWS({label: model.label, send: (message) => model.send_msg(message)})
  const show = () => model.content && part.show(JSON.parse(model.content))
  model.on("content", show)
  show()
  return part.element
}
"""


def script(name: str, draws: str) -> str:
    """For a subclass of `Drawn`: the script's file, and the function in it that draws."""
    return source(name) + _RENDER.replace("DRAWS", draws)


class Drawn(JSComponent):
    """``on_message`` is given whatever the script sends. It comes from a browser: check it."""

    content = param.String("", doc="The description, as JSON.")
    label = param.String("", doc="Its accessible name.")

    _stylesheets: ClassVar[list[str]] = [read("style.css")]

    def __init__(self, on_message: Callable[[Any], object] = lambda _: None, **layout: Any) -> None:
        sizing = {} if "width" in layout else {"sizing_mode": "stretch_width"}
        super().__init__(**{"margin": 0, "design": Native} | sizing | layout)
        self._on_message = on_message
        self.spec: Any = None

    def draw(self, spec: Any) -> None:
        self.spec, self.content = spec, as_json(spec)

    def _handle_msg(self, data: Any) -> None:
        with pn.io.hold():
            self._on_message(data)
