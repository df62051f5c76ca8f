"""A sweep's cells as curves with intervals, and as a heat map. A click picks a cell."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, FixedTicker, HoverTool, TapTool

from omdl_app.naming import describe_change
from omdl_app.plots.axes import linear_axis
from omdl_app.plots.colours import GREY, SERIES
from omdl_app.plots.images import Scale
from omdl_app.plots.levels import LEVELS, SEQUENTIAL, as_bytes
from omdl_app.plots.picture import ClassKey
from omdl_app.plots.style import new_figure, pane, put, set_range, set_ticks
from omdl_app.widgets.layout import column
from omdl_core.experiments.settings import SETTINGS
from omdl_core.experiments.sweeps.judging import Cell, Vary

_COLUMNS = ("x", "y", "low", "high", "colour", "text_colour", "label", "settings", "result")
_TOOLTIPS = [("settings", "@settings"), ("result", "@result")]


class _CellPlot:
    def __init__(self, height: int, name: str) -> None:
        self.figure = new_figure(height=height, min_border_left=52)
        self.figure.xaxis.ticker = FixedTicker()
        self._source = ColumnDataSource({column: [] for column in _COLUMNS}, name=name)
        self._cells: Sequence[Cell] = ()

    def _respond(self, renderer: Any, on_pick: Callable[[Cell], None]) -> None:
        def picked(attribute: str, old: list[int], new: list[int]) -> None:
            if new and new[0] < len(self._cells):
                on_pick(self._cells[new[0]])
                self._source.selected.indices = []

        renderer.nonselection_glyph = None
        self.figure.add_tools(
            HoverTool(renderers=[renderer], tooltips=_TOOLTIPS), TapTool(renderers=[renderer])
        )
        self._source.selected.on_change("indices", picked)

    def _put(self, cells: Sequence[Cell], vary: Vary, **columns: Any) -> None:
        self._cells = cells
        words = {
            "settings": [
                describe_change({n: getattr(cell.settings, n) for n in vary}) for cell in cells
            ],
            "result": [_result(cell) for cell in cells],
        }
        put(self._source, **{name: [""] * len(cells) for name in _COLUMNS} | words | columns)
        _name_axis(self.figure.xaxis[0], self.figure.x_range, *next(iter(vary.items())))


class SweepCurves(_CellPlot):
    def __init__(self, height: int, on_pick: Callable[[Cell], None]) -> None:
        super().__init__(height, "sweep: points")
        self._lines = ColumnDataSource({"xs": [], "ys": [], "colour": [], "dash": []})
        plot = self.figure
        plot.multi_line(
            "xs", "ys", color="colour", line_dash="dash", line_width=2, source=self._lines
        )
        plot.segment("x", "low", "x", "high", color="colour", source=self._source)
        self._respond(plot.scatter("x", "y", size=10, color="colour", source=self._source), on_pick)
        self._key = ClassKey(margin=(0, 8))
        self.layout = column(pane(plot), self._key)

    def draw(
        self,
        cells: Sequence[Cell],
        vary: Vary,
        label: str,
        references: Mapping[str, Sequence[Cell]],
    ) -> None:
        names = list(vary)
        others = (
            [describe_change({names[1]: v}) for v in vary[names[1]]]
            if len(names) > 1
            else ["learned"]
        )
        colours = [SERIES[n % len(SERIES)] for n in range(len(others))]
        which = [cell.place[1] if len(names) > 1 else 0 for cell in cells]
        groups = [
            [c for c, w in zip(cells, which, strict=True) if w == n] for n in range(len(others))
        ]
        lines = [(group, colour, "solid") for group, colour in zip(groups, colours, strict=True)]
        key = [[colour, name] for colour, name in zip(colours, others, strict=True)]
        for name, reference in references.items():
            for n in range(len(others)):
                lines.append(([c for c in reference if c.place[1:] in ((), (n,))], GREY, "dashed"))
            key.append([GREY, name])
        put(
            self._lines,
            xs=[[cell.place[0] for cell in group] for group, _, _ in lines],
            ys=[np.array([cell.mean for cell in group]) for group, _, _ in lines],
            colour=[colour for _, colour, _ in lines],
            dash=[dash for _, _, dash in lines],
        )
        means, reach = (np.array([getattr(c, part) for c in cells]) for part in ("mean", "reach"))
        self._put(
            cells,
            vary,
            x=[cell.place[0] for cell in cells],
            y=means,
            low=means - reach,
            high=means + reach,
            colour=[colours[n] for n in which],
        )
        shown = np.array([cell.mean for group, _, _ in lines for cell in group] + [0.0])
        set_range(self.figure.y_range, 0, linear_axis(0, 1.05 * np.nanmax(shown) or 1).end)
        self.figure.yaxis.axis_label = label
        self._key.draw(key)


class SweepMap(_CellPlot):
    def __init__(self, height: int, on_pick: Callable[[Cell], None]) -> None:
        super().__init__(height, "sweep: map")
        plot, self._scale = self.figure, Scale(SEQUENTIAL, "score")
        plot.yaxis.ticker, plot.grid.visible = FixedTicker(), False
        tiles = plot.rect("x", "y", 0.97, 0.95, color="colour", source=self._source)
        centred = {"text_align": "center", "text_baseline": "middle", "text_font_size": "12px"}
        plot.text("x", "y", "label", text_color="text_colour", source=self._source, **centred)
        self._bar = self._scale.bar()
        plot.add_layout(self._bar, "right")
        plot.min_border_right = 85
        self._respond(tiles, on_pick)
        self.layout = pane(plot)

    def draw(self, cells: Sequence[Cell], vary: Vary, label: str) -> None:
        means = np.array([cell.mean for cell in cells])
        finite = means[np.isfinite(means)]
        low, high = (finite.min(), finite.max() + 1e-9) if finite.size else (0, 1)
        levels = as_bytes(means, low, high).tolist()
        self._put(
            cells,
            vary,
            x=[cell.place[0] for cell in cells],
            y=[cell.place[1] for cell in cells],
            colour=[SEQUENTIAL[level - 1] if level else "#cccccc" for level in levels],
            text_colour=["white" if 0 < level < LEVELS / 2 else "black" for level in levels],
            label=[f"{cell.mean:.3g}" if cell.trials else "–" for cell in cells],
        )
        self._scale.span(float(low), float(high))
        self._bar.title = label
        _name_axis(self.figure.yaxis[0], self.figure.y_range, *list(vary.items())[1])


def _name_axis(axis: Any, extent: Any, name: str, values: Sequence[Any]) -> None:
    setting = SETTINGS[name]
    axis.axis_label = f"{setting.label} {setting.symbol}"
    set_range(extent, -0.5, len(values) - 0.5)
    set_ticks(axis, {place: setting.write(value) for place, value in enumerate(values)})


def _result(cell: Cell) -> str:
    if not cell.trials:
        return cell.error or "this run has no such score"
    return f"{cell.mean:.4g} ± {cell.reach:.2g}, over {cell.trials} trials"
