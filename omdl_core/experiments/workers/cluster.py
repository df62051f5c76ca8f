"""Run tasks on a Dask cluster."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib.metadata import version
from queue import Empty, SimpleQueue
from secrets import token_hex
from threading import Event
from typing import Any

from joblib.externals.loky.backend.reduction import dumps

from omdl_core.experiments.workers.tasks import POLL_SECONDS, NoResult, Results, Work

CONNECT_SECONDS = 10
# Results that are wanted in order wait on the workers: at most this many for each thread.
WAITING_EACH = 2


def on_cluster(
    work: Work, tasks: Sequence[Any], scheduler: str, stop: Event, in_order: bool
) -> Results:
    """Each task's result. Dask runs a lost worker's tasks again elsewhere."""
    check, run = _entry_points(version("omdl"))
    with _connect(scheduler) as client:
        if not (threads := sum(client.nthreads().values())):
            warnings.warn(f"waiting for a worker to join {scheduler}", stacklevel=2)
        for address, fault in client.run(check, on_error="ignore").items():
            if fault:
                raise ValueError(f"the Dask worker at {address} {fault}")
        # Unlike scattered data, the result of a task can be made again if its worker dies.
        shared = client.submit(bytes, bytes(dumps((token_hex(8), work))), pure=False)
        finished: SimpleQueue[int] = SimpleQueue()
        running: dict[int, Any] = {}
        ready: set[int] = set()
        started = 0
        while (running or started < len(tasks)) and not stop.is_set():
            if client.status != "running":
                raise ConnectionError(f"lost the Dask scheduler at {scheduler}")
            room = WAITING_EACH * max(threads, 1) if in_order else len(tasks)
            while started < len(tasks) and len(running) < room:
                task = bytes(dumps(tasks[started]))
                running[started] = client.submit(run, shared, task, pure=False, priority=-started)
                running[started].add_done_callback(lambda _, place=started: finished.put(place))
                started += 1
            if not (due := ready & {min(running)} if in_order else ready):
                with suppress(Empty):
                    ready.add(finished.get(timeout=POLL_SECONDS))
                continue
            ready.remove(place := min(due))
            yield place, _result(running.pop(place), scheduler)
            if in_order and client.status == "running":
                threads = sum(client.nthreads().values())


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


def _result(future: Any, scheduler: str) -> Any:
    try:
        fault, result = future.result()
    except Exception as error:
        if future.cancelled():
            raise ConnectionError(f"lost the Dask scheduler at {scheduler}") from None
        return NoResult(" ".join(f"the cluster gave up: {type(error).__name__}: {error}".split()))
    if fault:
        raise ValueError(f"a Dask worker that has just joined {fault}")
    return result
