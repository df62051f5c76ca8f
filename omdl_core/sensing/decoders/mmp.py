"""The paper's decoder: multipath matching pursuit over Θ, then synthesis with Ψ."""

import numpy as np

from omdl_core.coding.mmp import mmp_coder
from omdl_core.sensing.decoders.damping import damped
from omdl_core.sensing.decoders.problem import Problem
from omdl_core.tensor import Floats

# Least squares blows up as Sₙ nears Iₙ, so a compressed mode uses at most this share of Iₙ.
MOST_SHARE = 0.75
# The search scales each measured atom to length 1. One this much shorter than the longest would
# then fit anything, with a vast weight.
UNSEEN = 1e-6
# Codes over the union of many tuples are wide, so only a few samples' are held at once.
CHUNK = 16


def mmp_decoder(Y: Floats, problem: Problem) -> Floats:
    Psis = problem.dictionaries
    Thetas = list(map(np.matmul, problem.projections, Psis))
    for Theta in Thetas:
        lengths = np.linalg.norm(Theta, axis=0)
        Theta[:, lengths < UNSEEN * lengths.max()] = 0
    compressed = [len(Phi) < Phi.shape[1] for Phi in problem.projections]
    sparsity = problem.sparsity_within([MOST_SHARE if each else 1 for each in compressed])
    X = np.empty((len(Y), *map(len, Psis)))
    for start in range(0, len(Y), CHUNK):
        rows = slice(start, start + CHUNK)
        X[rows] = mmp_coder(Y[rows], Thetas, sparsity, problem.limits).reconstruct(Psis)
    return damped(X, Y, problem)
