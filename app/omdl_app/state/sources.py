"""The sources that a tab may choose from. A visitor picks one by name, and never names a path."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from omdl_core import Cube, Settings, indian_pines
from omdl_core.experiments.settings import INDIAN_PINES, SYNTHETIC, picked

# These suit one source only, so they go back to their defaults when it changes.
_TIED = (
    *("variable", "shape", "n_atoms", "sparsity", "n_measurements"),
    *("true_atoms", "true_sparsity", "known_cores", "drift", "n_held_out"),
)
UNTIED = picked(Settings(), _TIED)

BUILT_IN: Mapping[str, Mapping[str, Any]] = {
    "Indian Pines, whole spectra": {"source": INDIAN_PINES},
    "Indian Pines, 24³ patches": {"source": INDIAN_PINES, "shape": 24},
    "Synthetic stream": {"source": SYNTHETIC},
}


@dataclass(frozen=True)
class OpenFile:
    """A cube that was uploaded, or named on the command line. ``path`` is None for an array."""

    cube: Cube
    path: Path | None = None
    variable: str | None = None

    @property
    def source(self) -> str:
        name = self.cube.name if self.path is None else self.path.name
        return f"./{name}" if name in (INDIAN_PINES, SYNTHETIC) else name

    @property
    def own_settings(self) -> dict[str, Any]:
        return {"source": self.source, "variable": self.variable}


class Sources:
    def __init__(self, served: OpenFile | None = None) -> None:
        self._served = served
        self._upload: OpenFile | None = None

    @property
    def files(self) -> dict[str, OpenFile]:
        return {file.source: file for file in (self._served, self._upload) if file is not None}

    def replace_upload(self, file: OpenFile) -> None:
        self._upload = file

    def close_upload(self) -> None:
        if self._upload is not None:
            self._upload.cube.close()

    def cube(self, settings: Settings) -> Cube | None:
        if settings.source == SYNTHETIC:
            return None
        if settings.source == INDIAN_PINES:
            return indian_pines()
        if settings.source not in self.files:
            raise ValueError(f"source must be {INDIAN_PINES}, {SYNTHETIC} or an open file")
        return self.files[settings.source].cube

    def options(self) -> dict[str, Mapping[str, Any]]:
        """The changes that each entry of the menu makes."""
        opened = {f"File: {name}": file.own_settings for name, file in self.files.items()}
        return {label: UNTIED | dict(own) for label, own in {**BUILT_IN, **opened}.items()}

    def label(self, settings: Settings) -> str:
        """The entry of the menu that stands for these settings."""
        if settings.source in self.files:
            return f"File: {settings.source}"
        spectra, patches, synthetic = BUILT_IN
        if settings.source == SYNTHETIC:
            return synthetic
        return patches if settings.shape in (24, (24, 24, 24)) else spectra
