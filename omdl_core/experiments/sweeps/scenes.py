"""A job's scene or samples, in a form that can be sent to a worker."""

import hashlib
from dataclasses import replace
from functools import cached_property
from math import prod
from pathlib import Path
from typing import Any

from omdl_core.data.cube import Cube, checksum, cube_like
from omdl_core.data.samples import Samples
from omdl_core.experiments.settings import READER_SETTINGS, SYNTHETIC, Settings, picked
from omdl_core.experiments.sizes import Input
from omdl_core.experiments.sources import input_of
from omdl_core.io.opening import origin_of

MOST_COPIED_VALUES = 2**25


def scene_settings(settings: Settings) -> Settings:
    """Only those that say which scene is read, and how."""
    return Settings(**picked(settings, ("source", *READER_SETTINGS)))


class PortableScene:
    """An input that ``settings`` name is opened once by each worker. A given one is copied."""

    def __init__(self, settings: Settings, given: Input) -> None:
        self._settings = settings
        self._opened = opened = input_of(settings) if given is None else given
        self.files = () if opened is None else opened.files
        named = given is None or Path(settings.source).expanduser().absolute() in self.files
        self._origin = origin_of(opened) if isinstance(opened, Cube) and named else None
        self._copy = None if named or opened is None else _in_memory(opened)
        self._is_the_same = True

    @property
    def input(self) -> Input:
        if not hasattr(self, "_opened"):
            self._open_on_worker()
        if not self._is_the_same:
            raise ValueError(
                f"this worker's {self._settings.source} differs from the one the job began on"
            )
        return self._opened

    @cached_property
    def checksum(self) -> str:
        return _checksum(self.input)

    @cached_property
    def first_version_checksums(self) -> set[str]:
        """As version 0.1.0 may have had it, which guessed no fill value."""
        if not isinstance(self.input, Cube):
            return {self.checksum}
        found = {_lattice_checksum(self.input)}
        if self._origin is not None and self._settings.nodata is None:
            arguments = {**self._origin.arguments, "nodata": "none"}
            with replace(self._origin, arguments=arguments).open() as unfilled:
                found.add(_lattice_checksum(unfilled))
        return found

    def _open_on_worker(self) -> None:
        if self._copy is not None:
            self._opened = self._copy
            return
        opened = input_of(self._settings) if self._origin is None else self._origin.open()
        self._opened, self._is_the_same = opened, _checksum(opened) == self.checksum

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if name != "_opened"}
        return state | {"checksum": self.checksum}


def _checksum(given: Input) -> str:
    if given is None:
        return SYNTHETIC
    return checksum(given) if isinstance(given, Cube) else given.checksum()


def _in_memory(cube: Cube | Samples) -> Input:
    if isinstance(cube, Samples) or not cube.files:
        return cube
    if prod(cube.shape) > MOST_COPIED_VALUES:
        raise ValueError(
            f"{cube.name} is too large to copy to each worker: give its path as the source"
        )
    return cube_like(cube, cube[...])


def _lattice_checksum(cube: Cube) -> str:
    digest = hashlib.sha256(repr(cube.shape).encode() + cube.good_bands.tobytes())
    rows, columns, _ = cube.shape
    for row in range(0, rows, -(-rows // 16)):
        digest.update(cube[row, :: -(-columns // 64)].tobytes())
    return digest.hexdigest()
