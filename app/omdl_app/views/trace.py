"""One learning step taken apart, by the plain NumPy coder and update. It trains no model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from omdl_core import BlockCodes
from omdl_core.coding.subspace import code
from omdl_core.experiments.snapshot import Snapshot
from omdl_core.learning.start import starting_dictionaries
from omdl_core.tensor import Floats, multilinear, unit_columns

if TYPE_CHECKING:
    from omdl_app.timeline.moments import Moment

MOST_SPARSER_CODES = 3
# An atom that ends this far from where the update put it, in degrees, was swapped for another.
SWAPPED = 1.0


@dataclass(frozen=True)
class Trace:
    """``done`` is False for a preview of the next sample.

    ``turns`` has, for each mode, the degrees that the update turned each atom. ``swapped`` counts
    the atoms that renewal then replaced, which is known once the step is done. ``sparser`` has the
    sample as fewer atoms would rebuild it, by their number in each mode.
    """

    number: int
    done: bool
    sample: Floats
    clean: Floats | None
    codes: BlockCodes
    before: list[Floats]
    estimate: Floats
    sparser: dict[tuple[int, ...], Floats]
    forgetting: float
    turns: list[Floats]
    swapped: int


def trace(moment: "Moment", done: bool) -> Trace:
    """The step that comes next. If that is ``done``, the page has already gone on by it."""
    from omdl_core.learning.replay import replay  # Only workers import the learner.

    origin = moment.snapshot
    batch = origin.stream.take(origin.n_samples, 1)
    sample = batch.samples[0]
    # Where two choices of atoms all but tie, the run's own is the one to show.
    step = replay(moment.run.model, sample, codes_of_next(origin))
    before, after = ([mode.Psi for mode in modes] for modes in (step.before, step.after))
    strayed = _angles(after, moment.advanced(1).snapshot.dictionaries) if done else []
    return Trace(
        number=origin.n_samples + 1,
        done=done,
        sample=sample,
        clean=None if batch.clean is None else batch.clean[0],
        codes=step.codes,
        before=before,
        estimate=step.codes.reconstruct(before)[0],
        sparser=_sparser(sample, before, origin.sizes.sparsity),
        forgetting=step.forgetting,
        turns=_angles(before, after),
        swapped=sum(int((angles > SWAPPED).sum()) for angles in strayed),
    )


def codes_of_next(snapshot: Snapshot) -> BlockCodes:
    """The code that the learner uses for the stream's next sample."""
    batch = snapshot.stream.take(snapshot.n_samples, 1)
    if snapshot.settings.known_cores and batch.codes is not None:
        return batch.codes
    return snapshot.transform(batch.samples, _coding_dictionaries(snapshot, batch.samples))


def _coding_dictionaries(snapshot: Snapshot, samples: Floats) -> list[Floats]:
    # The automatic start is only settled by the first sample.
    if snapshot.n_samples == 0 and snapshot.settings.init == "auto" and samples.any():
        sizes = snapshot.sizes
        return starting_dictionaries("auto", sizes.shape, sizes.n_atoms, 0, samples[0])
    return list(snapshot.dictionaries)


def _sparser(
    sample: Floats, dictionaries: Sequence[Floats], sparsity: Sequence[int]
) -> dict[tuple[int, ...], Floats]:
    estimates = {}
    for most in range(1, min(max(sparsity), MOST_SPARSER_CODES + 1)):
        fewer = tuple(min(most, S) for S in sparsity)
        supports, core = code(sample, dictionaries, fewer)
        atoms = [Psi[:, support] for Psi, support in zip(dictionaries, supports, strict=True)]
        estimates[fewer] = multilinear(core[None], atoms)[0]
    return estimates


def _angles(first: Sequence[Floats], second: Sequence[Floats]) -> list[Floats]:
    # The chord keeps small angles exact, where an arc cosine would round them to 0.
    chords = (
        np.linalg.norm(unit_columns(one) - unit_columns(other), axis=0)
        for one, other in zip(first, second, strict=True)
    )
    return [np.degrees(2 * np.arcsin(np.minimum(chord / 2, 1))) for chord in chords]
