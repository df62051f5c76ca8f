"""What the batch baselines share: code every sample, improve the dictionaries, and repeat."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import count, islice
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from omdl_core.coding import CODERS
from omdl_core.coding.codes import BlockCodes, as_codes
from omdl_core.coding.limits import DEFAULT_PATHS, SEARCHES
from omdl_core.coding.missing import has_gaps, roughly_filled
from omdl_core.learning.base import DictionaryModel
from omdl_core.learning.start import starting_dictionaries
from omdl_core.tensor import Floats, norms
from omdl_core.validation import (
    PerMode,
    Seed,
    as_count,
    as_number,
    per_mode,
)

MAX_ITER = 30
TOL = 1e-4
# Products over this many values at a time stay in the processor's cache.
CHUNK_VALUES = 2**18

# One pass over the modes. From samples, dictionaries and codes, it gives new dictionaries of unit
# atoms, and the codes to go on with.
Improve = Callable[[Floats, list[Floats], BlockCodes], tuple[list[Floats], BlockCodes]]


class Round(NamedTuple):
    """The dictionaries after ``number`` rounds, and the length of each sample's residual."""

    number: int
    dictionaries: list[Floats]
    residuals: Floats


def alternate(
    samples: Floats,
    dictionaries: list[Floats],
    coding: BlockCodes | Callable[[Floats, list[Floats]], BlockCodes],
    improve: Improve,
    tol: float = TOL,
) -> Iterator[Round]:
    """The start, then each round until the error settles. ``coding`` is a coder, or known codes."""
    error, settled = np.inf, False
    gaps, samples = np.isnan(samples) if has_gaps(samples) else None, roughly_filled(samples)
    for number in count():
        codes = coding if isinstance(coding, BlockCodes) else coding(samples, dictionaries)
        if gaps is not None:
            np.copyto(samples, codes.reconstruct(dictionaries), where=gaps)
        residuals = np.concatenate(
            [norms(samples[at] - codes[at].reconstruct(dictionaries)) for at in chunks(samples)]
        )
        yield Round(number, dictionaries, residuals)
        if settled:
            return
        before, error = error, float(np.linalg.norm(residuals))
        settled = abs(before - error) <= tol * error
        dictionaries, codes = improve(samples, dictionaries, codes)
        if isinstance(coding, BlockCodes):
            coding = codes


def first_nonzero(samples: Floats) -> Floats:
    """The sample that the automatic start is made from."""
    for t in range(len(samples)):
        if norms(whole := roughly_filled(samples[t : t + 1]))[0]:
            return whole[0]
    raise ValueError("X must hold a sample that is not all zero")


def chunks(samples: Floats) -> list[slice]:
    """Runs of samples that each hold about `CHUNK_VALUES` values."""
    step = max(1, CHUNK_VALUES // samples[0].size)
    return [slice(start, start + step) for start in range(0, len(samples), step)]


class BatchModel(DictionaryModel):
    """A learner that holds all its samples at once. Subclasses supply `_improver`."""

    n_iter_: int

    def __init__(
        self,
        n_atoms: PerMode = 16,
        sparsity: PerMode = 4,
        *,
        coder: str = "subspace",
        init: str | Sequence[ArrayLike] = "auto",
        max_iter: int = MAX_ITER,
        tol: float = TOL,
        max_tuples: int | None = None,
        max_paths: int = DEFAULT_PATHS,
        search: str = SEARCHES[0],
        random_state: Seed = None,
    ) -> None:
        self.n_atoms = n_atoms
        self.sparsity = sparsity
        self.coder = coder
        self.init = init
        self.max_iter = max_iter
        self.tol = tol
        self.max_tuples = max_tuples
        self.max_paths = max_paths
        self.search = search
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: Any = None, *, codes: BlockCodes | None = None) -> Self:
        """Learn from the samples, ``(n_samples, J₁, …, J_N)``, with their ``codes`` if known."""
        samples = self._fresh_samples(X)
        shape = samples.shape[1:]
        n_atoms = per_mode(self.n_atoms, len(shape), "n_atoms")
        sparsity, coder, limits, max_iter, tol = self._recipe(shape, n_atoms)
        known = None if codes is None else as_codes(codes, len(samples), n_atoms)
        first = first_nonzero(samples)
        start = starting_dictionaries(self.init, shape, n_atoms, self.random_state, first)

        def code(X: Floats, dictionaries: list[Floats]) -> BlockCodes:
            return CODERS[coder](X, dictionaries, sparsity, limits)

        rounds = alternate(samples, start, code if known is None else known, self._improver(), tol)
        self.n_iter_, self.dictionaries_, _ = deque(islice(rounds, max_iter + 1), maxlen=1).pop()
        self.n_samples_seen_ = len(samples)
        self._forget_bands()
        return self

    def _recipe(self, shape: Sequence[int], n_atoms: Sequence[int]) -> tuple[Any, ...]:
        """The settings, checked."""
        stopping = as_count(self.max_iter, "max_iter"), as_number(self.tol, "tol", 0, 1)
        return *self._coding(shape, n_atoms), *stopping

    def _improver(self) -> Improve:
        raise NotImplementedError
