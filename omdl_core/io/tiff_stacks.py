"""What tifffile reads: stacks with a page for each plane, and compressions that GDAL lacks."""

import json
import re
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import lru_cache
from html import unescape
from io import BytesIO
from itertools import pairwise, product
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.io import MemoryFile
from tifffile import TiffFile, TiffPage, imwrite

from omdl_core.data.cf.attributes import parse_numbers
from omdl_core.data.cf.bands import BandLists
from omdl_core.data.cf.variable import Catalogue, Frame, Variable
from omdl_core.data.raster import Bands, Raster, TransposedRaster
from omdl_core.io import gdal
from omdl_core.io.contents import Contents, Selection
from omdl_core.io.errors import AmbiguousCubeError, damage_as_value_error
from omdl_core.io.geotiff import describe
from omdl_core.io.limits import CACHE_BYTES, check_chunk, check_ratio, check_whole
from omdl_core.io.raw import INTERLEAVES, RawRaster, SharedFile, strides_of
from omdl_core.io.variables import choose

# What a user chooses between where the file does not say which way round it is, as axes.
ORDERS = {"pages-are-bands": "byx", "pages-are-rows": "yxb"}
# GeoTIFF's tags, and GDAL's own two.
GDAL_METADATA, GDAL_NODATA, GEO_ASCII = 42112, 42113, 34737
GDAL_TAGS = (33550, 33922, 34264, 34735, 34736, GEO_ASCII, GDAL_METADATA, GDAL_NODATA)
DIMENSIONS = {"Y": "y", "X": "x", "T": "time", "Z": "z"} | dict.fromkeys("CSE", "channel")


def read_stack(tiff: TiffFile, path: Path, pages: list[TiffPage], selection: Selection) -> Contents:
    """The pages have one sample each, and are stored alike."""
    first, dtype = pages[0], np.dtype(pages[0].dtype)
    shape, names = _shape(first, len(pages))
    if selection.variable in ORDERS:
        selection = replace(
            selection, variable=None, axes=selection.axes or ORDERS[selection.variable]
        )

    def load() -> np.ndarray:
        check_whole(prod(shape) * dtype.itemsize)
        return np.stack([page.asarray() for page in pages]).reshape(shape)

    def raster(axes: Sequence[int], frame: Frame) -> Raster:
        down, across = len(shape) - 2, len(shape) - 1
        if down in frame or across in frame:
            return replace(stack, raster=None).open(axes, frame)
        numbers = np.arange(len(pages)).reshape(shape[:-2])
        some = [pages[n] for n in numbers[tuple(frame.get(n, slice(None)) for n in range(down))]]
        stored = in_place(path, some, tiff.byteorder) or TiffChunks(path, some)
        return TransposedRaster(stored, [{down: 0, across: 1}.get(axis, 2) for axis in axes])

    stack = Variable("stack", shape, dtype, load, dimensions=names, raster=raster)
    choice = choose(Catalogue([stack]), selection)
    why = choice.layout.why if choice.layout else None
    if why is None:
        choice = choose(
            Catalogue([stack]), replace(selection, axes=_default_axes(first, choice.shape))
        )
        why = None if first.is_shaped else "as a stack of images is usually stored"
    stacked = choice.contents(Catalogue([]), selection, path, "TIFF")
    contents = with_tags_of(first, stacked.raster, path)
    contents.axes, contents.why_axes = stacked.axes, why
    if choice.name != stack.name:
        contents.notes |= stacked.notes
    contents.bands = contents.bands.completed_by(_channels(tiff, first, choice.shape[2]))
    return contents


def with_tags_of(page: TiffPage, raster: Raster, path: Path) -> Contents:
    """For values that GDAL does not read. It still reads their tags, from a copy with one pixel."""
    axes = "yxb" if page.shaped[4] > 1 else "byx"
    tags = [page.tags[code].astuple() for code in GDAL_TAGS if code in page.tags]
    if not tags:
        return Contents(raster, (path,), "TIFF", axes, "as TIFF stores an image")
    pixel, copy = np.zeros((1, 1, raster.shape[2]), np.result_type(raster.dtype, "u1")), BytesIO()
    layout: dict[str, Any] = {"planarconfig": "contig"} if pixel.size > 1 else {}
    imwrite(copy, pixel, byteorder=page.parent.byteorder, photometric=1, extratags=tags, **layout)
    with (
        gdal.settings(),
        MemoryFile(copy.getvalue()) as file,
        closing(gdal.open_tiff(file.name)) as dataset,
    ):
        return replace(describe(dataset, raster, list(range(pixel.size)), path), axes=axes)


