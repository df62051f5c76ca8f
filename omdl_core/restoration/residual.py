"""Giving back what signal is left in the residual, in which the noise has σ 1."""

import numpy as np

from omdl_core.restoration import residual_compiled
from omdl_core.restoration.patches import Singles, add_patches, corners, cosines, cut, starts
from omdl_core.restoration.principal import noise_edge, principal_directions
from omdl_core.restoration.sharing import Sharing
from omdl_core.tensor import Indices, Mask

PATCH = 6
STRIDE = 2
THRESHOLD = 4.5
COSINES = cosines(PATCH).astype(np.float32)


def minor_directions(residual: Singles, n_pixels: int, sharing: Sharing) -> Singles:
    """The part of ``(pixels, bands)`` along principal directions that stand out of the noise.

    The gains are Gavish and Donoho's, which allow for the error in the directions themselves.
    """
    n_bands = residual.shape[1]
    variances, directions = principal_directions(residual)
    variances = variances * len(residual) / n_pixels
    above = variances > noise_edge(sharing.worth(n_pixels), n_bands)
    variances, directions = variances[above], directions[:, above].astype(np.float32)
    ratio = n_bands / sharing.worth(n_pixels)
    gains = np.sqrt(np.maximum((variances - ratio - 1) ** 2 - 4 * ratio, 0)) / variances
    return residual @ directions * gains.astype(np.float32) @ directions.T


def rare_spectra(residual: Singles, seen: Mask, peak: float) -> Singles:
    """The part of each pixel's residual beyond what noise could explain: a rare material."""
    count = seen.sum(axis=2, dtype=np.float32)
    energy = np.einsum("ijb,ijb->ij", residual, residual) / peak
    # Noise passes this χ² limit less than once in e¹² pixels (Laurent and Massart).
    rare = energy > count + 2 * np.sqrt(12 * count) + 24
    return residual * np.where(rare, 1 - count / np.maximum(energy, 1), 0)[..., None]


def local_features(residual: Singles, shared: float) -> Singles:
    """What stands out of each band on its own: the large cosine coefficients of its patches."""
    total = np.zeros_like(residual)
    if min(residual.shape[:2]) < PATCH:
        return total
    rows, columns = corners(residual.shape, PATCH, STRIDE)
    limit = THRESHOLD * shared**0.5
    residual_compiled.threshold_cosines(residual, rows, columns, COSINES, limit, total)
    down, across = (
        np.bincount(np.add.outer(starts(length, PATCH, STRIDE), np.arange(PATCH)).ravel())
        for length in residual.shape[:2]
    )
    total /= np.outer(down, across).astype(np.float32)[..., None]
    return total


def threshold_cosines(
    residual: Singles,
    rows: Indices,
    columns: Indices,
    cosines: Singles,
    threshold: float,
    total: Singles,
) -> None:
    """Add what each patch keeps to ``total``: the plain form of what runs compiled."""
    patches = np.moveaxis(cut(residual, rows, columns, len(cosines)), 3, 1)
    cores = cosines @ patches @ cosines.T
    kept = cosines.T @ (cores * (np.abs(cores) > threshold)) @ cosines
    coverage, weights = np.zeros(total.shape[:2], np.float32), np.ones(len(rows), np.float32)
    add_patches(total, coverage, np.moveaxis(kept, 1, 3), rows, columns, weights)


def leftover_signal(residual: Singles, seen: Mask, sharing: Sharing) -> Singles:
    """All three kinds, from a ``(rows, columns, bands)`` residual that is 0 where not ``seen``."""
    spectra = residual.reshape(-1, residual.shape[2])
    signal = minor_directions(spectra, seen.any(axis=2).sum(), sharing).reshape(residual.shape)
    signal += local_features((residual - signal) * seen, sharing.over_pixels * sharing.peak)
    return signal + rare_spectra((residual - signal) * seen, seen, sharing.peak)
