"""One button that finds better settings, and the search as it goes."""

from collections.abc import Callable

import panel_material_ui as pmui

from omdl_app.plots.search import COSTS, SearchPlots
from omdl_app.state.session import Session
from omdl_app.views.explore.panel import JobPanel, count_in
from omdl_app.views.explore_jobs import (
    SearchJob,
    duration,
    first_look,
    search_forecast,
    start_search,
    usual_names,
)
from omdl_app.widgets.layout import column, folded, row, select, text_box
from omdl_app.widgets.text import Text
from omdl_core import Settings
from omdl_core.experiments.sweeps.judging import label

NAMES = (
    *("forgetting", "sparsity", "n_atoms", "init", "renew", "warm_up", "step", "coder"),
    *("n_measurements", "target", "decoder", "sigma"),
)
LOOKING = "A first look, from a few short runs. It names no winner."
READING = (
    "Drag along an axis to keep only the runs that cross it there, and between two axes to see all "
    "again. Click a line or a point to open its run. Errors are on samples that the learner never "
    "sees. The front joins the runs that no other beats on both error and cost."
)


class SearchPanel(JobPanel):
    name, start_label = "search", "Find better settings"
    job: SearchJob | None

    def __init__(self, session: Session, open_run: Callable[[Settings, str], None]) -> None:
        super().__init__(session, open_run)
        self._usual = usual_names(session.settings)
        self._names = pmui.MultiChoice(
            label="Settings to search",
            options={label(name): name for name in NAMES},
            value=list(self.job.plan.varied if self.job else self._usual),
            margin=(8, 8, 2, 8),
            width=560,
        )
        self._runs = text_box("Budget, in runs", value="30", width=120)
        self._samples = text_box("Samples a run", value="500", width=120)
        self._cost = select("Cost", {text: name for name, text in COSTS.items()}, width=200)
        self.form, self.options = [self._names, self._runs, self._samples], [self._cost]
        self._plots = SearchPlots(self._open_searched, self._cost)
        self._looked_at: Settings | None = None
        self._plotted: SearchJob | None = None
        self.layout = column(
            self.controls,
            folded("What to search", lambda: row(*self.form)),
            self.report,
            self._plots.layout,
            Text(READING, "help"),
        )

    def tick(self) -> None:
        if (settings := self.session.settings) != self._looked_at:
            self._looked_at, usual = settings, usual_names(settings)
            if set(self._names.value or ()) == set(self._usual):
                self._names.value = usual
            self._usual = usual
            if self.job is None:
                try:
                    self.job = first_look(self.session)
                except ValueError as error:
                    self.status.text = f"There is no first look: {error}."
        super().tick()

    def forecast(self) -> str:
        return f"A search takes about {duration(search_forecast(self.session, *self._asked()))}."

    def new_job(self) -> SearchJob:
        return start_search(self.session, *self._asked())

    def draw(self) -> None:
        job = self.job
        assert job is not None
        if job is not self._plotted:
            self._plotted = job
            self._plots.clear_brushes()
        if job.look:
            self.title.text = f"{LOOKING} {job.title}"
        leader = job.found.leader if job.found else None
        self._plots.draw(job.plan, job.rows, job.importances, self._cost.value, leader)

    def outcome(self) -> tuple[Settings | None, str, list[str]]:
        assert self.job is not None
        found = self.job.found
        assert found is not None
        return found.best if found.gain.estimate > 0 else None, found.verdict, found.cautions

    def _open_searched(self, settings: Settings) -> None:
        assert self.job is not None
        self.open(self.job.plan.for_use(settings))

    def _asked(self) -> tuple[list[str], int, int]:
        if not self._names.value:
            raise ValueError("choose at least one setting")
        return self._names.value, count_in(self._runs, "runs"), count_in(self._samples, "samples")
