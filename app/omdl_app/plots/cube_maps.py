"""A scene as RGBA bytes: in false colour, on a colour scale, and with its classes painted on."""

from collections.abc import Sequence

import numpy as np
from bokeh.palettes import TolRainbow

from omdl_app.naming import nearest_band
from omdl_app.plots.levels import as_bytes, robust_span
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


def composite_caption(cube: Cube) -> str:
    every = np.arange(cube.shape[2]) if cube.wavelengths is None else cube.wavelengths
    places = every[cube.good_bands][composite_bands(cube)]
    listed = ", ".join(f"{place:.0f}" for place in places)
    bands = f"bands {listed}" if cube.wavelengths is None else f"{listed} nm"
    return f"False colour: red, green and blue show {bands}."


def composite(picture: Floats, like: Floats) -> np.ndarray:
    """Three bands, each stretched as it is in ``like``."""
    low, high = np.array([robust_span(like[:, :, channel]) for channel in range(3)]).T
    colours = np.nan_to_num(np.clip((picture - low) / (high - low), 0, 1))
    return (255 * np.dstack([colours, np.isfinite(picture).all(axis=2)])).astype(np.uint8)


def coloured(picture: Floats, palette: Sequence[str], low: float, high: float) -> np.ndarray:
    """One band, on a palette of `plots.levels`. A missing value is transparent."""
    return _table(["#00000000", *palette])[as_bytes(picture, low, high)]


def with_classes(image: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Paint the labelled pixels in their classes' colours. Label 0 is unlabelled."""
    table = _table(CLASS_COLOURS)
    tinted = (0.2 * image + 0.8 * table[(labels - 1) % len(table)]).astype(np.uint8)
    return np.where((labels > 0)[:, :, None], tinted, image)


def _table(colours: Sequence[str]) -> np.ndarray:
    """
    >>> _table(["#ff8000", "#00000000"]).tolist()
    [[255, 128, 0, 255], [0, 0, 0, 0]]
    """
    packed = bytes.fromhex("".join(f"{colour[1:]}ff"[:8] for colour in colours))
    return np.frombuffer(packed, np.uint8).reshape(-1, 4)
