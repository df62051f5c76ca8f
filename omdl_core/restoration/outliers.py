"""Stripes, spikes and dead lines: found against a guess that a few wild values cannot sway."""

from collections.abc import Callable
from itertools import product

import numpy as np
from scipy.linalg import eigh

from omdl_core.restoration.factors import fit_factors, spectra_of
from omdl_core.restoration.gaps import find_holes
from omdl_core.restoration.levelling import fit_in_images, lone_offsets
from omdl_core.restoration.lines import SHORTEST_LINE, Lines, faint_runs, find_slant
from omdl_core.restoration.noise import FEWEST_BANDS
from omdl_core.restoration.patches import Singles
from omdl_core.restoration.principal import noise_edge, principal_directions
from omdl_core.restoration.regression import regress
from omdl_core.restoration.robust import MEDIAN_SIZE, median, some_pixels, spread, standing_out
from omdl_core.restoration.sharing import FEWEST_PIXELS, differences
from omdl_core.restoration.stripes import Split, fit_in_bands
from omdl_core.tensor import Floats, Mask

# In standard deviations of a value.
SPIKE = 4.0
# A spike is no spike if most of the bands within this many of it are off too.
STRETCH = 8
# The rounds end early once the stripes move by less than this many σ.
ROUNDS, SETTLED = 4, 0.05
# The work of cutting a line into pieces grows with the square of its length.
LONGEST_LINE = 256
FIRST_FACTORS, MOST_SPECTRA = 8, 20
# A spectrum is a stripe's if its image is this much like lines one pixel wide. For a line of
# width w, the measure is 1 at w = 1, and 2 / 3w from there on.
# Resampling onto a map widens slanted stripes.
THIN, THIN_AT_A_SLANT = 0.38, 0.12


def repair(window: Floats) -> tuple[Floats, Mask]:
    """The window less its stripes, with NaN for spikes and dead lines; and where stripes were."""
    for axis in (0, 1):
        if window.shape[axis] > LONGEST_LINE:
            halves, marks = zip(*map(repair, np.array_split(window, 2, axis)), strict=True)
            return np.concatenate(halves, axis), np.concatenate(marks, axis)
    window = np.where(_dead(window), np.nan, window)
    bands = np.flatnonzero(~np.isnan(window).all(axis=(0, 1)))
    if len(bands) < window.shape[2]:
        striped = np.zeros(window.shape, bool)
        if len(bands):
            window[..., bands], striped[..., bands] = repair(window.take(bands, axis=2))
        return window, striped
    stripes, spikes = (_by_spectra if len(bands) >= FEWEST_BANDS else _by_neighbours)(window)
    repaired = np.where(spikes, np.nan, window - stripes)
    faint = spread(differences(window, 1, 1)) / 4
    return repaired, (np.abs(stripes) > faint) & ~np.isnan(repaired)


def _dead(window: Floats) -> Mask:
    """Rows, columns and spectra of one value, where most others vary."""
    dead = np.zeros(window.shape, bool)
    for axis, across in ((0, 1), (1, 0), (2, (0, 1))):
        long = (~np.isnan(window)).sum(axis, keepdims=True) >= SHORTEST_LINE
        low, high = (each.reduce(window, axis, keepdims=True) for each in (np.fmin, np.fmax))
        flat = long & (low == high)
        if axis == 2:  # A large area of these is a saturated cloud.
            flat[find_holes(flat[..., 0])] = False
        dead |= flat & (2 * flat.sum(across, keepdims=True) < long.sum(across, keepdims=True))
    return dead


def _by_spectra(window: Floats) -> tuple[np.ndarray, Mask]:
    """Judge each value by the next bands at first, and then by the scene's principal spectra."""
    families = [Lines.straight(window.shape, turned) for turned in (False, True)]
    spikes, stripes = _first_suspects(window), np.zeros(window.shape, np.float32)
    guess, sigma = _first_guess(window, spikes)
    found: dict[tuple[Callable[..., object], Lines], Singles] = {}
    for n in range(ROUNDS):
        split = _split(window - stripes, spikes, guess, sigma)
        sigma = split.sigma
        if (
            n < 2
            and len(families) == 2
            and (slant := find_slant(split.residual) or _flat_slant(split))
        ):
            families.append(slant)
        for lines in families:
            split = _without_thin(split, lines, THIN_AT_A_SLANT if lines.slope else THIN)
        if not n:
            families, spikes = _strongest_first(split.residual, families)
        trusted = (~spikes & ~np.isnan(window)).astype(np.float32)
        for fit, lines in product((fit_in_bands, fit_in_images), families):
            known = found.pop((fit, lines), np.zeros_like(trusted)) / sigma
            if (new := fit(split, lines, known, trusted)) is not None:
                found[fit, lines], known = new * sigma, known - new
            if known.any():
                split = split.plus(known)
        before = stripes, spikes
        stripes, spikes = sum(found.values(), np.zeros_like(stripes)), _spikes(split.residual)
        moved = np.sqrt((((stripes - before[0]) / sigma) ** 2).mean())
        if moved < SETTLED and (spikes != before[1]).mean() < SETTLED**2:
            break
        guess = split.mean + np.nan_to_num(split.images) @ split.basis.T * sigma
    residual = np.where(spikes, np.nan, _standard(split.residual))
    runs = [each.view(faint_runs(each.view(residual))) for each in families if not each.slope]
    return stripes, spikes | runs[0] | runs[1]


