"""Stand-ins for missing values, for code that needs every value to be finite."""

import numpy as np
import scipy

from omdl_core.tensor import Floats


def fill_spectra(window: Floats) -> None:
    """Interpolate along the bands, in place. A pixel with no value at all stays missing.

    >>> window = np.array([[[np.nan, 2, np.nan, 6]]])
    >>> fill_spectra(window); window
    array([[[2., 2., 4., 6.]]])
    """
    missing = np.isnan(window)
    pixels = np.nonzero(missing.any(axis=-1) & ~missing.all(axis=-1))
    spectra, holes = window[pixels], missing[pixels]
    n_bands = window.shape[-1]
    band = np.arange(n_bands, dtype=np.int32)
    below = np.maximum.accumulate(np.where(holes, -1, band), axis=1)[holes]
    above = np.minimum.accumulate(np.where(holes, n_bands, band)[:, ::-1], axis=1)[:, ::-1][holes]
    below, above = np.where(below < 0, above, below), np.where(above == n_bands, below, above)
    pixel, at = np.nonzero(holes)
    low, high = spectra[pixel, below], spectra[pixel, above]
    spectra[holes] = low + (high - low) * (at - below) / np.maximum(above - below, 1)
    window[pixels] = spectra


def fill_window(window: Floats) -> None:
    """Fill every gap, in place: along the spectrum, else from the nearest pixel, else with 0."""
    fill_spectra(window)
    empty = np.isnan(window[:, :, 0])
    if empty.all():
        window[...] = 0
    elif empty.any():
        rows, columns = scipy.ndimage.distance_transform_edt(
            empty, return_distances=False, return_indices=True
        )
        window[empty] = window[rows[empty], columns[empty]]
