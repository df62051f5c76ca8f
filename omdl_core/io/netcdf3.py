"""Classic NetCDF, by way of SciPy. It is read whole."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from io import BytesIO
from pathlib import Path

import numpy as np
from scipy.io import netcdf_file

from omdl_core.data.cf.packing import UNWRITTEN, default_fill
from omdl_core.data.cf.variable import Catalogue, Variable
from omdl_core.io import conventions
from omdl_core.io.contents import Contents, Selection
from omdl_core.io.limits import check_whole


def read(path: Path, selection: Selection) -> Contents:
    return conventions.read(_catalogue(path), path, "NetCDF-3", selection)[0]


def arrays(path: Path) -> AbstractContextManager[Sequence[Variable]]:
    return nullcontext(_catalogue(path).variables)


def _catalogue(path: Path) -> Catalogue:
    with path.open("rb") as raw:
        if raw.read(4) not in (b"CDF\1", b"CDF\2"):
            raise ValueError("it is NetCDF's 64-bit data format, CDF-5: convert it to NetCDF-4")
    check_whole(path.stat().st_size)
    try:
        # From memory, so that a header cannot make SciPy ask for more bytes than there are.
        file = netcdf_file(BytesIO(path.read_bytes()))
    except (ValueError, TypeError, IndexError, KeyError) as error:
        raise ValueError(f"it is a damaged or cut short NetCDF-3 file ({error})") from error
    # SciPy has no public list of attributes.
    variables = [
        Variable.of(
            name,
            _joined(np.asarray(each.data)),
            attributes=vars(each)["_attributes"] | {UNWRITTEN: default_fill(each.data.dtype)},
            dimensions=each.dimensions[: -1 if each.typecode() == "c" else None],
        )
        for name, each in file.variables.items()
    ]
    catalogue = Catalogue(variables, {"": vars(file)["_attributes"]})
    file.close()
    return catalogue


def _joined(data: np.ndarray) -> np.ndarray:
    """Text is stored as characters along the last axis."""
    if data.dtype.kind != "S" or not data.ndim or not data.size:
        return data
    return np.ascontiguousarray(data).view(f"S{data.shape[-1]}")[..., 0]
