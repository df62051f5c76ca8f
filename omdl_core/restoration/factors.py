"""Factor analysis of spectra with gaps: ``spectrum = mean + loadings @ z + noise``, z ~ N(0, I)."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from omdl_core.restoration.principal import noise_edge, principal_directions
from omdl_core.tensor import Floats

MOST_FACTORS = 12
ROUNDS = 10
ENOUGH_BANDS = 128
LOADINGS = 3


@dataclass(frozen=True)
class Factors:
    """``mean`` and the noise's ``variance`` are ``(bands,)``; ``loadings`` is ``(bands, k)``."""

    mean: Floats
    loadings: Floats
    variance: Floats

    def posterior(self, spectra: Floats) -> tuple[Floats, Floats]:
        """Each pixel's factors given its observed values: mean ``(n, k)`` and ``(n, k, k)``."""
        seen = ~np.isnan(spectra)
        scaled = self.loadings / np.sqrt(self.variance)[:, None]
        precision = observed_grams(seen, scaled) + np.eye(scaled.shape[1])
        covariance = np.linalg.inv(precision).astype(float, copy=False)
        evidence = np.where(seen, spectra - self.mean, 0) @ (self.loadings / self.variance[:, None])
        return np.einsum("pij,pj->pi", covariance, evidence), covariance

    def predict(self, spectra: Floats) -> tuple[Floats, Floats]:
        """Each value without its noise, and the variance of that guess: ``(pixels, bands)``."""
        z, covariance = self.posterior(spectra)
        uncertainty = covariance.reshape(len(z), -1) @ _outer_products(self.loadings).T
        return self.mean + z @ self.loadings.T, uncertainty


def spectra_of(windows: Sequence[Floats]) -> Floats:
    """The pixels that hold any value, as ``(pixels, bands)``."""
    pixels = [window.reshape(-1, window.shape[2]) for window in windows]
    spectra = pixels[0] if len(pixels) == 1 else np.concatenate(pixels)
    empty = np.isnan(spectra).all(axis=1)
    return spectra[~empty] if empty.any() else spectra


def as_windows(spectra: np.ndarray, windows: Sequence[Floats]) -> list[np.ndarray]:
    """Put new `spectra_of` the windows back in their places. Empty pixels are NaN."""
    placed, start = [], 0
    for window in windows:
        present = ~np.isnan(window).all(axis=2)
        own = spectra[start : (start := start + present.sum())]
        if present.all():
            placed.append(own.reshape(window.shape))
        else:
            placed.append(np.full(window.shape, np.nan, spectra.dtype))
            placed[-1][present] = own
    return placed


def fill_spectra(spectra: Floats) -> Floats:
    """With each gap predicted from the pixel's other bands."""
    if not (missing := np.isnan(spectra)).any():
        return spectra
    return np.where(missing, fit_factors(spectra).predict(spectra)[0], spectra)


def observed_grams(seen: np.ndarray, matrix: Floats) -> Floats:
    """``Mᵀ diag(s) M`` for each row s of ``seen``: ``(rows, k, k)``."""
    k = matrix.shape[1]
    return (seen.astype(matrix.dtype) @ _outer_products(matrix)).reshape(-1, k, k)


def _outer_products(matrix: Floats) -> Floats:
    return np.einsum("bi,bj->bij", matrix, matrix).reshape(len(matrix), -1)


def fit_factors(spectra: Floats, most: int = MOST_FACTORS) -> Factors:
    """By expectation maximisation over the observed values. Every band must hold some."""
    n_pixels, n_bands = spectra.shape
    seen = ~np.isnan(spectra)
    # More factors than the data can pin down would take noise for signal.
    k = min(most, max(seen.sum() // (2 * n_pixels), 4), n_bands // 3, n_pixels // 4) or 1
    centre, spread = np.nanmean(spectra, axis=0), np.nanstd(spectra, axis=0)
    spread[spread == 0] = 1
    standard = (spectra - centre) / spread
    values, weights = np.where(seen, standard, 0), seen.astype(float)
    count, energy = weights.sum(axis=0), np.einsum("pb,pb->b", values, values)
    factors = _principal_factors(_interpolate_bands(standard), k)
    # EM is slow to converge with few bands, where a round is also cheap.
    rounds = 2 + ROUNDS * (1 - seen.mean()) * np.clip(ENOUGH_BANDS / n_bands, 1, 16)
    for n in range(round(rounds)):
        z, covariance = factors.posterior(standard)
        z = np.column_stack([z, np.ones(n_pixels)])
        moments = np.einsum("pi,pj->pij", z, z)
        moments[:, :k, :k] += covariance
        # Each band is regressed on the factors, over the pixels where it was seen.
        grams = (weights.T @ moments.reshape(n_pixels, -1)).reshape(n_bands, k + 1, k + 1)
        products = values.T @ z
        # A factor of a pixel or two says nothing of the bands that those lack. Its loadings there
        # are held by a prior, which lets a few of them explain the whole variance of a band.
        prior = LOADINGS * factors.variance[:, None, None] * np.diag(np.arange(k + 1) < k)
        fit = np.linalg.solve(grams + prior + 1e-9 * np.eye(k + 1), products[..., None])[..., 0]
        variance = (energy - np.einsum("bi,bi->b", fit, products)) / np.maximum(count - k - 1, 1)
        # Bands that were seen in few pixels, or repeat each other, can fit too well.
        variance = np.maximum(variance, np.median(variance) * np.clip(k / count, 1e-3, 1) + 1e-10)
        # Making the factors standard again speeds EM up greatly (Liu, Rubin and Wu's PX-EM).
        average = moments.mean(axis=0)
        shift = average[:k, k]
        root = np.linalg.cholesky(average[:k, :k] - np.outer(shift, shift))
        factors = Factors(fit[:, k] + fit[:, :k] @ shift, fit[:, :k] @ root, variance)
        # The first round still carries the errors of the start.
        if n:
            factors = _above_noise(factors, noise_edge(n_pixels, n_bands), seen.mean())
            k = factors.loadings.shape[1]
    return Factors(
        centre + spread * factors.mean,
        spread[:, None] * factors.loadings,
        spread**2 * factors.variance,
    )


def _above_noise(factors: Factors, edge: float, share: float) -> Factors:
    """Drop the factors that noise alone could give, with this ``share`` of the values seen."""
    sigma = np.sqrt(factors.variance)[:, None]
    axes, sizes, _ = np.linalg.svd(factors.loadings / sigma, full_matrices=False)
    k = max((1 + share * sizes**2 > edge).sum(), 1)
    return Factors(factors.mean, sigma * axes[:, :k] * sizes[:k], factors.variance)


def _principal_factors(spectra: Floats, k: int) -> Factors:
    mean = spectra.mean(axis=0)
    energies, directions = principal_directions(spectra - mean)
    loadings = directions[:, :k] * np.sqrt(np.maximum(energies[:k], 0))
    left = spectra.var(axis=0) - (loadings**2).sum(axis=1)
    return Factors(mean, loadings, np.maximum(left, max(np.median(left), 1e-6)))


def _interpolate_bands(spectra: Floats) -> Floats:
    """Each gap as the mean of the nearest observed band on either side."""
    sides = []
    for order in (slice(None), slice(None, None, -1)):
        bands = spectra.T[order].copy()
        for before, band in pairwise(bands):
            np.copyto(band, before, where=np.isnan(band))
        sides.append(bands[order].T)
    return np.nan_to_num((np.fmin(*sides) + np.fmax(*sides)) / 2)
