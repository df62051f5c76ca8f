"""The search itself: choose a run, prune it or finish it, and at the end confirm the winner.

Each run is chosen from the results of all but the last few before it. Those few keep the workers
busy, and since their count is fixed, the result never depends on the workers or on timing.
"""

from collections.abc import Callable, Generator, Hashable, Iterator
from contextlib import ExitStack, closing
from itertools import chain, count, product
from math import ceil, inf
from os import PathLike
from threading import Event

from omdl_core.experiments.query import row_settings
from omdl_core.experiments.settings import Settings
from omdl_core.experiments.sizes import resolve_sizes
from omdl_core.experiments.sweeps.judging import longest_forgetting
from omdl_core.experiments.sweeps.resuming import Row
from omdl_core.experiments.sweeps.table_file import TableFile
from omdl_core.experiments.tuning.found import Found
from omdl_core.experiments.tuning.measure import SearchRun, loss_of
from omdl_core.experiments.tuning.plan import CONFIRMING_SEEDS, REPEATS, SearchPlan
from omdl_core.experiments.tuning.sampler import Sampler
from omdl_core.experiments.workers import job_count, open_workers
from omdl_core.experiments.workers.tasks import NoResult

# A run goes on while it is no further behind than the worst of this many leaders was, times this.
LEADERS, SLACK = 3, 1.02


