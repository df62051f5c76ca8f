"""A run: a stream, a learner and its sensing designs, advanced together."""

from __future__ import annotations

import io
import pickle
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from math import prod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from omdl_core.coding.missing import roughly_filled
from omdl_core.data.cube import Cube, as_cube
from omdl_core.data.samples import Samples, as_data
from omdl_core.experiments.designs import Basis, Designs
from omdl_core.experiments.history import History
from omdl_core.experiments.run_file import SavedRun, read_run, write_run
from omdl_core.experiments.run_state import RunState, starting_state
from omdl_core.experiments.scoring import all_scores
from omdl_core.experiments.settings import Settings, as_settings
from omdl_core.experiments.sizes import Input, resolve_sizes
from omdl_core.experiments.snapshot import Change, Snapshot
from omdl_core.experiments.sources import Source, chunks, input_of, open_source
from omdl_core.io.archive import File
from omdl_core.learning.online import OMDL
from omdl_core.sensing.memory import remember
from omdl_core.threads import on_one_thread
from omdl_core.validation import as_count, as_switch

# Most of the learning happens before the first regular score, so the start is scored densely.
EARLY_SCORES = (1, 2, 3, 5, 7, 10, 15, 20, 30, 40, 50, 70, 100, 140, 200, 250, 300, 500, 700)
CHUNK_VALUES = 2**20
# Sensing that starts mid-run first takes in up to this many of the samples that it missed.
CATCH_UP = 200


