"""Run tasks in this process, in local processes or on a Dask cluster, with the same results."""

from collections.abc import Sequence
from contextlib import closing
from threading import Event
from typing import Any

from joblib import cpu_count
from threadpoolctl import ThreadpoolController

from omdl_core.experiments.workers.cluster import on_cluster
from omdl_core.experiments.workers.processes import in_processes
from omdl_core.experiments.workers.tasks import Results, Work, attempt
from omdl_core.validation import as_count

MOST_JOBS = 256


def job_count(jobs: int | None, scheduler: str | None) -> int:
    """Check the two arguments. By default there is one job for each core."""
    if scheduler is not None and jobs is not None:
        raise ValueError("jobs and scheduler exclude each other: a cluster has its own workers")
    return cpu_count() if jobs in (None, -1) else as_count(jobs, "jobs", 1, MOST_JOBS)


def run_tasks(
    work: Work,
    tasks: Sequence[Any],
    jobs: int,
    scheduler: str | None,
    *,
    cancel: Event | None = None,
    background: bool = False,
    in_order: bool = False,
) -> Results:
    """Yield each task's place, with ``work(task)`` or a `NoResult`. Closing stops the workers.

    Parameters
    ----------
    cancel
        Set it, from any thread, to stop the workers and end the results.
    background
        Work at a low priority. With this or ``cancel``, even one job has a process of its own.
    in_order
        Keep to the order of the tasks. The workers then stay close together, so that few results
        wait in memory.
    """
    stop = Event() if cancel is None else cancel
    if scheduler is not None:
        return on_cluster(work, tasks, scheduler, stop, in_order)
    if min(jobs, len(tasks)) <= 1 and not background and cancel is None:
        return _in_this_process(work, tasks)
    ahead = jobs + 2 if in_order else len(tasks)
    results = in_processes(work, tasks, jobs, stop, background, ahead)
    return _sorted(results) if in_order else results


def _in_this_process(work: Work, tasks: Sequence[Any]) -> Results:
    libraries = ThreadpoolController()
    for place, task in enumerate(tasks):
        # As in a worker, so that sums are made in the same order and the results agree.
        with libraries.limit(limits=1):
            result = attempt(work, task)
        yield place, result


def _sorted(results: Results) -> Results:
    early, wanted = {}, 0
    with closing(results):
        for place, result in results:
            early[place] = result
            while wanted in early:
                yield wanted, early.pop(wanted)
                wanted += 1
