"""A cube's noise, and the change of units that makes its σ 1 everywhere."""

from dataclasses import dataclass

import numpy as np

from omdl_core.restoration.sharing import INDEPENDENT, Sharing
from omdl_core.tensor import Floats


@dataclass(frozen=True)
class PhotonNoise:
    """For each band, ``variance = floor + slope · max(value − knee, 0)``."""

    slope: Floats
    knee: Floats
    floor: Floats

    def variance(self, values: Floats) -> Floats:
        """Of the noise on these values."""
        return self.floor + self.slope * np.maximum(values - self.knee, 0)

    def stabilise(self, values: Floats) -> Floats:
        """``∫ dy / σ(y)`` from the knee: the generalised Anscombe transform, with a linear tail."""
        return 2 * (values - self.knee) / (np.sqrt(self.variance(values)) + np.sqrt(self.floor))

    def invert(self, stable: Floats) -> Floats:
        """The values whose noisy copies average ``stable`` once stabilised."""
        # The root is concave, so it lowers a mean by slope / 4, but only above the knee.
        bias = np.clip(stable / 2, 0, 1)
        curve = np.maximum(stable, 0) ** 2
        return self.knee + np.sqrt(self.floor) * stable + self.slope / 4 * (curve + bias)

    def keep_totals(self, restored: Floats, observed: Floats) -> None:
        """In place, give each band the sum that was observed, where it was.

        `invert` is biased at a photon or two. The difference goes where the noise is largest.
        """
        variance, seen = self.variance(restored), ~np.isnan(observed)
        lack = (observed - restored).sum(axis=(0, 1), where=seen)
        # The sum of only a few values is mostly noise.
        weight = variance.sum(axis=(0, 1), where=seen) + variance.mean(axis=(0, 1))
        restored += variance * (lack / weight)


@dataclass(frozen=True)
class Noise:
    """Each band's ``mean`` and ``sigma``, after stabilising where there is photon noise.

    ``level`` is the root mean square of each band's noise, in the cube's own units. Where
    bands share their noise, ``sigma`` is larger: it is the noise along a smooth spectrum.
    """

    mean: Floats
    sigma: Floats
    level: Floats
    photons: PhotonNoise | None = None
    sharing: Sharing = INDEPENDENT

    @property
    def unit(self) -> Floats:
        """About what 1 is, once whitened, in the cube's own units."""
        return self.sigma if self.photons is None else self.level * self.sharing.over_bands**0.5

    def whiten(self, values: Floats) -> Floats:
        """Values in units in which each band has mean 0, and noise of σ 1."""
        stable = values if self.photons is None else self.photons.stabilise(values)
        white = stable - self.mean
        white /= self.sigma
        return white

    def unwhiten(self, white: Floats) -> Floats:
        """Back to the cube's units."""
        stable = white * self.sigma
        stable += self.mean
        return stable if self.photons is None else self.photons.invert(stable)
