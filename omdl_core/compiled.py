"""Numba set-up, and the few helpers that let one compiled kernel serve any number of modes.

Numba would compile a kernel again for each length of a tuple of matrices. So per-mode matrices
travel *packed*: one flat row each, in a single array, from which `matrix` cuts a view.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from omdl_core.kernel_cache import with_cache
from omdl_core.tensor import Floats, Indices

Function = TypeVar("Function", bound=Callable[..., Any])

PLAIN = ContextVar("plain", default=False)


def kernel(function: Function) -> Function:
    """Compile on first use, keep the result on disk, and release the GIL while running."""
    # Reordering sums lets loops vectorise; NaN and infinity keep their meaning.
    fastmath = {"reassoc", "contract", "nsz", "arcp"}
    options = {"nogil": True, "fastmath": fastmath, "error_model": "numpy"}
    return cast(Function, with_cache(function, options))


@contextmanager
def plain_twins() -> Iterator[None]:
    """Code and learn in plain NumPy, with no renewal, while the kernels are compiled elsewhere.

    That is far slower, and the results differ a little: show them, but keep none, nor their run.
    """
    token = PLAIN.set(True)
    try:
        yield
    finally:
        PLAIN.reset(token)


class ModeSizes(NamedTuple):
    """For each mode: the sample's size, the number of atoms, and the sparsity."""

    J: Indices
    L: Indices
    S: Indices

    @classmethod
    def of(cls, dictionaries: Sequence[Floats], sparsity: Sequence[int]) -> "ModeSizes":
        J, L = zip(*(dictionary.shape for dictionary in dictionaries), strict=True)
        return cls(*(np.array(sizes, dtype=np.intp) for sizes in (J, L, sparsity)))


def pack(matrices: Sequence[Floats]) -> Floats:
    """One row for each matrix, padded with zeros."""
    packed = np.zeros((len(matrices), max(each.size for each in matrices)))
    for row, each in zip(packed, matrices, strict=True):
        row[: each.size] = each.ravel()
    return packed


@kernel
def matrix(packed: Floats, n: int, rows: int, columns: int) -> Floats:
    """A view of the n-th packed matrix."""
    return packed[n, : rows * columns].reshape(rows, columns)


@kernel
def rotate(tensor: Floats, sizes: Indices, n: int, out: Floats) -> None:
    """Cycle a flat tensor's modes so that mode n comes first: its mode-n unfolding, flat."""
    before = 1
    for k in range(n):
        before *= sizes[k]
    after = tensor.size // before
    if before == 1:  # a plain copy, which vectorises
        for j in range(after):
            out[j] = tensor[j]
        return
    for j in range(after):
        for i in range(before):
            out[np.uintp(j * before + i)] = tensor[np.uintp(i * after + j)]


@kernel
def multiply_first_mode(tensor: Floats, factor: Floats) -> Floats:
    """Multiply a flat tensor's first mode by ``factor``, and cycle that mode to the end."""
    size = factor.shape[1]
    return (tensor.reshape(size, tensor.size // size).T @ factor.T).ravel()


@kernel
def inner(a: Floats, b: Floats) -> float:
    """The Frobenius inner product of two matrices."""
    total = 0.0
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            total += a[i, j] * b[i, j]
    return total


@kernel
def column_energies(a: Floats) -> Floats:
    """Each column's squared length."""
    energies = np.zeros(a.shape[1])
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            energies[j] += a[i, j] * a[i, j]
    return energies
