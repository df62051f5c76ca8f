"""A plot of named lines, as a description that the browser or a printer draws."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, log10
from typing import Any, NamedTuple

import numpy as np

from omdl_app.plots.axes import FLOOR, Axis, linear_axis, log_axis, snug_axis
from omdl_app.plots.colours import BLUE
from omdl_app.plots.levels import Spec
from omdl_core.tensor import Floats

DASHES = {"solid": "", "dashed": "6 3", "dotted": "2 3", "dashdot": "6 3 2 3"}
MOST_MARK_LABELS = 6


@dataclass(frozen=True)
class Line:
    """A ``faint`` line is context: it is thin, and has no entry in the legend.

    ``value`` stands beside its name there, and a click on the line reports any ``key``.
    """

    name: str
    x: Floats
    y: Floats
    colour: str = BLUE
    dash: str = "solid"
    faint: bool = False
    value: str = ""
    width: float = 2
    alpha: float = 1
    key: str = ""


class Bar(NamedTuple):
    """``figure`` is the value as it is written, and ``key`` is what a click reports."""

    name: str
    value: float
    figure: str
    colour: str
    note: str = ""
    key: str = ""


def chart(
    lines: Sequence[Line],
    x_label: str,
    y_label: str,
    x_axis: Axis | None = None,
    y_axis: Axis | None = None,
    *,
    log_y: bool = False,
    marks: Sequence[tuple[float, str]] = (),
    empty: str = "",
) -> Spec:
    """``marks`` are upright lines with a text. ``empty`` says why, if there is no line to draw.

    >>> chart([Line("a", np.arange(2.0), np.array([0.5, np.nan]))], "x", "y")["lines"][0]["y"]
    [0.5, None]
    """
    across = x_axis or snug_axis(*_extent([line.x for line in lines]))
    up = y_axis or (log_axis if log_y else linear_axis)(*_extent([line.y for line in lines]))
    # What the legend lists first matters most, and is painted last.
    painted = sorted(lines, key=lambda line: (line.faint, line.dash == "solid"))[::-1]
    unlabelled = len(marks) - MOST_MARK_LABELS
    return {
        "x": _axis(across, x_label, False),
        "y": _axis(up, y_label, log_y),
        "lines": [
            {
                "name": line.name,
                "x": _listed(line.x, across.end - across.start),
                "y": _listed(np.maximum(line.y, FLOOR), up.start)
                if log_y
                else _listed(line.y, up.end - up.start),
                "colour": line.colour,
                "dash": DASHES[line.dash],
                "width": 1.2 if line.faint else line.width,
                "alpha": 0.4 if line.faint else line.alpha,
                **({"key": line.key} if line.key else {}),
            }
            for line in painted
        ],
        "marks": [[float(x), text * (n >= unlabelled)] for n, (x, text) in enumerate(marks)],
        "legend": [[e.colour, DASHES[e.dash], e.name, e.value] for e in lines if not e.faint],
        "note": "" if any(np.isfinite(line.y).any() for line in lines) else empty,
    }


def _axis(axis: Axis, label: str, log: bool) -> Spec:
    ticks = [[float(place), text] for place, text in axis.ticks.items()]
    ends = {"start": float(axis.start), "end": float(axis.end)}
    return ends | {"log": log, "label": label, "ticks": ticks}


def _listed(values: Floats, size: float) -> list[Any]:
    """Rounded far more finely than a plot of this size shows, with None for a gap."""
    digits = 4 - ceil(log10(abs(size) or 1))
    values = np.round(np.asarray(values, float), min(max(digits, 0), 300))
    finite = np.isfinite(values)
    return (values if finite.all() else np.where(finite, values, None)).tolist()  # type: ignore[call-overload]


def _extent(arrays: Sequence[Floats]) -> tuple[float, float]:
    values = np.concatenate([np.empty(0), *arrays])
    values = values[np.isfinite(values)]
    return (float(values.min()), float(values.max())) if values.size else (0.1, 1.0)
