"""TIFF: find its images, check that it is whole, and pass each kind to its reader."""

import logging
import re
import struct
from dataclasses import replace
from math import prod
from pathlib import Path

from tifffile import TiffFile, TiffFileError, TiffPage

from omdl_core.data.axes import find_layout
from omdl_core.data.cf.bands import BandLists
from omdl_core.data.doubts import some, warn
from omdl_core.data.georeference import is_self_contained
from omdl_core.data.raster import TransposedRaster, check_values
from omdl_core.io.contents import Contents, Selection
from omdl_core.io.errors import AmbiguousCubeError, check_length, refuse_variable
from omdl_core.io.geotiff import read_image
from omdl_core.io.limits import MAX_METADATA_BYTES, check_chunk, check_parts
from omdl_core.io.side_files import add_aux_xml, add_envi_header, add_world_file
from omdl_core.io.tiff_chunks import TiffChunks
from omdl_core.io.tiff_stacks import (
    GDAL_METADATA,
    GEO_ASCII,
    ORDERS,
    in_place,
    read_stack,
    stated_shape,
    with_tags_of,
)

# tifffile warns about ordinary no-data values that it cannot cast. GDAL reads them instead.
logging.getLogger("tifffile").addFilter(lambda record: "GDAL_NODATA" not in record.getMessage())


def read(path: Path, selection: Selection) -> Contents:
    try:
        # Only pages are used. tifffile's series would open the other files that a TIFF names.
        with TiffFile(path, is_ome=False, is_mmstack=False, is_ndtiff=False) as tiff:
            contents, stored_bands = _read(tiff, path, selection)
    except TiffFileError as error:
        raise ValueError(f"it is damaged or cut short ({error})") from error
    if not contents.written_by_omdl:
        add_envi_header(contents, path)
    add_aux_xml(contents, path, stored_bands)
    add_world_file(contents, path)
    return contents


def _read(tiff: TiffFile, path: Path, selection: Selection) -> tuple[Contents, list[int]]:
    images = _images(tiff)
    _check_complete(tiff, images)
    pages, selection = _chosen_pages(images, selection)
    page = pages[0]
    if page.dtype is None or page.imagedepth > 1:
        raise ValueError("its sample format or its volume layout is not supported")
    check_values((page.imagelength, page.imagewidth, page.samplesperpixel), page.dtype)
    if page.tags.valueof("Orientation", 1) != 1:
        warn("its Orientation tag is not applied, so it may be mirrored or turned")
    if len(pages) > 1:
        return read_stack(tiff, path, pages, selection), []

    refuse_variable(selection.variable)
    if (plain := in_place(path, pages, tiff.byteorder)) is None:
        check_chunk(prod(page.chunks) * page.dtype.itemsize)
    try:
        contents, stored_bands = read_image(path, page.treeindex[0], plain)
    except OSError as error:
        if "missing codec" not in str(error):
            raise
        contents, stored_bands = with_tags_of(page, TiffChunks(path, pages), path), []
        if any(page.extrasamples) or any(getattr(each, "is_mask", False) for each in tiff.pages):
            warn("GDAL lacks its compression, so its mask or alpha band is not applied")
    _, names = stated_shape(page.description)
    if contents.georeference or contents.bands.wavelengths is not None:
        selection.check_axes(contents.axes)
    else:
        _as_array(contents, selection, names[-3:] if len(names) >= 3 else (), page.is_shaped)
    return contents, stored_bands if len(stored_bands) == contents.raster.shape[2] else []


def _as_array(
    contents: Contents, selection: Selection, names: tuple[str, ...], shaped: bool
) -> None:
    """tifffile stores any array whose first or last axis is short as one image."""
    order = ["yxb".index(letter) for letter in contents.axes]
    layout = find_layout([contents.raster.shape[n] for n in order], names, (), selection.axes)
    if layout.why is None:
        contents.why_axes = None if shaped else contents.why_axes
        return
    if layout.letters != contents.axes:
        if contents.calibration.scales:
            selection.check_axes(contents.axes)
        contents.raster = TransposedRaster(contents.raster, [order[n] for n in layout.axes])
        contents.bands = BandLists()
    contents.axes, contents.why_axes = layout.letters, layout.why


