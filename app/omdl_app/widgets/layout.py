"""The few layout pieces that every view is made of."""

from collections.abc import Callable
from typing import Any

import panel_material_ui as pmui

from omdl_app.widgets.internals import Stack, undelayed
from omdl_app.widgets.text import Text

_SMALL_LABEL = {"& .MuiFormLabel-root": {"fontSize": "13px"}}


def column(*parts: Any, gap: int = 0, **layout: Any) -> Stack:
    return _stack(parts, {"flex-direction": "column", "gap": f"{gap}px"}, **layout)


def row(*parts: Any, align: str = "start", wrap: bool = True, **layout: Any) -> Stack:
    """Side by side, wrapping where the window is narrow."""
    return _stack(
        parts, {"align-items": align, "flex-wrap": "wrap" if wrap else "nowrap"}, **layout
    )


def card(heading: str | Text, *parts: Any, basis: int = 330, grow: float = 1) -> Stack:
    """A titled member of a `row`, about ``basis`` pixels wide or more."""
    title = Text(heading, "heading") if isinstance(heading, str) else heading
    styles = {"flex": f"{grow} 1 {basis}px", "min-width": "0"}
    return column(title, *parts, margin=(4, 0, 0, 0), styles=styles)


def _stack(
    parts: tuple[Any, ...],
    flow: dict[str, str],
    width: int | None = None,
    margin: tuple[int, ...] = (0, 0),
    styles: dict[str, str] | None = None,
    visible: bool = True,
    css: str = "",
) -> Stack:
    """As wide as there is room for, unless given a ``width``. In ``css`` it is ``:host``."""
    box = {
        "display": "flex",
        "margin": " ".join(f"{side}px" for side in margin),
        "width": f"{width}px" if width else f"calc(100% - {margin[1] + margin[-1]}px)",
    }
    sheets = [css] if css else []
    return Stack(*parts, styles=box | flow | (styles or {}), visible=visible, stylesheets=sheets)


def button(label: str, action: Callable[[], object], **options: Any) -> pmui.Button:
    defaults = {
        "variant": "outlined",
        "size": "small",
        "height": 28,
        "margin": (2, 3),
        "sx": {"textTransform": "none", "py": "1px", "minHeight": 0, "whiteSpace": "nowrap"},
    }
    return pmui.Button(label=label, on_click=lambda _: action(), **defaults | options)


def folded(label: str, build: Callable[[], Any]) -> Stack:
    """A button that unfolds what ``build`` returns. It is built at the first unfolding, to keep
    the page's start quick."""
    inside = column(visible=False)

    def toggle() -> None:
        if not inside.objects:
            inside.objects = [build()]
        inside.visible = not inside.visible
        opener.end_icon = "expand_less" if inside.visible else "expand_more"

    opener = button(label, toggle, variant="text", end_icon="expand_more", margin=(0, 3))
    return column(opener, inside)


def switch(label: str, value: bool = False, **options: Any) -> pmui.Switch:
    look = """
    .MuiFormControlLabel-label { font-size: 13px !important; }
    label:has(:focus-visible) { outline: 2px solid #e69f00; border-radius: 4px; }
    """
    defaults = {"size": "small", "margin": (2, 8), "stylesheets": [look]}
    return pmui.Switch(label=label, value=value, **defaults | options)


def select(label: str, options: Any, **others: Any) -> pmui.Select:
    defaults = {"size": "small", "margin": (8, 8, 2, 8), "sx": {"fontSize": "14px"}}
    return undelayed(pmui.Select(label=label, options=options, **defaults | others))


def text_box(label: str, **options: Any) -> pmui.TextInput:
    defaults = {
        "size": "small",
        "margin": (8, 8, 2, 8),
        "sx": {"& input": {"fontSize": "14px"}},
    }
    return pmui.TextInput(label=label, **defaults | options)


def slider(kind: type[Any], label: str, **options: Any) -> Any:
    look = {**_SMALL_LABEL, "& .MuiSlider-root": {"py": "7px"}}
    defaults = {"size": "small", "margin": (2, 8, 0, 8), "sx": look, "tooltips": False}
    return kind(label=label, **defaults | options)


def caption(widget: Any, label: str, value: str | None) -> None:
    """Label a slider, with words in place of its number.

    Its own ``value_label`` would show them only at the next move, and so be one step behind.
    """
    widget.param.update(label=label if value is None else f"{label}: {value}", show_value=not value)
