"""A run's sensing designs.

Φ has no past. Every ``design_every`` samples a run notes its atoms and what it has seen, and each
scheme's Φ follows from that note and the settings alone. So a change of scheme shows that scheme
and nothing else, and a Φ that nobody asks for costs nothing.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from omdl_core.experiments.settings import Settings
from omdl_core.experiments.sizes import Sizes
from omdl_core.io.archive import checked_array
from omdl_core.sensing.design import SensingDesign
from omdl_core.sensing.memory import SampleMemory, memory_arrays, memory_from_arrays
from omdl_core.sensing.targets import TARGETS
from omdl_core.tensor import Floats
from omdl_core.threads import on_one_thread

# Under rule 1, Φ took one step every `design_every` samples, and lagged behind the atoms.
DESIGN_RULE = 2
# Ten times as many steps hardly lower the error: `python benchmarks/sensing.py steps`.
SETTLING_STEPS = 30
MOST_CACHED = 64


class Choices(NamedTuple):
    """The settings that decide one Φ, besides the seed."""

    n_measurements: tuple[int, ...]
    target: str
    sigma: float | None
    welch_bound: str


@dataclass(frozen=True, eq=False)
class Basis:
    """What Φ is designed for. ``stored`` holds the Φ of a saved run, which are used as they are."""

    dictionaries: Sequence[Floats]
    memory: SampleMemory | None
    stored: Mapping[Choices, list[Floats]] = field(default_factory=dict)
    _cache: dict[Choices, list[Floats]] = field(default_factory=dict)

    def design(self, choices: Choices, seed: int) -> SensingDesign:
        design = SensingDesign(**choices._asdict(), random_state=seed)
        design.memory_ = self.memory
        if (Phis := self.stored.get(choices) or self._cache.get(choices)) is None:
            with on_one_thread():
                Phis = design.update(self.dictionaries, n_steps=SETTLING_STEPS).projections_
            if len(self._cache) >= MOST_CACHED:
                self._cache.clear()
            self._cache[choices] = Phis
        design.projections_ = [Phi.copy() for Phi in Phis]
        return design


class Designs(Mapping[str, SensingDesign]):
    """A snapshot's designs by scheme, each made when it is first read."""

    def __init__(self, settings: Settings, sizes: Sizes, basis: Basis) -> None:
        self._choices, self._seed, self.basis = choices_of(settings, sizes), settings.seed, basis
        self._made: dict[str, SensingDesign] = {}

    def __getitem__(self, target: str) -> SensingDesign:
        if target not in self._made:
            self._made[target] = self.basis.design(self._choices[target], self._seed)
        return self._made[target]

    def __contains__(self, target: object) -> bool:
        return target in self._choices

    def __iter__(self) -> Iterator[str]:
        return iter(self._choices)

    def __len__(self) -> int:
        return len(self._choices)

    def __repr__(self) -> str:
        return repr(dict(self))


def choices_of(settings: Settings, sizes: Sizes) -> dict[str, Choices]:
    """For the chosen scheme and ``random``, or for every scheme in a race."""
    return {
        target: Choices(sizes.n_measurements, target, settings.sigma, settings.welch_bound)
        for target in (TARGETS if settings.race else (settings.target, "random"))
    }


def basis_arrays(basis: Basis | None) -> dict[str, Floats]:
    """A basis, for a run file."""
    if basis is None:
        return {}
    arrays = {f"design_atoms_{n}": Psi for n, Psi in enumerate(basis.dictionaries)}
    for choices, Phis in basis.stored.items():
        arrays |= {f"design_{choices.target}_{n}": Phi for n, Phi in enumerate(Phis)}
    return arrays | memory_arrays(basis.memory)


def basis_from_arrays(
    arrays: Mapping[str, np.ndarray], dictionaries: Sequence[Floats], stored: Mapping[str, Choices]
) -> Basis | None:
    """The inverse of `basis_arrays`. Run format 1 has no atoms here: ``dictionaries`` serve."""
    if not any(name.startswith("design_") for name in arrays):
        return None

    def each_mode(prefix: str, rows: Sequence[int], columns: Sequence[int]) -> list[Floats]:
        sizes = zip(rows, columns, strict=True)
        return [checked_array(arrays, f"design_{prefix}_{n}", size) for n, size in enumerate(sizes)]

    def holds(prefix: str) -> bool:
        return any(f"design_{prefix}_{n}" in arrays for n in range(len(dictionaries)))

    shape, n_atoms = zip(*(Psi.shape for Psi in dictionaries), strict=True)
    return Basis(
        each_mode("atoms", shape, n_atoms) if holds("atoms") else dictionaries,
        memory_from_arrays(arrays, shape),
        {
            choices: each_mode(target, choices.n_measurements, shape)
            for target, choices in stored.items()
            if holds("random") and holds(target)
        },
    )
