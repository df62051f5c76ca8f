"""Run tasks in local processes.

``joblib.Parallel`` shares one pool across a program, so cancelling one sweep would end them all.
Each job here has a one-process pool of joblib's own, which also tells which task a crash was on.
"""

import os
import pickle
import signal
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from functools import partial
from itertools import islice
from threading import Event, Thread, current_thread, main_thread
from typing import Any

from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor
from joblib.externals.loky.backend.reduction import dumps

from omdl_core.experiments.workers.tasks import POLL_SECONDS, NoResult, Results, Work, attempt
from omdl_core.threads import ONE_THREAD

NICENESS = 10
CRASHED = "its worker process died twice, perhaps for lack of memory"

_work: Work


def in_processes(
    work: Work, tasks: Sequence[Any], jobs: int, stop: Event, background: bool, ahead: int
) -> Results:
    """Each task's result as it finishes. A task whose process dies gets a second chance.

    Only the first ``ahead`` tasks, counted from the first unfinished one, may start.
    """
    start = _starter(work, background)
    workers = [_Worker(start) for _ in range(min(jobs, len(tasks)))]
    waiting, idle = deque(range(len(tasks))), list(workers)
    running: dict[Future[Any], tuple[_Worker, int]] = {}
    crashed: set[int] = set()
    finished: deque[tuple[int, Any]] = deque()
    try:
        while (waiting or running or finished) and not stop.is_set():
            first = min([*(place for _, place in running.values()), *islice(waiting, 1)], default=0)
            while waiting and idle and waiting[0] < first + ahead:
                worker, place = idle.pop(), waiting.popleft()
                with _uninterrupted():
                    running[worker.submit(tasks[place])] = worker, place
            # Only now, so that the workers are busy while the caller is.
            while finished:
                yield finished.popleft()
            for future in wait(running, POLL_SECONDS, FIRST_COMPLETED).done:
                worker, place = running.pop(future)
                idle.append(worker)
                if not isinstance(future.exception(), BrokenProcessPool):
                    finished.append((place, future.result()))
                    continue
                worker.kill()
                if place in crashed:
                    finished.append((place, NoResult(CRASHED)))
                else:
                    crashed.add(place)
                    waiting.appendleft(place)
    finally:
        for worker in workers:
            worker.kill()


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and SIGTERM to the block's end: a half-started pool cannot be shut down."""
    if current_thread() is not main_thread():
        yield
        return
    arrived: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, _: arrived.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
        if callable(signal.getsignal(number))
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if arrived:
            signal.raise_signal(arrived[0])


class _Worker:
    """One process, started by its first task, and again by the first after `kill`."""

    def __init__(self, start: Callable[[], None]) -> None:
        self._start = start
        self._pool: ProcessPoolExecutor | None = None

    def submit(self, task: Any) -> Future[Any]:
        if self._pool is not None:
            try:
                return self._pool.submit(_carry_out, task)
            except BrokenProcessPool:
                self.kill()
        self._pool = ProcessPoolExecutor(1, initializer=self._start, env=ONE_THREAD)
        return self._pool.submit(_carry_out, task)

    def kill(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
            self._pool = None


def _starter(work: Work, background: bool) -> Callable[[], None]:
    """A new process lowers its priority before the slow imports in ``rest``."""
    rest = dumps(partial(_settle, work, os.getpid()))
    niceness = NICENESS if background and hasattr(os, "nice") else 0

    def start() -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle.
        if niceness:
            os.nice(niceness)
        pickle.loads(rest)()

    return start


def _settle(work: Work, parent: int) -> None:
    global _work
    _work = work
    Thread(target=_exit_when_orphaned, args=(parent,), daemon=True).start()


def _carry_out(task: Any) -> Any:
    return attempt(_work, task)


def _exit_when_orphaned(parent: int) -> None:
    # A parent that is killed outright cannot stop its workers. Windows keeps the old id.
    while os.name != "posix" or os.getppid() == parent:
        time.sleep(1)
    os._exit(1)
