"""Holding BLAS to one thread: our matrices are small, and more threads only slow them."""

import os
import threading
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController, threadpool_limits

ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS")} | {
    "VECLIB_MAXIMUM_THREADS": "1"
}


def use_one_thread() -> None:
    """For the rest of this process: in the libraries that are loaded, and in those still to be."""
    os.environ.update(ONE_THREAD)
    threadpool_limits(1)


@cache
def _blas_libraries() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


class _Hold:
    """One thread inside a ``with`` block. The setting is the whole process's, so of several
    threads the first in saves it and the last out restores it."""

    def __init__(self) -> None:
        self._lock, self._holders = threading.Lock(), 0
        self._before: list[tuple[Any, int]] = []

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                counts = ((each, each.get_num_threads()) for each in _blas_libraries())
                self._before = [(each, count) for each, count in counts if count != 1]
                for library, _ in self._before:
                    library.set_num_threads(1)
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                for library, count in self._before:
                    library.set_num_threads(count)


on_one_thread = _Hold()
