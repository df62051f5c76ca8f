"""A run's scores over its samples, each beside its reference."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from omdl_app.naming import REFERENCES
from omdl_app.plots.axes import Axis, place_samples, sample_axis
from omdl_app.plots.chart import Line, chart
from omdl_app.plots.colours import BLUE, GREEN, GREY, ORANGE
from omdl_app.plots.levels import Spec
from omdl_core.tensor import Floats

Columns = Mapping[str, Floats]
Marks = Sequence[tuple[int, str]]


@dataclass(frozen=True)
class Series:
    """A score to draw, and the looks of its `Line`."""

    score: str
    name: str
    colour: str = BLUE
    dash: str = "solid"
    faint: bool = False
    key: str = ""


REPRESENTATION = (
    Series("nrmse", "learned"),
    *(
        Series(score, name, ORANGE if score == "nrmse_dct_pca" else GREY, "dashed")
        for score, name in REFERENCES["nrmse"].items()
    ),
)
RECOVERY = (
    Series("recovery", "designed Φ", GREEN),
    *(Series(score, name, GREY, "dashed") for score, name in REFERENCES["recovery"].items()),
)
ANGLE = (Series("angle", "median angle"),)


def curves_chart(
    runs: Sequence[tuple[Columns, Sequence[Series]]],
    y_label: str,
    log_x: bool,
    marks: Marks = (),
    y_axis: Axis | None = None,
    log_y: bool = True,
    empty: str = "",
) -> Spec:
    """Some series of each of some runs."""
    across = sample_axis(max(curves["samples"][-1] for curves, _ in runs), log_x)
    lines = [line for curves, some in runs for line in series_lines(curves, some, log_x, across)]
    return over_samples(lines, y_label, log_x, across, y_axis, marks, log_y, empty)


def over_samples(
    lines: Sequence[Line],
    y_label: str,
    log_x: bool,
    x_axis: Axis,
    y_axis: Axis | None,
    marks: Marks,
    log_y: bool = True,
    empty: str = "",
) -> Spec:
    label = "samples (log scale)" if log_x else "samples"
    placed = [(float(place_samples(np.array(at, float), log_x)), text) for at, text in marks]
    return chart(lines, label, y_label, x_axis, y_axis, log_y=log_y, marks=placed, empty=empty)


def series_lines(
    curves: Columns, series: Sequence[Series], log_x: bool, x_axis: Axis
) -> list[Line]:
    """For those of the series that the run has."""
    lines = []
    for each in series:
        if each.score not in curves or np.isnan(y := curves[each.score]).all():
            continue
        x = place_samples(curves["samples"], log_x)
        value = f"{y[-1]:.3g}" if np.isfinite(y[-1]) else ""
        if np.isfinite(y).sum() == 1 and value:
            # One point makes no line, so it is drawn as a stub.
            x, y = x[-1] + np.array([0, (x_axis.end - x_axis.start) / 30]), y[-1:].repeat(2)
        lines.append(Line(each.name, x, y, each.colour, each.dash, each.faint, value, key=each.key))
    return lines