class Run:
    """Learn from the stream that ``settings`` describe.

    Results depend on the settings, their mid-run changes and the sample count: never on how the
    samples are split between calls to `advance`.

    Parameters
    ----------
    settings
        The default learns whole spectra of Indian Pines.
    cube
        A scene to learn from, in place of ``settings.source``.
    data
        Ready-made samples ``(n_samples, J₁, …, J_N)``, in place of a scene. The seed picks a fifth
        of them to hold out. The rest are learned in passes, each in a new order. NaN is a missing
        value. The array is not copied, so leave it as it is.
    model
        A learner to carry on from, at the stream's position where it stopped. It is not changed.

    Examples
    --------
    >>> run = Run(Settings(source="synthetic", sparsity=3))
    >>> snapshot = run.advance(500)
    >>> errors = snapshot.curves["nrmse"]
    >>> bool(errors.iloc[-1] < errors.iloc[0] / 2)
    True
    >>> run.change(forgetting=0.9).n_samples
    500
    >>> run.at(300).settings.forgetting
    0.99
    """

    _start: RunState
    _arrived: RunState
    _now: RunState

    def __init__(
        self,
        settings: Settings | None = None,
        *,
        cube: Cube | None = None,
        data: ArrayLike | Samples | None = None,
        model: OMDL | None = None,
    ) -> None:
        settings = Settings() if settings is None else as_settings(settings)
        given = given_input(cube, data)
        self._own_input = given is not None
        self._input = input_of(settings) if given is None else given
        self._start = starting_state(settings, self._input, model)
        self._begin()

    def __copy__(self) -> Self:
        """A run that carries on by itself. Nothing is edited in place, so all can be shared."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_source"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._source = self._source_for(self._now)

    @property
    def settings(self) -> Settings:
        """The settings as they stand now."""
        return self._now.settings

    @property
    def n_samples(self) -> int:
        """How many samples have been learned."""
        return self._now.n_samples

    @property
    def earliest(self) -> int:
        """The first sample that `at` can go back to: 0, unless the run began from a model.

        For a file in run format 1, it is the sample at which that was saved.
        """
        return self._start.n_samples

    @property
    def model(self) -> OMDL:
        """A copy of the learner as it stands now."""
        return copy(self._now.model)

    def advance(self, n: int) -> Snapshot:
        """Learn ``n`` more samples."""
        end = self.n_samples + as_count(n, "n", low=0)
        chunk = max(1, CHUNK_VALUES // prod(self._now.sizes.shape))
        while (start := self.n_samples) < end:
            design_at, score_at = self._next_design(start), self._next_score(start)
            stop = int(min(end, start + chunk, design_at, score_at))
            state = self._learned(stop - start)
            if stop == design_at:
                state = _redesigned(state)
            self._arrived = self._now = self._recorded(state) if stop == score_at else state
        return self.snapshot()

    def change(self, **changes: Any) -> Snapshot:
        """Give live settings new values, and keep what was learned.

        Changes at one sample merge into one. So a change that is taken back leaves no trace.
        """
        if (settings := self.settings.after(changes)) != self.settings:
            self._go_on_under(settings)
        return self.snapshot()

    def at(self, n: int) -> Run:
        """A new run, exactly as this one stood after ``n`` samples, with its changes up to there.

        It learns those samples again, from `earliest`.
        """
        if as_count(n, "n", self.earliest, self.n_samples) == self.n_samples:
            return copy(self)
        run = start_of(self)
        for at, values in self._now.changes[len(self._start.changes) :]:
            if at <= n:
                run.advance(at - run.n_samples)
                run.change(**values)
        run.advance(n - run.n_samples)
        return run

    def score(self) -> dict[str, float]:
        """The scores at this very sample, without adding a point to the curves."""
        points = self._now.history.points
        if points and points[-1]["samples"] == self.n_samples:
            return dict(points[-1])
        return all_scores(self.snapshot())

    def snapshot(self) -> Snapshot:
        """The run as it stands now."""
        return self._snapshot(self._now, self._source)

    def save(self, path: File, *, paths: bool = True) -> None:
        """Write the whole run to one ``.npz`` file, for `load_run` to carry on from.

        The file holds the start, the model, the sensing designs, the curves and the changes. It
        also holds a ``cube`` or ``data`` that was given, up to 2²⁴ values. `load_model` reads its
        model. With ``paths=False`` it names the source's file, but not that file's folder.
        """
        saved = SavedRun(self._input, self._own_input, self._start, self._arrived, self.settings)
        write_run(path, saved, as_switch(paths, "paths"))

    # A run is three states. `_start` is where `at` begins. `_arrived` is how it came to this
    # sample, and `_now` is that with this sample's changes, which is how those merge.

    def _begin(self) -> Self:
        state = self._start
        self._source = self._source_for(state)
        self._now = _with_basis(state, self._source)
        if not state.history.points:
            self._now = self._recorded(self._now)
        self._arrived = replace(state, history=self._now.history)
        return self

    def _go_on_under(self, settings: Settings) -> None:
        state = self._arrived.under(settings, resolve_sizes(settings, self._input))
        source = self._source_for(state)
        state = _with_basis(state, source)
        if changed := settings.differences(self._arrived.settings):
            state = replace(state, changes=(*state.changes, Change(state.n_samples, changed)))
            state = self._recorded(state, source)
        # Only now, so that a failure leaves the run as it was.
        self._now, self._source = state, source

    def _learned(self, count: int) -> RunState:
        state = self._now
        batch = self._source.training.take(state.n_samples, count)
        codes = batch.codes if state.settings.known_cores else None
        model = copy(state.model).partial_fit(batch.samples, codes=codes)
        waiting = () if state.basis is None else (*state.undesigned, batch.samples)
        return replace(state, model=model, undesigned=waiting)

    def _recorded(self, state: RunState, source: Source | None = None) -> RunState:
        if not state.settings.score_every:
            return state
        scores = all_scores(self._snapshot(state, source or self._source))
        return replace(state, history=state.history.plus(scores))

    def _snapshot(self, state: RunState, source: Source) -> Snapshot:
        dictionaries = tuple(matrix.view() for matrix in state.model.dictionaries_)
        for matrix in dictionaries:
            matrix.flags.writeable = False
        return Snapshot(
            state.settings,
            state.sizes,
            state.n_samples,
            dictionaries,
            {} if state.basis is None else Designs(state.settings, state.sizes, state.basis),
            state.changes,
            self._input if isinstance(self._input, Cube) else None,
            self._input if isinstance(self._input, Samples) else None,
            source,
            state.history,
        )

    def _source_for(self, state: RunState) -> Source:
        return open_source(state.settings, state.sizes, self._input)

    def _next_design(self, count: int) -> float:
        settings = self.settings
        return _next_multiple(count, settings.design_every) if settings.sensing else np.inf

    def _next_score(self, count: int) -> float:
        if not (every := self.settings.score_every):
            return np.inf
        return min([_next_multiple(count, every), *(at for at in EARLY_SCORES if at > count)])

    def _resume(self, saved: SavedRun) -> Self:
        self._input, self._own_input, self._start, self._arrived, settings = saved
        self._go_on_under(settings)
        return self

    def _with_states(self, edit: Callable[[RunState], RunState]) -> Self:
        twin = copy(self)
        vars(twin).update({name: edit(vars(self)[name]) for name in ("_start", "_arrived", "_now")})
        return twin


def load_run(
    path: File, cube: Cube | None = None, *, data: ArrayLike | Samples | None = None
) -> Run:
    """The run that `Run.save` wrote. It carries on exactly as if it had never stopped.

    Parameters
    ----------
    path
        A path, or a binary file.
    cube, data
        The run's scene, or its ready-made samples. They are needed only where the file does not
        hold them, and their own file has moved. Any others are refused.

    Examples
    --------
    >>> import io
    >>> run = Run(Settings(source="synthetic", sensing=False))
    >>> _ = run.advance(10)
    >>> run.save(file := io.BytesIO())
    >>> load_run(file).advance(5).n_samples
    15
    """
    return Run.__new__(Run)._resume(read_run(path, given_input(cube, data)))  # noqa: SLF001


# What the package needs of a run, beyond what a run promises to its users.


def start_of(run: Run) -> Run:
    """A new run at ``run.earliest``, before any change made since."""
    return copy(run)._begin()  # noqa: SLF001


def first_settings(run: Run) -> Settings:
    """The settings at ``run.earliest``, before any change made since."""
    return run._start.settings  # noqa: SLF001


def unrecorded(run: Run) -> Run:
    """A copy that learns exactly as the run would, but has no curves, and scores only if asked."""
    return run._with_states(  # noqa: SLF001
        lambda state: replace(
            state, settings=state.settings.replace(score_every=0), history=History()
        )
    )


def relabelled(run: Run, **values: Any) -> Run:
    """A copy whose settings give its scene another source, or other reader's settings."""
    return run._with_states(  # noqa: SLF001
        lambda state: replace(state, settings=state.settings.replace(**values))
    )


