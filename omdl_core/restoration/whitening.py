"""A cube's noise, and the change of units that makes its σ 1 everywhere."""

from dataclasses import dataclass

import numpy as np

from omdl_core.restoration.sharing import INDEPENDENT, Sharing
from omdl_core.tensor import Floats, Mask

# The sum of fewer values than this is mostly noise, and is kept only in part.
FEWEST_SUMMED = 16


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

    def keep_totals(self, restored: Floats, observed: Floats, seen: Mask) -> None:
        """In place, give each band the sum that it has where it was ``seen``.

        At a photon or two, shrinking and `PhotonNoise.invert` are both biased. The difference goes
        where the noise is largest.
        """
        if seen.all():
            lack, count = observed.sum((0, 1)) - restored.sum((0, 1)), seen[..., 0].size
        else:
            lack, count = (observed - restored).sum((0, 1), where=seen), seen.sum((0, 1))
        if self.photons is None:
            restored += lack / np.maximum(count, FEWEST_SUMMED)
        else:
            variance = self.photons.variance(restored)
            fewest = FEWEST_SUMMED * variance.mean(axis=(0, 1))
            restored += variance * (lack / np.maximum(variance.sum((0, 1), where=seen), fewest))
