"""Sweep one or two settings around the present run, and load the best with a click."""

import time
from typing import Any

import panel_material_ui as pmui

from omdl_app.naming import strongest_reference
from omdl_app.plots.sweep import SweepCurves, SweepMap
from omdl_app.state.exploring import Exploration, Vary, duration, forecast
from omdl_app.state.session import Session
from omdl_app.views.view import View
from omdl_app.widgets.controls import label_of
from omdl_app.widgets.layout import button, card, column, row, select, text_box
from omdl_app.widgets.text import Text
from omdl_app.widgets.transfer import Saver
from omdl_core.experiments.settings import READER_SETTINGS, SETTINGS
from omdl_core.experiments.sweeps.judging import Cell, Standings
from omdl_core.experiments.value_types import Choice, Count, Switch

REDRAW_SECONDS = 0.3
HEIGHT = 270
NOTHING = "nothing"
SCORES = {
    "NRMSE of the representation": "nrmse",
    "NRMSE of the recovery": "recovery",
    "Share of atoms found": "found",
    "Seconds of learning": "seconds",
}
SUGGESTED = {
    "forgetting": "0.5, 0.9, 0.99",
    "sparsity": "1, 2, 3, 4, 6",
    "n_atoms": "8, 12, 16, 24, 32",
    "n_measurements": "3, 4, 5, 6, 7",
    "snr": "0, 10, 20, 30",
    "scene_snr": "0, 10, 20, inf",
    "measurement_snr": "10, 20, 30, inf",
    "sigma": "0, 0.01, 0.1, 1",
}
ABOUT = (
    "A sweep repeats the present run for every pair of values below. Each trial does it all again "
    "on other samples, to show how much is luck."
)
READING = (
    "NRMSE is the error as a share of the signal, on samples that the learner never sees. "
    "Click a result to make it the live run; the present run stays as a pinned curve."
)
# A visitor never names a file or rereads it, and the last two only say how a curve is drawn.
_FIXED = ("source", *READER_SETTINGS, "score_every", "race")


class ExploreView(View):
    opens_at_once = True

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._exploration: Exploration | None = None
        self._drawn: object = None
        self._drawn_at = 0.0
        self._forecast_for: object = None
        options = {label_of(name): name for name in SETTINGS if name not in _FIXED}
        self._names = [
            select("Vary", options, value="sparsity", width=160),
            select("And", {NOTHING: NOTHING} | options, value="forgetting", width=160),
        ]
        self._values = [text_box("Over these values", width=160) for _ in self._names]
        for menu, box in zip(self._names, self._values, strict=True):
            menu.param.watch(lambda event, box=box: _suggest(event.new, box), "value")
            _suggest(menu.value, box)
        self._trials = text_box("Trials", value="3", width=70)
        self._samples = text_box("Samples a run", value="1000", width=120)
        self._score = select("Show", list(SCORES), width=250)
        self._forecast, self._status, self._verdict = Text(), Text(), Text(look="story")
        self._progress = pmui.LinearProgress(
            value=0, variant="determinate", sizing_mode="stretch_width", margin=(4, 8)
        )
        self._curves, self._map = SweepCurves(HEIGHT, self._load), SweepMap(HEIGHT, self._load)
        self._map_card = card("The same means, as a map", self._map.layout)
        self._saver = Saver(margin=0)
        self._cancel_button = button("Cancel", self._cancel, disabled=True)
        self._after = [
            button("Load the best", self._load_best, disabled=True),
            button("Download table", self._download, disabled=True),
        ]
        session.on_close.append(self._cancel)

        pairs = zip(self._names, self._values, strict=True)
        self.layout = column(
            Text(ABOUT, margin=(6, 8)),
            row(*(part for pair in pairs for part in pair), self._trials, self._samples),
            row(
                button("Start sweep", self.start, variant="contained"),
                self._cancel_button,
                card("", self._forecast, self._status, basis=300),
                align="center",
                margin=(4, 5),
            ),
            self._progress,
            self._verdict,
            row(self._score, *self._after, self._saver, align="center"),
            row(card("Means, with 95 % intervals", self._curves.layout), self._map_card),
            Text(READING, "help"),
        )
        self._draw([], self._asked()[0], {})
        self._foretell()

    def start(self) -> None:
        try:
            started = Exploration(self.session, *self._asked())
        except ValueError as error:
            self._status.param.update(text=f"Not started: {error}.", look="alert")
            return
        self._cancel()
        self._exploration = started

    def tick(self) -> None:
        self._foretell()
        if (exploration := self._exploration) is None:
            return
        task = exploration.task
        state = (exploration, len(exploration.rows), task.waiting, task.finished, self._score.value)
        if state == self._drawn or time.monotonic() < self._drawn_at + REDRAW_SECONDS:
            return
        self._drawn, self._drawn_at = state, time.monotonic()
        score, vary = SCORES[self._score.value], exploration.plan.vary
        complete, cells = exploration.complete, exploration.cells(score)
        strongest = strongest_reference(score, exploration.plan.score_names)
        self._draw(cells, vary, {label: exploration.cells(n) for n, label in strongest.items()})
        self._verdict.text = Standings(cells, vary, score, 1).verdict if complete else ""
        self._progress.value = 100 * len(exploration.rows) / len(exploration.plan)
        self._cancel_button.disabled = task.finished
        self._after[0].disabled = not complete or not cells
        self._after[1].disabled = not cells
        errors = [each["error"] for each in exploration.rows if each["error"]]
        failed = f". {len(errors)} could not run: {errors[0]}" if errors else ""
        self._status.param.update(text=exploration.status + failed, look="")

    def _foretell(self) -> None:
        """Say what the sweep in the boxes would cost, as it is typed."""
        boxes = (*self._values, self._trials, self._samples)
        typed = [self.session.settings, *(each.value for each in (*self._names, *boxes))]
        if typed == self._forecast_for:
            return
        self._forecast_for = typed
        try:
            runs, seconds = forecast(self.session, *self._asked())
        except ValueError as error:
            self._forecast.param.update(text=f"Not possible: {error}.", look="warning")
        else:
            text = f"This sweep has {runs:,} runs, and takes about {duration(seconds)}."
            self._forecast.param.update(text=text, look="")

    def _asked(self) -> tuple[Vary, int, int]:
        vary: dict[str, list[Any]] = {}
        for menu, box in zip(self._names, self._values, strict=True):
            if (name := menu.value) in vary:
                raise ValueError("choose two different settings")
            if name != NOTHING:
                texts = box.value.strip(" ,").split(",")
                vary[name] = [SETTINGS[name].parse(text, name) for text in texts]
        counts = Count(1, 10**9)
        trials = counts.check(counts.read(self._trials.value), "trials")
        return vary, trials, counts.check(counts.read(self._samples.value), "samples")

    def _draw(self, cells: list[Cell], vary: Vary, references: dict[str, list[Cell]]) -> None:
        self._curves.draw(cells, vary, self._score.value, references)
        self._map_card.visible = len(vary) > 1
        if len(vary) > 1:
            self._map.draw(cells, vary, self._score.value)

    def _cancel(self) -> None:
        if self._exploration is not None:
            self._exploration.task.cancel()

    def _download(self) -> None:
        if self._exploration is not None:
            work = self._exploration.table_file
            self.session.jobs.start("Preparing sweep.csv", work, self._save)

    def _save(self, table: bytes) -> None:
        self._saver.offer("sweep.csv", table)

    def _load_best(self) -> None:
        score = SCORES[self._score.value]
        if self._exploration and (
            best := Standings(self._exploration.cells(score), {}, score, 1).winner
        ):
            self._load(best)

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
