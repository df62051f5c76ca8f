"""Noise that neighbours share, as they do once a cube is resampled in space or along its bands."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from omdl_core.restoration.factors import as_windows, spectra_of
from omdl_core.restoration.regression import PIXELS_PER_REGRESSOR, band_groups, regress
from omdl_core.tensor import Floats, Mask

STRIDES = (1, 2, 3, 4, 6, 8, 12, 16, 24)
# Sharing is measured on about this many pixels and bands. It takes the fewest of each.
ENOUGH_PIXELS, ENOUGH_BANDS = 48**2, 512
FEWEST_PIXELS, FEWEST_BANDS = 48, 6
# Pixels may share their noise over this distance. A correlation below the least is ignored.
FARTHEST, LEAST_CORRELATION = 8, 0.08
ROUNDS, FIRST_AREA = 3, 4
# Errors are signal if half as many bands make their variance grow by more than this.
MOST_GROWTH = 1.7


@dataclass(frozen=True)
class Sharing:
    """How far the noise is shared, and what follows from that. All are 1 where it is not.

    Attributes
    ----------
    stride, reach
        Bands, and pixels, that lie this far apart have independent noise.
    over_bands, over_pixels
        Σρ, over a value's correlations ρ with its neighbours: a smooth spectrum, or a smooth patch,
        holds this many times the variance that independent noise would give it.
    area
        Σρ² over the pixels. So many of them are worth one independent pixel.
    peak
        The noisiest pixels' variance, over the mean: interpolation averages some more than others.
    """

    stride: int = 1
    reach: int = 1
    over_bands: float = 1.0
    over_pixels: float = 1.0
    area: float = 1.0
    peak: float = 1.0

    @property
    def in_patches(self) -> float:
        """The variance to denoise patches with. Their rougher parts hold less than Σρ."""
        return self.over_pixels**0.75

    def worth(self, n_pixels: float) -> float:
        """As independent pixels, for `noise_edge`, which uneven sharing raises further."""
        return n_pixels / (self.area * min(self.peak * self.area, 1.5))


INDEPENDENT = Sharing()


def find_sharing(windows: Sequence[Floats], seen: Sequence[Mask]) -> Sharing:
    """From ``(rows, columns, bands)`` windows with their gaps filled, and NaN in empty pixels."""
    places = _some_of(seen)
    windows = [windows[n][place] for n, place in places]
    seen = [seen[n][place] for n, place in places]
    details = np.concatenate([differences(window, 1, 1) for window in windows])
    details = details[~np.isnan(details[:, 0])]
    if len(details) < FEWEST_PIXELS or details.shape[1] < 2 * FEWEST_BANDS:
        return INDEPENDENT
    alone = Sharing(_stride(details, 1))
    sharing = replace(alone, area=FIRST_AREA)
    # A regression on too many bands hides the sharing, and how many that is depends on the sharing.
    for _ in range(ROUNDS):
        sharing = _among_pixels(windows, seen, sharing.stride, sharing.area)
        if sharing.reach == 1:
            sharing = alone
            break
        sharing = replace(sharing, stride=_stride(details, sharing.area))
    return replace(sharing, over_bands=_over_bands(details, sharing))


def differences(window: np.ndarray, distance: int, step: int) -> np.ndarray:
    """Diagonal differences, ``(count, bands)``. They keep the noise's σ, and lose most signal."""
    for axis in (0, 1):
        if len(lines := np.moveaxis(window, axis, 0)) > distance:
            change = lines[distance::step] - lines[:-distance:step]
            window = np.moveaxis(change, 0, axis) / np.sqrt(2)
    return window.reshape(-1, window.shape[2])


def _some_of(seen: Sequence[Mask]) -> list[tuple[int, tuple[slice, ...]]]:
    """The fullest squares of the windows, in their middle bands."""
    side, first = round(ENOUGH_PIXELS**0.5), max(seen[0].shape[2] - ENOUGH_BANDS, 0) // 2
    squares = [
        (n, np.s_[top : top + side, left : left + side, first : first + ENOUGH_BANDS])
        for n, mask in enumerate(seen)
        for top in range(0, mask.shape[0], side)
        for left in range(0, mask.shape[1], side)
    ]
    counts = np.array([seen[n][place].any(axis=2).sum() for n, place in squares])
    order = np.argsort(-counts, kind="stable")
    return [squares[n] for n in order[: 1 + (counts[order].cumsum() < ENOUGH_PIXELS / 2).sum()]]


def _stride(details: Floats, area: float) -> int:
    """Regress each band on every s-th other, for growing s, and find where the error levels off.

    Near bands cancel the noise that they share, so the error climbs until they are left out.
    Signal that fewer bands fail to predict also makes it climb, but ever more steeply.
    """
    count, n_bands = len(details) / area / 2, details.shape[1]
    strides = [stride for stride in STRIDES if n_bands >= FEWEST_BANDS * stride]
    covariance = details.T @ details / len(details)
    covariance += np.diag(1e-10 * np.diag(covariance) + 1e-30 * np.trace(covariance) + 1e-300)
    logs = np.empty((len(strides), n_bands))
    for row, stride in zip(logs, strides, strict=True):
        for group in band_groups(n_bands, count, stride):
            precision = np.diag(np.linalg.inv(covariance[group, group]))
            row[group] = -np.log(np.abs(precision) * (1 - len(precision) / max(count, 2))) / 2
    slopes = np.median(np.diff(logs, axis=0), axis=1) / np.diff(np.log(strides))
    before, after = slopes[:-1], np.maximum(slopes[1:], 0)
    # Where the error still climbs, signal is at work, and only a sharp bend will do.
    bend = np.where(after < 0.3, 1.5, 3)
    knees = np.flatnonzero((before > bend * after + 0.02 + 1 / np.sqrt(count)) & (after < 2))
    return strides[knees[-1] + 1] if len(knees) else 1


