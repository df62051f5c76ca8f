"""Stripes that only the next lines show up: those in few bands, or alike in all the bands."""

import numpy as np
from scipy import ndimage

from omdl_core.restoration.lines import SHORTEST_LINE, Lines
from omdl_core.restoration.patches import Singles
from omdl_core.restoration.robust import (
    MEDIAN_ERROR,
    MEDIAN_SIZE,
    median,
    middle_of_others,
    spread,
    standing_out,
)
from omdl_core.restoration.stripes import STRIPE, Split

# In standard errors of a line's median.
LONE_STRIPE = 4.5


def fit_in_images(split: Split, lines: Lines, known: Singles, trusted: Singles) -> Singles | None:
    """As `fit_in_bands`, for stripes that look like the scene's own spectra or brightness."""
    # Along a slant, too much of a real scene would pass for one.
    if lines.slope or min(lines.labels.shape) < SHORTEST_LINE:
        return None
    level, flat = split.level @ split.basis, split.flat @ split.basis
    raw = lines.view(split.images + known @ split.basis)
    offsets = lone_offsets(lines, raw, together=True)
    gains = lone_offsets(lines, _log_brightness(split, raw), together=False)
    # A line that could have either keeps the one that leaves it more like its neighbours.
    added, multiplied = (
        np.nansum(np.log1p(lines.medians(np.abs(standing_out(images, 1)))), axis=1)
        for images in (raw - offsets, (raw + level) / np.exp(gains) - level)
    )
    offsets[multiplied < added] = gains[multiplied >= added] = 0
    images = (raw - offsets + level) / np.exp(gains) - level
    (gain, by_gain), (offset, by_offset) = (
        _on_every_line(image[..., 0])
        for image in (
            _log_brightness(split, images),
            images @ flat[:, None] / max(flat @ flat, 0.1),
        )
    )
    if by_gain > by_offset:
        gains += gain[:, None]
    else:
        offsets += offset[:, None] * flat
    if not (offsets.any() or gains.any()):
        return None
    signal = split.level + np.nan_to_num(raw) @ split.basis.T
    return lines.view(offsets @ split.basis.T + signal * (1 - np.exp(-gains)))


def _log_brightness(split: Split, images: Singles) -> Singles:
    level = split.level
    brightness = level @ level + images @ (level @ split.basis)
    # Near 0, noise would sway the logarithm.
    return np.log(np.where(brightness > 5 * np.linalg.norm(level), brightness, np.nan))[..., None]


def _on_every_line(image: Singles) -> tuple[Singles, float]:
    """Offsets on all columns, and how clearly they show; or zeros.

    They make the same steps in the top half as in the bottom, and each step undoes half the last.
    """
    length, width = image.shape
    none = np.zeros(width, np.float32), 0.0
    if min(length, width) < 3 * SHORTEST_LINE:
        return none
    top, bottom = (np.nan_to_num(median(half, 0)) for half in np.array_split(np.diff(image), 2))
    alike, unlike = (
        (np.median(np.abs(np.diff(each))) / MEDIAN_SIZE / 2) ** 2
        for each in (top + bottom, top - bottom)
    )
    steps = np.nan_to_num(median(np.diff(image), 0))
    turning = (steps[1:] * steps[:-1] < 0).mean()
    if alike <= (2 + 16 / np.sqrt(width)) * unlike or turning < 0.5:
        return none
    # Two steps differ by 6 times the variance of an offset, and by twice that of a step's error.
    variance, error = (alike - unlike) / 6, unlike / 2
    steps = np.clip(steps, -4 * np.sqrt(variance), 4 * np.sqrt(variance))
    D = np.diff(np.eye(width), axis=0)
    offsets = np.linalg.solve(D.T @ D + max(error / variance, 0.03) * np.eye(width), D.T @ steps)
    # What varies slowly from line to line is far more likely to be the scene.
    offsets -= ndimage.gaussian_filter1d(offsets, 4)
    return offsets.astype(np.float32), alike / (unlike + 1e-30)


def lone_offsets(lines: Lines, images: np.ndarray, together: bool) -> np.ndarray:
    """The offsets of lines that differ from those on both sides, all along their length.

    ``together`` is for a scene's principal images, in units of the noise. An offset must then pass
    the line's own texture; and a line that is far off in one image is levelled in all of them.
    """
    total = np.zeros((lines.count, images.shape[2]), images.dtype)
    counts = lines.sums((~np.isnan(images)).astype(np.float32))
    # The second time, stripes that lie side by side no longer hide each other.
    for _ in range(2):
        level = images - lines.paint(total)
        low, high = middle_of_others(level, 1)
        residual = level - (low + high) / 2
        offsets = lines.medians(residual)
        rest = residual - lines.paint(offsets)
        sigma = np.fmax(lines.medians(np.abs(rest)) / MEDIAN_SIZE, spread(rest))
        # A line along an edge is like those on one side, and so lies within their range.
        _allow_slopes(*(each.swapaxes(0, 1) for each in (level, low, high)))
        beyond = lines.medians(level - np.clip(level, low, high))
        found = np.abs(offsets) * np.sqrt(counts) > LONE_STRIPE * MEDIAN_ERROR * sigma
        found &= (counts >= SHORTEST_LINE) & (
            np.abs(beyond) > np.abs(offsets) / (3 if together else 2)
        )
        if together:
            found &= np.abs(offsets) > 1.2 * sigma
            found |= (found & (np.abs(offsets) > STRIPE)).any(axis=1, keepdims=True)
        # The first and last line have one side, so only what no slope explains is taken off.
        offsets[[0, -1]] = beyond[[0, -1]]
        total += np.nan_to_num(np.where(found, offsets, 0))
    return total


def _allow_slopes(lines: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    """Widen the range of the first and last line, which may carry on a slope, as in vignetting."""
    for end, inward in ((0, 1), (-1, -1)):
        near, far = lines[end + inward], lines[end + 2 * inward]
        trend = near + 2 * median(near - far, 0)
        low[end], high[end] = np.fmin(low[end], trend), np.fmax(high[end], trend)
