"""Holding BLAS to one thread: our matrices are small, and more threads only slow them."""

import os
from contextlib import AbstractContextManager, nullcontext
from functools import cache

from threadpoolctl import ThreadpoolController, threadpool_limits

ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS")} | {
    "VECLIB_MAXIMUM_THREADS": "1"
}


def use_one_thread() -> None:
    """For the rest of this process: in the libraries that are loaded, and in those still to be."""
    os.environ.update(ONE_THREAD)
    threadpool_limits(1)


def on_one_thread() -> AbstractContextManager[object]:
    """For a ``with`` block, and cheap enough to enter for each sample."""
    blas = _blas()
    if all(library.num_threads == 1 for library in blas.lib_controllers):
        return nullcontext()
    return blas.limit(limits=1)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
