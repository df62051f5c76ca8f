"""Holding BLAS to one thread: our matrices are small, and more threads only slow them."""

import os

from threadpoolctl import threadpool_limits

ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS")} | {
    "VECLIB_MAXIMUM_THREADS": "1"
}


def use_one_thread() -> None:
    """For the rest of this process: in the libraries that are loaded, and in those still to be."""
    os.environ.update(ONE_THREAD)
    threadpool_limits(1)
