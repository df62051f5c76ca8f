"""The best linear guess, given the samples seen so far. Not in the paper.

With no noise it is ``Wₙ = CₙΦₙᵀ(ΦₙCₙΦₙᵀ)⁻¹`` in each mode. Noise adds to the eigenvalues of the
Kronecker product of the ``ΦₙCₙΦₙᵀ``, so the inverse is taken in their eigenvectors.

Where no samples have been seen, a smooth image's covariance can stand in for Cₙ.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from omdl_core.sensing.decoders.damping import damped
from omdl_core.sensing.decoders.problem import Problem
from omdl_core.sensing.decoders.shrinkage import divide, kronecker_spectrum, spectrum
from omdl_core.tensor import Floats, multilinear, norms

# A sample counts as level where a constant explains this much of its measurements' length.
LEVEL = 0.9
# The energy of a fibre's variation over that of its level, and how fast neighbours decorrelate.
VARIATION = 0.01
CORRELATION = 0.8


def linear_decoder(Y: Floats, problem: Problem) -> Floats:
    if problem.memory is None:
        raise ValueError("the linear decoder learns from samples: pass some to update first")
    return damped(multilinear(*linear_factors(Y, problem, problem.memory.scatters)), Y, problem)


def linear_factors(
    Y: Floats, problem: Problem, scatters: Sequence[Floats]
) -> tuple[Floats, list[Floats]]:
    """The guess, still small: cores the shape of ``Y``, and a ``(Jₙ, Iₙ)`` factor for each mode."""
    powers, analyses, factors = [], [], []
    for Phi, C in zip(problem.projections, scatters, strict=True):
        cross = C @ Phi.T / C.trace()
        values, vectors = spectrum(Phi @ cross)
        powers.append(values)
        analyses.append(vectors.T)
        factors.append(cross @ vectors)
    power = kronecker_spectrum(powers).reshape(Y.shape[1:])
    return divide(multilinear(Y, analyses), power + problem.noise * power.mean()), factors


def looks_level(Y: Floats, projections: Sequence[Floats]) -> NDArray[np.bool_]:
    """Which samples' measurements are nearly those of a constant."""
    constants = [Phi.sum(axis=1)[None] for Phi in projections]
    length = np.prod([np.linalg.norm(each) for each in constants])
    return norms(multilinear(Y, constants)) > LEVEL * length * norms(Y)


def smooth_scatter(size: int) -> Floats:
    """The covariance of a constant plus a little first-order autoregressive variation."""
    places = np.arange(size)
    return 1 + VARIATION * CORRELATION ** np.abs(places[:, None] - places)
