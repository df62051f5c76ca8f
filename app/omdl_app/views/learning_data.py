"""What the Learn view shows, as ``browser/learn.js`` takes it. A replay file holds the same."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from math import prod
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from omdl_app.browser import as_json
from omdl_app.lessons.terms import split_at_terms
from omdl_app.naming import REFERENCES, mode_names, per_mode_text
from omdl_app.plots import axes
from omdl_app.plots.atoms import atom_grid
from omdl_app.plots.chart import Line
from omdl_app.plots.colours import BLUE, GREEN, GREY, ORANGE, PINK, RED
from omdl_app.plots.curves import ANGLE, Series, curves_chart, over_samples, series_lines
from omdl_app.plots.levels import (
    DIVERGING,
    SEQUENTIAL,
    Spec,
    colour_key,
    error_span,
    picture,
    robust_span,
)
from omdl_app.plots.scene_atoms import pair_tiles, spectral_atoms
from omdl_app.plots.scene_window import SceneWindow, picture_seconds
from omdl_app.timeline.feed import Need
from omdl_app.timeline.readings import Readings
from omdl_app.timeline.timeline import Timeline, input_for, sizes_of
from omdl_app.views.others import Other
from omdl_core import Cube
from omdl_core.experiments.scoring import FOUND_WITHIN
from omdl_core.metrics import atom_angles
from omdl_core.tensor import Floats

if TYPE_CHECKING:
    from omdl_app.timeline.moments import Moment

TITLES = ("What the learner sees", "Rebuilt", "Recovered")
# For this long after a change, the error from before it is given too.
RECENT_SAMPLES = 3000
# The plot holds this many times as many samples before the latest change as after it.
LOOK_BACK, FEWEST_AFTER = 3, 300
# The errors of this first share of the samples may run off the top.
STEEP_SHARE = 0.015

_NAMES = REFERENCES["nrmse"] | REFERENCES["recovery"]
OWN = (Series("nrmse", "learned", BLUE), Series("recovery", "recovered", GREEN))
NEAR_REFERENCES = tuple(
    Series(score, _NAMES[score], colour, "dashed")
    for score, colour in (
        ("nrmse_true", GREY),
        ("nrmse_dct_pca", ORANGE),
        ("recovery_random", GREEN),
    )
)
# So far above the rest that the plot makes no room for it. The legend still gives its value.
FAR_REFERENCE = Series("nrmse_dct", _NAMES["nrmse_dct"], GREY, "dashed")

# What stays from frame to frame: the scene as JSON, and how to draw a picture on its scale.
Backdrop = tuple[str, Callable[[Floats], Spec]]
_backdrops: WeakKeyDictionary[Cube, dict[object, Backdrop]] = WeakKeyDictionary()


class Pictures(NamedTuple):
    """``scene`` is JSON, and stays the same from frame to frame."""

    scene: str
    images: list[Spec]


class Fits(NamedTuple):
    """The batch learners' errors. ``under`` names any settings of theirs that are not the run's."""

    errors: tuple[tuple[str, float], ...] = ()
    samples: int = 0
    under: str = ""


def pictures(moment: Moment, band: int, as_errors: bool) -> Pictures:
    scene, seen = SceneWindow(moment.snapshot), moment.snapshot.seen_cube
    if seen is None:
        backdrop = _backdrop(scene, band, as_errors)
    else:
        known = _backdrops.setdefault(seen, {})
        if (key := (scene.bounds, scene.held_out()[0], band, as_errors)) not in known:
            known.clear()
            known[key] = _backdrop(scene, band, as_errors)
        backdrop = known[key]
    json, draw = backdrop
    return Pictures(json, [draw(scene.reconstruction(band)), draw(scene.recovery(band))])


def _backdrop(scene: SceneWindow, band: int, as_errors: bool) -> Backdrop:
    clean = scene.original(band)
    palette, span = SEQUENTIAL, robust_span(clean)
    beside: Spec = {"clean": None, "note": "The pictures show one held-out sample."}
    if scene.cube is not None:
        beside = {
            "clean": picture(clean, palette, span, scene.held_out(from_corner=True)),
            "title": "The clean scene" if scene.is_noisy else "The scene",
            "note": words("Errors are scored in the dashed, held-out part."),
        }
    if as_errors:
        palette, span = DIVERGING, error_span(span)

    def draw(values: Floats) -> Spec:
        return picture(values - clean if as_errors else values, palette, span)

    return as_json(
        beside | {"seen": draw(scene.seen(band)), "key": colour_key(palette, span)}
    ), draw


def pictures_need(timeline: Timeline, at: int, band: int, as_errors: bool = False) -> Need:
    settings, scene = timeline.settings(at), timeline.start.scene
    seconds = picture_seconds(settings, sizes_of(settings, scene), input_for(settings, scene))
    return Need(pictures, (band, as_errors), seconds, timeline)


def preview(clean: Floats) -> str:
    """The scene alone, until the run has its first frame."""
    span = robust_span(clean)
    key, shown = colour_key(SEQUENTIAL, span), picture(clean, SEQUENTIAL, span)
    return as_json({"clean": shown, "title": "The scene", "key": key})


def atoms(moment: Moment, every: bool, stepped: bool) -> str:
    """If ``stepped``, of the next moment, with the atoms that its sample chose."""
    from omdl_app.views.trace import codes_of_next
    from omdl_core.learning.replay import usage

    chosen = None
    if stepped:
        chosen = [support[0] for support in codes_of_next(moment.snapshot).supports]
        moment = moment.advanced(1)
    snapshot = moment.snapshot
    dictionaries, names, spec = snapshot.dictionaries, mode_names(snapshot), {}
    if (cube := snapshot.cube) is not None:
        used = usage(moment.run.model)
        spec = {
            "title": "The atoms most used",
            "chart": spectral_atoms(dictionaries[2], used[2], cube),
            "tiles": pair_tiles(dictionaries, used),
        }
        if not every:
            return as_json(spec)
    true = snapshot.references.get("true") if cube is None else None
    grid, title = atom_grid(dictionaries, names, true, chosen), "The atoms"
    if true is not None:
        found = np.mean(np.concatenate(atom_angles(dictionaries, true)) <= FOUND_WITHIN)
        title = f"The atoms, over the true ones: {found:.0%} found"
    return as_json({"title": title, "chart": grid} | spec | {"every": grid if every else None})


def baselines(moment: Moment) -> Fits:
    from omdl_core.experiments.baselines import BASELINES, baseline_error

    results = {name: baseline_error(name, moment.snapshot) for name in BASELINES}
    counts = [count for _, count in results.values()]
    return Fits(tuple((name, error) for name, (error, _) in results.items()), counts[0])


# Tabs on one lesson hold the very same readings.
@lru_cache(maxsize=128)
def errors(
    now: Readings,
    beside: tuple[tuple[Other, Readings], ...] = (),
    future: Readings | None = None,
    fits: Fits = Fits(),  # noqa: B008
    log_x: bool = False,
    on_stream: bool = False,
    as_errors: bool = False,
) -> str:
    """The pictures' captions and the curves. ``future`` is the live run further on."""
    left = [min(each.at, 2 * now.at + 200) for other, each in beside if other.furthest]
    last = max(now.at, (future or now).at, *left, 100)
    across = axes.sample_axis(last, True) if log_x else _recent_axis(now, last)

    def lines(of: Readings, *series: Series) -> list[Line]:
        return series_lines(of.curves, series, log_x, across)

    near = lines(now, *OWN, *NEAR_REFERENCES)
    if on_stream:
        near += lines(
            now, *(_faint(e, f"{e.name}, on the stream", f"stream_{e.score}") for e in OWN)
        )
    if future is not None:
        near += lines(future, *(_faint(each, f"{each.name}, later") for each in OWN))
    for other, readings in beside:
        near += lines(readings, *other_series(other))
    for (name, level), colour in zip(fits.errors, (RED, PINK), strict=False):
        x, name = np.array([across.start, across.end], float), f"{name}{fits.under}"
        near.append(Line(name, x, np.full(2, level), colour, "dotted", value=f"{level:.3g}"))
    up = None if log_x else _error_axis(near, max(across.start, STEEP_SHARE * last))
    empty = "The held-out samples are all zero, so there is no error to draw."
    chart = over_samples(
        near + lines(now, FAR_REFERENCE), "NRMSE", log_x, across, up, now.marks, empty=empty
    )
    return as_json(
        {
            "titles": _titles(now, as_errors),
            "scores": [
                words(score_text(now, name)) for name in ("nrmse_input", "nrmse", "recovery")
            ],
            "title": words(_errors_title(now, fits)),
            "chart": chart,
            "angle": _angles(now, beside, log_x),
        }
    )


