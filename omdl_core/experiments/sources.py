"""From settings to a stream, and to the fixed dictionaries that a learner is compared with."""

from collections.abc import Callable, Hashable, Iterator
from functools import cached_property, lru_cache
from math import inf, prod
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from omdl_core.coding.missing import roughly_filled
from omdl_core.data.cube import Cube, metadata_of
from omdl_core.data.indian_pines import indian_pines
from omdl_core.data.noisy import NoisyPatches
from omdl_core.data.patches import PatchStream
from omdl_core.data.samples import Samples, SampleStream
from omdl_core.data.stream import Batch, Stream
from omdl_core.data.synthetic import SyntheticStream
from omdl_core.experiments.settings import (
    INDIAN_PINES,
    READER_SETTINGS,
    SAMPLES,
    SYNTHETIC,
    Settings,
    picked,
)
from omdl_core.experiments.sizes import Input, Sizes
from omdl_core.io.opening import open_cube
from omdl_core.io.replacing import as_path
from omdl_core.io.samples import open_samples
from omdl_core.learning.start import dct_dictionary
from omdl_core.tensor import Floats
from omdl_core.validation import check_not_tiny

PCA_SAMPLES = 200
MOST_REMEMBERED = 256
LONGEST_EXACT, PCA_ROUNDS = 512, 2
# Samples are read this many values at a time, which the processor's cache can hold.
CHUNK_VALUES = 2**18

_in_use: "WeakValueDictionary[Hashable, Source]" = WeakValueDictionary()


def input_of(settings: Settings) -> Input:
    """The scene or the ready-made samples that the settings name; None for a synthetic stream."""
    if settings.source == SYNTHETIC:
        return None
    if settings.source == INDIAN_PINES:
        return _indian_pines_without(settings.bad_bands) if settings.bad_bands else indian_pines()
    if settings.axes == SAMPLES:
        path = as_path(settings.source)
        return Samples(open_samples(path, settings.variable), path.name, (path.resolve(),))
    return open_cube(settings.source, **picked(settings, READER_SETTINGS))


def cube_of(settings: Settings) -> Cube | None:
    """The scene that the settings name, if they name one."""
    found = input_of(settings)
    return found if isinstance(found, Cube) else None


@lru_cache(maxsize=1)
def _indian_pines_without(bad_bands: tuple[int, ...]) -> Cube:
    scene = indian_pines()
    if bad_bands[-1] >= (n_bands := scene.shape[2]):
        raise ValueError(f"bad_bands must be from 0 to {n_bands - 1}, not {bad_bands[-1]}")
    metadata = metadata_of(scene)
    metadata["good_bands"] = ~np.isin(np.arange(n_bands), bad_bands)
    return Cube(scene[...], **metadata)


def on_source(saved: dict[str, Any], source: str) -> dict[str, Any]:
    """Saved settings, moved to ``source`` without those that only suit the one they came from."""
    if saved.get("source") == source:
        return saved
    unsuited = ("known_cores", *READER_SETTINGS * (source in (INDIAN_PINES, SYNTHETIC)))
    kept = {name: value for name, value in saved.items() if name not in unsuited}
    return kept | {"source": source}


class Source:
    """A stream, and what scoring needs of it. ``training`` is the stream without clean twins."""

    stream: Stream
    training: Stream
    drifts = False

    def __init__(self, settings: Settings) -> None:
        self._n_held_out = settings.n_held_out
        self._scores: dict[Hashable, dict[str, float]] = {}

    def remembered(self, key: Hashable, score: Callable[[], dict[str, float]]) -> dict[str, float]:
        """``score()``, unless it was lately taken under this key. Never edit the result."""
        scores = self._scores.pop(key, None) or score()
        self._scores[key] = scores
        for oldest in list(self._scores)[:-MOST_REMEMBERED]:
            self._scores.pop(oldest, None)
        return scores

    def references(self, at: int) -> dict[str, list[Floats]]:
        """Dictionaries by name, to compare with once ``at`` samples have been learned."""
        raise NotImplementedError

    def scored(self, at: int) -> Batch:
        """The held-out samples behind the curves. They are shared: never edit them."""
        return self.stream.held_out(self._n_held_out, max(at - 1, 0)) if self.drifts else self._held

    @cached_property
    def _held(self) -> Batch:
        return self.stream.held_out(self._n_held_out)


