"""Which bands and pixels of a cube there are to restore, and which to learn from."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from omdl_core.data.cube import Cube
from omdl_core.restoration.flags import Extremes, Flags, in_full
from omdl_core.restoration.gaps import find_holes
from omdl_core.restoration.model import Progress, part_of
from omdl_core.restoration.regression import MOST_REGRESSORS
from omdl_core.tensor import Floats, Indices, Mask
from omdl_core.validation import LARGEST_VALUE

STRIP_VALUES = 2**21
# A larger scene is fitted on windows, this many pixels square, that hold this much in all.
SAMPLE_SIDE = 48
SAMPLE_PIXELS = 2**15
SAMPLE_VALUES = 2**22
# One such window may hold this many values at most, and a cube this many bands.
MOST_VALUES, MOST_BANDS = 2**24, 2**15
# Two bands are copies if they agree in this many pixels, and differ in none.
FEWEST_SHARED = 8

Window = tuple[slice, slice]


@dataclass(frozen=True)
class Layout:
    """What a cube holds where.

    Attributes
    ----------
    varying
        The bands that are not listed as bad, empty or constant.
    constants
        The value of each band that holds only one, other than 0; NaN for the other bands.
    holes
        The pixels to leave as they are: large areas that are missing, or zero, in every band.
    present
        The pixels outside the holes that hold any value.
    cells
        Each band's number of values in each `SAMPLE_SIDE` square, ``(down, across, bands)``.
    flags
        The values that count as missing, though the cube does not say so.
    """

    varying: Mask
    constants: Floats
    holes: Mask
    present: Mask
    cells: Indices
    flags: Flags


def survey_layout(cube: Cube, progress: Progress) -> Layout:
    """Read the whole cube, a strip at a time."""
    _check_size(cube)
    flags = Flags(-np.inf, np.inf, cube.listed_bands, np.empty(0))
    scan = _scan(cube, cube.listed_bands, flags, part_of(progress, 0, 0.8))
    if np.isnan(scan.peaks).all():
        cause = "every value is missing" if cube.listed_bands.any() else "every band is bad"
        raise ValueError(f"there is nothing to restore in {cube.name}: {cause}")
    flags = _find_flags(scan)
    if len(flags.found):
        scan = _scan(cube, cube.listed_bands, flags, part_of(progress, 0.8, 0.9))
    low, high, peaks, cells, extremes = scan
    varying, constant = low < high, (low == high) & (low != 0)
    if np.nanmax(peaks) > LARGEST_VALUE:
        largest = in_full(max(extremes.values[[0, -1]], key=abs))
        raise ValueError(f"{cube.name} holds {largest}: give that as nodata, or scale it down")
    if constant.any() and varying.any():
        # A constant band may carry on across a hole, and hide it.
        peaks = _scan(cube, varying, flags, part_of(progress, 0.9, 1)).peaks
    holes, constants = find_holes(~(peaks > 0)), np.where(constant, low, np.nan)
    return Layout(varying, constants, holes, ~holes & ~np.isnan(peaks), cells, flags)


def _check_size(cube: Cube) -> None:
    height, width, n_bands = cube.shape
    most = min(MOST_BANDS, MOST_VALUES // (min(height, SAMPLE_SIDE) * min(width, SAMPLE_SIDE)))
    if n_bands > most:
        raise ValueError(
            f"{cube.name} has {n_bands:,} bands, and at {height} × {width} pixels at most {most:,} "
            "can be restored: average neighbouring bands, or restore a range of them at a time"
        )


class _Scan(NamedTuple):
    """Each band's least and greatest value, each pixel's largest magnitude, and `Layout.cells`."""

    low: Floats
    high: Floats
    peaks: Floats
    cells: Indices
    extremes: Extremes


def _scan(cube: Cube, bands: Mask, flags: Flags, progress: Progress) -> _Scan:
    height, width, n_bands = cube.shape
    low = high = np.full(n_bands, np.nan)
    peaks, lefts = np.empty((height, width)), np.arange(0, width, SAMPLE_SIDE)
    cells = np.zeros((-(-height // SAMPLE_SIDE), len(lefts), n_bands), np.intp)
    step, extremes = max(1, STRIP_VALUES // (width * n_bands)), Extremes()
    for down, start in enumerate(range(0, height, SAMPLE_SIDE)):
        for top in range(start, end := min(start + SAMPLE_SIDE, height), step):
            progress(top / height, "Reading the cube")
            strip = flags.blank(cube[top : min(top + step, end)])
            strip[..., ~bands] = np.nan
            cells[down] += np.add.reduceat((~np.isnan(strip)).sum(axis=0), lefts)
            peak = peaks[top : top + len(strip)] = np.fmax.reduce(np.abs(strip), axis=2)
            # An empty border of zeros must not make a constant band seem to vary.
            strip[peak == 0] = np.nan
            low = np.fmin(low, np.fmin.reduce(strip, axis=(0, 1)))
            high = np.fmax(high, np.fmax.reduce(strip, axis=(0, 1)))
            extremes = extremes.including(strip)
    return _Scan(low, high, peaks, cells, extremes)


def _find_flags(scan: _Scan) -> Flags:
    low, high = scan.extremes.limits()
    # A band that lies wholly apart is in other units, or is a constant.
    apart = (scan.low > high) | (scan.high < low)
    bands = ~apart | (np.fmax(-scan.low, scan.high) > LARGEST_VALUE)
    values = scan.extremes.values
    least, greatest = np.fmin.reduce(scan.low[bands]), np.fmax.reduce(scan.high[bands])
    beyond = ((least <= values) & (values < low)) | ((high < values) & (values <= greatest))
    commonest = np.argsort(-scan.extremes.counts[beyond], kind="stable")
    return Flags(low, high, bands, values[beyond][commonest])


def sample_windows(layout: Layout) -> list[Window]:
    """All of a small scene, or windows that are spread evenly over the data of a large one."""
    height, width = layout.present.shape
    budget = min(SAMPLE_PIXELS, SAMPLE_VALUES // len(layout.varying))
    if height * width <= budget:
        return [(slice(0, height), slice(0, width))]
    windows = [
        np.s_[top : top + SAMPLE_SIDE, left : left + SAMPLE_SIDE]
        for top in range(0, height, SAMPLE_SIDE)
        for left in range(0, width, SAMPLE_SIDE)
    ]
    counts = np.array([layout.present[window].sum() for window in windows])
    full = np.flatnonzero(4 * counts >= counts.max())
    each = min(height, SAMPLE_SIDE) * min(width, SAMPLE_SIDE)
    fewest = np.clip(MOST_VALUES // (2 * each * len(layout.varying)), 1, 4)
    wanted = min(len(full), max(fewest, budget // each))
    # One from each stretch of the list, at offsets that line up with no column of the scene.
    offsets = (0.5 + np.arange(wanted) * (5**0.5 - 1) / 2) % 1
    stretches = zip(np.array_split(full, wanted), offsets, strict=True)
    chosen = [stretch[int(offset * len(stretch))] for stretch, offset in stretches]
    # A band that is mostly missing may have its values elsewhere.
    values = layout.cells.reshape(len(windows), -1)[:, layout.varying] * (counts > 0)[:, None]
    for band in values.T:
        if len(chosen) < 2 * wanted and 4 * band[chosen].sum() < band.max():
            chosen.append(band.argmax())
    return [windows[n] for n in chosen]


def find_copies(spectra: Floats, among: Mask) -> dict[int, int]:
    """For each band that repeats an earlier one, that original. Copies share their noise."""
    some = spectra[:: max(1, len(spectra) // 2000)]
    originals: dict[int, int] = {}
    # Only a near copy could mislead the regression that measures the noise.
    for first in range(0, max(len(among) - MOST_REGRESSORS, 1), MOST_REGRESSORS):
        near = slice(first, first + 2 * MOST_REGRESSORS)
        for copy, band in (first + _alike(some[:, near], among[near])).tolist():
            fresh = copy not in originals and band not in originals
            if fresh and agree(*spectra[:, [copy, band]].T):
                originals[copy] = band
    return originals


def _alike(spectra: Floats, among: Mask) -> Indices:
    """Σ (a − b)² over the pixels that have both bands narrows the pairs down cheaply."""
    seen, values = np.isfinite(spectra).astype(float), np.nan_to_num(spectra)
    squares = (values**2).T @ seen
    alike = squares + squares.T - 2 * values.T @ values < 1e-12 * squares
    alike &= np.outer(among, among) & (seen.T @ seen >= FEWEST_SHARED)
    return np.argwhere(np.tril(alike, -1))


def agree(band: Floats, other: Floats) -> bool:
    """Whether two bands hold the same value wherever both hold one."""
    return not (np.abs(band - other) > 0).any()
