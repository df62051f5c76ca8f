"""What the greedy coders share: a path of choices, and the way from samples to codes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from math import prod
from typing import Self

import numpy as np

from omdl_core.coding.codes import BlockCodes, unchecked_codes, within_span
from omdl_core.coding.correlations import best_tuples
from omdl_core.coding.limits import MOST_CORRELATIONS
from omdl_core.compiled import ModeSizes, pack
from omdl_core.tensor import Floats, Indices, Mask, mode_product


class Path(ABC):
    """Some tuples of atoms, chosen one by one, and the least-squares fit of one sample to them.

    A path never changes once made, so that a search can branch from it. The sample is flat and
    has length 1, and ``atoms`` is packed, each mode's as unit rows ``(Lₙ, Jₙ)``.
    """

    sample: Floats
    atoms: Floats
    sizes: ModeSizes
    allowed: Mask
    residual: Floats
    steps_left: int

    @abstractmethod
    def extended(self, choice: Indices) -> Self:
        """A path with one more tuple."""

    @abstractmethod
    def identity(self) -> Hashable:
        """The same for paths that made the same choices in another order."""

    @abstractmethod
    def code(self) -> tuple[list[Indices], Floats]:
        """The atoms used in each mode, and their core."""

    def choices(self, count: int) -> Indices:
        """Up to ``count`` tuples that could come next, best first. None where the path ends."""
        if self.steps_left == 0:
            return np.empty((0, len(self.atoms)), dtype=np.intp)
        J, L, _ = self.sizes
        return best_tuples(self.residual, self.atoms, J, L, self.allowed, count)

    def error(self) -> float:
        return float(self.residual @ self.residual)

    def copy(self) -> Self:
        """A shallow copy, several times quicker than `copy.copy`."""
        path = object.__new__(type(self))
        vars(path).update(vars(self))
        return path


def follow(path: Path) -> Path:
    """Take the best choice at every step, to the end."""
    while len(choices := path.choices(1)):
        path = path.extended(choices[0])
    return path


def pursue(
    samples: Floats,
    dictionaries: Sequence[Floats],
    sparsity: Sequence[int],
    solve: Callable[[Floats, Floats, ModeSizes], Path],
) -> BlockCodes:
    """Code each sample by the path that ``solve(sample, atoms, sizes)`` finds."""
    if (n_tuples := prod(Psi.shape[1] for Psi in dictionaries)) > MOST_CORRELATIONS:
        raise ValueError(
            f"the dictionaries make {n_tuples:,} tuples of atoms, and a greedy coder searches at "
            f"most {MOST_CORRELATIONS:,}: lower n_atoms, or use the subspace coder"
        )
    units, scales = [], []
    for mode, Psi in enumerate(dictionaries):
        lengths = np.sqrt(np.einsum("jl,jl->l", Psi, Psi))
        scales.append(1 / np.where(lengths > 0, lengths, 1.0))
        span, Psi = within_span(Psi * scales[-1])
        if span is not None:
            samples = mode_product(samples, span.T, mode)
        units.append(Psi)
    atoms, sizes = pack([Psi.T for Psi in units]), ModeSizes.of(units, sparsity)

    codes = []
    for sample in samples:
        peak = np.abs(sample).max() or 1.0
        flat = sample.ravel() / peak
        length = np.sqrt(flat @ flat) or 1.0
        supports, core = solve(flat / length, atoms, sizes).code()
        core = core * (peak * length)
        for mode, (scale, support) in enumerate(zip(scales, supports, strict=True)):
            core *= scale[support].reshape(-1, *[1] * (core.ndim - mode - 1))
        codes.append((supports, core))
    return stacked(codes, sparsity)


def stacked(codes: list[tuple[list[Indices], Floats]], sparsity: Sequence[int]) -> BlockCodes:
    """Pad the codes to one width of at least Sₙ, with unused atoms whose values are zero."""
    widths = [max(each) for each in zip(sparsity, *(c.shape for _, c in codes), strict=True)]
    supports = [np.empty((len(codes), width), dtype=np.intp) for width in widths]
    values = np.zeros((len(codes), *widths))
    for t, (used, core) in enumerate(codes):
        values[t][tuple(map(slice, core.shape))] = core
        for support, atoms, width in zip(supports, used, widths, strict=True):
            support[t, : len(atoms)] = atoms
            if len(atoms) < width:
                spare = sorted(set(range(width)).difference(atoms.tolist()))
                support[t, len(atoms) :] = spare[: width - len(atoms)]
    return unchecked_codes(supports, values)
