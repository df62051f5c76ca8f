"""What the online learner carries from one call to the next, and how samples move it on.

`Progress.learn` shows a sample's whole way: code it, update the dictionaries, renew atoms.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from math import prod
from typing import NamedTuple

import numpy as np

from omdl_core.coding import CODERS
from omdl_core.coding.codes import BlockCodes
from omdl_core.coding.limits import SearchLimits
from omdl_core.coding.missing import filled, has_gaps, roughly_filled
from omdl_core.coding.subspace import code
from omdl_core.compiled import PLAIN, ModeSizes, pack
from omdl_core.learning.renewal import PERIOD, Watch
from omdl_core.learning.update import STEPS, State, update
from omdl_core.learning.update_compiled import WATCH_ONLY, code_and_update, update_from_codes
from omdl_core.tensor import Floats, Indices


class Recipe(NamedTuple):
    """The checked settings of one call."""

    sparsity: tuple[int, ...]
    coder: str
    limits: SearchLimits
    rule: int
    renew: bool
    forgetting: float
    warm_up: bool

    def forgetting_at(self, times: Indices) -> Floats:
        """λ for each of these samples, counted from 0."""
        if self.warm_up:
            return np.minimum(self.forgetting, warm_up_limit(times))
        return np.full(len(times), self.forgetting)


def warm_up_limit(times: int | Indices) -> float | Floats:
    """The most that λ may be at these samples, so that a poor start is soon forgotten."""
    return 1 - 5 / (times + 10)


@dataclass
class Progress:
    """The methods trust their input, and work in place: call them on a `copy`.

    Their ``samples`` are never all zero, and ``forgetting`` holds each one's λ.
    """

    shape: tuple[int, ...]
    n_atoms: tuple[int, ...]
    state: State  # of all the modes, packed
    watches: list[Watch]
    started: bool = False  # whether any sample has been learned from
    n_coded: int = 0  # renewal's clock: it skips zero samples, and those whose codes are given
    n_renewals: int = 0

    @classmethod
    def at(cls, dictionaries: Sequence[Floats]) -> "Progress":
        """A start from these dictionaries, with no statistics yet."""
        shape, n_atoms = zip(*(each.shape for each in dictionaries), strict=True)
        Psi = pack(dictionaries)
        R = np.zeros((len(shape), max(n_atoms) ** 2))
        state = State(Psi, R, np.zeros_like(Psi), np.zeros_like(Psi))
        return cls(shape, n_atoms, state, [Watch()] * len(shape))

    def copy(self) -> "Progress":
        state = State(*(np.array(each) for each in self.state))
        return replace(self, state=state, watches=list(self.watches))

    def mode(self, n: int) -> State:
        """Views of one mode's Ψ, R, P and D."""
        J, L = self.shape[n], self.n_atoms[n]
        return State(
            *(
                packed[n, : rows * L].reshape(rows, L)
                for packed, rows in zip(self.state, (J, L, J, J), strict=True)
            )
        )

    def dictionaries(self) -> list[Floats]:
        return [
            flat[: J * L].reshape(J, L).copy()
            for flat, J, L in zip(self.state.Psi, self.shape, self.n_atoms, strict=True)
        ]

    def learn(self, samples: Floats, forgetting: Floats, recipe: Recipe) -> None:
        """Take each sample the whole way: code it, update the dictionaries, and renew atoms.

        The first two are written plainly in ``coding/subspace.py`` and ``update.py``.
        """
        if PLAIN.get():
            self._learn_plainly(samples, forgetting, recipe)
            return
        sizes = self._sizes(recipe.sparsity)
        together = recipe.coder == "subspace" and not has_gaps(samples)
        for part in self._parts(len(samples), PERIOD if together else 1):
            X, fading = samples[part], forgetting[part]
            if not together:
                X = filled(X, self.dictionaries(), recipe.sparsity)
            flat = X.reshape(len(X), -1)

            # 1. Code the sample with the dictionaries as they stand, and 2. update them.
            if recipe.coder == "subspace":  # one compiled loop does both, sample by sample
                *notes, chosen = code_and_update(self.state, sizes, flat, fading, recipe.rule)
                supports = [chosen[:, n, :S] for n, S in enumerate(recipe.sparsity)]
            else:
                if recipe.renew:  # it needs what the default coder finds on its way
                    *notes, _ = code_and_update(self.state, sizes, flat, fading, WATCH_ONLY)
                codes = CODERS[recipe.coder](X, self.dictionaries(), recipe.sparsity, recipe.limits)
                self.learn_from_codes(X, codes, fading, recipe.rule)
                supports = codes.supports
            self.n_coded += len(X)

            # 3. Note how well the atoms fitted. Every so often, replace the poor and the idle.
            if recipe.renew:
                self._note(notes[0], notes[1], supports, recipe.sparsity)
                if self.n_coded % PERIOD == 0:
                    self._review(fading[-1])
        if not recipe.renew:
            self.watches = [Watch()] * len(self.shape)
        self.started = True

    def learn_from_codes(
        self, samples: Floats, codes: BlockCodes, forgetting: Floats, rule: int
    ) -> None:
        """The update alone, for samples whose codes are given."""
        if has_gaps(samples):
            for t, X in enumerate(samples):
                whole = np.where(np.isnan(X), codes[t].reconstruct(self.dictionaries()), X)
                self.learn_from_codes(whole, codes[t], forgetting[t : t + 1], rule)
            return
        count, *widths = codes.values.shape
        supports = np.zeros((count, len(widths), max(widths)), dtype=np.intp)
        for n, support in enumerate(codes.supports):
            supports[:, n, : widths[n]] = support
        flat, cores = samples.reshape(count, -1), codes.values.reshape(count, -1).copy()
        update_from_codes(self.state, self._sizes(widths), flat, supports, cores, forgetting, rule)
        self.started = True

    def _learn_plainly(self, samples: Floats, forgetting: Floats, recipe: Recipe) -> None:
        modes = [self.mode(n) for n in range(len(self.shape))]
        for X, fading in zip(roughly_filled(samples), forgetting, strict=True):
            supports, core = code(X, [mode.Psi for mode in modes], recipe.sparsity)
            after = update(modes, X, supports, core, fading, STEPS[recipe.rule])
            for view, array in zip(chain(*modes), chain(*after), strict=True):
                view[:] = array
        self.started = True

    def _parts(self, count: int, longest: int) -> Iterator[slice]:
        """Stop for each review, on renewal's own clock, so that chunking changes nothing."""
        start, clock = 0, self.n_coded
        while start < count:
            stop = min(count, start + longest, start + PERIOD - (clock + start) % PERIOD)
            yield slice(start, stop)
            start = stop

    def _note(
        self, roots: Floats, misfits: Floats, supports: Sequence[Indices], sparsity: Sequence[int]
    ) -> None:
        for n, (J, L, S) in enumerate(zip(self.shape, self.n_atoms, sparsity, strict=True)):
            unpacked = roots[n, :, : S * J].reshape(-1, S, J)
            self.watches[n] = self.watches[n].with_notes(unpacked, misfits[n], supports[n], L)

    def _review(self, forgetting: float) -> None:
        for n, watch in enumerate(self.watches):
            n_fibres = prod(self.shape) // self.shape[n]
            self.watches[n], swaps = watch.review(self.mode(n), n_fibres, forgetting, self.n_coded)
            self.n_renewals += swaps

    def _sizes(self, widths: Sequence[int]) -> ModeSizes:
        return ModeSizes(*np.array([self.shape, self.n_atoms, widths], dtype=np.intp))