def stated_shape(description: str) -> tuple[tuple[int, ...], tuple[str, ...]]:
    """The array's shape and the names of its axes, as far as tifffile recorded them."""
    with suppress(ValueError, KeyError, TypeError):
        stated = json.loads(description)
        shape, letters = tuple(map(int, stated["shape"])), stated.get("axes", "").upper()
        names = tuple(DIMENSIONS.get(letter, "") for letter in letters)
        return shape, names if len(names) == len(shape) else ()
    return (), ()


def _shape(page: TiffPage, n_pages: int) -> tuple[tuple[int, ...], tuple[str, ...]]:
    """The stack's shape and dimensions, from tifffile's, ImageJ's or OME's description."""
    text, plane = page.description, (page.imagelength, page.imagewidth)
    sizes: dict[str, str] = {}
    if text.startswith("ImageJ="):
        counts = dict(re.findall(r"^(frames|slices|channels)=(\d+)", text, re.MULTILINE))
        sizes = dict(
            zip(
                "TZC",
                (counts.get(key, "1") for key in ("frames", "slices", "channels")),
                strict=True,
            )
        )
    elif pixels := re.search(r"<(?:\w+:)?Pixels\s([^<>]*)>", text):
        fields = dict(re.findall(r"""\b(\w{1,20})=["']([^"']*)""", pixels[1]))
        order = fields.get("DimensionOrder", "XYCZT")[:1:-1]
        sizes = {letter: fields.get(f"Size{letter}", "1") for letter in order}
    long = {DIMENSIONS.get(letter, ""): int(size) for letter, size in sizes.items() if size != "1"}
    if long:
        leading, names = tuple(long.values()), (*long, "y", "x")
    else:
        shape, names = stated_shape(text)
        # tifffile takes a last axis of length 1 for a page's one sample.
        while len(shape) > 2 and shape[-1] == 1 and shape[-2:] != plane:
            shape, names = shape[:-1], names[:-1]
        leading, names = (shape[:-2], names) if shape[-2:] == plane else ((), ())
    if prod(leading) == 1:
        return (n_pages, *plane), ("", *names[-2:]) if names else ()
    repeats, rest = divmod(n_pages, prod(leading) or n_pages + 1)
    if rest:
        raise ValueError(f"it has {n_pages} pages, where its description gives {prod(leading)}")
    # Several stacks of one shape may follow each other.
    return (repeats, *leading, *plane), ("frame", *names) if names else ()


def _default_axes(page: TiffPage, stored: Sequence[int]) -> str:
    """Pages are bands. But given (rows, columns, bands), tifffile writes a page for each row.

    That shows only in the scene being square when so read. Where it would only be much nearer to
    square, the user has to say.
    """
    n_pages, height, width = stored
    if not page.is_shaped:
        return "byx"
    if n_pages == height != width:
        return "yxb"
    if max(height / width, width / height) > 1.5 * max(height / n_pages, n_pages / height):
        raise AmbiguousCubeError(list(ORDERS))
    return "byx"


def _channels(tiff: TiffFile, page: TiffPage, n_bands: int) -> BandLists:
    """OME's channels, or ImageJ's labels, which often hold the wavelengths."""
    channels = re.findall(r"<(?:\w+:)?Channel\s([^<>]*)>", page.description)

    def each(key: str) -> list[str]:
        found = (re.search(rf'\b{key}="([^"]*)"', text) for text in channels)
        return [unescape(match[1]) for match in found if match]

    names = each("Name") or (tiff.imagej_metadata or {}).get("Labels", [])
    centres = each("EmissionWavelength")
    return BandLists.of(
        np.array(centres, float) if len(centres) == n_bands else None,
        next(iter(each("EmissionWavelengthUnit")), "nm" if centres else None),
        names=list(map(str, names)) if np.shape(names) == (n_bands,) else None,
        source="the TIFF's description",
    )


