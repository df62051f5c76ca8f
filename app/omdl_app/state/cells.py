"""A sweep's rows, summed up over their trials."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from omdl_core import Settings
from omdl_core.experiments.sweeps import Row


@dataclass(frozen=True)
class Cell:
    """One combination of settings over its trials so far. ``reach`` is half a 95 % interval."""

    place: tuple[int, ...]
    settings: Settings
    mean: float
    reach: float
    trials: int
    error: str


def summarise(place: tuple[int, ...], group: list[tuple[Row, Settings]], score: str) -> Cell:
    values = np.array([row.get(score, np.nan) for row, _ in group])
    count = len(values := values[np.isfinite(values)])
    reach = stdtrit(count - 1, 0.975) * values.std(ddof=1) / np.sqrt(count) if count > 1 else 0.0
    mean = values.mean() if count else np.nan
    error = next((row["error"] for row, _ in group if row["error"]), "")
    return Cell(place, group[0][1], float(mean), float(reach), count, error)
