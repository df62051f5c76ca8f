"""What the Slow motion view shows of one step."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from omdl_app.naming import mode_names, per_mode_text
from omdl_app.plots.atoms import atom_grid
from omdl_app.plots.axes import linear_axis
from omdl_app.plots.chart import Bar, Line, chart
from omdl_app.plots.colours import BLUE, GREY, SERIES
from omdl_app.plots.levels import (
    DIVERGING,
    SEQUENTIAL,
    Spec,
    colour_key,
    figure,
    mosaic,
    picture,
    robust_span,
)
from omdl_app.views.trace import Trace, trace
from omdl_core.experiments.snapshot import Snapshot
from omdl_core.tensor import Floats

if TYPE_CHECKING:
    from omdl_app.timeline.moments import Moment

MOST_SLICES = 16


class Step(NamedTuple):
    """``tiles`` has a picture and its key for the sample, the core, the estimate and the rest."""

    title: str
    rule: str
    known_cores: bool
    facts: list[str]
    bars: list[Bar]
    atoms: Spec
    turns: Spec
    tiles: list[tuple[Spec, list[Any]]]


def one_step(moment: "Moment", done: bool) -> Step:
    snapshot, step = moment.snapshot, trace(moment, done)
    names, settings = mode_names(snapshot), snapshot.settings
    turns = [
        Line(name, *_stems(turns, 0.2 * (n - (len(names) - 1) / 2)), colour)
        for n, (name, turns, colour) in enumerate(zip(names, step.turns, SERIES, strict=False))
    ]
    return Step(
        title=f"Sample {step.number} was just learned. Press Step for the next."
        if done
        else f"This is what sample {step.number} will do. Press Step to let it.",
        rule=settings.step,
        known_cores=settings.known_cores,
        facts=_facts(step, names, snapshot),
        bars=_error_bars(step, snapshot),
        atoms=atom_grid(step.before, names, chosen=[each[0] for each in step.codes.supports]),
        turns=chart(turns, "atom", "turn (°)", linear_axis(0, max(map(len, step.turns)), 8)),
        tiles=_tiles(step),
    )


def _tiles(step: Trace) -> list[tuple[Spec, list[Any]]]:
    tensors = step.sample, step.codes.values[0], step.estimate, step.sample - step.estimate
    values, tiles = robust_span(_slices(step.sample)), []
    for n, tensor in enumerate(tensors):
        reach = float(np.nanpercentile(np.abs(tensor), 95)) or 1.0
        palette, span = (DIVERGING, (-reach, reach)) if n % 2 else (SEQUENTIAL, values)
        tiles.append((picture(_slices(tensor), palette, span), colour_key(palette, span)))
    return tiles


def _slices(tensor: Floats) -> Floats:
    """Slices across the first two modes, evenly spread over the others, tiled into one image."""
    stack = np.moveaxis(tensor.reshape(*tensor.shape[:2], -1), 2, 0)
    stack = stack[np.unique(np.linspace(0, len(stack) - 1, MOST_SLICES).astype(int))]
    side = math.ceil(math.sqrt(len(stack)))
    padded = np.pad(stack, [(0, -len(stack) % side), (0, 0), (0, 0)], constant_values=np.nan)
    return mosaic(padded.reshape(-1, side, *stack.shape[1:]))


def _stems(heights: Floats, shift: float) -> tuple[np.ndarray, np.ndarray]:
    """x and y of an upright stroke for each atom."""
    places = np.arange(len(heights)) + 1 + shift
    return places.repeat(3), np.column_stack([0 * heights, heights, np.nan * heights]).ravel()


def _error(truth: Floats, estimate: Floats) -> float:
    return float(np.linalg.norm(truth - estimate) / (np.linalg.norm(truth) or 1.0))


def _error_bars(step: Trace, snapshot: Snapshot) -> list[Bar]:
    truth, settings = step.sample if step.clean is None else step.clean, snapshot.settings
    how = "known cores" if settings.known_cores else f"coder {settings.coder}"
    plain = how == "coder subspace"
    fits = [(S, fit, "" if plain else "coder subspace", GREY) for S, fit in step.sparser.items()]
    sparsity = snapshot.sizes.true_sparsity if settings.known_cores else snapshot.sizes.sparsity
    fits = [each for each in fits if each[0] != sparsity]
    fits.append((sparsity, step.estimate, "this run" + f", {how}" * (not plain), BLUE))
    return [
        Bar(
            f"Sₙ = {per_mode_text(S)}",
            error := _error(truth, fit),
            f"NRMSE {error:.3g}",
            colour,
            note,
        )
        for S, fit, note, colour in fits
    ]


def _facts(step: Trace, names: list[str], snapshot: Snapshot) -> list[str]:
    settings = snapshot.settings
    chosen = "\n".join(
        f"{'Given' if settings.known_cores else 'Chosen'} for the {name}: "
        f"{', '.join(map(str, np.sort(support[0]) + 1))}"
        for name, support in zip(names, step.codes.supports, strict=True)
    ).replace("the mode", "mode")
    if step.codes.values.shape[1:] != snapshot.sizes.sparsity and not settings.known_cores:
        chosen += f"\nThe coder {settings.coder} may use more or fewer than Sₙ atoms in a mode."
    truth = "X" if step.clean is None else "X without its noise"
    mixed = (
        f"{np.count_nonzero(step.codes.values):,} weights stand for {step.sample.size:,} values. "
        f"Each tile is a slice across the first two modes; at most {MOST_SLICES} are shown. "
        f"NRMSE is the error as a share of {truth}."
    )
    moved = (
        f"The largest turn is {figure(max(map(np.max, step.turns)))}°. R and P remember, so "
        "atoms that were not chosen move too. An atom that has grown longer than 1 is scaled back."
    )
    if step.forgetting < settings.forgetting:
        moved += f" The run is young, so it forgets faster: λ is {step.forgetting:.3g} for now."
    if step.swapped:
        moved += f" Renewal then swapped {step.swapped} of the atoms for new ones."
    return [chosen, mixed, moved]
