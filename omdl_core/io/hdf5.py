"""HDF5, and the formats that are built on it: NetCDF-4 and MATLAB 7.3."""

from collections import ChainMap
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from math import prod
from pathlib import Path

import h5py
import numpy as np

from omdl_core.data.axes import role
from omdl_core.data.raster import Bands, Raster, around
from omdl_core.io import conventions, sensors
from omdl_core.io.contents import Contents, Request
from omdl_core.io.errors import damage_as_value_error
from omdl_core.io.limits import CACHE_BYTES, check_chunk, check_ratio, check_whole
from omdl_core.io.text import text_of
from omdl_core.io.variables import Frame, Variable, choose

ELSEWHERE = " (data that is linked from other files is never read)"


def read(path: Path, request: Request) -> Contents:
    with _opened(path) as (file, datasets, hint):
        groups = {name.rpartition("/")[0]: each.parent.attrs for name, each in datasets.items()}
        variables = sensors.with_prisma_layout(_variables(file, datasets))
        kind = "NetCDF-4" if _is_netcdf(file, datasets) else "HDF5"
        source = conventions.Source(path, kind, variables, groups | {"": file.attrs})
        contents, name = conventions.read(source, request, hint)
        sensors.add_prisma(contents, name, file.attrs)
        sensors.add_neon(contents, name, source)
        return _keeping(file, contents)


def read_matlab(path: Path, request: Request) -> Contents:
    with _opened(path) as (file, datasets, hint):
        variables = _matlab_variables(datasets)
        choice = choose(variables, request, hint, frames_last=True)
        return _keeping(file, choice.contents(variables, request, path, "MATLAB 7.3"))


@contextmanager
def arrays(path: Path, matlab: bool = False) -> Iterator[list[Variable]]:
    with _opened(path) as (file, datasets, _), file:
        yield _matlab_variables(datasets) if matlab else _variables(file, datasets)


def _is_netcdf(file: h5py.File, datasets: dict[str, h5py.Dataset]) -> bool:
    return "_NCProperties" in file.attrs or any(
        key.startswith("_Netcdf4") for dataset in datasets.values() for key in dataset.attrs
    )


def _variables(file: h5py.File, datasets: dict[str, h5py.Dataset]) -> list[Variable]:
    is_netcdf = _is_netcdf(file, datasets)
    return [
        _with_fill(found, dataset, is_netcdf)
        for name, dataset in datasets.items()
        if (found := _variable(name, dataset))
    ]


def _matlab_variables(datasets: dict[str, h5py.Dataset]) -> list[Variable]:
    """MATLAB 7.3 stores every array with its axes reversed."""
    return [
        _reversed(found, kind == "logical")
        for name, dataset in datasets.items()
        if not name.startswith("#")
        and (kind := text_of(dataset.attrs.get("MATLAB_class"))) != "char"
        and "MATLAB_empty" not in dataset.attrs
        and (found := _variable(name, dataset))
        and found.dtype.kind in "biufc"
    ]


@contextmanager
def _opened(path: Path) -> Iterator[tuple[h5py.File, dict[str, h5py.Dataset], str]]:
    """The file, its own datasets by name, and a hint for error messages if it points elsewhere.

    Links, external storage and virtual datasets can name any path, so none of them is followed.
    The file stays open, unless the block fails.
    """
    if not h5py.is_hdf5(path):
        with path.open("rb") as raw:
            kind = "HDF4" if raw.read(3) == b"\x0e\x03\x13" else "of another format"
        raise ValueError(f"it is {kind}, not HDF5 or NetCDF")
    with ExitStack() as on_error:
        file = h5py.File(path, "r", locking=False, rdcc_nbytes=CACHE_BYTES, rdcc_nslots=10007)
        on_error.callback(file.close)
        datasets, hint = {}, ""
        links: list[tuple[str, object]] = []
        file.visititems_links(lambda name, link: links.append((name, link)))
        for name, link in links:
            if isinstance(link, h5py.ExternalLink):
                hint = ELSEWHERE
            elif isinstance(link, h5py.HardLink) and isinstance(item := file[name], h5py.Dataset):
                if item.is_virtual or item.external:
                    hint = ELSEWHERE
                else:
                    datasets[name] = item
        yield file, datasets, hint
        on_error.pop_all()


def _keeping(file: h5py.File, contents: Contents) -> Contents:
    """Close the file, unless the contents still read from it."""
    if not isinstance(contents.raster, DatasetRaster):
        file.close()
    return contents


