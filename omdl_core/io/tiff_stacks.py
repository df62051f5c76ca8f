"""What tifffile reads: stacks with a page for each plane, and compressions that GDAL lacks."""

import json
import re
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import replace
from html import unescape
from io import BytesIO
from itertools import pairwise
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import TiffFile, TiffPage, imwrite

from omdl_core.data.cf.bands import BandLists
from omdl_core.data.cf.variable import Catalogue, Frame, Variable
from omdl_core.data.raster import Raster, TransposedRaster
from omdl_core.io import gdal
from omdl_core.io.contents import Contents, Selection
from omdl_core.io.errors import AmbiguousCubeError
from omdl_core.io.geotiff import describe
from omdl_core.io.limits import check_whole
from omdl_core.io.raw import INTERLEAVES, RawRaster, strides_of
from omdl_core.io.tiff_chunks import GDAL_NODATA, TiffChunks
from omdl_core.io.variables import choose

# What a user chooses between where the file does not say which way round it is, as axes.
ORDERS = {"pages-are-bands": "byx", "pages-are-rows": "yxb"}
# GeoTIFF's tags, and GDAL's own two.
GDAL_METADATA, GEO_ASCII = 42112, 34737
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
        with closing(TiffChunks(path, pages)) as whole:
            values = whole.read(*(slice(0, size, 1) for size in whole.shape))
        return values.transpose(2, 0, 1).reshape(shape)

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
    with gdal.in_memory(copy.getvalue(), "GTiff") as dataset:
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
