"""The paper's measures (NRMSE, ARE, the angle to the true atoms), and two for whole cubes."""

from __future__ import annotations

from collections.abc import Sequence
from math import prod

import numpy as np
import scipy
from numpy.typing import ArrayLike

from omdl_core.tensor import Floats, Indices, norms, unit_columns
from omdl_core.validation import as_dictionaries, as_number, as_samples


def nrmse(X: ArrayLike, estimate: ArrayLike) -> float:
    """``‖X − X̂‖ / ‖X‖`` for each sample, averaged over the samples that are not all zero.

    It is NaN where there is no such sample. Values that are NaN in ``X`` are left out.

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
    samples, estimates = as_samples(X, name=name, gaps=True), as_samples(estimate, name="estimate")
    if samples.shape != estimates.shape:
        raise ValueError(f"estimate has shape {estimates.shape}, but {name} has {samples.shape}")
    if (gaps := np.isnan(samples)).any():
        samples, estimates = np.where(gaps, 0, samples), np.where(gaps, 0, estimates)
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


def psnr(reference: ArrayLike, estimate: ArrayLike, peak: float | None = None) -> float:
    """The peak signal-to-noise ratio of each band, averaged over the bands, in dB.

    Parameters
    ----------
    reference, estimate
        Cubes, or arrays of one shape with the bands last. A value that is NaN in either is left
        out.
    peak
        The signal's full scale. By default, the largest magnitude in ``reference``.

    Returns
    -------
    float
        The mean of ``10 log₁₀(peak² / mean squared error)``. Bands with no error, such as those
        that a restoration passes through, are left out; if all are so, it is infinite.

    Examples
    --------
    >>> reference = np.ones((4, 4, 2))
    >>> round(psnr(reference, reference + [0.1, 0.01]), 6)
    30.0
    """
    truth, guess, shared = _spectra(reference, estimate)
    if peak is None and not (peak := float(np.nanmax(np.abs(truth)))):
        raise ValueError("reference is all zero, so it has no peak: give one")
    scale = as_number(peak, "peak", 0, np.finfo(float).max, above=True)
    errors = (np.where(shared, guess - truth, 0) ** 2).sum(axis=0)
    if not (wrong := errors > 0).any():
        return float("inf")
    mean_squares = errors[wrong] / shared.sum(axis=0)[wrong]
    return float(20 * np.log10(scale) - 10 * np.log10(mean_squares).mean())


def spectral_angle(reference: ArrayLike, estimate: ArrayLike) -> float:
    """The angle between each pixel's two spectra, averaged over the pixels, in degrees.

    Parameters
    ----------
    reference, estimate
        Cubes, or arrays of one shape with the bands last. A value that is NaN in either is left
        out, and so is a pixel that is all zero in either.

    Returns
    -------
    float
        From 0, for spectra of the same shape however bright, to 180. NaN if no pixel is left.

    Examples
    --------
    >>> round(spectral_angle([[1, 0], [1, 1]], [[0, 1], [5, 5]]), 6)
    45.0
    """
    *pair, shared = _spectra(reference, estimate)
    truth, guess = (unit_columns(np.where(shared, each, 0).T).T for each in pair)
    if not (counted := truth.any(axis=1) & guess.any(axis=1)).any():
        return float("nan")
    # Unlike the arc cosine, this stays accurate for small angles.
    halves = np.arctan2(norms(truth - guess), norms(truth + guess))
    return float(np.degrees(2 * halves[counted].mean()))


def _spectra(reference: ArrayLike, estimate: ArrayLike) -> tuple[Floats, Floats, np.ndarray]:
    """Both as ``(pixels, bands)``, and where both have a value."""
    truth, guess = _with_gaps(reference, "reference"), _with_gaps(estimate, "estimate")
    if truth.shape != guess.shape:
        raise ValueError(f"estimate has shape {guess.shape}, but reference has {truth.shape}")
    if not (shared := ~np.isnan(truth) & ~np.isnan(guess)).any():
        raise ValueError("reference and estimate have no value in common: all are missing")
    flat = (-1, truth.shape[-1])
    return truth.reshape(flat), guess.reshape(flat), shared.reshape(flat)


def _with_gaps(values: ArrayLike, name: str) -> Floats:
    array = np.asarray(values)
    if array.dtype.kind not in "biuf" or array.ndim == 0:
        raise ValueError(f"{name} must be an array of real numbers, with the bands last")
    array = np.where(np.ma.getmask(values), np.nan, array.astype(float, copy=False))
    if np.isinf(array).any():
        raise ValueError(f"{name} holds infinity")
    return array
