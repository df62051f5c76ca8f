"""The numbers of a run at one sample, which every view shows some of."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from omdl_app.naming import describe_change
from omdl_app.timeline.advice import failures, trails_random
from omdl_app.timeline.cost import score_seconds
from omdl_app.timeline.feed import Need
from omdl_app.timeline.timeline import Timeline, sizes_of
from omdl_core.experiments.scoring import one_score
from omdl_core.experiments.settings import Settings
from omdl_core.experiments.sizes import Sizes
from omdl_core.tensor import Floats

if TYPE_CHECKING:
    from omdl_app.timeline.moments import Moment, Scores

MOST_MARKS = 40


@dataclass(frozen=True, eq=False)
class Readings:
    """``before`` has the scores from just before the latest change, which was made at ``since``.

    ``curves`` are the run's, with those from before each change and from now. ``schemes`` names
    the scheme in use at each of their points, or is empty where that is not known.
    """

    at: int
    settings: Settings
    sizes: Sizes
    scene: bool
    scores: Scores
    before: Scores
    since: int
    curves: Mapping[str, Floats]
    schemes: np.ndarray
    marks: tuple[tuple[int, str], ...]
    advice: str
    trails_random: bool


def readings(moment: Moment) -> Readings:
    snapshot, scores = moment.snapshot, moment.scores
    changes, curves = snapshot.changes, _curves(moment)
    since = changes[-1].at if changes else 0
    before = moment.before[-1] if moment.before else {}
    return Readings(
        at=snapshot.n_samples,
        settings=snapshot.settings,
        sizes=snapshot.sizes,
        scene=snapshot.cube is not None,
        scores=scores,
        before=before if before.get("samples") == since else {},
        since=since,
        curves=curves,
        schemes=_schemes(moment, curves["samples"]),
        marks=tuple((at, describe_change(values)) for at, values in changes[-MOST_MARKS:]),
        advice=failures(snapshot, scores),
        trails_random=snapshot.settings.sensing and trails_random(curves, since),
    )


def position(moment: Moment) -> int:
    """Asks for the learning alone."""
    return moment.run.n_samples


def readings_need(timeline: Timeline, at: int, /, **where: Any) -> Need:
    """``at`` is the playhead."""
    settings = timeline.settings(at)
    seconds = score_seconds(settings, sizes_of(settings, timeline.start.scene))
    return Need(readings, seconds=seconds, timeline=timeline)._replace(**where)


def score(moment: Moment, name: str) -> float:
    """One of the scores, for much less work than all of them."""
    return one_score(moment.snapshot, name)


def _curves(moment: Moment) -> dict[str, Floats]:
    columns = moment.snapshot.columns
    counts = columns["samples"]
    # Where a change fell on a point of the curves, they hold both sides of it already.
    before = [each for each in moment.before if np.sum(counts == each["samples"]) < 2]
    after = [moment.scores] * int(counts[-1] < moment.run.n_samples)
    missing = np.full(len(counts), np.nan)
    joined = {
        name: np.concatenate(
            [
                [each.get(name, np.nan) for each in before],
                columns.get(name, missing),
                [each.get(name, np.nan) for each in after],
            ]
        )
        for name in dict.fromkeys([*columns, *moment.scores])
    }
    order = np.argsort(joined["samples"], kind="stable")
    return {name: values[order] for name, values in joined.items()}


def _schemes(moment: Moment, counts: Floats) -> np.ndarray:
    switches = [each for each in moment.snapshot.changes if "target" in each.values]
    if not switches:
        return np.full(len(counts), moment.run.settings.target)
    from omdl_core.experiments.run import first_settings  # Only workers import the learner.

    # A file in run format 1 does not say which scheme it began with.
    first = first_settings(moment.run).target if switches[0].at > moment.run.earliest else ""
    names = np.array([first, *(each.values["target"] for each in switches)])
    # Of two points at one sample, the first is from before the change.
    ahead_of_twin = np.append(counts[:-1] == counts[1:], False)
    return names[np.searchsorted([each.at for each in switches], counts - ahead_of_twin, "right")]
