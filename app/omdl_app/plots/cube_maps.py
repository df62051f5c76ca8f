"""A scene in false colour, and with its classes painted on."""

import numpy as np
from bokeh.colors import RGB
from bokeh.palettes import TolRainbow

from omdl_app.plots.images import robust_span
from omdl_app.state.naming import nearest_band
from omdl_core import Cube
from omdl_core.tensor import Floats

# The usual colour-infrared composite, in which healthy plants are red.
FALSE_COLOUR = (830.0, 660.0, 560.0)
# Tol's rainbow is made for colour-blind readers. The stride keeps consecutive classes apart.
CLASS_COLOURS = [TolRainbow[20][7 * n % 20] for n in range(20)]


def composite_bands(cube: Cube) -> list[int]:
    """Red, green and blue, among the good bands; spread evenly where the usual three are absent."""
    bands = [nearest_band(cube, wavelength) for wavelength in FALSE_COLOUR]
    count = int(cube.good_bands.sum())
    return bands if len(set(bands)) == 3 else [int(count * share) for share in (0.8, 0.5, 0.2)]


def composite(picture: Floats, like: Floats) -> np.ndarray:
    """Three bands as RGBA bytes, each stretched as it is in ``like``."""
    low, high = np.array([robust_span(like[:, :, channel]) for channel in range(3)]).T
    colours = np.nan_to_num(np.clip((picture - low) / (high - low), 0, 1))
    return (255 * np.dstack([colours, np.isfinite(picture).all(axis=2)])).astype(np.uint8)


def with_classes(image: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Paint the labelled pixels in their classes' colours. Label 0 is unlabelled."""
    colours = [RGB.from_hex_string(colour) for colour in CLASS_COLOURS]
    table = np.array([[each.r, each.g, each.b, 255] for each in colours])
    tinted = (0.2 * image + 0.8 * table[(labels - 1) % len(table)]).astype(np.uint8)
    return np.where((labels > 0)[:, :, None], tinted, image)
