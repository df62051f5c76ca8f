"""The batch learners, trained and scored on the same footing as a run."""

from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from itertools import islice
from math import inf, prod

import numpy as np

from omdl_core.coding.codes import BlockCodes
from omdl_core.coding.missing import roughly_filled
from omdl_core.coding.pursuit import stacked
from omdl_core.data.stream import Batch
from omdl_core.experiments.scoring import truth_of
from omdl_core.experiments.snapshot import Snapshot
from omdl_core.learning.batch import MAX_ITER, Improve, Round, alternate, first_nonzero
from omdl_core.learning.start import starting_dictionaries
from omdl_core.learning.tksvd import atom_by_atom
from omdl_core.learning.tmod import optimal_directions
from omdl_core.metrics import nrmse
from omdl_core.tensor import Floats, norms

BASELINES: dict[str, Improve] = {"TMOD": optimal_directions, "TKSVD": atom_by_atom}
MOST_SAMPLES = 1000
# A batch learner holds all its samples at once.
MOST_VALUES = 2**22
# It gives up after this many rounds that are no better than its best.
PATIENCE = 20


def baseline_error(
    name: str, snapshot: Snapshot, stop: Callable[[], bool] = lambda: False
) -> tuple[float, int]:
    """A batch learner's held-out NRMSE, and how many samples it was fitted on.

    It gets the latest samples of the run's stream: the first ones, while the run has not yet seen
    enough. Once ``stop()`` is true, this raises `concurrent.futures.CancelledError`.
    """
    count = min(MOST_SAMPLES, MOST_VALUES // prod(snapshot.sizes.shape))
    batch = snapshot.stream.take(max(snapshot.n_samples - count, 0), count)
    dictionaries = best_round(BASELINES[name], snapshot, batch, MAX_ITER, stop).dictionaries
    held_out = snapshot.held_out()
    estimate = _codes(snapshot, held_out.samples, dictionaries, stop).reconstruct(dictionaries)
    return nrmse(truth_of(snapshot, held_out), estimate), count


def best_round(
    improve: Improve,
    snapshot: Snapshot,
    batch: Batch,
    rounds: int,
    stop: Callable[[], bool] = lambda: False,
) -> Round:
    """A batch learner's best round, with the run's own start, coder and sparsity.

    Greedy coding can make a round worse than the one before. So the round that best fits the
    training samples wins, even if that is the start itself. The held-out samples have no say.
    """
    settings, sizes, X = snapshot.settings, snapshot.sizes, batch.samples
    lengths, first = norms(roughly_filled(X)), first_nonzero(X)
    nonzero = np.flatnonzero(lengths)
    start = starting_dictionaries(settings.init, sizes.shape, sizes.n_atoms, settings.seed, first)

    def code(samples: Floats, dictionaries: list[Floats]) -> BlockCodes:
        return _codes(snapshot, samples, dictionaries, stop)

    known, least = batch.codes if settings.known_cores else None, inf
    for each in islice(alternate(X, start, code if known is None else known, improve), rounds + 1):
        if stop():
            raise CancelledError
        # Capped for each sample, so that one wild code cannot decide the choice.
        if (error := (each.residuals[nonzero] / lengths[nonzero]).clip(max=1).mean()) < least:
            best, least = each, error
        elif each.number == best.number + PATIENCE:
            break
    return best


def _codes(
    snapshot: Snapshot, X: Floats, dictionaries: Sequence[Floats], stop: Callable[[], bool]
) -> BlockCodes:
    """A greedy coder can take seconds over one sample, so it may be stopped after each."""
    if snapshot.settings.coder == "subspace":
        return snapshot.transform(X, dictionaries)
    parts = []
    for sample in X:
        if stop():
            raise CancelledError
        codes = snapshot.transform(sample[None], dictionaries)
        parts.append(([support[0] for support in codes.supports], codes.values[0]))
    return stacked(parts, [1] * len(dictionaries))
