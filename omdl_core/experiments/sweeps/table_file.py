"""The CSV file that the rows of a sweep, a study or a search are saved in as they arrive."""

import csv
import io
import math
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Self

from omdl_core.experiments.sweeps.plan import Row
from omdl_core.experiments.sweeps.resuming import Tabled, saved_rows
from omdl_core.io.claims import claimed
from omdl_core.io.replacing import as_path, check_output, replacing

FORMULA_STARTS = ("=", "+", "-", "@")


class TableFile:
    """Carries on from the file's ``rows``, or refuses the file and leaves it as it was.

    No other job can write the file until the ``with`` block ends.
    """

    def __init__(self, path: str | os.PathLike[str], plan: Tabled) -> None:
        self._path, self._plan = as_path(path, "out").absolute(), plan
        self._appending = False

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(_writable(self._path, self._plan))
            self.rows = saved_rows(self._path, self._plan) if self._path.exists() else {}
            self._columns, self._claim = self._plan.columns, stack.pop_all()
        return self

    def add(self, row: Row) -> None:
        """Save one more row."""
        self.rows[row["id"]] = row
        append, self._appending = self._appending and os.path.exists(self._path), False
        with _naming_the_cause(self._path):
            if append:
                with self._path.open("ab") as file:
                    file.write(_lines([[row[name] for name in self._columns]]))
            else:
                # This also mends a half-written line, and undoes a spreadsheet's changes of form.
                self._rewrite()
        self._appending = True

    def __exit__(self, *exception: object) -> None:
        with self._claim, _naming_the_cause(self._path):
            if self._appending:
                self._rewrite()

    def _rewrite(self) -> None:
        with replacing(self._path) as (draft,):
            draft.write_bytes(as_csv(self._plan, self.rows.values()))


def as_csv(plan: Tabled, rows: Iterable[Row]) -> bytes:
    """The file that holds these rows."""
    columns = plan.columns
    return _lines([columns, *([row[name] for name in columns] for row in plan.in_order(rows))])


def check_table(path: Path, plan: Tabled, force: bool) -> None:
    """Refuse a file that the plan cannot carry on from or, with ``force``, empty it."""
    with _writable(path, plan):
        if not path.exists():
            return
        try:
            # The run itself warns of another version's rows.
            with warnings.catch_warnings(action="ignore"):
                saved_rows(path, plan)
        except ValueError:
            if not force:
                raise
            with _naming_the_cause(path), replacing(path) as (draft,):
                draft.touch()


@contextmanager
def _writable(path: Path, plan: Tabled) -> Iterator[None]:
    with _naming_the_cause(path):
        # Whether a table is ours shows when its rows are read, with a more telling reason.
        check_output(path, "a table", lambda path: True, inputs=plan.inputs)
        if path.exists() and not os.access(path, os.R_OK | os.W_OK):
            raise ValueError(f"cannot write {path}: permission denied")
    with claimed(path):
        yield


@contextmanager
def _naming_the_cause(path: Path) -> Iterator[None]:
    """The system's error may name no file, or only a draft."""
    try:
        yield
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror or error}") from None


def _lines(rows: Iterable[Sequence[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue().encode(errors="backslashreplace")


def _cell(value: Any) -> Any:
    """A value as a spreadsheet should see it: never as a formula, and on one line.

    >>> _cell("=1+1.hdr"), _cell(-5.0), _cell(math.nan)
    ("'=1+1.hdr", -5.0, '')
    """
    if isinstance(value, str):
        text = " ".join(value.split())
        return "'" * text.startswith(FORMULA_STARTS) + text
    return "" if isinstance(value, float) and math.isnan(value) else value
