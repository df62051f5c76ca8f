"""Read back the rows that a job has already saved, even after a spreadsheet has had them."""

import codecs
import csv
import io
import math
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, Protocol

from omdl_core.experiments.query import FIRST_VERSION

VERSION = version("omdl")
ID_LENGTH = 12
LARGEST_FILE = 2**26
DELIMITERS = ",;\t|"
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

Row = dict[str, Any]
# A line of the file, as text by column.
Cells = Mapping[str, str]


class Tabled(Protocol):
    """A job whose results are the rows of a table. Each has an ``id``, as its last column."""

    # Files that the job reads, and that its table must never replace.
    inputs: tuple[Path, ...]

    @property
    def columns(self) -> tuple[str, ...]: ...

    def in_order(self, rows: Iterable[Row]) -> list[Row]: ...

    def carry_on_from(self, saved: Sequence[Cells]) -> str:
        """Adapt to a saved table, and say what a user should know of it."""

    def saved_row(self, cells: Cells) -> Row | None:
        """The row that a line holds, or None if its id is not one of this job's."""


def saved_rows(path: Path, plan: Tabled) -> dict[str, Row]:
    """The rows that finished without an error, by id. Warns if another version made any."""
    try:
        if path.stat().st_size > LARGEST_FILE:
            raise ValueError("it is too large to be one of omdl's tables")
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
    elif remark:
        warnings.warn(f"{path.name} has older rows, which are kept. {remark}", stacklevel=2)
    return rows


def whole_cell(cells: Cells, name: str) -> int | None:
    """A count, even where a spreadsheet gave it decimals."""
    found = re.fullmatch(r"([0-9]{1,10})([.,]0*)?", cells.get(name, ""))
    return int(found[1]) if found else None


def score_cells(cells: Cells, names: Iterable[str]) -> dict[str, float]:
    """An empty cell is NaN, and a comma is a decimal one."""
    scores = {}
    for name in names:
        try:
            scores[name] = float(cells[name].replace(",", ".") or "nan")
        except ValueError:
            raise ValueError(f"has {cells[name][:40]!r} for {name}, not a number") from None
    if all(map(math.isnan, scores.values())):
        raise ValueError("has neither a score nor an error")
    return scores


def _decode(data: bytes) -> str:
    encoding = next((MARKS[mark] for mark in MARKS if data.startswith(mark)), "utf-8-sig")
    # All that is read is ASCII, so a legacy code page does no harm.
    return data.decode(encoding, errors="replace")


def _parse(text: str, plan: Tabled) -> tuple[dict[str, Row], str]:
    if not text.strip():
        return {}, ""
    header, lines = _split(text, plan.columns)
    blank = dict.fromkeys(header, "")
    table = {number: blank | dict(zip(header, line, strict=False)) for number, line in lines}
    if lines and not text.endswith(("\n", "\r")) and len(table[lines[-1][0]]["id"]) < ID_LENGTH:
        del table[lines[-1][0]]
    # A failed row holds nothing, and is run again.
    table = {number: cells for number, cells in table.items() if not cells["error"]}
    remark = plan.carry_on_from(list(table.values()))
    rows = {}
    for number, cells in table.items():
        try:
            row = plan.saved_row(cells)
        except ValueError as error:
            raise ValueError(f"line {number} {error}") from None
        if row is None:
            raise ValueError(
                f"line {number} is not a row of this job, so it was made with other settings, "
                "samples or data, or with a registered function that has changed, or was edited"
            )
        rows[row["id"]] = row | {"version": cells.get("version") or FIRST_VERSION}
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
        if not {"error", "id"} <= set(header):
            continue
        wanted = [name for name in columns if name != "version" or name in header]
        if sorted(filter(None, header)) != sorted(wanted):
            odd = ", ".join(sorted((set(header) ^ set(wanted)) - {""})) or "a repeated one"
            raise ValueError(f"its columns are not this job's (they differ in {odd})")
        for number, line in lines[1:]:
            if any(cell for at, cell in enumerate(line) if at >= len(header) or not header[at]):
                raise ValueError(f"line {number} has a cell outside the columns")
        return header, lines[1:]
    raise ValueError("it does not begin with the header of one of omdl's tables")
