"""Tensor K-SVD."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from omdl_core.coding.codes import BlockCodes, chosen_atoms, unchecked_codes
from omdl_core.coding.limits import DEFAULT_PATHS, SEARCHES
from omdl_core.learning.batch import MAX_ITER, TOL, BatchModel, Improve
from omdl_core.tensor import Floats, Indices, multilinear, scatter, unfold, unit_columns
from omdl_core.validation import PerMode, Seed, as_switch


class TKSVD(BatchModel):
    """A batch baseline: code every sample, then improve one atom at a time, and repeat.

    An atom is fitted to what is left of the samples that use it, once every other atom's part is
    taken away. Apart from ``refit``, the parameters and the attributes are those of `TMOD`.

    Parameters
    ----------
    refit
        If true, the atom becomes that residual's leading mode-n singular vector, and its slices of
        the cores are fitted again, even where the cores are known. If false, the slices stay as
        they are, and the atom is their least-squares one, scaled to length 1 after the round.

    Examples
    --------
    >>> from omdl_core import SyntheticStream
    >>> X = SyntheticStream((6, 6, 6), n_atoms=10, sparsity=2).take(0, 200).samples
    >>> TKSVD(10, 2, max_iter=10).fit(X).score(X) > TKSVD(10, 2, max_iter=1).fit(X).score(X)
    True
    """

    def __init__(
        self,
        n_atoms: PerMode = 16,
        sparsity: PerMode = 4,
        *,
        refit: bool = True,
        coder: str = "subspace",
        init: str | Sequence[ArrayLike] = "auto",
        max_iter: int = MAX_ITER,
        tol: float = TOL,
        max_tuples: int | None = None,
        max_paths: int = DEFAULT_PATHS,
        search: str = SEARCHES[0],
        random_state: Seed = None,
    ) -> None:
        super().__init__(
            n_atoms,
            sparsity,
            coder=coder,
            init=init,
            max_iter=max_iter,
            tol=tol,
            max_tuples=max_tuples,
            max_paths=max_paths,
            search=search,
            random_state=random_state,
        )
        self.refit = refit

    def _recipe(self, shape: Sequence[int], n_atoms: Sequence[int]) -> tuple[Any, ...]:
        as_switch(self.refit, "refit")
        return super()._recipe(shape, n_atoms)

    def _improver(self) -> Improve:
        return partial(atom_by_atom, refit=self.refit)


def atom_by_atom(
    samples: Floats, dictionaries: list[Floats], codes: BlockCodes, refit: bool = True
) -> tuple[list[Floats], BlockCodes]:
    """TKSVD's pass: each atom of each mode in turn."""
    dictionaries, cores = list(dictionaries), codes.values
    frames = [_Frame.of(atoms) for atoms in chosen_atoms(dictionaries, codes.supports)]
    for n, support in enumerate(codes.supports):
        inside = unfold(multilinear(samples, [each.basis for each in frames], skip=n), n)
        Z = np.moveaxis(multilinear(cores, [each.into for each in frames], skip=n), n + 1, 1)
        dictionaries[n], slices = _improve_atoms(
            dictionaries[n], support, unfold(samples, n), inside, unfold(Z, 0), refit
        )
        if refit:
            Z = np.moveaxis(slices.reshape(Z.shape), 1, n + 1)
            cores = multilinear(Z, [each.back for each in frames], skip=n)
        if n < len(frames) - 1:
            frames[n] = _Frame.of(*chosen_atoms([dictionaries[n]], [support]))
    if not refit:
        dictionaries = list(map(unit_columns, dictionaries))
    return dictionaries, unchecked_codes(codes.supports, cores)


class _Frame(NamedTuple):
    """Orthonormal rows that span each sample's atoms, and the maps of a core to and from them."""

    basis: Floats
    into: Floats
    back: Floats

    @classmethod
    def of(cls, atoms: Floats) -> _Frame:
        energies, axes = np.linalg.eigh(atoms.mT @ atoms)
        independent = energies > 1e-10 * energies[:, -1:]
        back = axes * (independent / np.sqrt(np.where(independent, energies, 1)))[:, None, :]
        basis = (atoms @ back).mT
        return cls(basis, basis @ atoms, back)


def _improve_atoms(
    Psi: Floats, support: Indices, X: Floats, inside: Floats, Z: Floats, refit: bool
) -> tuple[Floats, Floats]:
    """One mode's new atoms, and the slices Z that go with them.

    ``inside`` is the part of the unfoldings X that the other modes' atoms span, in their frames.
    No slice can change the rest, so the sweep runs at the core's size.
    """
    Psi, Z = Psi.copy(), Z.copy()
    J, L = Psi.shape
    # With long, thin unfoldings, one J × J matrix for each sample would outgrow the samples.
    outside = X @ X.mT - inside @ inside.mT if refit and X.shape[2] >= J else None
    # With the fibres' axis first, the residuals of an atom's users are one matrix.
    residual = (inside - Psi.T[support].mT @ Z).swapaxes(0, 1).copy()
    used = Z.any(axis=2)
    for atom in range(L):
        users, slots = np.nonzero((support == atom) & used)
        if not len(users):
            continue
        slices = Z[users, slots].ravel()
        E = residual.take(users, axis=1).reshape(J, -1)
        E += Psi[:, atom, None] * slices
        pull = E @ slices
        if refit:
            if outside is None:
                rest = scatter(X[users], 0) - scatter(inside[users], 0)
            else:
                rest = outside[users].sum(axis=0)
            leading = np.linalg.eigh(E @ E.T + rest).eigenvectors[:, -1]
            Psi[:, atom] = -leading if leading @ pull < 0 else leading
            slices = Psi[:, atom] @ E
            Z[users, slots] = slices.reshape(len(users), -1)
        elif pull.any():
            # Held to length 1 here, the atoms of different modes could lock each other in place.
            Psi[:, atom] = pull / (slices @ slices)
        E -= Psi[:, atom, None] * slices
        residual[:, users] = E.reshape(J, len(users), -1)
    return Psi, Z
