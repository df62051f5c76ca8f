"""Every mode's atoms, each drawn as a small line in a cell of its own."""

import math
from collections.abc import Sequence

import numpy as np

from omdl_app.plots.axes import Axis
from omdl_app.plots.chart import Line, chart
from omdl_app.plots.colours import BLUE, GREY, ORANGE
from omdl_app.plots.levels import Spec
from omdl_core.experiments.scoring import FOUND_WITHIN
from omdl_core.metrics import match_atoms
from omdl_core.tensor import Floats, Indices, unit_columns

MOST_POINTS_IN_A_CELL = 48
_GAP = 0.35


def atom_grid(
    dictionaries: Sequence[Floats],
    names: Sequence[str],
    true: Sequence[Floats] | None = None,
    chosen: Sequence[Indices] | None = None,
    meanings: dict[str, str] | None = None,
) -> Spec:
    """Marks the ``chosen`` atoms; without those, the ones still far from a ``true`` one.

    ``meanings`` has the legend's words for each colour.
    """
    counts = [matrix.shape[1] for matrix in dictionaries]
    columns = _columns(counts)
    strokes: dict[str, list[Floats]] = {BLUE: [], ORANGE: [], GREY: []}
    top, ticks = 0.0, {}
    for n, matrix in enumerate(dictionaries):
        atoms, cells = unit_columns(matrix), np.arange(counts[n])
        marked = np.zeros(counts[n], dtype=bool)
        if true is not None:
            partners, angles = match_atoms(atoms, true[n])
            truth, cells_of_truth = true[n][:, partners >= 0], partners[partners >= 0]
            truth = truth * np.sign(np.sum(truth * atoms[:, cells_of_truth], axis=0))
            strokes[GREY].append(_strokes(truth, cells_of_truth, columns, top))
            marked = ~np.isin(cells, partners[angles <= FOUND_WITHIN])
        if chosen is not None:
            marked = np.isin(cells, chosen[n])
        for colour, mask in ((BLUE, ~marked), (ORANGE, marked)):
            strokes[colour].append(_strokes(atoms[:, mask], cells[mask], columns, top))
        rows = math.ceil(counts[n] / columns)
        ticks[top - rows / 2] = names[n]
        top -= rows + _GAP
    widths = {BLUE: 1.2, ORANGE: 1.8, GREY: 3}
    lines = [
        Line(name, x, y, colour, width=widths[colour], alpha=0.45 if colour == GREY else 1)
        for colour, name in (meanings or _meanings(true is not None, chosen is not None)).items()
        for x, y in [np.hstack(strokes[colour])]
    ]
    label = "each cell is one atom, entry by entry"
    spec = chart(lines, label, "", Axis(0, columns, {}), Axis(top + _GAP, 0, ticks))
    return spec | {"bare": True}


def _columns(counts: Sequence[int]) -> int:
    """About twice as many columns as rows, with few cells left empty."""
    ideal = math.sqrt(2 * sum(counts))
    options = range(math.ceil(0.75 * ideal), math.ceil(1.5 * ideal) + 1)
    return min(options, key=lambda c: (sum(-count % c for count in counts), abs(c - ideal)))


def _strokes(atoms: Floats, cells: Indices, columns: int, top: float) -> Floats:
    """x and y of all the atoms as one line, with a NaN after each."""
    if len(atoms) == 1:
        atoms = atoms.repeat(2, axis=0)
    shown = atoms[:: math.ceil(len(atoms) / MOST_POINTS_IN_A_CELL)].T
    row, place = np.divmod(cells[:, None], columns)
    peaks = np.abs(shown).max(axis=1, keepdims=True, initial=1e-12)
    points = np.full((2, len(cells), shown.shape[1] + 1), np.nan)
    points[0, :, :-1] = place + np.linspace(0.1, 0.9, shown.shape[1])
    points[1, :, :-1] = top - row - 0.5 + 0.42 * shown / peaks
    return points.reshape(2, points[0].size)


def _meanings(true: bool, chosen: bool) -> dict[str, str]:
    if chosen:
        names = {BLUE: "not chosen", ORANGE: "chosen for this sample"}
    elif true:
        names = {BLUE: f"within {FOUND_WITHIN:g}°", ORANGE: "still off"}
    else:
        names = {BLUE: "learned"}
    return names | ({GREY: "true"} if true else {})
