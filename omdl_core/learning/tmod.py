"""The tensor method of optimal directions."""

from __future__ import annotations

import numpy as np

from omdl_core.coding.codes import BlockCodes, chosen_atoms
from omdl_core.learning.batch import BatchModel, Improve, chunks
from omdl_core.tensor import Floats, Indices, multilinear, unfold, unit_columns


class TMOD(BatchModel):
    """A batch baseline: code every sample, then solve ``Ψₙ = P R⁺`` in each mode, and repeat.

    Parameters
    ----------
    n_atoms, sparsity, coder, init, max_tuples, max_paths, search, random_state
        As in `OMDL`.
    max_iter, tol
        Stop after ``max_iter`` rounds, or once one changes the error by less than ``tol`` of it.

    Attributes
    ----------
    dictionaries_, n_samples_seen_
        As in `OMDL`.
    n_iter_
        How many rounds were run.

    Examples
    --------
    >>> from omdl_core import SyntheticStream, atom_angles
    >>> stream = SyntheticStream((6, 6, 6), n_atoms=10, sparsity=3)
    >>> batch = stream.take(0, 300)
    >>> model = TMOD(n_atoms=10, sparsity=3).fit(batch.samples, codes=batch.codes)
    >>> bool(np.max(atom_angles(model.dictionaries_, stream.dictionaries())) < 1)
    True
    """

    def _improver(self) -> Improve:
        return optimal_directions


def optimal_directions(
    samples: Floats, dictionaries: list[Floats], codes: BlockCodes
) -> tuple[list[Floats], BlockCodes]:
    """TMOD's pass: each mode in turn becomes the least-squares dictionary for these codes."""
    solved = list(dictionaries)
    for n, Psi in enumerate(dictionaries):
        parts = [statistics(samples[at], solved, codes[at], n) for at in chunks(samples)]
        R, P = (np.sum(each, axis=0) for each in zip(*parts, strict=True))
        # P R⁺, except that what the codes leave undetermined stays where it was.
        solved[n] = Psi + (P - Psi @ R) @ np.linalg.pinv(R, rcond=1e-12, hermitian=True)
    return [unit_columns(Psi) for Psi in solved], codes


def statistics(
    samples: Floats, dictionaries: list[Floats], codes: BlockCodes, n: int
) -> tuple[Floats, Floats]:
    """``R = Σ ZZᵀ`` and ``P = Σ X₍ₙ₎Zᵀ``. Both are formed at the core's size, without Z."""
    atoms = chosen_atoms(dictionaries, codes.supports)
    core = unfold(codes.values, n).mT
    ZZ = unfold(multilinear(codes.values, [each.mT @ each for each in atoms], skip=n), n) @ core
    XZ = unfold(multilinear(samples, [each.mT for each in atoms], skip=n), n) @ core
    J, L = dictionaries[n].shape
    rows, columns = codes.supports[n][:, :, None], codes.supports[n][:, None, :]
    return _add_up(ZZ, rows, columns, (L, L)), _add_up(XZ, np.arange(J)[:, None], columns, (J, L))


def _add_up(values: Floats, rows: Indices, columns: Indices, shape: tuple[int, int]) -> Floats:
    places = (rows * shape[1] + columns).ravel()
    return np.bincount(places, values.ravel(), shape[0] * shape[1]).astype(float).reshape(shape)
