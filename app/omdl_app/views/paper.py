"""The paper's five experiments as we reran them, with a verdict on each claim."""

from itertools import groupby
from typing import Any

import holoviews as hv
import numpy as np
from bokeh.events import Tap
from bokeh.models import Label, LogScale

from omdl_app.plots.style import pane
from omdl_app.reports.figures import study_charts
from omdl_app.state.session import Session
from omdl_app.views.view import View
from omdl_app.widgets.layout import card, column, row, select
from omdl_app.widgets.text import Text
from omdl_core import Settings
from omdl_core.experiments.settings import picked
from omdl_core.experiments.studies import STUDIES, Results, Study, stored_table
from omdl_core.experiments.studies.claims import RULE
from omdl_core.experiments.studies.methods import METHODS

ABOUT = (
    "We reran the experiments of Variddhisaï and Mandic, Online Multilinear Dictionary Learning "
    "(OMDL), and tested what the paper says of them."
)
SCORES = {
    "nrmse": "NRMSE: the error as a share of the sample, on samples that no learner has seen.",
    "are": "ARE: the size of the error against the noise-free sample, over its number of values.",
}
# How near to a point a click must fall, and how near two points must be to overlap, in pixels.
REACH, OVERLAP = 10, 2
# How far a tooltip reaches above and below its point.
TOOLTIP = 72
# A study scores once, on many samples; a live run scores often, on a few.
_LIVE_SCORING = picked(Settings(), ("score_every", "n_held_out"))


class PaperView(View):
    opens_at_once = True

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        titles = {study.title: name for name, study in STUDIES.items()}
        self._menu = select(
            "Experiment", titles, value=next(iter(STUDIES)), sizing_mode="stretch_width"
        )
        self._menu.param.watch(lambda _: self._show(), "value")
        self._body = column()
        top = row(card("", self._menu, basis=360), card("", Text(ABOUT), basis=420), align="center")
        self.layout = column(top, self._body)
        self._show()

    def _show(self) -> None:
        study, results = STUDIES[self._menu.value], stored_table(self._menu.value)
        figures = [hv.render(chart) for chart in study_charts(study.name, results.table)]
        for figure in figures:
            figure.update(sizing_mode="stretch_width", output_backend="canvas")
            self._open_on_click(figure, study, results)
        method = (
            f"Means of {results.trials} trials, with 95 % intervals, from: {results.command}. "
            "Click a point to open its first trial as a live run."
        )
        self._body.objects = [
            Text(study.answer(results.table), "story", margin=(6, 8)),
            row(*(card("", pane(figure), basis=460) for figure in figures)),
            Text(method, "help"),
            _heading("The experiment"),
            Text(study.setup),
            Text(_meanings(study, results), "help", margin=(4, 8)),
            *_verdicts(study, results),
        ]

    def _open_on_click(self, figure: Any, study: Study, results: Results) -> None:
        # The text takes the theme's colour, so its ground must suit both.
        look = {"background_fill_color": "#e69f0050", "text_font_size": "13px"}
        note = Label(x=0, y=0, padding=4, visible=False, **look)
        figure.add_layout(note)

        def clicked(event: Any) -> None:
            note.visible = False
            if (hit := _point_at(figure, event)) is None:
                return
            table, (row_id, score) = results.table, hit
            point = table[table["id"] == row_id].iloc[0]
            label = METHODS[point["method"]].label
            if (live := study.live_run(point, score)) is None:
                text = f"{label} is a batch learner, and has no live run.\nClick a point of OMDL."
                side = "right" if event.sx > figure.outer_width / 2 else "left"
                # Clear of the point's tooltip, which would cover it.
                lift = TOOLTIP if event.sy > 2 * TOOLTIP else -TOOLTIP - 40
                note.update(x=event.x, y=event.y, y_offset=lift, text_align=side)
                note.update(text=text, visible=True)
                return
            story = f"{label}, as in the study, which stops at {live.samples} samples."
            self.session.try_out(live.settings.replace(**_LIVE_SCORING), story)

        figure.on_event(Tap, clicked)


def _point_at(figure: Any, event: Any) -> tuple[str, str] | None:
    """The id and the score of the point that is seen under a click: of several, the top one."""

    def pixels(values: Any, at: float, span: Any, scale: Any, size: int) -> Any:
        place = np.log if isinstance(scale, LogScale) else np.asarray
        return size * (place(values) - place(at)) / (place(span.end) - place(span.start))

    found, nearest = None, float(REACH - OVERLAP)
    for renderer in figure.renderers:
        data = renderer.data_source.data
        if "id" in data and "score" in data and renderer.visible and not renderer.muted:
            distances = np.hypot(
                pixels(data["x"], event.x, figure.x_range, figure.x_scale, figure.inner_width),
                pixels(data["mean"], event.y, figure.y_range, figure.y_scale, figure.inner_height),
            )
            if distances[n := np.nanargmin(distances)] <= nearest + OVERLAP:
                found, nearest = (data["id"][n], data["score"][n]), min(nearest, distances[n])
    return found


def _heading(text: str) -> Text:
    return Text(text, "heading", margin=(12, 8, 0, 8))


def _meanings(study: Study, results: Results) -> str:
    """A line for each learner and each kind of score in the study."""
    compared = set(results.table["method"])
    lines = [
        f"{each.label}: {each.description}" for name, each in METHODS.items() if name in compared
    ]
    return "\n".join(lines + [text for name, text in SCORES.items() if name in study.score_names])


def _verdicts(study: Study, results: Results) -> list[Any]:
    parts = [_heading("Verdicts"), Text(RULE, "help")]
    for claim, verdicts in groupby(study.verdicts(results.table), lambda verdict: verdict.claim):
        lines = (f"{each.about}: {each.outcome.upper()}. {each.evidence}" for each in verdicts)
        parts += [
            Text(f"The paper: {claim.text}", "story", margin=(8, 8, 0, 8)),
            Text(f"{claim.rule} Figures are means, with their intervals.", "help"),
            Text("\n".join(lines)),
        ]
    return parts
