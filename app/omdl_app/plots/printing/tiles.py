"""The plots and pictures in a layout, each with the words and keys that stand beside it."""

import io
from base64 import b64decode
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import panel as pn
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from PIL import Image

from omdl_app.plots.colours import GREY
from omdl_app.plots.lines import Chart
from omdl_app.plots.picture import ClassKey, ColourKey, Picture
from omdl_app.plots.printing import bokeh_figures
from omdl_app.plots.printing.bokeh_figures import POINTS, ColourBar, Key, line_style
from omdl_app.widgets.swipe import Swipe
from omdl_app.widgets.text import Text


@dataclass
class Subplot:
    """One pair of axes. ``draw`` fills them, and returns any legend of its own."""

    draw: Callable[[Axes], Key]
    is_picture: bool
    title: str = ""
    note: str = ""
    key: Key = field(default_factory=list)
    bar: ColourBar | None = None


def tiles_in(layout: Any) -> list[Subplot]:
    """A title belongs to the plot after it. A key or a score belongs to the plot before it."""
    tiles: list[Subplot] = []
    title = ""
    for part in _visible_parts(layout):
        if new := _tiles_of(part):
            new[0].title, title = new[0].title or title, ""
            tiles += new
        elif isinstance(part, Text) and part.look in ("title", "heading"):
            title = part.text
        elif not tiles:
            continue
        elif isinstance(part, Text) and part.look == "score":
            tiles[-1].note = part.text
        elif isinstance(part, ClassKey) and part.spec:
            tiles[-1].key += [(Patch(color=colour), name) for colour, name in part.spec]
        elif isinstance(part, ColourKey) and part.spec:
            tiles[-1].bar = _bar(*part.spec)
    return tiles


def _chart_tiles(spec: Mapping[str, Any], title: str = "") -> list[Subplot]:
    if not spec.get("lines"):
        return []
    key = [_key_entry(*entry) for entry in spec["legend"]]
    return [Subplot(partial(_chart, spec), False, title, key=key)]


def _visible_parts(layout: Any) -> Iterator[Any]:
    if getattr(layout, "visible", True):
        yield layout
        for member in getattr(layout, "objects", ()):
            yield from _visible_parts(member)


def _tiles_of(part: Any) -> list[Subplot]:
    if isinstance(part, pn.pane.Bokeh):
        plot = part.object
        if not bokeh_figures.has_data(plot):
            return []
        draw, title = partial(bokeh_figures.draw, plot), plot.title.text if plot.title else ""
        return [Subplot(draw, bokeh_figures.is_picture(plot), title, bar=bokeh_figures.bar(plot))]
    if isinstance(part, Chart | Picture) and part.spec:
        return _described(part.spec)
    if hasattr(part, "figures"):
        return [tile for each in part.figures() for tile in _described(*each)]
    if isinstance(part, Swipe) and part.pictures:
        # Paper has no divider to drag, so the two sides stand whole, side by side.
        size, labels, colours = (part.pictures[name] for name in ("size", "labels", "colours"))
        images = (np.frombuffer(each, np.uint8).reshape(*size, 4) for each in colours)
        return [
            Subplot(partial(_picture, image, ()), True, label)
            for label, image in zip(labels, images, strict=True)
        ]
    return []


def _described(
    spec: Mapping[str, Any], title: str = "", note: str = "", key: Any = None
) -> list[Subplot]:
    if "png" not in spec:
        return _chart_tiles(spec, title)
    image = Image.open(io.BytesIO(b64decode(spec["png"].partition(",")[2]))).convert("RGBA")
    draw = partial(_picture, np.asarray(image), spec["outlines"])
    return [Subplot(draw, True, title, spec["note"] or note, bar=key and _bar(*key))]


def _bar(low: str, colours: list[str], high: str) -> ColourBar:
    return ColourBar(colours, float(low.replace("−", "-")), float(high.replace("−", "-")))


def _chart(spec: Mapping[str, Any], axes: Axes) -> Key:
    for line in spec["lines"]:
        look = {
            "color": line["colour"],
            "alpha": line["alpha"],
            "linewidth": POINTS * line["width"],
        }
        x, y = (np.array(line[name], float) for name in "xy")
        axes.plot(x, y, linestyle=line_style(line["dash"]), **look)
    for x, text in spec["marks"]:
        axes.axvline(x, color=GREY, linestyle="dotted", linewidth=POINTS)
        upright: Any = {"rotation": 90, "ha": "right", "va": "top", "fontsize": "small"}
        axes.text(x, 0.99, text, transform=axes.get_xaxis_transform(), clip_on=True, **upright)
    for name, axis in zip("xy", (axes.xaxis, axes.yaxis), strict=True):
        given = spec[name]
        axes.set(**{f"{name}scale": "log" if given["log"] else "linear"})
        axis.set_ticks([at for at, _ in given["ticks"]], [text for _, text in given["ticks"]])
        axes.set(**{f"{name}lim": (given["start"], given["end"]), f"{name}label": given["label"]})
    axes.minorticks_off()
    axes.grid()
    return []


def _picture(image: np.ndarray, outlines: Sequence[Sequence[float]], axes: Axes) -> Key:
    rows, columns, _ = image.shape
    axes.imshow(image, extent=(0, columns, rows, 0))
    for row, column, height, width in outlines:
        axes.add_patch(Rectangle((column, row), width, height, fill=False, ec="white", ls="--"))
    axes.set(xticks=[], yticks=[], frame_on=False)
    return []


def _key_entry(colour: str, dashes: str, name: str, value: str) -> tuple[Line2D, str]:
    swatch = Line2D([], [], color=colour, linestyle=line_style(dashes))
    return swatch, f"{name}: {value}" if value else name
