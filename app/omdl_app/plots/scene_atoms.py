"""Two more looks at atoms: pairs of the first two modes as tiles, and spectra over wavelength."""

from collections.abc import Sequence

import numpy as np

from omdl_app.naming import band_axis
from omdl_app.plots.axes import Axis
from omdl_app.plots.chart import Line, chart
from omdl_app.plots.colours import SERIES
from omdl_app.plots.levels import GREYS, Spec, mosaic, picture
from omdl_core import Cube
from omdl_core.tensor import Floats, Indices

SHOWN = 4
MOST_PIXELS_A_TILE = 32


def most_used(usage: Floats) -> Indices:
    """In the dictionary's order, so that an atom keeps its place."""
    return np.sort(np.argsort(-usage, kind="stable")[:SHOWN])


def pair_tiles(dictionaries: Sequence[Floats], usage: Sequence[Floats]) -> Spec:
    """Each tile is one atom of the rows times one atom of the columns."""
    down, across = (
        matrix[:: 1 + (len(matrix) - 1) // MOST_PIXELS_A_TILE][:, most_used(used)]
        for matrix, used in zip(dictionaries[:2], usage, strict=False)
    )
    tiles = np.einsum("ia,jb->abij", down, across)
    shown = _stretched(tiles.reshape(-1, len(down) * len(across))).reshape(tiles.shape)
    return picture(mosaic(shown), GREYS, (-0.55, 0.7))


def spectral_atoms(atoms: Floats, usage: Floats, cube: Cube) -> Spec:
    """One above another, each scaled to fill its row."""
    chosen = most_used(usage)
    if len(atoms) == cube.good_bands.sum():
        x, label = band_axis(cube)
        x = x[cube.good_bands]
    else:
        x, label = np.arange(len(atoms), dtype=float), "band within the patch"
    rows = 0.9 * _stretched(atoms[:, chosen].T) - np.arange(len(chosen))[:, None]
    names = [f"atom {index + 1}" for index in chosen]
    lines = [
        Line(name, *broken_at_gaps(x, y), colour, width=1.5)
        for name, y, colour in zip(names, rows, SERIES, strict=False)
    ]
    up = Axis(0.5 - len(chosen), 0.5, {-float(n): name for n, name in enumerate(names)})
    return chart(lines, label, "", y_axis=up) | {"legend": []}


def _stretched(rows: Floats) -> Floats:
    """Each row between −½ and ½. A nearly flat one stays flat, and a negative one is flipped."""
    peaks = np.abs(rows).max(axis=1, keepdims=True, initial=1e-12)
    rows = np.where(rows.mean(axis=1, keepdims=True) < -peaks / 4, -rows, rows)
    low, high = rows.min(axis=1, keepdims=True), rows.max(axis=1, keepdims=True)
    return (rows - (low + high) / 2) / np.maximum(high - low, peaks / 5)


def broken_at_gaps(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Lift the pen over missing bands, and where the wavelengths step back."""
    steps = np.diff(x)
    if len(steps) < 16 or not (usual := np.median(steps)):
        return x, y
    breaks = 1 + np.flatnonzero((steps / usual > 4) | (steps / usual < 0))
    return np.insert(x, breaks, np.nan), np.insert(y.astype(float), breaks, np.nan)
