"""The paper's experiments, run again. Each study has a line in `STUDIES`."""

from os import PathLike
from typing import TYPE_CHECKING

from omdl_core.experiments.studies import indian_pines, known_cores, sensing, sparsity
from omdl_core.experiments.studies.plan import StudyPlan
from omdl_core.experiments.studies.results import (
    Results,
    read_results,
    set_aside_outdated,
    stored_folder,
)
from omdl_core.experiments.studies.study import Study
from omdl_core.experiments.sweeps import run_rows
from omdl_core.io.replacing import as_path
from omdl_core.validation import as_choice

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["STUDIES", "Results", "Study", "StudyPlan", "run_study", "stored_table", "study_named"]

STUDIES = {
    study.name: study
    for study in (
        known_cores.STUDY,
        sparsity.STUDY,
        sparsity.NOISE_STUDY,
        sensing.STUDY,
        indian_pines.STUDY,
    )
}


def study_named(name: str) -> Study:
    """The study of that name, or a ValueError that lists the names."""
    return STUDIES[as_choice(name, "the study", STUDIES)]


def run_study(
    name: str,
    trials: int | None = None,
    *,
    quick: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | PathLike[str] | None = None,
) -> "pd.DataFrame":
    """Run one of the paper's experiments, by default for its 100 trials, and return the table.

    Parameters
    ----------
    name
        ``"known-cores"``, ``"sparsity"``, ``"noise"``, ``"sensing"`` or ``"indian-pines"``.
    trials
        How often to repeat the grid. Trial k has seed k.
    quick
        Shrink the study to a check that it works.
    jobs, scheduler, out
        As in `sweep`. If ``out`` holds rows of a method that has been corrected since, it is
        kept under another name.

    Examples
    --------
    >>> table = run_study("known-cores", 1, quick=True, jobs=1)
    >>> (table.set_index("method")["angle"] < 5)[["printed", "tmod"]].tolist()
    [False, True]
    """
    plan = StudyPlan(study_named(name), trials, quick)
    if out is not None:
        set_aside_outdated(as_path(out, "out"), (), plan.lagging_ids())
    return plan.table(run_rows(plan, jobs=jobs, scheduler=scheduler, out=out))


def stored_table(name: str) -> Results:
    """The results that come with the package: a table, and how it was made."""
    return read_results(stored_folder() / f"{study_named(name).name}.csv")
