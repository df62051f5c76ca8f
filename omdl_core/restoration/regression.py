"""Predicting each band from the others, by least squares."""

from typing import NamedTuple

import numpy as np

from omdl_core.restoration.principal import noise_edge
from omdl_core.tensor import Floats

PIXELS_PER_REGRESSOR = 4
# More add little, and the time would grow with their square.
MOST_REGRESSORS = 256
# A pixel with more sway than this is a rare material, whose errors are not noise.
MOST_LEVERAGE = 0.75


class Regression(NamedTuple):
    """The ``errors``, ``(pixels, bands)``, and each of the ``groups`` with its covariance.

    Overfitting shrinks each pixel's squared errors. Its ``inflation`` makes up for that.
    """

    errors: Floats
    inflation: Floats
    groups: list[tuple[slice, Floats]]
    n_pixels: float

    def own_share(self, sigma: Floats) -> Floats:
        """An error also holds the other bands' noise: it is ``σ / √(1 − leverage)``."""
        leverage = np.empty(len(sigma))
        for group, covariance in self.groups:
            variances, directions = np.linalg.eigh(covariance / np.outer(*[sigma[group]] * 2))
            above = variances > noise_edge(self.n_pixels, len(variances))
            leverage[group] = directions[:, above] ** 2 @ (1 - 1 / variances[above])
        return np.sqrt(1 - np.minimum(leverage, 0.5))


def band_groups(n_bands: int, n_pixels: float, stride: int) -> list[slice]:
    """Runs of every ``stride``-th band, no longer than the pixels can pin down."""
    longest = int(np.clip(n_pixels // PIXELS_PER_REGRESSOR, 1, MOST_REGRESSORS))
    combs = [np.arange(first, n_bands, stride) for first in range(stride)]
    runs = [run for comb in combs for run in np.array_split(comb, -(-len(comb) // longest))]
    return [slice(run[0], run[-1] + 1, stride) for run in runs]


def regress(centred: Floats, stride: int = 1, area: float = 1) -> Regression:
    """Regress each band on the rest of its group. ``area`` pixels count as one independent one."""
    n_pixels, n_bands = centred.shape
    errors, leverage, groups = np.empty(centred.shape), np.zeros(n_pixels), []
    for group in band_groups(n_bands, n_pixels / area, stride):
        values = np.ascontiguousarray(centred[:, group])
        covariance = values.T @ values / n_pixels
        spread = np.sqrt(np.diag(covariance))
        spread[spread == 0] = 1
        correlation = covariance / np.outer(spread, spread) + 1e-12 * np.eye(len(spread))
        precision = np.linalg.inv(correlation)
        errors[:, group] = own = values @ (
            precision / np.diag(precision) * spread / spread[:, None]
        )
        # A pixel's leverage is its sway over the fit. It hides most noise where that is strongest.
        leverage += (own * values) @ (np.diag(precision) / spread**2)
        groups.append((group, covariance))
    share = area / (n_pixels * len(groups))
    left_out = 1 / (1 - np.minimum(leverage * share, MOST_LEVERAGE)) ** 2
    return Regression(errors, left_out[:, None] * (1 - n_bands * share), groups, n_pixels / area)
