"""A close look at the scene: false colour, one pixel's spectra, and where the error lies."""

import time
from collections.abc import Mapping
from functools import partial

from omdl_app.plots.images import ImagePlot, Scale
from omdl_app.plots.levels import SEQUENTIAL
from omdl_app.plots.lines import Chart
from omdl_app.plots.picture import ClassKey
from omdl_app.plots.ranking import Ranking
from omdl_app.plots.scene_window import picture_seconds
from omdl_app.state.session import Session
from omdl_app.timeline.feed import Need, Shown
from omdl_app.views.cube_data import Look, close_look
from omdl_app.views.view import View
from omdl_app.widgets.layout import button, card, column, row, switch
from omdl_app.widgets.slider import Slider
from omdl_app.widgets.text import Text
from omdl_core import Settings

SIZE = 195
DOUBLE_CLICK_SECONDS = 0.7
TERMS = (
    "The reconstruction is the scene rebuilt from a few atoms a patch, and the recovery is the "
    "scene from its measurements alone. The spectral angle lies between a pixel's true and rebuilt "
    "spectra: 0° is the same shape. PSNR compares the largest value with the typical error: higher "
    "is better. NRMSE is the error as a share of the signal."
)


class CubeView(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._angle_scale = Scale(SEQUENTIAL, "degrees")
        first = ImagePlot("Original", None, SIZE)
        self._images = [
            first,
            ImagePlot("Reconstruction", None, SIZE, linked_to=first),
            ImagePlot("Recovery from measurements", None, SIZE, linked_to=first),
            ImagePlot(
                "Angle of the reconstruction", self._angle_scale, SIZE, linked_to=first, bar=True
            ),
        ]
        for image in self._images:
            image.on_click(self._clicked, self._double_clicked)
        # The sliders pick a pixel by keyboard, as a click does by mouse.
        self._sliders = [Slider(partial(self._slid, n), width=170, margin=(2, 8)) for n in range(2)]
        self._pixel: tuple[int, int] | None = None
        self._before_click: tuple[float, tuple[int, int] | None] = 0.0, None
        self._look: Look | None = None
        self._overlay, self._classes = switch("Overlay the classes"), ClassKey(margin=(0, 8))
        self.redraw_on(self._overlay)
        self._spectra, self._per_band, self._per_class = Chart(170), Chart(170), Ranking()
        self._class_card = card(
            "The hardest classes",
            Text("The reconstruction's NRMSE, over all of a class's pixels.", "help"),
            self._per_class,
            basis=220,
            grow=0.5,
        )
        self._caption, self._figures = Text(look="help"), Text(margin=(4, 8))
        self._spectra_title = Text(look="heading")

        self._scene = column(
            row(*self._sliders, self._overlay, align="center"),
            row(*(image.layout for image in self._images)),
            self._classes,
            row(
                card(self._spectra_title, self._spectra, grow=1.5),
                card("Error per band, on held-out pixels", self._per_band, basis=280),
                self._class_card,
            ),
            self._figures,
            self._caption,
            Text(TERMS, "help", margin=8),
        )
        self._no_scene = column(
            Text("This run has no scene. Open your own under Source, or:", margin=8),
            button("Look at Indian Pines", lambda: session.load(Settings())),
            visible=False,
        )
        self.layout = column(self._no_scene, self._scene)

    def needs(self) -> Mapping[str, Need]:
        session = self.session
        if (cube := session.sources.cube(session.settings)) is None:
            return {}
        seconds = picture_seconds(session.settings, session.sizes, cube, one_band=False)
        return {"look": Need(close_look, (self._pixel, self._overlay.value), 0.9 * seconds)}

    def draw(self, shown: Shown) -> None:
        cube = self.session.sources.cube(self.session.settings)
        self._scene.visible, self._no_scene.visible = cube is not None, cube is None
        self._overlay.visible = self._class_card.visible = (
            cube is not None and cube.labels is not None
        )
        if (look := shown.new("look")) is None or look is self._look:
            return
        self._look, corner = look, (look.bounds[0][0], look.bounds[1][0])
        self._angle_scale.span(0, look.widest)
        for plot, image in zip(self._images, look.images, strict=True):
            plot.draw(image, corner, look.held_out, pixel=look.pixel)
        places = zip(self._sliders, ("row", "column"), look.bounds, look.pixel, strict=True)
        for slider, axis, (low, end), value in places:
            slider.offer(f"Pixel {axis}", list(map(str, range(low, end))), value, low)
        self._spectra_title.text, self._figures.text = look.spectra_title, look.figures
        self._caption.text = look.caption
        self._spectra.draw(look.spectra)
        self._per_band.draw(look.per_band)
        self._per_class.draw(look.hardest)
        self._classes.draw(look.classes)

    def _clicked(self, *pixel: int) -> None:
        if time.monotonic() > self._before_click[0] + DOUBLE_CLICK_SECONDS:
            self._before_click = time.monotonic(), self._pixel
        if self._look and all(
            a <= n < b for n, (a, b) in zip(pixel, self._look.bounds, strict=True)
        ):
            self._pick((pixel[0], pixel[1]))

    def _double_clicked(self) -> None:
        if time.monotonic() < self._before_click[0] + DOUBLE_CLICK_SECONDS:
            self._pick(self._before_click[1])

    def _slid(self, axis: int, value: int) -> None:
        self._sliders[axis].spec["value"] = value
        self._pick((self._sliders[0].spec["value"], self._sliders[1].spec["value"]))

    def _pick(self, pixel: tuple[int, int] | None) -> None:
        self._pixel = pixel
        self.session.touch()
