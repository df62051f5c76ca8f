"""The text of an ENVI header, as its many writers spell it."""

import re
import unicodedata
from math import isfinite
from pathlib import Path

import numpy as np

from omdl_core.data.axes import plain
from omdl_core.data.cf.attributes import parse_numbers
from omdl_core.data.cf.bands import BandLists
from omdl_core.data.cf.packing import scaled_once
from omdl_core.data.doubts import warn
from omdl_core.data.raster import Calibration
from omdl_core.data.wavelengths import reciprocal_of
from omdl_core.io.text import read_text
from omdl_core.tensor import Floats

MAP_FIELDS = ("map info", "coordinate system string", "projection info", "geo points", "pixel size")
SIGNATURE = "Written by omdl"

COMMENT_LINE = re.compile(r"^[^\S\n]*+;.*", re.MULTILINE)
KEY = re.compile(r"^([^=;#\n]*+)=", re.MULTILINE)
# In braces, which may open on a later line and may hold others; else a line, or a list of lines.
VALUE = re.compile(
    r"""\s*+\{(?P<nested>(?:[^{}]++|\{[^{}]*+\})*+)\}
      | \s*+\{(?P<flat>[^}]*+)(?P<closed>\})?
      | (?P<bare>.*+(?:\n[^\S\n]*+[-+.,\d][^=\n]*+$)*+)""",
    re.VERBOSE | re.MULTILINE,
)
# A header that gives one of these twice, with different values, could be read in two ways.
LAYOUT = {"samples", "lines", "bands", "datatype", "interleave", "byteorder", "headeroffset"}


