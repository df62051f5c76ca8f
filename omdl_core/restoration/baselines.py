"""The baseline that a restoration must beat: principal components, at their best rank."""

import numpy as np

from omdl_core.restoration.factors import fill_spectra, spectra_of
from omdl_core.restoration.gaps import Interpolator, find_holes
from omdl_core.restoration.principal import principal_directions
from omdl_core.tensor import Floats


def best_rank_pca(damaged: Floats, clean: Floats) -> tuple[Floats, int]:
    """The truncated PCA of ``damaged`` that has the highest PSNR against ``clean``, and its rank.

    Both are ``(rows, columns, bands)``. Missing values are first filled by factor analysis, and
    missing pixels by biharmonic interpolation. Empty bands and large holes stay missing.

    >>> clean = np.linspace(0, 1, 400).reshape(20, 20, 1) * np.arange(1, 9)
    >>> best_rank_pca(clean + np.random.default_rng(0).normal(0, 0.1, clean.shape), clean)[1]
    1
    """
    bands = ~np.isnan(damaged).all(axis=(0, 1))
    if not bands.any():
        raise ValueError("every value is missing")
    filled = fill_gaps(damaged[..., bands])
    known = ~np.isnan(filled).any(axis=2)
    mean = filled[known].mean(axis=0)
    centred, wanted = filled[known] - mean, clean[known][:, bands] - mean
    directions = principal_directions(centred)[1]
    scores = centred @ directions
    # The scores are orthogonal, so each component changes each band's squared error on its own.
    wanted = np.where(np.isnan(wanted), centred, wanted)
    changes = directions * (directions * (scores**2).sum(axis=0) - 2 * wanted.T @ scores)
    errors = (wanted**2).sum(axis=0)[:, None] + changes.cumsum(axis=1)
    rank = int(np.log(np.maximum(errors, np.finfo(float).tiny)).sum(axis=0).argmin()) + 1
    filled[known] = scores[:, :rank] @ directions[:, :rank].T + mean
    estimate = np.full(damaged.shape, np.nan)
    estimate[..., bands] = filled
    return estimate, rank


def fill_gaps(values: Floats) -> Floats:
    """For methods that cannot take a gap. Every band must hold some value."""
    filled, empty = values.copy(), np.asarray(np.isnan(values).all(axis=2))
    filled[~empty] = fill_spectra(spectra_of([values]))
    holes = find_holes(empty)
    Interpolator(empty, holes).fill(filled)
    filled[holes] = np.nan
    return filled
