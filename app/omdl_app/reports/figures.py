"""The paper's figures, redrawn from a study's table."""

from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh  # Registers the backend, without hv.extension's notebook output.
import pandas as pd
from bokeh.models import BasicTickFormatter, HoverTool

from omdl_app.plots.colours import BLUE, GREEN, GREY, ORANGE, PINK, RED, SKY, TEXT_GREY
from omdl_core.experiments.studies import study_named
from omdl_core.experiments.studies.methods import METHODS
from omdl_core.experiments.studies.results import check_one_version
from omdl_core.experiments.studies.summaries import StudyChart

STYLES = {
    "printed": (RED, "inverted_triangle"),
    "kronecker": (SKY, "star"),
    "corrected": (ORANGE, "triangle"),
    "default": (BLUE, "circle"),
    "tmod": (GREEN, "square"),
    "tksvd": (PINK, "diamond"),
    "tksvd-fixed": (SKY, "hex"),
    "etf": (BLUE, "circle"),
    "identity": (ORANGE, "triangle"),
    "dictionary": (GREEN, "square"),
    "random": (PINK, "diamond"),
}
AXES = {
    "threshold": "Threshold angle (degrees)",
    "sparsity": "Sparsity Sₙ",
    "snr": "Signal to noise (dB)",
    "n_measurements": "Measurements Iₙ",
    "found": "Share of atoms found",
    "nrmse": "Held-out NRMSE",
    "are": "Held-out ARE",
    "recovery_mmp": "NRMSE of recovery",
    "recovery_sparse": "NRMSE of recovery",
}
REFERENCES = {"true": "true dictionary", "dct": "fixed DCT"}
HEIGHT = 380


def study_charts(name: str, table: pd.DataFrame) -> list[hv.Overlay]:
    """Each chart that the table has rows for: means over the trials, with their intervals.

    The points are ``hv.Scatter`` elements. Each has the ``id`` of its first trial's row and the
    name of its ``score``, which lead to `Study.live_run`.
    """
    check_one_version(table)
    charts = [(chart, chart.points(table)) for chart in study_named(name).charts]
    return [_draw(chart, points, table) for chart, points in charts if len(points)]


def _draw(chart: StudyChart, points: pd.DataFrame, table: pd.DataFrame) -> hv.Overlay:
    if chart.minus is None:
        # Student's interval knows nothing of the values that a score cannot take.
        most = 1 if chart.score == "found" else None
        points = points.assign(low=points["low"].clip(0), high=points["high"].clip(0, most))
    y_label = AXES[chart.score] + (f" minus {METHODS[chart.minus].label}'s" if chart.minus else "")
    curves = [
        _curve(str(series), curve.sort_values("x"), AXES[chart.x])
        for series, curve in points.groupby("series", sort=False)
    ]
    # All the bands first, so that none covers another curve's points.
    layers = [layer for kind in zip(*curves, strict=True) for layer in kind]
    dashed = {"color": GREY, "line_dash": "dashed", "line_width": 1.5, "backend": "bokeh"}
    if chart.reference is not None:
        means = chart.reference_points(table)
        label = REFERENCES[chart.reference.partition("_")[2]]
        label += ", uncompressed" * (chart.series == "target")
        layers.append(hv.Curve((means.index, means), "x", "mean", label=label).opts(**dashed))
    if chart.minus is not None:
        ends = [points["x"].min(), points["x"].max()]
        label = METHODS[chart.minus].label
        layers.append(hv.Curve((ends, [0, 0]), "x", "mean", label=label).opts(**dashed))
    return hv.Overlay(layers).opts(
        title=chart.title,
        xlabel=AXES[chart.x],
        ylabel=y_label,
        xticks=[(x, f"{x:g}") for x in sorted(set(points["x"]))],
        yformatter=BasicTickFormatter(use_scientific=False),
        logx=chart.x == "threshold",
        padding=0.05,
        responsive=True,
        height=HEIGHT,
        show_grid=True,
        shared_axes=False,
        legend_position="bottom",
        legend_cols=2 if chart.series == "method" else 3,
        active_tools=[],
        toolbar=None,
        hooks=[_blend_in],
        backend="bokeh",
    )


def _curve(series: str, points: pd.DataFrame, x_label: str) -> list[hv.Element]:
    colour, marker = STYLES[series]
    label = METHODS[series].label if series in METHODS else series
    hover = HoverTool(
        tooltips=[
            ("", label),
            (x_label, "@x{%g}"),
            ("Mean", "@mean{%.4g}"),
            ("95% interval", "@low{%.4g} to @high{%.4g}"),
            ("Trials", "@trials"),
        ],
        formatters=dict.fromkeys(["@x", "@mean", "@low", "@high"], "printf"),
    )
    # A single trial has no interval.
    band = points.fillna({"low": points["mean"], "high": points["mean"]})
    area = hv.Area(band, "x", ["low", "high"], label=label)
    line = hv.Curve(points, "x", "mean", label=label)
    dots = hv.Scatter(points, "x", ["mean", "low", "high", "trials", "id", "score"], label=label)
    style = {"color": colour, "backend": "bokeh"}
    return [
        area.opts(fill_alpha=0.2, line_alpha=0, muted_alpha=0, **style),
        line.opts(line_width=2, **style),
        dots.opts(marker=marker, size=9, tools=[hover, "tap"], nonselection_alpha=1, **style),
    ]


def _blend_in(plot: Any, element: hv.Element) -> None:
    """Let the page show through, so that one figure serves light and dark."""
    figure = plot.state
    figure.update(background_fill_alpha=0, border_fill_alpha=0, outline_line_color=None)
    figure.title.update(text_color=TEXT_GREY, text_font_size="13px")
    for grid in figure.grid:
        grid.update(grid_line_color=GREY, grid_line_alpha=0.2)
    for axis in figure.axis:
        axis.update(
            axis_label_text_color=TEXT_GREY,
            axis_label_text_font_style="normal",
            major_label_text_color=TEXT_GREY,
            axis_line_color=GREY,
            major_tick_line_color=GREY,
            minor_tick_line_color=None,
        )
    for legend in figure.legend:
        legend.update(
            label_text_color=TEXT_GREY,
            label_text_font_size="12px",
            background_fill_alpha=0,
            border_line_color=None,
            inactive_fill_alpha=0.2,
            margin=0,
            spacing=8,
            padding=4,
        )
