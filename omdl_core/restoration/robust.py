"""Statistics that a few wild values cannot sway. NaN marks a gap."""

import numpy as np

# The median of |x| for standard normal x.
MEDIAN_SIZE = 0.6745
# A median's standard error, over a mean's.
MEDIAN_ERROR = 1.25
# Spreads are measured on about this many pixels.
ENOUGH_PIXELS = 2500


def median(values: np.ndarray, axis: int, *, keepdims: bool = False) -> np.ndarray:
    """As ``np.nanmedian``, but quicker, and silent where all is NaN."""
    ordered = np.moveaxis(values, axis, -1).copy()
    ordered.sort()
    count = (~np.isnan(ordered)).sum(axis=-1, keepdims=True)
    low, high = (np.take_along_axis(ordered, n // 2, -1)[..., 0] for n in (count - 1, count))
    return np.expand_dims((low + high) / 2, axis) if keepdims else (low + high) / 2


def spread(residuals: np.ndarray) -> np.ndarray:
    """Each band's σ about 0. Huge where no value differs from 0."""
    sizes = np.abs(some_pixels(residuals))
    typical = median(np.where(sizes > 0, sizes, np.nan), 0) / MEDIAN_SIZE
    return np.where(typical > 0, typical, 1e18)


def some_pixels(window: np.ndarray) -> np.ndarray:
    """Spectra from all over the window, and from no one column more than another."""
    spectra = window.reshape(-1, window.shape[-1])
    present = np.flatnonzero(~np.isnan(spectra).all(axis=1))
    if len(present) > ENOUGH_PIXELS:
        present = np.random.default_rng(0).choice(present, ENOUGH_PIXELS, replace=False)
    return spectra[present] if len(present) else np.full((1, spectra.shape[1]), np.nan)


def middle_of_others(values: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """The middle pair of the two values on either side along an axis, mirrored at its ends."""
    padded = np.pad(np.moveaxis(values, axis, 0), [(2, 2), (0, 0), (0, 0)], "reflect")
    a, b, c, d = (np.moveaxis(padded[n : len(padded) - 4 + n], 0, axis) for n in (0, 1, 3, 4))
    pair = np.fmax(np.fmin(a, b), np.fmin(c, d)), np.fmin(np.fmax(a, b), np.fmax(c, d))
    return np.fmin(*pair), np.fmax(*pair)


def standing_out(values: np.ndarray, axis: int) -> np.ndarray:
    """Values less the middle of their neighbours along an axis."""
    return values - np.add(*middle_of_others(values, axis)) / 2
