"""HDF5, and the formats that are built on it: NetCDF-4 and MATLAB 7.3."""

import re
from collections import ChainMap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from importlib import import_module
from math import prod
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from omdl_core.data.cf.attributes import key_of, text_of
from omdl_core.data.cf.packing import MISSING, UNWRITTEN, default_fill, stored_type
from omdl_core.data.cf.variable import LABEL, Catalogue, Frame, Variable
from omdl_core.data.doubts import warn
from omdl_core.data.raster import Bands, Raster, around
from omdl_core.io import conventions, sensors
from omdl_core.io.contents import Contents, Selection
from omdl_core.io.errors import damage_as_value_error
from omdl_core.io.limits import (
    CACHE_BYTES,
    MAX_UNITS_CHARACTERS,
    check_chunk,
    check_ratio,
    check_whole,
)
from omdl_core.io.variables import choose

FILTERS = {307: "bzip2", 32001: "Blosc", 32004: "LZ4", 32015: "Zstandard", 32026: "Blosc2"}
ELSEWHERE = " (data that is linked from other files is never read)"


def read(path: Path, selection: Selection) -> Contents:
    with _opened(path) as (file, datasets, hint):
        groups = {name: file[name or "/"].attrs for name in _groups(datasets)}
        variables = sensors.with_eos_dimensions(_variables(file, datasets))
        catalogue = Catalogue(sensors.with_prisma_layout(variables), groups)
        kind = "NetCDF-4" if _is_netcdf(file, datasets) else "HDF5"
        contents, name = conventions.read(catalogue, path, kind, selection, hint)
        sensors.add_prisma(contents, name, file.attrs)
        sensors.add_neon(contents, name, catalogue)
        if name.startswith("HDFEOS/GRIDS/") and contents.georeference is None:
            warn("its HDF-EOS grid is not read, so its place on the map is not known")
        if kind == "HDF5" and name in datasets:
            _warn_of_fill(datasets[name], contents)
        return _keeping(file, contents)


def read_matlab(path: Path, selection: Selection) -> Contents:
    with _opened(path) as (file, datasets, hint):
        catalogue = Catalogue(_matlab_variables(datasets))
        choice = choose(catalogue, selection, hint, frames_last=True)
        return _keeping(file, choice.contents(catalogue, selection, path, "MATLAB 7.3"))


@contextmanager
def arrays(path: Path, matlab: bool = False) -> Iterator[list[Variable]]:
    with _opened(path) as (file, datasets, _), file:
        yield _matlab_variables(datasets) if matlab else _variables(file, datasets)


def _groups(names: Iterable[str]) -> set[str]:
    return {"", *(name[: slash.start()] for name in names for slash in re.finditer("/", name))}


def _is_netcdf(file: h5py.File, datasets: dict[str, h5py.Dataset]) -> bool:
    return "_NCProperties" in file.attrs or any(
        key.startswith("_Netcdf4") for dataset in datasets.values() for key in dataset.attrs
    )


