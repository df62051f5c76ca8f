"""A sweep's scene, in a form that can be sent to a worker."""

import hashlib
from functools import cached_property
from math import prod
from pathlib import Path
from typing import Any

from omdl_core.data.cube import Cube, as_cube
from omdl_core.experiments.settings import INDIAN_PINES, SYNTHETIC, Settings
from omdl_core.experiments.sources import cube_of

MOST_COPIED_VALUES = 2**25


class PortableScene:
    """A file travels as its absolute path, and each worker opens it once. An array is copied."""

    def __init__(self, settings: Settings, cube: Cube | None) -> None:
        source = settings.source
        if source not in (SYNTHETIC, INDIAN_PINES):
            source = str(Path(source).expanduser().absolute())
        self._where = Settings(source=source, variable=settings.variable)
        self._given = None
        if cube is not None and Path(source) not in as_cube(cube).files:
            self._given = _in_memory(cube)

    @cached_property
    def cube(self) -> Cube | None:
        """None for a synthetic stream."""
        return cube_of(self._where) if self._given is None else self._given

    @cached_property
    def checksum(self) -> str:
        """Tells scenes apart by a lattice of their pixels, so that a large file is not read."""
        if (cube := self.cube) is None:
            return SYNTHETIC
        digest = hashlib.sha256(repr(cube.shape).encode() + cube.good_bands.tobytes())
        rows, columns, _ = cube.shape
        for row in range(0, rows, -(-rows // 16)):
            digest.update(cube[row, :: -(-columns // 64)].tobytes())
        return digest.hexdigest()

    def __getstate__(self) -> dict[str, Any]:
        return {"_where": self._where, "_given": self._given}


def _in_memory(cube: Cube) -> Cube:
    if not cube.files:
        return cube
    if prod(cube.shape) > MOST_COPIED_VALUES:
        raise ValueError(
            f"{cube.name} is too large to copy to each worker: give its path as the source"
        )
    return Cube(cube[...], cube.wavelengths, cube.good_bands, name=cube.name)
