"""Doubts about the cube that is being read. Whoever opened it turns them into warnings."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Python's own way to catch warnings is not safe among threads.
_warnings: ContextVar[list[str]] = ContextVar("warnings")


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """The list that `warn` adds to, in this thread, until the block ends."""
    token = _warnings.set([])
    try:
        yield _warnings.get()
    finally:
        _warnings.reset(token)


def warn(message: str) -> None:
    """Note a doubt."""
    if message not in (noted := _warnings.get([])):
        noted.append(message)


def some(names: list[str]) -> str:
    """The first few, for a message."""
    return ", ".join(names[:6]) + ", …" * (len(names) > 6)
