"""A fitted learner's next step, worked out by the plain NumPy coder and update."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from omdl_core.coding import CODERS
from omdl_core.coding.codes import BlockCodes, as_codes, unchecked_codes
from omdl_core.coding.missing import filled, roughly_filled
from omdl_core.coding.subspace import code
from omdl_core.learning.online import OMDL, standing
from omdl_core.learning.update import STEPS, State, update
from omdl_core.tensor import Floats
from omdl_core.validation import as_samples


class Replay(NamedTuple):
    """One sample's code, its λ, and each mode's Ψ, R, P and D before and after it."""

    codes: BlockCodes
    forgetting: float
    before: list[State]
    after: list[State]


def replay(model: OMDL, sample: ArrayLike, codes: BlockCodes | None = None) -> Replay:
    """What the model would do with one more sample, ``(J₁, …, J_N)``, short of renewing atoms.

    The model is not changed. Where two supports are nearly as good, the compiled coder may take the
    other: pass ``codes=model.transform(sample[None])`` to follow its choice.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((6, 4, 4))
    >>> model = OMDL(n_atoms=5, sparsity=2).fit(X[:5])
    >>> step = replay(model, X[5])
    >>> np.allclose(step.after[0].Psi, model.partial_fit(X[5:]).dictionaries_[0])
    True
    """
    samples = as_samples(np.asarray(sample)[None], name="sample", gaps=True)
    progress, recipe = standing(model, roughly_filled(samples))
    before = [progress.mode(n) for n in range(len(progress.shape))]
    dictionaries = [mode.Psi for mode in before]
    samples = filled(samples, dictionaries, recipe.sparsity)
    if codes is not None:
        codes = as_codes(codes, 1, progress.n_atoms)
    elif recipe.coder == "subspace":
        supports, core = code(samples[0], dictionaries, recipe.sparsity)
        codes = unchecked_codes([each[None] for each in supports], core[None])
    else:
        codes = CODERS[recipe.coder](samples, dictionaries, recipe.sparsity, recipe.limits)

    forgetting = float(recipe.forgetting_at(np.array([model.n_samples_seen_]))[0])
    if not samples.any():  # such a sample only advances the count
        return Replay(codes, forgetting, before, before)
    supports = [each[0] for each in codes.supports]
    after = update(before, samples[0], supports, codes.values[0], forgetting, STEPS[recipe.rule])
    return Replay(codes, forgetting, before, after)


def usage(model: OMDL) -> list[Floats]:
    """For each mode, how much each atom was used on the samples that the model remembers."""
    progress = model._progress  # noqa: SLF001
    return [progress.mode(n).R.diagonal().copy() for n in range(len(progress.shape))]
