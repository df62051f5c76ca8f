"""Searches and grids that run in the background while the page shows their rows."""

import threading
import time
from collections.abc import Sequence
from contextlib import closing
from functools import lru_cache
from itertools import product
from math import prod
from typing import TYPE_CHECKING, Any

from joblib import cpu_count

from omdl_app.files.sources import OpenFile
from omdl_app.naming import describe_change
from omdl_app.state.jobs import Task
from omdl_app.state.session import Session
from omdl_app.timeline.cost import sample_seconds, step_seconds
from omdl_core import Settings
from omdl_core.experiments.query import as_query, row_settings
from omdl_core.experiments.settings import READER_SETTINGS, picked
from omdl_core.experiments.sizes import Input, Sizes, resolve_sizes
from omdl_core.experiments.sweeps import Row, Sweep, run_rows
from omdl_core.experiments.sweeps.grid import HELD_OUT
from omdl_core.experiments.sweeps.judging import Standings, Vary, cells_of, score_for
from omdl_core.experiments.sweeps.table_file import as_csv
from omdl_core.experiments.tuning.plan import CONFIRMING_SEEDS, SearchPlan

if TYPE_CHECKING:
    from omdl_core.experiments.tuning.found import Found

MOST_ROWS = 2000
MOST_SAMPLES = 100_000
MOST_SECONDS = 3600
# A worker loads the libraries and the compiled learner before its first run.
STARTING_SECONDS = 4.0
# A search passes over settings whose run would take this many times as long as its start's.
MOST_SLOWDOWN = 20
# Work goes on for this long after its tab has closed, in case that was a reload.
GRACE_SECONDS = 15.0
LOOK_RUNS, LOOK_SAMPLES, LOOK_SECONDS = 16, 160, 15
# One job at a time takes the server's spare cores, and other tabs' jobs wait their turn.
_TURN, _LOOKING = threading.Lock(), threading.Lock()


def usual_names(settings: Settings) -> list[str]:
    """What is worth a search. Without noise to keep out, a larger code always fits better."""
    noisy = settings.scene_snr < float("inf") and settings.source != "synthetic"
    return ["forgetting", *["sparsity"] * noisy, "n_atoms"]


def grid_forecast(session: Session, vary: Vary, trials: int, samples: int) -> tuple[int, float]:
    """A grid's runs and, roughly, its seconds. One too costly for a page raises ValueError."""
    _check_counts(runs := trials * prod(map(len, vary.values())), samples, "sweep")
    given, trial = session.sources.input(session.settings), 0.0
    for values in product(*vary.values()):
        settings = session.settings.replace(**dict(zip(vary, values, strict=True)))
        try:
            sizes = resolve_sizes(settings, given)
        except ValueError:
            continue  # It costs nothing, and ends as a row that says why.
        trial += _run_seconds(settings, sizes, samples)
    return runs, _allowed(trials * trial / min(cpu_count(), runs), "sweep")


def search_forecast(session: Session, names: Sequence[str], runs: int, samples: int) -> float:
    """As `grid_forecast`, in seconds."""
    _check_counts(runs, samples, "tune")
    settings = session.settings.replace(sensing=score_for(names) == "recovery")
    each = _run_seconds(settings, session.sizes, samples)
    return _allowed((runs + 2 * CONFIRMING_SEEDS) * each / min(cpu_count(), 2), "tune")


def duration(seconds: float) -> str:
    """
    >>> duration(3.2), duration(47), duration(200), duration(3600), duration(30000)
    ('3 s', '45 s', '3 min', '60 min', '8 h')
    """
    if seconds < 90:
        return f"{max(round(seconds), 1) if seconds < 15 else 5 * round(seconds / 5)} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.0f} h"


class Exploration:
    """Work around the ``settings`` that a tab had. It starts at once, or raises ValueError."""

    plan: Sweep | SearchPlan
    task: Task[None]

    def __init__(self, settings: Settings, file: OpenFile | None, forecast: float) -> None:
        self.settings, self.rows, self.share = settings, list[Row](), 0.0
        self._forecast, self._watchers, self._first = forecast, 0, (0.0, 0.0)
        # The workers know a file by its path on the server, and a user only by its name.
        path = file and file.path
        self._start = settings.replace(source=str(path)) if path else settings
        self._given: dict[str, Any] = {}
        if file is not None:
            self._given["cube" if file.cube is not None else "data"] = file.input

    @property
    def title(self) -> str:
        """Which run it is for."""
        stated = self.settings.differences(Settings())
        others = {name: stated[name] for name in stated if name not in ("source", *READER_SETTINGS)}
        words = ", ".join(filter(None, [self.settings.source, describe_change(others)]))
        return f"For {words}, with {self.plan.samples:,} samples a run."

    @property
    def status(self) -> str:
        text = self._done_so_far()
        if self.task.failure:
            return f"{text}, then it stopped: {self.task.failure}"
        if self.task.finished:
            return f"{text}, {'done' if self.share == 1 else 'cancelled'}"
        if self.task.waiting:
            return "Waiting for another search or sweep on this server to end"
        left, (began, share) = self._forecast, self._first
        if self.share > share + 0.05:
            left = (time.monotonic() - began) / (self.share - share) * (1 - self.share)
        return f"{text}, about {duration(left)} left"

    def watched_by(self, session: Session) -> None:
        """It is cancelled soon after the last tab that shows it has closed."""

        def leave() -> None:
            self._watchers -= 1
            timer = threading.Timer(GRACE_SECONDS, self._cancel_if_unwatched)
            timer.daemon = True
            timer.start()

        self._watchers += 1
        session.on_close.append(leave)

    def for_the_page(self, settings: Settings) -> Settings:
        """A sweep scores once, on many samples; the live run scores often, on a few."""
        return settings.replace(**picked(self.settings, ("source", "n_held_out")))

    def table_file(self) -> bytes:
        """The rows so far, as the command writes them."""
        if not (rows := list(self.rows)):
            raise ValueError("no run has finished yet")
        named = (row_settings(row).replace(source=self.settings.source) for row in rows)
        pairs = zip(rows, named, strict=True)
        return as_csv(self.plan, [row | {"settings": as_query(each)} for row, each in pairs])

    def _cancel_if_unwatched(self) -> None:
        if not self._watchers:
            self.task.cancel()

    def _advance_to(self, share: float) -> None:
        if not self.share:
            self._first = time.monotonic(), share
        self.share = share

    def _done_so_far(self) -> str:
        raise NotImplementedError


