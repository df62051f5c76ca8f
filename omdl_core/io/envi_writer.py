"""Write ENVI: float32 by pixel, a header, and a side file for what a header cannot say."""

import unicodedata
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from omdl_core.data.cube import Cube
from omdl_core.data.georeference import Georeference
from omdl_core.io.contents import listed_axis
from omdl_core.io.envi_header import MAP_FIELDS, SIGNATURE, Header, braced
from omdl_core.io.pairing import DATA_SUFFIXES
from omdl_core.tensor import Mask


class EnviWriter:
    """``files`` are the header, the data, and the side files that would describe the data."""

    @staticmethod
    def files(path: Path) -> tuple[Path, ...]:
        """The files that a path stands for."""
        if path.suffix.lower() == ".hdr":
            header = path
        elif path.suffix.lower() == ".img":
            header = path.with_suffix(".hdr")
        else:
            header = path.with_name(f"{path.name}.hdr")
        bare = header.with_suffix("")
        # Readers prefer a data file without a suffix, so one that is there must be replaced.
        if bare.suffix.lower() in DATA_SUFFIXES or (bare.is_file() and header.exists()):
            data = bare
        elif bare.is_file():
            raise ValueError(
                f"ENVI readers would take the file {bare.name} for the data of {header.name}: "
                "choose another name"
            )
        else:
            data = path if path.suffix.lower() == ".img" else header.with_suffix(".img")
        return (
            header,
            data,
            *(data.with_name(data.name + end) for end in (".aux.xml", ".ovr", ".msk")),
        )

    @staticmethod
    def is_ours(files: Sequence[Path]) -> bool:
        """Whether omdl wrote this header and this data file."""
        header = Header(files[0])
        n_bytes = 4 * int(np.prod(header.shape(), dtype=object))
        return header.is_ours() and (
            not files[1].exists() or files[1].stat().st_size in (0, n_bytes)
        )

    def __init__(self, drafts: Sequence[Path], like: Cube) -> None:
        self._drafts, self._like = drafts, like
        self._map_fields = _map_fields(like)
        self._file = drafts[1].open("wb")

    def write(self, first_row: int, strip: np.ndarray) -> None:
        self._file.write(strip.data)

    def finish(self, good: Mask, record: Mapping[str, str]) -> None:
        self.close()
        text = _header_text(self._like, good, {**record, **self._map_fields})
        self._drafts[0].write_text(text, "utf-8")
        place = self._like.georeference
        if place is not None and not self._map_fields.keys() & {"map info", "geo points"}:
            _write_control_points(self._drafts[2], place, self._like.shape)

    def close(self) -> None:
        self._file.close()


def _map_fields(like: Cube) -> dict[str, str]:
    fields = {key: text for key, text in like.map_fields.items() if key in MAP_FIELDS}
    if like.georeference is None or fields.keys() & {"map info", "geo points"}:
        return fields
    from omdl_core.io.map_info import to_fields  # GDAL is slow to import.

    if not (fields := to_fields(like.georeference)) and like.georeference.transform:
        warnings.warn(
            "ENVI's map info cannot describe this grid, so its corners go to an .aux.xml file as "
            "control points, which QGIS follows; a GeoTIFF (.tif) would keep the grid itself",
            stacklevel=2,
        )
    return fields


def _header_text(like: Cube, good: Mask, texts: dict[str, str]) -> str:
    fields = {
        "description": braced(f"{SIGNATURE} from {like.name}"),
        "samples": like.shape[1],
        "lines": like.shape[0],
        "bands": like.shape[2],
        "header offset": 0,
        "file type": "ENVI Standard",
        "data type": 4,
        "interleave": "bip",
        "byte order": 0,
        "data ignore value": "NaN",
    }
    # GDAL refuses a very long line, and thousands of control points would make one.
    for key, text in texts.items():
        fields[key] = braced(text).replace(", ", ",\n ") if len(text) > 4000 else braced(text)
    centres, widths = None, like.fwhm
    if (axis := listed_axis(like)) is not None:
        centres, widths = axis.values, axis.widths
        fields["wavelength units"] = _band_name(axis.units).replace("−", "-")
        if axis.name:
            fields["band axis"] = _band_name(axis.name)
    for key, values in (("wavelength", centres), ("fwhm", widths), ("bbl", good + 0)):
        if values is not None:
            fields[key] = _listed([f"{value:.12g}" for value in values.tolist()], 8)
    if like.band_names is not None:
        names = [_band_name(name) or f"Band {n}" for n, name in enumerate(like.band_names, 1)]
        fields["band names"] = _listed(names, 1)
    return "ENVI\n" + "".join(f"{key} = {value}\n" for key, value in fields.items())


def _band_name(name: str) -> str:
    """Commas part the names, braces end the list, and a leading semicolon makes a comment."""
    printable = "".join(each if each.isprintable() else " " for each in name)
    # Readers may take look-alikes of these characters for them.
    plain = unicodedata.normalize("NFKC", printable).replace("μ", "µ")
    return " ".join(plain.translate(str.maketrans(",{}", ";()")).split()).lstrip("; ")


def _listed(words: Sequence[str], per_line: int) -> str:
    """A list over short lines, since some readers limit a line's length."""
    lines = (", ".join(words[n : n + per_line]) for n in range(0, len(words), per_line))
    return "{\n " + ",\n ".join(lines) + "}"


def _write_control_points(path: Path, place: Georeference, shape: Sequence[int]) -> None:
    """GDAL takes control points from an ENVI file's .aux.xml, but no grid. omdl takes either."""
    from omdl_core.io.gdal import wkt_of  # GDAL is slow to import.

    root, points, wkt = Element("PAMDataset"), place.control_points, wkt_of(place.crs) or ""
    SubElement(root, "SRS").text = wkt
    if place.transform is not None:
        a, b, c, d, e, f = map(float, place.transform)
        SubElement(root, "GeoTransform").text = ", ".join(map(repr, (c, a, b, f, d, e)))
        corners = [(row, column) for row in (0, shape[0]) for column in (0, shape[1])]
        points = tuple((*corner, *place.locate(*corner), 0) for corner in corners)
    listed = SubElement(root, "GCPList", Projection=wkt)
    for number, point in enumerate(points, 1):
        values = zip(("Line", "Pixel", "X", "Y", "Z"), point, strict=True)
        SubElement(listed, "GCP", {key: repr(float(n)) for key, n in values}, Id=str(number))
    ElementTree.ElementTree(root).write(path, encoding="utf-8")
