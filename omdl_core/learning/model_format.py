"""What a model file holds, as checked arrays. docs/model-format.md describes the format."""

import json
from collections.abc import Mapping
from itertools import count, takewhile
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from omdl_core.io.archive import check_size, checked_array
from omdl_core.learning.progress import Progress
from omdl_core.learning.renewal import LONGEST_WAIT, MOST_KEPT, PERIOD, Watch
from omdl_core.learning.start import STARTS
from omdl_core.tensor import Floats
from omdl_core.validation import (
    LARGEST_VALUE,
    as_choice,
    as_count,
    as_dictionaries,
    as_number,
    as_switch,
    per_mode,
)

FORMAT_VERSION = 2
LEARNER_NAMES = ("OMDL", "TMOD", "TKSVD")
MAX_MODES = 32
MAX_COUNT = 2**53
MAX_HEADER_CHARACTERS = 2**23

Arrays = dict[str, np.ndarray]
Json = dict[str, Any]


class SavedModel(NamedTuple):
    """A fitted learner as plain values. `OMDL` has a ``progress``, and the others ``n_iter``."""

    learner: str
    parameters: Json
    dictionaries: list[Floats]
    n_samples_seen: int
    wavelengths: Floats | None
    good_bands: NDArray[np.bool_] | None
    n_iter: int = 0
    progress: Progress | None = None


def to_arrays(model: SavedModel, notes: Mapping[str, Any]) -> Arrays:
    """The arrays of a file of the newest version."""
    arrays = {f"dictionary_{n}": each for n, each in enumerate(model.dictionaries)}
    parameters = dict(model.parameters)
    if not isinstance(parameters["init"], str):
        start = as_dictionaries(parameters["init"], "init")
        arrays |= {f"init_{n}": each for n, each in enumerate(start)}
        parameters["init"] = None
    # A generator has drawn the start already, and learning draws nothing more from it.
    if isinstance(parameters["random_state"], np.random.Generator | np.random.RandomState):
        parameters["random_state"] = None
    if model.good_bands is not None:
        arrays["good_bands"] = np.asarray(model.good_bands)
    if model.wavelengths is not None:
        arrays["wavelengths"] = np.asarray(model.wavelengths, dtype=np.float64)

    state: Json = {"n_samples_seen": model.n_samples_seen}
    if model.progress is None:
        state["n_iter"] = model.n_iter
    else:
        state |= _describe_progress(model.progress, arrays)
    header = {"learner": model.learner, "parameters": parameters, "state": state, "notes": notes}
    text = json.dumps(header, default=_plain)
    return {"format_version": np.array(FORMAT_VERSION), "header": np.array(text), **arrays}


def _describe_progress(progress: Progress, arrays: Arrays) -> Json:
    for n, watch in enumerate(progress.watches):
        _, arrays[f"R_{n}"], arrays[f"P_{n}"], arrays[f"D_{n}"] = progress.mode(n)
        if watch.roots:
            arrays[f"roots_{n}"] = np.concatenate(watch.roots)
            arrays[f"misfits_{n}"] = np.concatenate([np.empty(0), *watch.misfits])
        if watch.idle is not None:
            arrays[f"idle_{n}"] = watch.idle.astype(np.float64)
    return {
        "started": progress.started,
        "n_coded": progress.n_coded,
        "n_renewals": progress.n_renewals,
        "renewal": [{"usual": w.usual, "wait": w.wait, "due": w.due} for w in progress.watches],
    }


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    raise ValueError(f"JSON cannot hold a {type(value).__name__}")


def from_arrays(arrays: Arrays) -> tuple[SavedModel, Json]:
    """The model in a file of any version, and its notes. Version 2 only adds optional arrays."""
    header = _header(arrays)
    learner = as_choice(header.get("learner"), "its learner", LEARNER_NAMES)
    dictionaries = _matrices(arrays, "dictionary")
    parameters, state = _parameters(header, arrays, dictionaries), _section(header, "state")
    seen = _count(state, "n_samples_seen")
    model = SavedModel(learner, parameters, dictionaries, seen, *_bands(arrays))
    if learner == "OMDL":
        model = model._replace(progress=_progress(state, arrays, dictionaries))
    else:
        model = model._replace(n_iter=_count(state, "n_iter"))
    return model, _section(header, "notes")


