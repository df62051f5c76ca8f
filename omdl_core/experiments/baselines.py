"""The batch learners, trained and scored on the same footing as a run."""

from math import prod

from omdl_core.experiments.settings import SEARCH_SETTINGS, picked
from omdl_core.experiments.snapshot import Snapshot
from omdl_core.learning.tksvd import TKSVD
from omdl_core.learning.tmod import TMOD
from omdl_core.metrics import nrmse

BASELINES = {"TMOD": TMOD, "TKSVD": TKSVD}
MOST_SAMPLES = 1000
# A batch learner holds all its samples at once.
MOST_VALUES = 2**22


def baseline_error(name: str, snapshot: Snapshot) -> tuple[float, int]:
    """A batch learner's held-out NRMSE, and how many samples it was fitted on.

    It gets the run's start, coder and sparsity, and the latest samples of its stream: the first
    ones, while the run has not yet seen enough.
    """
    settings, sizes = snapshot.settings, snapshot.sizes
    count = min(MOST_SAMPLES, MOST_VALUES // prod(sizes.shape))
    batch = snapshot.stream.take(max(snapshot.n_samples - count, 0), count)
    model = BASELINES[name](
        sizes.n_atoms,
        sizes.sparsity,
        coder=settings.coder,
        init=settings.init,
        random_state=settings.seed,
        **picked(settings, SEARCH_SETTINGS),
    )
    model.fit(batch.samples, codes=batch.codes if settings.known_cores else None)
    held_out = snapshot.held_out().samples
    return nrmse(held_out, model.reconstruct(held_out)), count
