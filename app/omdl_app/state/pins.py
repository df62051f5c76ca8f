"""Pinned runs, whose curves stay on the page for comparison."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from omdl_core import Settings
from omdl_core.experiments.settings import describe
from omdl_core.experiments.sizes import shortest
from omdl_core.experiments.snapshot import Snapshot

if TYPE_CHECKING:
    import pandas as pd

MOST_PINS = 3


@dataclass(frozen=True, eq=False)
class Pin:
    settings: Settings
    curves: "pd.DataFrame"
    changed: bool

    @classmethod
    def of(cls, snapshot: Snapshot) -> Self:
        return cls(_spelled_out(snapshot), snapshot.curves, bool(snapshot.changes))

    def label(self, present: Snapshot) -> str:
        """The settings in which the pinned run differs from the present one."""
        differences = self.settings.differences(_spelled_out(present))
        if "source" in differences:
            differences = {"source": differences["source"]}
        return (describe(differences) or "same settings") + ", changed mid-run" * self.changed


def _spelled_out(snapshot: Snapshot) -> Settings:
    names = ("shape", "n_atoms", "sparsity", "n_measurements")
    return snapshot.settings.replace(**{n: shortest(getattr(snapshot.sizes, n)) for n in names})
