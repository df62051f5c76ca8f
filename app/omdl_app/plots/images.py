"""Images with axes and a zoom, on shared colour scales."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from bokeh.events import DoubleTap, Tap
from bokeh.models import (
    BasicTicker,
    ColorBar,
    ColumnDataSource,
    CustomJS,
    CustomJSTickFormatter,
    Image,
    ImageRGBA,
    LinearColorMapper,
    Quad,
    Range1d,
    Scatter,
    WheelZoomTool,
)

from omdl_app.plots.colours import TEXT_GREY
from omdl_app.plots.levels import LEVELS, Box
from omdl_app.plots.style import add_glyph, new_figure, pane, put, set_range

_CLEAR = "#00000000"
_SHORT_NUMBER = """
const value = Number(tick.toPrecision(6)), size = Math.abs(value)
const extreme = size >= 1e5 || (size > 0 && size < 1e-3)
return (extreme ? value.toExponential() : `${value}`).replace("-", "−")
"""


class Scale:
    """A colour scale that several images can share. Byte 0 is a missing value."""

    def __init__(self, palette: Sequence[str], units: str) -> None:
        self.bytes = LinearColorMapper(palette=[_CLEAR, *palette], low=0, high=LEVELS + 1)
        self._values = LinearColorMapper(palette=list(palette), low=0, high=1)
        self._units = units

    def bar(self) -> ColorBar:
        return ColorBar(
            color_mapper=self._values,
            title=self._units,
            ticker=BasicTicker(desired_num_ticks=4),
            formatter=CustomJSTickFormatter(code=_SHORT_NUMBER),
            width=8,
            padding=3,
            label_standoff=3,
            title_standoff=1,
            background_fill_alpha=0,
            major_tick_line_color=None,
            major_label_text_color=TEXT_GREY,
            title_text_color=TEXT_GREY,
            title_text_font_size="12px",
            title_text_font_style="normal",
        )

    def span(self, low: float, high: float) -> None:
        self._values.update(low=low, high=high)


class ImagePlot:
    """One image with row 0 at the top. With no scale, it takes RGBA bytes."""

    figure: Any

    def __init__(
        self,
        title: str,
        scale: Scale | None,
        size: int,
        *,
        labels: tuple[str, str] = ("column", "row"),
        linked_to: "ImagePlot | None" = None,
        bar: bool = False,
        zoom: bool = True,
    ) -> None:
        ranges = linked_to.figure if linked_to else None
        plot = self.figure = new_figure(
            *labels,
            title=title,
            frame_width=size,
            frame_height=size,
            x_range=ranges.x_range if ranges else Range1d(0, 1),
            y_range=ranges.y_range if ranges else Range1d(1, 0),
            min_border_left=4,
            # Room for a bar's labels, which may grow after the plot is laid out.
            min_border_right=72 if bar else 4,
        )
        plot.title.update(text_color=TEXT_GREY, text_font_size="12px", standoff=2)
        plot.grid.visible = False
        plot.axis.ticker = BasicTicker(desired_num_ticks=4, min_interval=1)
        plot.yaxis.visible = linked_to is None
        fields = _own_names("image", "x", "y", "dw", "dh")
        self._source = ColumnDataSource({name: [] for name in fields}, name=f"image: {title}")
        if scale is None:
            add_glyph(plot, self._source, ImageRGBA(**fields))
        else:
            add_glyph(plot, self._source, Image(color_mapper=scale.bytes, **fields))
            if bar:
                plot.add_layout(scale.bar(), "right")
        sides = _own_names("left", "right", "top", "bottom")
        self._outlines = ColumnDataSource({side: [] for side in sides})
        for colour, dash in (("black", "solid"), ("white", "dashed")):
            outline = Quad(fill_color=None, line_color=colour, line_dash=dash, **sides)
            add_glyph(plot, self._outlines, outline)
        self._pixel = ColumnDataSource({"x": [], "y": []})
        for colour, width in (("black", 4), ("white", 2)):
            ring = Scatter(size=15, fill_color=None, line_color=colour, line_width=width)
            add_glyph(plot, self._pixel, ring)
        if zoom:
            _allow_zoom(plot)
        self.layout = pane(plot)

    def on_click(self, action: Callable[[int, int], None], take_back: Callable[[], None]) -> None:
        """Call ``action(row, column)`` for a click on the image. Bokeh reports a double click's
        first half as a click, and ``take_back`` is called for that."""
        plot = self.figure

        def clicked(event: Any) -> None:
            # A colour bar or an axis reports the place that it would have in the data.
            spans = ((plot.x_range, event.x), (plot.y_range, event.y))
            if all(min(s.start, s.end) <= at <= max(s.start, s.end) for s, at in spans):
                action(round(event.y), round(event.x))

        plot.on_event(Tap, clicked)
        plot.on_event(DoubleTap, lambda _: take_back())

    def draw(
        self,
        image: np.ndarray,
        corner: tuple[int, int] = (0, 0),
        outlines: Sequence[Box] = (),
        title: str | None = None,
        pixel: tuple[int, int] | None = None,
    ) -> None:
        """``image`` holds bytes, from row and column ``corner`` on. ``pixel`` is ringed."""
        if image.ndim == 3:
            image = np.ascontiguousarray(image).view(np.uint32)[:, :, 0]
        (height, width), top, left = image.shape, corner[0] - 0.5, corner[1] - 0.5
        side = max(height, width)
        put(self._source, image=[image], x=[left], y=[top], dw=[width], dh=[height])
        put(
            self._outlines,
            left=[box.column - 0.5 for box in outlines],
            right=[box.column + box.width - 0.5 for box in outlines],
            top=[box.row - 0.5 for box in outlines],
            bottom=[box.row + box.height - 0.5 for box in outlines],
        )
        set_range(self.figure.x_range, left, left + side)
        set_range(self.figure.y_range, top + side, top)
        if pixel is not None:
            put(self._pixel, x=[pixel[1]], y=[pixel[0]])
        if title is not None:
            self.figure.title.text = title


def _own_names(*properties: str) -> dict[str, str]:
    """Each of a glyph's properties, read from the column of the same name."""
    return {name: name for name in properties}


def _allow_zoom(plot: Any) -> None:
    wheel = WheelZoomTool(zoom_on_axis=False)
    plot.add_tools("pan", wheel)
    plot.toolbar.active_scroll = wheel
    plot.js_on_event(DoubleTap, CustomJS(code="cb_obj.origin.reset.emit()"))
