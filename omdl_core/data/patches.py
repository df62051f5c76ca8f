"""An endless stream of patches drawn at random from a cube."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from omdl_core.data.cube import Cube, as_cube, preload, read_into
from omdl_core.data.gaps import fill_spectra
from omdl_core.data.placement import NoPatchError, Side, looks_empty, read_usable, split
from omdl_core.data.raster import compact
from omdl_core.data.stream import Batch
from omdl_core.tensor import Floats, Indices
from omdl_core.validation import PerMode, Seed, as_count, as_generator, check_at_most, per_mode

DEFAULT_SIDE = 8
BLOCK = 256
TRAINING, HELD_OUT = 0, 1


class PatchStream:
    """Patches of ``shape`` (rows, columns, good bands) that avoid the cube's missing pixels.

    Training patches never touch ``held_out_region``, a pair of row and column slices. It is the
    last third of the rows, unless the cube's size or its gaps call for another split.

    In a ``speckled`` cube hardly a pixel is whole, so there a pixel may miss up to a quarter of
    its bands, and these are interpolated along its spectrum.

    Examples
    --------
    >>> stream = PatchStream(Cube(np.ones((30, 20, 6))), (4, 4, 6))
    >>> stream.take(0, 5).samples.shape, stream.held_out_region
    ((5, 4, 4, 6), (slice(20, 30, None), slice(0, 20, None)))
    """

    def __init__(self, cube: Cube, shape: PerMode, random_state: Seed = 0) -> None:
        self.cube = cube
        self.shape = per_mode(shape, 3, "the patch shape")
        self._seed = int(as_generator(random_state).integers(2**63))
        self._good = good_band_indices(cube)
        limits = (*cube.shape[:2], len(self._good))
        check_at_most(self.shape, "the patch shape", limits, "the cube's size, in good bands")
        self._sides = split(cube, (self.shape[0], self.shape[1]))
        self.held_out_region = self._sides[HELD_OUT].region

    def take(self, start: int, count: int) -> Batch:
        """The training patches ``start`` to ``start + count``."""
        return self._draw(TRAINING, as_count(start, "start", 0), as_count(count, "count", 0))

    def held_out(self, count: int, at: int = 0) -> Batch:
        """The first ``count`` held-out patches. A scene stays the same, whatever ``at`` is."""
        return self._draw(HELD_OUT, 0, as_count(count, "count", 0))

    def _draw(self, purpose: int, start: int, count: int) -> Batch:
        side = self._sides[purpose]
        samples = np.empty((count, *self.shape))
        for t, sample in enumerate(samples, start):
            if side.corners is None:
                self._find(sample, side, np.random.default_rng((self._seed, purpose, t)))
                continue
            if t == start or t % BLOCK == 0:
                places = self._places(side.corners, (self._seed, purpose, t // BLOCK))
            self._read(sample, places[t % BLOCK].tolist())
        return Batch(samples)

    def _places(self, corners: Indices, seed: tuple[int, ...]) -> Indices:
        """A block of rows, columns and first bands."""
        rng = np.random.default_rng(seed)
        chosen = corners[rng.integers(len(corners), size=BLOCK)]
        return np.column_stack([chosen, rng.integers(self._n_offsets, size=BLOCK)])

    @property
    def _n_offsets(self) -> int:
        return len(self._good) - self.shape[2] + 1

    def _read(self, out: Floats, place: Sequence[int]) -> None:
        rows, columns, bands = (
            slice(at, at + size, 1) for at, size in zip(place, self.shape, strict=True)
        )
        if self.cube.speckled:
            window = self.cube[rows, columns, self._good]
            fill_spectra(window)
            out[...] = window[:, :, bands]
        else:
            read_into(self.cube, out, rows, columns, compact(self._good[bands]))

    def _find(self, out: Floats, side: Side, rng: np.random.Generator) -> None:
        """Try corners until one is usable. The split has shown that enough of them are."""
        height, width, depth = self.shape
        rows, columns = side.region
        while True:
            row = int(rng.integers(rows.start, rows.stop - height + 1))
            column = int(rng.integers(columns.start, columns.stop - width + 1))
            if looks_empty(self.cube, row, column):
                continue
            if (window := read_usable(self.cube, row, column, (height, width))) is not None:
                break
        if self.cube.speckled:
            fill_spectra(window)
        first = rng.integers(self._n_offsets)
        out[...] = window[:, :, first : first + depth]


def default_patch_shape(cube: Cube) -> tuple[int, int, int]:
    """Whole spectra of 8 × 8 pixels, or of fewer where the cube is small or full of gaps.

    >>> default_patch_shape(Cube(np.ones((7, 7, 425))))
    (3, 3, 425)
    """
    n_bands = len(good_band_indices(cube))
    for side in range(DEFAULT_SIDE, 0, -1):
        size = (min(side, cube.shape[0]), min(side, cube.shape[1]))
        try:
            split(cube, size)
        except NoPatchError:
            continue
        return (*size, n_bands)
    raise ValueError(
        f"{cube.name} has no complete patch to learn from and another to hold out: "
        "fewer than two of its pixels are free of missing values"
    )


def good_band_indices(cube: Cube) -> Indices:
    """The good bands of a cube that is about to be read in many patches."""
    preload(as_cube(cube))
    if not cube.good_bands.any():
        raise ValueError(f"{cube.name} has no good band: all are listed as bad, zero or missing")
    return np.flatnonzero(cube.good_bands)
