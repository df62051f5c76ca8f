"""Apply a function of patches to a whole cube, a strip of rows at a time."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from omdl_core.data.cube import Cube
from omdl_core.data.gaps import fill_window
from omdl_core.data.patches import good_band_indices
from omdl_core.data.raster import compact
from omdl_core.tensor import Floats, Indices
from omdl_core.validation import PerMode, per_mode

Transform = Callable[[Floats], Floats]

# Small enough to stay in the processor's cache, large enough to hide the cost of a call.
STRIP_VALUES = BATCH_VALUES = 2**19


def map_patches(
    cube: Cube,
    shape: PerMode,
    transform: Transform,
    rows: slice = slice(None),
    columns: slice = slice(None),
) -> Iterator[tuple[int, Floats]]:
    """Cover a region with patches, transform them, and yield ``(first_row, strip)`` from the top.

    ``first_row`` counts in the cube, and a strip is (some rows, the region's columns, all bands).
    ``transform`` maps a finite stack ``(n, *shape)`` over the good bands to one of the same shape.
    The last patch on each axis steps back to end at the edge, and an axis shorter than a patch is
    mirrored. Missing values stay missing, and bad bands pass through.

    >>> strips = map_patches(Cube(np.ones((5, 7, 6))), (4, 4, 6), lambda stack: 2 * stack)
    >>> [(row, strip.shape, float(strip.mean())) for row, strip in strips]
    [(0, (5, 7, 6), 2.0)]
    """
    sizes = per_mode(shape, 3, "the patch shape")
    good = compact(good_band_indices(cube))
    down, across = _span(rows, cube.shape[0], "rows"), _span(columns, cube.shape[1], "columns")
    tops = (down.start + patch_starts(len(down), sizes[0])).tolist()
    per_strip = max(1, STRIP_VALUES // (sizes[0] * len(across) * cube.shape[2]))
    for n in range(0, len(tops), per_strip):
        top, *_ = group = tops[n : n + per_strip]
        strip = cube[top : min(group[-1] + sizes[0], down.stop), columns]
        strip[:, :, good] = _map_window(strip[:, :, good], sizes, transform)
        # Rows that the next strip's patches cover again are left to that strip.
        end = tops[n + per_strip] if n + per_strip < len(tops) else down.stop
        yield top, strip[: end - top]


def _span(part: slice, size: int, name: str) -> range:
    span = range(size)[part] if isinstance(part, slice) else None
    if not span or span.step != 1:
        raise ValueError(f"{name} must be a slice of 0:{size}, not empty and with no step: {part}")
    return span


def patch_starts(length: int, size: int) -> Indices:
    """Along one axis. The last patch steps back to end at the edge."""
    return np.minimum(np.arange(0, length, size), max(length - size, 0))


def _map_window(window: Floats, sizes: tuple[int, ...], transform: Transform) -> Floats:
    missing = np.isnan(window)
    if missing.all():
        return window
    if has_gaps := missing.any():
        fill_window(window)
    lack = [(0, max(size - length, 0)) for size, length in zip(sizes, window.shape, strict=True)]
    padded = np.pad(window, lack, mode="symmetric") if np.any(lack) else window
    result = _map_tiles(padded, sizes, transform)[tuple(map(slice, window.shape))]
    if has_gaps:
        result[missing] = np.nan
    return result


def _map_tiles(window: Floats, sizes: tuple[int, ...], transform: Transform) -> Floats:
    result = np.empty(window.shape)
    before = sliding_window_view(window, sizes)
    after = sliding_window_view(result, sizes, writeable=True)
    grid = np.meshgrid(*map(patch_starts, window.shape, sizes), indexing="ij")
    corners = np.reshape(grid, (3, -1))
    per_batch = max(1, BATCH_VALUES // before[0, 0, 0].size)
    for n in range(0, corners.shape[1], per_batch):
        batch = tuple(corners[:, n : n + per_batch])
        stack = np.ascontiguousarray(before[batch])
        mapped = transform(stack)
        if np.shape(mapped) != stack.shape:
            raise ValueError(f"transform turned shape {stack.shape} into {np.shape(mapped)}")
        after[batch] = mapped
    return result
