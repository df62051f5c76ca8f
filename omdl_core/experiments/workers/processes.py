"""Run tasks in local processes.

``joblib.Parallel`` shares one pool across a program, so cancelling one sweep would end them all.
Each job here has a one-process pool of joblib's own, which also tells which task a crash was on.
"""

import os
import pickle
import signal
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from functools import partial
from threading import Thread, current_thread, main_thread
from typing import Any

from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor
from joblib.externals.loky.backend.reduction import dumps

from omdl_core.experiments.workers.tasks import POLL_SECONDS, NoResult, Work, attempt
from omdl_core.threads import ONE_THREAD

# A background job then gets a quarter of a busy core.
NICENESS = 5
CRASHED = "its worker process died twice, perhaps for lack of memory"

_work: Work


class Processes:
    """Up to ``jobs`` processes. A task whose process dies gets a second chance."""

    def __init__(self, work: Work, jobs: int, background: bool) -> None:
        self.window = jobs + 2
        start = _starter(work, background)
        self._workers = [_Worker(start) for _ in range(jobs)]
        self._idle = list(self._workers)
        self._waiting: deque[tuple[int, Any]] = deque()
        self._running: dict[Future[Any], tuple[_Worker, int, Any]] = {}
        self._crashed: set[int] = set()

    def submit(self, place: int, task: Any) -> None:
        self._waiting.append((place, task))
        self._hand_out()

    def collect(self) -> list[tuple[int, Any]]:
        finished = []
        for future in wait(self._running, POLL_SECONDS, FIRST_COMPLETED).done:
            worker, place, task = self._running.pop(future)
            self._idle.append(worker)
            if not isinstance(future.exception(), BrokenProcessPool):
                finished.append((place, future.result()))
                continue
            worker.kill()
            if place in self._crashed:
                finished.append((place, NoResult(CRASHED)))
            else:
                self._crashed.add(place)
                self._waiting.appendleft((place, task))
        self._hand_out()
        return finished

    def close(self) -> None:
        for worker in self._workers:
            worker.kill()

    def _hand_out(self) -> None:
        while self._waiting and self._idle:
            worker, (place, task) = self._idle.pop(), self._waiting.popleft()
            with _uninterrupted():
                self._running[worker.submit(task)] = worker, place, task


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
