"""All that a run carries from one sample to the next."""

from copy import copy
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from omdl_core.data.cube import Cube
from omdl_core.experiments.designs import Basis
from omdl_core.experiments.history import History
from omdl_core.experiments.settings import LEARNER_SETTINGS, Settings, picked
from omdl_core.experiments.sizes import Input, Sizes, resolve_sizes
from omdl_core.experiments.snapshot import Change
from omdl_core.learning.bands import record_bands, warn_of_other_bands
from omdl_core.learning.online import OMDL
from omdl_core.tensor import Floats


@dataclass(frozen=True, eq=False)
class RunState:
    """Nothing in it is ever edited, so copies of a run share it.

    ``undesigned`` holds the samples that came after ``basis``, which is None without sensing.
    """

    settings: Settings
    sizes: Sizes
    model: OMDL
    changes: tuple[Change, ...] = ()
    history: History = History()  # noqa: RUF009 (it is frozen)
    basis: Basis | None = None
    undesigned: tuple[Floats, ...] = ()

    @property
    def n_samples(self) -> int:
        return self.model.n_samples_seen_

    def under(self, settings: Settings, sizes: Sizes) -> Self:
        """The same state with other live settings, which its learner takes on too."""
        model = copy(self.model).set_params(**_live_arguments(settings, sizes))
        return replace(self, settings=settings, sizes=sizes, model=model)


def starting_state(settings: Settings, given: Input, model: object) -> RunState:
    """A new learner, or a copy of ``model``, with nothing scored or designed yet."""
    sizes = resolve_sizes(settings, given)
    arguments = _live_arguments(settings, sizes)
    if model is None:
        model = OMDL(sizes.n_atoms, init=settings.init, random_state=settings.seed, **arguments)
        model.fit(np.empty((0, *sizes.shape)))
    if not isinstance(model, OMDL) or not hasattr(model, "dictionaries_"):
        raise ValueError("model must be an OMDL that has been fitted: only that learns online")
    shapes = [matrix.shape for matrix in model.dictionaries_]
    if shapes != (needed := list(zip(sizes.shape, sizes.n_atoms, strict=True))):
        raise ValueError(f"the model's dictionaries are {shapes}, but these settings need {needed}")
    model = copy(model).set_params(**arguments)
    if isinstance(given, Cube):
        warn_of_other_bands(model, given)
        record_bands(model, given)
    return RunState(settings, sizes, model)


def _live_arguments(settings: Settings, sizes: Sizes) -> dict[str, Any]:
    """The learner's arguments that may change mid-run."""
    return picked(settings, LEARNER_SETTINGS) | {"sparsity": sizes.sparsity}
