"""The paper's scheme: aim at the nearest Gram matrix that an equiangular tight frame allows."""

import numpy as np

from omdl_core.sensing.coherence import normalised_gram
from omdl_core.sensing.targets.scheme import Scheme
from omdl_core.tensor import Floats


def clipped_gram(Theta: Floats, Psi: Floats, clip: float) -> Floats:
    Gamma = np.minimum(np.maximum(normalised_gram(Theta), -clip), clip)
    Gamma.flat[:: len(Gamma) + 1] = 1.0
    return Gamma


ETF = Scheme("measured atoms, evenly spread apart", gram=clipped_gram)
