"""Principal directions, in a time that grows with the number of bands and no faster."""

import numpy as np

from omdl_core.tensor import Floats

# With more pixels and more bands than this, only so many of the strongest directions are sought.
LARGEST_EXACT, MOST_SOUGHT = 448, 64
POWER_STEPS = 4


def noise_edge(n_pixels: float, n_bands: int) -> float:
    """The largest variance that noise alone gives a principal direction (Marchenko–Pastur)."""
    return (1 + (n_bands / n_pixels) ** 0.5) ** 2


def principal_directions(spectra: np.ndarray) -> tuple[Floats, Floats]:
    """The variances of ``(pixels, bands)`` about 0, largest first, and directions in columns."""
    n_pixels, n_bands = spectra.shape
    if n_bands <= min(LARGEST_EXACT, 2 * n_pixels):
        variances, directions = np.linalg.eigh((spectra.T @ spectra).astype(float) / n_pixels)
        return variances[::-1], directions[:, ::-1]
    if n_pixels > LARGEST_EXACT:
        # Halko, Martinsson and Tropp's subspace iteration.
        found = np.random.default_rng(0).standard_normal((n_bands, MOST_SOUGHT))
        for _ in range(POWER_STEPS):
            images = np.linalg.qr(spectra @ found.astype(spectra.dtype)).Q
            found = spectra.T @ images
        spectra = found.T
    directions, sizes, _ = np.linalg.svd(spectra.T.astype(float), full_matrices=False)
    return sizes**2 / n_pixels, directions
