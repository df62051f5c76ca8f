"""MATLAB files: v5 (also saved as -v6 and -v7), and 7.3, which is HDF5.

SciPy reads v5, but it trusts the sizes and type codes in the file: wrong ones make it
unpack without a bound, or crash the interpreter. So each variable is unpacked and checked first.
"""

import struct
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from io import BytesIO
from math import prod
from pathlib import Path
from typing import BinaryIO

import numpy as np
from scipy.io import loadmat

from omdl_core.data.cf.variable import Catalogue, Variable
from omdl_core.io.contents import Contents, Selection
from omdl_core.io.errors import check_length
from omdl_core.io.limits import MAX_UNITS_CHARACTERS, check_whole
from omdl_core.io.variables import choose

HEADER_BYTES, TAG_BYTES = 128, 8
MATRIX, COMPRESSED = 14, 15
DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
# Bytes, 16-bit characters and UTF-8.
CHAR_CLASS, TEXT_TYPES = 4, (2, 4, 16)
STRUCT_CLASS, NUMBER_CLASSES = 2, range(6, 16)
COMPLEX_FLAG, LOGICAL_FLAG = 0x800, 0x200


def read(path: Path, selection: Selection) -> Contents:
    if _is_hdf5(path):
        from omdl_core.io.hdf5 import read_matlab  # h5py is slow to import.

        return read_matlab(path, selection)
    variables = _read_variables(path)
    catalogue = Catalogue(variables)
    choice = choose(catalogue, selection, frames_last=True)
    return choice.contents(catalogue, selection, path, "MATLAB v5")


def arrays(path: Path) -> AbstractContextManager[list[Variable]]:
    if _is_hdf5(path):
        from omdl_core.io import hdf5

        return hdf5.arrays(path, matlab=True)
    return nullcontext(_read_variables(path))


def _is_hdf5(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(HEADER_BYTES)
    if head.startswith(b"MATLAB 7.3") or head[124:] in (b"\0\2IM", b"\2\0MI"):
        return True
    if head[126:] not in (b"IM", b"MI"):
        raise ValueError("it is cut short, or not a MATLAB v5 or 7.3 file: save it with -v7")
    return False


def _read_variables(path: Path) -> list[Variable]:
    """The numeric arrays, with those inside structs under names like ``hsi.Data``."""
    variables: list[Variable] = []
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES)
        order = "<" if header.endswith(b"IM") else ">"
        places = list(_places(file, order, path.stat().st_size))
        if not places:
            raise ValueError("it holds no variables: it may be cut short")
        check_whole(sum(unpacked for *_, unpacked in places))
        for start, stored, compressed, unpacked in places:
            file.seek(start)
            element = file.read(stored)
            if compressed:
                element = _inflate(element, unpacked)
            # SciPy tells logical arrays only if it also widens all numbers, so they go apart.
            streams = {
                logical: BytesIO(b"".join([header, *parts]))
                for logical in (False, True)
                if (parts := _numbers_only(memoryview(element)[TAG_BYTES:], order, logical))
            }
            del element, parts
            for logical, stream in streams.items():
                for name, value in loadmat(stream, mat_dtype=logical).items():
                    if not name.startswith("__"):
                        variables += _flatten(name, value)
    return variables


def _places(file: BinaryIO, order: str, size: int) -> Iterator[tuple[int, int, bool, int]]:
    """Each variable's start and length, whether it is compressed, and its unpacked length."""
    position = HEADER_BYTES
    while position + TAG_BYTES <= size:
        file.seek(position)
        kind, length = struct.unpack(f"{order}II", file.read(TAG_BYTES))
        check_length(position + TAG_BYTES + length, size)
        if kind == COMPRESSED:
            tag = zlib.decompressobj().decompress(file.read(min(length, 1024)), TAG_BYTES)
            unpacked = TAG_BYTES + struct.unpack(f"{order}II", tag)[1]
            yield position + TAG_BYTES, length, True, unpacked
        elif kind == MATRIX:
            yield position, TAG_BYTES + length, False, TAG_BYTES + length
        elif length:
            raise ValueError(f"it is damaged at byte {position}")
        position += TAG_BYTES + length


def _inflate(packed: bytes, length: int) -> bytes:
    # Room for one byte more lets zlib reach, and verify, the checksum.
    element = zlib.decompressobj().decompress(packed, length + 1)
    if len(element) > length:
        raise ValueError("it is damaged: a variable unpacks to more than it declares")
    return element


def _elements(body: memoryview, order: str) -> Iterator[tuple[int, memoryview, memoryview]]:
    """The type, the data and the whole of each element inside an array."""
    while len(body) >= TAG_BYTES:
        kind, length = struct.unpack_from(f"{order}II", body)
        if kind >> 16:  # A small element shares its 8 bytes with its tag.
            yield kind & 0xFFFF, body[4 : 4 + (kind >> 16)], body[:TAG_BYTES]
            body = body[TAG_BYTES:]
        else:
            check_length(TAG_BYTES + length, len(body), "a variable")
            end = TAG_BYTES + length + -length % 8
            yield kind, body[TAG_BYTES : TAG_BYTES + length], body[:end]
            body = body[end:]


def _numbers_only(body: memoryview, order: str, logical: bool) -> list[bytes | memoryview]:
    """An array's bytes if it is numeric or a word (or else logical), or a struct of those."""
    elements = _elements(body, order)
    head = [element for _, element in zip(range(3), elements, strict=False)]
    if len(head) < 3 or len(head[0][2]) != 16:
        return []
    (flags,) = struct.unpack_from(f"{order}I", head[0][1])
    parts: list[bytes | memoryview] = [whole for *_, whole in head]
    if flags & 0xFF in NUMBER_CLASSES and bool(flags & LOGICAL_FLAG) == logical:
        for _ in range(2 if flags & COMPLEX_FLAG else 1):
            kind, _, whole = next(elements, (0, body, body))
            if kind not in DATA_TYPES:
                raise ValueError("it is damaged: an array's values have no known type")
            parts.append(whole)
    elif flags & 0xFF == CHAR_CLASS and not logical and _is_word(head[1][1], order):
        kind, _, whole = next(elements, (0, body, body))
        if kind not in TEXT_TYPES:
            return []
        parts.append(whole)
    elif (
        flags & 0xFF == STRUCT_CLASS and prod(np.frombuffer(head[1][1], f"{order}i4").tolist()) == 1
    ):
        for kind, data, whole in elements:
            empty = [struct.pack(f"{order}II", MATRIX, 0)]
            parts += (_numbers_only(data, order, logical) or empty) if kind == MATRIX else [whole]
    else:
        return []
    return [struct.pack(f"{order}II", MATRIX, sum(map(len, parts))), *parts]


def _is_word(dimensions: memoryview, order: str) -> bool:
    """Short text may be the units of a list."""
    shape = np.frombuffer(dimensions, f"{order}i4").tolist()
    return len(shape) == 2 and shape[0] == 1 and 0 < shape[1] <= MAX_UNITS_CHARACTERS


def _flatten(name: str, value: np.ndarray) -> Iterator[Variable]:
    if value.dtype.names:
        for field in value.dtype.names:
            yield from _flatten(f"{name}.{field}", value[field].item())
    elif value.dtype.kind in "biufcU" and value.size:
        yield Variable.of(name, value)
