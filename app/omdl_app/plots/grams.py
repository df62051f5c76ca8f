"""What a sensing design makes of one mode: its Gram matrix, its target, and their cosines."""

from collections.abc import Sequence

import numpy as np

from omdl_app.plots.axes import linear_axis
from omdl_app.plots.chart import Line, chart
from omdl_app.plots.colours import SERIES
from omdl_app.plots.images import ImagePlot, Scale
from omdl_app.plots.levels import DIVERGING, Spec, as_bytes
from omdl_app.widgets.layout import row
from omdl_core.sensing.report import ModeReport

_BINS = np.linspace(0, 1, 26)


class GramPair:
    def __init__(self, size: int) -> None:
        self._scale = Scale(DIVERGING, "cosine")
        self._scale.span(-1, 1)
        self._gram = ImagePlot("Gram of Θₙ", self._scale, size, labels=("atom", "atom"), zoom=False)
        self._target = ImagePlot(
            "Target Γₙ",
            self._scale,
            size,
            labels=("atom", "atom"),
            linked_to=self._gram,
            bar=True,
            zoom=False,
        )
        self.layout = row(self._gram.layout, self._target.layout, wrap=False)

    def draw(self, mode: ModeReport) -> None:
        target = np.full_like(mode.gram, np.nan) if mode.target is None else mode.target
        title = "No target" if mode.target is None else "Target Γₙ"
        self._gram.draw(as_bytes(mode.gram, -1, 1), (1, 1))
        self._target.draw(as_bytes(target, -1, 1), (1, 1), title=title)


def cosine_histogram(modes: Sequence[ModeReport], names: Sequence[str]) -> Spec:
    lines = []
    bounds: dict[float, list[str]] = {}
    for mode, name, colour in zip(modes, names, SERIES, strict=False):
        cosines = np.minimum(np.abs(mode.gram[np.triu_indices_from(mode.gram, 1)]), 1)
        shares = np.histogram(cosines, _BINS)[0] / max(len(cosines), 1)
        lines.append(Line(name, _BINS.repeat(2)[1:-1], shares.repeat(2), colour))
        bounds.setdefault(mode.welch_bound, []).append(name)
    marks = [(bound, f"Welch: {of[0]}{'…' * (len(of) > 1)}") for bound, of in bounds.items()]
    labels = "|cosine| of two measured atoms", "share of pairs"
    return chart(lines, *labels, linear_axis(0, 1), marks=marks)
