"""Text and numbers, as people and programs save them."""

import codecs
import re
from pathlib import Path
from typing import Any

import numpy as np

from omdl_core.io.limits import MAX_METADATA_BYTES
from omdl_core.tensor import Floats


def read_text(path: Path) -> str:
    """A header or a side file, in any usual encoding, with plain line ends."""
    if path.stat().st_size > MAX_METADATA_BYTES:
        raise ValueError(f"{path.name} is above the limit of {MAX_METADATA_BYTES >> 20} MiB")
    raw = path.read_bytes()
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = raw.decode("utf-32", "replace")
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = raw.decode("utf-16", "replace")
    elif b"\0" in raw[:2]:
        text = raw.decode("utf-16-le" if raw[0] else "utf-16-be", "replace")
    else:
        try:
            text = raw.decode("utf-8")
        except UnicodeDecodeError:
            # Only free text and the µ of µm lie outside ASCII, so the code page hardly matters.
            text = raw.decode("latin-1")
    return re.sub(r"\r\n?", "\n", re.sub("[\0\x1a\ufeff\u200b]", "", text))


def printable(text: str) -> str:
    """Names come from files, and must not steer a terminal."""
    return "".join(each if each.isprintable() else "?" for each in text)


def made_by(version: str | None, options: str | None) -> dict[str, str]:
    """The note on a file that records how omdl made it."""
    return {"Made by": f"omdl {version}" + f": {options}" * bool(options)} if version else {}


def text_of(value: Any) -> str | None:
    """A string, however an attribute wraps it, or None for anything else."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bytes):
        try:
            return value.decode()
        except UnicodeDecodeError:
            return value.decode("latin-1")
    return value if isinstance(value, str) else None


def numbers_of(value: Any, name: str) -> Floats:
    """The numbers in an attribute, which may be text."""
    text = text_of(value)
    return np.asarray(value, dtype=float).ravel() if text is None else parse_numbers(text, name)


def parse_numbers(text: str, name: str, count: int | None = None) -> Floats:
    """A list with any brackets and separators. A comma is decimal only if ``count`` proves it.

    >>> parse_numbers("{1.5, 2e1 3,}", "gains"), parse_numbers("1,5; 2,5", "gains", 2)
    (array([ 1.5, 20. ,  3. ]), array([1.5, 2.5]))
    """
    bare = re.sub(r"""[][{}()"']""", " ", text).replace("−", "-")
    words = re.findall(r"[^\s,;]+", bare)
    if count is not None and len(words) != count and "." not in bare:
        spaced = [word.strip(",") for word in re.findall(r"[^\s;]+", bare)]
        if len(spaced) == count and all(word.count(",") <= 1 for word in spaced):
            words = [word.replace(",", ".") for word in spaced]
    try:
        # IDL and Fortran write 1.5d3 for 1.5e3.
        return np.array([float(re.sub(r"(?<=[\d.])[dD](?=[-+\d])", "e", word)) for word in words])
    except ValueError:
        raise ValueError(f"{name} must hold numbers, not {text.strip()[:60]!r}") from None
