"""The part of a scene that the page shows, as it is and as a run rebuilds it."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from omdl_app.plots.levels import Box
from omdl_app.plots.one_band import DECODERS, Spectra
from omdl_app.timeline.cost import coding_seconds, decoding_seconds
from omdl_core import Cube, PatchStream, Settings
from omdl_core.data.tiling import map_patches
from omdl_core.experiments.sizes import Input, Sizes
from omdl_core.experiments.snapshot import Snapshot
from omdl_core.tensor import Floats, Indices

Window = tuple[slice, slice]
# A window as the key of a cache: its first row and the one after its last, and so its columns.
Bounds = tuple[tuple[int, int], ...]

LARGEST_SIDE = 160
MOST_VALUES = 5_000_000
# One band of whole spectra takes this share of the time that all of them do.
SHORTCUT_SHARE = 0.075


class SceneWindow:
    """A window onto one run's scene; or, where it has none, one held-out sample.

    Pictures are ``(rows, columns, bands)``. A sample's later modes count as its bands.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self.cube, self._shape, self._snapshot = snapshot.cube, snapshot.sizes.shape, snapshot
        stream = snapshot.stream
        self._held_out = stream.held_out_region if isinstance(stream, PatchStream) else None
        self.window = (slice(0, self._shape[0]), slice(0, self._shape[1]))
        self.bands = np.arange(math.prod(self._shape[2:]))
        if self.cube is not None and self._held_out is not None:
            self.window = _window(self.cube, self._held_out)
            self.bands = np.flatnonzero(self.cube.good_bands)
        self.is_noisy = snapshot.seen_cube is not self.cube
        self.bounds: Bounds = tuple((span.start, span.stop) for span in self.window)

    @property
    def corner(self) -> tuple[int, int]:
        return self.window[0].start, self.window[1].start

    def held_out(self, from_corner: bool = False) -> list[Box]:
        """The held-out region, as far as the window shows it."""
        if self._held_out is None:
            return []
        (top, bottom), (left, right) = (
            (max(region.start, window.start), min(region.stop, window.stop))
            for region, window in zip(self._held_out, self.window, strict=True)
        )
        row, column = self.corner if from_corner else (0, 0)
        return [Box(top - row, left - column, bottom - top, right - left)]

    def original(self, band: int | None = None) -> Floats:
        """What the errors are against: one of the good bands, counted from 0, or all of them."""
        return self._read(self.cube, band)

    def seen(self, band: int | None = None) -> Floats:
        """What the learner sees, with any noise that the run adds."""
        return self._read(self._snapshot.seen_cube, band)

    def reconstruction(self, band: int | None = None) -> Floats:
        snapshot = self._snapshot
        if band is not None and _shortcuts(snapshot.settings, snapshot.sizes, self.cube)[0]:
            return _spectra(snapshot.seen_cube, self.bounds, self._shape).rebuilt(snapshot, band)
        return self._rebuild(snapshot.reconstruct, band)

    def recovery(self, band: int | None = None, target: str | None = None) -> Floats:
        """All missing where the run has sensing off."""
        snapshot = self._snapshot
        if not snapshot.designs:
            return np.full_like(self.original(band), np.nan)
        if band is not None and _shortcuts(snapshot.settings, snapshot.sizes, self.cube)[1]:
            spectra = _spectra(snapshot.seen_cube, self.bounds, self._shape)
            return spectra.recovered(snapshot, band, target or snapshot.settings.target)
        return self._rebuild(lambda X: snapshot.recover(X, target), band)

    def _read(self, cube: Cube | None, band: int | None) -> Floats:
        if cube is None:
            return self._as_picture(self._snapshot.held_out(1).samples, band)
        return cube[*self.window, self.bands if band is None else int(self.bands[band])]

    def _rebuild(self, transform: Callable[[Floats], Floats], band: int | None) -> Floats:
        if (cube := self._snapshot.seen_cube) is None:
            return self._as_picture(transform(self._snapshot.held_out(1).samples), band)
        first, depth = 0, len(self.bands)
        if band is not None:
            # One band needs only the layer of patches that holds it.
            first, depth = min(band - band % self._shape[2], depth - self._shape[2]), self._shape[2]
        tiles = _tiles(cube, self.bounds, self._shape, first, depth)
        patches = transform(tiles.patches) if len(tiles.patches) else tiles.patches
        return tiles.picture(patches.astype(np.float32), None if band is None else band - first)

    def _as_picture(self, samples: Floats, band: int | None) -> Floats:
        picture = samples.reshape(*self._shape[:2], -1)
        return picture if band is None else picture[:, :, band]


