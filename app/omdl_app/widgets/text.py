"""Text on the page. It is set as text, never as markup, so a user's words stay words.

Panel's own panes also lay the whole page out again on each change, which these do not.
"""

from typing import Any, ClassVar

import param
from panel.custom import JSComponent

from omdl_app.lessons.terms import split_at_terms

_STYLES = """
:host { font: 13px/1.35 Roboto, system-ui, sans-serif; color: inherit; }
.text { white-space: pre-line; overflow-wrap: anywhere; }
.text:empty { display: none; }
.heading { font-size: 14px; font-weight: 700; }
.help { font-size: 12px; opacity: 0.75; }
abbr { text-decoration: underline dotted #8889; text-underline-offset: 2px; cursor: help; }
.title { font-size: 14px; font-weight: 700; text-align: center; }
@container (width < 700px) { .title { font-size: 12px; } }
.score { font-size: 15px; text-align: center; font-variant-numeric: tabular-nums; }
.note { font-size: 12px; opacity: 0.75; text-align: center; }
.question { font-size: 14px; font-weight: 700; }
.outcome { font-variant-numeric: tabular-nums; border-top: 1px solid #1f86d044; padding-top: 2px; }
.formula { font-size: 15px; line-height: 1.45; margin-bottom: 4px; }
.story, .alert, .warning { padding: 4px 10px; border-left: 4px solid; margin: 2px 0; }
.story { border-color: #1f86d0; background: #1f86d01c; }
.warning { border-color: #e69f00; background: #e69f0024; }
.alert { border-color: #d55e00; background: #d55e0024; }
"""


class Text(JSComponent):
    """A term's first mention has its meaning as a tooltip."""

    text = param.String("", doc="What to show.")
    pieces = param.List([], doc="If it has terms: the text in pieces, each with any meaning.")
    look = param.String("", doc="One of the classes in the style sheet, or none.")

    _stylesheets: ClassVar[list[str]] = [_STYLES]
    _esm = """
    const piece = ([textContent, title]) =>
      title ? Object.assign(document.createElement("abbr"), {textContent, title}) : textContent
    export function render({model}) {
      const element = document.createElement("div")
      const show = () => {
        element.className = `text ${model.look}`
        element.role = ["alert", "heading"].includes(model.look) ? model.look : null
        element.ariaLevel = model.look === "heading" ? "2" : null
        element.replaceChildren(...model.pieces.length ? model.pieces.map(piece) : [model.text])
      }
      model.on("text", show)
      model.on("pieces", show)
      model.on("look", show)
      show()
      return element
    }
    """

    def __init__(self, text: str = "", look: str = "", **layout: Any) -> None:
        if "width" not in layout:
            layout.setdefault("sizing_mode", "stretch_width")
        layout.setdefault("margin", (0, 8))
        super().__init__(text=text, look=look, **layout)

    @param.depends("text", watch=True, on_init=True)
    def _split(self) -> None:
        pieces = split_at_terms(self.text)
        self.pieces = list(map(list, pieces)) if len(pieces) > 1 else []


class Waiting(JSComponent):
    """A line of text over a bar of progress. Without text it is hidden."""

    text = param.String("", doc="What is going on.")
    share = param.Number(-1, doc="How much of it is done, or less than 0 if that is not known.")

    _stylesheets: ClassVar[list[str]] = [_STYLES, "progress { width: 100%; height: 8px; }"]
    _esm = """
    export function render({model}) {
      const [box, line, bar] = ["div", "div", "progress"].map((tag) => document.createElement(tag))
      box.className = "story"
      const show = () => {
        line.textContent = bar.ariaLabel = model.text
        box.hidden = !model.text
        if (model.share < 0) bar.removeAttribute("value")
        else bar.value = model.share
      }
      model.on("text", show)
      model.on("share", show)
      show()
      box.append(line, bar)
      return box
    }
    """
