"""Run tasks on a Dask cluster."""

import asyncio
import logging
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from importlib.metadata import version
from queue import Empty, SimpleQueue
from typing import Any

import cloudpickle

from omdl_core.experiments.workers.tasks import POLL_SECONDS, NoResult, Work, pack

CONNECT_SECONDS = 10
# Results that are wanted in order wait on the workers: at most this many for each thread.
WAITING_EACH = 2


class Cluster:
    """The workers of a Dask scheduler, which runs a lost worker's tasks again elsewhere."""

    def __init__(self, work: Work, scheduler: str) -> None:
        self._scheduler = scheduler
        self._finished: SimpleQueue[int] = SimpleQueue()
        self._running: dict[int, Any] = {}
        check, self._run = _entry_points(version("omdl"))
        sent = pack(work)
        with ExitStack() as stack:
            stack.enter_context(_without_tracebacks())
            self._client = stack.enter_context(_connect(scheduler))
            with self._while_connected():
                if not self._count_threads():
                    warnings.warn(f"waiting for a worker to join {scheduler}", stacklevel=2)
                for address, fault in self._client.run(check, on_error="ignore").items():
                    if fault:
                        raise ValueError(f"the Dask worker at {address} {fault}")
                # Unlike scattered data, the result of a task can be made again if its worker dies.
                self._work = self._client.submit(bytes, sent, pure=False)
            self._closing = stack.pop_all()

    def submit(self, place: int, task: Any) -> None:
        with self._while_connected():
            sent = cloudpickle.dumps(task)
            future = self._client.submit(self._run, self._work, sent, pure=False, priority=-place)
            self._running[place] = future
            future.add_done_callback(lambda _: self._finished.put(place))

    def collect(self) -> list[tuple[int, Any]]:
        with self._while_connected():
            try:
                place = self._finished.get(timeout=POLL_SECONDS)
            except Empty:
                return []
            result = _result(self._running.pop(place))
            self._count_threads()
            return [(place, result)]

    def close(self) -> None:
        self._closing.close()

    def _count_threads(self) -> int:
        threads = sum(self._client.nthreads().values())
        self.window = WAITING_EACH * max(threads, 1)
        return threads

    @contextmanager
    def _while_connected(self) -> Iterator[None]:
        """Dask has many errors for a lost scheduler, by the call that it was lost in."""
        lost = ConnectionError(f"lost the Dask scheduler at {self._scheduler}")
        if self._client.status != "running":
            raise lost
        try:
            yield
        except Exception as error:
            if self._client.status != "running" or isinstance(error, OSError | CancelledError):
                raise lost from None
            raise


@contextmanager
def _without_tracebacks() -> Iterator[None]:
    """Dask logs a lost connection at length. Our error says it in a line."""

    def is_news(record: logging.LogRecord) -> bool:
        return not (
            record.exc_info and isinstance(record.exc_info[1], OSError | asyncio.CancelledError)
        )

    loggers = [logging.getLogger(f"distributed.{name}") for name in ("client", "batched", "core")]
    for logger in loggers:
        logger.addFilter(is_news)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(is_news)


def _connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("a scheduler needs Dask: pip install distributed") from None
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise ValueError(f"scheduler must be an address like tcp://host:8786, not {scheduler!r}")
    try:
        return Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None


def _entry_points(ours: str) -> tuple[Callable[[], str], Callable[[bytes, bytes], Any]]:
    """Local functions travel by value, so these run whatever omdl a worker has, or lacks."""

    def check() -> str:
        from importlib import metadata

        try:
            theirs = f"omdl {metadata.version('omdl')}"
        except metadata.PackageNotFoundError:
            theirs = "no omdl"
        return "" if theirs == f"omdl {ours}" else f"has {theirs}: install version {ours} there"

    def run(work: bytes, task: bytes) -> Any:
        # Again, since a worker may join at any time.
        if fault := check():
            return fault, None
        from omdl_core.experiments.workers.tasks import carry_out

        return "", carry_out(work, task)

    return check, run


def _result(future: Any) -> Any:
    try:
        fault, result = future.result()
    except Exception as error:
        # The task itself raised nothing, since `attempt` catches that.
        if future.status != "error":
            raise
        return NoResult(" ".join(f"the cluster gave up: {type(error).__name__}: {error}".split()))
    if fault:
        raise ValueError(f"a Dask worker that has just joined {fault}")
    return result
