"""The main controls, and every other setting folded away beneath them."""

import math

import panel_material_ui as pmui

from omdl_app.state.session import Session
from omdl_app.widgets.controls import (
    WIDE,
    ForgettingControl,
    SchemeControl,
    SourceControl,
    standard_control,
)
from omdl_app.widgets.layout import button, column, slider
from omdl_app.widgets.size_control import SizeControl
from omdl_app.widgets.stack import Stack
from omdl_app.widgets.text import Text
from omdl_core.experiments.settings import SETTINGS

PACES = {**{f"{pace} a second": pace for pace in (1, 5, 20, 50, 200)}, "full speed": math.inf}

# The sliders show these roughly; under Advanced they can be typed for each mode.
_NOT_ADVANCED = ("source", "variable", "seed", "target")
# Settings are declared in these groups, each from the one named here on.
_GROUPS = {
    "shape": "Stream",
    "true_atoms": "Synthetic stream only",
    "n_atoms": "Learner",
    "sensing": "Sensing",
    "score_every": "Scoring",
}


def sidebar(session: Session) -> Stack:
    return column(
        SourceControl(session, "source").layout,
        Text("Change while it runs", "heading", margin=(8, 8, 2, 8)),
        ForgettingControl(session, "forgetting").layout,
        SizeControl(session, "sparsity").layout,
        SizeControl(session, "n_measurements").layout,
        SchemeControl(session, "target").layout,
        _pace(session),
        Text("Start again with", "heading", margin=(8, 8, 2, 8)),
        SizeControl(session, "n_atoms").layout,
        standard_control(session, "seed").layout,
        _advanced(session),
        margin=(0, 4),
    )


def _pace(session: Session) -> Stack:
    pace = slider(pmui.DiscreteSlider, "Pace", options=list(PACES), value="full speed", **WIDE)
    names = {value: name for name, value in PACES.items()}
    pace.param.watch(lambda event: session.param.update(pace=PACES[event.new]), "value")
    session.param.watch(lambda event: pace.param.update(value=names[event.new]), "pace")
    return column(pace, Text("How fast samples stream in.", "help"))


def _advanced(session: Session) -> Stack:
    """Built when first opened, since thirty more widgets would slow the page's start."""
    folded = column(visible=False)

    def toggle() -> None:
        if not folded.objects:
            folded.objects = _advanced_controls(session)
        folded.visible = not folded.visible
        opener.end_icon = "expand_less" if folded.visible else "expand_more"

    opener = button("Advanced", toggle, variant="text", end_icon="expand_more", margin=(6, 2))
    return column(opener, folded)


def _advanced_controls(session: Session) -> list[object]:
    parts: list[object] = []
    for name in SETTINGS:
        if name in _GROUPS:
            parts.append(Text(_GROUPS[name], "heading", margin=(10, 8, 2, 8)))
        if name not in _NOT_ADVANCED:
            parts.append(standard_control(session, name).layout)
    return parts
