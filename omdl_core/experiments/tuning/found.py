"""What a search found, and how far that can be trusted."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from omdl_core.experiments.query import row_settings
from omdl_core.experiments.settings import Settings, describe, picked
from omdl_core.experiments.sweeps import judging
from omdl_core.experiments.sweeps.judging import Interval
from omdl_core.experiments.sweeps.plan import as_table
from omdl_core.experiments.sweeps.resuming import Row
from omdl_core.experiments.tuning.measure import loss_of
from omdl_core.experiments.tuning.plan import SearchPlan
from omdl_core.experiments.tuning.sampler import Sampler, importances

if TYPE_CHECKING:
    import optuna
    import pandas as pd

# These change the data, and with it what an error means.
_OF_THE_DATA = (
    *("shape", "snr", "scene_snr", "measurement_snr", "true_atoms", "true_sparsity"),
    *("drift", "drift_samples"),
)


class Found:
    """What `tune` returns. Print it for a verdict in words.

    Attributes
    ----------
    best : Settings
        The winner. If that did no better than the start on fresh seeds, it is the start, provided
        that the start lies within any ranges that were given.
    gain : (estimate, low, high)
        The share of the score that ``best`` saves against the start, with its 95 % interval. It
        comes from seeds and held-out samples that the search never used. For ``found`` it is the
        share of the missing atoms.
    score : str
        The score that was searched on.
    leader : Settings
        What led the search, as it was run there, whether or not it was confirmed.
    """

    def __init__(
        self,
        plan: SearchPlan,
        rows: list[Row],
        leader: Settings,
        before: list[float],
        after: list[float],
    ) -> None:
        self.plan, self.rows, self.score = plan, rows, plan.score
        self.leader = leader
        self._means = [float(np.mean(each)) for each in (before, after) if each]
        self._lead = _gain(*([loss_of(self.score, x) for x in each] for each in (before, after)))
        self._kept = self._lead.estimate <= 0 and plan.space.allows_start
        self.best: Settings = plan.settings if self._kept else plan.for_use(self.leader)
        self.gain = Interval(0.0, 0.0, 0.0) if self._kept else self._lead

    @cached_property
    def table(self) -> "pd.DataFrame":
        """A row for each run that the search tried."""
        return as_table(self.rows, self.plan.columns, self.plan.score_names)

    @cached_property
    def study(self) -> "optuna.Study":
        """The same runs as an Optuna study, with a trial for each row of `table`."""
        return Sampler(self.plan, self.rows).study

    @cached_property
    def importances(self) -> dict[str, float]:
        """Each of the study's parameters, with its share in ranking the runs."""
        return importances(self.plan, self.rows)

    @property
    def verdict(self) -> str:
        """In a few sentences: whether anything better than the start was found."""
        name = describe(picked(self.leader, self.plan.varied))
        if not self._means:
            return f"The start was already as good: none of the settings tried beat {name}."
        saved, low, high = (f"{100 * each:.1f}".replace("-", "−") for each in self._lead)
        result = (
            f"On fresh seeds and samples it takes {self.score} from {self._means[0]:.4g} to "
            f"{self._means[1]:.4g}, a gain of {saved} % (95 % interval {low} to {high})."
        )
        if self._lead.low > 0:
            return f"Better: {name}. {result}"
        doubt = ", as far as can be told" * (self._lead.high > 0)
        return f"The start was already as good{doubt}. The leader was {name}. {result}"

    @property
    def cautions(self) -> list[str]:
        """What could make the winner a false one."""
        plan = self.plan
        results = [(row_settings(row), row[self.score]) for row in plan.ranked(self.rows)]
        idle = judging.idle_settings(results, plan.varied)
        if self.score != "recovery":
            idle += [name for name in plan.varied if judging.score_for([name]) == "recovery"]
        notes = [judging.idle_caution(name, self.score) for name in dict.fromkeys(idle)]
        if "forgetting" in plan.varied and self.leader.warm_up:
            tried = [self.leader, self.leader.replace(forgetting=1)]
            notes += judging.warm_up_cautions(tried, plan.samples)
        point = plan.space.point(self.leader) or {}
        for axis in plan.space.axes:
            ends = axis.low, axis.high
            if axis.setting not in idle and axis.low < axis.high and point[axis.name] in ends:
                at_top = point[axis.name] == axis.high
                notes += judging.edge_cautions(axis.setting, self.leader, at_top, plan.samples)
        notes += [
            f"{judging.label(name)} changes the data, so a lower error proves little."
            for name in plan.varied
            if name in _OF_THE_DATA
        ]
        if errors := [row["error"] for row in self.rows if row["error"]]:
            notes.append(f"{len(errors)} runs failed, the first because: {errors[0]}")
        return list(dict.fromkeys(notes))

    def __repr__(self) -> str:
        return "\n".join([self.verdict, *self.cautions])


def _gain(start: Sequence[float], leader: Sequence[float]) -> Interval:
    """Both saw the same samples under each seed, so they are compared seed by seed."""
    if not any(start) and not any(leader):
        return Interval(0.0, 0.0, 0.0)
    scale = np.mean(start) or np.mean(leader)
    return judging.interval(np.subtract(start, leader) / scale)
