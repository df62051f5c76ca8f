"""The Help button, and its sheet: what the page is, a diagram of the method, and the terms."""

from collections.abc import Iterator
from html import escape
from math import cos, sin
from typing import ClassVar

import param
from panel.custom import JSComponent

from omdl_app.lessons.terms import TERMS

ABOUT = (
    "This page learns a dictionary of small patterns from a hyperspectral scene, a patch at a "
    "time, and uses it to remove noise and to recover the scene from few measurements."
)
_BLUE, _ORANGE, _GREEN = "#1f86d0", "#e69f00", "#009e73"

_STYLES = """
:host { font: 14px/1.4 Roboto, system-ui, sans-serif; }
button { font: inherit; color: inherit; background: none; border: 0; padding: 6px 8px; }
button { cursor: pointer; border-radius: 4px; }
button:hover { background: #8883; }
.opener { color: white; }
dialog { width: min(980px, 94vw); max-width: none; box-sizing: border-box; padding: 0; border: 0; }
dialog { border-radius: 8px; color: CanvasText; background: Canvas; }
dialog::backdrop { background: #0008; }
.sheet { padding: 12px 22px 18px; }
header { display: flex; justify-content: space-between; align-items: center; }
h2 { margin: 0; font-size: 18px; }
h3 { margin: 12px 0 4px; font-size: 14px; color: #1f86d0; break-after: avoid; }
ol { display: flex; flex-wrap: wrap; gap: 10px 26px; list-style: none; padding: 0; margin: 14px 0; }
li { flex: 1 1 130px; position: relative; text-align: center; font-size: 13px; }
li + li::before { content: "→"; position: absolute; left: -23px; top: 20px; font-size: 20px; }
li svg { display: block; margin: auto; height: 72px; }
li b { display: block; font-size: 14px; }
li span { display: inline-block; margin: 4px 2px 0; padding: 1px 9px; border-radius: 10px; }
li span { background: #14639e; color: white; }
.terms { columns: 380px; column-gap: 28px; font-size: 13px; }
.terms p { margin: 0 0 4px; break-inside: avoid; }
"""


def _grid(side: int, colour: str, noise: float = 0.0, layers: int = 3) -> str:
    """A stack of square layers, whose cells are shaded like a field's edge."""

    def cells(x: float, y: float) -> Iterator[str]:
        yield f'<rect x="{x}" y="{y}" width="{side * 9}" height="{side * 9}" fill="Canvas"/>'
        for index in range(side * side):
            row, column = divmod(index, side)
            shade = (0.75 if column + row / 2 < side * 0.7 else 0.35) + noise * sin(index**2)
            yield (
                f'<rect x="{x + 9 * column}" y="{y + 9 * row}" width="8.4" height="8.4" '
                f'fill="{colour}" opacity="{shade:.2f}"/>'
            )

    left, top = 54 - 4.5 * side, 42 - 4.5 * side
    return "".join(cell for n in range(layers)[::-1] for cell in cells(left + 6 * n, top - 6 * n))


def _waves() -> str:
    def wave(n: int) -> str:
        points = " ".join(
            f"{20 + x},{11 + 17 * n - 6 * cos(x * (n + 0.6) / 22):.1f}" for x in range(0, 81, 4)
        )
        return f'<polyline points="{points}" fill="none" stroke="{_BLUE}" stroke-width="2"/>'

    return "".join(map(wave, range(4)))


def _sheet() -> str:
    stages = (
        (
            _grid(6, _BLUE, 0.25),
            "Patch",
            "A small block is cut from the noisy scene.",
            "Source,Noise",
        ),
        (
            _grid(2, _ORANGE, 0.2),
            "Code",
            "A few atoms in each mode, and their weights, rebuild it.",
            "Sparsity Sₙ",
        ),
        (
            _waves(),
            "Atoms",
            "Those atoms move a little, to fit it and the patches before.",
            "Forgetting λ,Atoms Lₙ",
        ),
        (
            _grid(3, _GREEN, 0.25, 2),
            "Measurements",
            "Projections that suit the atoms take a few weighted sums.",
            "Measurements Iₙ,Scheme Γ",
        ),
        (
            _grid(6, _GREEN),
            "Recovery",
            "The sums and the atoms give the patch back.",
            "Sparsity Sₙ",
        ),
    )
    diagram = "".join(
        f'<li><svg viewBox="0 0 120 72" aria-hidden="true">{drawing}</svg><b>{name}</b>{words}<br>'
        + "".join(f"<span>{control}</span>" for control in controls.split(","))
        for drawing, name, words, controls in stages
    )
    terms = "".join(
        f"<h3>{group}</h3>"
        + "".join(f"<p><b>{escape(t.name)}.</b> {escape(t.meaning)}</p>" for t in members)
        for group, members in TERMS.items()
    )
    return (
        "<header><h2>Online multilinear dictionary learning</h2><button>Close</button></header>"
        f"<p>{ABOUT} Under each stage are the controls that act on it.</p>"
        f'<ol aria-label="The method, stage by stage">{diagram}</ol>'
        f'<div class="terms">{terms}</div>'
    )


class Help(JSComponent):
    """The sheet is markup, and holds nothing that a user wrote."""

    sheet = param.String(_sheet(), constant=True, doc="What the button opens.")

    _stylesheets: ClassVar[list[str]] = [_STYLES]
    _esm = """
    export function render({model, el}) {
      const opener = document.createElement("button"), dialog = document.createElement("dialog")
      Object.assign(opener, {textContent: "Help", className: "opener"})
      dialog.ariaLabel = "Help"
      opener.onclick = () => {
        dialog.innerHTML = `<div class="sheet">${model.sheet}</div>`
        dialog.querySelector("button").onclick = () => dialog.close()
        const [red] = getComputedStyle(document.body).color.match(/[0-9]+/)
        dialog.style.colorScheme = red > 128 ? "dark" : "light"
        dialog.showModal()
      }
      dialog.onclick = ({target}) => target === dialog && dialog.close()
      dialog.onclose = () => dialog.replaceChildren()
      el.append(opener, dialog)
    }
    """