def in_place(path: Path, pages: Sequence[TiffPage], byte_order: str) -> Raster | None:
    """Values that lie in the file as in an array are read in place, however large a strip is."""
    first = pages[0]
    if not all(page.is_final and all(page.dataoffsets) for page in pages):
        return None
    shape = (first.imagelength, first.imagewidth, len(pages) * first.samplesperpixel)
    dtype = np.dtype(first.dtype).newbyteorder("<" if byte_order == "<" else ">")
    starts = [page.dataoffsets[0] for page in pages]
    strides = strides_of(shape, dtype, INTERLEAVES["bip" if first.shaped[4] > 1 else "bsq"])
    if len(pages) > 1:
        steps = {after - before for before, after in pairwise(starts)}
        if len(steps) > 1 or min(steps) < strides[2]:
            return None
        strides[2] = steps.pop()
    return RawRaster(path, shape, dtype, strides, starts[0])


class TiffChunks(Raster):
    """One page with every band, or one for each. Only the strips or tiles touched are unpacked."""

    direct = False

    def __init__(self, path: Path, pages: Sequence[TiffPage]) -> None:
        page, dtype = pages[0], np.dtype(pages[0].dtype)
        planes, _, n_rows, n_columns, depth = page.shaped
        self.shape, self.dtype = (n_rows, n_columns, len(pages) * planes * depth), dtype
        height = page.tilelength if page.is_tiled else min(page.rowsperstrip, n_rows)
        self._chunk = (height, page.tilewidth if page.is_tiled else n_columns, depth)
        self.rows_per_chunk = height
        chunk_bytes = prod(self._chunk) * dtype.itemsize
        check_chunk(chunk_bytes)
        check_ratio(prod(self.shape) * dtype.itemsize, path)
        self._grid = (planes, -(-n_rows // height), -(-n_columns // self._chunk[1]))
        if any(len(each.dataoffsets) < prod(self._grid) for each in pages):
            raise ValueError("it is incomplete: some strips or tiles are not listed")
        # Making a decoder may read tags, so it is done while the TIFF is still open.
        self._pages = [(each, each.decode) for each in pages]
        # What chunks hold that are left out of the file.
        self._fill = parse_numbers(page.tags.valueof(GDAL_NODATA) or "0", "GDAL_NODATA", 1)[0]
        self._file = SharedFile(path)
        self._cached = lru_cache(max(1, CACHE_BYTES // (chunk_bytes + 512)))(self._unpack)

    def read(self, rows: slice, columns: slice, bands: Bands) -> np.ndarray:
        wanted = [
            np.arange(n)[part] for n, part in zip(self.shape, (rows, columns, bands), strict=True)
        ]
        window = np.empty([len(indices) for indices in wanted], self.dtype)
        with damage_as_value_error(self._file.name):
            for pieces in product(*map(_by_chunk, wanted, self._chunk)):
                chunk, target, source = zip(*pieces, strict=True)
                window[target] = self._cached(*chunk)[source]
        return window

    def _unpack(self, down: int, across: int, plane: int) -> np.ndarray:
        number, plane = divmod(plane, self._grid[0])
        page, decode = self._pages[number]
        index = (plane * self._grid[1] + down) * self._grid[2] + across
        offset, length = page.dataoffsets[index], page.databytecounts[index]
        if not offset or not length:
            return np.broadcast_to(np.array(self._fill).astype(self.dtype), self._chunk)
        packed = bytearray(length)
        self._file.read_into(memoryview(packed), offset)
        values = decode(bytes(packed), index, jpegtables=page.jpegtables)[0]
        if values is None:
            raise ValueError("a strip or tile is damaged")
        return values[0]

    def close(self) -> None:
        self._file.close()
        self._cached.cache_clear()


def _by_chunk(indices: np.ndarray, size: int) -> list[tuple[int, slice, Bands]]:
    """For each chunk on an axis: its number, its place in the window, and what it gives to it."""
    numbers, starts = np.unique(indices // size, return_index=True)
    steps = np.unique(np.diff(indices)).tolist() or [1]
    inside = (indices % size).tolist()
    pieces = []
    for number, start, stop in zip(
        numbers.tolist(), starts.tolist(), [*starts[1:].tolist(), len(indices)], strict=True
    ):
        even = slice(inside[start], inside[stop - 1] + 1, steps[0])
        source: Bands = even if len(steps) == 1 else np.array(inside[start:stop])
        pieces.append((number, slice(start, stop), source))
    return pieces
