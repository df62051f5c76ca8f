"""What a study is made of, and what it measures."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

from omdl_core.experiments.settings import Settings
from omdl_core.experiments.snapshot import Snapshot
from omdl_core.experiments.studies.claims import FEWEST_TRIALS, Claim, Verdict
from omdl_core.experiments.studies.methods import METHODS
from omdl_core.experiments.studies.results import check_one_version
from omdl_core.experiments.studies.summaries import StudyChart
from omdl_core.experiments.sweeps.plan import Scores
from omdl_core.metrics import are, nrmse

if TYPE_CHECKING:
    import pandas as pd

# A ``method``, and values of settings. None stands for a setting that plays no part.
Case = dict[str, Any]
DECODED_BY = {"recovery_mmp": "mmp", "recovery_sparse": "sparse"}


def cases(**values: Sequence[Any]) -> list[Case]:
    """Every combination.

    >>> cases(method=["tmod"], sparsity=[2, 3])
    [{'method': 'tmod', 'sparsity': 2}, {'method': 'tmod', 'sparsity': 3}]
    """
    return [dict(zip(values, each, strict=True)) for each in product(*values.values())]


@dataclass(frozen=True)
class Design:
    """The runs of one trial. A batch learner may take up to ``rounds`` rounds.

    Decoding is slow, so a run with sensing on may be scored on fewer samples: ``recovered``.
    """

    settings: Settings
    cases: Sequence[Case]
    samples: int
    rounds: int = 100
    trials: int = 100
    recovered: int | None = None

    def settings_of(self, case: Mapping[str, Any], trial: int) -> Settings:
        given = {name: case[name] for name in self.cases[0] if name != "method"}
        given = {name: _plain(value) for name, value in given.items() if _is_given(value)}
        changes = METHODS[case["method"]].settings | given
        if "target" in given and self.recovered is not None:
            changes["n_held_out"] = self.recovered
        return self.settings.replace(**changes, sensing="target" in given, seed=trial)


class LiveRun(NamedTuple):
    """``Run(settings).advance(samples)`` repeats a row of a study."""

    settings: Settings
    samples: int


@dataclass(frozen=True, kw_only=True)
class Study:
    """One experiment of the paper: at ``full`` size, and as a ``quick`` check that it works."""

    name: str
    title: str
    setup: str
    full: Design
    quick: Design
    score: Callable[[Snapshot], Scores]
    score_names: tuple[str, ...]
    charts: Sequence[StudyChart]
    claims: Sequence[Claim]
    finding: Callable[["pd.DataFrame"], str]

    def answer(self, table: "pd.DataFrame") -> str:
        """What the table shows, in a plain sentence or two."""
        check_one_version(table)
        if table["quick"].any() or table["trial"].nunique() < FEWEST_TRIALS:
            return f"An answer needs at least {FEWEST_TRIALS} trials at full size."
        return self.finding(table)

    def verdicts(self, table: "pd.DataFrame") -> list[Verdict]:
        """A verdict for each claim and each method that it is about. A quick table gets none."""
        check_one_version(table)
        if table["quick"].any():
            return []
        run = set(table["method"])
        return [
            claim.judge(table, method)
            for claim in self.claims
            for method in claim.about
            if method in run
        ]

    def live_run(self, row: Mapping[str, Any], score: str | None = None) -> LiveRun | None:
        """The run behind a row, or behind one of its scores. A batch learner has none."""
        if METHODS[row["method"]].batch is not None:
            return None
        design = self.quick if row["quick"] else self.full
        settings = design.settings_of(row, int(row["trial"]))
        if score in DECODED_BY:
            settings = settings.replace(decoder=DECODED_BY[score])
        return LiveRun(settings, design.samples)


def errors(snapshot: Snapshot) -> dict[str, float]:
    """NRMSE and, where the truth is known, ARE: of the learned dictionary and its references."""
    batch, scores = snapshot.held_out(), {}
    references = {f"_{name}": each for name, each in snapshot.references.items()}
    for suffix, dictionaries in {"": snapshot.dictionaries, **references}.items():
        estimate = snapshot.reconstruct(batch.samples, dictionaries)
        scores[f"nrmse{suffix}"] = nrmse(batch.samples, estimate)
        if batch.clean is not None:
            scores[f"are{suffix}"] = are(batch.clean, estimate)
    return scores


def errors_and_recoveries(snapshot: Snapshot) -> dict[str, float]:
    """Those and, with sensing on, the NRMSE of recovery by the paper's decoder and by ours."""
    scores = errors(snapshot)
    if snapshot.designs:
        X = snapshot.held_out().samples
        for name, decoder in DECODED_BY.items():
            decoding = replace(snapshot, settings=snapshot.settings.replace(decoder=decoder))
            scores[name] = nrmse(X, decoding.recover(X))
    return scores


def _is_given(value: Any) -> bool:
    # A table turns None into NaN, the one value that differs from itself.
    return value is not None and value == value


def _plain(value: Any) -> Any:
    # It also turns the whole numbers beside a NaN into floats.
    return int(value) if isinstance(value, float) and value.is_integer() else value
