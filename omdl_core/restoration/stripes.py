"""Each line's offsets and gains, from what the other bands and the next lines say of it.

A stripe has a part that no mixture of the scene's spectra could give, which is plain to see. The
rest shows only as a step between lines. One least-squares fit weighs both, under a prior that
gives each line only as much freedom as it has shown need of.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.sparse.linalg import LinearOperator, cg

from omdl_core.restoration.factors import observed_grams
from omdl_core.restoration.lines import SHORTEST_LINE, Lines, cut_lines, nearest_lines
from omdl_core.restoration.patches import Singles
from omdl_core.restoration.robust import (
    MEDIAN_ERROR,
    MEDIAN_SIZE,
    median,
    spread,
    standing_out,
)
from omdl_core.tensor import Floats

# In standard errors of a line's median.
STRIPE = 3.8
# Steps along a line are alike, so this many count as one.
ALIKE = 1.5
# The scene's slope is measured over this many rows and columns.
TREND = (5, 7, 1)
MOST_STEPS, UNMIXING_STEPS = 25, 8


class Split(NamedTuple):
    """A window as ``mean + sigma · (images @ basis.T + residual)``, with NaN for gaps.

    ``basis`` is orthonormal, and holds the scene's spectra.
    """

    mean: Floats
    sigma: Singles
    basis: Singles
    images: Singles
    residual: Singles

    @property
    def level(self) -> Singles:
        return (self.mean / self.sigma).astype(np.float32)

    @property
    def signal(self) -> Singles:
        return self.level + np.nan_to_num(self.images) @ self.basis.T

    @property
    def flat(self) -> Singles:
        """The unit spectrum of an offset that is the same in every band."""
        flat = self.sigma.min() / self.sigma
        return flat / np.linalg.norm(flat)

    @property
    def flat_part(self) -> float:
        """The share of `flat` that the scene's spectra cannot give."""
        return 1 - float(((self.flat @ self.basis) ** 2).sum())

    def plus(self, change: Singles) -> "Split":
        seen = np.where(np.isnan(self.residual), 0, change)
        step = seen @ self.basis
        return self._replace(
            images=self.images + step, residual=self.residual + seen - step @ self.basis.T
        )


class Freedom(NamedTuple):
    """The prior σ of each line's offset and gain: in each band, and of an offset in all of them."""

    offsets: Singles
    gains: Singles
    common_offset: Singles


def fit_in_bands(split: Split, lines: Lines, known: Singles, trusted: Singles) -> Singles | None:
    """The stripes along these lines that the other bands show up, if there are any.

    The ``known`` ones were taken from the window, and are fitted afresh. ``trusted`` is 0 for a
    spike or a gap, and 1 elsewhere.
    """
    if min(lines.labels.shape) < 2:
        return None
    split, known, trusted = _as_seen(lines, split, known, trusted)
    signal = split.signal
    raw = split.plus(known)
    residual = raw.residual
    if lines.slope:
        lines = nearest_lines(lines, residual)
    else:
        lines = cut_lines(lines, _less_gains(lines, residual, signal, trusted)[0])
    return _solve(split, lines, known, trusted, _in_bands(lines, raw, signal, trusted))


def _as_seen(
    lines: Lines, split: Split, known: Singles, trusted: Singles
) -> tuple[Split, Singles, Singles]:
    images, residual, known, trusted = (
        np.ascontiguousarray(lines.view(each))
        for each in (split.images, split.residual, known, trusted)
    )
    return split._replace(images=images, residual=residual), known, trusted


