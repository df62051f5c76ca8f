"""One run of a search, as a worker makes and scores it."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from time import thread_time

import numpy as np

from omdl_core.data.samples import Samples
from omdl_core.data.stream import Batch
from omdl_core.experiments.scoring import error_on, one_score
from omdl_core.experiments.snapshot import Snapshot
from omdl_core.experiments.sweeps.measure import ready_run
from omdl_core.experiments.sweeps.plan import PlannedRun, Scores
from omdl_core.experiments.sweeps.scenes import PortableScene
from omdl_core.experiments.tuning.held_out import Stripes, set_aside

# To score all the patches early on would cost more than pruning saves.
EARLY_HELD_OUT = 40


@dataclass(frozen=True)
class SearchRun(PlannedRun):
    """It stops at any sample in ``limits`` where its loss is above the limit."""

    limits: Mapping[int, float]
    confirming: bool = False


def loss_of(score: str, value: float) -> float:
    """A score in the form in which lower is better."""
    return 1 - value if score == "found" else value


def early(score: str, at: int) -> str:
    """The column for a point on the learning curve."""
    return f"{score}_at_{at}"


@dataclass(frozen=True)
class MeasureSearchRun:
    """Only a scene has ``stripes``."""

    scene: PortableScene
    score: str
    stripes: Stripes | None
    # A search's runs share their patches. Holding the noisy scene also spares making it again.
    _last: dict[Hashable, Batch] = field(default_factory=dict, repr=False)

    def __call__(self, task: SearchRun) -> Scores:
        given = self.scene.input
        run = ready_run(task, self._shares[0] if isinstance(given, Samples) else given)
        snapshot, scores, seconds = run.snapshot(), {}, 0.0
        held_out = self._held_out(snapshot, task.confirming)
        for at in (*task.limits, task.samples):
            start = thread_time()
            snapshot = run.advance(at - run.n_samples)
            seconds += thread_time() - start
            if held_out is None:
                value = one_score(snapshot, self.score)
            else:
                estimate = snapshot.reconstruct if self.score == "nrmse" else snapshot.recover
                batch = _first_few(held_out) if at in task.limits else held_out
                value = error_on(snapshot, batch, estimate(batch.samples))
            if not np.isfinite(value):
                raise ValueError(f"its {self.score} is not a number")
            scores[early(self.score, at) if at in task.limits else self.score] = value
            if loss_of(self.score, value) > task.limits.get(at, np.inf):
                break
        return scores | {"seconds": round(seconds, 4)}

    def _held_out(self, snapshot: Snapshot, confirming: bool) -> Batch | None:
        """None where the run's own will do: a synthetic stream has new ones for each seed."""
        if snapshot.data is not None and confirming:
            return Batch(np.array(self._shares[1][: snapshot.settings.n_held_out], float))
        if self.stripes is None:
            return None
        key = snapshot.seen_cube, snapshot.sizes.shape, snapshot.settings.seed, confirming
        if (batch := self._last.get(key)) is None:
            batch = self.stripes.patches(snapshot, confirming)
            self._last.clear()
            self._last[key] = batch
        return batch

    @cached_property
    def _shares(self) -> tuple[Samples, np.ndarray]:
        assert isinstance(self.scene.input, Samples)
        return set_aside(self.scene.input)


def _first_few(batch: Batch) -> Batch:
    clean = None if batch.clean is None else batch.clean[:EARLY_HELD_OUT]
    return Batch(batch.samples[:EARLY_HELD_OUT], clean)
