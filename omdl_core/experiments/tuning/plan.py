"""The plan of a search: its arguments checked, and how each of its runs becomes a row."""

from collections.abc import Iterable, Mapping, Sequence
from math import inf, isnan, prod

from numpy.typing import ArrayLike

from omdl_core.data.cube import Cube
from omdl_core.data.samples import Samples
from omdl_core.experiments.designs import DESIGN_RULE
from omdl_core.experiments.query import as_query, row_settings
from omdl_core.experiments.run import given_input
from omdl_core.experiments.settings import MOST_SEED, Settings, as_settings, picked
from omdl_core.experiments.sizes import Sizes, resolve_sizes, shortest
from omdl_core.experiments.sweeps.grid import (
    ID_FORMAT,
    MOST_SAMPLES,
    cell_of,
    with_enough_held_out,
)
from omdl_core.experiments.sweeps.judging import score_for
from omdl_core.experiments.sweeps.plan import Outcome, part_digests, task_id
from omdl_core.experiments.sweeps.resuming import VERSION, Cells, Row, score_cells, whole_cell
from omdl_core.experiments.sweeps.scenes import PortableScene, scene_settings
from omdl_core.experiments.tuning.held_out import Stripes
from omdl_core.experiments.tuning.measure import (
    MeasureSearchRun,
    SearchRun,
    early,
    loss_of,
)
from omdl_core.experiments.tuning.space import Space, varied_names
from omdl_core.validation import as_choice, as_count

MOST_RUNS = 1000
CONFIRMING_SEEDS = 5
# The leaders are run again on this many other seeds, for a quarter of the budget.
REPEATS = 2
# A run may be stopped after these shares of its samples, but not within its first few.
CHECKS, EARLIEST_CHECK = (1 / 8, 1 / 2), 20
SCORES, PLANTED_SCORES = ("nrmse", "recovery"), ("are", "angle", "found")
COSTS = ("seconds", "stored", "measured")