def _solve(
    split: Split, lines: Lines, known: Singles, trusted: Singles, freedom: Freedom
) -> Singles | None:
    if not any(each.any() for each in freedom):
        return None
    signal = split.signal
    flat = split.flat[:, None]
    basis, ends = split.basis, np.cumsum([each.shape[1] for each in freedom])[:-1]
    prior, multiplies = np.hstack(freedom), freedom.gains.any()
    steps = np.diff(split.images, axis=1)
    # Steps along the lines hold no stripe, and show how rough the scene is at each place.
    along = np.nan_to_num(np.diff(split.images, axis=0, append=split.images[-2:-1]) ** 2)
    rough = ndimage.uniform_filter(along[:, 1:] + along[:, :-1], (5, 1, 1)) / 2
    # A large step is an edge of the scene, and counts for little.
    stiffness = np.nan_to_num(1 / (ALIKE * (1 + (rough + steps**2) / 2))).astype(np.float32)
    raw = np.nan_to_num(np.diff(split.images + known @ basis, axis=1))
    # Nor is the scene's slope across the lines any stripe.
    trend = [ndimage.uniform_filter(each, TREND) for each in (raw * stiffness, stiffness)]
    steps = steps - trend[0] / np.maximum(trend[1], 1e-12)
    stiffness /= 1 + lines.paint(_own_steps(lines, split, raw, stiffness, freedom))[:, :-1]
    roots = np.sqrt(trusted)

    def stripes(free: np.ndarray) -> Singles:
        sizes = (free.reshape(prior.shape) * prior).astype(np.float32)
        offsets, gains, common_offset = np.split(sizes, ends, axis=1)
        field = lines.paint(offsets + common_offset * flat.T)
        if multiplies:
            field += lines.paint(gains) * signal
        return field

    def pull(
        field: Singles, residual: Singles | float = 0, steps: Singles | float = 0
    ) -> np.ndarray:
        """The gradient of the misfit that a field of stripes leaves, for each free number."""
        force = field * roots
        images = force @ basis
        bends = np.pad(stiffness * (np.diff(images, axis=1) + steps), [(0, 0), (1, 1), (0, 0)])
        force -= (images + np.diff(bends, axis=1)) @ basis.T
        force += residual
        force *= roots
        offsets = lines.sums(force)
        gains = lines.sums(force * signal) if multiplies else np.zeros_like(offsets)
        parts = [offsets, gains, offsets @ flat]
        return (np.hstack(parts) * prior).ravel()

    counts, energies = lines.sums(trusted), lines.sums(trusted * signal**2)
    firmness = 2 * lines.sums(np.pad(stiffness, [(0, 0), (0, 1), (0, 0)]))
    evenness = (
        split.flat_part * counts.mean(axis=1, keepdims=True) + firmness @ (basis.T @ flat) ** 2
    )
    diagonal = np.hstack([counts, energies, evenness])
    scales, shape = 1 / (1 + diagonal * prior**2).ravel(), (prior.size, prior.size)
    left = np.nan_to_num(split.residual) * roots
    left -= left @ basis @ basis.T
    free, _ = cg(
        LinearOperator(shape, lambda free: free + pull(stripes(free)), dtype=np.float32),
        pull(known, left, np.nan_to_num(steps)),
        rtol=1e-4,
        maxiter=MOST_STEPS,
        M=LinearOperator(shape, lambda free: scales * free, dtype=np.float32),
    )
    return lines.view(stripes(free))


def _own_steps(
    lines: Lines, split: Split, steps: Singles, stiffness: Singles, freedom: Freedom
) -> Singles:
    """The variance of the scene's own steps between lines, over what ``stiffness`` supposes.

    Crop rows and a scanner's faint lines must not be taken for part of a stripe.
    """
    weights, totals = (
        lines.sums(np.pad(each, [(0, 0), (0, 1), (0, 0)]))
        for each in (stiffness, stiffness * steps)
    )
    weights[weights == 0] = np.nan
    allowed = (freedom.offsets**2 + (freedom.gains * split.level) ** 2) @ split.basis**2
    allowed += (freedom.common_offset * (split.flat @ split.basis)) ** 2
    excess = median((totals / weights / MEDIAN_SIZE) ** 2 - 2 * allowed - 1 / weights, 0)
    return np.nan_to_num(np.maximum(excess, 0) * weights).astype(np.float32)


