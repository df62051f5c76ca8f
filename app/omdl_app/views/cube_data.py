"""What the Cube view shows: where a rebuilt scene differs from the original."""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from omdl_app.naming import band_axis
from omdl_app.plots.axes import round_up
from omdl_app.plots.chart import Bar, Line, chart
from omdl_app.plots.colours import BLUE, GREEN, ORANGE
from omdl_app.plots.cube_maps import (
    CLASS_COLOURS,
    composite,
    composite_bands,
    composite_caption,
    with_classes,
)
from omdl_app.plots.levels import Box, Spec, as_bytes, robust_span
from omdl_app.plots.scene_atoms import broken_at_gaps
from omdl_app.plots.scene_window import Bounds, SceneWindow
from omdl_core import Cube
from omdl_core.metrics import psnr
from omdl_core.tensor import Floats

if TYPE_CHECKING:
    from omdl_app.timeline.moments import Moment

COLOURS = {"original": ORANGE, "reconstruction": BLUE, "recovery": GREEN, "with noise": "#8a8a8a80"}
MOST_CLASSES = 5


@dataclass(frozen=True)
class Errors:
    """``angles`` (degrees) and the two sums of squares are maps. The rest is of held-out pixels."""

    angles: Floats
    missed: Floats
    energy: Floats
    per_band: Floats
    mean_angle: float
    psnr: float

    @classmethod
    def of(cls, original: Floats, rebuilt: Floats, held_out: tuple[slice, slice]) -> Self:
        """PSNR takes the held-out pixels' largest magnitude as its peak."""
        present = np.isfinite(original) & np.isfinite(rebuilt)
        X, Y = np.where(present, original, 0.0), np.where(present, rebuilt, 0.0)
        E = X - Y
        xx, yy, xy, ee = (
            np.einsum("ijk,ijk->ij", a, b) for a, b in ((X, X), (Y, Y), (X, Y), (E, E))
        )
        X, E = X[held_out], E[held_out]
        band_error, band_energy = (np.einsum("ijk,ijk->k", a, a) for a in (E, X))
        with np.errstate(divide="ignore", invalid="ignore"):
            angles = np.degrees(np.arccos(np.clip(xy / np.sqrt(xx * yy), -1, 1)))
            per_band = np.sqrt(band_error / band_energy)
            mean_angle = np.nansum(angles[held_out]) / np.isfinite(angles[held_out]).sum()
        decibels = psnr(original[held_out], rebuilt[held_out]) if X.any() else np.nan
        return cls(angles, ee, xx, per_band, float(mean_angle), decibels)

    def per_class(self, labels: np.ndarray) -> dict[int, float]:
        """``‖X − X̂‖ / ‖X‖`` over each label's pixels, the largest first. Label 0 is unlabelled."""
        labels = np.where(self.energy > 0, labels, 0)
        errors = {
            label: float(np.sqrt(self.missed[own].sum() / self.energy[own].sum()))
            for label in np.unique(labels[labels > 0]).tolist()
            for own in [labels == label]
        }
        return dict(sorted(errors.items(), key=lambda each: -each[1]))


class Look(NamedTuple):
    """``images`` are three in false colour, and the angles on a scale up to ``widest``."""

    bounds: Bounds
    pixel: tuple[int, int]
    images: list[np.ndarray]
    widest: float
    held_out: list[Box]
    spectra_title: str
    spectra: Spec
    per_band: Spec
    hardest: list[Bar]
    classes: list[list[str]]
    figures: str
    caption: str