def _header(arrays: Arrays) -> Json:
    version, text = arrays.get("format_version"), arrays.get("header")
    if version is None or version.shape or version.dtype.kind not in "iu" or version < 1:
        raise ValueError("it is not a model file: it has no valid format_version")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"its format version is {version}, newer than this omdl reads ({FORMAT_VERSION}): "
            "upgrade omdl"
        )
    if text is None or text.shape or text.dtype.kind != "U":
        raise ValueError("it is damaged: it has no header")
    if text.nbytes > 4 * MAX_HEADER_CHARACTERS:
        raise ValueError(f"its header is too large: over {MAX_HEADER_CHARACTERS:,} characters")
    try:
        header = json.loads(text.astype(text.dtype.newbyteorder("<")).tobytes().decode("utf-32-le"))
    except (ValueError, RecursionError) as error:
        raise ValueError("it is damaged: its header is not JSON") from error
    return _section({"header": header}, "header")


def _parameters(header: Json, arrays: Arrays, dictionaries: list[Floats]) -> Json:
    """Checks those that say how learning started. The learner checks the rest."""
    parameters: Json = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in _section(header, "parameters").items()
    }
    if (init := parameters.get("init", STARTS[0])) is None:
        parameters["init"] = _matrices(arrays, "init")
    else:
        as_choice(init, "init", STARTS)
    if (seed := parameters.get("random_state")) is not None:
        as_count(seed, "random_state", low=0)
    stated, n_atoms = parameters.get("n_atoms"), tuple(each.shape[1] for each in dictionaries)
    if per_mode(stated, len(n_atoms), "n_atoms") != n_atoms:
        raise ValueError(f"n_atoms is {stated}, but the dictionaries have {n_atoms} atoms")
    return parameters


def _bands(arrays: Arrays) -> tuple[Floats | None, NDArray[np.bool_] | None]:
    good = arrays.get("good_bands")
    if good is None and "wavelengths" not in arrays:
        return None, None
    if good is None or good.ndim != 1 or good.dtype != np.bool_:
        raise ValueError("it is damaged: good_bands must hold True or False for each band")
    if "wavelengths" not in arrays:
        return None, good
    return checked_array(arrays, "wavelengths", good.shape), good


def _progress(state: Json, arrays: Arrays, dictionaries: list[Floats]) -> Progress:
    # In memory every mode is padded to the largest, so a small file could ask for a lot.
    largest = max(max(each.shape) * each.shape[1] for each in dictionaries)
    check_size(8 * len(dictionaries) * largest)
    schedules = state.get("renewal")
    if not isinstance(schedules, list) or len(schedules) != len(dictionaries):
        raise ValueError("it is damaged: its header has no renewal entry for each mode")

    progress = Progress.at(dictionaries)
    progress.started = as_switch(state.get("started"), "its entry 'started'")
    progress.n_coded, progress.n_renewals = _count(state, "n_coded"), _count(state, "n_renewals")
    for n, schedule in enumerate(schedules):
        Psi, *statistics = progress.mode(n)
        for name, view in zip("RPD", statistics, strict=True):
            view[:] = checked_array(arrays, f"{name}_{n}", view.shape)
        if f"roots_{n}" in arrays:
            entry = _section({"renewal": schedule}, "renewal")
            progress.watches[n] = _watch(entry, arrays, n, *Psi.shape)
    return progress


def _watch(schedule: Json, arrays: Arrays, n: int, J: int, L: int) -> Watch:
    # These are shares of a sample's energy, or their roots: at most 1, but for rounding.
    kept, sparsities = range(1, MOST_KEPT + PERIOD), range(1, min(J, L) + 1)
    idle = checked_array(arrays, f"idle_{n}", (L,), MAX_COUNT) if f"idle_{n}" in arrays else None
    return Watch(
        (checked_array(arrays, f"roots_{n}", (kept, sparsities, J), 2),),
        (checked_array(arrays, f"misfits_{n}", (range(PERIOD),), 2),),
        as_number(schedule.get("usual"), "its entry 'usual'", -2, 2),
        as_count(schedule.get("wait"), "its entry 'wait'", 1, LONGEST_WAIT),
        _count(schedule, "due", LONGEST_WAIT),
        None if idle is None else idle.astype(np.intp),
    )


def _matrices(arrays: Arrays, prefix: str) -> list[Floats]:
    names = list(takewhile(arrays.__contains__, (f"{prefix}_{n}" for n in count())))
    if not 2 <= len(names) <= MAX_MODES:
        raise ValueError(f"it must hold 2 to {MAX_MODES} {prefix} arrays, not {len(names)}")
    sizes = range(1, MAX_COUNT)
    return [checked_array(arrays, name, (sizes, sizes), LARGEST_VALUE) for name in names]


def _section(parent: Json, name: str) -> Json:
    if not isinstance(section := parent.get(name), dict):
        raise ValueError(f"its {name} must be a table of names and values")
    return section


def _count(section: Json, name: str, most: int = MAX_COUNT) -> int:
    return as_count(section.get(name), f"its entry {name!r}", 0, most)
