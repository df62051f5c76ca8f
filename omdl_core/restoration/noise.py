"""Estimating each band's noise from the cube itself."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from omdl_core.restoration.factors import as_windows, fit_factors, spectra_of
from omdl_core.restoration.regression import Regression, regress
from omdl_core.restoration.robust import MEDIAN_SIZE, median
from omdl_core.restoration.sharing import INDEPENDENT, Sharing, differences, find_sharing
from omdl_core.restoration.whitening import Noise, PhotonNoise
from omdl_core.tensor import Floats, Mask
from omdl_core.validation import as_floats

# No band's noise is taken as less than this share of its spread, which keeps float32 safe.
LEAST_NOISE = 1e-5
# Photon noise is modelled once the variance changes by this share over a band's usual range.
LEAST_SLOPE = 0.15
# With more gaps than this, a regression on the other bands would mostly see their fill.
MOST_MISSING = 0.25
# With fewer bands, a pixel's other bands say too little about one of them.
FEWEST_BANDS = 12
FEWEST_DIFFERENCES = 12
# A band of few values repeats one within this many pixels.
ENOUGH_STEPS = 64


def as_noise(noise: ArrayLike | None, n_bands: int) -> Floats | None:
    """Check a ``noise=`` argument, and give one σ for each band."""
    if noise is None:
        return None
    sigma = as_floats(noise, "noise")
    if sigma.shape not in ((), (1,), (n_bands,)) or np.asarray(noise).dtype == bool:
        raise ValueError(f"noise must be one number, or one for each of the {n_bands} bands")
    if (sigma < 0).any():
        raise ValueError(f"noise is a standard deviation, so it cannot be {sigma.min():g}")
    return sigma * np.ones(n_bands)


def estimate_noise(windows: Sequence[Floats], stated: Floats | None) -> tuple[Noise, Floats]:
    """The noise of ``(rows, columns, bands)`` windows, in which NaN marks a gap.

    With it come their whitened `spectra_of`, with each gap filled from the pixel's other bands.
    """
    fit = predict_bands(windows)
    sigma = _band_noise(fit, windows)
    level = np.minimum(sigma, fit.spread)
    sharing, photons = fit.sharing, None
    if stated is not None:
        # A noise far below the one that was found is some other noise, and need not be shared.
        if np.median(stated / sigma) < 0.5:
            sharing = INDEPENDENT
        sigma, level = np.maximum(stated, LEAST_NOISE * fit.spread), stated
    elif (photons := _photon_noise(fit, sigma)) is not None:
        typical = np.sqrt(photons.variance(fit.mean + fit.signal).mean(axis=0))
        windows = [photons.stabilise(window) for window in windows]
        fit = predict_bands(windows, sharing)
        sigma = _band_noise(fit, windows)
        level = np.minimum(sigma, fit.spread) * typical
    sigma = sigma * np.sqrt(sharing.over_bands)
    return Noise(fit.mean, sigma, level, photons, sharing), fit.centred / sigma


class Prediction(NamedTuple):
    """Spectra with their gaps filled, and how well each value follows from the other bands.

    ``centred``, ``signal`` (both less the ``mean``) and the squared ``errors`` are
    ``(pixels, bands)``. An error is 0 where the value was not ``seen``.
    """

    mean: Floats
    centred: Floats
    spread: Floats
    signal: Floats
    errors: Floats
    seen: Mask
    sharing: Sharing
    regression: Regression | None


def predict_bands(windows: Sequence[Floats], sharing: Sharing | None = None) -> Prediction:
    """By regression on the other bands or, with many gaps, by factor analysis."""
    spectra = spectra_of(windows)
    seen = ~np.isnan(spectra)
    if not seen.all():
        factors = fit_factors(spectra)
        predicted, uncertainty = factors.predict(spectra)
        spectra = np.where(seen, spectra, predicted)
    mean = spectra.mean(axis=0)
    noisy = centred = spectra - mean
    if not seen.all():
        # A guess is made of the other bands' noise, which a regression could cancel through it.
        draws = np.random.default_rng(0).standard_normal(seen.shape)
        noisy = centred + np.where(seen, 0, draws * np.sqrt(factors.variance + uncertainty))
    if sharing is None:
        sharing = find_sharing(as_windows(noisy, windows), [~np.isnan(each) for each in windows])
    regression = None
    if seen.mean() >= 1 - MOST_MISSING:
        regression = regress(noisy, sharing.stride, sharing.area)
        signal, errors = noisy - regression.errors, regression.errors
        errors *= errors
        errors *= regression.inflation
    else:
        signal, errors = predicted - mean, (spectra - predicted) ** 2 + uncertainty
    errors *= seen
    spread = np.sqrt(np.einsum("pb,pb->b", noisy, noisy) / len(noisy))
    return Prediction(mean, centred, spread, signal, errors, seen, sharing, regression)


def _band_noise(fit: Prediction, windows: Sequence[Floats]) -> Floats:
    """The smaller of two estimates. Few bands inflate one, and fine texture the other."""
    details = _details(windows, fit.sharing)
    least, spatial = LEAST_NOISE * fit.spread, _spatial_noise(details)
    spectral = np.sqrt(fit.errors.sum(axis=0) / fit.seen.sum(axis=0))
    exact = spectral < 10 * least
    if exact.mean() < 0.5:
        # A few bands that the others predict exactly were interpolated, noise and all.
        spectral[exact] = np.median(spectral[~exact] / least[~exact]) * least[exact]
    sigma = np.maximum(np.fmin(spectral, spatial), least)
    if fit.regression is not None:
        own = spectral * fit.regression.own_share(sigma)
        sigma = np.maximum(np.fmin(own, spatial), least)
    whole = details[~np.isnan(details).any(axis=1)]
    if 1 < len(sigma) < FEWEST_BANDS and len(whole) >= FEWEST_DIFFERENCES * len(sigma):
        # Both may be inflated. But bands share their texture, so regress the differences too.
        among = regress(whole)
        own = _spatial_noise(among.errors) * among.own_share(sigma)
        sigma = np.maximum(np.fmin(own, sigma), least)
    return np.maximum(sigma, _rounding(spectra_of(windows)))


def _rounding(spectra: Floats) -> Floats:
    """The noise of rounding to a band's least step, where it flickers between a few values.

    A band with a photon or two can seem free of noise: its differences are nearly all 0, and
    another such band may predict it exactly. Those photons would then be signal of 10⁵ σ.
    """
    sigma = np.zeros(spectra.shape[1])
    steps = np.abs(np.diff(spectra[:ENOUGH_STEPS], axis=0))
    for band in np.flatnonzero(~(steps > 0).any(axis=0) | (steps == 0).any(axis=0)):
        values = spectra[~np.isnan(spectra[:, band]), band]
        changes = np.abs(np.diff(values))
        # The flat areas of a scene with no noise change only at their edges.
        if changes.any() and (changes**2).mean() > values.var() / 2:
            step = changes[changes > 0].min()
            # Below a photon a pixel, Anscombe's 3/8 keeps a chance pair from standing out.
            sigma[band] = step * np.sqrt(3 / 8 if values.mean() - values.min() < step else 1 / 12)
    return sigma


def _details(windows: Sequence[Floats], sharing: Sharing) -> Floats:
    # The next pixel's difference holds least signal, so it serves while it keeps enough noise.
    distance, scale = (
        (1, sharing.over_pixels**0.5) if sharing.over_pixels < 3 else (sharing.reach, 1)
    )
    # In a large window, blocks that do not overlap are enough.
    large = distance == 1 and windows[0].size >= 2**16 and min(windows[0].shape[:2]) >= 32
    return scale * np.concatenate([differences(window, distance, 1 + large) for window in windows])


def _spatial_noise(details: Floats) -> Floats:
    """A bound on each band's σ; NaN if there are too few differences."""
    sizes = np.abs(details)
    count = (~np.isnan(sizes)).sum(axis=0)
    typical = median(sizes, axis=0) / MEDIAN_SIZE
    # Whole numbers with little noise, and saturated areas, make most differences exactly 0.
    flat = (typical == 0) & (count > 0)
    typical[flat] = np.sqrt(np.nanmean(sizes[:, flat] ** 2, axis=0))
    # Two standard errors more, so that chance alone seldom makes this the smaller estimate.
    return np.where(count >= FEWEST_DIFFERENCES, typical * (1 + 2.4 / np.sqrt(count + 1)), np.nan)


