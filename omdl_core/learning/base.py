"""What every learner does with the dictionaries that it has learned."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from omdl_core.coding import CODERS, sparse_code
from omdl_core.coding.codes import BlockCodes, as_codes
from omdl_core.coding.limits import SearchLimits
from omdl_core.data.cube import Cube
from omdl_core.io.archive import File, explained, write_arrays
from omdl_core.learning.model_format import (
    LEARNER_NAMES,
    Arrays,
    SavedModel,
    from_arrays,
    to_arrays,
)
from omdl_core.metrics import nrmse
from omdl_core.parts import NAME
from omdl_core.tensor import Floats
from omdl_core.validation import (
    PerMode,
    as_choice,
    as_dictionaries,
    as_samples,
    as_sparsity,
    check_not_tiny,
)


class DictionaryModel(TransformerMixin, BaseEstimator):
    """Coding, reconstruction, scoring and saving with ``dictionaries_``."""

    n_atoms: PerMode
    sparsity: PerMode
    coder: str
    max_tuples: int | None
    max_paths: int
    search: str
    dictionaries_: list[Floats]
    n_samples_seen_: int
    # Samples do not say which bands they hold, so `bands.record_bands` sets these.
    wavelengths_: Floats | None = None
    good_bands_: NDArray[np.bool_] | None = None

    def transform(self, X: ArrayLike) -> BlockCodes:
        """Find the samples' sparse codes.

        Parameters
        ----------
        X : array of shape (n_samples, J₁, …, J_N)
            The samples.

        Returns
        -------
        BlockCodes
            For each sample, a few atoms in each mode and the core that mixes them.
        """
        check_is_fitted(self)
        return sparse_code(
            X,
            self.dictionaries_,
            self.sparsity,
            self.coder,
            max_tuples=self.max_tuples,
            max_paths=self.max_paths,
            search=self.search,
        )

    def fit_transform(
        self, X: ArrayLike, y: Any = None, *, codes: BlockCodes | None = None
    ) -> BlockCodes:
        """Learn from the samples, then code them with the final dictionaries.

        Parameters
        ----------
        X : array of shape (n_samples, J₁, …, J_N)
            The samples.
        y : ignored
            For scikit-learn's sake.
        codes : BlockCodes, optional
            The samples' true codes, to learn from.

        Returns
        -------
        BlockCodes
            The same as ``fit(X).transform(X)``.
        """
        return self.fit(X, codes=codes).transform(X)

    def inverse_transform(self, codes: BlockCodes) -> Floats:
        """Build the samples that the codes stand for, with no value missing.

        Parameters
        ----------
        codes : BlockCodes
            As `transform` returns them.

        Returns
        -------
        array of shape (n_samples, J₁, …, J_N)
            The samples.
        """
        check_is_fitted(self)
        n_atoms = [matrix.shape[1] for matrix in self.dictionaries_]
        return as_codes(codes, None, n_atoms).reconstruct(self.dictionaries_)

    def reconstruct(self, X: ArrayLike) -> Floats:
        """Code the samples, and build them again from their codes.

        Parameters
        ----------
        X : array of shape (n_samples, J₁, …, J_N)
            The samples.

        Returns
        -------
        array of the same shape
            What the codes keep of them.
        """
        return self.transform(X).reconstruct(self.dictionaries_)

    def score(self, X: ArrayLike, y: Any = None) -> float:
        """Measure how well the dictionaries describe the samples.

        Parameters
        ----------
        X : array of shape (n_samples, J₁, …, J_N)
            The samples.
        y : ignored
            For scikit-learn's sake.

        Returns
        -------
        float
            Minus the NRMSE of the reconstruction, so that higher is better.
        """
        return -nrmse(X, self.reconstruct(X))

    def save(self, path: File) -> None:
        """Write one ``.npz`` file, for `load_model` to carry on from.

        Parameters
        ----------
        path : path or binary file
            No suffix is added. An old file stays whole until the new one is complete.
        """
        write_model(self, path)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = []  # codes are not an array
        return tags

    def _fresh_samples(self, X: ArrayLike) -> Floats:
        """Check the samples that learning starts from."""
        if isinstance(X, Cube):
            warnings.warn(
                f"each of the {len(X)} rows of {X.name} is taken for one sample. To learn from "
                "its patches, pass PatchStream(cube, shape).take(0, n).samples; to clean it, "
                "call restore(cube)",
                stacklevel=3,
            )
        check_not_tiny(samples := as_samples(X, gaps=True), "X")
        return samples

    def _forget_bands(self) -> None:
        self.__dict__.pop("good_bands_", None)
        self.__dict__.pop("wavelengths_", None)

    def _saved(self) -> SavedModel:
        kind = _learner_class(self)
        return SavedModel(
            kind.__name__,
            {name: getattr(self, name) for name in kind().get_params()},
            as_dictionaries(self.dictionaries_),
            self.n_samples_seen_,
            self.wavelengths_,
            self.good_bands_,
            getattr(self, "n_iter_", 0),
        )

    def _load(self, saved: SavedModel) -> None:
        if unknown := sorted(saved.parameters.keys() - self.get_params().keys()):
            raise ValueError(f"it is damaged: {saved.learner} has no parameter {unknown[0][:40]!r}")
        # The atoms of a model whose coder is not registered here must still open.
        coder = saved.parameters.get("coder", self.coder)
        named = isinstance(coder, str) and NAME.fullmatch(coder)
        self.set_params(**saved.parameters | {"coder": self.coder if named else coder})
        self._recipe(*zip(*(each.shape for each in saved.dictionaries), strict=True))
        self.coder = coder
        self.dictionaries_, self.n_samples_seen_ = saved.dictionaries, saved.n_samples_seen
        if saved.good_bands is not None:
            self.wavelengths_, self.good_bands_ = saved.wavelengths, saved.good_bands
        if saved.progress is None:
            self.n_iter_ = saved.n_iter

    def _recipe(self, shape: Sequence[int], n_atoms: Sequence[int]) -> tuple[Any, ...]:
        """The learner's arguments, checked."""
        raise NotImplementedError

    def _coding(
        self, shape: Sequence[int], n_atoms: Sequence[int]
    ) -> tuple[tuple[int, ...], str, SearchLimits]:
        """The sparsity, the coder's name and its limits, checked."""
        return (
            as_sparsity(self.sparsity, shape, n_atoms),
            as_choice(self.coder, "coder", CODERS),
            SearchLimits(self.max_tuples, self.max_paths, self.search),
        )


def write_model(model: DictionaryModel, file: File, notes: Mapping[str, Any] | None = None) -> None:
    """Write a model to a path, atomically, or to a binary file. ``notes`` must suit JSON."""
    check_is_fitted(model)
    with explained("save", file, "write"):
        write_arrays(file, model_arrays(model, {} if notes is None else notes))


def model_arrays(model: DictionaryModel, notes: Mapping[str, Any]) -> Arrays:
    """What a model file holds. It is read back, so that no good file is replaced by a bad one."""
    arrays = to_arrays(model._saved(), notes)  # noqa: SLF001
    load_into(_learner_class(model)(), from_arrays(arrays)[0])
    return arrays


def load_into(model: DictionaryModel, saved: SavedModel) -> None:
    """Give a new learner the arguments and the state of a saved one."""
    model._load(saved)  # noqa: SLF001


def _learner_class(model: DictionaryModel) -> type[DictionaryModel]:
    """A user's subclass is saved as the learner that it extends."""
    return next(kind for kind in reversed(type(model).__mro__) if kind.__name__ in LEARNER_NAMES)
