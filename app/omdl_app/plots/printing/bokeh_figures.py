"""A Bokeh figure, drawn again on Matplotlib's axes.

It knows the kinds of glyph that our plots use. Any other is refused, and never left out.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from bokeh import models
from bokeh.core.property.vectorization import Field, Value
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_rgba, to_rgba_array
from matplotlib.patches import Rectangle
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from omdl_app.plots.colours import TEXT_GREY

# A legend: what stands for each entry, and its words.
Key = list[tuple[Any, str]]
# A glyph's properties, with the values of one row of its data.
Mark = dict[str, Any]

# The points on paper for a pixel of the screen.
POINTS = 0.5
_DASHES = {"solid": "", "dashed": "6 3", "dotted": "2 3", "dashdot": "6 3 2 3"}
_MARKERS = {
    "square": "s",
    "diamond": "D",
    "triangle": "^",
    "inverted_triangle": "v",
    "star": "*",
    "hex": "h",
    "x": "x",
    "cross": "+",
}
# These make one shape from all their rows. The others make a shape from each.
_CONNECTED = (models.Line, models.Patch, models.VArea)


class ColourBar(NamedTuple):
    """A colour scale."""

    colours: Sequence[str]
    low: float
    high: float
    label: str = ""


def has_data(plot: Any) -> bool:
    return any(each.visible and _n_rows(each) for each in plot.renderers)


def is_picture(plot: Any) -> bool:
    return any(isinstance(each.glyph, models.Image | models.ImageRGBA) for each in plot.renderers)


def bar(plot: Any) -> ColourBar | None:
    for each in plot.select(models.ColorBar):
        scale = each.color_mapper
        return ColourBar(scale.palette, scale.low, scale.high, each.title or "")
    return None


def draw(plot: Any, axes: Axes) -> Key:
    """Returns the figure's own legend, if it has one."""
    axes.set_xscale("log" if isinstance(plot.x_scale, models.LogScale) else "linear")
    axes.set_yscale("log" if isinstance(plot.y_scale, models.LogScale) else "linear")
    samples = {}
    for order, renderer in enumerate(each for each in plot.renderers if each.visible):
        if (kind := type(renderer.glyph).__name__) not in _GLYPHS:
            raise ValueError(f"a plot with a {kind} glyph cannot be saved for print")
        for mark in _marks(renderer):
            samples[renderer] = _GLYPHS[kind](axes, mark)
            samples[renderer].set_zorder(2 + order / len(plot.renderers))

    _copy_axis(plot.xaxis, plot.xgrid, axes.xaxis, "bottom")
    _copy_axis(plot.yaxis, plot.ygrid, axes.yaxis, "left")
    for extent, limit in ((plot.x_range, axes.set_xlim), (plot.y_range, axes.set_ylim)):
        if isinstance(extent, models.Range1d):
            limit(extent.start, extent.end)
    return [
        (tuple(samples[each] for each in item.renderers if each in samples), item.label.value)
        for legend in plot.legend
        for item in legend.items
    ]


def line_style(dashes: str | Sequence[float]) -> Any:
    """Matplotlib counts dashes in widths of the line, and ours are about two pixels wide.

    >>> line_style("dashed"), line_style([])
    ((0, [3.0, 1.5]), 'solid')
    """
    lengths = _DASHES.get(dashes, dashes).split() if isinstance(dashes, str) else dashes
    return (0, [float(each) / 2 for each in lengths]) if len(lengths) else "solid"


def _copy_axis(theirs: Any, grids: Any, ours: Axis, side: str) -> None:
    axis = theirs[0] if theirs and theirs[0].visible else None
    ours.axes.spines[side].set_visible(axis is not None and axis.axis_line_color is not None)
    ours.set_minor_locator(NullLocator())
    if axis is None:
        ours.set_ticks([])
        return
    ours.set_label_text(axis.axis_label or "")
    if isinstance(ticker := axis.ticker, models.FixedTicker):
        labels = (axis.major_label_overrides.get(tick, f"{tick:g}") for tick in ticker.ticks)
        ours.set_ticks(ticker.ticks, [_with_minus(label) for label in labels])
    elif ours.get_scale() == "log":
        ours.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ours.set_major_formatter("{x:g}")
    else:
        whole = getattr(ticker, "min_interval", 0) >= 1
        steps = [1, 2, 5, 10]
        ours.set_major_locator(
            MaxNLocator(ticker.desired_num_ticks, steps=steps, integer=whole, min_n_ticks=1)
        )
    if axis.major_tick_line_color is None:
        ours.set_tick_params(length=0)
    ours.grid(any(grid.visible for grid in grids))


def _with_minus(label: str) -> str:
    return "−" + label[1:] if label.startswith("-") else label


def _n_rows(renderer: Any) -> int:
    return min(map(len, renderer.data_source.data.values()), default=0)