def _photon_noise(fit: Prediction, sigma: Floats) -> PhotonNoise | None:
    """Regress each band's squared noise on its signal; None if it hardly depends on that."""
    signal, count = fit.signal, fit.seen.sum(axis=0)
    centre, spread, variance, slope = _variance_line(fit, fit.seen, sigma)
    change = slope * spread / np.maximum(variance, sigma**2)
    change[variance < (10 * LEAST_NOISE * spread) ** 2] = 0
    # With few bands, an error far above the noise is signal that the others could not predict.
    doubtful = (variance > 6 * sigma**2) & (len(sigma) < FEWEST_BANDS)
    if np.median(np.where(doubtful, 0, change)) < LEAST_SLOPE:
        return None
    # Bright pixels' errors scatter most, and would leave the dark end of the line to chance.
    variance = np.maximum(variance, sigma**2)
    expected = np.maximum(variance + np.maximum(slope, 0) * (signal - centre), 0.05 * variance)
    centre, _, variance, slope = _variance_line(fit, fit.seen / expected, sigma)
    variance = np.maximum(variance, 0.01 * sigma**2)
    # A slope counts for as much as it stands out of its own error.
    slope = np.maximum(slope, 0) * change**2 / (change**2 + 3 / count)
    darkest = np.percentile(signal, 1, axis=0)
    floor = np.clip(variance + slope * (darkest - centre), 0.05 * variance, variance)
    knee = fit.mean + centre - (variance - floor) / np.where(slope > 0, slope, 1)
    # Anscombe's term: single photons in the dark must not look like signal.
    return PhotonNoise(slope, knee, np.maximum(floor, 3 / 8 * slope**2))


def _variance_line(fit: Prediction, weights: np.ndarray, sigma: Floats) -> tuple[Floats, ...]:
    """The signal's weighted mean and spread, the noise's variance there, and its slope."""
    total, weighted = weights.sum(axis=0), fit.signal * weights
    centre, variance = weighted.sum(axis=0) / total, (fit.errors * weights).sum(axis=0) / total
    power = np.einsum("pb,pb->b", weighted, fit.signal) / total - centre**2
    spread = np.sqrt(np.maximum(power, sigma**2))
    slope = (np.einsum("pb,pb->b", weighted, fit.errors) / total - centre * variance) / spread**2
    return centre, spread, variance, slope
