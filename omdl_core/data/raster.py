"""Stored values by window: how to index them, and how to turn them into floats."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from omdl_core.tensor import Floats, Indices, Mask

Bands = slice | Indices


class Raster(ABC):
    """Values as they are stored, seen as ``(rows, columns, bands)``."""

    shape: tuple[int, int, int]
    dtype: np.dtype
    # Compressed rows come in groups of this many, and reading part of one unpacks all of it.
    rows_per_chunk: int = 1
    # Whether a few values can be read without unpacking those around them.
    direct: bool = True

    @abstractmethod
    def read(self, rows: slice, columns: slice, bands: Bands) -> np.ndarray:
        """A window that is not empty. Slices have bounds inside the raster, and indices rise.

        Several threads may call this at once.
        """

    def close(self) -> None:  # noqa: B027 (a raster in memory has nothing to close)
        """Let go of the file."""


class ArrayRaster(Raster):
    """Values in memory."""

    def __init__(self, array: np.ndarray) -> None:
        self.array, self.dtype = array, array.dtype
        rows, columns, bands = array.shape
        self.shape = (rows, columns, bands)

    def read(self, rows: slice, columns: slice, bands: Bands) -> np.ndarray:
        return self.array[rows, columns, bands]


class TransposedRaster(Raster):
    """Another raster, whose ``axes`` are in truth the rows, columns and bands."""

    def __init__(self, stored: Raster, axes: Sequence[int]) -> None:
        self._stored, self._axes = stored, tuple(axes)
        self.dtype, self.direct = stored.dtype, stored.direct
        rows, columns, bands = (stored.shape[axis] for axis in axes)
        self.shape = (rows, columns, bands)
        self.rows_per_chunk = stored.rows_per_chunk if axes[0] == 0 else 1

    def read(self, rows: slice, columns: slice, bands: Bands) -> np.ndarray:
        block, chosen = around(bands)
        parts = dict(zip(self._axes, (rows, columns, block), strict=True))
        window = self._stored.read(parts[0], parts[1], parts[2])
        return window.transpose(self._axes)[:, :, chosen]

    def close(self) -> None:
        self._stored.close()


@dataclass(frozen=True)
class Calibration:
    """``(stored × gain + offset) / divisor``, with NaN for ``missing`` values and infinities.

    A gain, an offset or a missing value is one number, or one for each band. A value in ``fills``
    is missing only in the pixels that hold it in every band.
    """

    gain: Floats | None = None
    offset: Floats | None = None
    divisor: float = 1.0
    missing: tuple[float | Floats, ...] = ()
    valid_range: tuple[float, float] | None = None
    fills: tuple[float, ...] = ()

    @property
    def scales(self) -> bool:
        """Whether values change at all."""
        gain = self.gain is not None and (self.gain != 1).any()
        return bool(gain or (self.offset is not None and self.offset.any()) or self.divisor != 1)

    def apply(self, stored: np.ndarray, bands: Bands, out: Floats) -> None:
        """Write the physical values of a window into ``out``. Fills are left to the caller."""
        with np.errstate(over="ignore", invalid="ignore"):
            out[...] = stored
            if self.gain is not None:
                out *= self.gain if self.gain.size == 1 else self.gain[bands]
            if self.offset is not None:
                out += self.offset if self.offset.size == 1 else self.offset[bands]
            if self.divisor != 1:
                out /= self.divisor
            if (absent := self.absent(stored, bands)) is not None and absent.any():
                out[absent] = np.nan

    def absent(self, stored: np.ndarray, bands: Bands = slice(None)) -> Mask | None:
        """Which stored values are missing, or None where none can be."""
        masks = [~np.isfinite(stored)] if stored.dtype.kind == "f" else []
        masks += [
            equals(stored, value[bands] if isinstance(value, np.ndarray) else value)
            for value in self.missing
        ]
        if self.valid_range is not None:
            with np.errstate(over="ignore"):  # An end may lie beyond the stored type.
                masks += [stored < self.valid_range[0], stored > self.valid_range[1]]
        for mask in masks[1:]:
            masks[0] |= mask
        return masks[0] if masks else None

    def filled(self, stored: np.ndarray, bands: Bands = slice(None)) -> Mask:
        """Which pixels hold one of the fills in all of these bands that are not missing."""
        filled = np.zeros(stored.shape[:2], dtype=bool)
        for value in self.fills:
            if (same := equals(stored, value)).any():
                absent = self.absent(stored, bands)
                filled |= (same if absent is None else same | absent).all(axis=2)
        return filled

    def key(self) -> str:
        """Text that is the same for equal calibrations."""
        parts = [self.gain, self.offset, self.divisor, self.valid_range, self.fills, *self.missing]
        return repr([np.asarray(part, float).tolist() for part in parts])


def equals(stored: np.ndarray, value: float | Floats) -> Mask:
    """Where stored values are the one that a file's text or attribute means."""
    if stored.dtype.kind != "f":
        return stored == value
    if isinstance(value, np.ndarray):
        return np.stack([equals(stored[..., n], each) for n, each in enumerate(value.tolist())], -1)
    # Writers print the ends of a float type's range with too few digits to give them exactly.
    end = float(np.finfo(stored.dtype).max)
    if abs(abs(value) / end - 1) < 1e-5:
        return stored <= -end * (1 - 1e-5) if value < 0 else stored >= end * (1 - 1e-5)
    with np.errstate(over="ignore"):
        return stored == stored.dtype.type(value)


