"""All that the search asks of Optuna, which is imported here and nowhere else."""

import logging
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np
import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import TrialState

from omdl_core.experiments.query import row_settings
from omdl_core.experiments.sweeps.judging import HIGHER_IS_BETTER
from omdl_core.experiments.sweeps.resuming import Row
from omdl_core.experiments.tuning.plan import SearchPlan
from omdl_core.experiments.tuning.space import Dimension, Point

# When this many informed draws were all impossible or tried already, blind ones follow.
INFORMED_DRAWS, BLIND_DRAWS = 8, 600
BLIND_RUNS = 6
_STATES = {"complete": TrialState.COMPLETE, "pruned": TrialState.PRUNED, "failed": TrialState.FAIL}


class Sampler:
    """Draws depend on the seed, the run's number and the results that it was told: nothing else."""

    def __init__(self, plan: SearchPlan, rows: Iterable[Row] = ()) -> None:
        self._plan = plan
        self._distributions = {axis.name: _distribution(axis) for axis in plan.space.axes}
        higher = plan.score in HIGHER_IS_BETTER
        with _quietly():
            self.study = optuna.create_study(direction="maximize" if higher else "minimize")
        for row in rows:
            self.tell(row)

    def tell(self, row: Row) -> None:
        curve = self._plan.curve(row)
        trial = optuna.trial.create_trial(
            state=_STATES[row["state"]],
            value=curve.get(self._plan.samples),
            params=self._plan.space.point(row_settings(row)),
            distributions=self._distributions,
            intermediate_values=curve,
            user_attrs={"settings": row["settings"]},
        )
        self.study.add_trial(trial)

    def draws(self, number: int) -> Iterator[Point]:
        """Candidates for one run, the most promising first."""
        seed = int(np.random.SeedSequence([self._plan.start.seed, number]).generate_state(1)[0])
        with _quietly():
            self.study.sampler = optuna.samplers.TPESampler(
                n_startup_trials=BLIND_RUNS, multivariate=True, constant_liar=False, seed=seed
            )
            blind = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed))
        for study in [self.study] * INFORMED_DRAWS + [blind] * BLIND_DRAWS:
            trial = study.ask(self._distributions)
            # The sampler passes over a failed trial. A draw counts only once its run is told.
            study.tell(trial, state=TrialState.FAIL)
            yield trial.params


def importances(plan: SearchPlan, rows: Iterable[Row]) -> dict[str, float]:
    """Each axis's share in the order of the runs, by functional ANOVA. Too few runs give none.

    Ranks keep one very bad run from deciding it. A pruned run counts, with its last score: without
    the bad runs, nothing would seem to matter.
    """
    runs = [row for row in rows if not row["trial"] and not row["error"]]
    ranks = np.unique([plan.curve(row)[row["samples"]] for row in runs], return_inverse=True)[1]
    if len(runs) < 2 * len(plan.space.axes) + 2 or not ranks.any():
        return {}
    pairs = zip(runs, ranks.tolist(), strict=True)
    told = [row | {"state": "complete", plan.score: float(rank)} for row, rank in pairs]
    evaluator = optuna.importance.FanovaImportanceEvaluator(n_trees=8, max_depth=5, seed=0)
    shares = optuna.importance.get_param_importances(Sampler(plan, told).study, evaluator=evaluator)
    return {name: float(share) for name, share in shares.items()}


def _distribution(axis: Dimension) -> BaseDistribution:
    if axis.choices:
        return CategoricalDistribution(axis.choices)
    if isinstance(axis.low, int):
        return IntDistribution(axis.low, int(axis.high), log=axis.log)
    return FloatDistribution(axis.low, axis.high, log=axis.log)


@contextmanager
def _quietly() -> Iterator[None]:
    def is_news(record: logging.LogRecord) -> bool:
        return record.levelno > logging.INFO

    logger = logging.getLogger(optuna.storages.InMemoryStorage.__module__)
    logger.addFilter(is_news)
    try:
        with warnings.catch_warnings(
            action="ignore", category=optuna.exceptions.ExperimentalWarning
        ):
            yield
    finally:
        logger.removeFilter(is_news)