def other_series(other: Other) -> list[Series]:
    """Each curve names its score, whatever the run differs in."""
    if other.furthest is not None:
        return [replace(_faint(each, f"{other.name}, {each.name}"), key=other.key) for each in OWN]
    return [
        Series(each.score, f"{other.name}, {each.name}", other.colour, dash)
        for each, dash in zip(OWN, ("solid", "dashdot"), strict=True)
    ]


def score_text(now: Readings, score: str) -> str:
    """The held-out error, and what it was before the last change if that moved it."""
    if not np.isfinite(now.scores.get(score, np.nan)):
        return "No noise added" if score == "nrmse_input" and now.scene else ""
    text = f"NRMSE {now.scores[score]:.3f}"
    if score not in now.before or now.at - now.since >= RECENT_SAMPLES:
        return text
    was = f"{now.before[score]:.3f}"
    return text if was in text else f"{text}, was {was}"


def words(text: str) -> Any:
    """With the meaning of each term in it."""
    return pieces if len(pieces := split_at_terms(text)) > 1 else text


def _titles(now: Readings, as_errors: bool) -> list[str]:
    sizes, (seen, rebuilt, recovered) = now.sizes, TITLES
    count = per_mode_text(sizes.sparsity)
    share = prod(sizes.n_measurements) / prod(sizes.shape)
    titles = [
        seen,
        f"{rebuilt} from {count} atom{'s' * (count != '1')} a mode",
        f"{recovered} from {share:.1%}",
    ]
    if as_errors:
        titles = ["Error: the noise added", *(f"Error: {each}" for each in titles[1:])]
    return titles if now.settings.sensing else [*titles[:2], "Sensing is off"]


