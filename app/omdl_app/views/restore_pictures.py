"""A restoration's pictures: a swipe, what was taken out, and one pixel's spectra."""

import numpy as np
import panel_material_ui as pmui

from omdl_app.naming import band_axis, band_names
from omdl_app.plots.chart import Line
from omdl_app.plots.colours import BLUE, GREEN, ORANGE
from omdl_app.plots.cube_maps import coloured, composite, composite_bands, composite_caption
from omdl_app.plots.levels import DIVERGING, SEQUENTIAL, figure, robust_span
from omdl_app.plots.lines import LinePlot
from omdl_app.plots.scene_atoms import broken_at_gaps
from omdl_app.views.restore_jobs import Outcome, Request, window_size
from omdl_app.widgets.layout import caption, card, column, row, select, slider, switch
from omdl_app.widgets.swipe import Swipe
from omdl_app.widgets.text import Text
from omdl_core import Cube

COLOURS = {"restored": BLUE, "truth": GREEN, "PCA": ORANGE, "damaged": "#8a8a8a99"}
MOST_SUSPECTS = 4


class Comparison:
    """A view places ``swipe``, ``residual``, ``spectra`` and ``doubts``; calls `aim`, `show`."""

    def __init__(self) -> None:
        self._outcome: Outcome | None = None
        self._request: Request | None = None
        self._swipe = Swipe("clamp(260px, 100vh - 385px, 680px)", self._pick)
        self._residual = Swipe("clamp(170px, 50vh - 214px, 300px)", self._pick)
        self._left = select("On the left", [""], width=120)
        self._false_colour = switch("False colour", True)
        self._band = slider(pmui.IntSlider, "Band", start=0, end=1, value=0, width=190)
        self._pixel = [
            slider(pmui.IntSlider, f"Pixel {axis}", start=0, end=1, value=0, width=150)
            for axis in ("row", "column")
        ]
        self._spectra = LinePlot("wavelength (nm)", "value", "clamp(150px, 50vh - 230px, 300px)")
        self._caption, self._residual_caption = Text(look="help"), Text(look="help")
        self._band.param.watch(self._band_moved, "value")
        for widget in (self._left, self._false_colour):
            widget.param.watch(self._draw_pictures, "value")
        for widget in self._pixel:
            widget.param.watch(self._draw_spectra, "value")

        choices = row(self._left, column(self._false_colour, self._band, width=206), align="center")
        self.swipe = column(self._swipe, choices, self._caption)
        self.residual = card(
            "What was taken out", self._residual, self._residual_caption, basis=200
        )
        self.spectra = column(
            row(
                Text("One pixel: click to choose", "heading", width=190), *self._pixel, align="end"
            ),
            self._spectra.layout,
        )
        self._noise, self._findings = LinePlot("band", "noise σ", "200px"), Text()
        self._suspects = [Swipe("200px", self._pick) for _ in range(MOST_SUSPECTS)]
        self._suspect_cards = [card("", each, basis=180) for each in self._suspects]
        self.doubts = column(
            row(
                card("Can you believe it?", self._findings),
                card("The noise found in each band", self._noise.layout),
            ),
            row(*self._suspect_cards),
            visible=False,
        )

    def aim(self, request: Request | None) -> None:
        """Fit the controls to a scene and its window, ahead of their pictures."""
        before, self._request, self._outcome = self._request, request, None
        if request is None:
            return
        n_bands = int(request.cube.good_bands.sum())
        if another_scene := before is None or before.cube is not request.cube:
            band = composite_bands(request.cube)[0]
            self._band.param.update(end=max(n_bands - 1, 1), value=band, disabled=n_bands == 1)
            self._false_colour.value = True
        if before is None or another_scene or before.corner != request.corner:
            places = zip(self._pixel, request.corner, window_size(request.cube), strict=True)
            for widget, start, length in places:
                # The middle pixel would lie under the divider.
                end, value = start + max(length - 1, 1), start + 2 * length // 3
                widget.param.update(start=start, end=end, value=value)
        self._offer(request, ["truth" if request.damages else "damaged"])
        self.residual.visible = self.doubts.visible = False

    def show(self, outcome: Outcome) -> None:
        """Draw an outcome of the request last aimed at."""
        request, self._outcome = outcome.request, None
        if outcome.restored is not None:
            self._offer(request, [n for n in ("damaged", "PCA", "truth") if n in outcome.pictures])
            if not request.damages:
                # A real scene's noise hardly shows in its good bands.
                first = outcome.structured[0] if outcome.structured else outcome.noisiest_band()
                self._band.value, self._false_colour.value = first, False
            self._draw_doubts(outcome)
        self._outcome = outcome
        self.residual.visible = self.doubts.visible = outcome.restored is not None
        self._draw_pictures()
        self._draw_spectra()

    def _offer(self, request: Request, names: list[str]) -> None:
        titles = [_title(request, name) for name in names]
        self._left.param.update(options=titles, value=titles[0], disabled=len(titles) == 1)
        self._name_band(request.cube)

    def _name_band(self, cube: Cube) -> tuple[int, str]:
        names = band_names(cube)
        band = min(self._band.value, len(names) - 1)
        caption(self._band, "Band", names[band])
        return band, names[band]

    def _band_moved(self, *_: object) -> None:
        if self._false_colour.value:
            self._false_colour.value = False
        else:
            self._draw_pictures()

    def _pick(self, *place: int) -> None:
        for widget, offset in zip(self._pixel, place, strict=True):
            widget.value = min(max(widget.start + offset, widget.start), widget.end)

    def _draw_pictures(self, *_: object) -> None:
        if (outcome := self._outcome) is None:
            return
        cube, pictures = outcome.request.cube, outcome.pictures
        band, band_name = self._name_band(cube)
        like = pictures.get("truth", pictures[_right(outcome)])
        titled = {_title(outcome.request, name): picture for name, picture in pictures.items()}
        sides = self._left.value, _title(outcome.request, _right(outcome))
        shown = {title: titled[title] for title in sides}
        if self._false_colour.value:
            three = composite_bands(cube)
            images = {n: composite(x[..., three], like[..., three]) for n, x in shown.items()}
            self._caption.text = composite_caption(cube)
        else:
            low, high = robust_span(like[..., band])
            images = {n: coloured(x[..., band], SEQUENTIAL, low, high) for n, x in shown.items()}
            self._caption.text = (
                f"One band, from {figure(low)} in purple to {figure(high)} in yellow."
            )
        self._swipe.draw(images)
        if outcome.restored is not None:
            removed, reach = _removed(outcome, band)
            self._residual.draw({f"Band: {band_name}": removed})
            self._residual_caption.text = (
                f"The residual, from {figure(-reach)} in blue to {figure(reach)} in red. "
                "It should look like the damage alone."
            )

    def _draw_doubts(self, outcome: Outcome) -> None:
        cube, names = outcome.request.cube, band_names(outcome.request.cube)
        self._findings.text = "\n".join(f"{line}." for line in outcome.findings)
        x, label = band_axis(cube)
        line = Line("noise", *broken_at_gaps(x[cube.good_bands], outcome.noise), BLUE)
        self._noise.draw([line], x_label=label)
        for n, each in enumerate(self._suspect_cards):
            each.visible = n < len(outcome.structured)
        for picture, band in zip(self._suspects, outcome.structured, strict=False):
            picture.draw({f"Taken out of {names[band]}": _removed(outcome, band)[0]})

    def _draw_spectra(self, *_: object) -> None:
        if (outcome := self._outcome) is None:
            return
        cube, pictures = outcome.request.cube, outcome.pictures
        size = pictures["damaged"].shape
        place = [min(w.value - w.start, size[n] - 1) for n, w in enumerate(self._pixel)]
        x, label = band_axis(cube)
        lines = []
        for name, colour in COLOURS.items():
            if name in pictures:
                y = np.asarray(pictures[name][*place], float)
                points = broken_at_gaps(x[cube.good_bands], y)
                lines.append(Line(_title(outcome.request, name), *points, colour))
        self._spectra.draw(lines, x_label=label)
        self._swipe.pixel = self._residual.pixel = place


def _removed(outcome: Outcome, band: int) -> tuple[np.ndarray, float]:
    """A picture of what was taken out of a band, and the size at the ends of its colours."""
    removed = outcome.pictures["damaged"][..., band] - outcome.pictures["restored"][..., band]
    reach = max(map(abs, robust_span(removed)))
    return coloured(removed, DIVERGING, -reach, reach), reach


def _right(outcome: Outcome) -> str:
    return "damaged" if outcome.restored is None else "restored"


def _title(request: Request, name: str) -> str:
    if name == "damaged" and not request.damages:
        return "As it is"
    return name[0].upper() + name[1:]
