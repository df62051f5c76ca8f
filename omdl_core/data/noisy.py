"""A scene with white noise added: the same noise at each visit to a pixel, however it is read."""

from copy import copy
from functools import cache
from math import sqrt
from weakref import WeakKeyDictionary

import numpy as np
import scipy

from omdl_core.compiled import kernel
from omdl_core.data.cube import Cube, metadata_of, read_into
from omdl_core.data.patches import PatchStream
from omdl_core.data.raster import Bands, Raster
from omdl_core.data.stream import Batch
from omdl_core.tensor import Floats, Indices, Mask
from omdl_core.validation import PerMode

# The signal's level is measured on rows spread over the scene, until they hold this many values.
LEVEL_VALUES = 2**23
QUANTILE_BITS = 18

_levels: WeakKeyDictionary[Cube, float] = WeakKeyDictionary()


class NoisyCube(Cube):
    """``clean`` with noise in its good bands, ``snr`` dB below their mean square.

    The noise is computed as it is read, so a new level costs neither time nor memory.
    """

    def __init__(self, clean: Cube, snr: float, seed: int) -> None:
        if clean not in _levels:
            _levels[clean] = _root_mean_square(clean)
        self._noisy = _NoisyRaster(clean, _levels[clean] * 10 ** (-snr / 20), seed)
        super().__init__(self._noisy, **metadata_of(clean))
        self._clean = clean

    # The clean scene decides these, so that patches fall in the same places with any noise.
    @property
    def good_bands(self) -> Mask:
        return self._clean.good_bands

    @property
    def speckled(self) -> bool:
        return self._clean.speckled

    def _read_into(self, out: Floats, rows: slice, columns: slice, bands: Bands) -> None:
        self._noisy.read_into(out, rows, columns, bands)


class NoisyPatches(PatchStream):
    """Patches of the noisy scene, each with its clean twin. ``seen`` gives them without it."""

    def __init__(self, cube: Cube, shape: PerMode, snr: float, seed: int) -> None:
        self._clean = PatchStream(cube, shape, seed)
        self.seen = copy(self._clean)
        self.seen.cube = NoisyCube(cube, snr, seed)
        vars(self).update(vars(self.seen))

    def take(self, start: int, count: int) -> Batch:
        return Batch(self.seen.take(start, count).samples, self._clean.take(start, count).samples)

    def held_out(self, count: int, at: int = 0) -> Batch:
        return Batch(self.seen.held_out(count).samples, self._clean.held_out(count).samples)


class _NoisyRaster(Raster):
    def __init__(self, clean: Cube, sigma: float, seed: int) -> None:
        self.shape, self.dtype = clean.shape, np.dtype(np.float64)
        self._clean, self._sigmas = clean, np.where(clean.good_bands, sigma, 0.0)
        self._key = np.random.default_rng(seed).integers(2**64, dtype=np.uint64)
        self._indices = [np.arange(size) for size in self.shape]

    def read(self, rows: slice, columns: slice, bands: Bands) -> Floats:
        out = np.empty([len(each) for each in self._places(rows, columns, bands)])
        self.read_into(out, rows, columns, bands)
        return out

    def read_into(self, out: Floats, rows: slice, columns: slice, bands: Bands) -> None:
        read_into(self._clean, out, rows, columns, bands)
        row, column, band = self._places(rows, columns, bands)
        firsts = (row[:, None] * self.shape[1] + column).ravel() * self.shape[2]
        noise = np.empty(out.shape)
        flat = noise.reshape(len(firsts), len(band))
        _draw(firsts, band.copy(), self._sigmas[band], self._key, _normal_quantiles(), flat)
        out += noise

    def _places(self, *parts: Bands) -> list[Indices]:
        return [every[part] for every, part in zip(self._indices, parts, strict=True)]


@kernel
def _draw(
    firsts: Indices, bands: Indices, sigmas: Floats, key: np.uint64, quantiles: Floats, out: Floats
) -> None:
    """Noise for each pixel and band. SplitMix64 gives its n-th number without those before it."""
    places = np.empty(len(bands), dtype=np.uint64)
    for p in range(len(firsts)):
        for b in range(len(bands)):
            bits = np.uint64(firsts[p] + bands[b]) * np.uint64(0x9E3779B97F4A7C15) + key
            bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            places[b] = bits >> np.uint64(64 - QUANTILE_BITS)
        # Apart, so that the table's many cache misses overlap.
        for b in range(len(bands)):
            out[p, b] = quantiles[places[b]] * sigmas[b]


@cache
def _normal_quantiles() -> Floats:
    count = 2**QUANTILE_BITS
    return scipy.special.ndtri((np.arange(count) + 0.5) / count)


def _root_mean_square(cube: Cube) -> float:
    good, total, count = np.flatnonzero(cube.good_bands), 0.0, 0
    for row in np.random.default_rng(0).permutation(cube.shape[0]).tolist():
        values = cube[row][:, good]
        values = values[np.isfinite(values)]
        total, count = total + float(values @ values), count + values.size
        if count >= LEVEL_VALUES:
            break
    return sqrt(total / max(count, 1))
