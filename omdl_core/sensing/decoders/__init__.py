"""Decoders, one a file. Each turns measurements ``(n_samples, I₁, …, I_N)`` back into samples."""

from collections.abc import Callable
from functools import partial

import numpy as np

from omdl_core.parts import Part, Parts
from omdl_core.sensing.decoders.linear import linear_decoder
from omdl_core.sensing.decoders.mmp import mmp_decoder
from omdl_core.sensing.decoders.problem import Problem
from omdl_core.sensing.decoders.sparse import sparse_decoder
from omdl_core.tensor import Floats


def registered_decoder(part: Part, Y: Floats, problem: Problem) -> Floats:
    """A user's decoder, which takes one sample at a time."""
    Phis, Psis = list(problem.projections), list(problem.dictionaries)
    X = np.empty((len(Y), *map(len, Psis)))
    for t, measurements in enumerate(Y):
        X[t] = part.array(X.shape[1:], measurements, Phis, Psis, tuple(problem.sparsity))
    return X


DECODERS: Parts[Callable[[Floats, Problem], Floats]] = Parts(
    "decoder",
    {"sparse": sparse_decoder, "mmp": mmp_decoder, "linear": linear_decoder},
    lambda part: partial(registered_decoder, part),
)
