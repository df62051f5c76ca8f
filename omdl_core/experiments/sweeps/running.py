"""Carry out a plan, and hand over each row as it finishes."""

from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing
from os import PathLike
from threading import Event

from joblib import cpu_count
from threadpoolctl import ThreadpoolController

from omdl_core.experiments.sweeps.cluster import on_cluster
from omdl_core.experiments.sweeps.plan import Measure, Outcomes, Plan, Row, Task, attempt
from omdl_core.experiments.sweeps.processes import in_processes
from omdl_core.experiments.sweeps.table_file import TableFile
from omdl_core.validation import as_count

MOST_JOBS = 256


def run_rows(
    plan: Plan,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | PathLike[str] | None = None,
    cancel: Event | None = None,
    background: bool = False,
) -> Generator[Row, None, None]:
    """Yield the plan's rows as they finish. Any thread may drive this, and several at once.

    Parameters
    ----------
    jobs, scheduler, out
        As in `sweep`. The rows that ``out`` already holds come first.
    cancel
        Set it, from any thread, to stop the workers and end the rows. So does closing them.
    background
        Work at a low priority. With this or ``cancel``, even one job has a process of its own.
    """
    if scheduler is not None and jobs is not None:
        raise ValueError("jobs and scheduler exclude each other: a cluster has its own workers")
    jobs = cpu_count() if jobs in (None, -1) else as_count(jobs, "jobs", 1, MOST_JOBS)
    stop = Event() if cancel is None else cancel
    with ExitStack() as stack:
        file = None if out is None else stack.enter_context(TableFile(out, plan))
        saved = {} if file is None else file.rows
        yield from [saved[task.id] for task in plan.tasks if task.id in saved]
        if not (tasks := [task for task in plan.tasks if task.id not in saved]) or stop.is_set():
            return
        if scheduler is not None:
            outcomes = on_cluster(plan.measure, tasks, scheduler, stop)
        elif min(jobs, len(tasks)) > 1 or background or cancel is not None:
            outcomes = in_processes(plan.measure, tasks, jobs, stop, background)
        else:
            outcomes = _in_this_process(plan.measure, tasks)
        for task, outcome in stack.enter_context(closing(outcomes)):
            row = plan.row(task, outcome)
            if file is not None:
                file.add(row)
            yield row


def _in_this_process(measure: Measure, tasks: Sequence[Task]) -> Outcomes:
    libraries = ThreadpoolController()
    for task in tasks:
        # As in a worker, so that sums are made in the same order and the scores agree.
        with libraries.limit(limits=1):
            outcome = attempt(measure, task)
        yield task, outcome
