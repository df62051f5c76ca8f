"""Every combination of the values of one or two settings."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from omdl_app.naming import strongest_reference
from omdl_app.plots.sweep import SweepCurves, SweepMap
from omdl_app.state.dials import slider_groups
from omdl_app.state.session import Session
from omdl_app.views.explore.panel import JobPanel, count_in
from omdl_app.views.explore_jobs import GridJob, duration, grid_forecast
from omdl_app.widgets.layout import card, column, row, select, text_box
from omdl_app.widgets.text import Text
from omdl_core import Settings
from omdl_core.experiments.settings import READER_SETTINGS, SETTINGS, picked
from omdl_core.experiments.sizes import shortest
from omdl_core.experiments.sweeps.judging import Cell, Vary, cells_of, label, score_for
from omdl_core.experiments.value_types import Choice, Switch

HEIGHT = 270
NOTHING = "nothing"
SIZES = ("sparsity", "n_atoms", "n_measurements")
SCORES = {
    "nrmse": "NRMSE of the representation",
    "recovery": "NRMSE of the recovery",
    "found": "Share of atoms found",
    "seconds": "Seconds of learning",
}
SUGGESTED: dict[str, tuple[float, ...]] = {
    "forgetting": (0.5, 0.9, 0.99),
    "sparsity": (1, 2, 3, 4, 6),
    "n_atoms": (8, 12, 16, 24, 32),
    "n_measurements": (3, 4, 5, 6, 7),
    "snr": (0, 10, 20, 30),
    "scene_snr": (0, 10, 20, float("inf")),
    "measurement_snr": (10, 20, 30, float("inf")),
    "sigma": (0, 0.01, 0.1, 1),
}
READING = (
    "Each trial repeats the grid on other samples, to show how much is luck. NRMSE is the error as "
    "a share of the signal, on samples that the learner never sees. Click a result to open its run."
)
# A visitor never names a file or rereads it, and the last two only say how a curve is drawn.
_FIXED = ("source", *READER_SETTINGS, "score_every", "race")


class GridPanel(JobPanel):
    name, start_label = "sweep", "Start sweep"
    job: GridJob | None

    def __init__(self, session: Session, open_run: Callable[[Settings, str], None]) -> None:
        super().__init__(session, open_run)
        options = {label(name): name for name in SETTINGS if name not in _FIXED}
        self._names = [
            select("Vary", options, value="sparsity", width=160),
            select("And", {NOTHING: NOTHING} | options, value="forgetting", width=160),
        ]
        self._values = [text_box("Over these values", width=200) for _ in self._names]
        for menu, box in zip(self._names, self._values, strict=True):
            menu.param.watch(lambda event, box=box: self._suggest(event.new, box), "value")
            box.param.watch(lambda _, menu=menu, box=box: self._write_out(menu.value, box), "value")
            self._suggest(menu.value, box)
        self._trials = text_box("Trials", value="3", width=70)
        self._samples = text_box("Samples a run", value="1000", width=120)
        self._score = select("Judge by", {text: name for name, text in SCORES.items()}, width=250)
        self._score.value = score_for(self.job.plan.vary if self.job else ())
        pairs = zip(self._names, self._values, strict=True)
        self.form = [*(part for pair in pairs for part in pair), self._trials, self._samples]
        self.options = [self._score]

        self._curves, self._map = SweepCurves(HEIGHT, self._pick), SweepMap(HEIGHT, self._pick)
        self._map_card = card("The same means, as a map", self._map.layout)
        self.layout = column(
            row(*self.form),
            self.controls,
            self.report,
            row(card("Means, with 95 % intervals", self._curves.layout), self._map_card),
            row(self._score, card("", Text(READING, "help"))),
        )
        self._draw([], self._asked()[0], {})

    def forecast(self) -> str:
        runs, seconds = grid_forecast(self.session, *self._asked())
        return f"This sweep has {runs:,} runs, and takes about {duration(seconds)}."

    def new_job(self) -> GridJob:
        job = GridJob(self.session, *self._asked())
        self._score.value = score_for(job.plan.vary)
        return job

    def draw(self) -> None:
        assert self.job is not None
        plan, rows, score = self.job.plan, list(self.job.rows), self._score.value
        strongest = strongest_reference(score, plan.score_names)
        references = {text: cells_of(rows, plan.vary, name) for name, text in strongest.items()}
        self._draw(cells_of(rows, plan.vary, score), plan.vary, references)

    def outcome(self) -> tuple[Settings | None, str, list[str]]:
        assert self.job is not None
        standings = self.job.standings(self._score.value)
        # What has no effect on the score has no best value, and stays as it was.
        unjudged = picked(self.job.settings, standings.idle)
        best = standings.winner.settings.replace(**unjudged) if standings.winner else None
        return best, standings.verdict, standings.cautions

    def _pick(self, cell: Cell) -> None:
        self.open(cell.settings)

    def _draw(self, cells: list[Cell], vary: Vary, references: dict[str, list[Cell]]) -> None:
        self._curves.draw(cells, vary, SCORES[self._score.value], references)
        self._map_card.visible = len(vary) > 1
        if len(vary) > 1:
            self._map.draw(cells, vary, SCORES[self._score.value])

    def _asked(self) -> tuple[Vary, int, int]:
        vary: dict[str, list[Any]] = {}
        for menu, box in zip(self._names, self._values, strict=True):
            if (name := menu.value) in vary:
                raise ValueError("choose two different settings")
            if name != NOTHING:
                vary[name] = self._read(name, box)
        return vary, count_in(self._trials, "trials"), count_in(self._samples, "samples")

    def _read(self, name: str, box: Any) -> list[Any]:
        values = (SETTINGS[name].parse(text, name) for text in box.value.strip(" ,").split(","))
        return [self._as_on_slider(name, value) for value in values]

    def _as_on_slider(self, name: str, value: Any) -> Any:
        """Where the bands have a slider of their own, one number leaves them as they are."""
        if name not in SIZES or not isinstance(value, int):
            return value
        modes = slider_groups(name, self.session.settings, self.session.sizes)[0]
        sizes = enumerate(getattr(self.session.sizes, name))
        return shortest([value if n in modes else size for n, size in sizes])

    def _write_out(self, name: str, box: Any) -> None:
        if name in SIZES:
            with suppress(ValueError):  # The forecast says what is wrong.
                box.value = ", ".join(map(SETTINGS[name].write, self._read(name, box)))

    def _suggest(self, name: str, box: Any) -> None:
        box.disabled = name == NOTHING
        if name == NOTHING:
            box.value = ""
        elif isinstance(kind := SETTINGS[name].kind, Choice | Switch):
            box.value = ", ".join(kind.options) if isinstance(kind, Choice) else "on, off"
        else:
            values = SUGGESTED.get(name, [getattr(self.session.settings, name)])
            box.value = ", ".join(map(SETTINGS[name].write, values))
