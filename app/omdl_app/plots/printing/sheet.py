"""Tiles in rows, on a sheet that has an exact width and is as tall as they need.

Matplotlib's own layouts fit plots into a given height, and leave gaps round square ones.
"""

import io
import math
import textwrap
import threading
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from omdl_app.plots.printing.bokeh_figures import Key
from omdl_app.plots.printing.tiles import Subplot

DOTS_PER_INCH = 600
_STYLE = {
    "font.size": 7.5,
    "axes.titlesize": "medium",
    "axes.titlepad": 4,
    "axes.labelpad": 2,
    "axes.linewidth": 0.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-3, 5),
    "grid.color": "#e6e6e6",
    "grid.linewidth": 0.4,
    "lines.linewidth": 1,
    "patch.linewidth": 0.6,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.borderpad": 0,
    "legend.borderaxespad": 0,
    "legend.columnspacing": 1.2,
    "legend.handletextpad": 0.5,
    "legend.labelspacing": 0.3,
    **{
        f"{axis}tick.{name}": value
        for axis in "xy"
        for name, value in {"labelsize": 7, "major.size": 2, "major.width": 0.5}.items()
    },
    # Words stay text, in the TrueType fonts that journals ask for, and a $ in a name is a $.
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "text.parse_math": False,
    "svg.hashsalt": "omdl",
}
# With no date in it, the same figure gives the same file.
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}
# In inches: the least width of a chart, a picture and a colour bar, and the space round each.
_CHART, _PICTURE, _BAR, _PADDING = 3.0, 1.0, 0.6, 0.04
_CHART_SHAPE, _TALLEST = 0.58, 2.6
_LETTERS_PER_INCH = 17
# Matplotlib's settings are global, and a server has many threads.
_DRAWING = threading.Lock()


def file_of(tiles: Sequence[Subplot], format: str, width: float) -> bytes:
    """``width`` is in inches."""
    with _DRAWING, matplotlib.style.context(["default", _STYLE]):
        file = io.BytesIO()
        figure = arranged(tiles, width)
        figure.savefig(file, format=format, dpi=DOTS_PER_INCH, metadata=_UNDATED[format])
        return file.getvalue()


def arranged(tiles: Sequence[Subplot], width: float) -> Figure:
    # While the figure is one inch square, a place in it is also a place in inches.
    figure = Figure((1, 1), dpi=300)
    FigureCanvasAgg(figure)
    top = 0.0
    for _, alike in groupby(tiles, lambda tile: tile.is_picture):
        top = _add_grid(figure, list(alike), width, top)
    figure.set_size_inches(width, -top)
    for axes in figure.axes:
        x, y, across, up = axes.get_position(original=True).bounds
        axes.set_position((x / width, 1 - y / top, across / width, up / -top))
    return figure


def _add_grid(figure: Figure, tiles: Sequence[Subplot], width: float, top: float) -> float:
    """Frames of one size, in rows downwards from ``top``. Returns where they end."""
    pictures = tiles[0].is_picture
    bars = np.mean([tile.bar is not None for tile in tiles])
    most = max(int(width / (_PICTURE + bars * _BAR if pictures else _CHART)), 1)
    n_rows = math.ceil(len(tiles) / most)
    n_columns = math.ceil(len(tiles) / n_rows)
    shape = 1 if pictures else min(_CHART_SHAPE, _TALLEST * n_columns / width)
    largest = _TALLEST / shape
    frames = [figure.add_axes((0, 0, 1, shape)) for _ in tiles]
    keys = [_fill(axes, tile) for axes, tile in zip(frames, tiles, strict=True)]

    # The words round a frame depend a little on its size, so the two are found in turns.
    side, margins = min(0.7 * width / n_columns, largest), np.zeros((n_rows, n_columns, 4))
    for _ in range(3):
        for n, (axes, tile) in enumerate(zip(frames, tiles, strict=True)):
            axes.set_position((0, 0, side, side * shape))
            axes.set_title(textwrap.fill(tile.title, max(int(side * _LETTERS_PER_INCH), 10)))
            margins[divmod(n, n_columns)] = _margins(axes)
        left, _, right, _ = margins.max(axis=0).T
        if (room := (width - left.sum() - right.sum()) / n_columns) < _PICTURE / 4:
            raise ValueError("the labels leave no room for the plots: choose a larger width")
        side = min(room, largest)

    starts = np.cumsum(left + side + right) - side - right + (room - side) * n_columns / 2
    for row in range(n_rows):
        _, below, _, above = margins[row].max(axis=0)
        top -= above + side * shape
        members, tallest_key = slice(row * n_columns, (row + 1) * n_columns), 0.0
        for n, (axes, key) in enumerate(zip(frames[members], keys[members], strict=True)):
            axes.set_position((starts[n], top, side, side * shape))
            tallest_key = max(tallest_key, _add_key(axes, key, left[n], below, side + right[n]))
        top -= below + tallest_key
    return top


def _fill(axes: Axes, tile: Subplot) -> Key:
    key = tile.draw(axes) + tile.key
    if tile.note:
        axes.set_xlabel("\n".join([axes.get_xlabel(), *tile.note.split(", ")]).strip())
    if (bar := tile.bar) is not None:
        colours = LinearSegmentedColormap.from_list("", list(bar.colours))
        scale = ScalarMappable(Normalize(bar.low, bar.high), colours)
        place = axes.inset_axes((1.04, 0, 0.05 if tile.is_picture else 0.03, 1))
        drawn = axes.figure.colorbar(scale, place, label=bar.label, ticks=MaxNLocator(4))
        drawn.outline.set_visible(False)
    return key


def _margins(axes: Axes) -> np.ndarray:
    """The inches that its words take: left, below, right and above."""
    box = axes.get_tightbbox()
    assert box is not None
    whole = np.divide(box.extents, axes.figure.dpi)
    beyond = (whole - axes.get_position(original=True).extents) * [-1, -1, 1, 1]
    return beyond.clip(0) + _PADDING


def _add_key(axes: Axes, key: Key, left: float, below: float, right: float) -> float:
    """Under the axis, in as many columns as fit. Lengths are from the frame's lower left corner."""
    if not key:
        return 0
    room, (samples, labels) = left + right - 2 * _PADDING, zip(*key, strict=True)
    letters = max(int((room - 0.4) * _LETTERS_PER_INCH), 10)
    shift = ScaledTranslation((right - left) / 2, -below, axes.figure.dpi_scale_trans)
    place: Any = {"loc": "upper center", "bbox_to_anchor": (0, 0)}
    for n_columns in range(min(len(key), 6), 0, -1):
        legend = axes.legend(
            samples,
            [""] * len(key),
            ncols=n_columns,
            bbox_transform=axes.transAxes + shift,
            **place,
        )
        # Given at once, a label that begins with an underscore might be left out.
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(textwrap.fill(label, letters))
        across, up = np.divide(legend.get_window_extent().size, axes.figure.dpi)
        if across <= room:
            break
    return up + 2 * _PADDING
