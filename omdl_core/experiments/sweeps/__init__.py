"""Sweeps: the same run over a grid of settings, for several trials, as a table."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from omdl_core.data.cube import Cube
from omdl_core.experiments.settings import Settings
from omdl_core.experiments.sweeps.grid import MOST_ROWS, Sweep
from omdl_core.experiments.sweeps.plan import Plan, Row
from omdl_core.experiments.sweeps.running import run_rows

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["MOST_ROWS", "Plan", "Row", "Sweep", "run_rows", "sweep"]


def sweep(
    settings: Settings,
    vary: Mapping[str, Iterable[Any]],
    trials: int = 3,
    samples: int = 1000,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | PathLike[str] | None = None,
    cube: Cube | None = None,
    held_out: int | None = None,
    data: ArrayLike | None = None,
) -> pd.DataFrame:
    """Run every combination of the values in ``vary``, and score each on held-out samples.

    The table has a row for each combination and trial.

    Within a trial every run sees the same data. A synthetic stream's truth would follow the
    learner's ``sparsity`` and ``n_atoms``, so when those are varied it stays where ``settings``
    put it.

    Parameters
    ----------
    settings
        What the runs have in common.
    vary
        Values by setting name. Text is read as on the command line: ``"8x8x16"``.
    trials
        How often to repeat the grid. Trial k adds k to the seed.
    samples
        How many samples each run learns.
    jobs
        How many processes to use; by default, or with −1, one for each core.
    scheduler
        The address of a Dask scheduler, whose workers then do the work.
    out
        A CSV file that gains each row as it finishes. The rows that it already holds are not run
        again, unless they failed.
    cube
        A scene to learn from, in place of ``settings.source``.
    held_out
        How many samples to score on. By default 200, unless ``settings.n_held_out`` was changed.
    data
        Ready-made samples to learn from, as in `Run`.

    Examples
    --------
    >>> table = sweep(Settings(source="synthetic"), {"sparsity": [2, 4]}, 2, 100, jobs=1)
    >>> table[["sparsity", "trial", "true_sparsity"]].to_numpy().tolist()
    [[2, 0, 4], [4, 0, 4], [2, 1, 4], [4, 1, 4]]
    >>> int(table.groupby("sparsity")["nrmse"].mean().idxmin())
    4
    """
    plan = Sweep(settings, vary, trials, samples, cube=cube, held_out=held_out, data=data)
    return plan.table(run_rows(plan, jobs=jobs, scheduler=scheduler, out=out))
