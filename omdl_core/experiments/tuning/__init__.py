"""Tuning: search many settings under a budget, and confirm the winner on fresh data."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import closing
from os import PathLike
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from omdl_core.data.cube import Cube
from omdl_core.experiments.settings import Settings

if TYPE_CHECKING:
    from omdl_core.experiments.tuning.found import Found


def tune(
    settings: Settings,
    vary: Iterable[str] | Mapping[str, Any],
    *,
    score: str | None = None,
    samples: int = 1000,
    runs: int = 40,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | PathLike[str] | None = None,
    cube: Cube | None = None,
    data: ArrayLike | None = None,
) -> Found:
    """Search for settings that do better than ``settings``.

    Optuna's sampler chooses each run, and a run that falls behind is stopped early. The winner and
    the start are then compared on five fresh seeds, and on samples that the search never scored.

    Parameters
    ----------
    settings
        The start.
    vary
        Names of settings, or a mapping from each name to a tuple ``(low, high)``, a list of
        choices, or None for its usual range. A range of sizes is searched for space and for bands
        apart. In a list, one number means every mode.
    score
        ``"nrmse"`` or ``"recovery"``; on a synthetic stream also ``"are"``, ``"angle"`` or
        ``"found"``. By default it is recovery if a sensing setting is varied, and otherwise nrmse.
    samples
        How many samples a whole run learns.
    runs
        The budget, in whole runs. A run that is stopped early costs only its share. The ten runs
        that confirm the winner come on top.
    jobs, scheduler, cube, data
        As in `sweep`.
    out
        A CSV file that gains each run as it ends. A search carries on from the runs that it holds.

    Returns
    -------
    Found
        Its ``best`` settings, their ``gain`` as ``(estimate, low, high)``, a ``table`` of the runs
        and the Optuna ``study``. Print it for a verdict in words.

    Examples
    --------
    >>> start = Settings(source="synthetic", sparsity=1, true_sparsity=3)
    >>> found = tune(start, {"sparsity": [1, 2, 3]}, samples=100, jobs=1)
    >>> found.best.sparsity, found.gain.low > 0
    (3, True)
    """
    # Workers and the page import this package, and have no use for Optuna.
    from rich.console import Console
    from rich.progress import Progress

    from omdl_core.experiments.tuning.plan import SearchPlan
    from omdl_core.experiments.tuning.search import Search

    search = Search(
        SearchPlan(settings, vary, score=score, samples=samples, runs=runs, cube=cube, data=data)
    )
    console = Console(stderr=True, force_jupyter=False)
    bar = Progress(console=console, transient=True, disable=not console.is_terminal)
    with bar, closing(search.steps(jobs=jobs, scheduler=scheduler, out=out)) as steps:
        task = bar.add_task("Searching", total=1)
        for share in steps:
            bar.update(task, completed=share)
    assert search.found is not None
    return search.found