class GridJob(Exploration):
    plan: Sweep

    def __init__(self, session: Session, vary: Vary, trials: int, samples: int) -> None:
        _, seconds = grid_forecast(session, vary, trials, samples)
        super().__init__(session.settings, session.sources.file(session.settings), seconds)
        start = self._start.replace(sensing=self._start.sensing or score_for(vary) == "recovery")
        self.plan = Sweep(start, vary, trials, samples, **self._given)
        self.task = Task(self._collect, _TURN)

    def standings(self, score: str) -> Standings:
        plan = self.plan
        return Standings(
            cells_of(list(self.rows), plan.vary, score), plan.vary, score, plan.samples
        )

    def _collect(self, task: Task[None]) -> None:
        for row in run_rows(self.plan, cancel=task.cancelled, background=True):
            self.rows.append(row)
            self._advance_to(len(self.rows) / len(self.plan))

    def _done_so_far(self) -> str:
        return f"{len(self.rows)} of {len(self.plan)} runs"


class SearchJob(Exploration):
    """A ``look`` is a few short runs, to show the lie of the land. It names no winner."""

    plan: SearchPlan

    def __init__(
        self,
        settings: Settings,
        file: OpenFile | None,
        names: Sequence[str],
        runs: int,
        samples: int,
        seconds: float,
        look: bool = False,
    ) -> None:
        super().__init__(settings, file, seconds)
        self.plan = SearchPlan(self._start, names, samples=samples, runs=runs, **self._given)
        self.look, self.importances, self._stage = look, dict[str, float](), "searching"
        self.found: Found | None = None
        self.task = Task(self._search, _LOOKING if look else _TURN)

    def _search(self, task: Task[None]) -> None:
        # Optuna is slow to import, and the page must start without it.
        from omdl_core.experiments.tuning.sampler import importances
        from omdl_core.experiments.tuning.search import Search

        search, weighed = Search(self.plan, self._check), 0
        steps = search.steps(jobs=1 if self.look else None, cancel=task.cancelled, background=True)
        with closing(steps):
            for share in steps:
                if self.look and search.stage != "searching":
                    break
                self.rows, self._stage = search.rows, search.stage
                self._advance_to(min(share / (search.searching_share if self.look else 1), 0.99))
                if len(self.rows) > 1.25 * weighed + 3:
                    self.importances, weighed = importances(self.plan, self.rows), len(self.rows)
        if not task.cancelled.is_set():
            self.rows, self.importances = search.rows, importances(self.plan, search.rows)
            self.found, self.share = None if self.look else search.found, 1.0

    def _check(self, settings: Settings) -> None:
        start, given = self.plan.start, self.plan.input
        if _cost(settings, given) > MOST_SLOWDOWN * _cost(start, given):
            raise ValueError("its runs would be too slow for the page: use omdl tune")

    def _done_so_far(self) -> str:
        return f"{len(self.rows)} runs" + f", {self._stage}" * (not self.task.finished)


def start_search(session: Session, names: Sequence[str], runs: int, samples: int) -> SearchJob:
    seconds, file = search_forecast(session, names, runs, samples), session.sources.file
    return SearchJob(session.settings, file(session.settings), names, runs, samples, seconds)


def first_look(session: Session) -> SearchJob:
    """Tabs on a built-in source share it. Raises ValueError where it would not be quick."""
    settings = session.settings
    each = _run_seconds(settings.replace(sensing=False), session.sizes, LOOK_SAMPLES)
    if LOOK_RUNS * each > LOOK_SECONDS:
        raise ValueError("these runs are too slow for one")
    if (file := session.sources.file(settings)) is None:
        return _shared_look(settings)
    (look := _look(settings, file)).watched_by(session)
    return look


def _look(settings: Settings, file: OpenFile | None = None) -> SearchJob:
    names = usual_names(settings)
    return SearchJob(settings, file, names, LOOK_RUNS, LOOK_SAMPLES, LOOK_SECONDS, look=True)


_shared_look = lru_cache(maxsize=16)(_look)


def _cost(settings: Settings, given: Input) -> float:
    return _run_seconds(settings, resolve_sizes(settings, given), 1000)


def _run_seconds(settings: Settings, sizes: Sizes, samples: int) -> float:
    scoring = step_seconds(settings.replace(n_held_out=HELD_OUT), sizes)
    return samples * sample_seconds(settings, sizes) + scoring


def _check_counts(runs: int, samples: int, command: str) -> None:
    if runs > MOST_ROWS or samples > MOST_SAMPLES:
        raise ValueError(
            f"the page makes up to {MOST_ROWS:,} runs of {MOST_SAMPLES:,} samples. "
            f"Use omdl {command} for more"
        )


def _allowed(working: float, command: str) -> float:
    if (seconds := STARTING_SECONDS + working) > MOST_SECONDS:
        raise ValueError(
            f"this would take about {duration(seconds)}, and the page allows "
            f"{duration(MOST_SECONDS)}. Use omdl {command} for more"
        )
    return seconds
