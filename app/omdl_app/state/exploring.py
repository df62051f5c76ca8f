"""A sweep that runs in the background while the page shows its rows."""

import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import product
from math import prod
from typing import Any

from joblib import cpu_count

from omdl_app.state.jobs import Task
from omdl_app.state.session import Session
from omdl_app.timeline.cost import sample_seconds, step_seconds
from omdl_core import Settings
from omdl_core.experiments.query import as_query, row_settings
from omdl_core.experiments.settings import describe, picked
from omdl_core.experiments.sizes import Sizes, resolve_sizes
from omdl_core.experiments.sweeps import Row, Sweep, run_rows
from omdl_core.experiments.sweeps.grid import HELD_OUT
from omdl_core.experiments.sweeps.judging import Cell, cells_of
from omdl_core.experiments.sweeps.table_file import as_csv

Vary = Mapping[str, Sequence[Any]]

MOST_ROWS = 2000
MOST_SAMPLES = 100_000
MOST_SECONDS = 3600
# A worker loads the libraries and the compiled learner before its first run.
STARTING_SECONDS = 4.0
# One sweep at a time takes the server's spare cores. Other tabs' sweeps wait their turn.
_TURN = threading.Lock()


def forecast(session: Session, vary: Vary, trials: int, samples: int) -> tuple[int, float]:
    """A sweep's runs and, roughly, its seconds. One too costly for a page raises ValueError."""
    runs = trials * prod(map(len, vary.values()))
    if runs > MOST_ROWS or samples > MOST_SAMPLES:
        raise ValueError(
            f"the page sweeps up to {MOST_ROWS:,} runs of {MOST_SAMPLES:,} samples. "
            "Use omdl sweep for more"
        )
    trial = 0.0
    for settings, sizes in _possible_runs(session, vary):
        try:
            session.check(settings)
        except ValueError as error:
            raise ValueError(f"with {describe(picked(settings, vary))}, {error}") from None
        scoring = step_seconds(settings.replace(n_held_out=HELD_OUT), sizes)
        trial += samples * sample_seconds(settings, sizes) + scoring
    seconds = STARTING_SECONDS + trials * trial / min(cpu_count(), runs)
    if seconds > MOST_SECONDS:
        raise ValueError(
            f"this sweep would take about {duration(seconds)}, and the page allows "
            f"{duration(MOST_SECONDS)}. Use omdl sweep for more"
        )
    return runs, seconds


def _possible_runs(session: Session, vary: Vary) -> Iterator[tuple[Settings, Sizes]]:
    """An impossible combination costs nothing, and ends as a row that says why."""
    cube = session.sources.cube(session.settings)
    for values in product(*vary.values()):
        settings = session.settings.replace(**dict(zip(vary, values, strict=True)))
        with suppress(ValueError):
            yield settings, resolve_sizes(settings, cube)


def duration(seconds: float) -> str:
    """
    >>> duration(3.2), duration(47), duration(200), duration(3600), duration(30000)
    ('3 s', '45 s', '3 min', '60 min', '8 h')
    """
    if seconds < 90:
        return f"{max(round(seconds), 1) if seconds < 15 else 5 * round(seconds / 5)} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.0f} h"


class Exploration:
    """A sweep around a session's settings. It starts at once, or raises ValueError."""

    def __init__(self, session: Session, vary: Vary, trials: int, samples: int) -> None:
        _, self._forecast = forecast(session, vary, trials, samples)
        settings, file = session.settings, session.sources.file(session.settings)
        self._source = settings.source
        if file is not None and file.path is not None:
            settings = settings.replace(source=str(file.path))
        self.plan = Sweep(settings, vary, trials, samples, cube=file.cube if file else None)
        self.rows: list[Row] = []
        self._first_row_at: float | None = None
        self.task = Task(self._collect, _TURN)

    @property
    def complete(self) -> bool:
        return len(self.rows) == len(self.plan)

    @property
    def status(self) -> str:
        done, total = len(self.rows), len(self.plan)
        text = f"{done} of {total} runs"
        if self.task.failure:
            return f"{text}, then it stopped: {self.task.failure}"
        if self.task.finished:
            return f"{text}, {'done' if self.complete else 'cancelled'}"
        if self.task.waiting:
            return "Waiting for another sweep on this server to end"
        left = self._forecast
        if self._first_row_at is not None and done > cpu_count():
            left = (time.monotonic() - self._first_row_at) / (done - 1) * (total - done)
        return f"{text}, about {duration(left)} left"

    def cells(self, score: str) -> list[Cell]:
        return cells_of(list(self.rows), self.plan.vary, score)

    def table_file(self) -> bytes:
        """The rows so far, as ``omdl sweep`` writes them."""
        if not (rows := list(self.rows)):
            raise ValueError("no run has finished yet")
        return as_csv(self.plan, rows)

    def _collect(self, task: Task[None]) -> None:
        for row in run_rows(self.plan, cancel=task.cancelled, background=True):
            self._first_row_at = self._first_row_at or time.monotonic()
            # The workers know a file by its path on the server, and a user only by its name.
            settings = row_settings(row).replace(source=self._source)
            self.rows.append(row | {"settings": as_query(settings)})
