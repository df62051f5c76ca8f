"""Plots of what a run or a design has come to."""

from collections.abc import Sequence

from numpy.typing import ArrayLike
from panel.viewable import Viewable

from omdl_app.naming import describe_change
from omdl_app.notebook.output import Output
from omdl_app.plots.bands import BandStrip
from omdl_app.plots.curves import ANGLE, RECOVERY, REPRESENTATION, curves_chart
from omdl_app.plots.grams import GramPair, cosine_histogram
from omdl_app.plots.lines import Chart
from omdl_app.plots.scene_window import SceneWindow
from omdl_app.show._figure import HEIGHT, as_instance, figure
from omdl_app.widgets.layout import column, row
from omdl_core import SensingDesign
from omdl_core.experiments.snapshot import Snapshot
from omdl_core.validation import as_choice, as_count, as_switch

IMAGE_SIZE = 170
_SCORES = {"nrmse": REPRESENTATION, "recovery": RECOVERY, "angle": ANGLE}


def curves(snapshot: Snapshot, score: str = "nrmse", *, log_x: bool = True) -> Viewable:
    """A run's held-out score over its samples, beside its references.

    Parameters
    ----------
    snapshot
        What `Run.advance` returned.
    score
        ``"nrmse"``; ``"recovery"``, with sensing on; or ``"angle"``, on a synthetic stream.
    log_x
        Spread the samples on a log scale, which shows the start of learning.
    """
    as_instance(snapshot, Snapshot, "snapshot")
    series = _SCORES[as_choice(score, "score", _SCORES)]
    if score not in snapshot.curves:
        needs = {"recovery": " and sensing on", "angle": " and a synthetic source"}.get(score, "")
        raise ValueError(f"this run has no {score} curve: that needs score_every above 0{needs}")
    in_degrees = score == "angle"
    label, log_x = "angle (°)" if in_degrees else "held-out NRMSE", as_switch(log_x, "log_x")
    marks = [(at, describe_change(values)) for at, values in snapshot.changes]
    plot = Chart(HEIGHT)
    plot.draw(curves_chart([(snapshot.columns, series)], label, log_x, marks, log_y=not in_degrees))
    return figure(plot)


def bands(snapshot: Snapshot, band: int = 0) -> Viewable:
    """One band of a run's scene: as it is, rebuilt from codes, and recovered from measurements.

    ``band`` counts the good bands from 0. A dashed line marks the held-out region. Of a large
    scene it shows a window, and of a synthetic stream one held-out sample.
    """
    scene = SceneWindow(as_instance(snapshot, Snapshot, "snapshot"))
    strip = BandStrip(IMAGE_SIZE)
    strip.draw(scene, as_count(band, "band", 0, len(scene.bands) - 1))
    return Output(strip.layout)


def grams(design: SensingDesign, dictionaries: Sequence[ArrayLike], mode: int = 0) -> Viewable:
    """The cosines between one mode's measured atoms, their target, and their histogram.

    ``mode`` counts from 0, as an index into ``dictionaries``.
    """
    modes = as_instance(design, SensingDesign, "design").report(dictionaries).modes
    report = modes[as_count(mode, "mode", 0, len(modes) - 1)]
    pair, histogram = GramPair(IMAGE_SIZE), Chart(IMAGE_SIZE + 50)
    pair.draw(report)
    histogram.draw(cosine_histogram([report], [f"mode {mode + 1}"]))
    left = column(pair.layout, width=2 * IMAGE_SIZE + 150)
    right = column(histogram, styles={"flex": "1 1 280px", "max-width": "480px"})
    return Output(row(left, right))
