"""Means and intervals over a table's trials, and what each figure shows of them.

Drawing is left to `omdl_app.reports`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from scipy.special import stdtrit

from omdl_core.experiments.settings import describe
from omdl_core.experiments.studies.methods import FAST_VARIANTS

if TYPE_CHECKING:
    import pandas as pd

CONFIDENCE = 0.95


def select(table: "pd.DataFrame", **where: Any) -> "pd.DataFrame":
    """The rows with these values. A tuple allows several, and None asks for an empty cell."""
    for name, value in where.items():
        allowed = value if isinstance(value, tuple) else (value,)
        table = table[table[name].isna() if value is None else table[name].isin(allowed)]
    return table


def by_trial(table: "pd.DataFrame", score: str, over: list[str], **where: Any) -> "pd.DataFrame":
    """A score with a row for each trial, and a column for each point of the settings ``over``.

    Arithmetic on two of these pairs their trials.
    """
    rows = select(table, **where).sort_values(over) if over else select(table, **where)
    points = [describe({name: int(row[name]) for name in over}) for row in rows.to_dict("records")]
    wide = rows.assign(point=points).pivot(index="trial", columns="point", values=score)
    return wide[list(dict.fromkeys(points))]


def intervals(values: Any, confidence: float = CONFIDENCE) -> "pd.DataFrame":
    """The ``mean`` of each column or group, with Student's interval and its count of ``trials``.

    >>> import pandas as pd
    >>> intervals(pd.DataFrame({"a": [1, 2, 3]})).round(2)
       mean   low  high  trials
    a   2.0 -0.48  4.48       3
    """
    mean, count = values.mean(), values.count()
    reach = stdtrit(count - 1, (1 + confidence) / 2) * values.std() / count**0.5
    return mean.to_frame("mean").assign(low=mean - reach, high=mean + reach, trials=count)


@dataclass(frozen=True)
class StudyChart:
    """A ``score`` against ``x`` in the rows ``where``, with a curve for each value of ``series``.

    ``minus`` names a method to subtract, trial by trial. ``reference`` is a score that does not
    depend on the method, but for its coder.
    """

    title: str
    x: str
    score: str
    where: Mapping[str, Any] = field(default_factory=dict)
    series: str = "method"
    minus: str | None = None
    reference: str | None = None

    def points(self, table: "pd.DataFrame") -> "pd.DataFrame":
        """``series``, ``x``, the columns of `intervals`, and the first trial's ``id``."""
        groups = self.values(table).groupby(["series", "x"], sort=False)
        points = intervals(groups["value"]).assign(id=groups["id"].first(), score=self.score)
        return points.reset_index()

    def reference_points(self, table: "pd.DataFrame") -> "pd.Series":
        """The mean of the reference at each ``x``, with the subspace coder."""
        rows = select(select(table, method=FAST_VARIANTS), **self.where)
        return rows.groupby(self.x)[self.reference].mean()

    def values(self, table: "pd.DataFrame") -> "pd.DataFrame":
        """The rows that count, with their ``series``, ``x`` and ``value``."""
        rows = select(table, **self.where)
        rows = rows.assign(series=rows[self.series], x=rows[self.x], value=rows[self.score])
        if self.minus is not None:
            rival = rows["method"] == self.minus
            theirs = rows[rival].set_index(["trial", "x"])["value"].rename("theirs")
            rows = rows[~rival].join(theirs, on=["trial", "x"])
            rows["value"] -= rows["theirs"]
        return rows.dropna(subset="value").sort_values("trial", kind="stable")
