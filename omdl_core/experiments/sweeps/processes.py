"""Run tasks in local processes.

``joblib.Parallel`` shares one pool across a program, so cancelling one sweep would end them all.
Each job here has a one-process pool of joblib's own, which also tells which task a crash was on.
"""

import os
import pickle
import signal
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import partial
from threading import Event, Thread

from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor
from joblib.externals.loky.backend.reduction import dumps

from omdl_core.experiments.sweeps.plan import Measure, Outcome, Outcomes, Task, attempt
from omdl_core.threads import ONE_THREAD

POLL_SECONDS = 0.05
NICENESS = 10
CRASHED = "its worker process died twice, perhaps for lack of memory"

_measure: Measure


def in_processes(
    measure: Measure, tasks: Sequence[Task], jobs: int, stop: Event, background: bool
) -> Outcomes:
    """Each task's outcome as it finishes. A task whose process dies gets a second chance."""
    start = _starter(measure, background)
    workers = [_Worker(start) for _ in range(min(jobs, len(tasks)))]
    waiting, idle = deque(tasks), list(workers)
    running: dict[Future[Outcome], tuple[_Worker, Task]] = {}
    crashed: set[str] = set()
    try:
        while (waiting or running) and not stop.is_set():
            while waiting and idle:
                worker, task = idle.pop(), waiting.popleft()
                running[worker.submit(task)] = worker, task
            for future in wait(running, POLL_SECONDS, FIRST_COMPLETED).done:
                worker, task = running.pop(future)
                idle.append(worker)
                if not isinstance(future.exception(), BrokenProcessPool):
                    yield task, future.result()
                    continue
                worker.kill()
                if task.id in crashed:
                    yield task, CRASHED
                else:
                    crashed.add(task.id)
                    waiting.appendleft(task)
    finally:
        for worker in workers:
            worker.kill()


class _Worker:
    """One process, started by its first task, and again by the first after `kill`."""

    def __init__(self, start: Callable[[], None]) -> None:
        self._start = start
        self._pool: ProcessPoolExecutor | None = None

    def submit(self, task: Task) -> Future[Outcome]:
        if self._pool is not None:
            try:
                return self._pool.submit(_work, task)
            except BrokenProcessPool:
                self.kill()
        self._pool = ProcessPoolExecutor(1, initializer=self._start, env=ONE_THREAD)
        return self._pool.submit(_work, task)

    def kill(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
            self._pool = None


def _starter(measure: Measure, background: bool) -> Callable[[], None]:
    """A new process lowers its priority before the slow imports in ``rest``."""
    rest = dumps(partial(_settle, measure, os.getpid()))
    niceness = NICENESS if background and hasattr(os, "nice") else 0

    def start() -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle.
        if niceness:
            os.nice(niceness)
        pickle.loads(rest)()

    return start


def _settle(measure: Measure, parent: int) -> None:
    global _measure
    _measure = measure
    Thread(target=_exit_when_orphaned, args=(parent,), daemon=True).start()


def _work(task: Task) -> Outcome:
    return attempt(_measure, task)


def _exit_when_orphaned(parent: int) -> None:
    # A parent that is killed outright cannot stop its workers. Windows keeps the old id.
    while os.name != "posix" or os.getppid() == parent:
        time.sleep(1)
    os._exit(1)
