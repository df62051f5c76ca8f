"""A study as a plan of tasks, so that it runs, saves and resumes as a sweep does."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from time import thread_time

from omdl_core.experiments.query import as_query
from omdl_core.experiments.snapshot import Snapshot
from omdl_core.experiments.studies.methods import METHODS
from omdl_core.experiments.studies.study import Study
from omdl_core.experiments.studies.tuning import tuned_fit
from omdl_core.experiments.sweeps.measure import ready_run
from omdl_core.experiments.sweeps.plan import Plan, Scores, Task, task_id
from omdl_core.validation import as_count, as_switch

MOST_TRIALS = 1000
DIGITS = 6


class StudyPlan(Plan):
    """Trial k has seed k, and every method in it sees the same samples."""

    def __init__(self, study: Study, trials: int | None = None, quick: bool = False) -> None:
        self.study, self.quick = study, as_switch(quick, "quick")
        self.design = study.quick if quick else study.full
        wanted = self.design.trials if trials is None else trials
        self.trials = as_count(wanted, "trials", 1, MOST_TRIALS)
        self.score_names = (*study.score_names, "rounds", "seconds")
        self.measure = _MeasureMethod(study.score, self.design.rounds)

    def trial_tasks(self, trial: int) -> list[Task]:
        design, tasks = self.design, []
        for case in design.cases:
            settings = design.settings_of(case, trial)
            name = task_id(case["method"], as_query(settings), design.samples, design.rounds)
            labels = case | {"trial": trial, "quick": self.quick}
            tasks.append(Task(name, labels, settings, design.samples))
        return tasks


@dataclass(frozen=True)
class _MeasureMethod:
    score: Callable[[Snapshot], Scores]
    rounds: int

    def __call__(self, task: Task) -> Scores:
        run = ready_run(task)
        start = thread_time()
        if (learner := METHODS[task.labels["method"]].batch) is None:
            snapshot, costs = run.advance(task.samples), {}
        else:
            dictionaries, rounds = tuned_fit(learner, run.snapshot(), task.samples, self.rounds)
            snapshot = replace(run.snapshot(), dictionaries=tuple(dictionaries))
            costs = {"rounds": float(rounds)}
        costs["seconds"] = round(thread_time() - start, 3)
        scores = {**self.score(snapshot), **costs}
        return {name: float(f"{value:.{DIGITS}g}") for name, value in scores.items()}
