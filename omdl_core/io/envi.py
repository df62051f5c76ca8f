"""ENVI: a text header beside a file of bare values. Either one opens the cube."""

import gzip
from pathlib import Path

import numpy as np
from spectral.io.envi import envi_to_dtype

from omdl_core.data.doubts import warn
from omdl_core.data.raster import ArrayRaster, Raster, check_values
from omdl_core.io.contents import Contents, Selection
from omdl_core.io.envi_header import Header
from omdl_core.io.errors import check_length, refuse_variable
from omdl_core.io.limits import MAX_UNPACKED_BYTES, check_whole
from omdl_core.io.masks import add_side_mask
from omdl_core.io.pairing import find_data, find_header
from omdl_core.io.raw import INTERLEAVES, RawRaster, extent, strides_of
from omdl_core.io.side_files import add_aux_xml
from omdl_core.io.text import made_by

AXES = {"bsq": "byx", "bil": "ybx", "bip": "yxb"}


def read(path: Path, selection: Selection) -> Contents:
    refuse_variable(selection.variable)
    header_path = path if path.suffix.lower() == ".hdr" else find_header(path)
    if header_path is None:
        raise ValueError(f"its ENVI header is missing: expected {path.stem}.hdr beside it")
    header = Header(header_path)
    if any(kind in header.word("file type") for kind in ("tiff", "hdf", "meta", "virtual")):
        raise ValueError(
            f"the header's file type is {header.text('file type')!r}, which has no ENVI data file: "
            "open the image file itself"
        )
    shape, dtype = header.shape(), _dtype(header)
    check_values(shape, dtype)
    interleave = _interleave(header, selection, shape[2])
    strides, offset = _layout(header, shape, dtype, interleave)
    n_bytes = offset + extent(shape, dtype, strides)
    if (data := find_data(header_path, n_bytes) if path == header_path else path) is None:
        raise ValueError(
            f"its data file is missing: expected {path.stem}, or {path.stem}.img, .dat, .raw "
            "or the like, beside the header"
        )

    raster: Raster
    if header.whole("file compression", 0):
        unpacked, found = _unpack(data, n_bytes)
        raster = ArrayRaster(np.ndarray(shape, dtype, unpacked, offset, strides))
    else:
        raster, found = RawRaster(data, shape, dtype, strides, offset), data.stat().st_size
    slowest = INTERLEAVES[interleave][0]
    expected = header.whole("header offset", 0) + shape[slowest] * strides[slowest]
    if found > expected:
        warn(
            f"{data.name} holds {found} bytes, but its header describes {expected}: if the "
            "header's sizes or data type are wrong, the image is read sheared or scrambled"
        )
    contents = Contents(
        raster,
        (header_path, data),
        "ENVI",
        AXES[interleave],
        f"from the header's interleave, {interleave}" if header.word("interleave") else "as given",
        header.bands(shape[2]),
        header.calibration(shape[2]),
        map_fields=header.map_fields(),
        notes=made_by(header.text("omdl version"), header.text("omdl options")),
        written_by_omdl=header.is_ours(),
        free_items=[header.free_items()],
    )
    if header.text("rpc info"):
        warn("its sensor model (rpc info) is not kept")
    if header.text("read procedures"):
        warn("its header names IDL procedures to read it with, and they are not run")
    if contents.map_fields.keys() & {"map info", "geo points"}:
        from omdl_core.io.map_info import to_georeference  # GDAL is slow to import.

        contents.georeference = to_georeference(contents.map_fields)
    add_aux_xml(contents, data)
    add_side_mask(contents, data)
    return contents


def _unpack(path: Path, n_bytes: int) -> tuple[bytes, int]:
    """The first bytes of a gzipped file, and how many it has in all, as far as the limit."""
    check_whole(n_bytes)
    with gzip.open(path) as file:
        unpacked = file.read(n_bytes)
        check_length(n_bytes, len(unpacked), "the unpacked data")
        return unpacked, file.seek(MAX_UNPACKED_BYTES)


def _dtype(header: Header) -> np.dtype:
    code, byte_order = str(header.whole("data type")), header.whole("byte order", 0)
    if code not in envi_to_dtype:
        raise ValueError(f"'data type' {code} is not one of ENVI's number types")
    if byte_order > 1:
        raise ValueError(f"'byte order' must be 0 or 1, not {byte_order}")
    return np.dtype(envi_to_dtype[code]).newbyteorder(">" if byte_order else "<")


def _interleave(header: Header, selection: Selection, n_bands: int) -> str:
    """A header that lacks it can be helped out with ``axes``."""
    if not (interleave := header.word("interleave")):
        given = [name for name, axes in AXES.items() if axes == selection.axes]
        if not given and n_bands > 1:
            raise ValueError(
                "the header lacks the field 'interleave': add it, or give axes as "
                "byx for BSQ, ybx for BIL or yxb for BIP"
            )
        interleave = given[0] if given else "bsq"
    if interleave not in INTERLEAVES:
        raise ValueError(f"'interleave' must be bsq, bil or bip, not {interleave[:60]!r}")
    selection.check_axes(AXES[interleave])
    return interleave


def _layout(
    header: Header, shape: tuple[int, int, int], dtype: np.dtype, interleave: str
) -> tuple[list[int], int]:
    """The strides, and the position of the first value."""
    offset, padding = header.whole("header offset", 0), []
    for key in ("major frame offsets", "minor frame offsets"):
        around = header.numbers(key, 2)
        before, after = (0, 0) if around is None else map(int, around)
        if min(before, after) < 0:
            raise ValueError(f"'{key}' must not be negative")
        offset += before
        padding.append(before + after)
    return strides_of(shape, dtype, INTERLEAVES[interleave], padding), offset
