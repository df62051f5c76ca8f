"""Which of a grid's settings did best, how sure that is, and what could make it a false winner."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import ceil, isclose, prod
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from omdl_core.experiments.query import row_settings
from omdl_core.experiments.settings import SENSING_SETTINGS, SETTINGS, Settings, describe, picked
from omdl_core.experiments.sweeps.resuming import Row
from omdl_core.experiments.value_types import Count, Number
from omdl_core.learning.progress import warm_up_limit

Vary = Mapping[str, Sequence[Any]]

HIGHER_IS_BETTER = ("found",)
MOST_RIVALS_NAMED = 3
_PRICES = {"sparsity": "more stored values", "n_measurements": "more measurements"}


class Interval(NamedTuple):
    """An estimate, and the ends of its 95 % interval."""

    estimate: float
    low: float
    high: float


@dataclass(frozen=True)
class Cell:
    """One combination of settings, with its score in each trial so far.

    ``reach`` is half the 95 % interval of the ``mean``.
    """

    place: tuple[int, ...]
    settings: Settings
    scores: Mapping[int, float]
    mean: float
    reach: float
    error: str

    @property
    def trials(self) -> int:
        return len(self.scores)


def score_for(varied: Iterable[str]) -> str:
    """The error that all these settings can change.

    >>> score_for(["sparsity"]), score_for(["sparsity", "target"])
    ('nrmse', 'recovery')
    """
    sensing = set(SENSING_SETTINGS) - {"sensing", "race"}
    return "nrmse" if sensing.isdisjoint(varied) else "recovery"


def interval(values: Sequence[float] | np.ndarray) -> Interval:
    """The mean, with Student's interval. One value gives no ends."""
    if (count := len(values)) < 2:
        return Interval(float(values[0]) if count else np.nan, np.nan, np.nan)
    mean = float(np.mean(values))
    reach = float(stdtrit(count - 1, 0.975) * np.std(values, ddof=1) / np.sqrt(count))
    return Interval(mean, mean - reach, mean + reach)


def cells_of(rows: Iterable[Row], vary: Vary, score: str) -> list[Cell]:
    """A sweep's rows, summed up over their trials, in the order of the grid."""
    groups: dict[tuple[int, ...], list[Row]] = {}
    places: dict[tuple[Any, ...], tuple[int, ...]] = {}
    for row in sorted(rows, key=lambda row: row["trial"]):
        if (labels := tuple(row[name] for name in vary)) not in places:
            asked = asked_settings(row)
            places[labels] = tuple(each.index(getattr(asked, name)) for name, each in vary.items())
        groups.setdefault(places[labels], []).append(row)
    cells = []
    for place, group in sorted(groups.items()):
        scores = {row["trial"]: row[score] for row in group if np.isfinite(row.get(score, np.nan))}
        mean, _, high = interval(list(scores.values()))
        error = next((row["error"] for row in group if isinstance(row["error"], str)), "")
        reach = high - mean if len(scores) > 1 else 0.0
        cells.append(Cell(place, asked_settings(group[0]), scores, mean, reach, error))
    return cells


def asked_settings(row: Row) -> Settings:
    """A row's settings, before its trial was added to the seed."""
    settings = row_settings(row)
    return settings.replace(seed=settings.seed - row["trial"])


