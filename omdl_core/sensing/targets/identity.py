"""Aim at measured atoms that are all orthogonal to each other."""

import numpy as np

from omdl_core.sensing.targets.scheme import Scheme
from omdl_core.tensor import Floats


def identity_gram(Theta: Floats, Psi: Floats, clip: float) -> Floats:
    return np.eye(Psi.shape[1])


IDENTITY = Scheme("measured atoms at right angles", gram=identity_gram)