def close_look(moment: "Moment", pixel: tuple[int, int] | None, overlay: bool) -> Look:
    """At this pixel if it lies in the window, and otherwise at the window's middle."""
    scene, pictures, errors = _rebuilt(moment)
    cube, seen = scene.cube, moment.snapshot.seen_cube
    assert cube is not None
    assert seen is not None
    if not pixel or not all(a <= at < b for at, (a, b) in zip(pixel, scene.bounds, strict=True)):
        pixel = sum(scene.bounds[0]) // 2, sum(scene.bounds[1]) // 2
    inside = pixel[0] - scene.corner[0], pixel[1] - scene.corner[1]
    x, x_label = band_axis(cube)

    def line(name: str, y: Floats) -> Line:
        return Line(name, *broken_at_gaps(x[scene.bands], y), COLOURS[name])

    spectra = [line(name, picture[inside]) for name, picture in pictures.items()]
    if noisy := seen is not cube:
        spectra.append(line("with noise", seen[*pixel][scene.bands]))
    per_band = [line(name, each.per_band) for name, each in errors.items()]

    three, main = composite_bands(cube), errors["reconstruction"]
    images = [
        composite(each[:, :, three], pictures["original"][:, :, three])
        for each in pictures.values()
    ]
    labels = None if cube.labels is None else cube.labels[scene.window]
    if overlay and labels is not None:
        images[0] = with_classes(images[0], labels)
    widest = round_up(max(robust_span(main.angles)[1], 0.1))
    by_class = {} if labels is None else main.per_class(labels)

    named = "" if labels is None else f": {_class_name(cube, labels[inside])}"
    angle = f". Its angle is {main.angles[inside]:.2f}°" * bool(np.isfinite(main.angles[inside]))
    figures = "   ".join(
        f"{name.capitalize()}: mean spectral angle {each.mean_angle:.2f}°, PSNR {each.psnr:.1f} dB."
        for name, each in errors.items()
        if not np.isnan(each.psnr)
    )
    against = ", against the original without its added noise" * noisy
    return Look(
        bounds=scene.bounds,
        pixel=pixel,
        images=[*images, as_bytes(main.angles, 0, widest)],
        widest=widest,
        held_out=scene.held_out(),
        spectra_title=f"Spectra at row {pixel[0]}, column {pixel[1]}{named}{angle}",
        spectra=chart(spectra, x_label, "value", empty="This pixel has no values."),
        per_band=chart(per_band, x_label, "NRMSE", log_y=True, empty="No held-out pixel is shown."),
        hardest=[
            Bar(_class_name(cube, label), error, f"{error:.3g}", _class_colour(label))
            for label, error in list(by_class.items())[:MOST_CLASSES]
        ],
        classes=[[_class_colour(n), _class_name(cube, n)] for n in sorted(by_class) * overlay],
        figures=f"On the held-out pixels shown{against}. {figures}",
        caption=_caption(cube, scene),
    )


# Picking another pixel rebuilds nothing.
@lru_cache(maxsize=1)
def _rebuilt(moment: "Moment") -> tuple[SceneWindow, dict[str, Floats], dict[str, Errors]]:
    scene = SceneWindow(moment.snapshot)
    original = scene.original()
    rebuilt = {"reconstruction": scene.reconstruction(), "recovery": scene.recovery()}
    top, left, height, width = map(int, scene.held_out(from_corner=True)[0])
    region = slice(top, top + height), slice(left, left + width)
    errors = {name: Errors.of(original, picture, region) for name, picture in rebuilt.items()}
    return scene, {"original": original} | rebuilt, errors


def _class_colour(label: int) -> str:
    return CLASS_COLOURS[(label - 1) % len(CLASS_COLOURS)]


def _caption(cube: Cube, scene: SceneWindow) -> str:
    whole = [span.stop - span.start for span in scene.window] == list(cube.shape[:2])
    return (
        f"{composite_caption(cube)} The dashed region is held out: the learner never sees it. "
        "Click a pixel; scroll to zoom; double-click to undo."
        + ("" if whole else " This is a window onto a larger scene.")
    )


def _class_name(cube: Cube, label: int) -> str:
    names = cube.class_names or ()
    return names[label] if 0 <= label < len(names) else f"class {label}"
