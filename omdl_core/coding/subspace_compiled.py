"""The compiled twin of ``subspace.py``, the default coder. Read that file first.

It is faster in four ways. It works on a small root of the fibres' scatter matrix, and finds the
top space by a few rounds of orthogonal iteration (``top_space_compiled.py``). It updates its fits
in place of solving them again (``support_compiled.py``). It stops at the first guess where no
other support can be better. And in a long mode with few atoms, it searches within their span.
"""

from collections.abc import Sequence

import numpy as np

from omdl_core.coding.codes import BlockCodes, unchecked_codes
from omdl_core.coding.limits import SearchLimits
from omdl_core.coding.subspace import code
from omdl_core.coding.support_compiled import EXCHANGES, code_mode
from omdl_core.coding.top_space_compiled import scatter_root, top_space
from omdl_core.compiled import (
    PLAIN,
    ModeSizes,
    kernel,
    matrix,
    multiply_first_mode,
    pack,
    rotate,
)
from omdl_core.tensor import Floats, Indices

# A mode is long if its size is this many times its number of atoms.
LONG = 3


def subspace_coder(
    samples: Floats, dictionaries: Sequence[Floats], sparsity: Sequence[int], limits: SearchLimits
) -> BlockCodes:
    """`subspace.code` for a stack of samples."""
    if PLAIN.get() and len(samples):
        chosen, values = zip(*(code(X, dictionaries, sparsity) for X in samples), strict=True)
        return unchecked_codes(list(map(np.array, zip(*chosen, strict=True))), np.array(values))
    sizes = ModeSizes.of(dictionaries, sparsity)
    supports = np.zeros((len(samples), len(sparsity), max(sparsity)), dtype=np.intp)
    cores = np.empty((len(samples), sizes.S.prod()))
    flat = samples.reshape(len(samples), sizes.J.prod())
    spans, atoms = zip(*map(_within_span, dictionaries), strict=True)
    code_all(flat, pack(spans), pack(atoms), sizes, supports, cores)
    return unchecked_codes(
        [supports[:, n, :S].copy() for n, S in enumerate(sparsity)], cores.reshape(-1, *sparsity)
    )


def _within_span(Psi: Floats) -> tuple[Floats, Floats]:
    """An orthonormal basis and the atoms in it, where that saves work; or else none, and Ψ."""
    J, L = Psi.shape
    return np.linalg.qr(Psi) if J >= LONG * L else (np.empty((J, 0)), Psi)


@kernel
def code_all(
    samples: Floats,
    spans: Floats,
    atoms: Floats,
    sizes: ModeSizes,
    supports: Indices,
    cores: Floats,
) -> None:
    unfolding = np.empty(samples.shape[1])
    for t in range(len(samples)):
        core = samples[t]
        for n in range(len(sizes.J)):
            J, L, S = sizes.J[n], sizes.L[n], sizes.S[n]
            rotate(samples[t], sizes.J, n, unfolding)
            root = scatter_root(unfolding.reshape(J, unfolding.size // J))
            space, top = top_space(root, S)
            if J >= LONG * L:
                span, Psi = matrix(spans, n, J, L), matrix(atoms, n, L, L)
                support, inverse, _ = code_mode(root @ span, space @ span, top, Psi, EXCHANGES)
                inverse = inverse @ span.T
            else:
                support, inverse, _ = code_mode(root, space, top, matrix(atoms, n, J, L), EXCHANGES)
            for s in range(S):
                supports[t, n, s] = support[s]
            core = multiply_first_mode(core, inverse)
        for i in range(core.size):
            cores[t, i] = core[i]
