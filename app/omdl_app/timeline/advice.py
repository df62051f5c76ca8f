"""Why a run's recovery fails where it does, in plain words."""

from collections.abc import Mapping

import numpy as np

from omdl_app.naming import mode_names
from omdl_core.experiments.snapshot import Snapshot
from omdl_core.tensor import Floats

# Recovery counts as failed at this many times the error of a fair comparison.
FAILED = 2.5
LOST_CONSTANT = 0.2
BEHIND_RANDOM = 1.1
# Averaging this many points of a curve keeps a remark on it from flickering.
RECENT_POINTS = 10


def failures(snapshot: Snapshot, scores: Mapping[str, float]) -> str:
    """A sentence for each cause that makes a running scheme recover far worse than it could."""
    settings = snapshot.settings
    if np.isnan(scores["nrmse"]):
        return "The held-out samples are all zero, so there is no error to measure."
    errors = {settings.target: scores.get("recovery", 0)}
    errors |= {name: scores.get(f"race_{name}", 0) for name in snapshot.designs if settings.race}
    failed: dict[str, list[str]] = {}
    for target, error in errors.items():
        if error > max(FAILED * scores["nrmse"], 0.1) and (reason := _reason(snapshot, target)):
            failed.setdefault(reason, []).append(target)
    return "\n".join(
        f"Recovery fails for the scheme {', '.join(who)}: {why}" for why, who in failed.items()
    )


def trails_random(curves: Mapping[str, Floats], since: int) -> bool:
    """Whether the design has lately recovered worse than a random Φ, after sample ``since``."""
    recent = np.flatnonzero(curves["samples"] > since)[-RECENT_POINTS:]
    ours, random = (curves[name][recent].sum() for name in ("recovery", "recovery_random"))
    return bool(ours > BEHIND_RANDOM * random)


def _reason(snapshot: Snapshot, target: str) -> str:
    names = mode_names(snapshot)
    modes = snapshot.designs[target].report(snapshot.dictionaries).modes
    share, mode = min(zip((each.constant_share for each in modes), names, strict=True))
    if snapshot.cube is not None and share < LOST_CONSTANT and target == "dictionary":
        return (
            f"its measurements of the {mode} see {share:.0%} of a constant, and most of a "
            "scene's energy is constant across a patch. This scheme keeps the directions that many "
            "atoms share, and few atoms are constant. Try dictionary-mean, which keeps it."
        )
    sizes = snapshot.sizes
    for name, count, S, J in zip(
        names, sizes.n_measurements, sizes.sparsity, sizes.shape, strict=True
    ):
        if count <= S + 1 and count < J:
            return (
                f"at Iₙ {count}, the measurements of {name} are too few to tell which atoms a "
                "sample uses. Raise Iₙ, or lower the sparsity."
            )
    return ""