class SearchPlan:
    """Its arguments are those of `tune`, and a sweep's ``held_out``."""

    def __init__(
        self,
        settings: Settings,
        vary: object,
        *,
        score: str | None = None,
        samples: int = 1000,
        runs: int = 40,
        cube: Cube | None = None,
        data: ArrayLike | Samples | None = None,
        held_out: int | None = None,
    ) -> None:
        self.settings, self.varied = as_settings(settings), varied_names(vary)
        self.samples = as_count(samples, "samples", 1, MOST_SAMPLES)
        self.runs = as_count(runs, "runs", 1, MOST_RUNS)
        self.n_finalists = max(self.runs // (4 * REPEATS), 2) if self.runs >= 10 else 0
        scene = PortableScene(scene_settings(settings), given_input(cube, data))
        self.input, self.inputs = scene.input, scene.files
        scores = SCORES + PLANTED_SCORES * (self.input is None)
        self.score = score_for(self.varied) if score is None else as_choice(score, "score", scores)
        if isinstance(self.input, Samples) and len(self.input) < 3:
            raise ValueError("a search needs three samples: to learn from, choose and confirm on")

        sizes = resolve_sizes(settings, self.input)
        self.start = self._starting_point(sizes, held_out)
        self.space = Space(self.start, self.varied, self.input, self.samples)
        stripes = Stripes(self.input, sizes.shape) if isinstance(self.input, Cube) else None
        self.measure = MeasureSearchRun(scene, self.score, stripes)
        self.checks = [at for share in CHECKS if (at := int(share * samples)) >= EARLIEST_CHECK]
        self.score_names = (self.score, *(early(self.score, at) for at in self.checks), "seconds")
        self.columns = (
            *(
                "run",
                *self.varied,
                "trial",
                "state",
                "samples",
                *self.score_names,
                "stored",
                "measured",
            ),
            *("error", "settings", "version", "id"),
        )

    def task(
        self, number: int, settings: Settings, trial: int = 0, limits: Mapping[int, float] = {}
    ) -> SearchRun:
        """As in a sweep, trial k adds k to the seed."""
        settings = self._reseeded(settings, trial)
        sizes, query = resolve_sizes(settings, self.input), as_query(settings)
        labels: Row = {"run": number, "trial": trial}
        labels |= {name: cell_of(settings, name) for name in self.varied}
        labels |= {"stored": prod(sizes.sparsity), "settings": query}
        labels["measured"] = prod(sizes.n_measurements) / prod(sizes.shape)
        facts = number, query, self.samples, self.score, self.measure.scene.checksum
        name = task_id(ID_FORMAT, DESIGN_RULE, *facts, *part_digests(settings))
        limits = {at: limits.get(at, inf) for at in self.checks}
        return SearchRun(name, labels, settings, self.samples, limits)

    def confirming_tasks(self, settings: Settings) -> list[SearchRun]:
        """On seeds that no run of the search had."""
        runs = (self._reseeded(settings, 1 + REPEATS + n) for n in range(CONFIRMING_SEEDS))
        return [SearchRun("", {}, each, self.samples, {}, confirming=True) for each in runs]

    def row(self, task: SearchRun, outcome: Outcome) -> Row:
        """A pruned run has no final score, so that nobody takes an early one for it."""
        scores, error = ({}, outcome) if isinstance(outcome, str) else (outcome, None)
        row = task.labels | {name: float(scores.get(name, "nan")) for name in self.score_names}
        reached = max(self.curve(row), default=0)
        state = "failed" if error else "complete" if reached == self.samples else "pruned"
        row |= {"state": state, "samples": reached, "error": error}
        return row | {"version": VERSION, "id": task.id}

    def curve(self, row: Row) -> dict[int, float]:
        """A run's scores by sample, as far as it came."""
        names = {at: early(self.score, at) for at in self.checks} | {self.samples: self.score}
        return {at: row[name] for at, name in names.items() if not isnan(row[name])}

    def ranked(self, rows: Iterable[Row]) -> list[Row]:
        """The first trial's complete runs, best first. Of equal runs, the earlier comes first."""
        complete = (row for row in rows if row["state"] == "complete" and not row["trial"])
        return sorted(complete, key=lambda row: (loss_of(self.score, row[self.score]), row["run"]))

    def for_use(self, searched: Settings) -> Settings:
        """A run's settings, without what was changed only to score it well and quickly."""
        sensing = searched.sensing or self.settings.sensing
        return searched.replace(**picked(self.settings, ("n_held_out", "race")), sensing=sensing)

    def in_order(self, rows: Iterable[Row]) -> list[Row]:
        return sorted(rows, key=lambda row: (row["trial"], row["run"]))

    def carry_on_from(self, saved: Sequence[Cells]) -> str:
        return ""

    def saved_row(self, cells: Cells) -> Row | None:
        number, trial = whole_cell(cells, "run"), whole_cell(cells, "trial")
        if number is None or trial is None:
            return None
        try:
            settings = self._reseeded(row_settings({"settings": cells["settings"]}), 0)
            task = self.task(number, settings, trial)
        except ValueError:
            return None
        if task.id != cells["id"] or settings.differences(self.start).keys() - self.varied.keys():
            return None
        if self.space.point(settings) is None:
            raise ValueError("lies outside the ranges that are now searched")
        return self.row(task, score_cells(cells, self.score_names))

    def _reseeded(self, settings: Settings, trial: int) -> Settings:
        return settings.replace(seed=(self.start.seed + trial) % (MOST_SEED + 1))

    def _starting_point(self, sizes: Sizes, held_out: int | None) -> Settings:
        start = self.settings.replace(sensing=self.score == "recovery", race=False)
        if held_out is not None:
            start = start.replace(n_held_out=held_out)
        elif start.n_held_out == Settings().n_held_out:
            start = with_enough_held_out(start, self.input)
        if self.input is None and self.varied.keys() & {"n_atoms", "sparsity"}:
            # A planted truth would follow the learner's sizes, and so change the data.
            truth = {"true_atoms": sizes.true_atoms, "true_sparsity": sizes.true_sparsity}
            start = start.replace(**{name: shortest(each) for name, each in truth.items()})
        automatic = [
            name for name in self.varied.keys() & vars(sizes) if getattr(start, name) is None
        ]
        return start.replace(**{name: shortest(getattr(sizes, name)) for name in automatic})
