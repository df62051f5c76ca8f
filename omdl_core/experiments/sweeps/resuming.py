"""Read back the rows that a plan has already saved, even after a spreadsheet has had them.

A row's id proves which task it belongs to. So its labels come from the plan, whatever a
spreadsheet made of them, and only its scores are read.
"""

import codecs
import csv
import io
import math
import re
import warnings
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from omdl_core.experiments.query import FIRST_VERSION
from omdl_core.experiments.sweeps.plan import VERSION, Plan, PlannedRun, Row

LARGEST_FILE = 2**26
DELIMITERS = ",;\t|"
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def saved_rows(path: Path, plan: Plan) -> dict[str, Row]:
    """The rows that finished without an error, by id. Warns if another version made any."""
    try:
        if path.stat().st_size > LARGEST_FILE:
            raise ValueError("it is too large to be a sweep's table")
        rows, remark = _parse(_decode(path.read_bytes()), plan)
    except (ValueError, csv.Error) as error:
        raise ValueError(
            f"cannot carry on from {path.name}: {error}. "
            "Choose another name, or replace it with --force"
        ) from None
    if others := sorted({row["version"] for row in rows.values()} - {VERSION}):
        warnings.warn(
            f"{path.name} has rows made by another version of omdl ({', '.join(others)}). They are "
            f"kept, and the version column tells them from those of {VERSION}. {remark}".strip(),
            stacklevel=2,
        )
    return rows


def _decode(data: bytes) -> str:
    encoding = next((MARKS[mark] for mark in MARKS if data.startswith(mark)), "utf-8-sig")
    # All that is read is ASCII, so a legacy code page does no harm.
    return data.decode(encoding, errors="replace")


def _parse(text: str, plan: Plan) -> tuple[dict[str, Row], str]:
    if not text.strip():
        return {}, ""
    header, lines = _split(text, plan.columns)
    table = {number: dict(zip(header, line, strict=False)) for number, line in lines}
    # A failed row holds nothing, and is run again.
    table = {number: cells for number, cells in table.items() if not cells.get("error")}
    trials = {
        cells["id"]: int(found[1])
        for cells in table.values()
        if "id" in cells
        and (found := re.fullmatch(r"([0-9]{1,9})([.,]0*)?", cells.get("trial", "")))
    }
    remark = plan.carry_on_from(trials)
    tasks_of = cache(lambda trial: {task.id: task for task in plan.trial_tasks(trial)})
    rows = {}
    for number, cells in table.items():
        name = cells.get("id", "")
        task = tasks_of(trials[name]).get(name) if name in trials else None
        if task is None:
            unfinished = number == lines[-1][0] and not text.endswith(("\n", "\r"))
            if unfinished and len(name) < len(plan.tasks[0].id):
                break
            raise ValueError(
                f"line {number} is not a row of this sweep, so it was made with other settings, "
                "samples or data, or was edited"
            )
        rows[task.id] = _row(plan, task, cells, number)
    return rows, remark


def _split(text: str, columns: Sequence[str]) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """The header, and each line that is not blank, with its number."""
    for delimiter in DELIMITERS:
        reader = csv.reader(
            io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True
        )
        lines = [(reader.line_num, [cell.strip() for cell in line]) for line in reader]
        # Excel's own way to name the delimiter is a first line "sep=;".
        lines = [line for line in lines if any(line[1]) and not line[1][0].startswith("sep=")]
        header = [name.lower() for name in lines[0][1]] if lines else []
        if not {"trial", "id"} <= set(header):
            continue
        wanted = [name for name in columns if name != "version" or name in header]
        if sorted(filter(None, header)) != sorted(wanted):
            odd = ", ".join(sorted((set(header) ^ set(wanted)) - {""})) or "a repeated one"
            raise ValueError(f"its columns are not this sweep's (they differ in {odd})")
        for number, line in lines[1:]:
            if any(cell for at, cell in enumerate(line) if at >= len(header) or not header[at]):
                raise ValueError(f"line {number} has a cell outside the columns")
        return header, lines[1:]
    raise ValueError("it does not begin with the header of a sweep's table")


def _row(plan: Plan, task: PlannedRun, cells: dict[str, str], number: int) -> Row:
    scores = {}
    for name in plan.score_names:
        if (score := _number(cells[name])) is None:
            raise ValueError(f"line {number} has {cells[name][:40]!r} for {name}, not a number")
        scores[name] = score
    if all(map(math.isnan, scores.values())):
        raise ValueError(f"line {number} has neither a score nor an error")
    return plan.row(task, scores) | {"version": cells.get("version") or FIRST_VERSION}


def _number(text: str) -> float | None:
    """NaN for an empty cell, and None for one that holds no number. A comma is a decimal one."""
    try:
        return float(text.replace(",", ".") or "nan")
    except ValueError:
        return None
