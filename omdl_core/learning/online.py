"""The online learner."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from omdl_core.coding.codes import BlockCodes, as_codes
from omdl_core.coding.limits import DEFAULT_PATHS, SEARCHES
from omdl_core.coding.missing import roughly_filled
from omdl_core.learning.base import DictionaryModel
from omdl_core.learning.model_format import SavedModel
from omdl_core.learning.progress import Progress, Recipe
from omdl_core.learning.start import starting_dictionaries
from omdl_core.learning.update import STEPS
from omdl_core.tensor import Floats, norms
from omdl_core.threads import on_one_thread
from omdl_core.validation import (
    PerMode,
    Seed,
    as_choice,
    as_number,
    as_samples,
    as_switch,
    per_mode,
)


class OMDL(DictionaryModel):
    """Online multilinear dictionary learning.

    Each sample is a tensor, described by a few atoms in each mode and a small core. The learner
    codes one sample at a time and nudges each mode's dictionary towards it. It keeps running
    statistics, not the samples, so time per sample and memory stay flat.

    Parameters
    ----------
    n_atoms : int or sequence of int, default=16
        Lₙ, the atoms in each mode's dictionary: one number, or one per mode.
    sparsity : int or sequence of int, default=4
        Sₙ, the atoms that one sample may use in each mode. At most Jₙ and Lₙ, but one number for
        all modes is lowered in a mode of up to three values, such as a picture's colours.
    forgetting : float, default=0.99
        λ, above 0 and at most 1. The learner remembers about ``1 / (1 − λ)`` samples.
    coder : str, default="subspace"
        As in `sparse_code`.
    step : {"conjugate", "diagonal", "printed"}, default="conjugate"
        The step rule. ``"printed"`` is the paper's, which does not learn.
    renew : bool, default=True
        Replace poor atoms by directions that many samples share, and put idle atoms to work.
    warm_up : bool, default=True
        Forget faster at first, so that early, wrong statistics fade.
    init : {"auto", "dct", "random"} or list of arrays of shape (Jₙ, Lₙ), default="auto"
        The dictionaries to start from.
    max_tuples, max_paths, search
        As in `sparse_code`.
    random_state : int, generator or None, default=None
        Seeds the random start.

    Attributes
    ----------
    dictionaries_ : list of arrays of shape (Jₙ, Lₙ)
        One for each mode. Learning replaces them, and never edits them.
    n_samples_seen_ : int
        How many samples have been learned from.
    n_renewals_ : int
        How many atoms renewal has replaced.
    wavelengths_ : array of shape (n_bands,) or None
        In nm, of the cube that a `Run` learned from.
    good_bands_ : array of bool of shape (n_bands,) or None
        Which of that cube's bands were learned from.

    Notes
    -----
    NaN in a sample is a missing value. The sample is coded and learned from without it, and
    `inverse_transform` fills it in.

    All but ``n_atoms``, ``init`` and ``random_state`` may change between calls to `partial_fit`.

    Examples
    --------
    >>> from omdl_core import SyntheticStream
    >>> stream = SyntheticStream(shape=(8, 8, 8), n_atoms=16, sparsity=3, random_state=0)
    >>> model = OMDL(n_atoms=16, sparsity=3).partial_fit(stream.take(0, 1000).samples)
    >>> [matrix.shape for matrix in model.dictionaries_]
    [(8, 16), (8, 16), (8, 16)]
    """

    n_renewals_: int
    _progress: Progress

    def __init__(
        self,
        n_atoms: PerMode = 16,
        sparsity: PerMode = 4,
        forgetting: float = 0.99,
        *,
        coder: str = "subspace",
        step: str = "conjugate",
        renew: bool = True,
        warm_up: bool = True,
        init: str | Sequence[ArrayLike] = "auto",
        max_tuples: int | None = None,
        max_paths: int = DEFAULT_PATHS,
        search: str = SEARCHES[0],
        random_state: Seed = None,
    ) -> None:
        self.n_atoms = n_atoms
        self.sparsity = sparsity
        self.forgetting = forgetting
        self.coder = coder
        self.step = step
        self.renew = renew
        self.warm_up = warm_up
        self.init = init
        self.max_tuples = max_tuples
        self.max_paths = max_paths
        self.search = search
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: Any = None, *, codes: BlockCodes | None = None) -> Self:
        """Forget everything, then learn from the samples in order.

        Parameters
        ----------
        X : array of shape (n_samples, J₁, …, J_N)
            The samples.
        y : ignored
            For scikit-learn's sake.
        codes : BlockCodes, optional
            The samples' true codes, to use in place of the coder's. Renewal skips such samples:
            to try a coder of your own, `register` it.

        Returns
        -------
        OMDL
            This learner.
        """
        self._learn(self._fresh_samples(X), codes, None, 0)
        self._forget_bands()
        return self

    def partial_fit(self, X: ArrayLike, y: Any = None, *, codes: BlockCodes | None = None) -> Self:
        """Learn from more samples. If this raises or is interrupted, the model stays as it was.

        Parameters
        ----------
        X : array of shape (n_samples, J₁, …, J_N)
            The samples.
        y : ignored
            For scikit-learn's sake.
        codes : BlockCodes, optional
            The samples' true codes, to use in place of the coder's. Renewal skips such samples:
            to try a coder of your own, `register` it.

        Returns
        -------
        OMDL
            This learner.
        """
        if not hasattr(self, "_progress"):
            return self._learn(self._fresh_samples(X), codes, None, 0)
        samples = as_samples(X, self._progress.shape, gaps=True)
        return self._learn(samples, codes, self._progress, self.n_samples_seen_)

    def _learn(
        self, samples: Floats, codes: BlockCodes | None, before: Progress | None, seen: int
    ) -> Self:
        count, shape = len(samples), samples.shape[1:]
        n_atoms = per_mode(self.n_atoms, len(shape), "n_atoms")
        if before is not None and n_atoms != before.n_atoms:
            raise ValueError("n_atoms cannot change mid-stream: call fit to start afresh")
        recipe = self._recipe(shape, n_atoms)
        if codes is not None:
            codes = as_codes(codes, count, n_atoms)

        # A sample that is all zero, or missing, only advances the count.
        kept = norms(roughly_filled(samples)).nonzero()[0]
        forgetting = recipe.forgetting_at(seen + kept)
        if len(kept) < count:
            samples, codes = samples[kept], None if codes is None else codes[kept]

        # BLAS rounds differently on more threads, and renewal's vote would magnify that.
        with on_one_thread():
            progress = self._resume(before, samples, n_atoms)
            if len(samples) and codes is not None:
                progress.learn_from_codes(samples, codes, forgetting, recipe.rule)
            elif len(samples):
                progress.learn(samples, forgetting, recipe)
        if not np.isfinite(progress.state.Psi).all():
            raise ValueError("learning overflowed: the samples, codes or statistics are too large")
        return self._adopt(progress, seen + count)

    def _recipe(self, shape: Sequence[int], n_atoms: Sequence[int]) -> Recipe:
        return Recipe(
            *self._coding(shape, n_atoms),
            STEPS.index(as_choice(self.step, "step", STEPS)),
            as_switch(self.renew, "renew"),
            as_number(self.forgetting, "forgetting", 0, 1, above=True),
            as_switch(self.warm_up, "warm_up"),
        )

    def _resume(self, before: Progress | None, samples: Floats, n_atoms: Sequence[int]) -> Progress:
        """A copy to work on, or the start. The automatic start waits for the first sample."""
        automatic = isinstance(self.init, str) and self.init == "auto"
        if before is not None and (before.started or not automatic):
            return before.copy()
        shape, first = samples.shape[1:], roughly_filled(samples[:1])[0] if len(samples) else None
        return Progress.at(
            starting_dictionaries(self.init, shape, n_atoms, self.random_state, first)
        )

    def _standing(self, samples: Floats) -> tuple[Progress, Recipe]:
        check_is_fitted(self)
        shape, n_atoms = self._progress.shape, self._progress.n_atoms
        nonzero = samples[norms(as_samples(samples, shape)) > 0]
        return self._resume(self._progress, nonzero, n_atoms), self._recipe(shape, n_atoms)

    def _saved(self) -> SavedModel:
        return super()._saved()._replace(progress=self._progress)

    def _load(self, saved: SavedModel) -> None:
        super()._load(saved)
        if saved.progress is not None:
            self._adopt(saved.progress, saved.n_samples_seen)

    def _adopt(self, progress: Progress, n_samples_seen: int) -> Self:
        # One update, so that an interruption cannot fall between the attributes.
        self.__dict__.update(
            _progress=progress,
            dictionaries_=progress.dictionaries(),
            n_samples_seen_=n_samples_seen,
            n_renewals_=progress.n_renewals,
        )
        return self


def standing(model: OMDL, samples: Floats) -> tuple[Progress, Recipe]:
    """A copy of the state that the model would learn these samples from, and its settings."""
    return model._standing(samples)  # noqa: SLF001
