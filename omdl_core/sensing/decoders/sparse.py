"""Find a block-sparse code for the measurements, and build the sample from its atoms.

There are two routes to the code. Samples that are truly sparse give their atoms away in the
measurements. A scene's patches are only roughly sparse, and there it is better to code the linear
decoder's guess. The latest samples that the design has seen decide between the two.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from omdl_core.coding import CODERS
from omdl_core.coding.codes import BlockCodes, chosen_atoms, within_span
from omdl_core.sensing.decoders.damping import damped
from omdl_core.sensing.decoders.linear import linear_factors, looks_level, smooth_scatter
from omdl_core.sensing.decoders.problem import Problem
from omdl_core.sensing.decoders.relevance import atom_variances
from omdl_core.sensing.decoders.shrinkage import divide, shrunk_codes
from omdl_core.sensing.noise import with_noise
from omdl_core.tensor import Floats, multilinear, norms, unfold

# Up to this share of Iₙ, the subspace coder can tell a mode's atoms from the measurements.
ROOMY = 0.6
# Never assume more than 60 dB, so that no route trusts directions that Φ barely sees.
LEAST_NOISE = 1e-6
EXACT = 1e-6


def sparse_decoder(Y: Floats, problem: Problem) -> Floats:
    return damped(_synthesis(sparse_codes(Y, problem), problem), Y, problem)


def sparse_codes(Y: Floats, problem: Problem) -> BlockCodes:
    if problem.memory is None:
        return _without_samples(Y, never_exact(problem))
    if guess_wins(problem):
        return _from_linear_guess(Y, never_exact(problem), problem.memory.scatters)
    return _from_measurements(Y, never_exact(problem))


def guess_wins(problem: Problem) -> bool:
    """Whether coding the linear guess is the better route, on the design's latest samples."""
    if problem.memory is None:
        return False
    known, wary = problem.memory.recent, never_exact(problem)
    trial = multilinear(known, problem.projections)
    trial = with_noise(trial, problem.noise, np.random.default_rng(0))
    routes = (_from_measurements, partial(_from_linear_guess, scatters=problem.memory.scatters))
    misses = [norms(known - _synthesis(route(trial, wary), wary)) for route in routes]
    # A product, since one odd sample could outweigh the others in a sum.
    return bool(np.argmin(divide(np.array(misses), norms(known)).prod(axis=1)))


def never_exact(problem: Problem) -> Problem:
    return replace(problem, noise=max(problem.noise, LEAST_NOISE))


def _without_samples(Y: Floats, problem: Problem) -> BlockCodes:
    """Take a level sample to be a smooth image, unless a block explains it exactly."""
    codes, level = _from_measurements(Y, problem), looks_level(Y, problem.projections)
    if any(size > S for S, size in zip(problem.sparsity, Y.shape[1:], strict=True)):
        again = multilinear(_synthesis(codes, problem), problem.projections)
        level &= norms(Y - again) > EXACT * norms(Y)
    if level.any():
        scatters = [smooth_scatter(len(Psi)) for Psi in problem.dictionaries]
        smooth = _from_linear_guess(Y[level], problem, scatters)
        codes.values[level] = smooth.values
        for support, better in zip(codes.supports, smooth.supports, strict=True):
            support[level] = better
    return codes


def _from_measurements(Y: Floats, problem: Problem) -> BlockCodes:
    """Choose each mode's atoms over ``Θₙ = ΦₙΨₙ``, then fit the core with shrinkage."""
    whiteners = [_whitener(Phi) for Phi in problem.projections]
    Y = multilinear(Y, whiteners)
    modes = zip(whiteners, problem.projections, problem.dictionaries, strict=True)
    Thetas = [W @ Phi @ Psi for W, Phi, Psi in modes]
    roomy = problem.sparsity_within([ROOMY] * len(Thetas))
    supports = CODERS["subspace"](Y, Thetas, roomy, problem.limits).supports
    variances = [np.ones(support.shape) for support in supports]
    for mode, S in enumerate(problem.sparsity):
        if roomy[mode] < S:
            likely = atom_variances(unfold(Y, mode), Thetas[mode])
            supports[mode] = np.argsort(-likely, axis=1, kind="stable")[:, :S]
            variances[mode] = np.take_along_axis(likely, supports[mode], axis=1)
    return shrunk_codes(Y, Thetas, supports, variances)


def _from_linear_guess(Y: Floats, problem: Problem, scatters: Sequence[Floats]) -> BlockCodes:
    """Code the linear decoder's guess over Ψ, as if it were the sample."""
    cores, factors = linear_factors(Y, problem, scatters)
    Psis = list(problem.dictionaries)
    for mode, Psi in enumerate(Psis):
        span, Psis[mode] = within_span(Psi)
        if span is not None:
            factors[mode] = span.T @ factors[mode]
    return CODERS["subspace"](multilinear(cores, factors), Psis, problem.sparsity, problem.limits)


def _whitener(Phi: Floats) -> Floats:
    """Even out Φ's strong directions, but not its weak ones, which would blow up noise in Y."""
    values, vectors = np.linalg.eigh(Phi @ Phi.T)
    return divide(vectors, np.sqrt(values + values.mean())).T


def _synthesis(codes: BlockCodes, problem: Problem) -> Floats:
    return multilinear(codes.values, chosen_atoms(problem.dictionaries, codes.supports))
