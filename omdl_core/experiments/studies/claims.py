"""A claim of the paper, and the one rule that turns a table into a verdict on it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import inf
from typing import TYPE_CHECKING, Any

from omdl_core.experiments.studies.methods import FAST_VARIANTS, METHODS
from omdl_core.experiments.studies.summaries import CONFIDENCE, by_trial, intervals

if TYPE_CHECKING:
    import pandas as pd

HOLDS, FAILS, UNCLEAR = "holds", "does not hold", "unclear"
FEWEST_TRIALS = 5
RULE = (
    "Each claim names a quantity and the range that it must lie in. The quantity is computed "
    "within each trial, where all methods see the same samples, and its mean over the trials gets "
    f"a {CONFIDENCE:.0%} Student interval at each point of the grid. The claim holds if every "
    "interval lies inside the range. It does not hold if some interval lies wholly outside, even "
    "once widened for the number of points (Bonferroni). Otherwise, or with fewer than "
    f"{FEWEST_TRIALS} trials, it is unclear. A method that is run on only part of the grid "
    "can refute a claim, but cannot confirm it."
)

# From a table and a method to a value for each trial (rows) and each point (columns).
Quantity = Callable[["pd.DataFrame", str], "pd.DataFrame"]


@dataclass(frozen=True)
class Claim:
    """The paper's ``text``, read as: ``quantity`` lies between ``low`` and ``high`` throughout."""

    text: str
    quantity_name: str
    quantity: Quantity
    low: float = -inf
    high: float = inf
    about: tuple[str, ...] = FAST_VARIANTS

    @property
    def rule(self) -> str:
        """What must be true for the claim to hold, in a sentence."""
        if self.low == -inf:
            bound = f"below {_number(self.high)}"
        elif self.high == inf:
            bound = f"above {_number(self.low)}"
        else:
            bound = f"between {_number(self.low)} and {_number(self.high)}"
        return f"{self.quantity_name} must be {bound}."

    def judge(self, table: "pd.DataFrame", method: str) -> "Verdict":
        grid = self.quantity(table, method)
        values = grid.dropna(axis="columns", how="all")
        if values.empty or values.count().min() < FEWEST_TRIALS:
            return Verdict(self, method, UNCLEAR, f"Fewer than {FEWEST_TRIALS} trials.")
        missing = grid.shape[1] - values.shape[1]
        plain = intervals(values)
        inside, outside = _for_and_against(values, self.low, self.high)
        outcome = HOLDS if inside.all() and not missing else FAILS if outside.any() else UNCLEAR

        deciding = plain[outside] if outside.any() else plain if inside.all() else plain[~inside]
        excess = (deciding["mean"] - self.high).combine(self.low - deciding["mean"], max)
        point = excess.idxmax()
        mean, low, high = (_number(plain.at[point, name]) for name in ("mean", "low", "high"))
        evidence = f"{mean} ({low} to {high})"
        if grid.shape[1] > 1:
            tally = f"Of {grid.shape[1]} points, {inside.sum()} for and {outside.sum()} against"
            tally += f", with {missing} not run" * bool(missing)
            evidence = f"{tally}. Least favourable, at {point}: {evidence}"
        return Verdict(self, method, outcome, f"{evidence}.")


@dataclass(frozen=True)
class Verdict:
    """Whether a claim `HOLDS`, `FAILS` or is `UNCLEAR` for one method, and the evidence."""

    claim: Claim
    method: str
    outcome: str
    evidence: str

    @property
    def about(self) -> str:
        return METHODS[self.method].label


def difference(score: str, over: list[str], rival: Mapping[str, Any], **where: Any) -> Quantity:
    """A method's score, minus that of the rows which differ from its own by ``rival``."""

    def quantity(table: "pd.DataFrame", method: str) -> "pd.DataFrame":
        ours = {"method": method, **where}
        return by_trial(table, score, over, **ours) - by_trial(
            table, score, over, **{**ours, **rival}
        )

    return quantity


def percent_above(score: str, over: list[str], rival: Mapping[str, Any], **where: Any) -> Quantity:
    """That difference, as a percentage of the rival's score."""

    def quantity(table: "pd.DataFrame", method: str) -> "pd.DataFrame":
        theirs = by_trial(table, score, over, **{"method": method, **where, **rival})
        return 100 * difference(score, over, rival, **where)(table, method) / theirs

    return quantity


def wins_and_losses(gaps: "pd.DataFrame") -> tuple[int, int]:
    """The points for and against a claim that the gaps are below zero, as its verdict has them."""
    wins, losses = _for_and_against(gaps, -inf, 0)
    return int(wins.sum()), int(losses.sum())


def _for_and_against(
    values: "pd.DataFrame", low: float, high: float
) -> tuple["pd.Series", "pd.Series"]:
    plain, wide = intervals(values), intervals(values, 1 - (1 - CONFIDENCE) / values.shape[1])
    inside = (plain["low"] > low) & (plain["high"] < high)
    return inside, (wide["high"] <= low) | (wide["low"] >= high)


def more_or_less(percentage: float) -> str:
    """A difference in words.

    >>> more_or_less(-12.4), more_or_less(0.83)
    ('12% less', '0.8% more')
    """
    size = abs(percentage)
    return f"{size:.{0 if size >= 1 else 1}f}% {'less' if percentage < 0 else 'more'}"


def _number(value: float) -> str:
    return f"{value:.3g}".replace("-", "−")
