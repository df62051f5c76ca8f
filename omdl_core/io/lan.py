"""ERDAS 7 LAN: 128 bytes of header, then lines interleaved by band."""

import struct
from math import prod
from pathlib import Path

import numpy as np

from omdl_core.data.raster import ArrayRaster, Raster, check_values
from omdl_core.io.contents import Contents, Selection
from omdl_core.io.errors import check_length, refuse_variable
from omdl_core.io.limits import check_whole
from omdl_core.io.raw import INTERLEAVES, RawRaster, strides_of

HEADER_BYTES = 128
EIGHT_BITS, FOUR_BITS, SIXTEEN_BITS = 0, 1, 2


def read(path: Path, selection: Selection) -> Contents:
    refuse_variable(selection.variable)
    selection.check_axes("ybx")
    with path.open("rb") as file:
        head = file.read(HEADER_BYTES)
    if not head.startswith((b"HEAD74", b"HEADER")):
        raise ValueError("it is not an ERDAS LAN file, which starts with HEAD74 or HEADER")
    check_length(HEADER_BYTES, len(head), "the header")
    # The byte order is not recorded. The wrong one makes the packing or the sizes absurd.
    order = min("<>", key=lambda order: _absurdity(*_fields(head, order)))
    packing, sizes = _fields(head, order)
    if packing not in (EIGHT_BITS, FOUR_BITS, SIXTEEN_BITS):
        raise ValueError(f"its packing is {packing}, and ERDAS LAN knows only 0, 1 and 2")
    shape = [int(size) for size in sizes]
    dtype = np.dtype(f"{order}i2" if packing == SIXTEEN_BITS else "u1")
    check_values(shape, dtype)
    strides = strides_of(shape, dtype, INTERLEAVES["bil"])
    raster: Raster
    if packing == FOUR_BITS:
        raster = ArrayRaster(np.ndarray(shape, dtype, _nibbles(path, prod(shape)), 0, strides))
    else:
        raster = RawRaster(path, shape, dtype, strides, HEADER_BYTES)
    return Contents(raster, (path,), "ERDAS LAN", "ybx", "as LAN stores an image")


def _fields(head: bytes, order: str) -> tuple[int, tuple[float, float, int]]:
    """The packing and the shape. Before version 7.4, the sizes were floats."""
    sizes = "ii" if head.startswith(b"HEAD74") else "ff"
    packing, bands, columns, rows = struct.unpack_from(f"{order}6xHH6x{sizes}", head)
    return packing, (rows, columns, bands)


def _absurdity(packing: int, sizes: tuple[float, float, int]) -> tuple[bool, float]:
    return packing > SIXTEEN_BITS or not all(size >= 1 for size in sizes), prod(sizes)


def _nibbles(path: Path, count: int) -> np.ndarray:
    check_length(HEADER_BYTES + (count + 1) // 2, path.stat().st_size)
    check_whole(count)
    packed = np.fromfile(path, np.uint8, (count + 1) // 2, offset=HEADER_BYTES)
    return np.column_stack([packed >> 4, packed & 15])
