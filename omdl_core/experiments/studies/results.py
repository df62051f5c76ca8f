"""A study's table, with a note beside it of how it was made."""

import json
import os
import platform
import re
import warnings
from collections.abc import Iterable, Set
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from omdl_core.experiments.query import FIRST_VERSION
from omdl_core.io.replacing import replacing

if TYPE_CHECKING:
    import pandas as pd

_CORRECTIONS = "sensing ran with σ = 0, and TKSVD without a refit took a wrong step"
_NOTE_KEYS = ("command", "trials", "hardware")


@dataclass(frozen=True, eq=False)
class Results:
    """The whole trials of a study, the command that runs them, and what they ran on."""

    table: "pd.DataFrame"
    command: str
    trials: int
    hardware: str

    def write_note(self, table_path: Path) -> None:
        note = {name: getattr(self, name) for name in _NOTE_KEYS}
        with replacing(table_path.with_suffix(".json")) as (draft,):
            draft.write_text(json.dumps(note, indent=2) + "\n", encoding="utf-8")


def is_note(path: Path) -> bool:
    """Whether `Results.write_note` wrote this file."""
    try:
        note = json.loads(_start_of(path))
    except (OSError, ValueError):
        return False
    return isinstance(note, dict) and note.keys() == set(_NOTE_KEYS)


def read_results(table_path: Path) -> Results:
    """A table that ``omdl study`` wrote, without any trial that its note does not count."""
    import pandas as pd

    for path in (table_path, note_path := table_path.with_suffix(".json")):
        if not path.is_file():
            raise ValueError(f"there are no results to read: {path.name} is missing")
    note = json.loads(note_path.read_text(encoding="utf-8"))
    table = pd.read_csv(table_path, dtype={"error": "str"})
    return Results(table[table["trial"] < note["trials"]], **note)


def check_one_version(table: "pd.DataFrame") -> None:
    """Warn of rows from before the methods were corrected, and refuse to mix them with others."""
    versions = table.reindex(columns=["version"])["version"]
    outdated = versions.isna() | versions.isin([FIRST_VERSION])
    made = f"made by omdl {FIRST_VERSION}, in which {_CORRECTIONS}"
    if outdated.any() and not outdated.all():
        raise ValueError(f"only some of the table's rows were {made}: split it by its version")
    if outdated.any():
        warnings.warn(f"This table was {made}. Run the study again.", stacklevel=3)


def set_aside_outdated(
    table_path: Path, companions: Iterable[Path] = (), lagging_ids: Set[str] = frozenset()
) -> None:
    """Rename a table from before the methods were corrected, so that a new one can start.

    Its note and the ``companions`` go with it. No file is replaced.
    """
    if not table_path.is_file():
        return
    # Whatever a spreadsheet made of it, the header and the first trial are among the first words.
    words = set(re.findall(r"\w+", _start_of(table_path).lower()))
    if not {"method", "trial", "quick", "rounds", "id"} <= words:
        return
    if "version" not in words:
        version, fault = FIRST_VERSION, _CORRECTIONS
    elif words & lagging_ids:
        version, fault = "0.2.0", "the projections lagged behind the atoms"
    else:
        return
    note = table_path.with_suffix(".json")
    files = [table_path, *[note] * is_note(note), *companions]
    for attempt in count(1):
        stem = f"{table_path.stem}-{version}" + f"-{attempt}" * (attempt > 1)
        targets = [file.with_name(stem + file.suffix) for file in files]
        if not any(map(os.path.lexists, targets)):
            break
    for file, target in zip(files, targets, strict=True):
        file.rename(target)
    warnings.warn(
        f"{table_path.name} was made by omdl {version}, in which {fault}. "
        f"It is kept whole as {targets[0].name}, and the study starts again.",
        stacklevel=2,
    )


def _start_of(path: Path) -> str:
    """A file's first lines. Only their ASCII is kept, which serves for UTF-16 too."""
    with path.open("rb") as file:
        return file.read(2**16).replace(b"\0", b"").decode("ascii", errors="ignore")


def stored_folder() -> Path:
    """Where the stored results are: inside an installed package, or in a checkout's ``data``."""
    here = Path(__file__).resolve()
    packaged = here.with_name("stored")
    return packaged if packaged.is_dir() else here.parents[3] / "data" / "studies"


def this_hardware() -> str:
    """The processor, the system and the Python version."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError):
        if named := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            processor = named[1]
    return f"{processor}, {platform.system()}, Python {platform.python_version()}"
