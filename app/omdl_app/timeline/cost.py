"""How long a run's work will take, estimated from its sizes before any of it is done.

Each term counts one kind of operation. Its factor, in seconds on one core of an AMD EPYC, was
fitted to runs of random sizes. Expect an error of a factor of two or three.
"""

from collections.abc import Sequence
from functools import lru_cache
from math import prod

from omdl_core.coding.limits import SearchLimits
from omdl_core.experiments.designs import SETTLING_STEPS
from omdl_core.experiments.scoring import STREAM_SAMPLES
from omdl_core.experiments.settings import Settings
from omdl_core.experiments.sizes import Sizes
from omdl_core.sensing.memory import N_RECENT
from omdl_core.sensing.targets import TARGETS

Modes = Sequence[int]

# A playing tab asks for each frame.
_remembered = lru_cache(maxsize=256)


@_remembered
def step_seconds(settings: Settings, sizes: Sizes) -> float:
    """The longest that a run works without a break: to draw its designs, and score itself once."""
    modes = zip(sizes.shape, sizes.n_atoms, sizes.n_measurements, strict=True)
    design_step = sum(3e-5 + 1.1e-9 * J * L * I + 1.1e-8 * L * L for J, L, I in modes)  # noqa: E741
    settling = SETTLING_STEPS * design_step * max(_n_designs(settings) - 1, 0)
    return settling + score_seconds(settings, sizes)


@_remembered
def score_seconds(settings: Settings, sizes: Sizes) -> float:
    """The first scoring, which also codes with up to two references."""
    each = 3 * coding_seconds(settings, sizes)
    each += _n_designs(settings) * decoding_seconds(settings, sizes)
    return (settings.n_held_out + STREAM_SAMPLES) * each


@_remembered
def going_seconds(settings: Settings, sizes: Sizes) -> float:
    """To go on by one sample, with its share of the points of the curves."""
    scoring = (
        score_seconds(settings, sizes) / 2 / settings.score_every if settings.score_every else 0
    )
    return sample_seconds(settings, sizes) + scoring


@_remembered
def sample_seconds(settings: Settings, sizes: Sizes) -> float:
    """To learn from one sample."""
    update = sum(3e-10 * J * L * L for J, L in zip(sizes.shape, sizes.n_atoms, strict=True))
    subspace = _subspace(sizes.shape, sizes.n_atoms, sizes.sparsity)
    return coding_seconds(settings, sizes) + 1.5 * subspace + update


@_remembered
def coding_seconds(settings: Settings, sizes: Sizes) -> float:
    """To code one sample."""
    seconds = _subspace(sizes.shape, sizes.n_atoms, sizes.sparsity)
    if settings.coder == "subspace":
        return seconds
    return seconds + _greedy(settings, settings.coder, sizes.shape, sizes.n_atoms, sizes.sparsity)


@_remembered
def decoding_seconds(settings: Settings, sizes: Sizes) -> float:
    """To measure one sample and recover it."""
    seconds = _subspace(sizes.shape, sizes.n_atoms, sizes.sparsity)
    if settings.decoder == "mmp":
        sparsity = list(map(min, sizes.sparsity, sizes.n_measurements))
        return seconds + _greedy(settings, "mmp", sizes.n_measurements, sizes.n_atoms, sparsity)
    if settings.decoder == "sparse":
        modes = zip(sizes.n_atoms, sizes.n_measurements, strict=True)
        seconds += sum(3e-10 * count**3 + 1.2e-10 * count * L * L for L, count in modes)
        # It first tries both its routes on the design's latest samples.
        seconds *= 1.5 * (1 + 2 * N_RECENT / (settings.n_held_out + STREAM_SAMPLES))
    return seconds


def _n_designs(settings: Settings) -> int:
    return settings.sensing * (len(TARGETS) if settings.race else 2)


def _subspace(shape: Modes, n_atoms: Modes, sparsity: Modes) -> float:
    return sum(
        1e-5 + prod(shape) * (6e-9 + 1e-10 * J) + L * S * (2e-9 * J + 8e-10 * S)
        for J, L, S in zip(shape, n_atoms, sparsity, strict=True)
    )


def _greedy(settings: Settings, coder: str, shape: Modes, n_atoms: Modes, sparsity: Modes) -> float:
    limits = SearchLimits(settings.max_tuples, settings.max_paths, settings.search)
    spans = list(map(min, shape, n_atoms))
    # The residual's correlations with the atoms, one mode at a time. Most skip the last mode.
    products = [prod(n_atoms[: n + 1]) * prod(spans[n + 1 :]) for n in range(len(spans) - 1)]
    step = 4e-5 + 2e-12 * prod(n_atoms) * spans[-1]
    step += sum(size * (2e-9 + 7e-11 * span) for size, span in zip(products, spans, strict=False))
    if coder == "block-omp" or (coder == "mmp" and limits.needs_blocks(sparsity)):
        steps = sum(sparsity) - len(sparsity) + 1
    else:
        steps = min(limits.n_tuples(sparsity), prod(spans))
        step += steps * (8e-11 * prod(spans) + 2e-10 * steps)
    paths = limits.max_paths * (1 if limits.search == "depth-first" else 2)
    return steps * step * (paths if coder == "mmp" else 1)
