"""Values as pictures of one byte a pixel, and those as the browser's scripts take them."""

import io
from base64 import b64encode
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from bokeh.palettes import Greys, RdBu, Viridis, interp_palette
from PIL import Image

from omdl_core.tensor import Floats

LEVELS = 127
SEQUENTIAL = interp_palette(Viridis[256], LEVELS)
DIVERGING = interp_palette(RdBu[11], LEVELS)
GREYS = interp_palette(Greys[9], LEVELS)
# An error's scale is fixed by the band, not by the error, so that a shrinking error fades.
ERROR_REACH = 0.3
# With more of its values beyond the shared scale than this, a picture gets its own.
MOST_OFF_SCALE = 0.5

Span = tuple[float, float]
# What a script of ``omdl_app/browser`` draws, ready to be written as JSON.
Spec = dict[str, Any]


def as_bytes(values: Floats, low: float, high: float) -> np.ndarray:
    """Values on a palette that spans ``low`` to ``high``. Byte 0 is a missing value.

    >>> as_bytes(np.array([np.nan, -1, 0.5, 9]), 0, 1)
    array([  0,   1,  64, 127], dtype=uint8)
    """
    levels = 1 + np.clip((values - low) / (high - low) * LEVELS, 0, LEVELS - 1)
    return np.ascontiguousarray(np.nan_to_num(levels), dtype=np.uint8)


def robust_span(values: Floats) -> tuple[float, float]:
    """All but the brightest and the darkest hundredth, and never empty."""
    finite = values[np.isfinite(values)]
    low, high = map(float, np.percentile(finite, [1, 99])) if finite.size else (0.0, 1.0)
    return (low, high) if high > low else (low, low + (abs(low) or 1.0))


class Box(NamedTuple):
    """A rectangle of pixels."""

    row: float
    column: float
    height: float
    width: float


def mosaic(tiles: Floats) -> Floats:
    """``(rows, columns, height, width)`` as one image, with a line of NaN between tiles.

    >>> mosaic(np.ones((2, 3, 4, 4))).shape
    (9, 14)
    """
    rows, columns, height, width = tiles.shape
    spaced = np.pad(tiles, [(0, 0), (0, 0), (0, 1), (0, 1)], constant_values=np.nan)
    return spaced.swapaxes(1, 2).reshape(rows * (height + 1), columns * (width + 1))[:-1, :-1]


def picture(
    values: Floats, palette: Sequence[str], span: Span, outlines: Sequence[Box] = ()
) -> Spec:
    """One that would be mostly off the scale is drawn on its own, and its ``note`` says so."""
    note, (low, high) = "", span
    if np.sum((values < low) | (values > high)) > MOST_OFF_SCALE * np.isfinite(values).sum():
        low, high = robust_span(values)
        note = f"Off the colour scale: shown from {figure(low)} to {figure(high)}"
    image, file = Image.fromarray(as_bytes(values, low, high)), io.BytesIO()
    image.putpalette(_packed(tuple(palette)))
    image.save(file, "png", compress_level=1, transparency=0)
    return {
        "png": f"data:image/png;base64,{b64encode(file.getvalue()).decode()}",
        "outlines": [list(map(float, box)) for box in outlines],
        "note": note,
    }


def colour_key(palette: Sequence[str], span: Span) -> list[Any]:
    """The lowest value in words, the colours, and the highest."""
    return [figure(span[0]), list(palette[:: len(palette) // 9]), figure(span[1])]


def error_span(span: Span) -> Span:
    return -(reach := ERROR_REACH * (span[1] - span[0])), reach


def figure(value: float) -> str:
    """Three digits, written out where that is short.

    >>> figure(-1126.3), figure(0.012345), figure(150.2)
    ('−1130', '0.0123', '150')
    """
    return f"{float(f'{value:.3g}'):g}".replace("-", "−")


@cache
def _packed(palette: tuple[str, ...]) -> bytes:
    return bytes(3) + b"".join(bytes.fromhex(colour[1:7]) for colour in palette)
