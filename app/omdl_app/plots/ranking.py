"""Named bars, drawn by the browser as text and boxes, so that they fit any width."""

from collections.abc import Callable, Sequence
from math import isfinite
from typing import Any, ClassVar

import param
from panel.custom import JSComponent

from omdl_app.plots.chart import Bar

_STYLES = """
:host { font: 13px/1.3 Roboto, system-ui, sans-serif; color: inherit; }
.bar {
  display: block; box-sizing: border-box; width: 100%; padding: 4px 8px 6px; text-align: left;
  font: inherit; color: inherit; background: none; border: 0; border-radius: 6px;
}
button.bar { cursor: pointer; }
button.bar:hover { background: #8882; }
.bar[aria-pressed="true"] { background: #1f86d01c; box-shadow: inset 0 0 0 1px #1f86d0; }
.words { display: flex; align-items: baseline; gap: 8px; }
.name { font-weight: 700; }
.note { flex: 1; font-size: 12px; opacity: 0.75; }
.figure { font-weight: 700; font-variant-numeric: tabular-nums; white-space: nowrap; }
.track { display: block; margin-top: 3px; border-radius: 3px; background: #8882; }
.fill { display: block; height: 10px; min-width: 2px; border-radius: 3px; }
@media (max-width: 600px) {
  .words { flex-wrap: wrap; gap: 0 8px; justify-content: space-between; }
  .note { order: 1; flex-basis: 100%; }
}
"""


class Ranking(JSComponent):
    rows = param.List([], doc="For each bar: its words, its colour and its share of the width.")

    _stylesheets: ClassVar[list[str]] = [_STYLES]
    _esm = """
    function part(kind, text, ...children) {
      const element = Object.assign(document.createElement("span"), {className: kind})
      element.append(text, ...children)
      return element
    }
    export function render({model}) {
      const list = document.createElement("div")
      // A bar keeps its element from frame to frame, or a click and the focus would be lost.
      const elements = new Map()
      const bar = (row) => {
        if (!elements.has(row.name)) {
          const made = document.createElement(row.key ? "button" : "div")
          made.className = "bar"
          made.append(
            part("words", "", part("name", row.name), part("note", ""), part("figure", "")),
            part("track", "", part("fill", "")))
          if (row.key) made.onclick = () => model.send_msg(row.key)
          elements.set(row.name, made)
        }
        const element = elements.get(row.name)
        element.ariaPressed = row.key ? row.chosen : null
        element.querySelector(".note").textContent = row.note
        element.querySelector(".figure").textContent = row.figure
        Object.assign(
          element.querySelector(".fill").style,
          {width: `${100 * row.share}%`, background: row.colour})
        return element
      }
      const show = () => {
        const bars = model.rows.map(bar), shown = [...list.children]
        if (bars.length !== shown.length || bars.some((each, n) => each !== shown[n])) {
          list.replaceChildren(...bars)
        }
      }
      model.on("rows", show)
      show()
      return list
    }
    """

    def __init__(self, on_pick: Callable[[str], object] = lambda key: None) -> None:
        super().__init__(sizing_mode="stretch_width", margin=0)
        self._on_pick = on_pick

    def draw(self, bars: Sequence[Bar], chosen: str = "", longest: float | None = None) -> None:
        """A value of ``longest`` or more fills the width. By default that is the largest."""
        values = [bar.value for bar in bars if isfinite(bar.value)]
        full = longest or max(values, default=0.0)
        self.rows = [
            {
                **{
                    part: getattr(bar, part) for part in ("name", "figure", "colour", "note", "key")
                },
                "share": round(_share(bar.value, full), 3),
                "chosen": bar.key == chosen,
            }
            for bar in bars
        ]

    def _handle_msg(self, data: Any) -> None:
        if data and any(data == row["key"] for row in self.rows):
            self._on_pick(data)


def _share(value: float, full: float) -> float:
    if not value > 0:
        return 0.0
    return 1.0 if value >= full else float(value / full)
