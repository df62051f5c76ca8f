"""NumPy's .npy, read by window, and .npz, read whole. Nothing is unpickled."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import IO
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

import numpy as np
from numpy.lib import format as npy

from omdl_core.data.cf.variable import Catalogue, Frame, Variable
from omdl_core.data.raster import Raster, check_values
from omdl_core.io.contents import Contents, Selection
from omdl_core.io.errors import check_length
from omdl_core.io.limits import MAX_METADATA_BYTES, check_whole
from omdl_core.io.raw import RawRaster
from omdl_core.io.variables import choose


def read(path: Path, selection: Selection) -> Contents:
    with arrays(path) as found:
        pickled = any(each.dtype.hasobject for each in found)
        catalogue = Catalogue([each for each in found if not each.dtype.hasobject])
        choice = choose(catalogue, selection, " (pickled objects are never loaded)" * pickled)
        if found[0].raster is not None and not selection.variable:
            choice = replace(choice, why="")
        return choice.contents(catalogue, selection, path, "NumPy")


@contextmanager
def arrays(path: Path) -> Iterator[list[Variable]]:
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            yield [_array(path)]
            return
        try:
            archive = ZipFile(file)
        except BadZipFile:
            raise ValueError("the archive is cut short or damaged") from None
        with archive:
            members = [each for each in archive.infolist() if each.filename.endswith(".npy")]
            yield [_member(archive, each) for each in members]


def _array(path: Path) -> Variable:
    with path.open("rb") as file:
        shape, fortran, dtype = _header(file)
        offset = file.tell()
    if dtype.hasobject:
        raise ValueError("it holds pickled Python objects, which are never loaded")
    check_values((1, 1, 1), dtype)
    check_length(offset + prod(shape) * dtype.itemsize, path.stat().st_size, "the data")
    strides = [
        dtype.itemsize * prod(shape[:n] if fortran else shape[n + 1 :]) for n in range(len(shape))
    ]

    def load() -> np.ndarray:
        check_whole(prod(shape) * dtype.itemsize)
        return np.load(path, allow_pickle=False)

    def raster(axes: Sequence[int], frame: Frame) -> Raster:
        start = offset + sum(strides[axis] * index for axis, index in frame.items())
        return RawRaster(path, [shape[n] for n in axes], dtype, [strides[n] for n in axes], start)

    return Variable("array", shape, dtype, load, raster=raster)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    start = file.read(12)
    if not start.startswith(npy.MAGIC_PREFIX):
        raise ValueError("it is not a NumPy array file (and a pickle is never loaded)")
    file.seek(npy.MAGIC_LEN)
    with suppress(ValueError):
        if start[6] == 1:
            return npy.read_array_header_1_0(file)
        if int.from_bytes(start[8:], "little") <= MAX_METADATA_BYTES:
            return npy.read_array_header_2_0(file)
    raise ValueError("its array header is damaged or cut short")


def _member(archive: ZipFile, member: ZipInfo) -> Variable:
    # zipfile unpacks the other methods without a bound. NumPy never writes them.
    if member.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
        raise ValueError("the archive uses a compression that NumPy does not write")
    with archive.open(member) as file:
        shape, _, dtype = _header(file)

    def load() -> np.ndarray:
        check_whole(prod(shape) * dtype.itemsize)
        with archive.open(member) as file:
            return npy.read_array(file, allow_pickle=False)

    return Variable(member.filename[:-4], shape, dtype, load)
