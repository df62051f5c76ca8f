"""Compressed TIFF pages that GDAL does not read as one image, a strip or a tile at a time."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from importlib.util import find_spec
from itertools import product
from math import prod
from pathlib import Path
from struct import pack

import numpy as np
from tifffile import COMPRESSION, TIFF, TiffPage

from omdl_core.data.cf.attributes import parse_numbers
from omdl_core.data.raster import Bands, Raster
from omdl_core.io import gdal
from omdl_core.io.errors import damage_as_value_error
from omdl_core.io.limits import CACHE_BYTES, check_chunk, check_ratio
from omdl_core.io.raw import SharedFile

GDAL_NODATA = 42113
OWN_CODECS = {COMPRESSION[name] for name in ("NONE", "ADOBE_DEFLATE", "DEFLATE", "LZMA")}
GDAL_CODECS = OWN_CODECS | {COMPRESSION[name] for name in ("LZW", "PACKBITS", "JPEG", "ZSTD")}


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
        self._pages = [(each, _decoder(each)) for each in pages]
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
        return decode(bytes(packed), index)

    def close(self) -> None:
        self._file.close()
        self._cached.cache_clear()


def _decoder(page: TiffPage) -> Callable[[bytes, int], np.ndarray]:
    """tifffile has few codecs of its own. GDAL has the usual ones, and imagecodecs has all."""
    simple = page.predictor <= 2 and page.bitspersample in (1, 8, 16, 32, 64)
    if not find_spec("imagecodecs") and not (simple and page.compression in OWN_CODECS):
        if page.compression in GDAL_CODECS and page.samplesperpixel == 1:
            return partial(_decode_with_gdal, page)
        name = getattr(page.compression, "name", page.compression)
        raise ValueError(f"it is compressed with {name}: to read that, pip install 'omdl[codecs]'")
    decode = page.decode

    def with_tifffile(packed: bytes, index: int) -> np.ndarray:
        if (values := decode(packed, index, jpegtables=page.jpegtables)[0]) is None:
            raise ValueError("a strip or tile is damaged")
        return values[0]

    return with_tifffile


def _decode_with_gdal(page: TiffPage, packed: bytes, index: int) -> np.ndarray:
    """GDAL decodes only whole files, so the chunk is made into the one strip of a TIFF."""
    height, width = page.tilelength, page.tilewidth
    if not page.is_tiled:
        height = min(page.rowsperstrip, page.imagelength - index * page.rowsperstrip)
        width = page.imagewidth
    if page.jpegtables:
        packed = page.jpegtables[:-2] + packed[2:]
    tags = {
        "ImageWidth": width,
        "ImageLength": height,
        "BitsPerSample": page.bitspersample,
        "Compression": page.compression,
        "PhotometricInterpretation": 1,
        "FillOrder": page.fillorder,
        "StripOffsets": 8,
        "RowsPerStrip": height,
        "StripByteCounts": len(packed),
        "Predictor": page.predictor,
        "SampleFormat": page.sampleformat,
    }
    order = page.parent.byteorder
    head = pack(f"{order}2sHI", b"II" if order == "<" else b"MM", 42, 8 + len(packed))
    entries = b"".join(pack(f"{order}HHII", TIFF.TAGS[key], 4, 1, n) for key, n in tags.items())
    file = head + packed + pack(f"{order}H", len(tags)) + entries + bytes(4)
    with gdal.in_memory(file, "GTiff") as dataset:
        return dataset.read(1)[:, :, None]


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