def _in_bands(lines: Lines, split: Split, signal: Singles, trusted: Singles) -> Freedom:
    """How large each line's offset and gain may be in each band, judging by the other bands."""
    residual = split.residual
    offsets = np.nan_to_num(lines.medians(residual))
    rest, gains, means, energies = _less_gains(lines, residual, signal, trusted)
    counts, sigma = lines.sums((~np.isnan(residual)).astype(np.float32)), spread(rest)
    # Slanted lines share out a stripe's pixels, so each has few: above all in the corners.
    enough = counts * lines.per_pixel >= SHORTEST_LINE
    errors = MEDIAN_ERROR * sigma / np.sqrt(np.where(enough, counts, np.nan))
    gain_errors = np.where(enough, sigma / np.sqrt(energies), np.nan)
    swings = np.sqrt(energies / np.maximum(counts, 1))
    unmixed = _unmixed(gains * swings, gain_errors * swings, split.basis)[0] / swings
    gain_sizes = _sizes(unmixed, gain_errors, lines, STRIPE + 1.5)
    # A gain also moves the line's mean.
    gains = np.nan_to_num(unmixed * gain_sizes**2 / (gain_sizes**2 + gain_errors**2))
    doubt = np.nan_to_num(means / np.sqrt(1 / (gain_sizes**2 + 1e-30) + gain_errors**-2))
    errors = np.hypot(errors, doubt)
    # The step from the next lines is a rough measure of the part that lies in the scene's spectra.
    steps = np.nan_to_num(lines.medians(standing_out(split.images, 1))) @ split.basis.T
    spectra = np.column_stack([split.basis, split.flat])
    start = offsets + steps - gains * means
    offsets, shares = _unmixed(start, errors, spectra)
    common = shares[:, -1:]
    common_errors = np.fmax(median(np.abs(offsets), 1) / MEDIAN_SIZE, median(errors, 1))
    # The scene's own weak spectra are smooth too, and so mimic a flat offset.
    common_errors = 2 * common_errors[:, None] / np.sqrt(max(split.flat_part, 1e-6))
    common_size = _sizes(common, common_errors, lines, STRIPE)
    return Freedom(_sizes(offsets, errors, lines, STRIPE), gain_sizes, common_size)


def _less_gains(
    lines: Lines, residual: Singles, signal: Singles, trusted: Singles
) -> tuple[Singles, Singles, Singles, Singles]:
    """Regress each line's residual on its signal.

    It gives what is left, the gains, and the signal's means and its energies about those.
    """
    counts, values = lines.sums(trusted) + 1e-6, np.nan_to_num(residual) * trusted
    means = lines.sums(signal * trusted) / counts
    varying = signal - lines.paint(means)
    energies = lines.sums(varying**2 * trusted) + 1e-6
    gains = lines.sums(values * varying) / energies
    fitted = lines.paint(lines.sums(values) / counts) + lines.paint(gains) * varying
    return residual - fitted, gains, means, energies


def _unmixed(offsets: np.ndarray, errors: np.ndarray, spectra: np.ndarray) -> tuple[Floats, Floats]:
    """Each line's offsets less some shares of the spectra, so that most are small; and the shares.

    Taking out the scene's spectra smears a stripe over the other bands, and this undoes that.
    """
    spectra = spectra.astype(float)
    rest, ridge = offsets, 1e-6 * np.eye(spectra.shape[1])
    for _ in range(UNMIXING_STEPS):
        scale = np.fmax(2 * errors, median(np.abs(rest), 1, keepdims=True)) + 1e-9
        weights = 1 / (1 + (rest / scale) ** 2)
        products = (weights * offsets) @ spectra
        grams = observed_grams(weights, spectra) + ridge
        shares = np.linalg.solve(grams, products[..., None])[..., 0]
        rest = offsets - shares @ spectra.T
    return rest, shares


def _sizes(estimates: np.ndarray, errors: np.ndarray, lines: Lines, limit: float) -> Singles:
    """What all the lines of a band show beyond their errors, and more for any that stand out."""
    gap, common = lines.per_pixel, np.zeros(estimates.shape[1])
    # The scene's own trace is smooth, so differences lose most of it.
    if lines.count >= 2 * SHORTEST_LINE * gap:
        changes = estimates[gap:] - estimates[:-gap]
        variances = errors[gap:] ** 2 + errors[:-gap] ** 2
        # The variance of normal stripes at which half the changes would be larger than expected.
        excess = ((changes / MEDIAN_SIZE) ** 2 - variances) / 2
        own, typical = np.nan_to_num(median(excess, 0)), np.nan_to_num(median(variances, 0)) / 2
        chance = 3 / np.sqrt(len(changes))
        pooled = np.median(own / (typical + 1e-30))
        pooled *= pooled > 0.15 + 3 * chance / np.sqrt(len(own))
        common = np.where(own > 3 * chance * typical, own, pooled * typical)
    lone = estimates**2 > limit**2 * (errors**2 + common)
    return np.sqrt(common + np.where(lone, estimates**2, 0)).astype(np.float32)
