"""What sweeps and studies share: a plan of tasks, each of which ends as one row of a table."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from omdl_core.experiments.settings import Settings
from omdl_core.experiments.sweeps.resuming import (
    ID_LENGTH,
    VERSION,
    Cells,
    Row,
    score_cells,
    whole_cell,
)
from omdl_core.parts import registered
from omdl_core.sensing.targets import TARGETS

if TYPE_CHECKING:
    import pandas as pd

Scores = Mapping[str, float]


@dataclass(frozen=True)
class PlannedRun:
    """One run to make. ``labels`` are the cells of its row that are known beforehand."""

    id: str
    labels: Row
    settings: Settings
    samples: int


Measure = Callable[[PlannedRun], Scores]
# A task's scores, or why it has none.
Outcome = Scores | str


class Plan(ABC):
    """The tasks of ``trials`` trials. ``measure`` scores one, and is sent to each worker once."""

    trials: int
    score_names: tuple[str, ...]
    measure: Measure
    # Files that the plan reads, and that its table must never replace.
    inputs: tuple[Path, ...] = ()

    @abstractmethod
    def trial_tasks(self, trial: int) -> list[PlannedRun]:
        """The tasks of any trial, even a later one than the plan's last."""

    def carry_on_from(self, saved: Sequence[Cells]) -> str:
        """Adapt to a saved table, and say what a user should know of it."""
        self._tasks_by_id = cache(lambda trial: {task.id: task for task in self.trial_tasks(trial)})
        return ""

    def saved_row(self, cells: Cells) -> Row | None:
        """An id proves which task a line belongs to. So its labels come from the plan, whatever a
        spreadsheet made of them, and only its scores are read."""
        trial = whole_cell(cells, "trial")
        task = None if trial is None else self._tasks_by_id(trial).get(cells["id"])
        return None if task is None else self.row(task, score_cells(cells, self.score_names))

    @cached_property
    def tasks(self) -> list[PlannedRun]:
        """All the tasks, trial by trial."""
        return [task for trial in range(self.trials) for task in self.trial_tasks(trial)]

    def __len__(self) -> int:
        return len(self.tasks)

    @property
    def columns(self) -> tuple[str, ...]:
        labels = self.tasks[0].labels
        short = [name for name in labels if name != "settings"]
        # The id comes last, so that a whole id proves that a line was written to its end.
        return (*short, *self.score_names, "error", *labels.keys() - short, "version", "id")

    def row(self, task: PlannedRun, outcome: Outcome) -> Row:
        """A task's row. A score that it lacks is NaN, and ``error`` is None if all went well."""
        scores, error = ({}, outcome) if isinstance(outcome, str) else (outcome, None)
        cells = {name: float(scores.get(name, "nan")) for name in self.score_names}
        return task.labels | cells | {"error": error, "version": VERSION, "id": task.id}

    def in_order(self, rows: Iterable[Row]) -> list[Row]:
        """Rows in the order of the tasks, whatever order they finished in."""
        places = {task.id: place for place, task in enumerate(self.tasks)}
        return sorted(rows, key=lambda row: (row["trial"], places.get(row["id"], 0)))

    def table(self, rows: Iterable[Row]) -> "pd.DataFrame":
        """Any of the plan's rows, as a table."""
        return as_table(self.in_order(rows), self.columns, self.score_names)


def as_table(rows: list[Row], columns: Sequence[str], scores: Iterable[str]) -> "pd.DataFrame":
    import pandas as pd

    table = pd.DataFrame(rows, columns=list(columns))
    # Before pandas 3, a missing value would become the text "None".
    table["error"] = table["error"].astype("str").where(table["error"].notna())
    return table.astype(dict.fromkeys(scores, "float"))


def task_id(*facts: object) -> str:
    """A digest of all that decides a row. Its first letter stops spreadsheets seeing a number."""
    return "r" + hashlib.sha256(repr(facts).encode()).hexdigest()[: ID_LENGTH - 1]


def part_digests(settings: Settings) -> list[str]:
    """For an id: an edit to a registered function makes another run, under the same name."""
    used = [("coder", settings.coder)]
    if settings.sensing:
        schemes = TARGETS if settings.race else [settings.target]
        used += [("decoder", settings.decoder), *(("scheme", name) for name in schemes)]
    parts = registered()
    return [parts[key].digest() for key in used if key in parts]
