"""Classic NetCDF, by way of SciPy. It is read whole."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from io import BytesIO
from pathlib import Path

import numpy as np
from scipy.io import netcdf_file

from omdl_core.io import conventions
from omdl_core.io.contents import Contents, Request
from omdl_core.io.limits import check_whole
from omdl_core.io.variables import Variable


def read(path: Path, request: Request) -> Contents:
    return conventions.read(_source(path), request)[0]


def arrays(path: Path) -> AbstractContextManager[Sequence[Variable]]:
    return nullcontext(_source(path).variables)


def _source(path: Path) -> conventions.Source:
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
            np.asarray(each.data),
            attributes=vars(each)["_attributes"]
            | {conventions.UNWRITTEN: conventions.default_fill(each.data.dtype)},
            dimensions=each.dimensions,
        )
        for name, each in file.variables.items()
    ]
    source = conventions.Source(path, "NetCDF-3", variables, {"": vars(file)["_attributes"]})
    file.close()
    return source
