"""How much a file may unpack to. Each limit is checked from metadata, before unpacking."""

from pathlib import Path

MAX_UNPACKED_BYTES = 2**30
MAX_CHUNK_BYTES = 2**28
MAX_METADATA_BYTES = 2**23
MAX_ROW_VALUES = 2**25
# Of a MATLAB file's text, only what is short enough to be units is read.
MAX_UNITS_CHARACTERS = 64
# Pages of a TIFF, or frames of a variable.
MAX_PARTS = 2**14
# In a zip or a folder.
MAX_FILES = 2**11
# A compressed file that is read by window may pass MAX_UNPACKED_BYTES, up to this times its size.
MAX_RATIO = 100
CACHE_BYTES = 2**28
READ_WHOLE = "this format is read whole, so save the cube as uncompressed ENVI, or crop it"


def check_whole(n_bytes: int, advice: str = READ_WHOLE) -> None:
    """For a file that must be read whole."""
    _check("it", n_bytes, MAX_UNPACKED_BYTES, advice)


def check_chunk(n_bytes: int) -> None:
    """For a strip, tile or chunk, which is unpacked in one piece."""
    _check("one chunk", n_bytes, MAX_CHUNK_BYTES, "save it in smaller chunks")


def check_ratio(n_bytes: int, path: Path) -> None:
    """For a file read by window: a tiny one could declare a cube that takes days to look at."""
    limit = max(MAX_UNPACKED_BYTES, MAX_RATIO * path.stat().st_size)
    _check("it", n_bytes, limit, "save it uncompressed, or crop it")


def check_parts(count: int, what: str, limit: int = MAX_PARTS) -> None:
    """For what is looked at one by one."""
    if count > limit:
        raise ValueError(f"it has more {what} than the limit of {limit:,}")


def check_row(shape: tuple[int, int, int]) -> None:
    """Cubes are worked through by rows, so one row must fit in memory."""
    if shape[1] * shape[2] > MAX_ROW_VALUES:
        raise ValueError(
            f"a row of {shape[1]} columns and {shape[2]} bands is too large: "
            f"the limit is {MAX_ROW_VALUES:,} values"
        )


def _check(what: str, n_bytes: int, limit: int, advice: str) -> None:
    if n_bytes > limit:
        raise ValueError(
            f"{what} is too large: it unpacks to {n_bytes / 2**20:,.0f} MiB, "
            f"above the limit of {limit / 2**20:,.0f} MiB; {advice}"
        )