class Header:
    """A header's fields, found whatever the case and spacing of their names."""

    def __init__(self, path: Path) -> None:
        text = read_text(path)
        self.path = path
        self._fields, self._names = _parse(unicodedata.normalize("NFKC", text))
        if "samples" not in self._fields and not text.lstrip().upper().startswith("ENVI"):
            raise ValueError(f"{path.name} is not an ENVI header")

    def text(self, key: str) -> str | None:
        """A field without its braces, or None if it is absent or blank."""
        return self._fields.get(plain(key)) or None

    def word(self, key: str) -> str:
        """A short field in lower case, without quotes or a comment. It may be empty."""
        return _word(self.text(key) or "")

    def whole(self, key: str, default: int | None = None, low: int = 0) -> int:
        """A whole number, which is required unless it has a default."""
        if not (word := self.word(key)):
            if default is None:
                raise ValueError(f"the header lacks the field '{key}'")
            return default
        if not re.fullmatch(r"\+?\d{1,18}(\.0*)?", word) or int(word.split(".")[0]) < low:
            raise ValueError(f"'{key}' must be a whole number from {low}, not {word[:60]!r}")
        return int(word.split(".")[0])

    def number(self, key: str) -> float | None:
        """One number, if the field is there."""
        if (word := self.word(key)) in ("", "none"):
            return None
        values = parse_numbers(word, f"'{key}'")
        if len(values) == 0 or len(np.unique(values)) > 1:
            raise ValueError(f"'{key}' must be one number, not {word[:60]!r}")
        return float(values[0])

    def numbers(self, key: str, *counts: int) -> Floats | None:
        """A list of finite numbers with one of these lengths, if the field is there."""
        if (text := self.text(key)) is None:
            return None
        # A semicolon starts a comment, unless it separates numbers.
        values = parse_numbers(re.sub(r";[ \t]*+[^-+.\d\s].*", "", text), f"'{key}'", counts[0])
        if len(values) not in counts:
            raise ValueError(f"'{key}' has {len(values)} values, where {counts[0]} are needed")
        if not np.isfinite(values).all():
            raise ValueError(f"'{key}' must hold finite numbers")
        return values

    def band_list(self, key: str, n_bands: int) -> Floats | None:
        """A list that describes the bands. The cube is still right without it."""
        try:
            return self.numbers(key, n_bands)
        except ValueError as error:
            warn(f"ignored a field of the ENVI header: {error}")
            return None

    def shape(self) -> tuple[int, int, int]:
        """Rows, columns and bands."""
        rows, columns, bands = (self.whole(key, low=1) for key in ("lines", "samples", "bands"))
        return rows, columns, bands

    def bands(self, n_bands: int) -> BandLists:
        """What the header says of each band."""
        centres = self.band_list("wavelength", n_bands)
        names = [name.strip() for name in (self.text("band names") or "").split(",")]
        names = names if len(names) == n_bands else [name for name in names if name]
        units, axis = self._units("wavelength"), self.text("band axis")
        about = " ".join(self.text(key) or "" for key in ("description", "z plot titles"))
        if reciprocal_of(units) == "wavenumber" and "raman" in about.lower() and not self.is_ours():
            axis = axis or "raman_shift"
        return BandLists.of(
            self.band_list("wavelengths", n_bands) if centres is None else centres,
            units,
            self.band_list("fwhm", n_bands),
            names if len(names) == n_bands else None,
            self.band_list("bbl", n_bands),
            source=self.path.name,
            width_units=self._units("fwhm"),
            axis=axis,
        )

    def _units(self, key: str) -> str:
        return _bare(self.text(f"{key} units") or self.text(f"{key} unit") or "")

    def free_items(self) -> dict[str, str]:
        """The fields that may describe the values. A bare gain or offset is a camera's setting."""
        return {
            self._names[key]: text
            for key, text in self._fields.items()
            if key not in ("gain", "offset")
        }

    def calibration(self, n_bands: int) -> Calibration:
        """Its gains, offsets, scale factor and missing value."""
        divisor, ignored = self.number("reflectance scale factor"), self.number("data ignore value")
        if divisor is not None and not isfinite(divisor):
            raise ValueError("'reflectance scale factor' must be finite")
        stated = Calibration(
            gain=self.numbers("data gain values", n_bands, 1),
            offset=self.numbers("data offset values", n_bands, 1),
            divisor=divisor or 1.0,  # Some writers put 0 for "not set".
            missing=() if ignored is None else (ignored,),
        )
        return scaled_once(stated)

    def map_fields(self) -> dict[str, str]:
        """The fields that place the image on the map."""
        return {key: text for key in MAP_FIELDS if (text := self.text(key))}

    def is_ours(self) -> bool:
        """Whether omdl wrote it."""
        return (self.text("description") or "").startswith(SIGNATURE)


def _parse(text: str) -> tuple[dict[str, str], dict[str, str]]:
    """Each field's value, and its name as it is spelled."""
    fields: dict[str, str] = {}
    spelled: dict[str, str] = {}
    position = 0
    while (key := KEY.search(text, position)) and (match := VALUE.match(text, key.end())):
        position = match.end()
        if match["flat"] is not None and not match["closed"]:
            raise ValueError(f"the header is cut short: '{key[1].strip()[:60]}' has no closing }}")
        name = re.sub(r"[\W_]", "", key[1].lower())
        value = COMMENT_LINE.sub(
            "", match["nested"] or match["flat"] or match["bare"] or ""
        ).strip()
        if name in LAYOUT and _word(fields.get(name, value)) != _word(value):
            raise ValueError(f"the header gives '{key[1].strip()}' twice, with different values")
        fields[name], spelled[name] = value, key[1].strip()[:60]
    return fields, spelled


def _bare(text: str) -> str:
    return re.split("[;#]", text)[0].strip().strip("\"', ")


def _word(text: str) -> str:
    return _bare(text).lower()


def braced(text: str) -> str:
    """ENVI has no escapes, so braces and line ends, which could start a field, are replaced."""
    line = " ".join(text.replace("{", "(").replace("}", ")").split())
    return "{" + re.sub(r"[^ -~]", "?", line) + "}"
