"""Sweep one or two settings around the present run, and load the best with a click."""

import time

import panel_material_ui as pmui

from omdl_app.plots.sweep import SweepCurves, SweepMap
from omdl_app.state.cells import Cell
from omdl_app.state.exploring import Exploration
from omdl_app.state.naming import strongest_reference
from omdl_app.state.session import Session
from omdl_app.views.view import View
from omdl_app.widgets.controls import label_of
from omdl_app.widgets.layout import button, card, column, row, select, text_box
from omdl_app.widgets.text import Text
from omdl_core.experiments.kinds import Choice, Count, Switch
from omdl_core.experiments.settings import SETTINGS

REDRAW_SECONDS = 0.3
NOTHING = "nothing"
SCORES = {
    "NRMSE of the representation": "nrmse",
    "NRMSE of the recovery": "recovery",
    "Share of atoms found": "found",
    "Seconds of learning": "seconds",
}
SUGGESTED = {
    "forgetting": "0.8, 0.9, 0.95, 0.99, 1",
    "sparsity": "2, 3, 4, 5, 6",
    "n_atoms": "8, 12, 16, 24, 32",
    "n_measurements": "3, 4, 5, 6, 7",
    "snr": "0, 10, 20, 30",
    "measurement_snr": "10, 20, 30, inf",
    "sigma": "0, 0.01, 0.1, 1",
}
# A visitor never names a file, and the last two only say how a curve is drawn.
_VARIABLE = [name for name in SETTINGS if name not in ("source", "variable", "score_every", "race")]


class ExploreView(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._exploration: Exploration | None = None
        self._drawn: object = None
        self._drawn_at = 0.0
        options = {label_of(name): name for name in _VARIABLE}
        self._names = [
            select("Vary", options, value="sparsity", width=190),
            select("And", {NOTHING: NOTHING} | options, value="forgetting", width=190),
        ]
        self._values = [text_box("Over these values", width=220) for _ in self._names]
        for menu, box in zip(self._names, self._values, strict=True):
            menu.param.watch(lambda event, box=box: _suggest(event.new, box), "value")
            _suggest(menu.value, box)
        self._trials = text_box("Trials", value="3", width=80)
        self._samples = text_box("Samples a run", value="1000", width=120)
        self._score = select("Show", list(SCORES), width=260)
        self._progress = pmui.LinearProgress(value=0, variant="determinate", width=200, margin=8)
        self._status = Text("Start a sweep, and the plots fill in as its runs finish.", width=420)
        self._curves, self._map = SweepCurves(330, self._load), SweepMap(330, self._load)
        self._map_card = card("Heat map", self._map.layout)
        session.on_close.append(self._cancel)
        about = (
            "A sweep repeats the present run over a grid of settings, and scores each on held-out "
            "samples. Hover over a result for its settings; click to load them into the live run."
        )
        self.layout = column(
            Text(about, margin=(4, 8)),
            row(*(row(*pair, width=445) for pair in zip(self._names, self._values, strict=True))),
            row(self._trials, self._samples, self._score),
            row(
                button("Start sweep", self._start, variant="contained"),
                button("Cancel", self._cancel),
                self._progress,
                self._status,
                align="center",
                margin=(6, 5),
            ),
            row(card("Means, with 95 % intervals", self._curves.layout), self._map_card),
        )
        first = {name: box.value.split(",") for name, box in self._chosen()}
        self._draw(
            [], {name: [SETTINGS[name].parse(v, name) for v in first[name]] for name in first}, {}
        )

    def tick(self) -> None:
        if (exploration := self._exploration) is None:
            return
        state = (exploration, len(exploration.rows), exploration.finished, self._score.value)
        if state == self._drawn or time.monotonic() < self._drawn_at + REDRAW_SECONDS:
            return
        self._drawn, self._drawn_at = state, time.monotonic()
        score = SCORES[self._score.value]
        best = strongest_reference(score, exploration.plan.score_names)
        references = {label: exploration.cells(name) for name, label in best.items()}
        self._draw(exploration.cells(score), exploration.plan.vary, references)
        self._progress.value = 100 * len(exploration.rows) / len(exploration.plan)
        errors = [each["error"] for each in exploration.rows if each["error"]]
        failed = f". {len(errors)} could not run: {errors[0]}" if errors else ""
        self._status.param.update(text=exploration.status + failed, look="")

    def _draw(self, cells: list[Cell], vary: dict, references: dict[str, list[Cell]]) -> None:
        self._curves.draw(cells, vary, self._score.value, references)
        self._map_card.visible = len(vary) > 1
        if len(vary) > 1:
            self._map.draw(cells, vary, self._score.value)

    def _chosen(self) -> list[tuple[str, pmui.TextInput]]:
        pairs = zip(self._names, self._values, strict=True)
        return [(menu.value, box) for menu, box in pairs if menu.value != NOTHING]

    def _start(self) -> None:
        settings, chosen = self.session.settings, self._chosen()
        vary = {name: box.value.strip(" ,").split(",") for name, box in chosen}
        counts = Count(1, 10**9)
        try:
            if len(vary) < len(chosen):
                raise ValueError("choose two different settings")
            trials = counts.check(counts.read(self._trials.value), "trials")
            samples = counts.check(counts.read(self._samples.value), "samples")
            file = self.session.sources.files.get(settings.source)
            started = Exploration(settings, vary, trials, samples, file)
        except ValueError as error:
            self._status.param.update(text=f"Not started: {error}.", look="alert")
            return
        self._cancel()
        self._exploration = started

    def _cancel(self) -> None:
        if self._exploration is not None:
            self._exploration.cancel()

    def _load(self, cell: Cell) -> None:
        assert self._exploration is not None
        # A sweep scores once, on many samples; the live run scores often, on a few.
        settings = cell.settings.replace(n_held_out=self._exploration.plan.settings.n_held_out)
        self.session.try_out(settings, "These settings came from the sweep.")


def _suggest(name: str, box: pmui.TextInput) -> None:
    box.disabled = name == NOTHING
    if name == NOTHING or name in SUGGESTED:
        box.value = SUGGESTED.get(name, "")
    elif isinstance(kind := SETTINGS[name].kind, Choice):
        box.value = ", ".join(kind.options)
    else:
        box.value = (
            "on, off" if isinstance(kind, Switch) else SETTINGS[name].write(SETTINGS[name].default)
        )
