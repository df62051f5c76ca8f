"""A user's coder chooses each sample's atoms. This checks its choice, and fits the core."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from omdl_core.coding.codes import BlockCodes
from omdl_core.coding.limits import SearchLimits
from omdl_core.coding.pursuit import stacked
from omdl_core.parts import Part, shown
from omdl_core.tensor import Floats, Indices, multilinear

# A weaker direction of the chosen atoms is dropped, or rounding would swamp the sample.
WEAKEST = 1e-4


def registered_coder(
    part: Part,
    samples: Floats,
    dictionaries: Sequence[Floats],
    sparsity: Sequence[int],
    limits: SearchLimits,
) -> BlockCodes:
    codes = []
    for X in samples:
        # An all-zero sample needs no atoms, and would have most coders divide by zero.
        chosen = part(X, list(dictionaries), tuple(sparsity)) if X.any() else [[]] * X.ndim
        supports = _checked(part, chosen, dictionaries, sparsity)
        inverses = [_inverse(Psi[:, at]) for Psi, at in zip(dictionaries, supports, strict=True)]
        codes.append((supports, multilinear(X[None], inverses)[0]))
    return stacked(codes, sparsity)


def _inverse(atoms: Floats) -> Floats:
    lengths = np.linalg.norm(atoms, axis=0)
    lengths[lengths == 0] = 1
    return np.linalg.pinv(atoms / lengths, WEAKEST) / lengths[:, None]


def _checked(
    part: Part, chosen: Any, dictionaries: Sequence[Floats], sparsity: Sequence[int]
) -> list[Indices]:
    try:
        supports = [np.array(list(each) if isinstance(each, set) else each) for each in chosen]
    except (TypeError, ValueError):
        supports = []
    if len(supports) != len(sparsity):
        raise part.error(
            f"must return atom indices for each of {len(sparsity)} modes, not {shown(chosen)}"
        )
    for mode, (atoms, Psi, S) in enumerate(zip(supports, dictionaries, sparsity, strict=True), 1):
        if fault := _fault(atoms, Psi.shape[1], S):
            raise part.error(f"chose {shown(atoms.tolist())} in mode {mode}: {fault}")
    return [atoms.astype(np.intp).ravel() for atoms in supports]


def _fault(atoms: np.ndarray, L: int, S: int) -> str | None:
    if not atoms.size:
        return None
    if atoms.dtype.kind not in "iu" or atoms.squeeze().ndim > 1:
        return "indices must be a list of integers"
    if atoms.min() < 0 or atoms.max() >= L:
        return f"indices run from 0 to {L - 1}"
    if len(np.unique(atoms)) < atoms.size:
        return "an atom is there twice"
    return f"that is {atoms.size} atoms, and the sparsity is {S}" if atoms.size > S else None
