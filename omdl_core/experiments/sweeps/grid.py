"""The plan of a sweep: every combination of some values, checked before any work starts."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import islice, product
from math import prod
from typing import Any

from numpy.typing import ArrayLike

from omdl_core.data.cube import Cube
from omdl_core.data.samples import Samples
from omdl_core.experiments.designs import DESIGN_RULE
from omdl_core.experiments.query import as_query
from omdl_core.experiments.run import given_input
from omdl_core.experiments.settings import (
    MOST_SEED,
    READER_SETTINGS,
    SETTINGS,
    Settings,
    as_settings,
    known_name,
    picked,
)
from omdl_core.experiments.sizes import MOST_HELD_OUT_VALUES, Input, resolve_sizes, shortest
from omdl_core.experiments.sweeps.measure import MeasureRun, score_names
from omdl_core.experiments.sweeps.plan import Plan, PlannedRun, part_digests, task_id
from omdl_core.experiments.sweeps.resuming import Cells, whole_cell
from omdl_core.experiments.sweeps.scenes import PortableScene, scene_settings
from omdl_core.validation import as_count

MOST_ROWS = 10_000
MOST_SAMPLES = 10**9
HELD_OUT = 200
# Part of each id. Raise it when a default changes, since a query leaves the defaults out.
ID_FORMAT = 2

_FIRST_SIGMA = (
    "Those rows were made with σ = 0, so the new rows use sigma=0 too. For each scheme's "
    "automatic σ, start another table."
)
_OLDER_DESIGN = (
    "Their recovery scores used the old Φ rule, under which Φ lagged behind the atoms, and cannot "
    "be compared with new ones. To compare recovery, start another table."
)

_LEARNER = ("n_atoms", "sparsity")
_TRUTH = ("true_atoms", "true_sparsity")


class Sweep(Plan):
    """A grid of runs. Its length is its number of rows, and its arguments are those of `sweep`.

    Examples
    --------
    >>> len(Sweep(Settings(source="synthetic"), {"forgetting": [0.9, 0.99], "snr": [0, 20]}, 5))
    20
    """

    measure: MeasureRun

    def __init__(
        self,
        settings: Settings,
        vary: Mapping[str, Iterable[Any]],
        trials: int = 3,
        samples: int = 1000,
        *,
        cube: Cube | None = None,
        held_out: int | None = None,
        data: ArrayLike | Samples | None = None,
    ) -> None:
        settings = as_settings(settings)
        self.settings = settings if held_out is None else settings.replace(n_held_out=held_out)
        self.vary = checked_values(vary)
        self.trials = as_count(trials, "trials")
        self.samples = as_count(samples, "samples", 0, MOST_SAMPLES)
        if (count := self.trials * prod(map(len, self.vary.values()))) > MOST_ROWS:
            raise ValueError(f"this sweep has {count:,} rows, above the limit of {MOST_ROWS:,}")
        given = given_input(cube, data)
        if given is not None and (clash := self.vary.keys() & {"source", *READER_SETTINGS}):
            raise ValueError(f"{', '.join(sorted(clash))} cannot be varied with a cube or data")

        grid = [
            self.settings.replace(**dict(zip(self.vary, values, strict=True)))
            for values in product(*self.vary.values())
        ]
        scenes = {
            each: PortableScene(each, given) for each in dict.fromkeys(map(scene_settings, grid))
        }
        self.measure = MeasureRun(scenes)
        self.inputs = tuple(path for each in scenes.values() for path in each.files)
        grid = [self._with_pinned_truth(each) for each in grid]
        chosen = held_out is not None or settings.n_held_out != Settings().n_held_out
        if not chosen and "n_held_out" not in self.vary:
            grid = [with_enough_held_out(each, self.measure.scene(each).input) for each in grid]
        self._grid = grid
        self._older_ids: set[str] = set()
        self.score_names = (*self._possible_scores(), "seconds")
        last_seed = max(each.seed for each in grid) + self.trials - 1
        SETTINGS["seed"].check(last_seed, "the last trial's seed")

    def trial_tasks(self, trial: int) -> list[PlannedRun]:
        pinned = [name for name in _TRUTH if self._pins(name)]
        tasks = []
        for case in self._grid:
            settings = case.replace(seed=case.seed + trial)
            varied = {name: cell_of(case, name) for name in self.vary}
            truth = {name: cell_of(case, name) for name in pinned}
            query, name = self._query_and_id(settings, trial)
            labels = {**varied, "trial": trial, **truth, "samples": self.samples, "settings": query}
            tasks.append(PlannedRun(name, labels, settings, self.samples))
        return tasks

    def carry_on_from(self, saved: Sequence[Cells]) -> str:
        """Take in the rows of earlier releases, and say how they differ from new ones."""
        super().carry_on_from(saved)
        ids, trials = {cells["id"] for cells in saved}, {whole_cell(c, "trial") for c in saved}
        runs = [
            (case.replace(seed=case.seed + trial), trial)
            for trial in trials
            for case in self._grid
            if trial is not None and case.seed + trial <= MOST_SEED
        ]
        first = ids & {name for run in runs for name in self._first_version_names(*run)}
        remarks = []
        if first and "sigma" not in self.vary and self.settings.sigma is None:
            self._grid = [_without_sigma(case) for case in self._grid]
            runs = [(_without_sigma(case), trial) for case, trial in runs]
            remarks += [_FIRST_SIGMA] * any(case.sensing for case in self._grid)
        self._older_ids = ids & {name for run in runs for name in self._older_names(*run)}
        if any(run[0].sensing and self._older_ids & set(self._older_names(*run)) for run in runs):
            remarks.append(_OLDER_DESIGN)
        vars(self).pop("tasks", None)
        return " ".join(remarks)

    def _query_and_id(self, settings: Settings, trial: int) -> tuple[str, str]:
        if self._older_ids:
            for name, query in self._older_names(settings, trial).items():
                if name in self._older_ids:
                    return query, name
        query, scene = as_query(settings), self.measure.scene(settings).checksum
        form = (ID_FORMAT, DESIGN_RULE) if settings.sensing else ID_FORMAT
        return query, task_id(form, query, self.samples, trial, scene, *part_digests(settings))

    def _older_names(self, settings: Settings, trial: int) -> dict[str, str]:
        """The ids that earlier releases could have given this run, each with its query."""
        query, scene = as_query(settings), self.measure.scene(settings).checksum
        second = task_id(ID_FORMAT, query, self.samples, trial, scene)
        return self._first_version_names(settings, trial) | {second: query}

    def _first_version_names(self, settings: Settings, trial: int) -> dict[str, str]:
        """The ids that version 0.1.0 could have given this run, each with its query."""
        if settings.sigma is None and "sigma" in self.vary:
            return {}
        query = as_query(settings.replace(sigma=settings.sigma or None))
        scenes = self.measure.scene(settings).first_version_checksums
        return {task_id(query, self.samples, trial, scene): query for scene in scenes}

    def _pins(self, name: str) -> bool:
        synthetic = any(scene.input is None for scene in self.measure.scenes.values())
        return synthetic and name not in self.vary and not self.vary.keys().isdisjoint(_LEARNER)

    def _with_pinned_truth(self, case: Settings) -> Settings:
        loose = [name for name in _TRUTH if self._pins(name) and getattr(case, name) is None]
        if not loose or self.measure.scene(case).input is not None:
            return case
        stream = picked(case, ("shape", *_TRUTH))
        base = picked(self.settings, _LEARNER)
        # A varied shape may be too small for the base sizes: then its own defaults serve.
        for learner in (base, {}):
            with suppress(ValueError):
                sizes = resolve_sizes(Settings(**stream, **learner, n_held_out=1), None)
                return case.replace(**{name: shortest(getattr(sizes, name)) for name in loose})
        return case

    def _possible_scores(self) -> list[str]:
        names, refusals = [], []
        for case in self._grid:
            given = self.measure.scene(case).input
            try:
                names += score_names(case, resolve_sizes(case, given), given)
            except ValueError as error:
                refusals.append(error)
        if not names:
            raise ValueError(f"no run of this sweep is possible: {refusals[0]}")
        return list(dict.fromkeys(names))


def with_enough_held_out(case: Settings, given: Input) -> Settings:
    """A run that is scored once can afford more held-out samples than a live one."""
    with suppress(ValueError):
        fitting = MOST_HELD_OUT_VALUES // prod(resolve_sizes(case, given).shape)
        return case.replace(n_held_out=min(HELD_OUT, fitting))
    return case


def checked_values(vary: Mapping[str, Iterable[Any]]) -> dict[str, tuple[Any, ...]]:
    if not isinstance(vary, Mapping) or not all(isinstance(name, str) for name in vary):
        raise ValueError("vary must map the names of settings to lists of values")
    checked: dict[str, tuple[Any, ...]] = {}
    for given, values in vary.items():
        if (name := known_name(given)) in checked:
            raise ValueError(f"{name} is varied twice")
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise ValueError(f"{name} must be varied over a list of values, not {values!r}")
        setting = SETTINGS[name]
        checked[name] = tuple(
            setting.parse(value, name) if isinstance(value, str) else setting.check(value, name)
            for value in islice(values, MOST_ROWS + 1)
        )
        if not checked[name]:
            raise ValueError(f"{name} is varied over no value")
        if len(set(checked[name])) < len(checked[name]):
            raise ValueError(f"{name} is varied over the same value twice")
    return checked


def _without_sigma(case: Settings) -> Settings:
    return case.replace(sigma=0) if case.sensing else case


def cell_of(settings: Settings, name: str) -> Any:
    """A setting's value, as a table holds it."""
    value = getattr(settings, name)
    return SETTINGS[name].write(value) if value is None or isinstance(value, tuple) else value