class Search:
    """Follow `steps`. When they end, ``found`` holds the result, unless they were cancelled.

    ``check`` raises ValueError for settings that must not be run.
    """

    def __init__(self, plan: SearchPlan, check: Callable[[Settings], object] | None = None) -> None:
        self.plan, self._check = plan, check
        self.found: Found | None = None
        self.stage = "searching"
        # How many runs may be under way at once.
        self._lag = max(2, plan.runs // 10)
        self._budget = plan.runs - REPEATS * plan.n_finalists
        self._rows: dict[tuple[int, int], Row] = {}
        self._told: list[Row] = []
        self._tried: set[Hashable] = set()
        self._running: dict[int, SearchRun] = {}
        self._confirmed: dict[Settings, float] = {}
        self._places, self._refusal, self._sampler = count(), "", Sampler(plan)

    @property
    def rows(self) -> list[Row]:
        """The runs so far. Any thread may ask."""
        return self.plan.in_order(self._rows.copy().values())

    @property
    def share(self) -> float:
        """How much of the work is done."""
        runs = self.plan.runs
        spent = runs if self._confirmed else min(sum(map(self._cost, self.rows)), runs)
        return 1 if self.found else (spent + len(self._confirmed)) / (runs + 2 * CONFIRMING_SEEDS)

    @property
    def searching_share(self) -> float:
        """The `share` at which the first stage ends."""
        return self._budget / (self.plan.runs + 2 * CONFIRMING_SEEDS)

    def steps(
        self,
        *,
        jobs: int | None = None,
        scheduler: str | None = None,
        out: str | PathLike[str] | None = None,
        cancel: Event | None = None,
        background: bool = False,
    ) -> Generator[float, None, None]:
        """Do the work, and yield `share` often. The arguments are as for a sweep's rows."""
        jobs = min(job_count(jobs, scheduler), self._lag)
        with ExitStack() as stack:
            self._file = None if out is None else stack.enter_context(TableFile(out, self.plan))
            saved = self._file.rows.values() if self._file else ()
            self._rows = {(row["run"], row["trial"]): row for row in saved}
            workers = open_workers(self.plan.measure, jobs, scheduler, bool(cancel), background)
            self._workers = stack.enter_context(closing(workers))
            for _ in chain(self._search(), self._play_off_and_confirm()):
                if cancel is not None and cancel.is_set():
                    return
                yield self.share

    def _search(self) -> Iterator[None]:
        budget = self._budget
        n_begun, n_saved = 0, 1 + max((number for number, _ in self._rows), default=-1)
        while True:
            unknown = n_begun - len(self._told)
            affordable = sum(map(self._cost, self._told)) + unknown + 1 <= budget
            if unknown < self._lag and (affordable or n_begun < n_saved):
                if saved := self._rows.get((n_begun, 0)):
                    self._tried.add(self._identity(row_settings(saved)))
                elif (settings := self._choose(n_begun)) is not None:
                    self._submit(self.plan.task(n_begun, settings, limits=self._limits()))
                else:
                    budget = n_saved = 0
                    continue
                n_begun += 1
            elif not unknown:
                return
            elif (row := self._rows.get((len(self._told), 0))) is not None:
                self._told.append(row)
                self._sampler.tell(row)
            else:
                self._collect()
                yield

    def _play_off_and_confirm(self) -> Iterator[None]:
        """The best of many runs was partly lucky, so the leaders meet again on other seeds."""
        plan = self.plan
        if not (ranked := plan.ranked(self._told)):
            if self._told:
                raise ValueError(f"every run failed, the first because: {self._told[0]['error']}")
            raise ValueError(f"no run of this search is possible: {self._refusal}")
        self.stage, leader = "repeating the leaders", ranked[0]
        if len(finalists := ranked[: plan.n_finalists]) > 1:
            # Seed by seed, since a worker keeps its last seed's scene and patches.
            for trial, row in product(range(1, REPEATS + 1), finalists):
                task = plan.task(row["run"], row_settings(row), trial)
                if self._rows.get((row["run"], trial), {}).get("id") != task.id:
                    self._submit(task)
            yield from self._finish()
            leader = min(finalists, key=self._total_loss)

        self.stage, settings = "confirming the winner", row_settings(leader)
        pair = [
            plan.confirming_tasks(each) * (settings != plan.start)
            for each in (plan.start, settings)
        ]
        for task in chain(*zip(*pair, strict=True)):
            self._submit(task)
        yield from self._finish()
        scores = ([self._confirmed[task.settings] for task in tasks] for tasks in pair)
        self.found = Found(plan, self.rows, settings, *scores)

    def _submit(self, task: SearchRun) -> None:
        self._running[place := next(self._places)] = task
        self._workers.submit(place, task)

    def _collect(self) -> None:
        for place, result in self._workers.collect():
            task = self._running.pop(place)
            outcome = result.reason if isinstance(result, NoResult) else result
            if not task.confirming:
                row = self.plan.row(task, outcome)
                self._rows[row["run"], row["trial"]] = row
                if self._file is not None:
                    self._file.add(row)
            elif isinstance(outcome, str):
                raise ValueError(f"a run that was to confirm the winner failed: {outcome}")
            else:
                self._confirmed[task.settings] = outcome[self.plan.score]

    def _finish(self) -> Iterator[None]:
        while self._running:
            self._collect()
            yield

    def _choose(self, number: int) -> Settings | None:
        """The start comes first. What is impossible, or was tried, is passed over for free."""
        space, start = self.plan.space, self.plan.start
        if number == 0 and space.point(start) is not None and self._take(start):
            return start
        return next(filter(self._take, map(space.settings, self._sampler.draws(number))), None)

    def _take(self, settings: Settings) -> bool:
        try:
            if (identity := self._identity(settings)) in self._tried:
                return False
            if self._check is not None:
                self._check(settings)
        except ValueError as error:
            self._refusal = str(error)
            return False
        self._tried.add(identity)
        return True

    def _identity(self, settings: Settings) -> Hashable:
        """The same for all settings that make the same run."""
        longest = longest_forgetting(self.plan.samples) if settings.warm_up else 1
        sizes = vars(resolve_sizes(settings, self.plan.input))
        return settings.replace(**sizes, forgetting=min(settings.forgetting, longest))

    def _limits(self) -> dict[int, float]:
        """Where early scores say little, the leaders' are far apart, and so few runs are pruned."""
        plan, leaders = self.plan, self.plan.ranked(self._told)
        if len(leaders) < LEADERS or plan.space.n_points <= plan.runs:
            return {}
        curves = [plan.curve(row) for row in leaders[: max(LEADERS, ceil(len(leaders) / 4))]]
        return {
            at: SLACK * max(loss_of(plan.score, each[at]) for each in curves) for at in plan.checks
        }

    def _cost(self, row: Row) -> float:
        return 1 if row["error"] else row["samples"] / self.plan.samples

    def _total_loss(self, finalist: Row) -> float:
        rows, score = (self._rows[finalist["run"], n] for n in range(REPEATS + 1)), self.plan.score
        return sum(inf if row["error"] else loss_of(score, row[score]) for row in rows)
