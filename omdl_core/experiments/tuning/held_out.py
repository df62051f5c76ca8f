"""Held-out data in two parts that share no value: one to search on, and one to confirm on."""

from math import ceil

import numpy as np

from omdl_core.data.cube import Cube
from omdl_core.data.patches import HELD_OUT, TRAINING, PatchStream
from omdl_core.data.placement import Side, looks_empty, read_usable, split
from omdl_core.data.samples import HELD_OUT_SHARE, Samples
from omdl_core.data.stream import Batch
from omdl_core.experiments.snapshot import Snapshot
from omdl_core.tensor import Indices

# Where a cube is too large to list all its usable patches, this many stand for them.
DRAWN_CORNERS = 1024
MOST_STRIPES = 12


def set_aside(data: Samples) -> tuple[Samples, np.ndarray]:
    """What every run is given, and a fifth that none learns from and only confirmation scores."""
    order = np.random.default_rng(0).permutation(len(data))
    aside, rest = np.split(order, [ceil(HELD_OUT_SHARE * len(data))])
    return Samples(data.array[np.sort(rest)], data.name), data.array[aside]


class Stripes:
    """A scene's held-out region, cut into stripes that go to the two parts in turn.

    Two halves would often hold different ground, and want different settings.
    """

    def __init__(self, cube: Cube, shape: tuple[int, ...]) -> None:
        self._corners = {(size := (shape[0], shape[1])): (corners := _usable_corners(cube, size))}
        for self._axis in np.argsort(-np.ptp(corners, axis=0), kind="stable").tolist():
            starts, side = corners[:, self._axis], size[self._axis]
            first, end = starts.min(), starts.max() + side
            most = int(np.clip((end - first) // (1.5 * side), 2, MOST_STRIPES))
            even = (np.linspace(first, end, n + 1)[1:-1].astype(int) for n in range(most, 1, -1))
            for self._edges in (*even, np.array([first + side])):
                if all(len(self._within(corners, size, part)) for part in (False, True)):
                    return
        raise ValueError(
            f"{cube.name} has no room for two separate held-out patches of {size[0]} × {size[1]}, "
            "one to search on and one to confirm on: use smaller patches"
        )

    def patches(self, snapshot: Snapshot, confirming: bool) -> Batch:
        """As ``snapshot.held_out()``, from one part."""
        clean, seen, shape = snapshot.cube, snapshot.seen_cube, snapshot.sizes.shape
        assert clean is not None
        assert seen is not None
        if (size := (shape[0], shape[1])) not in self._corners:
            self._corners[size] = _usable_corners(clean, size)
        if not len(corners := self._within(self._corners[size], size, confirming)):
            raise ValueError("patches of this shape do not fit the scene's held-out stripes")
        seed, count = snapshot.settings.seed, snapshot.settings.n_held_out
        samples = _Placed(seen, shape, seed, corners).held_out(count).samples
        if seen is clean:
            return Batch(samples)
        return Batch(samples, _Placed(clean, shape, seed, corners).held_out(count).samples)

    def _within(self, corners: Indices, size: tuple[int, int], confirming: bool) -> Indices:
        starts = corners[:, self._axis]
        first, last = np.digitize([starts, starts + size[self._axis] - 1], self._edges)
        return corners[(first == last) & (first % 2 == confirming)]


class _Placed(PatchStream):
    def __init__(self, cube: Cube, shape: tuple[int, ...], seed: int, corners: Indices) -> None:
        super().__init__(cube, shape, seed)
        self._sides = self._sides[TRAINING], Side(self.held_out_region, corners)


def _usable_corners(cube: Cube, size: tuple[int, int]) -> Indices:
    side = split(cube, size)[HELD_OUT]
    if side.corners is not None:
        return side.corners
    low, high = np.transpose([(each.start, each.stop) for each in side.region])
    random, found = np.random.default_rng(0), list[tuple[int, int]]()
    while len(found) < DRAWN_CORNERS:
        row, column = random.integers(low, high - size + 1).tolist()
        if not looks_empty(cube, row, column) and read_usable(cube, row, column, size) is not None:
            found.append((row, column))
    return np.array(found)