def _images(tiff: TiffFile) -> list[TiffPage]:
    """The pages that are neither overviews nor masks."""
    pages = []
    for number, page in enumerate(tiff.pages, 1):
        check_parts(number, "pages")
        if isinstance(page, TiffPage) and not (page.is_reduced or page.is_mask):
            pages.append(page)
        elif isinstance(page, TiffPage) and page.is_mask:
            check_chunk(prod(page.chunks))
    if not pages:
        raise ValueError("it holds no image: it may be cut short")
    return pages


def _chosen_pages(pages: list[TiffPage], selection: Selection) -> tuple[list[TiffPage], Selection]:
    """Pages of one band each that are stored alike make one stack. Any other page is its own.

    Also gives what is left of the selection, for the pages' reader.
    """
    groups: dict[object, tuple[str, list[TiffPage]]] = {}
    for number, page in enumerate(pages, 1):
        alike = (page.shape, page.dtype, page.chunks) if page.samplesperpixel == 1 else page.offset
        groups.setdefault(alike, (f"page {number}", []))[1].append(page)
    cubes = dict(groups.values())
    if len(cubes) == 1:
        return pages, selection
    if selection.variable in cubes:
        return cubes[selection.variable], replace(selection, variable=None)
    if selection.variable and selection.variable not in ORDERS and "[" not in selection.variable:
        raise ValueError(f"it has no cube named {selection.variable!r}; found {', '.join(cubes)}")
    # A colour preview beside the bands is no rival.
    deep = [group for group in cubes.values() if len(group) * group[0].samplesperpixel > 4]
    if len(deep) != 1:
        raise AmbiguousCubeError(list(cubes))
    size = (deep[0][0].imagelength, deep[0][0].imagewidth)
    if left := [
        name
        for name, group in cubes.items()
        if group is not deep[0]
        and (group[0].imagelength, group[0].imagewidth, group[0].samplesperpixel) == (*size, 1)
    ]:
        warn(f"left out {some(left)} and any like it: not stored like the other pages")
    return deep[0], selection


def _check_complete(tiff: TiffFile, pages: list[TiffPage]) -> None:
    """tifffile only logs lost pages and tags, which would give a wrong cube without a word."""
    file, layout = tiff.filehandle, tiff.tiff
    for page in pages:
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
        check_length(max(ends, default=0), file.size)
        file.seek(page.offset)
        if struct.unpack(layout.tagnoformat, file.read(layout.tagnosize))[0] > len(page.tags):
            raise ValueError("it is cut short or damaged: some of its tags cannot be read")
        if (tag := page.tags.get(GDAL_METADATA)) and tag.count > MAX_METADATA_BYTES:
            raise ValueError(
                f"its GDAL metadata is above the limit of {MAX_METADATA_BYTES >> 20} MiB"
            )
        if not is_self_contained(str(page.tags.valueof(GEO_ASCII, ""))):
            raise ValueError("its coordinate system names another file, which is never followed")
    file.seek(tiff.pages.next_page_offset or 0)
    if any(file.read(layout.offsetsize)):
        raise ValueError("it is cut short: its last pages are missing")
    description = pages[0].description
    if len(set(re.findall(r'<UUID[^<>]*FileName="([^"]*)"', description))) > 1:
        raise ValueError("its bands are spread over several files, and other files are never read")
    promised = re.search(r"^images=(\d+)", description, re.MULTILINE)
    if (promised and int(promised[1]) > len(tiff.pages)) or '"truncated": true' in description:
        raise ValueError("it lists only its first band as a page: save it as BigTIFF")
