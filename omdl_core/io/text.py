"""Text, as people and programs save them."""

import codecs
import re
from pathlib import Path

from omdl_core.io.limits import MAX_METADATA_BYTES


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
