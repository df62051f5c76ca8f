"""What the Compare view shows of two runs at one sample."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from omdl_app.naming import mode_names
from omdl_app.plots.atoms import atom_grid
from omdl_app.plots.axes import Axis
from omdl_app.plots.chart import chart
from omdl_app.plots.colours import BLUE, GREY, ORANGE
from omdl_app.plots.levels import Spec
from omdl_app.plots.scene_window import SceneWindow
from omdl_app.timeline.readings import Readings, readings
from omdl_app.timeline.timeline import Timeline
from omdl_core.experiments.scoring import FOUND_WITHIN
from omdl_core.experiments.settings import MOST_SEED
from omdl_core.metrics import match_atoms
from omdl_core.tensor import Floats, unit_columns

if TYPE_CHECKING:
    from omdl_app.timeline.moments import Moment

N_SEEDS = 8
SCORES = {"nrmse": "rebuilt", "recovery": "recovered"}


class Contender(NamedTuple):
    readings: Readings
    original: Floats
    estimate: Floats
    dictionaries: Sequence[Floats]
    modes: list[str]


def side(moment: "Moment", band: int, score: str) -> Contender:
    snapshot, scene = moment.snapshot, SceneWindow(moment.snapshot)
    band = min(band, len(scene.bands) - 1)
    estimate = scene.reconstruction(band) if score == "nrmse" else scene.recovery(band)
    original, names = scene.original(band), mode_names(snapshot)
    return Contender(readings(moment), original, estimate, snapshot.dictionaries, names)


def paired_atoms(a: Contender, b: Contender) -> tuple[Spec, str]:
    """Each of A's atoms over the one of B's that it is matched with, and a line on how alike."""
    if list(map(len, a.dictionaries)) != list(map(len, b.dictionaries)):
        why = "Their samples differ in size, so their atoms cannot be paired."
        return chart([], "", "", Axis(0, 1, {}), Axis(0, 1, {}), empty=why) | {"bare": True}, ""
    theirs = list(map(unit_columns, b.dictionaries))
    pairs = [match_atoms(unit_columns(x), y) for x, y in zip(a.dictionaries, theirs, strict=True)]
    angles = np.concatenate([angles[partners >= 0] for partners, angles in pairs])
    names = {BLUE: f"A, within {FOUND_WITHIN:g}° of B", ORANGE: "A, further off", GREY: "B"}
    words = f"{len(angles)} pairs, with a median angle of {np.median(angles):.1f}°."
    return atom_grid(a.dictionaries, a.modes, theirs, meanings=names), words


def on_seed(timeline: Timeline, seed: int) -> Timeline:
    start = timeline.start
    return Timeline(replace(start, settings=start.settings.replace(seed=seed)), timeline.changes)


def other_seeds(*timelines: Timeline) -> list[int]:
    first = max(each.start.settings.seed for each in timelines) + 1
    return [(first + n) % MOST_SEED for n in range(N_SEEDS)]


def luck(a: Sequence[float], b: Sequence[float], score: str, at: int) -> str:
    """Whether the gap between pairs of errors, a pair for each seed, is more than luck."""
    from omdl_core.experiments.sweeps.judging import interval

    where = f"On {len(a)} other seeds, at sample {at:,}"
    if not np.isfinite([*a, *b]).all():
        return f"{where}, some runs have no {SCORES[score]} error."
    if not (gaps := np.subtract(a, b)).any():
        return f"{where}, A and B have the very same {SCORES[score]} error."
    mean, low, high = interval(gaps)
    verdict = (
        "That could be luck."
        if low <= 0 <= high
        else f"{'B' if mean > 0 else 'A'} is better, by more than luck."
    )
    return (
        f"{where}, the mean {SCORES[score]} error is {np.mean(a):.4f} for A and {np.mean(b):.4f} "
        f"for B. A minus B is {mean:+.4f} (95 % interval {low:+.4f} to {high:+.4f}). {verdict}"
    )
