"""The part of a scene that the page shows, as it is and as a run rebuilds it."""

import math
from collections.abc import Callable
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from omdl_app.state.jobs import Stopped
from omdl_core import Cube, PatchStream, Settings
from omdl_core.data.tiling import map_patches
from omdl_core.experiments.cost import coding_seconds, decoding_seconds
from omdl_core.experiments.settings import SENSING_SETTINGS
from omdl_core.experiments.sizes import Sizes
from omdl_core.experiments.snapshot import Snapshot
from omdl_core.experiments.sources import open_source
from omdl_core.tensor import Floats, Indices

Window = tuple[slice, slice]

LARGEST_SIDE = 160
MOST_VALUES = 5_000_000
# Work is done in batches of about this long, so that it can be stopped. A decoder has a cost for
# each call, so they are no shorter.
BATCH_SECONDS = 0.2


class _Tiles:
    """The patches that cover some bands of a window, cut once for all the pictures of a run."""

    def __init__(self, cube: Cube, window: Window, shape: tuple[int, ...], bands: Indices) -> None:
        self._cube = cube  # Kept, since its id is part of the key to these tiles.
        stacks: list[Floats] = [np.empty((0, *shape))]

        def numbered(stack: Floats) -> Floats:
            done = sum(each.size for each in stacks)
            stacks.append(stack)
            return np.arange(done, done + stack.size, dtype=float).reshape(stack.shape)

        layer = cube[*window, bands]
        places = np.full(layer.shape, np.nan)
        if len(bands) == cube.good_bands.sum():
            strips = map_patches(cube, shape, numbered, *window)
            places = np.concatenate([strip[:, :, bands] for _, strip in strips])
        elif np.nan_to_num(layer).any():
            strips = map_patches(part := Cube(layer), shape, numbered)
            places = np.concatenate([strip for _, strip in strips])
            places[:, :, ~part.good_bands] = np.nan
        self.patches = np.concatenate(stacks)
        # Where each value lies among the patches, or -1 for one that is blank or missing.
        self._places = np.nan_to_num(places, nan=-1).astype(np.int32)
        self._missing = np.isnan(layer)

    def picture(self, patches: Floats, band: int | None) -> Floats:
        """Patches like ours, laid out as ours were cut."""
        part = np.s_[:, :, slice(None) if band is None else band]
        places = self._places[part]
        picture = np.where(self._missing[part], np.float32("nan"), np.float32(0))
        if patches.size:
            picture = np.where(places < 0, picture, patches.ravel()[places])
        return picture


_shared: "WeakValueDictionary[object, _Tiles]" = WeakValueDictionary()


def _tiles_of(cube: Cube, window: Window, shape: tuple[int, ...], first: int, depth: int) -> _Tiles:
    """Views and tabs on one scene share them, since they take tens of megabytes."""
    key = id(cube), *((span.start, span.stop) for span in window), shape, first, depth
    if (tiles := _shared.get(key)) is None:
        bands = np.flatnonzero(cube.good_bands)[first : first + depth]
        tiles = _shared[key] = _Tiles(cube, window, shape, bands)
    return tiles