class Standings:
    """The cells that have the score, best first.

    ``idle`` lists the settings that have no effect on it, and which therefore have no best value.
    """

    def __init__(self, cells: Iterable[Cell], vary: Vary, score: str, samples: int) -> None:
        self._vary, self._score, self._samples = vary, score, samples
        self._sign = -1 if score in HIGHER_IS_BETTER else 1
        scored = (cell for cell in cells if cell.trials)
        self.cells = sorted(scored, key=lambda cell: self._sign * cell.mean)
        self.idle = idle_settings([(cell.settings, cell.mean) for cell in self.cells], vary)
        self._active = [name for name in vary if name not in self.idle]

    @property
    def winner(self) -> Cell | None:
        return self.cells[0] if self.cells and (self._active or not self.idle) else None

    def gap(self, rival: Cell) -> Interval:
        """How far it trails the best. Runs of one trial share their samples, and so are paired."""
        best = self.cells[0]
        shared = sorted(rival.scores.keys() & best.scores.keys())
        return interval([self._sign * (rival.scores[n] - best.scores[n]) for n in shared])

    @property
    def verdict(self) -> str:
        """The best cell, and whether it leads every other by more than the trials' scatter."""
        if (best := self.winner) is None:
            return "There is no winner." if self.cells else "No run has this score."
        # Cells that differ only in what has no effect are one rival.
        rivals: dict[str, Cell] = {}
        for cell in self.cells:
            rivals.setdefault(describe(picked(cell.settings, self._active)), cell)
        del rivals[name := next(iter(rivals))]
        text = f"Best: {name or 'the only setting'}, with {best.mean:.3g}."
        if not rivals:
            return text
        if best.trials < 2:
            return f"{text} One trial cannot tell whether its lead is clear."
        if not (level := [name for name, cell in rivals.items() if not self.gap(cell).low > 0]):
            name, cell = next(iter(rivals.items()))
            clear = "Its lead is clear, at 95 % confidence."
            return f"{text} {clear} Next is {name}, with {cell.mean:.3g}."
        more = len(level) - MOST_RIVALS_NAMED
        listed = "; ".join(level[:MOST_RIVALS_NAMED]) + f"; and {more} more" * (more > 0)
        unclear = f"Its lead is not clear: {best.trials} trials do not set it apart"
        return f"{text} {unclear} from {listed}."

    @property
    def cautions(self) -> list[str]:
        if not self.cells:
            return []
        tried = [cell.settings for cell in self.cells]
        notes = warm_up_cautions(tried, self._samples)
        notes += [idle_caution(name, self._score) for name in self.idle]
        for name in self._active:
            if isinstance(SETTINGS[name].kind, Count | Number):
                values = [_size(getattr(each, name)) for each in tried]
                ends = min(values), max(values)
                if not np.isnan(values).any() and ends[0] < ends[1] and values[0] in ends:
                    notes += edge_cautions(name, tried[0], values[0] == ends[1], self._samples)
        return notes


def idle_settings(results: Sequence[tuple[Settings, float]], names: Collection[str]) -> list[str]:
    """Those that some runs alone differ in, and never with any difference in the score."""
    idle = []
    for name in names:
        groups: dict[tuple[Any, ...], list[float]] = {}
        for settings, score in results:
            others = tuple(getattr(settings, other) for other in names if other != name)
            groups.setdefault(others, []).append(score)
        compared = [scores for scores in groups.values() if len(scores) > 1]
        if compared and all(isclose(min(each), max(each), rel_tol=1e-12) for each in compared):
            idle.append(name)
    return idle


def idle_caution(name: str, score: str) -> str:
    text = f"{label(name)} has no effect on {score} here"
    return text + (": judge it by recovery." if score_for([name]) == "recovery" != score else ".")


def warm_up_cautions(tried: Iterable[Settings], samples: int) -> list[str]:
    limit = longest_forgetting(samples)
    if len({each.forgetting for each in tried if each.warm_up and each.forgetting >= limit}) < 2:
        return []
    return [
        f"Every λ from {ceil(1e4 * limit) / 1e4:g} up gives the same run at {samples:,} samples, "
        "because of the warm-up. To tell them apart, learn more samples or turn it off."
    ]


def edge_cautions(name: str, best: Settings, at_top: bool, samples: int) -> list[str]:
    """For a best value at an end of those tried, unless nothing lies beyond that end."""
    kind, value = SETTINGS[name].kind, getattr(best, name)
    assert isinstance(kind, Count | Number)
    top = longest_forgetting(samples) if name == "forgetting" and best.warm_up else kind.high
    if name == "seed" or (np.min(value) >= top if at_top else np.max(value) <= kind.low):
        return []
    text = f"The best {describe({name: value})} is at the {'top' if at_top else 'bottom'} edge"
    if at_top and name in _PRICES:
        return [f"{text} of what was tried. More often fits better, and costs {_PRICES[name]}."]
    return [f"{text} of what was tried, so a better value may lie beyond it."]


def longest_forgetting(samples: int) -> float:
    """The largest λ that the warm-up lets a run of this length reach."""
    return float(warm_up_limit(max(samples - 1, 0)))


def label(name: str) -> str:
    return f"{SETTINGS[name].label} {SETTINGS[name].symbol}".strip()


def _size(value: Any) -> float:
    """Per-mode sizes go by their geometric mean, so that 4 and 4x4x4 are one."""
    if isinstance(value, tuple):
        return round(prod(value) ** (1 / len(value)), 9)
    return np.nan if value is None else value
