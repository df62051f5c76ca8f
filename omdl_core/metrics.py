"""The paper's three measures: NRMSE, ARE and the angle to the true atoms."""

from collections.abc import Sequence
from math import prod

import numpy as np
import scipy
from numpy.typing import ArrayLike

from omdl_core.tensor import Floats, Indices, norms, unit_columns
from omdl_core.validation import as_dictionaries, as_samples


def nrmse(X: ArrayLike, estimate: ArrayLike) -> float:
    """``‖X − X̂‖ / ‖X‖`` for each sample, averaged over the samples that are not all zero.

    It is NaN where there is no such sample.

    >>> X = np.ones((2, 3, 3))
    >>> nrmse(X, 0.75 * X)
    0.25
    """
    samples, residuals = _residuals(X, estimate, "X")
    sizes = norms(samples)
    counted = sizes > 0
    return float(np.mean(residuals[counted] / sizes[counted])) if counted.any() else float("nan")


def are(clean: ArrayLike, estimate: ArrayLike) -> float:
    """The average representation error: ``‖X − X̂‖`` over the element count, X free of noise.

    >>> are(np.ones((1, 2, 2)), np.zeros((1, 2, 2)))
    0.5
    """
    samples, residuals = _residuals(clean, estimate, "clean")
    return float(residuals.mean()) / prod(samples.shape[1:]) if len(samples) else float("nan")


def _residuals(X: ArrayLike, estimate: ArrayLike, name: str) -> tuple[Floats, Floats]:
    samples, estimates = as_samples(X, name=name), as_samples(estimate, name="estimate")
    if samples.shape != estimates.shape:
        raise ValueError(f"estimate has shape {estimates.shape}, but {name} has {samples.shape}")
    return samples, norms(samples - estimates)


def atom_angles(learned: Sequence[ArrayLike], true: Sequence[ArrayLike]) -> list[Floats]:
    """For each mode, the angle in degrees from each true atom to the learned atom matched to it.

    Atoms are matched one to one, whatever their order, sign and length. A true atom that is left
    without a partner gets 90°.

    >>> true = [np.eye(2), np.eye(2)]
    >>> atom_angles([-np.eye(2)[::-1], [[1, 0], [1, 1]]], true)[1].round()
    array([45.,  0.])
    """
    found, planted = as_dictionaries(learned, "learned"), as_dictionaries(true, "true")
    sizes = [[len(matrix) for matrix in side] for side in (found, planted)]
    if sizes[0] != sizes[1]:
        raise ValueError(f"learned atoms have sizes {sizes[0]}, but true atoms have {sizes[1]}")
    return [match_atoms(ours, theirs)[1] for ours, theirs in zip(found, planted, strict=True)]


def match_atoms(learned: Floats, true: Floats) -> tuple[Indices, Floats]:
    """For each true atom of one mode, its partner's index (−1 for none) and their angle."""
    cosines = np.abs(unit_columns(true).T @ unit_columns(learned))
    rows, columns = scipy.optimize.linear_sum_assignment(cosines, maximize=True)
    partners = np.full(true.shape[1], -1, dtype=np.intp)
    angles = np.full(true.shape[1], 90.0)
    partners[rows] = columns
    angles[rows] = np.degrees(np.arccos(np.minimum(cosines[rows, columns], 1.0)))
    return partners, angles
