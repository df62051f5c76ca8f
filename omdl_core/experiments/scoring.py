"""The scores of a snapshot, each beside its reference."""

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


def all_scores(snapshot: Snapshot) -> dict[str, float]:
    """A point of the curves."""
    held_out = source_of(snapshot).scored(snapshot.n_samples)
    # Test, then train: the stream's next samples are scored before they are learned.
    upcoming = snapshot.stream.take(snapshot.n_samples, STREAM_SAMPLES)
    # A decoder has a cost for each call, so both sets go through it together.
    X, split = np.concatenate([held_out.samples, upcoming.samples]), len(held_out.samples)

    def errors(estimate: Floats) -> tuple[float, float]:
        first, second = np.split(estimate, [split])
        return error_on(snapshot, held_out, first), error_on(snapshot, upcoming, second)

    with on_one_thread():
        rebuilt, planted = snapshot.reconstruct(X), {}
        if snapshot.cube is None and held_out.clean is not None:
            planted = {"are": are(held_out.clean, rebuilt[:split]), **_angles(snapshot)}
        pairs = {"nrmse": errors(rebuilt)}
        schemes = {target: errors(snapshot.recover(X, target)) for target in snapshot.designs}
        if schemes:
            pairs["recovery"] = schemes[snapshot.settings.target]
            pairs["recovery_random"] = schemes["random"]
        on_stream = {name: pair[1] for name, pair in pairs.items()}
        return {
            "samples": snapshot.n_samples,
            **{name: pair[0] for name, pair in pairs.items()},
            **_held_out_references(snapshot, held_out),
            **planted,
            **{f"race_{name}": pair[0] for name, pair in schemes.items() if snapshot.settings.race},
            **{f"stream_{k}": v for k, v in (on_stream | _references(snapshot, upcoming)).items()},
            **_design(snapshot),
        }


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


def _held_out_references(snapshot: Snapshot, batch: Batch) -> dict[str, float]:
    if (source := source_of(snapshot)).drifts:
        return _references(snapshot, batch)
    limits = picked(snapshot.settings, ("coder", *SEARCH_SETTINGS))
    # A name that is registered again stands for another coder.
    part = registered().get(("coder", snapshot.settings.coder))
    coding = snapshot.sizes.sparsity, *limits.values(), part, PLAIN.get()
    if coding not in source.reference_errors:
        source.reference_errors[coding] = _references(snapshot, batch)
    return source.reference_errors[coding]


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
