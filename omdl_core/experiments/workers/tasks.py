"""What every way of running tasks shares."""

import pickle
from collections.abc import Callable, Generator
from functools import lru_cache
from secrets import token_hex
from typing import Any, NamedTuple, Protocol

import cloudpickle
from threadpoolctl import threadpool_limits

POLL_SECONDS = 0.05

# It is sent to each worker once, and called there with one task at a time.
Work = Callable[[Any], Any]
# Each task's place in the list, with its result or its `NoResult`.
Results = Generator[tuple[int, Any], None, None]


class NoResult(NamedTuple):
    """Why a task has no result, in one line."""

    reason: str


class Workers(Protocol):
    """Somewhere to run tasks. They start in the order in which they are submitted."""

    # Enough unfinished tasks to keep every worker busy.
    window: int

    def submit(self, place: int, task: Any) -> None: ...

    def collect(self) -> list[tuple[int, Any]]:
        """The places and results of tasks that have finished. It may wait `POLL_SECONDS`."""

    def close(self) -> None:
        """Stop whatever is still running."""


def attempt(work: Work, task: Any) -> Any:
    """A task's result or, so that the caller can choose to carry on, its `NoResult`."""
    try:
        return work(task)
    except Exception as error:
        text = " ".join(str(error).split())
        plain = isinstance(error, ValueError) and text
        return NoResult(text if plain else f"{type(error).__name__}: {text}")


def pack(work: Work) -> bytes:
    """For another process. A token tells jobs apart, so each opens and checks its scene afresh."""
    return cloudpickle.dumps((token_hex(8), work))


def carry_out(work: bytes, task: bytes) -> Any:
    """As `attempt`, on a Dask worker, from pickles."""
    # Never undone, since the worker's other threads may be in the middle of a task.
    threadpool_limits(1)
    return attempt(_unpickled(work), pickle.loads(task))


@lru_cache(maxsize=2)
def _unpickled(work: bytes) -> Work:
    _token, function = pickle.loads(work)
    return function
