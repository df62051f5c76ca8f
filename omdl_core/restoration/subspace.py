"""The few spectral directions that hold a scene's signal, in whitened units."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.fft import dct, idct

from omdl_core.restoration.factors import as_windows, observed_grams
from omdl_core.restoration.patches import Singles, cosines, starts
from omdl_core.restoration.principal import noise_edge, principal_directions
from omdl_core.restoration.sharing import Sharing
from omdl_core.restoration.whitening import Noise
from omdl_core.tensor import Floats

MOST_IMAGES = 16
# Weak directions are sought in blocks of pixels this wide,
BLOCKS = (2, 4)
# among the smoothest third of all spectra, but no fewer cosines than this.
SMOOTH_SHARE, FEWEST_COSINES = 1 / 3, 10
# Directions are smoothed in runs of this many bands.
RUN = 16
# The noise's variance is first overstated by these factors, so that small coefficients die out.
CAUTION = (2, 2, 2, 1)
# Taking out the whole echo also loses weak directions that are real.
ECHO_SHARE = 0.5


class Subspace(NamedTuple):
    """An orthonormal ``(bands, k)`` basis, and the signal's ``powers``, or variances, along it.

    ``rest`` is the mean variance in the other directions: 1 where they hold only noise.
    """

    basis: Floats
    powers: Floats
    rest: float


def find_subspace(whites: Sequence[Floats], filled: Floats, sharing: Sharing) -> Subspace:
    """The principal directions that stand out of the noise, and weaker ones that are smooth.

    ``filled`` is `spectra_of` the windows, with a guess at each gap.
    """
    n_pixels, n_bands = filled.shape
    share = sum(np.count_nonzero(~np.isnan(white)) for white in whites) / filled.size
    # A guess lacks the noise of the value that it stands for.
    variances, directions = principal_directions(filled)
    variances = variances + 1 - share
    edge = noise_edge(sharing.worth(n_pixels * share), n_bands)
    k = np.clip((variances > edge).sum(), 1, MOST_IMAGES)
    basis = directions[:, :k]
    explained = (filled @ basis).astype(np.float32) @ basis.T.astype(np.float32)
    residuals = as_windows(explained, whites)
    for residual, white in zip(residuals, whites, strict=True):
        np.subtract(white, residual, out=residual)
    for block in BLOCKS:
        sums = np.concatenate([_block_sums(residual, block) for residual in residuals])
        weak = _smooth_directions(sums / sharing.over_pixels**0.5, basis)
        basis = _orthonormal(np.hstack([basis, weak])[:, : min(MOST_IMAGES, n_bands)])
    powers = np.maximum(((filled @ basis) ** 2).mean(axis=0) - share, 0.05)
    others = np.einsum("pb,pb->", filled, filled) / n_pixels - variances[:k].sum()
    rest = (others + n_bands * (1 - share)) / (n_bands - k) if k < n_bands else 1
    return Subspace(basis, powers, max(rest, 1))


def _block_sums(residual: Singles, block: int) -> np.ndarray:
    """``(blocks, bands)``, scaled so that the noise keeps σ 1. Empty blocks are left out."""
    height, width = (length // block * block for length in residual.shape[:2])
    total = np.zeros((height // block, width // block, residual.shape[2]), np.float32)
    count = np.zeros(total.shape, np.uint8)
    for i, j in np.ndindex(block, block):
        part = residual[i:height:block, j:width:block]
        seen = ~np.isnan(part)
        np.add(total, part, out=total, where=seen)
        count += seen
    return (total / np.sqrt(np.maximum(count, 1), dtype=np.float32))[count.any(axis=2)]


def _smooth_directions(sums: Singles, basis: Floats) -> Floats:
    """Signal that hides in the noise of single pixels stands out where both are averaged."""
    if not len(sums):
        return basis[:, :0]
    n_bands = len(basis)
    n_smooth = min(max(int(SMOOTH_SHARE * n_bands), FEWEST_COSINES), n_bands)
    smooth = dct(sums - sums @ basis @ basis.T, norm="ortho")[:, :n_smooth]
    variances, directions = principal_directions(smooth)
    above = variances > noise_edge(len(sums), n_smooth)
    weak = idct(directions[:, above], n=n_bands, norm="ortho", axis=0)
    return weak - basis @ (basis.T @ weak)


def refit_basis(
    spectra: Floats, images: Floats, old: Subspace, echo: Floats, noise: Noise
) -> Floats:
    """Regress each band on the denoised ``(pixels, k)`` images, and smooth over the bands.

    The images keep an ``echo`` of the noise along the old basis, which would pull the new one back
    to it: this is the Onsager term of message passing. The whitening is undone meanwhile, since
    spectra are smooth in the cube's own units.
    """
    basis, scale, shared = old.basis, noise.unit, noise.sharing.over_pixels
    # What lies outside the subspace would drive a band that was seldom seen far from its start.
    hold = 1 + (old.rest - 1) * len(basis)
    prior = hold * np.eye(basis.shape[1])
    seen = ~np.isnan(spectra)
    gram = images.T @ images + prior
    grams = gram if seen.all() else observed_grams(seen.T, images) + prior
    observed = spectra if seen.all() else np.where(seen, spectra, 0)
    products = observed.T @ images + hold * basis - ECHO_SHARE * shared * basis @ echo
    # In these coordinates each entry has noise of σ 1, where no value is missing.
    loadings = np.linalg.solve(grams, products[..., None])[..., 0] @ np.linalg.cholesky(gram)
    errors = scale * np.sqrt(shared / seen.mean(axis=0))
    return _orthonormal(smooth_spectra(loadings * scale[:, None], errors) / scale[:, None])


def smooth_spectra(spectra: Floats, errors: Floats) -> Floats:
    """Denoise the columns of ``(bands, k)``, given each band's standard error.

    Each run of bands gets a Wiener filter in cosines, whose powers come from the last estimate.
    """
    n_bands, size = len(spectra), min(RUN, len(spectra))
    bands = starts(n_bands, size, max(size // 4, 1))[:, None] + np.arange(size)
    D = cosines(size)
    unit = np.sqrt((errors[bands] ** 2).mean(axis=1))[:, None, None]
    noise = (D * (errors[bands][:, None] / unit) ** 2 @ D.T)[:, None]
    observed = spectra[bands].mT @ D.T / unit
    estimate = observed
    for caution in CAUTION:
        power = estimate**2 + 1e-6
        system = power[..., None] * np.eye(size) + caution * noise
        estimate = power * np.linalg.solve(system, observed[..., None])[..., 0]
    weights = 1 / (1 + (power / (power + 1)).sum(axis=2))[:, None]
    total, coverage = np.zeros((2, *spectra.shape))
    np.add.at(total, bands, (estimate @ D * unit).mT * weights)
    np.add.at(coverage, bands, weights)
    return total / coverage


def _orthonormal(directions: Floats) -> Floats:
    """Gram–Schmidt, which keeps each column's place and sign, so that atoms still fit."""
    q, r = np.linalg.qr(directions)
    return q * np.where(np.diag(r) < 0, -1, 1)