def _errors_title(now: Readings, fits: Fits) -> str:
    if fits.errors:
        listed = " and ".join(f"{name} {error:.3f}" for name, error in fits.errors)
        return f"Fitted on a batch of {fits.samples:,} samples{fits.under}: {listed} (dotted)"
    if now.settings.target not in ("energy", "random") and now.trails_random:
        return "The recovery is worse than with a random Φ: try Γ energy"
    return "The errors on held-out samples, beside fixed references"


def _angles(now: Readings, beside: Sequence[tuple[Other, Readings]], log_x: bool) -> Spec | None:
    if "angle" not in now.scores:
        return None
    pins = [
        (each.curves, [Series("angle", f"{other.name}, median angle", other.colour)])
        for other, each in beside
        if other.furthest is None
    ]
    degrees = axes.linear_axis(0, 80, 4)
    return curves_chart([(now.curves, ANGLE), *pins], "angle (°)", log_x, now.marks, degrees, False)


def _faint(series: Series, name: str, score: str = "") -> Series:
    return replace(series, name=name, score=score or series.score, faint=True)


def _recent_axis(now: Readings, last: float) -> axes.Axis:
    """Framed so that the latest change is plain to see."""
    if not now.since:
        return axes.linear_axis(0, last)
    after = axes.round_up(max(now.at - now.since, min(FEWEST_AFTER, now.since) / LOOK_BACK, 1))
    first = max(now.since - LOOK_BACK * max(after, FEWEST_AFTER), 0)
    return axes.linear_axis(
        first, max(now.since + after, min(last, now.since + 2 * after) if first else last)
    )


def _error_axis(lines: Sequence[Line], first: float) -> axes.Axis | None:
    # One point before the first, since the line comes in from there.
    shown = [line.y[max(np.searchsorted(line.x, first, "right") - 1, 0) :] for line in lines]
    values = np.concatenate([np.empty(0), *shown])
    values = values[np.isfinite(values)]
    return axes.log_axis(values.min(), values.max()) if values.size else None
