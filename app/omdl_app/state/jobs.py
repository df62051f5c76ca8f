"""Slow work, done away from the page and the run: one-off jobs, and tasks that show progress."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from importlib import import_module
from typing import Any, Generic, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

from omdl_app.timeline.questions import explain

Result = TypeVar("Result")
_running: "WeakKeyDictionary[Task[Any], Future[Any]]" = WeakKeyDictionary()


class Stopped(Exception):
    """Raised by long work that finds that nobody wants it any more."""


class _Job(NamedTuple):
    result: Future[Any]
    then: Callable[[Any], None]


class BackgroundJobs:
    """At most one job runs under each title, and the latest request under it is the one heard."""

    def __init__(self, report: Callable[[str], object], wake: Callable[[], object] = tuple) -> None:
        """``wake`` is called when a job starts, and on its thread when it ends."""
        self._report, self._wake = report, wake
        self._running: dict[str, _Job] = {}
        # A job may say here, under its title, what share of it is done.
        self.shares: dict[str, float] = {}
        self._waiting: dict[str, tuple[Callable[[], Any], Callable[[Any], None]]] = {}

    @property
    def titles(self) -> list[str]:
        return list(self._running)

    def start(self, title: str, work: Callable[[], Any], then: Callable[[Any], None]) -> None:
        """Run ``work`` on a thread. `poll` hands its result to ``then``."""
        if title in self._running:
            self._waiting[title] = work, then
            return
        self._running[title] = _Job(result := in_background(work), then)
        result.add_done_callback(lambda _: self._wake())
        self._wake()

    def poll(self) -> None:
        for title, job in list(self._running.items()):
            if not job.result.done():
                continue
            del self._running[title]
            self.shares.pop(title, None)
            if title in self._waiting:
                self.start(title, *self._waiting.pop(title))
                continue
            try:
                job.then(job.result.result())
            except Stopped:
                pass
            except Exception as error:
                self._report(f"{title} failed: {explain(error)}")


def import_pandas() -> None:
    """Before any thread starts: its work may import pandas, and Param fails on that half done."""
    import_module("pandas")


def in_background(work: Callable[[], Any]) -> Future[Any]:
    result: Future[Any] = Future()

    def do() -> None:
        try:
            result.set_result(work())
        except Exception as error:
            result.set_exception(error)

    import_pandas()
    # A daemon, unlike an executor's thread, does not hold up Ctrl-C.
    threading.Thread(target=do, name="omdl-job", daemon=True).start()
    return result


def stop_if(cancelled: threading.Event) -> None:
    if cancelled.is_set():
        raise Stopped


class Task(Generic[Result]):
    """Long work, such as a sweep or a restoration, that a user can follow and cancel.

    It runs ``work(task)`` on a thread, once it has the ``turn`` that it shares with other tabs.
    """

    def __init__(self, work: Callable[["Task[Result]"], Result], turn: threading.Lock) -> None:
        self.cancelled = threading.Event()
        self.waiting, self.finished = False, False
        self.share, self.stage = 0.0, ""
        self.result: Result | None = None
        self.failure = ""
        _running[self] = in_background(lambda: self._run(work, turn))

    def cancel(self) -> None:
        self.cancelled.set()

    def report(self, share: float, stage: str = "") -> None:
        """For the work to call often: it says how far it is, and ends here if it was cancelled."""
        stop_if(self.cancelled)
        self.share, self.stage = share, stage

    def _run(self, work: Callable[["Task[Result]"], Result], turn: threading.Lock) -> None:
        try:
            while not turn.acquire(timeout=0.2):
                self.waiting = True
                stop_if(self.cancelled)
            try:
                self.waiting = False
                stop_if(self.cancelled)
                self.result = work(self)
            finally:
                turn.release()
        except Stopped:
            pass
        except Exception as error:
            self.failure = explain(error)
        self.finished = True


def stop_tasks() -> None:
    """Before the server exits, which would otherwise wait for their workers' runs to end."""
    tasks = dict(_running)
    for task in tasks:
        task.cancel()
    wait(tasks.values(), timeout=2)
