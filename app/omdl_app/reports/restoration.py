"""A restoration's findings as one page: words, pictures of what was removed, each band's noise."""

import io
from base64 import b64encode
from collections.abc import Iterable
from html import escape
from pathlib import Path

import numpy as np
from PIL import Image

from omdl_core import Cube
from omdl_core.restoration.findings import MOST_NAMED, Findings
from omdl_core.tensor import Floats

START = '<!doctype html><meta charset="utf-8"><meta name="generator" content="omdl restore">'
STYLE = (
    "body{font:16px system-ui;max-width:60em;margin:2em auto;padding:0 1em}"
    "img{width:32%;margin-right:1%;image-rendering:pixelated}td,th{padding:0 1em;text-align:right}"
)
# A larger scene's pictures show its middle.
SIDE = 400


def is_report(file: Path) -> bool:
    with file.open("rb") as opened:
        return opened.read(len(START)) == START.encode()


def report_page(cube: Cube, restored: Cube, findings: Findings, lines: Iterable[str]) -> str:
    """With pictures of the bands whose removed part has most structure, or else the noisiest."""
    parts = [START, f"<title>Restoration</title><style>{STYLE}</style>"]
    parts += [f"<h1>{escape(cube.name)}, restored</h1>", *(f"<p>{escape(n)}.</p>" for n in lines)]
    top, left = (max(length - SIDE, 0) // 2 for length in cube.shape[:2])
    structured = findings.structured
    for band in structured[:MOST_NAMED] if len(structured) else [findings.noise.argmax()]:
        before, after = (
            each[top : top + SIDE, left : left + SIDE, band] for each in (cube, restored)
        )
        parts.append(f"<h2>Band {band}: before, after, and what was removed</h2>")
        parts.append(
            _picture(before, after, "before")
            + _picture(after, after, "after")
            + _picture(before - after, before - after, "removed")
        )
    parts.append("<h2>The noise in each band</h2><table><tr><th>band<th>sigma<th>what was removed")
    for band, sigma in enumerate(findings.noise):
        parts.append(f"<tr><td>{band}<td>{sigma:.3g}<td>{'has structure' * (band in structured)}")
    return "\n".join([*parts, "</table>"])


def _picture(values: Floats, like: Floats, name: str) -> str:
    known = like[np.isfinite(like)]
    low, high = np.percentile(known, [1, 99]) if len(known) else (0, 1)
    grey = np.nan_to_num(np.clip((values - low) / (high - low or 1), 0, 1))
    Image.fromarray((255 * grey).astype(np.uint8)).save(file := io.BytesIO(), "png")
    return f'<img alt="{name}" src="data:image/png;base64,{b64encode(file.getvalue()).decode()}">'