class SceneWindow:
    """A window onto one run's scene, or one held-out sample of a synthetic stream.

    Pictures are ``(rows, columns, bands)``. A synthetic sample's later modes count as its bands.
    Making one raises `Stopped` soon after ``stop()`` turns true.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self.cube, self._shape = snapshot.cube, snapshot.sizes.shape
        self._snapshot = snapshot
        self._tiles: _Tiles | None = None
        self.stop: Callable[[], bool] = lambda: False
        self._pictures: dict[Any, Floats] = {}
        stream = snapshot.stream
        self.held_out = stream.held_out_region if isinstance(stream, PatchStream) else None
        self.window = (slice(0, self._shape[0]), slice(0, self._shape[1]))
        self.bands = np.arange(math.prod(self._shape[2:]))
        if self.cube is not None and self.held_out is not None:
            self.window = _window(self.cube, self.held_out)
            self.bands = np.flatnonzero(self.cube.good_bands)

    @property
    def corner(self) -> tuple[int, int]:
        return self.window[0].start, self.window[1].start

    def suits(self, snapshot: Snapshot) -> bool:
        """Whether another run's pictures would show the same scene."""
        return self.cube is not None and snapshot.cube is self.cube

    def move_to(self, snapshot: Snapshot) -> bool:
        """Follow the run. True if it has moved, so that the pictures must be made again."""
        before, self._snapshot = self._snapshot, snapshot
        changed = {name for _, values in snapshot.changes[len(before.changes) :] for name in values}
        if snapshot.n_samples != before.n_samples or not changed.issubset(SENSING_SETTINGS):
            self._pictures = {}
        elif changed:
            self._pictures = {k: v for k, v in self._pictures.items() if k[0] == "reconstruction"}
        return snapshot.n_samples != before.n_samples or bool(changed)

    def original(self, band: int | None = None) -> Floats:
        """What the errors are against: one of the good bands, counted from 0, or all of them."""
        return self._read(self.cube, band)

    def seen(self, band: int | None = None) -> Floats:
        """What the learner sees, with any noise that the run adds."""
        return self._read(self._snapshot.seen_cube, band)

    def reconstruction(self, band: int | None = None) -> Floats:
        return self._rebuild("reconstruction", self._snapshot.reconstruct, band)

    def recovery(self, band: int | None = None, target: str | None = None) -> Floats:
        """All missing where the run has sensing off."""
        snapshot = self._snapshot
        if not snapshot.designs:
            return np.full_like(self.original(band), np.nan)
        target = target or snapshot.settings.target
        return self._rebuild(target, lambda X: snapshot.recover(X, target), band)

    def _read(self, cube: Cube | None, band: int | None) -> Floats:
        if cube is None:
            return self._pick(self._as_picture(self._sample()), band)
        return cube[*self.window, self.bands if band is None else int(self.bands[band])]

    def _rebuild(
        self, name: str, transform: Callable[[Floats], Floats], band: int | None
    ) -> Floats:
        if (cube := self._snapshot.seen_cube) is None:
            return self._pick(self._as_picture(transform(self._sample())), band)
        first, depth = 0, len(self.bands)
        if band is not None:
            # One band needs only the layer of patches that holds it.
            first, depth = min(band - band % self._shape[2], depth - self._shape[2]), self._shape[2]
        tiles = self._tiles = _tiles_of(cube, self.window, self._shape, first, depth)
        if (key := (name, first, depth)) not in self._pictures:
            self._pictures[key] = self._transformed(transform, tiles.patches)
        return tiles.picture(self._pictures[key], None if band is None else band - first)

    def _transformed(self, transform: Callable[[Floats], Floats], patches: Floats) -> Floats:
        run = self._snapshot.settings, self._snapshot.sizes
        count = math.ceil(BATCH_SECONDS / max(coding_seconds(*run), decoding_seconds(*run)))
        result: np.ndarray = np.empty(patches.shape, np.float32)
        for first in range(0, len(patches), count):
            if self.stop():
                raise Stopped
            result[first : first + count] = transform(patches[first : first + count])
        return result

    def _sample(self) -> Floats:
        return self._snapshot.held_out(1).samples

    def _as_picture(self, samples: Floats) -> Floats:
        return samples.reshape(*self._shape[:2], -1)

    @staticmethod
    def _pick(picture: Floats, band: int | None) -> Floats:
        return picture if band is None else picture[:, :, band]


def first_look(settings: Settings, sizes: Sizes, cube: Cube, band: int) -> tuple[Floats, Floats]:
    """One good band, clean and as a run will see it. Nothing needs to be compiled for this."""
    stream = open_source(settings, sizes, cube).stream
    place = *_window(cube, stream.held_out_region), int(np.flatnonzero(cube.good_bands)[band])
    return cube[place], stream.cube[place]


def _window(cube: Cube, held_out: Window) -> Window:
    """The whole of a small cube; of a large one, a part that the held-out region's edge crosses."""
    side = min(LARGEST_SIDE, math.isqrt(MOST_VALUES // cube.shape[2]))

    def span(size: int, region: slice) -> slice:
        if region.start > 0:
            start = region.start - 2 * side // 3
        else:
            start = region.stop - side // 3 if region.stop < size else (size - side) // 2
        start = max(0, min(start, size - side))
        return slice(start, min(start + side, size))

    return span(cube.shape[0], held_out[0]), span(cube.shape[1], held_out[1])