def _variables(file: h5py.File, datasets: dict[str, h5py.Dataset]) -> list[Variable]:
    is_netcdf = _is_netcdf(file, datasets)
    # HDF5 would search the whole file for the name of each scale.
    names = {dataset: f"/{name}" for name, dataset in datasets.items()}
    # A label on a cube's axis also says what the scale on that axis holds.
    labels = {
        scale.lstrip("/"): {LABEL: label}
        for each in datasets.values()
        if "DIMENSION_LABELS" in each.attrs
        for scale, label in zip(_scales(each, names), _labels(each), strict=False)
    }
    return [
        replace(
            found,
            attributes=ChainMap(
                _unwritten(dataset, is_netcdf), labels.get(name, {}), dataset.attrs
            ),
        )
        for name, dataset in datasets.items()
        if (found := _variable(name, dataset, _dimensions(dataset, names)))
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
    ] + [
        Variable.of(name, np.array(dataset[()].tobytes().decode("utf-16-le", "replace")))
        for name, dataset in datasets.items()
        if text_of(dataset.attrs.get("MATLAB_class")) == "char"
        and dataset.dtype == "<u2"
        and (dataset.size or 0) <= MAX_UNITS_CHARACTERS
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


def _variable(
    name: str, dataset: h5py.Dataset, dimensions: tuple[str, ...] = ()
) -> Variable | None:
    dtype = np.dtype(complex) if dataset.dtype.names == ("real", "imag") else dataset.dtype
    # NetCDF marks a dimension without coordinates by a dataset that holds nothing.
    placeholder = (text_of(dataset.attrs.get("NAME")) or "").startswith("This is a netCDF dim")
    if dataset.shape is None or placeholder:
        return None
    load, raster = partial(_load_whole, dataset), partial(DatasetRaster, dataset)
    return Variable(name, dataset.shape, dtype, load, dataset.attrs, dimensions, raster)


def _unwritten(dataset: h5py.Dataset, is_netcdf: bool) -> dict[str, Any]:
    """What its unwritten cells hold, as an attribute."""
    if dataset.dtype.kind not in "iuf":
        return {}
    # NetCDF counts its default as missing even if it was told not to fill.
    fills = default_fill(dataset.dtype) if is_netcdf or dataset.dtype.kind == "f" else []
    if not is_netcdf and dataset.ndim > 1 and dataset.fillvalue:
        fills.insert(0, dataset.fillvalue)
    return {UNWRITTEN: fills}


def _warn_of_fill(dataset: h5py.Dataset, contents: Contents) -> None:
    """HDF5 itself does not say that its fill means missing, which matters if it could be data."""
    fill, dtype = dataset.fillvalue, dataset.dtype
    ordinary = 0 < fill < (1e9 if dtype.kind == "f" else np.iinfo(dtype).max)
    stated = key_of(dataset.attrs, *MISSING)
    if ordinary and not stated and float(fill) in contents.calibration.missing:
        warn(f"its HDF5 fill value, {fill:g}, is taken as missing wherever it occurs")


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


def _dimensions(dataset: h5py.Dataset, names: Mapping[Any, str]) -> tuple[str, ...]:
    """Each axis's scale, or else its label."""
    if dataset.ndim == 1 and text_of(dataset.attrs.get("CLASS")) == "DIMENSION_SCALE":
        return (dataset.name,)
    scales, labels = _scales(dataset, names), _labels(dataset)
    if not len(scales) == len(labels) == dataset.ndim or not any(scales + labels):
        return ()
    return tuple(scale or label for scale, label in zip(scales, labels, strict=True))


def _scales(dataset: h5py.Dataset, names: Mapping[Any, str]) -> list[str]:
    listed = dataset.attrs.get("DIMENSION_LIST", [()] * dataset.ndim)
    return [names.get(dataset.file[each[0]], "") if len(each) else "" for each in listed]


def _labels(dataset: h5py.Dataset) -> list[str]:
    listed = re.findall(r"[^,\s]+", text_of(dataset.attrs.get("DimensionNames")) or "")
    if len(listed) == dataset.ndim:
        return listed
    return [text_of(n) or "" for n in dataset.attrs.get("DIMENSION_LABELS", [""] * dataset.ndim)]


def _load_whole(dataset: h5py.Dataset) -> np.ndarray:
    """All of a dataset, within the limits."""
    check_whole(dataset.nbytes)
    _check_chunks(dataset)
    return np.asarray(dataset[()])


def _check_chunks(dataset: h5py.Dataset) -> None:
    if dataset.chunks:
        check_chunk(prod(dataset.chunks) * dataset.dtype.itemsize)
        _check_filters(dataset)


def _check_filters(dataset: h5py.Dataset) -> None:
    """h5py has only the oldest compressions built in. hdf5plugin adds the rest when imported."""
    settings = dataset.id.get_create_plist()
    for code, _, _, name in map(settings.get_filter, range(settings.get_nfilters())):
        if not _is_available(code):
            with suppress(ImportError):
                import_module("hdf5plugin")
        if not _is_available(code):
            called = FILTERS.get(code) or name.decode(errors="replace")[:40] or f"filter {code}"
            raise ValueError(f"it is compressed with {called}: pip install hdf5plugin to read it")


def _is_available(code: int) -> bool:
    try:
        return bool(h5py.h5z.filter_avail(code))
    except (RuntimeError, OSError):  # HDF5 looked in a folder of plug-ins that is not there.
        return False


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
        self.dtype = stored_type(dataset.dtype, dataset.attrs)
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