def _first_suspects(window: Floats) -> Mask:
    """Values that the bands on either side belie."""
    sample = some_pixels(window)
    centre = median(sample, 0)
    residual = standing_out(((window - centre) / spread(sample - centre)).astype(np.float32), 2)
    return _spikes(residual)


def _first_guess(window: Floats, suspects: Mask) -> tuple[np.ndarray, np.ndarray]:
    """Each value, by a factor model of those that are not suspect; and each band's σ."""
    known = np.where(suspects, np.nan, window)
    if np.isnan(sample := some_pixels(known)).all(axis=0).any():
        sample = spectra_of([np.where(np.isnan(known).all(axis=(0, 1)), window, known)])
    factors = fit_factors(sample, FIRST_FACTORS)
    scores = factors.posterior(known.reshape(-1, known.shape[2]))[0]
    guess = factors.mean + scores @ factors.loadings.T
    return guess.reshape(window.shape), np.sqrt(factors.variance)


def _split(window: Floats, suspects: Mask, guess: Floats, sigma: np.ndarray) -> Split:
    """By the principal spectra, with the ``guess`` for what is suspect. Each σ is measured anew."""
    unknown = suspects | np.isnan(window)
    filled = np.where(unknown, guess, window)
    filled[unknown.all(axis=2)] = np.nan
    mean = np.nan_to_num(some_pixels(filled).mean(axis=0))
    white = ((filled - mean) / sigma).astype(np.float32)
    scale = _noise_apart_from_stripes(white, unknown)
    white /= scale
    sample, sigma = np.nan_to_num(some_pixels(white)), (sigma * scale).astype(np.float32)
    variances, directions = principal_directions(sample)
    k = (variances > 1.1 * noise_edge(*sample.shape)).sum()
    basis = directions[:, : np.clip(k, 1, min(MOST_SPECTRA, len(sigma) // 2))].astype(np.float32)
    images = white @ basis
    residual = ((window - mean) / sigma).astype(np.float32) - np.nan_to_num(images) @ basis.T
    return Split(mean, sigma, basis, images, residual)


def _noise_apart_from_stripes(white: Singles, unknown: Mask) -> Singles:
    """Diagonal differences hold no stripe along a row or column. Regression takes their signal."""
    noisy = white.copy()
    noisy[unknown] += np.random.default_rng(0).standard_normal(unknown.sum(), np.float32)
    details = some_pixels(differences(noisy, 1, 1)).astype(float)
    if len(details) < FEWEST_PIXELS:
        return np.ones(white.shape[2], np.float32)
    fit = regress(details)
    sigma = spread(fit.errors * np.sqrt(fit.inflation))
    return np.clip(sigma * fit.own_share(sigma), 1e-2, 1e2).astype(np.float32)


def _flat_slant(split: Split) -> Lines | None:
    """Stripes that are alike in all bands are one of the principal spectra, as crop rows are."""
    if (slant := find_slant(split.images)) is None:
        return None
    before, after = (each.flat_part for each in (split, _without_thin(split, slant, THIN)))
    return slant if after > 4 * before else None


def _without_thin(split: Split, lines: Lines, limit: float) -> Split:
    """A strong stripe gets a factor of its own. Give it back to the residual."""
    images = lines.view(split.images)
    if min(images.shape[:2]) < SHORTEST_LINE:
        return split
    down = min(range(3, 7), key=lambda n: abs(n * lines.slope - round(n * lines.slope)))
    sides = np.pad(images, [(0, 0), (1, 1), (0, 0)], "reflect")
    ridges = np.nan_to_num(images - (sides[:, 2:] + sides[:, :-2]) / 2)
    further = np.roll(ridges[down:], -round(down * lines.slope), axis=1)
    pixels, k = spectra_of([images]).astype(float), images.shape[2]
    thin = np.tensordot(ridges[:-down].astype(float), further, ((0, 1), (0, 1)))
    thin = (thin + thin.T) / (3 * len(pixels) * (1 - down / len(images)))
    variances, axes = np.linalg.eigh(pixels.T @ pixels / len(pixels))
    signal = axes * np.maximum(variances - 1, 0.3) @ axes.T
    shares, filters = eigh(thin, signal)
    if (kept := max((shares < limit).sum(), 1)) == k:
        return split
    turn = np.linalg.qr(signal @ filters[:, :kept]).Q
    turn = (turn @ np.linalg.eigh(turn.T @ signal @ turn).eigenvectors).astype(np.float32)
    basis, scene = split.basis @ turn, split.images @ turn
    dropped = np.nan_to_num(split.images - scene @ turn.T) @ split.basis.T
    return split._replace(basis=basis, images=scene, residual=split.residual + dropped)


def _strongest_first(residual: Singles, families: list[Lines]) -> tuple[list[Lines], Mask]:
    """The families by the size of their stripes, and the values that no stripe explains."""
    strengths = []
    for lines in families:
        offsets = lines.paint(np.nan_to_num(lines.medians(lines.view(residual))))
        strengths.append(-float((offsets**2).mean()))
        residual = residual - lines.view(offsets)
    return [families[n] for n in np.argsort(strengths)], _spikes(residual)


def _standard(residual: Singles) -> Singles:
    """In units of each band's σ; or larger, in a pixel that fits badly in most: a rare material."""
    scaled = np.divide(residual, spread(residual), dtype=np.float32)
    return scaled / np.fmax(median(np.abs(scaled), 2, keepdims=True) / MEDIAN_SIZE / 1.2, 1)


def _spikes(residual: Singles) -> Mask:
    """Large values, but for those that neighbours share both down and across: those are scenery."""
    standard = _standard(residual)
    spikes = np.abs(standard) > SPIKE
    rows, columns, bands = np.nonzero(spikes)
    padded, sizes = np.pad(standard, [(1, 1), (1, 1), (0, 0)]), standard[spikes]
    up, down, left, right = (
        padded[rows + i, columns + j, bands] * np.sign(sizes) > np.maximum(np.abs(sizes) / 4, 2)
        for i, j in ((0, 1), (2, 1), (1, 0), (1, 2))
    )
    # A rare material may differ from the scene's spectra in only a stretch of its bands.
    near = np.clip(bands[:, None] + np.arange(-STRETCH, STRETCH + 1), 0, standard.shape[2] - 1)
    rare = (np.abs(standard[rows[:, None], columns[:, None], near]) > 2).sum(axis=1) > STRETCH
    rare &= (bands >= STRETCH / 2) & (bands < standard.shape[2] - STRETCH / 2)
    spikes[spikes] = ~(rare | ((up | down) & (left | right)))
    return spikes


def _by_neighbours(window: Floats) -> tuple[Floats, Mask]:
    """Judge each value by the pixels around it, more leniently where they differ."""
    stripes = np.zeros(window.shape)
    slant = find_slant(window.astype(np.float32))
    for lines in (slant, Lines.straight(window.shape, False), Lines.straight(window.shape, True)):
        if lines is not None and lines.labels.shape[1] >= SHORTEST_LINE:
            offsets = lone_offsets(lines, lines.view(window - stripes), together=False)
            stripes += lines.view(lines.paint(offsets))
    level = window - stripes
    around = np.array(_neighbours(level))
    guess = median(around, 0)
    residual, roughness = level - guess, median(np.abs(around - guess), 0) / MEDIAN_SIZE
    spikes = np.abs(residual) > SPIKE * np.fmax(roughness, spread(residual))
    # A field's corner also stands out, but a neighbour shares it, and so do its other bands.
    alike = (np.abs(around - level) < np.abs(residual) / 2).sum(axis=0)
    shared = 2 * spikes.sum(axis=2, keepdims=True) > max(window.shape[2], 2)
    return stripes, spikes & (alike + shared < 2)


def _neighbours(window: Floats) -> list[Floats]:
    """The eight around each value; NaN beyond the edge."""
    height, width, _ = window.shape
    padded = np.pad(window, [(1, 1), (1, 1), (0, 0)], constant_values=np.nan)
    return [padded[i : i + height, j : j + width] for i, j in np.ndindex(3, 3) if (i, j) != (1, 1)]
