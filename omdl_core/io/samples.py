"""Ready-made samples: one array of any number of modes, with a sample at each first index."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from math import prod

from omdl_core.data.cf.variable import NOT_A_CUBE, Variable
from omdl_core.data.doubts import collected_warnings
from omdl_core.io.errors import AmbiguousCubeError, damage_as_value_error
from omdl_core.io.formats import reader_of
from omdl_core.io.limits import check_whole
from omdl_core.io.replacing import as_path
from omdl_core.io.variables import listing
from omdl_core.tensor import Floats

PathLike = str | os.PathLike[str]


def open_samples(path: PathLike, variable: str | None = None) -> Floats:
    """The samples in a NumPy, MATLAB, HDF5 or NetCDF file, as float64 with NaN where missing.

    Without ``variable``, the file must hold one array of three or more axes, or else one matrix,
    labels and masks aside. If it has several, the ValueError has their names in its ``variables``.
    """
    with collected_warnings() as doubts, _arrays(path) as arrays:
        chosen = _chosen(arrays, variable)
        if chosen.dtype.kind == "c":
            raise ValueError("the values are complex, and samples must be real")
        check_whole(8 * prod(chosen.shape), "save fewer samples")
        samples = chosen.values()
    for doubt in doubts:
        warnings.warn(f"{as_path(path).name}: {doubt}", stacklevel=2)
    return samples


def sample_shapes(path: PathLike) -> dict[str, tuple[int, ...]]:
    """The shape of each array that could hold samples; none in a file of another kind."""
    try:
        with _arrays(path) as arrays:
            return {each.name: each.shape for each in arrays if _has_modes(each)}
    except ValueError:
        return {}


@contextmanager
def _arrays(path: PathLike) -> Iterator[list[Variable]]:
    file = as_path(path)
    with damage_as_value_error(file.name):
        if not file.is_file():
            raise ValueError("it is not a file" if file.exists() else "the file does not exist")
        if not hasattr(reader := reader_of(file), "arrays"):
            raise ValueError("samples must be in a NumPy, MATLAB, HDF5 or NetCDF file")
        with reader.arrays(file) as arrays:
            yield [each for each in arrays if each.dtype.kind in "biufc"]


def _has_modes(array: Variable) -> bool:
    """MATLAB gives a list two axes, too."""
    return len(array.shape) > 1 and all(array.shape) and prod(array.shape) > max(array.shape)


def _chosen(arrays: list[Variable], wanted: str | None) -> Variable:
    found = list(filter(_has_modes, arrays))
    if wanted is not None:
        name = wanted.lstrip("/")
        inner = [each for each in found if each.name.endswith((f"/{name}", f".{name}"))]
        found = [each for each in found if each.name == name] or inner
    if not found:
        what = "no array" if wanted is None else f"no array {wanted!r}"
        raise ValueError(
            f"it holds {what} of numbers with an axis for the samples and one for each mode; "
            f"found {listing(arrays)}"
        )
    data = [each for each in found if not NOT_A_CUBE.search(each.name.lower())]
    found = [each for each in data if each.dtype.kind != "b"] or found
    if len(found) > 1 and len(deep := [each for each in found if len(each.shape) > 2]) != 1:
        raise AmbiguousCubeError([each.name for each in deep or found], "the samples")
    return max(found, key=lambda each: len(each.shape))
