"""One run of a search, and the two parts of the held-out data: one to choose on, one to confirm."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import ceil
from time import thread_time

import numpy as np

from omdl_core.data.cube import Cube
from omdl_core.data.patches import HELD_OUT, TRAINING, PatchStream
from omdl_core.data.placement import Region, Side, looks_empty, read_usable, split
from omdl_core.data.samples import HELD_OUT_SHARE, Samples
from omdl_core.data.stream import Batch
from omdl_core.experiments.scoring import error_on, one_score
from omdl_core.experiments.snapshot import Snapshot
from omdl_core.experiments.sweeps.measure import ready_run
from omdl_core.experiments.sweeps.plan import PlannedRun, Scores
from omdl_core.experiments.sweeps.scenes import PortableScene
from omdl_core.tensor import Floats, Indices

# Where a cube is too large to list all its usable patches, this many stand for them.
DRAWN_CORNERS = 512
# To score all the patches early on would cost more than pruning saves.
EARLY_HELD_OUT = 40


@dataclass(frozen=True)
class SearchRun(PlannedRun):
    """It stops at any sample in ``limits`` where its loss is above the limit."""

    limits: Mapping[int, float]
    confirming: bool = False


def loss_of(score: str, value: float) -> float:
    """A score in the form in which lower is better."""
    return 1 - value if score == "found" else value


def early(score: str, at: int) -> str:
    """The column for a point on the learning curve."""
    return f"{score}_at_{at}"


@dataclass(frozen=True)
class MeasureSearchRun:
    """``parts`` are a scene's two: see `held_out_parts`."""

    scene: PortableScene
    score: str
    parts: tuple[Region, Region] | None
    # A search's runs share their patches. Holding the noisy scene also spares making it again.
    _last: dict[Hashable, Batch] = field(default_factory=dict, repr=False)

    def __call__(self, task: SearchRun) -> Scores:
        given = self.scene.input
        run = ready_run(task, self._shares[0] if isinstance(given, Samples) else given)
        snapshot, scores, seconds = run.snapshot(), {}, 0.0
        held_out = self._held_out(snapshot, task.confirming)
        for at in (*task.limits, task.samples):
            start = thread_time()
            snapshot = run.advance(at - run.n_samples)
            seconds += thread_time() - start
            if held_out is None:
                value = one_score(snapshot, self.score)
            else:
                estimate = snapshot.reconstruct if self.score == "nrmse" else snapshot.recover
                batch = _first_few(held_out) if at in task.limits else held_out
                value = error_on(snapshot, batch, estimate(batch.samples))
            if not np.isfinite(value):
                raise ValueError(f"its {self.score} is not a number")
            scores[early(self.score, at) if at in task.limits else self.score] = value
            if loss_of(self.score, value) > task.limits.get(at, np.inf):
                break
        return scores | {"seconds": round(seconds, 4)}

    def _held_out(self, snapshot: Snapshot, confirming: bool) -> Batch | None:
        """None where the run's own will do: a synthetic stream has new ones for each seed."""
        if snapshot.data is not None and confirming:
            return Batch(np.array(self._shares[1][: snapshot.settings.n_held_out], float))
        if snapshot.cube is None or snapshot.seen_cube is None:
            return None
        key = snapshot.seen_cube, snapshot.sizes.shape, snapshot.settings.seed, confirming
        if (batch := self._last.get(key)) is None:
            part = self._part(snapshot.cube, snapshot.sizes.shape, confirming)
            seen = _patches(snapshot.seen_cube, snapshot, part)
            noisy = snapshot.seen_cube is not snapshot.cube
            batch = Batch(seen, _patches(snapshot.cube, snapshot, part) if noisy else None)
            self._last.clear()
            self._last[key] = batch
        return batch

    def _part(self, cube: Cube, shape: tuple[int, ...], confirming: bool) -> Side:
        size = shape[0], shape[1]
        assert self.parts is not None
        region, (_, corners) = self.parts[confirming], _held_out_corners(cube, size)
        low, high = np.transpose([(each.start, each.stop) for each in region])
        if not (inside := ((corners >= low) & (corners + size <= high)).all(axis=1)).any():
            raise ValueError("patches of this shape do not fit the scene's held-out parts")
        return Side(region, corners[inside])

    @cached_property
    def _shares(self) -> tuple[Samples, np.ndarray]:
        assert isinstance(self.scene.input, Samples)
        return set_aside(self.scene.input)


def set_aside(data: Samples) -> tuple[Samples, np.ndarray]:
    """What every run is given, and a fifth that none learns from and only confirmation scores."""
    order = np.random.default_rng(0).permutation(len(data))
    aside, rest = np.split(order, [ceil(HELD_OUT_SHARE * len(data))])
    return Samples(data.array[np.sort(rest)], data.name), data.array[aside]


def held_out_parts(cube: Cube, shape: tuple[int, ...]) -> tuple[Region, Region]:
    """A scene's held-out region in two parts that share no pixel, with about equal patches."""
    region, corners = _held_out_corners(cube, (shape[0], shape[1]))
    for axis in np.argsort(-np.ptp(corners, axis=0), kind="stable").tolist():
        starts, extent = corners[:, axis], region[axis]
        at = max(int(np.median(starts) + shape[axis] / 2), int(starts.min()) + shape[axis])
        if at <= starts.max():
            across = region[1 - axis]
            first, second = (
                (across, part) if axis else (part, across)
                for part in (slice(extent.start, at), slice(at, extent.stop))
            )
            return first, second
    raise ValueError(
        f"{cube.name} has no room for two separate held-out patches of {shape[0]} × {shape[1]}, "
        "one to search on and one to confirm on: use smaller patches"
    )


def _held_out_corners(cube: Cube, size: tuple[int, int]) -> tuple[Region, Indices]:
    side = split(cube, size)[HELD_OUT]
    if side.corners is not None:
        return side.region, side.corners
    low, high = np.transpose([(each.start, each.stop) for each in side.region])
    random, found = np.random.default_rng(0), list[tuple[int, int]]()
    while len(found) < DRAWN_CORNERS:
        row, column = random.integers(low, high - size + 1).tolist()
        if not looks_empty(cube, row, column) and read_usable(cube, row, column, size) is not None:
            found.append((row, column))
    return side.region, np.array(found)


def _first_few(batch: Batch) -> Batch:
    clean = None if batch.clean is None else batch.clean[:EARLY_HELD_OUT]
    return Batch(batch.samples[:EARLY_HELD_OUT], clean)


def _patches(cube: Cube, snapshot: Snapshot, part: Side) -> Floats:
    stream = _PartStream(cube, snapshot.sizes.shape, snapshot.settings.seed, part)
    return stream.held_out(snapshot.settings.n_held_out).samples


class _PartStream(PatchStream):
    def __init__(self, cube: Cube, shape: tuple[int, ...], seed: int, part: Side) -> None:
        super().__init__(cube, shape, seed)
        self._sides = self._sides[TRAINING], part
