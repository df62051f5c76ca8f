"""What the Sense view shows: each scheme's error, two recoveries, and the design's insides."""

from math import inf, prod
from typing import TYPE_CHECKING

import numpy as np

from omdl_app.naming import mode_names
from omdl_app.plots.chart import Bar
from omdl_app.plots.colours import BLUE, GREEN, GREY, ORANGE, PIN_COLOURS, SKY
from omdl_app.plots.cube_maps import coloured
from omdl_app.plots.curves import Columns, Series
from omdl_app.plots.levels import SEQUENTIAL, robust_span
from omdl_app.plots.scene_window import SceneWindow
from omdl_app.timeline.readings import Readings
from omdl_core.experiments.scoring import one_score
from omdl_core.experiments.sizes import Sizes
from omdl_core.experiments.snapshot import in_a_race
from omdl_core.parts import PartError
from omdl_core.sensing.report import ModeReport
from omdl_core.sensing.targets import TARGETS

if TYPE_CHECKING:
    from omdl_app.timeline.moments import Moment

_PALETTE = (GREEN, BLUE, ORANGE, *(each for each in PIN_COLOURS if each != SKY))


def colour_of(target: str) -> str:
    others = [each for each in TARGETS if each != "random"]
    return GREY if target not in others else _PALETTE[others.index(target) % len(_PALETTE)]


def ranking(moment: "Moment") -> list[Bar]:
    """Every scheme as it would be if it were chosen now, the best first; then no compression."""
    racing, bars = in_a_race(moment.snapshot), []
    for target, scheme in TARGETS.items():
        try:
            error = one_score(racing, f"race_{target}")
            words = f"{error:.3g}", f"Γ {target}, which aims for {scheme.aim}"
        except PartError as failure:
            error, words = inf, ("failed", str(failure))
        bars.append(Bar(scheme.title, error, words[0], colour_of(target), words[1], target))
    bars.sort(key=lambda bar: bar.value)
    whole = one_score(racing, "nrmse")
    note = "for comparison: rebuilt from all its values" + ", noise and all" * (
        bars[0].value < whole
    )
    return [*bars, Bar("No compression", whole, f"{whole:.3g}", SKY, note)]


def recoveries(moment: "Moment", band: int) -> dict[str, np.ndarray]:
    """By a random Φ and by the chosen one, as RGBA bytes under their titles."""
    scene, chosen = SceneWindow(moment.snapshot), moment.run.settings.target
    original = scene.original(band)
    pictures = {"The truth": original} if chosen == "random" else {}
    pictures |= {TARGETS[each].title: scene.recovery(band, each) for each in ("random", chosen)}
    span = robust_span(original)
    return {name: coloured(each, SEQUENTIAL, *span) for name, each in pictures.items()}


def insides(moment: "Moment") -> tuple[str, dict[str, ModeReport]]:
    """The scheme, and each mode's report by its name."""
    snapshot, target = moment.snapshot, moment.run.settings.target
    modes = snapshot.designs[target].report(snapshot.dictionaries).modes
    return target, dict(zip(mode_names(snapshot), modes, strict=True))


def by_scheme(now: Readings, score: str) -> tuple[Columns, list[Series]]:
    """A curve for each scheme, over the samples at which it was in use or in a race."""
    curves, raced = dict(now.curves), score == "recovery"
    missing = np.full(len(now.schemes), np.nan)
    for target in TARGETS:
        own = np.where(now.schemes == target, curves.get(score, missing), np.nan)
        also = curves.get("recovery_random" if target == "random" else f"race_{target}", missing)
        curves[f"Γ {target}"] = np.where(np.isnan(own), also, own) if raced else own
    return curves, [Series(f"Γ {each}", TARGETS[each].title, colour_of(each)) for each in TARGETS]


def question(sizes: Sizes) -> str:
    values, measured = prod(sizes.shape), prod(sizes.n_measurements)
    return (
        f"Each sample has {values:,} values, and the sensor keeps only {measured:,} weighted sums "
        f"of them, its measurements: {measured / values:.1%}, or one for every "
        f"{values / measured:.3g} values. The atoms then help to recover the rest. "
        "A scheme is a rule for choosing the weights, Φ."
    )
