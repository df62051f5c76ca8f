"""Block-sparse codes: a few atoms in each mode, and a small dense core that mixes them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from omdl_core.tensor import Floats, Indices, multilinear
from omdl_core.validation import as_dictionaries, as_samples

if TYPE_CHECKING:
    from tensorly.tucker_tensor import TuckerTensor


class BlockCodes:
    """The codes of a stack of samples.

    Parameters
    ----------
    supports : list of arrays
        For each mode, an ``(n_samples, Sₙ)`` array of atom indices, distinct within a row.
    values : array
        The cores, ``(n_samples, S₁, …, S_N)``.

    Examples
    --------
    Twice the outer product of atom 1 of the first mode and atom 0 of the second:

    >>> codes = BlockCodes([[[1]], [[0]]], [[[2.0]]])
    >>> codes.reconstruct([np.eye(2), np.eye(3)])[0]
    array([[0., 0., 0.],
           [2., 0., 0.]])
    """

    supports: list[Indices]
    values: Floats

    def __init__(self, supports: Sequence[ArrayLike], values: ArrayLike) -> None:
        self.values = as_samples(values, name="values")
        count, *widths = self.values.shape
        if not isinstance(supports, list | tuple | np.ndarray) or len(supports) != len(widths):
            raise ValueError(f"supports must hold an index array for each of {len(widths)} modes")
        self.supports = [
            _as_support(support, (count, width), f"supports[{n}]")
            for n, (support, width) in enumerate(zip(supports, widths, strict=True))
        ]

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: int | slice | Sequence[int] | Indices) -> BlockCodes:
        """The codes of some of the samples. One index gives a stack of one."""
        chosen = rows if isinstance(rows, slice) else np.atleast_1d(rows)
        return unchecked_codes([support[chosen] for support in self.supports], self.values[chosen])

    def __repr__(self) -> str:
        return f"BlockCodes(n_samples={len(self)}, sparsity={self.values.shape[1:]})"

    def reconstruct(self, dictionaries: Sequence[ArrayLike]) -> Floats:
        """Build the samples that these codes stand for.

        Parameters
        ----------
        dictionaries : list of arrays of shape (Jₙ, Lₙ)
            One for each mode.

        Returns
        -------
        array of shape (n_samples, J₁, …, J_N)
            The samples.
        """
        return multilinear(self.values, self._chosen_atoms(as_dictionaries(dictionaries)))

    def to_tucker(self, dictionaries: Sequence[ArrayLike]) -> list[TuckerTensor]:
        """Give the codes as TensorLy's Tucker tensors.

        Parameters
        ----------
        dictionaries : list of arrays of shape (Jₙ, Lₙ)
            One for each mode.

        Returns
        -------
        list of TuckerTensor
            For each sample, its core, with its atoms as the factors.
        """
        from tensorly.tucker_tensor import TuckerTensor

        atoms = self._chosen_atoms(as_dictionaries(dictionaries))
        return [
            TuckerTensor((core.copy(), [mode[t] for mode in atoms]))
            for t, core in enumerate(self.values)
        ]

    def _chosen_atoms(self, dictionaries: Sequence[Floats]) -> list[Floats]:
        _check_indices(self.supports, [matrix.shape[1] for matrix in dictionaries])
        return chosen_atoms(dictionaries, self.supports)


def chosen_atoms(dictionaries: Sequence[Floats], supports: Sequence[Indices]) -> list[Floats]:
    """For each mode, every sample's atoms: ``(n_samples, Jₙ, Sₙ)``."""
    return [
        matrix.T[support].swapaxes(1, 2)
        for matrix, support in zip(dictionaries, supports, strict=True)
    ]


def within_span(Psi: Floats) -> tuple[Floats | None, Floats]:
    """An orthonormal basis, and the atoms in it, if they are longer than they are many.

    What lies outside their span is out of every code's reach, so a search can drop it. For shorter
    atoms that saves no work, and there is no basis.
    """
    return np.linalg.qr(Psi) if len(Psi) > Psi.shape[1] else (None, Psi)


def unchecked_codes(supports: list[Indices], values: Floats) -> BlockCodes:
    """For codes that the library made itself."""
    codes = BlockCodes.__new__(BlockCodes)
    codes.supports, codes.values = supports, values
    return codes


def as_codes(codes: object, n_samples: int | None, n_atoms: Sequence[int]) -> BlockCodes:
    """Check a ``codes=`` argument against the samples and dictionaries that it goes with."""
    if not isinstance(codes, BlockCodes):
        raise ValueError(f"codes must be BlockCodes, not {type(codes).__name__}")
    # Its arrays are open to the caller, so they may have changed since they were checked.
    checked = BlockCodes(codes.supports, codes.values)
    if n_samples is not None and len(checked) != n_samples:
        raise ValueError(f"codes has {len(checked)} samples, but X has {n_samples}")
    _check_indices(checked.supports, n_atoms)
    return checked


def _check_indices(supports: Sequence[Indices], n_atoms: Sequence[int]) -> None:
    if len(n_atoms) != len(supports):
        raise ValueError(f"the codes have {len(supports)} modes, the dictionaries {len(n_atoms)}")
    for n, (support, count) in enumerate(zip(supports, n_atoms, strict=True)):
        if support.size and support.max() >= count:
            raise ValueError(
                f"the codes' supports[{n}] names atom {support.max()}, "
                f"but that dictionary has {count} atoms"
            )


def _as_support(support: ArrayLike, shape: tuple[int, int], name: str) -> Indices:
    indices = np.asarray(support)
    if indices.shape != shape:
        raise ValueError(f"{name} must have shape {shape} to match values, not {indices.shape}")
    if indices.dtype.kind not in "iu" or (indices.astype(np.intp) < 0).any():
        raise ValueError(f"{name} must hold atom indices: whole numbers from 0")
    ordered = np.sort(indices, axis=1)
    if (ordered[:, 1:] == ordered[:, :-1]).any():
        raise ValueError(f"{name} names an atom twice for one sample")
    return np.ascontiguousarray(indices, dtype=np.intp)