def open_source(settings: Settings, sizes: Sizes, given: Input) -> Source:
    """Runs on one stream share its source, for as long as any of them lives."""
    if given is None:
        own = sizes.true_atoms, sizes.true_sparsity, settings.snr, settings.drift
        key: Hashable = (*own, settings.drift_samples)
    else:
        key = id(given), sizes.n_atoms, settings.scene_snr
    key = key, sizes.shape, settings.seed, settings.n_held_out
    if (source := _in_use.get(key)) is None:
        source = _Planted(settings, sizes) if given is None else _Observed(settings, sizes, given)
        _in_use[key] = source
    return source


def chunks(start: int, stop: int, shape: tuple[int, ...]) -> list[tuple[int, int]]:
    """Where each chunk of these samples starts, and how many it has."""
    size = max(1, CHUNK_VALUES // prod(shape))
    return [(first, min(size, stop - first)) for first in range(start, stop, size)]


class _Planted(Source):
    """A synthetic stream, compared with its true dictionary."""

    stream: SyntheticStream

    def __init__(self, settings: Settings, sizes: Sizes) -> None:
        super().__init__(settings)
        self.drifts = settings.drift != "none"
        self.stream = self.training = SyntheticStream(
            sizes.shape,
            sizes.true_atoms,
            sizes.true_sparsity,
            settings.snr,
            drift=settings.drift,
            drift_samples=settings.drift_samples,
            random_state=settings.seed,
        )

    def references(self, at: int) -> dict[str, list[Floats]]:
        # The last sample learned is at − 1: a switch that is still to come must not count.
        return {"true": self.stream.dictionaries(max(at - 1, 0))}


class _Observed(Source):
    """Real samples, compared with the DCT, and with PCA in modes that have few atoms."""

    def __init__(self, settings: Settings, sizes: Sizes, given: Cube | Samples) -> None:
        super().__init__(settings)
        # Holding the input keeps its id, which is in the key, from being used again.
        self._given, self._n_atoms = given, sizes.n_atoms
        if isinstance(given, Samples):
            if settings.scene_snr < inf:
                raise ValueError("scene_snr needs a scene: add any noise to the samples yourself")
            self.stream = self.training = SampleStream(given, settings.seed)
        elif settings.scene_snr < inf:
            self.stream = noisy = NoisyPatches(
                given, sizes.shape, settings.scene_snr, settings.seed
            )
            self.training = noisy.seen
        else:
            self.stream = self.training = PatchStream(given, sizes.shape, settings.seed)
        check_not_tiny(self._held.samples, given.name)

    def references(self, at: int) -> dict[str, list[Floats]]:
        return {name: [Psi.copy() for Psi in each] for name, each in self._fixed.items()}

    @cached_property
    def _fixed(self) -> dict[str, list[Floats]]:
        sizes = list(zip(self.stream.shape, self._n_atoms, strict=True))
        dct = [dct_dictionary(J, L) for J, L in sizes]
        if all(L >= J for J, L in sizes):
            return {"dct": dct}
        mixed = [self._principal(n, L) if L < J else dct[n] for n, (J, L) in enumerate(sizes)]
        return {"dct": dct, "dct_pca": mixed}

    def _principal(self, mode: int, count: int) -> Floats:
        """The strongest directions of the first samples' fibres."""

        def fibres() -> Iterator[Floats]:
            for chunk in chunks(0, PCA_SAMPLES, self.stream.shape):
                samples = roughly_filled(self.training.take(*chunk).samples)
                yield np.moveaxis(samples, mode + 1, -1).reshape(-1, size)

        size, width = self.stream.shape[mode], 2 * count + 8
        if size <= max(LONGEST_EXACT, 4 * width):
            scatter = sum(F.T @ F for F in fibres())
            return np.linalg.eigh(scatter)[1][:, : -count - 1 : -1].copy()
        # Orthogonal iteration never forms the scatter, so its time grows only as the mode's size.
        span = np.random.default_rng(0).standard_normal((size, width))
        for _ in range(PCA_ROUNDS):
            span = np.linalg.qr(sum(F.T @ (F @ span) for F in fibres())).Q
        scatter = sum((inside := F @ span).T @ inside for F in fibres())
        return span @ np.linalg.eigh(scatter)[1][:, : -count - 1 : -1]
