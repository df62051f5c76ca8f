"""What a tab asks of the service, and what it gets back."""

from __future__ import annotations

import logging
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from omdl_app.timeline.timeline import Timeline

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Question:
    """``compute(moment, *options)``, for the timeline's run at one sample.

    ``compute`` is a pure function at the top of a module that imports no page library, since a
    worker process calls it. ``seconds`` is about how long it takes.
    """

    timeline: Timeline
    at: int
    compute: Callable[..., Any]
    options: tuple[Hashable, ...] = ()
    seconds: float = 0.0

    @cached_property
    def key(self) -> tuple[Hashable, ...]:
        return self.at, self.timeline.key(self.at), self.compute, self.options


class Answer(NamedTuple):
    """``failure`` says why there is no value. ``warnings`` are the library's, about this run.

    A ``provisional`` one came from the plain NumPy code, while the kernels were being compiled.
    """

    value: Any = None
    failure: str = ""
    warnings: tuple[str, ...] = ()
    provisional: bool = False


class Headway(NamedTuple):
    """How far a question has come: the sample reached, and the routines compiled for it."""

    seconds: float = 0.0
    reached: int | None = None
    compiled: int = 0


def explain(error: Exception) -> str:
    """The cause, for the page. Anything but bad input is also logged with its traceback."""
    if isinstance(error, ValueError):
        return str(error)
    logger.error("Unexpected error", exc_info=error)
    return f"{type(error).__name__}: {error}"
