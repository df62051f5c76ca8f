"""The main controls, and every other setting folded away beneath them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from omdl_app.state.session import Session
from omdl_app.timeline.pacing import PACES
from omdl_app.widgets.controls import SchemeControl, SliderControl, SourceControl, standard_control
from omdl_app.widgets.internals import Stack
from omdl_app.widgets.layout import column, folded
from omdl_app.widgets.slider import Slider
from omdl_app.widgets.text import Text
from omdl_core.experiments.settings import READER_SETTINGS, SETTINGS

# The sliders show the sizes roughly; under Advanced they can be typed for each mode.
_NOT_ADVANCED = ("source", "target", *READER_SETTINGS)
# Settings are declared in these groups, each from the one named here on.
_GROUPS = {
    "seed": "Stream",
    "n_atoms": "Learner",
    "sensing": "Sensing",
    "score_every": "Scoring",
}


def sidebar(
    session: Session,
    what_if: Mapping[str, Sequence[Any]],
    open_cube: Callable[[], Any],
    downloads: Callable[[], Any],
) -> Stack:
    """``what_if`` has what stands under a setting's control. The others build what unfolds."""
    sliders = ("scene_snr", "forgetting", "sparsity", "n_atoms", "n_measurements")
    return column(
        SourceControl(session, "source").layout,
        folded("Open your cube…", open_cube),
        *(SliderControl(session, name, what_if.get(name, ())).layout for name in sliders),
        SchemeControl(session, "target").layout,
        column(*what_if["target"], margin=(0, 8)),
        _pace(session),
        folded("Save and load", downloads),
        folded("Advanced", lambda: column(*_advanced_controls(session))),
        margin=(6, 4),
    )


def _pace(session: Session) -> Slider:
    paces = list(PACES.values())

    def show(*_: object) -> None:
        slider.offer("Pace", list(PACES), paces.index(session.pace))

    slider = Slider(lambda position: session.choose_pace(paces[position]), margin=(6, 8, 2, 8))
    session.param.watch(show, "pace")
    show()
    return slider


def _advanced_controls(session: Session) -> list[object]:
    parts: list[object] = []
    for name in SETTINGS:
        if name in _GROUPS:
            parts.append(Text(_GROUPS[name], "heading", margin=(8, 8, 2, 8)))
        if name not in _NOT_ADVANCED:
            parts.append(standard_control(session, name).layout)
    return parts