def _variable(name: str, dataset: h5py.Dataset) -> Variable | None:
    dtype = np.dtype(complex) if dataset.dtype.names == ("real", "imag") else dataset.dtype
    # NetCDF marks a dimension without coordinates by a dataset that holds nothing.
    placeholder = (text_of(dataset.attrs.get("NAME")) or "").startswith("This is a netCDF dim")
    if dataset.shape is None or placeholder:
        return None
    load, raster = partial(_load_whole, dataset), partial(DatasetRaster, dataset)
    return Variable(name, dataset.shape, dtype, load, dataset.attrs, _dimensions(dataset), raster)


def _with_fill(variable: Variable, dataset: h5py.Dataset, is_netcdf: bool) -> Variable:
    """Give it the value of its unwritten cells as an attribute."""
    if dataset.ndim < 2 or dataset.dtype.kind not in "iuf":
        return variable
    fills = [dataset.fillvalue] if dataset.fillvalue else []
    # NetCDF counts its default as missing even if it was told not to fill, except in bytes.
    if (is_netcdf and dataset.dtype.itemsize > 1) or dataset.dtype.kind == "f":
        fills += conventions.default_fill(dataset.dtype)
    return replace(variable, attributes=ChainMap({conventions.UNWRITTEN: fills}, dataset.attrs))


def _reversed(variable: Variable, logical: bool) -> Variable:
    last = len(variable.shape) - 1
    return Variable(
        variable.name,
        variable.shape[::-1],
        np.dtype(bool) if logical else variable.dtype,
        lambda: variable.load().T,
        raster=lambda axes, frame: variable.open(
            [last - axis for axis in axes], {last - axis: at for axis, at in frame.items()}
        ),
    )


def _dimensions(dataset: h5py.Dataset) -> tuple[str, ...]:
    """Each axis's scale, or its label where that says more."""
    if dataset.ndim == 1 and text_of(dataset.attrs.get("CLASS")) == "DIMENSION_SCALE":
        return (dataset.name,)
    scales = [
        dataset.file[each[0]].name or "" if len(each) else ""
        for each in dataset.attrs.get("DIMENSION_LIST", [()] * dataset.ndim)
    ]
    labels = [text_of(each) or "" for each in dataset.attrs.get("DIMENSION_LABELS", scales)]
    if not len(scales) == len(labels) == dataset.ndim or not any(scales + labels):
        return ()
    return tuple(
        label if not scale or (role(label) in ("y", "x") and not role(scale)) else scale
        for scale, label in zip(scales, labels, strict=True)
    )


def _load_whole(dataset: h5py.Dataset) -> np.ndarray:
    """All of a dataset, within the limits."""
    check_whole(dataset.nbytes)
    _check_chunks(dataset)
    return np.asarray(dataset[()])


def _check_chunks(dataset: h5py.Dataset) -> None:
    if dataset.chunks:
        check_chunk(prod(dataset.chunks) * dataset.dtype.itemsize)


class DatasetRaster(Raster):
    """One frame of a dataset, whose ``axes`` are rows, columns and bands."""

    # A column is read in steps through the whole dataset.
    direct = False

    def __init__(self, dataset: h5py.Dataset, axes: Sequence[int], frame: Frame) -> None:
        self._file = dataset.file
        path = Path(self._file.filename)
        check_ratio(dataset.nbytes, path)
        _check_chunks(dataset)
        self._dataset, self._axes, self._frame, self._name = dataset, axes, frame, path.name
        self.shape = (dataset.shape[axes[0]], dataset.shape[axes[1]], dataset.shape[axes[2]])
        self.dtype = conventions.stored_type(dataset.dtype, dataset.attrs)
        self.rows_per_chunk = dataset.chunks[axes[0]] if dataset.chunks else 1

    def read(self, rows: slice, columns: slice, bands: Bands) -> np.ndarray:
        # HDF5 is slow at lists and steps: read the block around the columns and bands.
        block, chosen = around(bands)
        parts = zip(self._axes, (rows, slice(columns.start, columns.stop), block), strict=True)
        key = tuple(part for _, part in sorted([*parts, *self._frame.items()]))
        with damage_as_value_error(self._name):
            window = self._dataset[key]
        ordered = window.view(self.dtype).transpose(np.argsort(np.argsort(self._axes)))
        return ordered[:, :: columns.step, chosen]

    def close(self) -> None:
        self._file.close()
