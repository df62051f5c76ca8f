"""The sources that a tab may choose from. A visitor picks one by name, and never names a path."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import inf
from pathlib import Path
from typing import Any, Self
from uuid import uuid4

from omdl_app.timeline.timeline import Attached, Start
from omdl_core import Cube, Settings
from omdl_core.data.samples import Samples
from omdl_core.experiments.settings import INDIAN_PINES, READER_SETTINGS, SYNTHETIC, picked
from omdl_core.experiments.sizes import Input
from omdl_core.experiments.sources import input_of
from omdl_core.io.opening import origin_of

# These suit one source only, so they go back to their defaults when it changes.
_TIED = (
    *READER_SETTINGS,
    *("shape", "n_atoms", "sparsity", "n_measurements"),
    *("true_atoms", "true_sparsity", "known_cores", "drift", "n_held_out"),
)
UNTIED = picked(Settings(), _TIED)

BUILT_IN: Mapping[str, Mapping[str, Any]] = {
    "Indian Pines, whole spectra": {"source": INDIAN_PINES},
    "Indian Pines, 24³ patches": {"source": INDIAN_PINES, "shape": 24},
    "Synthetic stream": {"source": SYNTHETIC},
}


@dataclass(frozen=True, eq=False)
class OpenFile:
    """A cube, or ready-made samples, that was uploaded or named on the command line.

    ``path`` is None for an array. ``reading`` has the `READER_SETTINGS` that it was opened with.
    ``members`` names the files of a scene that was uploaded as one image a band.
    """

    input: Cube | Samples
    path: Path | None = None
    reading: Mapping[str, Any] = field(default_factory=dict)
    members: tuple[str, ...] = ()
    name: str = ""

    def __post_init__(self) -> None:
        reading = self.reading
        if self.cube is not None and (origin := origin_of(self.cube)) is not None:
            object.__setattr__(self, "path", self.path or origin.path)
            reading = origin.arguments
        object.__setattr__(self, "reading", picked(Settings(**reading), READER_SETTINGS))

    @classmethod
    def read(cls, path: Path, reading: Mapping[str, Any], members: tuple[str, ...] = ()) -> Self:
        """Open a file with these of the `READER_SETTINGS`."""
        opened = input_of(Settings(source=str(path.absolute()), **reading))
        assert opened is not None
        return cls(opened, path, reading, members)

    @property
    def cube(self) -> Cube | None:
        return self.input if isinstance(self.input, Cube) else None

    @property
    def source(self) -> str:
        name = self.name or (self.input.name if self.path is None else self.path.name)
        return f"./{name}" if name in (INDIAN_PINES, SYNTHETIC) else name

    @property
    def own_settings(self) -> dict[str, Any]:
        return {"source": self.source, **self.reading}

    @cached_property
    def attached(self) -> Attached:
        """Under a key that no other file has, so that what is computed from it is its own."""
        return Attached(uuid4().hex, self.input, holds=self)

    def close(self) -> None:
        if self.cube is not None:
            self.cube.close()


class Sources:
    """``uploads`` are the browser's, the latest last."""

    def __init__(self, served: OpenFile | None, uploads: Mapping[OpenFile, object]) -> None:
        self._served, self._uploads = served, uploads
        # The live run's file, which may be an earlier upload of the same name, or another reading.
        self.in_use: OpenFile | None = None
        self._reread: OpenFile | None = None

    @property
    def files(self) -> dict[str, OpenFile]:
        every = (self._served, *self._uploads, self.in_use)
        return {file.source: file for file in every if file is not None}

    def file(self, settings: Settings) -> OpenFile | None:
        """The file that the settings name, read as they say. None for a built-in source."""
        if settings.source in (INDIAN_PINES, SYNTHETIC):
            return None
        if (file := self.files.get(settings.source)) is None:
            raise ValueError(
                f"source must be {INDIAN_PINES}, {SYNTHETIC} or an open file. An upload is kept "
                "for some minutes, in its own browser alone: open your file again"
            )
        reading = picked(settings, READER_SETTINGS)
        for each in (file, self._served, self._reread):
            if each and (each is file or each.path == file.path) and each.reading == reading:
                return each
        if file.path is None:
            raise ValueError(f"{file.source} is no file, and cannot be read another way")
        self._reread = OpenFile.read(file.path, reading, file.members)
        return self._reread

    def input(self, settings: Settings) -> Input:
        file = self.file(settings)
        return input_of(settings) if file is None else file.input

    def cube(self, settings: Settings) -> Cube | None:
        """None for a synthetic stream, and for ready-made samples."""
        return given if isinstance(given := self.input(settings), Cube) else None

    def start(self, settings: Settings) -> Start:
        return Start(settings, scene_of(self.file(settings)))

    def options(self) -> dict[str, Mapping[str, Any]]:
        """The changes that each entry of the menu makes. A user's own cube opens as it is."""
        opened = {
            f"File: {name}": file.own_settings | {"scene_snr": inf}
            for name, file in self.files.items()
        }
        return {label: UNTIED | dict(own) for label, own in {**BUILT_IN, **opened}.items()}

    def label(self, settings: Settings) -> str:
        """The entry of the menu that stands for these settings."""
        if settings.source in self.files:
            return f"File: {settings.source}"
        spectra, patches, synthetic = BUILT_IN
        if settings.source == SYNTHETIC:
            return synthetic
        return patches if settings.shape in (24, (24, 24, 24)) else spectra


def scene_of(file: OpenFile | None) -> Attached | None:
    return None if file is None else file.attached


def file_of(start: Start) -> OpenFile | None:
    held = start.scene and start.scene.holds
    return held if isinstance(held, OpenFile) else None