def _marks(renderer: Any) -> Iterator[Mark]:
    if not (n_rows := _n_rows(renderer)):
        return
    fixed, columns = {}, {}
    for name, value in renderer.glyph.properties_with_values().items():
        if not isinstance(value, Field):
            fixed[name] = value.value if isinstance(value, Value) else value
        elif isinstance(value.transform, models.LinearColorMapper):
            columns[name] = _coloured(renderer.data_source.data[value.field], value.transform)
        else:
            columns[name] = renderer.data_source.data[value.field]
    if isinstance(renderer.glyph, _CONNECTED):
        yield fixed | columns
    else:
        for row in range(n_rows):
            yield fixed | {name: column[row] for name, column in columns.items()}


def _coloured(values: Any, scale: Any) -> np.ndarray:
    """As Bokeh does it, the palette's colours take equal shares of the span."""
    colours = to_rgba_array([*scale.palette, scale.nan_color])
    places = (np.asarray(values, float) - scale.low) / (scale.high - scale.low) * len(scale.palette)
    return colours[np.nan_to_num(places.clip(0, len(scale.palette) - 1), nan=-1).astype(int)]


def _colour(mark: Mark, part: str) -> Any:
    if (colour := mark[f"{part}_color"]) is None:
        return "none"
    # That grey is a compromise between a light page and a dark one.
    *rgb, alpha = to_rgba("black" if isinstance(colour, str) and colour == TEXT_GREY else colour)
    return *rgb, alpha * mark[f"{part}_alpha"]


def _stroke(mark: Mark, colour_name: str = "color") -> dict[str, Any]:
    return {
        colour_name: _colour(mark, "line"),
        "linewidth": POINTS * mark["line_width"],
        "linestyle": line_style(mark["line_dash"]),
    }


def _filled(mark: Mark) -> dict[str, Any]:
    return {"facecolor": _colour(mark, "fill"), **_stroke(mark, "edgecolor")}


def _line(axes: Axes, mark: Mark, x: Any, y: Any) -> Any:
    return axes.plot(x, y, **_stroke(mark))[0]


def _box(axes: Axes, mark: Mark, left: float, bottom: float, right: float, top: float) -> Any:
    return axes.add_patch(Rectangle((left, bottom), right - left, top - bottom, **_filled(mark)))


def _rect(axes: Axes, mark: Mark) -> Any:
    x, y, across, up = mark["x"], mark["y"], mark["width"] / 2, mark["height"] / 2
    return _box(axes, mark, x - across, y - up, x + across, y + up)


def _h_bar(axes: Axes, mark: Mark) -> Any:
    y, reach = mark["y"], mark["height"] / 2
    return _box(axes, mark, mark["left"], y - reach, mark["right"], y + reach)


def _v_bar(axes: Axes, mark: Mark) -> Any:
    x, reach = mark["x"], mark["width"] / 2
    return _box(axes, mark, x - reach, mark["bottom"], x + reach, mark["top"])


def _dot(axes: Axes, mark: Mark) -> Any:
    return axes.plot(
        mark["x"],
        mark["y"],
        linestyle="none",
        marker=_MARKERS.get(mark["marker"], "o"),
        markersize=0.7 * POINTS * mark["size"],
        markerfacecolor=_colour(mark, "fill"),
        markeredgecolor=_colour(mark, "line"),
        markeredgewidth=POINTS * mark["line_width"],
    )[0]


def _text(axes: Axes, mark: Mark) -> Any:
    return axes.text(
        mark["x"],
        mark["y"],
        mark["text"],
        color=_colour(mark, "text"),
        fontsize="small",
        rotation=np.degrees(mark["angle"]),
        rotation_mode="anchor",
        ha=mark["text_align"],
        va={"middle": "center", "top": "top"}.get(mark["text_baseline"], "bottom"),
        clip_on=True,
    )


def _image(axes: Axes, mark: Mark) -> Any:
    image = mark["image"]
    if "color_mapper" in mark:
        colours = _coloured(image, mark["color_mapper"])
    else:
        colours = np.ascontiguousarray(image).view(np.uint8).reshape(*image.shape, 4)
    extent = mark["x"], mark["x"] + mark["dw"], mark["y"], mark["y"] + mark["dh"]
    return axes.imshow(colours, origin="lower", extent=extent)


_GLYPHS: dict[str, Callable[[Axes, Mark], Any]] = {
    "Line": lambda axes, m: _line(axes, m, m["x"], m["y"]),
    "MultiLine": lambda axes, m: _line(axes, m, m["xs"], m["ys"]),
    "Segment": lambda axes, m: _line(axes, m, [m["x0"], m["x1"]], [m["y0"], m["y1"]]),
    "VSpan": lambda axes, m: axes.axvline(m["x"], **_stroke(m)),
    "HSpan": lambda axes, m: axes.axhline(m["y"], **_stroke(m)),
    "Patch": lambda axes, m: axes.fill(m["x"], m["y"], **_filled(m))[0],
    "VArea": lambda axes, m: axes.fill_between(m["x"], m["y1"], m["y2"], fc=_colour(m, "fill")),
    "Quad": lambda axes, m: _box(axes, m, m["left"], m["bottom"], m["right"], m["top"]),
    "Rect": _rect,
    "HBar": _h_bar,
    "VBar": _v_bar,
    "Scatter": _dot,
    "Text": _text,
    "Image": _image,
    "ImageRGBA": _image,
}
