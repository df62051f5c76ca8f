"""Restoring a cube in overlapping tiles, and joining them into strips with no seam."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from omdl_core.data.cube import Cube
from omdl_core.data.raster import compact
from omdl_core.restoration.model import Model, Progress, unwatched
from omdl_core.restoration.outliers import repair
from omdl_core.restoration.scene import Layout, agree
from omdl_core.tensor import Floats, Mask
from omdl_core.threads import on_one_thread

OVERLAP = 16
LONGEST_SIDE = 176
SHORTEST_SIDE = 3 * OVERLAP
# Tiles are smaller where one of them, or a row of them, would hold more values than this.
TILE_VALUES = 2**22
ROW_VALUES = 2**25


class Tile(NamedTuple):
    """A window of the scene, and the holes in it."""

    rows: slice
    columns: slice
    holes: Mask


class Restored(NamedTuple):
    """A tile's values, and how many were gaps, spikes or dead, and on a stripe."""

    values: Floats
    filled: int
    replaced: int
    destriped: int


def split(layout: Layout) -> list[Tile]:
    """Tiles that cover the scene row by row. They depend on its shape alone."""
    (height, width), n_bands = layout.holes.shape, len(layout.varying)
    side = int(np.clip((TILE_VALUES / n_bands) ** 0.5, SHORTEST_SIDE, LONGEST_SIDE))
    tall = int(np.clip(ROW_VALUES / (width * n_bands), SHORTEST_SIDE, side))
    return [
        Tile(rows, columns, layout.holes[rows, columns])
        for rows in _spans(height, tall)
        for columns in _spans(width, side)
    ]


def _spans(length: int, longest: int) -> list[slice]:
    count = max(1, -(-(length - OVERLAP) // (longest - OVERLAP)))
    cuts = [(length - OVERLAP) * n // count for n in range(count + 1)]
    return [slice(cuts[n], cuts[n + 1] + OVERLAP) for n in range(count)]


class TileRestorer:
    """Restores any tile of one cube. It is small, so that it can be sent to a worker."""

    def __init__(self, model: Model | None, layout: Layout, outliers: bool) -> None:
        self._model, self._outliers = model, outliers
        self._varying, self._constants = layout.varying, layout.constants
        self._flags = layout.flags

    def __call__(self, cube: Cube, tile: Tile, progress: Progress = unwatched) -> Restored:
        values = self._flags.blank(cube[tile.rows, tile.columns])
        gaps, untouched = np.isnan(values), values[tile.holes]
        replaced = striped = np.zeros((*tile.holes.shape, 0), bool)
        if self._model is not None:
            with on_one_thread():
                replaced, striped = self._restore(self._model, values, tile.holes, progress)
        np.copyto(values, self._constants, where=gaps & ~np.isnan(self._constants))
        values[tile.holes] = untouched
        # An overlap is counted by the tile that comes first.
        own = tuple(slice(OVERLAP if span.start else 0, None) for span in (tile.rows, tile.columns))
        counts = (gaps & ~np.isnan(values), replaced, striped)
        return Restored(values, *(int(np.count_nonzero(mask[own])) for mask in counts))

    def _restore(
        self, model: Model, values: Floats, holes: Mask, progress: Progress
    ) -> tuple[Mask, Mask]:
        """In place. It returns where values were replaced, and where stripes were taken off."""
        observed, usable = values.take(model.bands, axis=2), self._varying[model.bands]
        copies = {
            band: place
            for band, place in model.copies.items()
            if self._varying[band] and agree(values[..., band], observed[..., place])
        }
        for band, place in copies.items():
            observed[..., place] = np.fmax(observed[..., place], values[..., band])
        observed[holes] = observed[..., ~usable] = np.nan
        replaced = striped = np.zeros(observed.shape, bool)
        if self._outliers:
            progress(0, "Finding stripes and spikes")
            seen = ~np.isnan(observed)
            observed, striped = repair(observed)
            replaced = seen & np.isnan(observed)
        if not np.isnan(observed).all():
            restored = model.restore(observed, holes, progress)
            if usable.any():
                places = np.flatnonzero(usable)
                values[..., compact(model.bands[places])] = restored[..., compact(places)]
            for band, place in copies.items():
                values[..., band] = restored[..., place]
        return replaced, striped


def join(
    tiles: Iterable[Tile], values: Iterable[Floats], shape: tuple[int, int, int]
) -> Iterator[tuple[int, Floats]]:
    """``(first_row, strip)`` from the top, given the tiles of `split`. Overlaps are cross-faded."""
    height, width, n_bands = shape
    above = None
    for rows, row in groupby(zip(tiles, values, strict=True), lambda pair: pair[0].rows):
        for tile, window in row:
            if not tile.columns.start:
                strip = np.empty((len(window), width, n_bands), window.dtype)
            place = strip[:, tile.columns].swapaxes(0, 1)
            beside = place[:OVERLAP].copy() if tile.columns.start else None
            strip[:, tile.columns] = window
            if beside is not None:
                _fade(beside, place)
        if above is not None:
            _fade(above, strip)
        end = len(strip) - (OVERLAP if rows.stop < height else 0)
        # Copies, so that nothing keeps this row of tiles alive while the next is made.
        for top in range(0, end, OVERLAP):
            yield rows.start + top, strip[top : min(top + OVERLAP, end)].copy()
        above = strip[end:].copy()
        del strip, place


def _fade(old: Floats, new: Floats) -> None:
    """Ease the start of ``new`` in from ``old``. Where the two agree, nothing changes."""
    ramp = np.cos(np.pi / 2 * (np.arange(OVERLAP) + 0.5) / OVERLAP) ** 2
    for share, before, line in zip(ramp, old, new, strict=False):
        line += share * (before - line)
