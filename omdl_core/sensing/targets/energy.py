"""Measure along the directions that hold most of the samples' energy. Not in the paper."""

import numpy as np

from omdl_core.sensing.targets.scheme import Scheme
from omdl_core.tensor import Floats


def leading_directions(scatter: Floats, n_measurements: int) -> Floats:
    rows = np.linalg.eigh(scatter).eigenvectors.T[::-1][:n_measurements]
    # An eigenvector's sign is arbitrary: fix it, so that Φₙ does not flicker between updates.
    peaks = np.take_along_axis(rows, np.abs(rows).argmax(axis=1, keepdims=True), axis=1)
    return rows * np.sign(peaks)


ENERGY = Scheme("the samples' strongest directions", from_scatter=leading_directions)
