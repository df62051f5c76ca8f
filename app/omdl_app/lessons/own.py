"""A teacher's own lesson, from a small TOML file. Nothing in it is run as code."""

import re
import tomllib
from collections.abc import Mapping
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import Any

from omdl_app.lessons.course import LESSONS
from omdl_app.lessons.lesson import Lesson, Trials
from omdl_app.naming import describe_change, spelled_out
from omdl_app.timeline.timeline import Attached, sizes_of
from omdl_core import Settings
from omdl_core.experiments.settings import (
    INDIAN_PINES,
    READER_SETTINGS,
    SENSING_SETTINGS,
    SETTINGS,
    SYNTHETIC,
    known_name,
)
from omdl_core.experiments.sizes import shortest
from omdl_core.experiments.value_types import whole_number
from omdl_core.io.text import read_text
from omdl_core.validation import as_count

MOST_BYTES, MOST_CHARACTERS = 2**16, 600
MOST_VALUES, MOST_SAMPLES = 7, 100_000
KEYS = ("title", "question", "try", "look_for", "control", "values", "samples", "settings")
# A change of the learner takes some samples to show. A change of the sensing takes none.
SETTLING_SAMPLES = 300


def read_lesson(
    path: Path, scene: Attached | None = None, own: Mapping[str, Any] | None = None
) -> Lesson:
    """One that names no source is on ``scene``, if there is one, whose settings are ``own``."""
    try:
        if path.stat().st_size > MOST_BYTES:
            raise ValueError(f"a lesson may have {MOST_BYTES // 1024} KiB")
        return _lesson(path.stem, tomllib.loads(read_text(path)), scene, own or {})
    except (ValueError, OSError, RecursionError) as error:
        raise ValueError(
            f"cannot read the lesson {path.name}: {getattr(error, 'strerror', None) or error}"
        ) from error


def _lesson(
    stem: str, table: dict[str, Any], scene: Attached | None, own: Mapping[str, Any]
) -> Lesson:
    for key in table.keys() - KEYS:
        close = "".join(f": did you mean {each}?" for each in get_close_matches(key[:40], KEYS, 1))
        where = ": put it under [settings]" if key in SETTINGS else close
        raise ValueError(f"a lesson has no key {key!r}{where}")
    question, control = _text(table, "question"), known_name(_text(table, "control"))
    if control in ("source", *READER_SETTINGS):
        raise ValueError(f"control cannot be {control}")
    settings, scene = _settings(table.get("settings", {}), scene, own)
    if settings.source == SYNTHETIC and control in ("sparsity", "n_atoms"):
        # Or the planted truth would follow the control.
        sizes = sizes_of(settings, None)
        truth = {name: shortest(getattr(sizes, name)) for name in ("true_atoms", "true_sparsity")}
        settings = settings.replace(**truth)
    listed = table.get("values", [])
    if not isinstance(listed, list) or len(listed) > MOST_VALUES:
        raise ValueError(f"values must be a list of at most {MOST_VALUES}")
    values = tuple(dict.fromkeys(_value(control, each) for each in listed))
    for each in (getattr(settings, control), *values):
        sizes_of(settings.replace(**{control: each}), scene)
    sensing = control in SENSING_SETTINGS
    if not settings.score_every or (sensing and (not settings.sensing or control == "sensing")):
        raise ValueError("a lesson needs score_every above 0, and sensing on to try its settings")
    name = re.sub(r"[^\w-]+", "-", stem.lower()).strip("-") or "lesson"
    taken = name.isdigit() or any(name == each.name for each in LESSONS)
    setting, samples = SETTINGS[control], table.get("samples", 300)
    hint = f"press Play, and then change {f'{setting.label} {setting.symbol}'.strip()}."
    return Lesson(
        name=f"own-{name}" if taken else name,
        title=_text(table, "title", "") or stem,
        question=question,
        try_this=_text(table, "try", hint),
        outcome=partial(_outcome, control, _text(table, "look_for", "")),
        settings=settings,
        control=control,
        ready=as_count(whole_number(str(samples)) or samples, "samples", 1, MOST_SAMPLES),
        settle=0 if sensing else SETTLING_SAMPLES,
        values=values,
        scene=scene,
    )


def _settings(
    table: Any, scene: Attached | None, own: Mapping[str, Any]
) -> tuple[Settings, Attached | None]:
    if not isinstance(table, dict):
        raise ValueError("settings must be a table: begin it with the line [settings]")
    if misplaced := [key for key in table if key in KEYS]:
        raise ValueError(f"{misplaced[0]} must stand above the line [settings]")
    values = {(name := known_name(key)): _value(name, value) for key, value in table.items()}
    source = values.get("source", own.get("source", INDIAN_PINES))
    if source in (INDIAN_PINES, SYNTHETIC):
        return Settings(**values), None
    if Path(source).name != Path(own.get("source", "")).name:
        raise ValueError(f"its source is {source}: open that file first, or name it in the command")
    return Settings(**values | dict(own)), scene


def _value(name: str, value: Any) -> Any:
    """As TOML types it, or as text in a link's form."""
    setting = SETTINGS[name]
    return setting.parse(value, name) if isinstance(value, str) else setting.check(value, name)


def _text(table: Mapping[str, Any], key: str, default: str | None = None) -> str:
    if (text := table.get(key, default)) is None:
        hint = ": it must stand above the line [settings]" * (key in str(table.get("settings")))
        raise ValueError(f"{key} is missing{hint}")
    if not isinstance(text, str) or len(text) > MOST_CHARACTERS:
        raise ValueError(f"{key} must be a text in quotes, of at most {MOST_CHARACTERS} characters")
    return " ".join(text.split())


def _outcome(control: str, look_for: str, evidence: Trials) -> str:
    """The numbers alone. What they mean is the teacher's to say."""
    score, what = (
        ("recovery", "recovery's error") if control in SENSING_SETTINGS else ("nrmse", "error")
    )
    values = [
        (getattr(spelled_out(run.settings, run.sizes), control), run) for run in evidence.runs
    ]
    told = "; ".join(
        f"{run.scores[score]:.3f} at {describe_change({control: value})}"
        for value, run in values
        if score in run.scores
    )
    return f"The {what} is {told}." + f" Look for: {look_for}" * bool(look_for)
