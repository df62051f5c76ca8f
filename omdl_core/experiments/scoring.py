"""The scores of a snapshot, each beside its reference."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from math import sqrt

import numpy as np

from omdl_core.compiled import PLAIN
from omdl_core.data.stream import Batch
from omdl_core.experiments.settings import SEARCH_SETTINGS, picked
from omdl_core.experiments.snapshot import Snapshot, source_of
from omdl_core.metrics import are, atom_angles
from omdl_core.parts import registered
from omdl_core.tensor import Floats
from omdl_core.threads import on_one_thread
from omdl_core.validation import as_choice

FOUND_WITHIN = 5.0
STREAM_SAMPLES = 8
ORDER = "samples nrmse recovery* nrmse_* are angle found race_* stream *".split()  # noqa: SIM905

Scores = dict[str, float]


def all_scores(snapshot: Snapshot) -> dict[str, float]:
    """A point of the curves. After a change, only the scores that it affects are taken again."""
    source, settings, n = source_of(snapshot), snapshot.settings, snapshot.n_samples
    held_out = source.scored(n)
    # Test, then train: the stream's next samples are scored before they are learned.
    upcoming = snapshot.stream.take(n, STREAM_SAMPLES)
    # A decoder has a cost for each call, so both sets go through it together.
    X, split = np.concatenate([held_out.samples, upcoming.samples]), len(held_out.samples)

    def errors(name: str, estimate: Floats) -> Scores:
        return {
            name: error_on(snapshot, held_out, estimate[:split]),
            f"stream_{name}": error_on(snapshot, upcoming, estimate[split:]),
        }

    def learned() -> Scores:
        rebuilt, planted = snapshot.reconstruct(X), {}
        if snapshot.cube is None and held_out.clean is not None:
            planted = {"are": are(held_out.clean, rebuilt[:split]), **_angles(snapshot)}
        references = {f"stream_{k}": v for k, v in _references(snapshot, upcoming).items()}
        return errors("nrmse", rebuilt) | planted | references

    def recovered(target: str) -> Scores:
        design = snapshot.designs[target]
        seen = _digest([*design.projections_, *(design.memory_.scatters if design.memory_ else [])])
        key = atoms, coding, seen, settings.decoder, settings.measurement_snr
        return source.remembered(key, lambda: errors("recovery", snapshot.recover(X, target)))

    # A name that is registered again stands for another part.
    coding = snapshot.sizes.sparsity, *picked(settings, SEARCH_SETTINGS).values()
    coding += PLAIN.get(), *registered().values()
    atoms, coder = (n, _digest(snapshot.dictionaries)), (settings.coder, coding)
    with on_one_thread():
        own = source.remembered((atoms, coder), learned)
        fixed = source.remembered(
            (n * source.drifts, coder), lambda: _references(snapshot, held_out)
        )
        schemes = {target: recovered(target) for target in snapshot.designs}
        scores = {"samples": n, **own, **fixed, **_design(snapshot)}
    if schemes:
        scores |= schemes[settings.target]
        scores |= {f"{name}_random": error for name, error in schemes["random"].items()}
    if settings.race:
        scores |= {f"race_{target}": each["recovery"] for target, each in schemes.items()}
    return dict(sorted(scores.items(), key=lambda each: _place(each[0])))


def one_score(snapshot: Snapshot, name: str) -> float:
    """``all_scores(snapshot)[name]``. The learner's and the schemes' errors need no other work."""
    held_out = source_of(snapshot).scored(snapshot.n_samples)
    schemes = {"recovery": snapshot.settings.target, "recovery_random": "random"}
    schemes |= {f"race_{target}": target for target in snapshot.designs if snapshot.settings.race}
    with on_one_thread():
        if name == "nrmse":
            return error_on(snapshot, held_out, snapshot.reconstruct(held_out.samples))
        if name in schemes:
            return error_on(snapshot, held_out, snapshot.recover(held_out.samples, schemes[name]))
    scores = all_scores(snapshot)
    return scores[as_choice(name, "score", scores)]


def truth_of(snapshot: Snapshot, batch: Batch) -> Floats:
    """What an NRMSE is against: a scene's clean patches, or else the samples themselves."""
    return batch.samples if snapshot.cube is None or batch.clean is None else batch.clean


def error_on(snapshot: Snapshot, batch: Batch, estimate: Floats) -> float:
    """`nrmse` without its costly checks and copies. It spoils ``estimate``."""
    truth = truth_of(snapshot, batch)
    ratios = []
    for true, guess in zip(truth, estimate, strict=True):  # one at a time stays in the cache
        if np.isnan(energy := np.vdot(true, true)):
            true, guess = true[known := ~np.isnan(true)], guess[known]
            energy = np.vdot(true, true)
        if energy > 0:
            guess -= true
            ratios.append(sqrt(np.vdot(guess, guess) / energy))
    return sum(ratios) / len(ratios) if ratios else np.nan


def _digest(arrays: Sequence[Floats]) -> int:
    return hash(tuple(array.tobytes() for array in arrays))


def _place(name: str) -> tuple[int, int]:
    """A score's place among the columns."""
    plain = name.removeprefix("stream_")
    place = next(n for n, pattern in enumerate(ORDER) if fnmatchcase(plain, pattern))
    return (ORDER.index("stream") if plain != name else place), place


def _references(snapshot: Snapshot, batch: Batch) -> dict[str, float]:
    X = batch.samples
    scores = {
        f"nrmse_{name}": error_on(snapshot, batch, snapshot.reconstruct(X, dictionaries))
        for name, dictionaries in snapshot.references.items()
    }
    if truth_of(snapshot, batch) is not X:
        scores["nrmse_input"] = error_on(snapshot, batch, X.copy())
    return scores


def _angles(snapshot: Snapshot) -> dict[str, float]:
    angles = np.concatenate(atom_angles(snapshot.dictionaries, snapshot.references["true"]))
    return {"angle": float(np.median(angles)), "found": float(np.mean(angles <= FOUND_WITHIN))}


def _design(snapshot: Snapshot) -> dict[str, float]:
    if not snapshot.designs:
        return {}
    report = snapshot.designs[snapshot.settings.target].report(snapshot.dictionaries)
    coherences = {f"coherence_{n}": mode.coherence for n, mode in enumerate(report.modes, start=1)}
    return {"objective": report.objective, **coherences}
