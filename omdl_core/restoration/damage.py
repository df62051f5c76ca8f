"""Seeded damage of known kinds, to test a restoration against the clean scene."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from omdl_core.tensor import Floats
from omdl_core.validation import Seed, as_generator

# The standard cases, as arguments of `damage` for a cube whose largest value is 1.
CASES: dict[str, dict[str, Any]] = {
    "white 0.05": {"noise": 0.05},
    "white 0.1": {"noise": 0.1},
    "per-band": {"noise": 0.055, "unevenness": 0.045 / 0.055},
    "photons": {"noise": 0.01, "photons": 100},
    "lines": {"noise": 0.05, "missing_lines": 0.1},
    "values": {"noise": 0.02, "missing_values": 0.9},
    "pixels": {"noise": 0.02, "missing_pixels": 0.5},
    "mixed": {"noise": 0.05, "stripes": 0.1, "spikes": 0.02, "dead_lines": 0.02},
}


def _zoomed(cube: Floats, factor: float, order: int, *axes: int) -> Floats:
    for axis in axes:
        matrix = ndimage.zoom(np.eye(cube.shape[axis]), (1, factor), order=order, mode="nearest")
        cube = np.moveaxis(np.moveaxis(cube, axis, -1) @ matrix, -1, axis)
    return np.ascontiguousarray(cube)


# What is done to a noisy cube before it is delivered. Each makes neighbours share their noise.
RESAMPLINGS: dict[str, Callable[[Floats], Floats]] = {
    "nearest × 2": lambda cube: cube.repeat(2, 0).repeat(2, 1),
    "bilinear × 2": lambda cube: _zoomed(cube, 2, 1, 0, 1),
    "cubic × 1.5": lambda cube: _zoomed(cube, 1.5, 3, 0, 1),
    "turned 20°": lambda cube: ndimage.rotate(cube, 20, order=1, reshape=False, mode="reflect"),
    "bands × 1.5": lambda cube: _zoomed(cube, 1.5, 1, 2),
    "zero-filled": lambda cube: 2 * np.fft.irfft(np.fft.rfft(cube), 2 * cube.shape[2]),
    "bands smoothed": lambda cube: ndimage.gaussian_filter1d(cube, 1, axis=2),
}


def _partial(cube: Floats, random: np.random.Generator) -> Floats:
    (height, width, n_bands), stripes = cube.shape, np.zeros(cube.shape)
    length, depth = 3 * height // 8, max(n_bands // 10, 1)
    for column in random.choice(width, width // 8, replace=False):
        row, band = random.integers(height - length), random.integers(n_bands - depth + 1)
        stripes[row : row + length, column, band : band + depth] = random.choice([-0.1, 0.1])
    return stripes


def _slanted(cube: Floats, random: np.random.Generator, degrees: float) -> Floats:
    rows, columns = np.indices(cube.shape[:2])
    across = columns * np.cos(np.radians(degrees)) + rows * np.sin(np.radians(degrees))
    lines = (across - across.min()).astype(int)
    sizes = (lines.max() + 1, cube.shape[2])
    return (random.choice([-0.05, 0.05], sizes) * (random.random(sizes) < 0.1))[lines]


# Stripes as real sensors make them, to add to a cube whose largest value is 1.
STRIPINGS: dict[str, Callable[[Floats, np.random.Generator], Floats]] = {
    "gains": lambda cube, random: cube * random.normal(0, 0.03, cube.shape[1:]),
    "partial": _partial,
    "rows": lambda cube, random: _slanted(cube.swapaxes(0, 1), random, 0).swapaxes(0, 1),
    "slanted": lambda cube, random: _slanted(cube, random, 12),
}


def damage(
    cube: ArrayLike,
    *,
    noise: float = 0,
    unevenness: float = 0,
    photons: float | None = None,
    stripes: float = 0,
    spikes: float = 0,
    dead_lines: float = 0,
    missing_lines: float = 0,
    missing_values: float = 0,
    missing_pixels: float = 0,
    peak: float | None = None,
    random_state: Seed = 0,
) -> Floats:
    """A damaged copy of a ``(rows, columns, bands)`` array. The kinds combine.

    Each kind has random numbers of its own, so that changing one leaves the others as they were.

    Parameters
    ----------
    noise, unevenness
        Gaussian noise. Each band's σ is uniform in ``noise · (1 ± unevenness)``, in the cube's
        units.
    photons
        Poisson noise, with this many photons at the peak.
    stripes, dead_lines, missing_lines
        The share of each band's columns that are offset by up to a quarter of the peak, set to 0,
        or set to NaN.
    spikes
        The share of values that are set to 0 or to the peak.
    missing_values, missing_pixels
        The share of values, or of whole pixels, that are set to NaN.
    peak
        By default, the cube's largest value.
    random_state
        The seed.

    Examples
    --------
    >>> damaged = damage(np.ones((50, 50, 40)), noise=0.1, missing_values=0.5)
    >>> print(f"{np.isnan(damaged).mean():.2f} {np.nanstd(damaged):.2f}")
    0.50 0.10
    """
    values = np.array(cube, dtype=float)
    missing = np.isnan(values)
    shape, lines = values.shape, values.shape[1:]
    top = float(np.nanmax(np.abs(values))) if peak is None else peak
    streams = iter(as_generator(random_state).spawn(12))

    def chosen(share: float, where: tuple[int, ...]) -> np.ndarray:
        random = next(streams)
        return random.random(where) < share if share else np.zeros(where, bool)

    random = next(streams)
    if photons is not None:
        values = random.poisson(np.fmax(values, 0) * photons / top) * top / photons
    sigma = noise * (1 + unevenness * next(streams).uniform(-1, 1, shape[2]))
    values += sigma * next(streams).standard_normal(shape)
    values += chosen(stripes, lines) * next(streams).uniform(-top / 4, top / 4, lines)
    values = np.where(chosen(spikes, shape), top * chosen(0.5, shape), values)
    values = np.where(chosen(dead_lines, lines), 0, values)
    missing |= chosen(missing_lines, lines) | chosen(missing_values, shape)
    return np.where(missing | chosen(missing_pixels, (*shape[:2], 1)), np.nan, values)