def picture_seconds(settings: Settings, sizes: Sizes, given: Input, one_band: bool = True) -> float:
    """About how long a reconstruction and a recovery take together."""
    coding, decoding = coding_seconds(settings, sizes), decoding_seconds(settings, sizes)
    if not isinstance(given, Cube):
        return coding + decoding * settings.sensing
    rows, columns = (min(size, _side(given)) for size in given.shape[:2])
    lengths = rows, columns, 1 if one_band else int(given.good_bands.sum())
    count = math.prod(math.ceil(n / J) for n, J in zip(lengths, sizes.shape, strict=True))
    shares = (
        SHORTCUT_SHARE if one_band and has else 1 for has in _shortcuts(settings, sizes, given)
    )
    return count * (coding * next(shares) + decoding * next(shares) * settings.sensing)


def first_look(settings: Settings, sizes: Sizes, cube: Cube, band: int) -> Floats:
    """One good band of the clean window. Nothing needs to be compiled for this."""
    window = _window(cube, PatchStream(cube, sizes.shape, settings.seed).held_out_region)
    return cube[*window, int(np.flatnonzero(cube.good_bands)[band])]


def _shortcuts(settings: Settings, sizes: Sizes, cube: Cube | None) -> tuple[bool, bool]:
    """Whether `Spectra` can make the reconstruction, and the recovery."""
    if cube is None:
        return False, False
    *side, depth = sizes.shape
    fits = max(side) <= min(_side(cube), *cube.shape[:2])
    suits = fits and depth == cube.good_bands.sum() and depth > sizes.n_atoms[2]
    return suits and settings.coder == "subspace", suits and settings.decoder in DECODERS


class _Tiles:
    """The patches that cover some bands of a window, cut once for all the pictures of a run."""

    def __init__(self, cube: Cube, window: Window, shape: tuple[int, ...], bands: Indices) -> None:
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


# Each takes tens of megabytes.
@lru_cache(maxsize=4)
def _spectra(cube: Cube, bounds: Bounds, shape: tuple[int, ...]) -> Spectra:
    return Spectra(cube, (slice(*bounds[0]), slice(*bounds[1])), shape)


@lru_cache(maxsize=2)
def _tiles(cube: Cube, bounds: Bounds, shape: tuple[int, ...], first: int, depth: int) -> _Tiles:
    bands = np.flatnonzero(cube.good_bands)[first : first + depth]
    return _Tiles(cube, (slice(*bounds[0]), slice(*bounds[1])), shape, bands)


def _side(cube: Cube) -> int:
    return min(LARGEST_SIDE, math.isqrt(MOST_VALUES // cube.shape[2]))


def _window(cube: Cube, held_out: Window) -> Window:
    """The whole of a small cube; of a large one, a part that the held-out region's edge crosses."""
    side = _side(cube)

    def span(size: int, region: slice) -> slice:
        if region.start > 0:
            start = region.start - 2 * side // 3
        else:
            start = region.stop - side // 3 if region.stop < size else (size - side) // 2
        start = max(0, min(start, size - side))
        return slice(start, min(start + side, size))

    return span(cube.shape[0], held_out[0]), span(cube.shape[1], held_out[1])