def sample_of(raster: Raster, bands: Bands | None = None) -> np.ndarray:
    """Some stored values from all over a raster."""
    rows, columns, some = (
        slice(0, size, -(-size // most))
        for size, most in zip(raster.shape, (16, 256, 16), strict=True)
    )
    return raster.read(rows, columns, some if bands is None else bands)


def compact(indices: Indices) -> Bands:
    """Rising indices as a slice where they have no gaps, since a slice is read faster."""
    first, last = int(indices[0]), int(indices[-1])
    return slice(first, last + 1, 1) if last - first + 1 == len(indices) else indices


def around(bands: Bands) -> tuple[slice, Bands]:
    """The block of bands without gaps that holds these, and their places in it."""
    if isinstance(bands, slice):
        return slice(bands.start, bands.stop, 1), slice(None, None, bands.step)
    return slice(int(bands[0]), int(bands[-1]) + 1, 1), bands - bands[0]


def check_values(shape: Sequence[int], dtype: np.dtype) -> None:
    """Refuse what cannot be a cube."""
    if dtype.kind == "c":
        raise ValueError("the values are complex, and a cube must be real")
    if dtype.kind not in "biuf":
        raise ValueError(f"a cube must hold real numbers, not {dtype}")
    if len(shape) != 3 or min(shape) < 1:
        raise ValueError(f"a cube must have shape (rows, columns, bands), not {tuple(shape)}")


def split_index(key: Any, shape: tuple[int, int, int]) -> tuple[slice, slice, Bands, tuple]:
    """A window of rising indices, and ``rest`` such that ``window[rest]`` is ``cube[key]``.

    >>> split_index((2, slice(None, None, -3)), (5, 7, 6))[:2]
    (slice(2, 3, 1), slice(0, 7, 3))
    """
    (rows, row), (columns, column), (bands, band) = (
        _split_axis(part, size, axis)
        for axis, (part, size) in enumerate(zip(_three_parts(key, shape), shape, strict=True))
    )
    return rows, columns, bands, (row, column, band)


def _three_parts(key: Any, shape: tuple[int, int, int]) -> list[Any]:
    parts = list(key) if isinstance(key, tuple) else [key]
    first = parts[0] if parts else None
    if isinstance(first, np.ndarray) and first.dtype == bool and first.shape == shape[:2]:
        parts[:1] = first.nonzero()
    at = next((n for n, part in enumerate(parts) if part is Ellipsis), len(parts))
    before, after = parts[:at], parts[at + 1 :]
    if len(before) + len(after) > 3:
        raise IndexError("a cube takes at most three indices: rows, columns and bands")
    return before + [slice(None)] * (3 - len(before) - len(after)) + after


def _split_axis(part: Any, size: int, axis: int) -> tuple[Any, Any]:
    if isinstance(part, slice):
        span = range(size)[part]
        if not span:
            return slice(0, 0, 1), slice(None)
        low, high = sorted((span[0], span[-1]))
        return slice(low, high + 1, abs(span.step)), slice(None, None, 1 if span.step > 0 else -1)
    if part is None or isinstance(part, bool | np.bool_ | tuple):
        raise IndexError(f"a cube is indexed by numbers, slices, lists and masks, not {part!r}")
    try:
        chosen = np.arange(size)[part]
    except IndexError as error:
        raise IndexError(f"{('rows', 'columns', 'bands')[axis]}: {error}") from None
    if chosen.size == 0:
        return slice(0, 0, 1), chosen
    if axis < 2:
        return slice(int(chosen.min()), int(chosen.max()) + 1, 1), chosen - chosen.min()
    distinct, places = np.unique(chosen, return_inverse=True)
    return compact(distinct), places.reshape(chosen.shape)[()]
