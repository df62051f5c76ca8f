"""Run tasks in this process, in local processes or on a Dask cluster, with the same results."""

from collections import deque
from collections.abc import Sequence
from contextlib import closing
from threading import Event
from typing import Any

from joblib import cpu_count
from threadpoolctl import ThreadpoolController

from omdl_core.experiments.workers.cluster import Cluster
from omdl_core.experiments.workers.processes import Processes
from omdl_core.experiments.workers.tasks import Results, Work, Workers, attempt
from omdl_core.parts import carrying
from omdl_core.validation import as_count

MOST_JOBS = 256


def job_count(jobs: int | None, scheduler: str | None) -> int:
    """Check the two arguments. By default there is one job for each core."""
    if scheduler is not None and jobs is not None:
        raise ValueError("jobs and scheduler exclude each other: a cluster has its own workers")
    return cpu_count() if jobs in (None, -1) else as_count(jobs, "jobs", 1, MOST_JOBS)


def open_workers(
    work: Work, jobs: int, scheduler: str | None, cancellable: bool, background: bool
) -> Workers:
    """One job runs in this process, unless it must be ``cancellable`` or in the ``background``."""
    if scheduler is not None:
        return Cluster(carrying(work), scheduler)
    if jobs <= 1 and not background and not cancellable:
        return _ThisProcess(work)
    return Processes(carrying(work), jobs, background)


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
    jobs = min(jobs, len(tasks))
    with closing(open_workers(work, jobs, scheduler, cancel is not None, background)) as workers:
        started, n_due, finished = 0, 0, dict[int, Any]()
        due: list[tuple[int, Any]] = []
        while cancel is None or not cancel.is_set():
            while started < len(tasks) and not (in_order and started >= n_due + workers.window):
                workers.submit(started, tasks[started])
                started += 1
            # Only now, so that the workers are busy while the caller is.
            while due:
                yield due.pop(0)
            if n_due == len(tasks):
                return
            finished.update(workers.collect())
            while (place := n_due if in_order else next(iter(finished), -1)) in finished:
                due.append((place, finished.pop(place)))
                n_due += 1


class _ThisProcess:
    window = 1

    def __init__(self, work: Work) -> None:
        self._work, self._libraries = work, ThreadpoolController()
        self._waiting: deque[tuple[int, Any]] = deque()

    def submit(self, place: int, task: Any) -> None:
        self._waiting.append((place, task))

    def collect(self) -> list[tuple[int, Any]]:
        place, task = self._waiting.popleft()
        # As in a worker, so that sums are made in the same order and the results agree.
        with self._libraries.limit(limits=1):
            return [(place, attempt(self._work, task))]

    def close(self) -> None:
        self._waiting.clear()
