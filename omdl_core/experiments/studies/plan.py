"""A study as a plan of tasks, so that it runs, saves and resumes as a sweep does."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from time import thread_time

from omdl_core.experiments.baselines import best_round
from omdl_core.experiments.designs import DESIGN_RULE
from omdl_core.experiments.query import as_query
from omdl_core.experiments.settings import Settings
from omdl_core.experiments.snapshot import Snapshot
from omdl_core.experiments.studies.methods import METHODS
from omdl_core.experiments.studies.study import Study
from omdl_core.experiments.sweeps.measure import ready_run
from omdl_core.experiments.sweeps.plan import Plan, PlannedRun, Scores, task_id
from omdl_core.validation import as_count, as_switch

MOST_TRIALS = 1000
DIGITS = 6
# Part of every row's id. Raise it when a method is corrected, so that old rows cannot pass for new.
REVISION = 2


class StudyPlan(Plan):
    """Trial k has seed k, and every method in it sees the same samples."""

    def __init__(self, study: Study, trials: int | None = None, quick: bool = False) -> None:
        self.study, self.quick = study, as_switch(quick, "quick")
        self.design = study.quick if quick else study.full
        wanted = self.design.trials if trials is None else trials
        self.trials = as_count(wanted, "trials", 1, MOST_TRIALS)
        self.score_names = (*study.score_names, "rounds", "seconds")
        self.measure = _MeasureMethod(study.score, self.design.rounds)

    def trial_tasks(self, trial: int) -> list[PlannedRun]:
        return self._tasks(trial, (DESIGN_RULE,))

    def lagging_ids(self) -> set[str]:
        """The ids that version 0.2.0, whose Φ lagged, gave the first trial's sensing rows."""
        return {task.id for task in self._tasks(0, ()) if task.settings.sensing}

    def _tasks(self, trial: int, rule: tuple[int, ...]) -> list[PlannedRun]:
        design, tasks = self.design, []
        for case in design.cases:
            settings = design.settings_of(case, trial)
            facts = case["method"], as_query(settings), design.samples, design.rounds
            name = task_id(REVISION, *facts, *rule * settings.sensing)
            labels = case | {"trial": trial, "quick": self.quick}
            tasks.append(PlannedRun(name, labels, settings, design.samples))
        return tasks


@dataclass(frozen=True)
class _MeasureMethod:
    score: Callable[[Snapshot], Scores]
    rounds: int

    def __call__(self, task: PlannedRun) -> Scores:
        settings = task.settings
        if (improve := METHODS[task.labels["method"]].batch) is None:
            # The schemes do not affect the learner, so one race serves them all.
            race = settings.replace(race=True, target="random") if settings.sensing else settings
            snapshot, seconds = _learned(race, task.samples)
            snapshot, costs = replace(snapshot, settings=settings), {"seconds": seconds}
        else:
            snapshot, start = ready_run(task).snapshot(), thread_time()
            best = best_round(improve, snapshot, snapshot.stream.take(0, task.samples), self.rounds)
            snapshot = replace(snapshot, dictionaries=tuple(best.dictionaries))
            costs = {"rounds": best.number, "seconds": round(thread_time() - start, 3)}
        scores = {**self.score(snapshot), **costs}
        return {name: float(f"{value:.{DIGITS}g}") for name, value in scores.items()}


@lru_cache(maxsize=1)
def _learned(settings: Settings, samples: int) -> tuple[Snapshot, float]:
    """A run at its end, and the CPU seconds that it took."""
    run, start = ready_run(PlannedRun("", {}, settings, samples)), thread_time()
    return run.advance(samples), round(thread_time() - start, 3)
