"""A saved run or model, as a timeline to carry on from. A path in such a file is never followed."""

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from uuid import uuid4

import numpy as np

from omdl_app.files.sources import OpenFile, Sources, scene_of
from omdl_app.timeline.moments import Moment
from omdl_app.timeline.timeline import Attached, Start, Timeline
from omdl_core import Cube, Run, Settings, load_run
from omdl_core.data.cube import checksum
from omdl_core.experiments.checkpoints import read_checkpoint
from omdl_core.experiments.run import first_settings, pack_run, relabelled, start_of
from omdl_core.experiments.run_file import saved_scene
from omdl_core.experiments.run_state import starting_state
from omdl_core.experiments.settings import INDIAN_PINES, READER_SETTINGS, SYNTHETIC, picked
from omdl_core.experiments.sources import cube_of, on_source


class Loaded(NamedTuple):
    """``keyframe`` is the run as it was saved, at sample ``at``."""

    timeline: Timeline
    at: int
    keyframe: bytes | None = None


def load_model_file(path: Path, sources: Sources, present: Settings) -> Loaded:
    """On the source that it learned from if that is at hand, and otherwise on the present one."""
    model, saved = read_checkpoint(path)
    source = saved.get("source", present.source)
    if source not in (INDIAN_PINES, SYNTHETIC, *sources.files):
        source = present.source
    file = sources.files.get(source)
    values = on_source(saved, source) | (file.own_settings if file else {})
    settings = Settings(**values).replace(score_every=present.score_every)
    first = model.n_samples_seen_
    start = Start(settings, scene_of(file), Attached(uuid4().hex, model), path.name, first)
    return Loaded(Timeline(start), first)


def load_run_file(path: Path, files: Collection[OpenFile]) -> Loaded:
    """Its scene is one of the open ``files``, or else the run's own copy."""
    return _loaded(*_run_and_file(path, files), path.name)


def plain_timeline(run: Run, name: str = "your run") -> Timeline:
    """To learn a run again, with curves. One that began from nothing has a link."""
    if not run.settings.score_every:
        run = relabelled(run, score_every=Settings().score_every)
    timeline = _loaded(run, None, name).timeline
    if not _is_fresh(start_of(run)):
        return timeline
    return Timeline.of(Start(timeline.start.settings, timeline.start.scene), timeline.changes)


def _loaded(run: Run, file: OpenFile | None, name: str) -> Loaded:
    """Its key is its own, since what a file holds need not be what its settings would give."""
    if (file := file or _own_file(run)) is not None:
        run = relabelled(run, **file.own_settings)
    first, origin = run.earliest, start_of(run)
    changes = run.snapshot().changes[len(origin.snapshot().changes) :]
    at_first = tuple(setting for at, values in changes if at == first for setting in values)
    saved = Attached(uuid4().hex, pack_run(origin), holds=at_first)
    start = Start(first_settings(run), scene_of(file), saved, name, first)
    return Loaded(Timeline.of(start, changes), run.n_samples, Moment(run).packed())


def _is_fresh(origin: Run) -> bool:
    snapshot = origin.snapshot()
    given = snapshot.data if snapshot.cube is None else snapshot.cube
    fresh = starting_state(snapshot.settings, given, None).model.dictionaries_
    return not origin.n_samples and all(map(np.array_equal, fresh, snapshot.dictionaries))


def _own_file(run: Run) -> OpenFile | None:
    """None for a built-in source. It keeps the name and the reading of the file that it came from,
    for a script to use, but not its folder."""
    snapshot, settings = run.snapshot(), run.settings
    own = snapshot.data if snapshot.cube is None else snapshot.cube
    if own is None or (settings.source == INDIAN_PINES and own is cube_of(settings)):
        return None
    named = Path(settings.source).name if settings.source not in (INDIAN_PINES, SYNTHETIC) else ""
    return OpenFile(own, reading=picked(settings, READER_SETTINGS), name=named)


def _run_and_file(path: Path, files: Collection[OpenFile]) -> tuple[Run, OpenFile | None]:
    settings, whole = saved_scene(path)
    if not whole:
        for file in files:
            with suppress(ValueError):
                given: dict[str, Any] = {"data" if file.cube is None else "cube": file.input}
                return load_run(path, **given), file
        name = Path(settings.source).name
        raise ValueError(f"this run learned from {name}. Open that first, read as it was then")
    run = load_run(path)
    own = run.snapshot().cube
    alike = (e for e in files if own is not None and e.cube is not None and _same(e.cube, own))
    return run, next(alike, None)


def _same(first: Cube, second: Cube) -> bool:
    return first.shape == second.shape and checksum(first) == checksum(second)
