"""Carry out a plan, and hand over each row as it finishes."""

from collections.abc import Generator
from contextlib import ExitStack, closing
from os import PathLike
from threading import Event

from omdl_core.experiments.sweeps.plan import Plan, Row
from omdl_core.experiments.sweeps.table_file import TableFile
from omdl_core.experiments.workers import job_count, run_tasks
from omdl_core.experiments.workers.tasks import NoResult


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
    jobs = job_count(jobs, scheduler)
    with ExitStack() as stack:
        file = None if out is None else stack.enter_context(TableFile(out, plan))
        saved = {} if file is None else file.rows
        yield from [saved[task.id] for task in plan.tasks if task.id in saved]
        tasks = [task for task in plan.tasks if task.id not in saved]
        if not tasks or (cancel is not None and cancel.is_set()):
            return
        results = run_tasks(
            plan.measure, tasks, jobs, scheduler, cancel=cancel, background=background
        )
        for place, result in stack.enter_context(closing(results)):
            row = plan.row(tasks[place], result.reason if isinstance(result, NoResult) else result)
            if file is not None:
                file.add(row)
            yield row
