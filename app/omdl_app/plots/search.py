"""A search's runs: as parallel coordinates, as error against cost, and what matters in them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from bokeh import events, models

from omdl_app.naming import describe_change
from omdl_app.plots.axes import linear_axis, log_axis, short
from omdl_app.plots.colours import BLUE, GREEN, GREY, ORANGE, TEXT_GREY
from omdl_app.plots.picture import ClassKey
from omdl_app.plots.style import add_glyph, new_figure, pane, put, set_range, set_ticks
from omdl_app.widgets.layout import card, column, row
from omdl_core.experiments.query import row_settings
from omdl_core.experiments.settings import SETTINGS, Settings, picked
from omdl_core.experiments.sweeps import Row
from omdl_core.experiments.tuning.measure import loss_of
from omdl_core.experiments.tuning.plan import SearchPlan
from omdl_core.experiments.tuning.space import Dimension, Space
from omdl_core.tensor import Floats

HEIGHT = 230
COSTS = {
    "stored": "values in a code",
    "seconds": "seconds of learning",
    "measured": "share measured",
}
# Each kind of run: its colour, the width of its line, and its opacity.
_LOOKS = {
    "stopped early": (GREY, 1, 0.3),
    "whole runs": (BLUE, 1.5, 0.6),
    "the start": (ORANGE, 3, 1),
    "the leader": (GREEN, 3, 1),
}
_COLUMNS = ("xs", "ys", "cost", "score", "colour", "width", "alpha", "settings", "result")

# A drag along an axis keeps the runs that cross it there. A drag between axes keeps all again.
_BRUSH = """
const {x0, x1, y0, y1} = cb_obj.geometry, middle = (x0 + x1) / 2, x = Math.round(middle)
if (!cb_obj.final) return
const old = brushes.data, onAxis = Math.abs(middle - x) < 0.2
const kept = (name, value) => onAxis ? [...old[name].filter((_, n) => old.x[n] !== x), value] : []
brushes.data = {x: kept("x", x), low: kept("low", y0), high: kept("high", y1)}
runs.change.emit()
"""
_WITHIN = """
const {x, low, high} = brushes.data
return source.data.ys.map((ys) => x.every((at, n) => low[n] <= ys[at] && ys[at] <= high[n]))
"""


class SearchPlots:
    """The runs are one source, so that a brush on an axis acts on both plots of them."""

    def __init__(self, on_pick: Callable[[Settings], None], *cost_menu: Any) -> None:
        self._runs = _source(*_COLUMNS, name="search: runs")
        self._brushes, self._front = _source("x", "low", "high"), _source("x", "y")
        self._ticks, self._bars = _source("x", "y", "text"), _source("y", "share")
        self._axes = _source("x")
        self._shown: list[Settings] = []
        self._on_pick = on_pick
        self._runs.selected.on_change("indices", self._picked)

        self._parallel, self._costs = self._parallel_figure(), self._cost_figure()
        self._matters = new_figure("share in ranking the runs", height=HEIGHT)
        self._matters.yaxis.ticker, self._matters.ygrid.visible = models.FixedTicker(), False
        bars = models.HBar(y="y", right="share", height=0.6, fill_color=BLUE, line_color=None)
        add_glyph(self._matters, self._bars, bars)
        key = ClassKey(margin=(0, 8))
        key.draw([[colour, name] for name, (colour, *_) in _LOOKS.items()])
        self.layout = column(
            card("Each line is a run", pane(self._parallel), key, basis=0),
            row(
                card("Error against cost, and its front", pane(self._costs), *cost_menu),
                card("Which settings matter", pane(self._matters)),
            ),
        )

    def draw(
        self,
        plan: SearchPlan,
        rows: Sequence[Row],
        importances: Mapping[str, float],
        cost: str,
        leader: Settings | None = None,
    ) -> None:
        """With no ``leader`` given, it is the run with the best score so far."""
        runs = {
            row_settings(each): each for each in rows if not each["trial"] and not each["error"]
        }
        if leader is None and (ranked := plan.ranked(rows)):
            leader = row_settings(ranked[0])
        if plan.space.point(plan.start) is not None:
            runs.setdefault(plan.start, {})
        kinds = {
            settings: "stopped early" if run.get("state") == "pruned" else "whole runs"
            for settings, run in runs.items()
        } | {leader: "the leader", plan.start: "the start"}
        self._shown = sorted(runs, key=lambda settings: list(_LOOKS).index(kinds[settings]))
        scores, costs = (
            np.array([runs[each].get(name, np.nan) for each in self._shown], float)
            for name in (plan.score, cost)
        )
        heights = self._draw_axes(plan, scores)
        colours, widths, alphas = (
            [_LOOKS[kinds[each]][n] for each in self._shown] for n in range(3)
        )
        put(
            self._runs,
            xs=[np.arange(len(each), dtype=float) for each in heights],
            ys=heights,
            cost=costs,
            score=scores,
            colour=colours,
            width=widths,
            alpha=alphas,
            settings=[describe_change(picked(each, plan.varied)) for each in self._shown],
            result=[_result(plan, runs[each]) for each in self._shown],
        )
        self._draw_front(plan.score, scores, cost, costs)
        axes = sorted(plan.space.axes, key=lambda axis: importances.get(axis.name, 0))
        shares = [importances.get(axis.name, 0.0) for axis in axes]
        put(self._bars, y=list(range(len(axes))), share=shares)
        set_range(self._matters.y_range, -0.5, len(axes) - 0.5)
        set_ticks(self._matters.yaxis[0], dict(enumerate(map(_label, axes))))

    def clear_brushes(self) -> None:
        self._brushes.data = {"x": [], "low": [], "high": []}

    def _draw_axes(self, plan: SearchPlan, scores: Floats) -> list[Floats]:
        """Returns where each run crosses each axis, from 0 to 1."""
        space, known = plan.space, scores[np.isfinite(scores)]
        low, high = (known.min(), known.max()) if known.size else (0, 0)
        last = Dimension(plan.score, "", float(low), float(high), log=bool(low > 0))
        marks = [_marks(axis, space) for axis in space.axes]
        marks.append({at: f"{at:.3g}" for at in _spread(last, 4)} if known.size else {})
        axes = [*space.axes, last]
        ticks = [
            (n, _height(axes[n], at), text) for n, e in enumerate(marks) for at, text in e.items()
        ]
        put(
            self._ticks,
            **dict(zip(("x", "y", "text"), map(list, zip(*ticks, strict=True)), strict=True)),
        )
        put(self._axes, x=list(range(len(axes))))
        set_range(self._parallel.x_range, -0.35, len(axes) - 0.4)
        names = [_label(axis).replace(", ", "\n").replace(" and ", ", ") for axis in space.axes]
        set_ticks(self._parallel.xaxis[0], dict(enumerate([*names, plan.score])))
        heights = []
        for settings, score in zip(self._shown, scores, strict=True):
            point = (space.point(settings) or {}) | {last.name: score}
            heights.append(np.array([_height(axis, point[axis.name]) for axis in axes]))
        return heights

    def _draw_front(self, score: str, scores: Floats, cost: str, costs: Floats) -> None:
        whole = np.isfinite(scores)
        front = front_of(costs[whole], np.array([loss_of(score, each) for each in scores[whole]]))
        x, y = costs[whole][front], scores[whole][front]
        put(self._front, x=np.repeat(x, 2)[1:], y=np.repeat(y, 2)[:-1])
        plot = self._costs
        across = log_axis(costs[whole].min(), costs[whole].max()) if x.size else log_axis(1, 100)
        up = linear_axis(scores[whole].min(), scores[whole].max()) if y.size else linear_axis(0, 1)
        margin = 0.04 * (up.end - up.start)
        set_range(plot.x_range, across.start, across.end)
        set_range(plot.y_range, up.start - margin, up.end + margin)
        set_ticks(plot.xaxis[0], across.ticks)
        set_ticks(plot.yaxis[0], up.ticks)
        plot.xaxis.axis_label, plot.yaxis.axis_label = COSTS[cost], score

    def _parallel_figure(self) -> Any:
        plot = new_figure(height=HEIGHT, y_range=models.Range1d(-0.05, 1.05))
        plot.yaxis.visible = plot.grid.visible = False
        plot.xaxis.ticker = models.FixedTicker()
        plot.xaxis[0].update(
            axis_line_color=None, major_tick_line_color=None, major_label_text_font_size="13px"
        )
        look = {"xs": "xs", "ys": "ys", "line_color": "colour", "line_width": "width"}
        self._add_runs(plot, models.MultiLine, look, "line_alpha")
        add_glyph(plot, self._axes, models.Segment(x0="x", x1="x", y0=0, y1=1, line_color=GREY))
        brush = {"x0": "x", "x1": "x", "y0": "low", "y1": "high", "line_width": 16}
        add_glyph(plot, self._brushes, models.Segment(**brush, line_color=BLUE, line_alpha=0.3))
        words = {"text_baseline": "middle", "text_font_size": "12px", "text_color": TEXT_GREY}
        add_glyph(plot, self._ticks, models.Text(x="x", y="y", text="text", x_offset=5, **words))
        plot.add_tools(drag := models.BoxSelectTool(renderers=[]))
        plot.toolbar.active_drag = drag
        brushed = models.CustomJS(args={"brushes": self._brushes, "runs": self._runs}, code=_BRUSH)
        plot.js_on_event(events.SelectionGeometry, brushed)
        return plot

    def _cost_figure(self) -> Any:
        plot = new_figure(height=HEIGHT, x_axis_type="log", x_range=models.Range1d(1, 100))
        plot.min_border_left, plot.grid.visible = 52, False
        plot.xaxis.ticker, plot.yaxis.ticker = models.FixedTicker(), models.FixedTicker()
        add_glyph(plot, self._front, models.Line(x="x", y="y", line_color=GREY, line_width=2))
        look = {"x": "cost", "y": "score", "size": 10, "fill_color": "colour", "line_color": None}
        self._add_runs(plot, models.Scatter, look, "fill_alpha")
        return plot

    def _add_runs(self, plot: Any, glyph: Any, look: dict[str, Any], alpha: str) -> None:
        """All of them faintly, and over those the ones within the brushes."""
        add_glyph(plot, self._runs, glyph(**look, **{alpha: 0.07}))
        bright = add_glyph(plot, self._runs, glyph(**look, **{alpha: "alpha"}))
        bright.view.filter = models.CustomJSFilter(args={"brushes": self._brushes}, code=_WITHIN)
        tooltips = [("settings", "@settings"), ("result", "@result")]
        plot.add_tools(
            models.HoverTool(renderers=[bright], tooltips=tooltips, line_policy="interp", limit=1),
            models.TapTool(renderers=[bright]),
        )

    def _picked(self, attribute: str, old: list[int], new: list[int]) -> None:
        if new and max(new) < len(self._shown):
            self._runs.selected.indices = []
            # The last is painted on top.
            self._on_pick(self._shown[max(new)])


def front_of(costs: Floats, losses: Floats) -> list[int]:
    """The runs that no other beats on both, cheapest first.

    >>> front_of(np.array([3, 1, 2, 1]), np.array([0.1, 0.5, 0.6, 0.4]))
    [3, 0]
    """
    front: list[int] = []
    for n in np.lexsort((losses, costs)).tolist():
        if not front or losses[n] < losses[front[-1]]:
            front.append(n)
    return front


def _source(*columns: str, name: str | None = None) -> Any:
    return models.ColumnDataSource({each: [] for each in columns}, name=name)


def _label(axis: Dimension) -> str:
    setting = SETTINGS[axis.setting]
    return (setting.symbol or setting.label) + f", {axis.modes}" * bool(axis.modes)


def _height(axis: Dimension, value: Any) -> float:
    if axis.choices:
        return (axis.choices.index(value) + 0.5) / len(axis.choices)
    low, high, at = (
        np.log([axis.low, axis.high, value]) if axis.log else (axis.low, axis.high, value)
    )
    return float((at - low) / (high - low) if high > low else 0.5 + 0 * at)


def _spread(axis: Dimension, count: int) -> list[Any]:
    values = (np.geomspace if axis.log else np.linspace)(axis.low, axis.high, count).tolist()
    return list(map(round, values)) if isinstance(axis.low, int) else values


def _marks(axis: Dimension, space: Space) -> dict[Any, str]:
    """Some places on an axis, each with the setting's value there."""
    if axis.modes:
        return {at: short(at) for at in _spread(axis, 5)}
    span, write = space.spans[axis.setting], SETTINGS[axis.setting].write
    return {at: write(span.value({axis.name: at})) for at in axis.choices or _spread(axis, 5)}


def _result(plan: SearchPlan, run: Row) -> str:
    if not run:
        return "not scored yet"
    if run["state"] == "pruned":
        return f"fell behind, and was stopped at sample {run['samples']}"
    return f"{plan.score} {run[plan.score]:.4g}"
