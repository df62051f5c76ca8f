"""One band: as it is, as its codes describe it, as it is recovered, and the error."""

import numpy as np

from omdl_app.plots.images import ImagePlot, Scale
from omdl_app.plots.levels import DIVERGING, SEQUENTIAL, as_bytes, error_span, robust_span
from omdl_app.plots.scene_window import SceneWindow
from omdl_app.widgets.layout import row


class BandStrip:
    def __init__(self, size: int) -> None:
        self._values, self._errors = Scale(SEQUENTIAL, "value"), Scale(DIVERGING, "error")
        first = ImagePlot("Original", self._values, size)
        self._plots = [
            first,
            ImagePlot("Reconstruction", self._values, size, linked_to=first),
            ImagePlot("Recovery from measurements", self._values, size, linked_to=first, bar=True),
            ImagePlot("Error", self._errors, size, linked_to=first, bar=True),
        ]
        self.layout = row(*(plot.layout for plot in self._plots))

    def draw(self, scene: SceneWindow, band: int) -> None:
        original = scene.original(band)
        rebuilt, recovered = scene.reconstruction(band), scene.recovery(band)
        span = robust_span(original)
        self._values.span(*span)
        self._errors.span(*error_span(span))
        off = np.isnan(recovered).all()
        images = {
            "Original": as_bytes(original, *span),
            "Reconstruction": as_bytes(rebuilt, *span),
            "No recovery: sensing is off" if off else "Recovery from measurements": as_bytes(
                recovered, *span
            ),
            "Error of the reconstruction": as_bytes(rebuilt - original, *error_span(span)),
        }
        for plot, (title, image) in zip(self._plots, images.items(), strict=True):
            plot.draw(image, scene.corner, scene.held_out(), title)
