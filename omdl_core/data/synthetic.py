"""Samples made from a known dictionary, so that a learner can be checked against the truth."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import prod

import numpy as np
from numpy.random import Generator, RandomState

from omdl_core.coding.codes import chosen_atoms, unchecked_codes
from omdl_core.data.stream import Batch
from omdl_core.tensor import Floats, Indices, multilinear, unit_columns
from omdl_core.validation import (
    PerMode,
    Seed,
    as_choice,
    as_count,
    as_generator,
    as_number,
    as_sparsity,
    per_mode,
)

DRIFTS = ("none", "switch", "gradual")

_ATOMS, _TRAINING, _HELD_OUT = range(3)
# Samples are drawn in blocks of about this many values, each block from a seed of its own.
_BLOCK_VALUES = 2**15


class SyntheticStream:
    """An endless stream of block-sparse samples in white noise.

    Atoms are Gaussian, scaled to length 1. Each sample uses ``sparsity`` of them in each mode,
    drawn uniformly, and a standard normal core.

    Parameters
    ----------
    shape : sequence of int
        The size of one sample: two or more modes.
    n_atoms, sparsity : int or sequence of int
        Lₙ and Sₙ of the truth: one number, or one per mode.
    snr : float
        The mean signal-to-noise ratio in dB; ``inf`` for no noise.
    drift : {"none", "switch", "gradual"}
        ``"switch"`` draws a new true dictionary every ``drift_samples`` samples. ``"gradual"``
        turns each atom into the next one over that many.
    drift_samples : int
        How long one true dictionary lasts.
    random_state : int, generator or None
        A seed, a generator to draw one from, or None for a new stream each time. The true
        dictionary does not depend on ``sparsity`` or ``snr``.

    Examples
    --------
    >>> stream = SyntheticStream((8, 6), n_atoms=12, sparsity=2, snr=float("inf"))
    >>> batch = stream.take(0, 100)
    >>> np.allclose(batch.samples, batch.codes.reconstruct(stream.dictionaries()))
    True
    """

    def __init__(
        self,
        shape: Sequence[int] = (8, 8, 8),
        n_atoms: PerMode = 16,
        sparsity: PerMode = 4,
        snr: float = 20.0,
        *,
        drift: str = "none",
        drift_samples: int = 1000,
        random_state: Seed = 0,
    ) -> None:
        if np.ndim(shape) != 1 or len(shape) < 2:
            raise ValueError(f"shape must give the sizes of two or more modes, not {shape!r}")
        self.shape = per_mode(tuple(shape), len(shape), "shape")
        self._n_atoms = per_mode(n_atoms, len(shape), "n_atoms")
        self._sparsity = as_sparsity(sparsity, self.shape, self._n_atoms)
        self._drift = as_choice(drift, "drift", DRIFTS)
        self._drift_samples = as_count(drift_samples, "drift_samples")
        if random_state is None or isinstance(random_state, Generator | RandomState):
            random_state = int(as_generator(random_state).integers(2**63))
        self._seed = as_count(random_state, "random_state", low=0)
        # With unit atoms and a standard normal core, a sample's mean energy is ∏Sₙ.
        power = prod(self._sparsity) / prod(self.shape)
        self._noise = np.sqrt(power) * 10 ** (-as_number(snr, "snr", -100, np.inf) / 20)
        self._block_size = max(1, _BLOCK_VALUES // prod(self.shape))
        self._last_block: tuple[int, list[np.ndarray]] = (-1, [])

    def dictionaries(self, at: int = 0) -> list[Floats]:
        """The true dictionaries behind sample ``at``."""
        return [stack[0] for stack in self._dictionaries(np.array([as_count(at, "at", low=0)]))]

    def take(self, start: int, count: int) -> Batch:
        """The training samples ``start`` to ``start + count``."""
        return self._gather(as_count(start, "start", low=0), count, self._training_block)

    def held_out(self, count: int, at: int = 0) -> Batch:
        """Samples that training never sees, made from the true dictionaries of sample ``at``."""
        times = np.full(self._block_size, as_count(at, "at", low=0))
        return self._gather(0, count, lambda index: self._block(_HELD_OUT, index, times))

    def _gather(self, start: int, count: int, block: Callable[[int], list[np.ndarray]]) -> Batch:
        first, skipped = divmod(start, self._block_size)
        last = (start + max(as_count(count, "count", low=0), 1) - 1) // self._block_size
        blocks = [block(index) for index in range(first, last + 1)]
        samples, clean, cores, *supports = (
            np.concatenate(parts)[skipped : skipped + count] for parts in zip(*blocks, strict=True)
        )
        return Batch(samples, clean, unchecked_codes(supports, cores))

    def _training_block(self, index: int) -> list[np.ndarray]:
        last = self._last_block
        if last[0] != index:
            times = index * self._block_size + np.arange(self._block_size)
            last = self._last_block = index, self._block(_TRAINING, index, times)
        return last[1]

    def _block(self, purpose: int, index: int, times: Indices) -> list[np.ndarray]:
        rng = np.random.default_rng([purpose, index, self._seed])
        count = len(times)
        supports = [
            rng.random((count, L)).argsort(axis=1)[:, :S]
            for L, S in zip(self._n_atoms, self._sparsity, strict=True)
        ]
        cores = rng.standard_normal((count, *self._sparsity))
        if self._drift == "none":
            atoms = chosen_atoms(self._draw_atoms(0), supports)
        else:
            atoms = [
                np.take_along_axis(stack, support[:, None, :], axis=2)
                for stack, support in zip(self._dictionaries(times), supports, strict=True)
            ]
        clean = multilinear(cores, atoms)
        return [clean + self._noise * rng.standard_normal(clean.shape), clean, cores, *supports]

    def _dictionaries(self, times: Indices) -> list[Floats]:
        """For each mode, the true dictionary at each time: ``(len(times), Jₙ, Lₙ)``."""
        eras, elapsed = np.divmod(times * (self._drift != "none"), self._drift_samples)
        drawn = [self._draw_atoms(era) for era in range(eras[0], eras[-1] + 2)]
        stacks = [np.stack(mode) for mode in zip(*drawn, strict=True)]
        eras = eras - eras[0]
        if self._drift != "gradual":
            return [stack[eras] for stack in stacks]
        turn = (np.pi / 2 * elapsed / self._drift_samples)[:, None, None]
        return [
            unit_columns(np.cos(turn) * stack[eras] + np.sin(turn) * stack[eras + 1])
            for stack in stacks
        ]

    def _draw_atoms(self, era: int) -> list[Floats]:
        # The trailing 1 keeps these apart from a learner's random start with the same seed.
        rng = np.random.default_rng([_ATOMS, era, self._seed, 1])
        return [
            unit_columns(rng.standard_normal(size))
            for size in zip(self.shape, self._n_atoms, strict=True)
        ]
