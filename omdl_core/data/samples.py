"""Ready-made samples, and an endless stream of them."""

import hashlib
from functools import cached_property, lru_cache
from math import ceil
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from omdl_core.data.cube import STRIP_VALUES, Cube
from omdl_core.data.stream import Batch
from omdl_core.tensor import Floats, Indices
from omdl_core.validation import LARGEST_VALUE, as_count

HELD_OUT_SHARE = 0.2


class Samples:
    """A checked array ``(n_samples, J₁, …, J_N)``, not copied. ``shape`` is one sample's."""

    def __init__(self, array: ArrayLike, name: str = "data", files: tuple[Path, ...] = ()) -> None:
        self.array, self.name, self.files = _checked(array, name), name, files
        self.shape: tuple[int, ...] = self.array.shape[1:]

    def __len__(self) -> int:
        return len(self.array)

    def __repr__(self) -> str:
        return f"<{len(self)} samples of {' × '.join(map(str, self.shape))}>"

    def checksum(self) -> str:
        """A digest of the values, whatever their type and order in memory."""
        return self._checksum

    @cached_property
    def _checksum(self) -> str:
        digest = hashlib.sha256(str(self.array.shape).encode())
        for part in _parts(self.array):
            digest.update(np.ascontiguousarray(part, "<f8").data)
        return digest.hexdigest()


def as_data(data: ArrayLike | Samples) -> Samples:
    """Check a ``data=`` argument."""
    return data if isinstance(data, Samples) else Samples(data)


class SampleStream:
    """The seed holds out a fifth of the samples. The rest come in passes, each in a new order.

    >>> stream = SampleStream(Samples(np.arange(5.0).reshape(5, 1, 1)), seed=0)
    >>> stream.held_out(32).samples.size, len(np.unique(stream.take(0, 100).samples))
    (1, 4)
    """

    def __init__(self, data: Samples, seed: int) -> None:
        self.shape, self._array, self._seed = data.shape, data.array, seed
        order = np.random.default_rng(seed).permutation(len(data))
        self._held_out, self._training = np.split(order, [ceil(HELD_OUT_SHARE * len(data))])

    def take(self, start: int, count: int) -> Batch:
        """The training samples ``start`` to ``start + count``."""
        times = as_count(start, "start", 0) + np.arange(as_count(count, "count", 0))
        passes, places = np.divmod(times, size := len(self._training))
        for number in np.unique(passes).tolist():
            during = passes == number
            places[during] = _order(self._seed, number, size)[places[during]]
        return Batch(self._read(self._training[places]))

    def held_out(self, count: int, at: int = 0) -> Batch:
        """The first ``count`` held-out samples, or all of them where there are fewer."""
        return Batch(self._read(self._held_out[: as_count(count, "count", 0)]))

    def _read(self, indices: Indices) -> Floats:
        return np.ascontiguousarray(self._array[indices], float)


@lru_cache(maxsize=8)
def _order(seed: int, number: int, size: int) -> Indices:
    return np.random.default_rng([seed, number, 1]).permutation(size)


def _checked(values: ArrayLike, name: str) -> np.ndarray:
    if isinstance(values, Cube):
        raise ValueError(f"{name} takes ready-made samples: pass a Cube as cube")
    try:
        array = np.asarray(values)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of samples that have one shape") from error
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, not {array.dtype}")
    if array.ndim < 3 or 0 in array.shape[1:]:
        raise ValueError(
            f"{name} must have shape (n_samples, J₁, …, J_N) with two or more modes, none of them "
            f"empty, not {array.shape}" + ": fold each row into a matrix" * (array.ndim == 2)
        )
    if len(array) < 2:
        raise ValueError(f"{name} needs at least two samples: one to learn from, one to hold out")
    if np.ma.is_masked(values):
        array = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
    peak = np.fmax.reduce(
        [np.fmax.reduce(np.abs(part, dtype=float), axis=None) for part in _parts(array)]
    )
    if peak > LARGEST_VALUE:
        raise ValueError(f"{name} holds infinity, or values above {LARGEST_VALUE:g}")
    if not peak > 0:
        raise ValueError(f"{name} holds nothing to learn: every value is zero or missing")
    return array


def _parts(array: np.ndarray) -> list[np.ndarray]:
    return np.array_split(array, min(len(array), ceil(array.size / STRIP_VALUES)))
