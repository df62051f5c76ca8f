"""A whole run as one file: a model file with more arrays. docs/run-format.md describes it."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from omdl_core.experiments.designs import basis_arrays, basis_from_arrays, choices_of
from omdl_core.experiments.history import History
from omdl_core.experiments.run_input import describe_input, find_input
from omdl_core.experiments.run_state import RunState, starting_state
from omdl_core.experiments.settings import INDIAN_PINES, Settings, as_texts, from_texts
from omdl_core.experiments.sizes import Input, resolve_sizes
from omdl_core.experiments.snapshot import Change
from omdl_core.io.archive import File, array_names, explained, read_arrays, write_arrays
from omdl_core.io.replacing import as_path, check_output
from omdl_core.learning.base import model_arrays
from omdl_core.learning.model_format import Arrays, Json
from omdl_core.learning.storage import model_from_arrays
from omdl_core.validation import as_count, as_samples

RUN_VERSION = 2
START = "start_"


class SavedRun(NamedTuple):
    """``arrived`` is the run before any change at its last sample, and ``settings`` after it.

    ``own_input`` says that the scene or samples were given, so the settings may not lead to them.
    """

    given: Input
    own_input: bool
    start: RunState
    arrived: RunState
    settings: Settings


def write_run(file: File, run: SavedRun, paths: bool) -> None:
    def texts(settings: Settings) -> dict[str, str]:
        source = settings.source if paths else Path(settings.source).name
        return as_texts(vars(settings) | {"source": source})

    def described(state: RunState, settings: Settings) -> tuple[Arrays, Json]:
        # The learner is stored as it will go on, for those who open the file as a model.
        model = state.under(settings, resolve_sizes(settings, run.given)).model
        arrays = model_arrays(model, {"settings": texts(settings)}) | basis_arrays(state.basis)
        if state.undesigned:
            arrays["undesigned"] = np.concatenate(state.undesigned)
        changes = [[at, as_texts(values)] for at, values in state.changes]
        curves = state.history.points
        return arrays, {"settings": texts(state.settings), "changes": changes, "curves": curves}

    with explained("save", file, "write"):
        if isinstance(file, str | PathLike) and run.given is not None:
            check_output(as_path(file), "a run", is_run_file, inputs=run.given.files, force=True)
        arrays, header = described(run.arrived, run.settings)
        start, header["start"] = described(run.start, run.start.settings)
        arrays |= {START + name: array for name, array in start.items()}
        header["next_settings"] = texts(run.settings)
        header["scene"] = describe_input(run.given, run.own_input, run.settings, arrays, paths)
        arrays |= {"run_version": np.array(RUN_VERSION), "run": np.array(json.dumps(header))}
        write_arrays(file, arrays)


def read_run(file: File, given: Input) -> SavedRun:
    folder = as_path(file).parent if isinstance(file, str | PathLike) else None
    with _loading(file) as (arrays, header):
        settings = _last_settings(header)
        given = find_input(header["scene"], arrays, settings, given, folder)
        if arrays["run_version"] == 1:
            start = arrived = _state(arrays, header, given, None)
        else:
            early = {k.removeprefix(START): v for k, v in arrays.items() if k.startswith(START)}
            start = _state(early, header["start"], given, None)
            arrived = _state(arrays, header, given, start)
            _check_order(start, arrived, settings)
    return SavedRun(given, given is not None, start, arrived, settings)


def saved_scene(file: File) -> tuple[Settings, bool]:
    """A saved run's settings, and whether it loads without opening any other file."""
    with _loading(file) as (arrays, header):
        scene = header["scene"]
        built_in = scene is None or (scene["found_by"] or {}).get("source") == INDIAN_PINES
        return _last_settings(header), built_in or "scene" in arrays or "samples" in arrays


def is_run_file(file: File) -> bool:
    return "run_version" in array_names(file)


@contextmanager
def _loading(file: File) -> Iterator[tuple[Arrays, Json]]:
    """A run file's arrays and its header, whose shape the block may take on trust."""
    with explained("load", file, "read"):
        arrays = read_arrays(file)
        try:
            yield arrays, _header(arrays)
        except (LookupError, TypeError, AttributeError, RecursionError, OverflowError) as error:
            raise ValueError("the run in it is damaged") from error


def _header(arrays: Arrays) -> dict[str, Any]:
    if "run_version" not in arrays:
        hint = ", but a model alone: use load_model" * ("format_version" in arrays)
        raise ValueError(f"it is not a saved run{hint}")
    if as_count(arrays["run_version"].item(), "its run_version") > RUN_VERSION:
        raise ValueError("it is from a newer omdl: upgrade to read it")
    return json.loads(arrays["run"].item())


def _last_settings(header: Json) -> Settings:
    return Settings(**from_texts(header.get("next_settings", header["settings"])))


def _state(arrays: Arrays, header: Json, given: Input, start: RunState | None) -> RunState:
    settings = Settings(**from_texts(header["settings"]))
    state = starting_state(settings, given, model_from_arrays(arrays)[0])
    changes = (Change(as_count(at, "a change", 0), from_texts(t)) for at, t in header["changes"])
    points = (
        {name: float(score) for name, score in point.items()}
        | {"samples": as_count(point["samples"], "a sample count", 0)}
        for point in header["curves"]
    )
    waiting = (
        as_samples(arrays[k], state.sizes.shape, k, gaps=True)
        for k in arrays.keys() & {"undesigned"}
    )
    # Only a file of version 1 gives a run stored designs, and that file is then its start.
    first = start or state
    stored = choices_of(first.settings, first.sizes)
    return replace(
        state,
        changes=tuple(changes),
        history=History(tuple(points)),
        basis=basis_from_arrays(arrays, state.model.dictionaries_, stored),
        undesigned=tuple(waiting),
    )


def _check_order(start: RunState, arrived: RunState, last: Settings) -> None:
    """`Run.at` relies on the start and the changes leading to the end."""
    settings, times = start.settings, [start.n_samples]
    for at, values in arrived.changes[len(start.changes) :]:
        settings = settings.after(values)
        times.append(at)
    times.append(arrived.n_samples)
    settings.after(last.differences(settings))
    if times != sorted(times) or settings != arrived.settings:
        raise ValueError("the run in it is damaged: its changes do not lead from its start")
