"""Sparse coders, one a file, and `sparse_code`, which checks its input and calls one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from numpy.typing import ArrayLike

from omdl_core.coding.block_omp import block_omp_coder
from omdl_core.coding.codes import BlockCodes
from omdl_core.coding.kronecker_omp import kronecker_omp_coder
from omdl_core.coding.limits import DEFAULT_PATHS, SEARCHES, SearchLimits
from omdl_core.coding.missing import filled
from omdl_core.coding.mmp import mmp_coder
from omdl_core.coding.registered import registered_coder
from omdl_core.coding.subspace_compiled import subspace_coder
from omdl_core.parts import Parts
from omdl_core.tensor import Floats
from omdl_core.validation import PerMode, as_choice, as_dictionaries, as_samples, as_sparsity

Coder = Callable[[Floats, Sequence[Floats], Sequence[int], SearchLimits], BlockCodes]

CODERS: Parts[Coder] = Parts(
    "coder",
    {
        "subspace": subspace_coder,
        "block-omp": block_omp_coder,
        "kronecker-omp": kronecker_omp_coder,
        "mmp": mmp_coder,
    },
    lambda part: partial(registered_coder, part),
)


def sparse_code(
    X: ArrayLike,
    dictionaries: Sequence[ArrayLike],
    sparsity: PerMode,
    coder: str = "subspace",
    *,
    max_tuples: int | None = None,
    max_paths: int = DEFAULT_PATHS,
    search: str = SEARCHES[0],
) -> BlockCodes:
    """Describe each sample by a few atoms in each mode, and a core that mixes them.

    Parameters
    ----------
    X : array of shape (n_samples, J₁, …, J_N)
        The samples. NaN is a missing value, which the code does not try to fit.
    dictionaries : list of arrays of shape (Jₙ, Lₙ)
        One for each mode. Atoms may have any length.
    sparsity : int or sequence of int
        Sₙ, the atoms to choose in each mode: one number, or one per mode.
    coder : {"subspace", "block-omp", "kronecker-omp", "mmp"}, default="subspace"
        How the atoms are chosen. `register` adds other names.
    max_tuples : int, optional
        The most tuples of atoms that the last two choose. The default is ``min(∏Sₙ, 256)``.
    max_paths : int, default=4
        How many paths ``"mmp"`` may follow.
    search : {"depth-first", "breadth-first"}, default="depth-first"
        The order in which it follows them.

    Returns
    -------
    BlockCodes
        Each sample's atoms and core.

    Examples
    --------
    >>> import numpy as np
    >>> X = np.zeros((1, 3, 4))
    >>> X[0, 2, 1] = 5
    >>> codes = sparse_code(X, [np.eye(3), np.eye(4)], sparsity=1)
    >>> codes.supports, codes.values
    ([array([[2]]), array([[1]])], array([[[5.]]]))
    """
    matrices = as_dictionaries(dictionaries)
    shape, n_atoms = zip(*(matrix.shape for matrix in matrices), strict=True)
    limits = SearchLimits(max_tuples, max_paths, search)
    code = CODERS[as_choice(coder, "coder", CODERS)]
    samples, counts = as_samples(X, shape, gaps=True), as_sparsity(sparsity, shape, n_atoms)
    return code(filled(samples, matrices, counts), matrices, counts, limits)
