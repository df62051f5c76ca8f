"""What a search and a grid share on the page: a start, progress, a verdict and a table."""

import time
from collections.abc import Callable
from typing import Any

import panel_material_ui as pmui

from omdl_app.state.session import Session
from omdl_app.views.explore_jobs import Exploration
from omdl_app.widgets.layout import button, card, column, row
from omdl_app.widgets.text import Text
from omdl_app.widgets.transfer import Saver
from omdl_core import Settings
from omdl_core.experiments.value_types import Count

REDRAW_SECONDS = 0.3


class JobPanel:
    """A subclass fills in ``form`` and ``layout``, and the four methods at the end."""

    name: str
    start_label: str
    layout: Any
    job: Any

    def __init__(self, session: Session, open_run: Callable[[Settings, str], None]) -> None:
        self.session, self._open_run = session, open_run
        # The widgets that the forecast follows, and those that the plots do.
        self.form: list[Any] = []
        self.options: list[Any] = []
        self.job = session.kept.get(self.name)
        if self.job is not None:
            self.job.watched_by(session)
        self._drawn: object = None
        self._drawn_at, self._foretold = 0.0, list[Any]()

        self._forecast, self.status, self.title = Text(), Text(), Text(look="help")
        self._verdict, self._cautions = Text(look="story"), Text(look="warning")
        self._progress = pmui.LinearProgress(
            value=0, variant="determinate", sizing_mode="stretch_width", margin=(4, 8)
        )
        self._saver = Saver(margin=0)
        self._cancel_button = button("Cancel", self._cancel, disabled=True)
        self._best_button = button("Load the best", lambda: self.open(self._best), disabled=True)
        self._table_button = button("Download table", self._download, disabled=True)
        self._best = session.settings
        self.controls = row(
            button(self.start_label, self.start, variant="contained"),
            self._cancel_button,
            self._best_button,
            self._table_button,
            self._saver,
            card("", self._forecast, self.status, basis=260),
            align="center",
            margin=(0, 5),
        )
        self.report = column(self._progress, self.title, self._verdict, self._cautions)

    def start(self) -> None:
        try:
            started = self.new_job()
        except ValueError as error:
            self.status.param.update(text=f"Not started: {error}.", look="alert")
            return
        self._cancel()
        started.watched_by(self.session)
        self.job = self.session.kept[self.name] = started

    def tick(self) -> None:
        self._foretell()
        if (job := self.job) is None:
            return
        task, chosen = job.task, [each.value for each in self.options]
        state = job, len(job.rows), job.share, task.waiting, task.finished, chosen
        if state == self._drawn or time.monotonic() < self._drawn_at + REDRAW_SECONDS:
            return
        self._drawn, self._drawn_at = state, time.monotonic()
        done, own = job.share == 1, job is self.session.kept.get(self.name)
        errors = [each["error"] for each in job.rows if each["error"]]
        failed = f". {len(errors)} could not run: {errors[0]}" if errors else ""
        self.status.param.update(text=job.status + failed, look="")
        self.title.text, self._progress.value = job.title, 100 * job.share
        self.draw()
        best, self._verdict.text, cautions = self.outcome() if done and own else (None, "", [])
        self._best, self._cautions.text = best or self._best, "\n".join(cautions)
        self._best_button.disabled = best is None
        self._cancel_button.disabled = task.finished or not own
        self._table_button.disabled = not job.rows

    def open(self, settings: Settings) -> None:
        if self.job is not None:
            story = f"These settings came from the {self.name}."
            self._open_run(self.job.for_the_page(settings), story)

    def _foretell(self) -> None:
        """Say what the form would cost, as it is filled in."""
        if (
            typed := [self.session.settings, *(each.value for each in self.form)]
        ) != self._foretold:
            self._foretold = typed
            try:
                self._forecast.param.update(text=self.forecast(), look="")
            except ValueError as error:
                self._forecast.param.update(text=f"Not possible: {error}.", look="warning")

    def _cancel(self) -> None:
        if (own := self.session.kept.get(self.name)) is not None:
            own.task.cancel()

    def _download(self) -> None:
        name = f"{self.name}.csv"
        self.session.jobs.start(
            f"Preparing {name}", self.job.table_file, lambda table: self._saver.offer(name, table)
        )

    def forecast(self) -> str:
        raise NotImplementedError

    def new_job(self) -> Exploration:
        raise NotImplementedError

    def draw(self) -> None:
        raise NotImplementedError

    def outcome(self) -> tuple[Settings | None, str, list[str]]:
        """The settings to load, if any are better; the verdict; and the cautions."""
        raise NotImplementedError


def count_in(box: Any, name: str) -> int:
    counts = Count(1, 10**9)
    return counts.check(counts.read(box.value), name)
