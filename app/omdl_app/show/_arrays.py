"""Plots of plain arrays: lines, images and atoms."""

from collections.abc import Collection, Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from panel.viewable import Viewable

from omdl_app.notebook.output import Output
from omdl_app.plots.atoms import atom_grid
from omdl_app.plots.chart import Line
from omdl_app.plots.colours import GREY, SERIES
from omdl_app.plots.images import ImagePlot, Scale
from omdl_app.plots.levels import DIVERGING, SEQUENTIAL, as_bytes, robust_span
from omdl_app.plots.lines import Chart, LinePlot
from omdl_app.show._figure import HEIGHT, as_instance, figure
from omdl_app.widgets.layout import row
from omdl_core import BlockCodes, atom_angles
from omdl_core.coding.codes import as_codes
from omdl_core.tensor import Floats
from omdl_core.validation import as_dictionaries, as_switch

IMAGE_SIZE = 180
FEW_PIXELS = 1000


def lines(
    series: Mapping[Any, ArrayLike] | pd.DataFrame,
    x: ArrayLike | None = None,
    *,
    x_label: str = "",
    y_label: str = "",
    log_y: bool = False,
    references: Collection[Any] = (),
) -> Viewable:
    """Named lines on one pair of axes.

    Parameters
    ----------
    series
        The values of each line by its name, or a table with a column for each. NaN leaves a gap.
    x
        Where the values lie. The default is the index of a table or Series, or else 0, 1, 2, …
    log_y
        Use a log scale, on which anything below 0.0001 is drawn at 0.0001.
    references
        The names of the lines to draw grey and broken.
    """
    named = _named(series, "series", n_axes=1)
    if unknown := [name for name in references if name not in named]:
        raise ValueError(f"references names {unknown[0]!r}, which is not among the series")
    colours, dashes = cycle(SERIES), cycle(("dashed", "dotted", "dashdot"))
    drawn = []
    for name, y in named.items():
        given = series[name]
        default = given.index if isinstance(given, pd.Series) else np.arange(len(y))
        places = _array(default if x is None else x, "x", n_axes=1)
        if len(places) != len(y):
            raise ValueError(f"series[{name!r}] has {len(y)} values, but x has {len(places)}")
        look = (GREY, next(dashes)) if name in references else (next(colours), "solid")
        drawn.append(Line(str(name), places, y, *look))
    plot = LinePlot(x_label, y_label, HEIGHT, as_switch(log_y, "log_y"))
    plot.draw(drawn)
    return figure(plot.layout)


def images(
    pictures: Mapping[Any, ArrayLike],
    *,
    x_label: str = "column",
    y_label: str = "row",
    shared_scale: bool = True,
) -> Viewable:
    """Matrices side by side, with row 0 at the top.

    A scale that must reach below zero is centred on it: blue below, white at zero, red above.
    Large pictures have their brightest and darkest hundredth clipped.

    Parameters
    ----------
    pictures
        Each matrix by its title. NaN is left blank.
    shared_scale
        One colour scale for all, so that they can be compared, or else one each.
    """
    named = _named(pictures, "pictures", n_axes=2)
    titles = list(named)
    plots = []
    for group in [titles] if as_switch(shared_scale, "shared_scale") else [[t] for t in titles]:
        scale, low, high = _scale(np.concatenate([named[title].ravel() for title in group]))
        for title in group:
            options: dict[str, Any] = {"labels": (x_label, y_label), "bar": title == group[-1]}
            plot = ImagePlot(str(title), scale, IMAGE_SIZE, zoom=False, **options)
            plot.draw(as_bytes(named[title], low, high))
            plots.append(plot.layout)
    return Output(row(*plots))


def atoms(
    dictionaries: Sequence[ArrayLike],
    true: Sequence[ArrayLike] | None = None,
    *,
    codes: BlockCodes | None = None,
) -> Viewable:
    """Every atom of every mode, each as a small line.

    Parameters
    ----------
    dictionaries
        One ``(Jₙ, Lₙ)`` matrix for each mode.
    true
        The true dictionaries, drawn behind. Atoms more than 5° from theirs are marked.
    codes
        The code of one sample. Its atoms are marked instead.
    """
    matrices = as_dictionaries(dictionaries)
    truth = chosen = None
    if true is not None:
        atom_angles(matrices, truth := as_dictionaries(true, "true"))  # Checks their sizes.
    if codes is not None:
        codes = as_codes(codes, None, [matrix.shape[1] for matrix in matrices])
        if len(codes) != 1:
            raise ValueError(f"codes must be of one sample, not {len(codes)}: try codes[0]")
        chosen = [support[0] for support in codes.supports]
    grid = Chart(HEIGHT)
    grid.draw(atom_grid(matrices, [f"mode {n + 1}" for n in range(len(matrices))], truth, chosen))
    return figure(grid)


def _scale(values: Floats) -> tuple[Scale, float, float]:
    finite = values[np.isfinite(values)]
    low, high = robust_span(finite)
    if 0 < finite.size <= FEW_PIXELS:
        low, high = min(low, finite.min()), max(high, finite.max())
    if signed := low < 0:
        low, high = -max(-low, high), max(-low, high)
    scale = Scale(DIVERGING if signed else SEQUENTIAL, "")
    scale.span(low, high)
    return scale, low, high


def _named(arrays: Any, name: str, n_axes: int) -> dict[Any, Floats]:
    if not isinstance(arrays, pd.DataFrame):
        as_instance(arrays, Mapping, name)  # type: ignore[type-abstract]
    checked = {key: _array(values, f"{name}[{key!r}]", n_axes) for key, values in arrays.items()}
    if not checked:
        raise ValueError(f"{name} is empty: there is nothing to draw")
    return checked


def _array(values: Any, name: str, n_axes: int) -> Floats:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} must be an array with one shape") from error
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, not {array.dtype}")
    if array.ndim != n_axes or not array.size:
        raise ValueError(f"{name} must be {n_axes}-D and not empty, but has shape {array.shape}")
    missing = ~np.isfinite(array) | (values.mask if np.ma.isMaskedArray(values) else False)
    return np.where(missing, np.nan, array.astype(float))
