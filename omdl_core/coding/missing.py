"""Samples with missing values, which are NaN.

A gap is filled with what the sample's code says should be there, the sample is coded again, and so
on. The code then depends on the known values alone, since the gaps leave no residual.
"""

from collections.abc import Sequence

import numpy as np

from omdl_core.coding.codes import chosen_atoms
from omdl_core.coding.limits import SearchLimits
from omdl_core.coding.subspace_compiled import subspace_coder
from omdl_core.tensor import Floats, multilinear, norms

MOST_ROUNDS = 60
# The gaps have settled once a round moves them by this share of the known values' residual.
SETTLED = 0.03
ROUNDING = 1e-10


def has_gaps(samples: Floats) -> bool:
    return bool(np.isnan(np.vdot(samples, samples)))


def roughly_filled(samples: Floats) -> Floats:
    """Gaps filled with no dictionary: by the sample's mean, plus that of each slice they lie in.

    >>> roughly_filled(np.array([[[1, 2], [1, np.nan]], [[np.nan] * 2] * 2])).round(1).tolist()
    [[[1.0, 2.0], [1.0, 1.5]], [[0.0, 0.0], [0.0, 0.0]]]
    """
    if not has_gaps(samples):
        return samples
    known, modes = ~np.isnan(samples), tuple(range(1, samples.ndim))
    guess = np.zeros(samples.shape)
    for axes in (modes, *(modes[:n] + modes[n + 1 :] for n in range(len(modes)))):
        left = np.where(known, samples - guess, 0).sum(axes, keepdims=True)
        guess += left / np.maximum(known.sum(axes, keepdims=True), 1)
    return np.where(known, samples, guess)


def filled(samples: Floats, dictionaries: Sequence[Floats], sparsity: Sequence[int]) -> Floats:
    """The samples, with their gaps as the default coder's block-sparse fit has them."""
    if not has_gaps(samples):
        return samples
    gaps, X = np.isnan(samples), roughly_filled(samples)
    moving = np.flatnonzero(gaps.reshape(len(X), -1).any(axis=1))
    for _ in range(MOST_ROUNDS):
        now = X[moving]
        codes = subspace_coder(now, dictionaries, sparsity, SearchLimits())
        residual = multilinear(codes.values, chosen_atoms(dictionaries, codes.supports)) - now
        X[moving] += (move := residual * gaps[moving])
        moving = moving[norms(move) > SETTLED * norms(residual) + ROUNDING * norms(now)]
        if not len(moving):
            break
    return X
