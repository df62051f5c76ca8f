"""``.npz`` files: written whole or not at all, and read without trusting them."""

import io
import os
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from math import prod
from sys import float_info
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from omdl_core.io.replacing import as_path, replacing
from omdl_core.tensor import Floats

File = str | os.PathLike[str] | IO[bytes]

MAX_BYTES = 2**29
MAX_ARRAYS = 512


def check_size(n_bytes: int) -> None:
    if n_bytes > MAX_BYTES:
        raise ValueError(
            f"it is too large: {n_bytes / 2**20:,.0f} MiB unpacked, "
            f"above the limit of {MAX_BYTES / 2**20:,.0f} MiB"
        )


@contextmanager
def explained(action: str, file: File, method: str) -> Iterator[None]:
    """Check that ``file`` is a path or has this ``method``, and name it in any error."""
    if not isinstance(file, str | os.PathLike) and not hasattr(file, method):
        raise ValueError(f"path must be a path or a binary file, not {type(file).__name__}")
    name = os.fspath(file) if isinstance(file, str | os.PathLike) else "the file"
    try:
        yield
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise ValueError(f"cannot {action} {name}: {cause}") from error


def write_arrays(file: File, arrays: Mapping[str, Any]) -> None:
    """A path keeps what it held until the new file is complete and on the disk."""
    check_size(sum(each.nbytes + 256 for each in arrays.values()))
    if pickled := [name for name, each in arrays.items() if each.dtype.hasobject]:
        raise ValueError(f"{pickled[0]} must hold numbers or text")
    if not isinstance(file, str | os.PathLike):
        np.savez(file, **arrays)
        return
    with replacing(as_path(file)) as (draft,), draft.open("wb") as stream:
        np.savez(stream, **arrays)


def array_names(file: File) -> set[str]:
    """The names in an archive's index; none for anything that is not an archive."""
    try:
        with zipfile.ZipFile(as_path(file) if isinstance(file, str | os.PathLike) else file) as npz:
            return {name.removesuffix(".npy") for name in npz.namelist()}
    except Exception:  # a foreign file may upset zipfile in any way
        return set()


def read_arrays(file: File) -> dict[str, np.ndarray]:
    """Every array of numbers or text. Sizes are checked first, and nothing is unpickled."""
    if isinstance(file, str | os.PathLike):
        with as_path(file).open("rb") as stream:
            return read_arrays(stream)
    try:
        archive = zipfile.ZipFile(file)
    except Exception as error:
        raise ValueError("it is not a model file, or it is cut off or damaged") from error
    with archive:
        members = [each for each in archive.infolist() if each.filename.endswith(".npy")]
        if len(members) > MAX_ARRAYS:
            raise ValueError(f"it is not a model file: it holds over {MAX_ARRAYS} arrays")
        check_size(sum(each.file_size for each in members))
        return {each.filename.removesuffix(".npy"): _read(archive, each) for each in members}


def checked_array(
    arrays: Mapping[str, np.ndarray],
    name: str,
    shape: tuple[int | range, ...],
    largest: float = float_info.max,
) -> Floats:
    """A float64 array whose sizes are those in ``shape``, or within its ranges."""
    if (array := arrays.get(name)) is None:
        raise ValueError(f"it is damaged: it has no array {name}")
    if array.ndim != len(shape) or not all(
        size in allowed if isinstance(allowed, range) else size == allowed
        for size, allowed in zip(array.shape, shape, strict=True)
    ):
        raise ValueError(f"it is damaged: {name} cannot have shape {array.shape}")
    if array.dtype.kind != "f" or array.itemsize != 8:
        raise ValueError(f"it is damaged: {name} must hold float64, not {array.dtype}")
    values = np.array(array, dtype=np.float64, order="C")
    if not (np.abs(values) <= largest).all():
        raise ValueError(f"it is damaged: {name} holds NaN, infinity or values out of range")
    return values


def _read(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> np.ndarray:
    name = f"its array {member.filename[:40]!r}"
    # zipfile unpacks the other methods without a bound.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{name} is compressed in a way that NumPy never writes")
    try:
        with archive.open(member) as stream:
            content = stream.read(member.file_size)
        header = io.BytesIO(content)
        first = npy.read_magic(header) == (1, 0)
        parse = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
        shape, _, dtype = parse(header)
        if dtype.kind in "biufU" and prod(shape) * dtype.itemsize == len(content) - header.tell():
            return npy.read_array(io.BytesIO(content), allow_pickle=False)
    except Exception as error:  # zipfile, zlib and NumPy's parser raise a dozen kinds between them
        raise ValueError(f"{name} is damaged") from error
    if dtype.hasobject:
        raise ValueError(f"{name} holds pickled objects, which are never loaded")
    raise ValueError(f"{name} is damaged: its size or type is wrong")
