"""What to do with an estimate that is far longer than any sample seen.

Where Φ hardly sees a direction, a decoder must multiply what it finds there by a large number, and
noise with it. An estimate k times too long is then mostly noise: the sample's share of its energy
is 1/k², and that is also the factor that brings it nearest to the sample. The recovery has still
failed, and its error, near 1, says so.
"""

import numpy as np

from omdl_core.sensing.decoders.problem import Problem
from omdl_core.sensing.decoders.shrinkage import divide
from omdl_core.tensor import Floats, multilinear, norms

# Times the length of the longest sample seen.
PLAUSIBLE = 1.5


def damped(X: Floats, Y: Floats, problem: Problem) -> Floats:
    """The estimates ``X`` for the measurements ``Y``. Implausible ones are shrunk in place."""
    if (memory := problem.memory) is None:
        return X
    known, lengths = norms(memory.recent), norms(X)
    limit = PLAUSIBLE * max(memory.longest, known.max())
    if (lengths > limit).any():
        # Measurements that are themselves unusually large may well come from a larger sample.
        usual = norms(multilinear(memory.recent, problem.projections)).max()
        usual *= np.sqrt(1 + problem.noise)
        limits = limit * np.maximum(divide(norms(Y), usual), 1)
        for t in np.flatnonzero(lengths > limits):
            X[t] *= (limits[t] / lengths[t]) ** 2
    return X