def _over_bands(details: Floats, sharing: Sharing) -> float:
    if (stride := sharing.stride) == 1:
        return 1.0
    errors = _standard(regress(details, stride, sharing.area).errors)
    near, far = (
        np.array([np.median((errors[:, lag:] * errors[:, :-lag]).mean(axis=0)) for lag in lags])
        for lags in (range(1, stride), range(stride + 1, 2 * stride))
    )
    # What far bands' errors have in common is signal.
    common = np.clip(far.mean(), 0, 0.9)
    return float(1 + 2 * np.maximum(near - common, 0).sum() / (1 - common))


def _among_pixels(
    windows: Sequence[Floats], seen: Sequence[Mask], stride: int, area: float
) -> Sharing:
    """What the other bands leave of each band is its noise, whose pictures show the sharing."""
    spectra = spectra_of(windows)
    centred = spectra - spectra.mean(axis=0)
    # Far fewer regressors than the pixels could bear, but enough to predict the signal.
    area = min(4 * area, len(spectra) / (PIXELS_PER_REGRESSOR * 2 * FEWEST_BANDS))
    raw = regress(centred, stride, area).errors
    errors = _standard(raw)
    placed = as_windows(errors.astype(np.float32), windows)
    images = [np.where(mask, image, 0) for image, mask in zip(placed, seen, strict=True)]
    down, across = (_correlations(images, axis) for axis in (0, 1))
    if not (reach := max(len(down), len(across))):
        return Sharing(stride)
    coarser = regress(centred, 2 * stride, 2 * area).errors
    growth = np.median(coarser.var(axis=0) / np.maximum(raw.var(axis=0), 1e-300))
    if growth > MOST_GROWTH or np.median(raw.std(axis=0) / (centred.std(axis=0) + 1e-300)) < 1e-4:
        return Sharing(stride)
    alone = _mean_square(images, 0, 0)
    areas = [
        1 + 2 * sum(_mean_square(images, axis, lag + 1) for lag in range(len(near))) / alone
        for axis, near in enumerate((down, across))
    ]
    return Sharing(
        stride,
        reach + 1,
        over_pixels=float((1 + 2 * down.sum()) * (1 + 2 * across.sum())),
        area=max(alone * areas[0] * areas[1], 1),
        peak=float(np.quantile((errors**2).mean(axis=1), 0.95)),
    )


def _correlations(images: Sequence[np.ndarray], axis: int) -> Floats:
    """Between pixels 1, 2, … apart along an axis, for as long as they share their noise."""
    found = []
    for lag in range(1, min(FARTHEST, max(image.shape[axis] for image in images) // 3) + 1):
        lines = [np.moveaxis(image, axis, 0) for image in images]
        products = sum(np.einsum("ijb,ijb->b", each[lag:], each[:-lag]) for each in lines)
        powers = sum(np.einsum("ijb,ijb->b", each[lag:] ** 2, each[:-lag] != 0) for each in lines)
        low, middle = np.quantile(products / np.maximum(powers, 1e-9), [0.15, 0.5])
        # Resampling treats all the bands alike. Signal that is left in the errors does not.
        if lag == 1 and low < 0.6 * middle:
            break
        found.append(middle)
        if found[-1] < LEAST_CORRELATION / 2:
            break
    # A resampling's correlation falls off quickly, and a scene's slowly.
    if not found or (len(found) > 2 and found[1] > found[0] ** 1.5):
        return np.zeros(0)
    # What reaches further is stripes, or signal.
    common = np.clip(found[-1], 0, 0.9)
    near = (np.array(found, float) - common) / (1 - common)
    return near[np.logical_and.accumulate(near > LEAST_CORRELATION)]


def _mean_square(images: Sequence[np.ndarray], axis: int, lag: int) -> float:
    """The mean ρ² of pixels this far apart. Each pair has its own ρ, which its bands measure."""
    squares = []
    for image in images:
        lines = np.moveaxis(image, axis, 0)
        products = lines[lag:] * lines[: max(len(lines) - lag, 0)]
        # Two halves of the bands err independently, so their product has no bias.
        first, second = (
            half.sum(axis=2) / np.maximum(np.count_nonzero(half, axis=2), 1)
            for half in np.array_split(products, 2, axis=2)
        )
        square = first * second
        squares.append(square[square != 0])
    # A rare material's error is no noise.
    return float(np.minimum(np.concatenate(squares), 9).mean())


def _standard(errors: Floats) -> Floats:
    return errors / np.maximum(np.sqrt((errors**2).mean(axis=0)), 1e-300)