def pack_run(run: Run) -> bytes:
    """A run without its scene or samples, for another of our own processes."""

    class Packer(pickle.Pickler):
        def persistent_id(self, value: object) -> str | None:
            return "input" if isinstance(value, Cube | Samples) else None

    Packer(packed := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(run)
    return packed.getvalue()


def unpack_run(packed: bytes, given: Input) -> Run:
    """The inverse of `pack_run`, on the same scene or samples. It unpickles: never pass a file."""

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, name: str) -> Input:
            if given is None:
                raise ValueError("this run needs the scene or the samples that it learned from")
            return given

    return Unpacker(io.BytesIO(packed)).load()


def given_input(cube: Cube | None, data: ArrayLike | Samples | None) -> Input:
    """Check the two arguments."""
    if data is None:
        return None if cube is None else as_cube(cube)
    if cube is not None:
        raise ValueError("give cube or data, not both")
    return as_data(data)


def _next_multiple(count: int, interval: int) -> int:
    return (count // interval + 1) * interval


def _with_basis(state: RunState, source: Source) -> RunState:
    """The state with a basis for Φ if it has sensing on, and otherwise without one."""
    if not state.settings.sensing:
        return replace(state, basis=None, undesigned=())
    if state.basis is not None:
        return state
    # The energy scheme and the linear decoder need samples, even before any has been learned.
    stop, memory = max(state.n_samples, state.settings.design_every), None
    with on_one_thread():
        for chunk in chunks(max(stop - CATCH_UP, 0), stop, state.sizes.shape):
            memory = remember(memory, roughly_filled(source.training.take(*chunk).samples))
    return replace(state, basis=Basis(state.model.dictionaries_, memory))


def _redesigned(state: RunState) -> RunState:
    waiting = state.undesigned
    samples = waiting[0] if len(waiting) == 1 else np.concatenate(waiting)
    with on_one_thread():
        memory = remember(state.basis.memory if state.basis else None, roughly_filled(samples))
    return replace(state, basis=Basis(state.model.dictionaries_, memory), undesigned=())
