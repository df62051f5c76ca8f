"""Every sensing scheme, scored on one run's dictionaries as they stand."""

from omdl_core.experiments.scoring import truth_of
from omdl_core.experiments.snapshot import Snapshot, in_a_race
from omdl_core.metrics import nrmse


def scheme_errors(snapshot: Snapshot) -> tuple[dict[str, float], float]:
    """Each scheme's held-out NRMSE, the best first; and the NRMSE with no compression.

    A scheme that the run is not using is designed here, as it would be if it were chosen now.
    """
    racing, batch = in_a_race(snapshot), snapshot.held_out()
    truth = truth_of(snapshot, batch)
    errors = {
        target: nrmse(truth, racing.recover(batch.samples, target)) for target in racing.designs
    }
    ranked = dict(sorted(errors.items(), key=lambda each: each[1]))
    return ranked, nrmse(truth, snapshot.reconstruct(batch.samples))
