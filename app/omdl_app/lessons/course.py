"""The numbered lessons."""

from collections.abc import Sequence
from math import inf

from omdl_app.lessons import outcomes
from omdl_app.lessons.lesson import OPENING, Lesson
from omdl_core import Settings
from omdl_core.learning.update import STEPS
from omdl_core.sensing.targets import TARGETS

_PLANTED = Settings(source="synthetic", sparsity=3, forgetting=0.95)

LESSONS = (
    Lesson(
        "noise",
        "Learning from noise",
        "Can atoms learned from a noisy scene take its noise away?",
        "press Play. The atoms start as plain cosines. Watch them turn into the spectra of crops "
        "and soil, and the fields come out of the noise. Then drag Noise.",
        outcomes.denoising,
        control="scene_snr",
        ready=50,
        values=(inf, 30, 20, 10, 5, 0),
    ),
    Lesson(
        "sparsity",
        "How many atoms? Sₙ",
        "Do more atoms for each patch give a better picture?",
        "press Play. After 200 samples drag Sparsity Sₙ to 8, and then to 1. Watch the middle "
        "picture.",
        outcomes.sparsity,
        control="sparsity",
        settle=300,
        values=(1, 2, 3, 4, 6, 8),
        fork=200,
    ),
    Lesson(
        "forgetting",
        "How long a memory? λ",
        "What does a short memory cost, on a scene that never changes?",
        "press Play. After 200 samples drag Forgetting λ down to 0.5, and let it run on. Watch the "
        "atoms.",
        outcomes.forgetting,
        OPENING.replace(score_every=50),
        control="forgetting",
        settle=300,
        values=(0.5, 0.7, 0.9, 0.99, 1),
        fork=200,
    ),
    Lesson(
        "measurements",
        "How much to measure? Iₙ",
        "How little of a patch can a camera measure, and still recover it?",
        "press Play. After 200 samples drag “Iₙ, bands” from 24 down to 6, and then to 2. "
        "Watch the third picture.",
        outcomes.measurements,
        control="n_measurements",
        settle=0,
        values=tuple((6, 6, bands) for bands in (1, 2, 4, 6, 12, 24, 48)),
        fork=200,
    ),
    Lesson(
        "scheme",
        "What to measure? Γ",
        "With as many measurements, does it matter which are taken?",
        "press Play. After 200 samples set Scheme Γ to random, and then to energy. Watch the third "
        "picture.",
        outcomes.scheme,
        control="target",
        settle=0,
        values=tuple(TARGETS.built_in),
        fork=200,
    ),
    Lesson(
        "restoration",
        "Restoring a scene",
        "Does a learned dictionary clean a damaged scene better than PCA does?",
        "press “Restore the scene”, and drag the divider across the result. Then add other kinds "
        "of damage.",
        outcomes.restoration,
        Settings(init="dct"),
        ready=0,
        view="restore",
    ),
    Lesson(
        "planted",
        "A planted dictionary",
        "If samples are made from hidden atoms, does the learner find those very atoms?",
        "press Play. The hidden atoms are drawn in grey. Watch each learned atom snap onto one.",
        outcomes.planted,
        _PLANTED,
        control="snr",
        ready=500,
        values=(inf, 20, 10, 5, 0),
    ),
    Lesson(
        "drift",
        "λ under drift",
        "What does a long memory cost, when the hidden atoms keep turning?",
        "press Play, and compare this short memory with the two longer ones that are pinned.",
        outcomes.drift,
        _PLANTED.replace(drift="gradual", drift_samples=2000, forgetting=0.9, renew=False),
        control="forgetting",
        ready=1500,
        settle=1500,
        rivals=(0.99, 0.999),
        values=(0.5, 0.8, 0.9, 0.95, 0.99, 0.999),
        pace=200,
    ),
    Lesson(
        "atoms",
        "Too few, too many atoms",
        "The truth has 16 atoms a mode. What if the dictionary has fewer, or more?",
        "press Play, and compare with the pinned runs of 10 and 32 atoms. Then drag Atoms Lₙ.",
        outcomes.dictionary_size,
        _PLANTED.replace(true_atoms=16),
        control="n_atoms",
        ready=1500,
        settle=0,
        rivals=(10, 32),
        values=(6, 10, 13, 16, 24, 32),
        pace=200,
    ),
    Lesson(
        "edge",
        "How few measurements",
        "A sample uses 3 atoms a mode. How few measurements can tell which three?",
        "press Play, and compare the recovery with the pinned runs. Then drag Measurements Iₙ to "
        "find the edge.",
        outcomes.fewest_measurements,
        _PLANTED.replace(shape=16, n_atoms=24, n_measurements=8),
        control="n_measurements",
        ready=1000,
        settle=0,
        rivals=(6, 4),
        values=(3, 4, 5, 6, 8, 12),
        pace=200,
    ),
    Lesson(
        "update",
        "Printed or corrected update",
        "Given the true codes, does the update as the paper prints it find the atoms?",
        "press Play. This run has the corrected update, and the pinned one the printed update.",
        outcomes.update_rule,
        _PLANTED.replace(known_cores=True, init="random", renew=False),
        control="step",
        ready=500,
        settle=500,
        rivals=("printed",),
        values=STEPS,
    ),
    Lesson(
        "paper",
        "As in the paper",
        "Does the method learn with the paper's own stream, coder and update?",
        "press Play, and watch whether any atom comes near a grey, true one.",
        outcomes.planted,
        _PLANTED.replace(
            sparsity=4,
            coder="kronecker-omp",
            step="printed",
            init="random",
            renew=False,
            warm_up=False,
        ),
        ready=500,
        pace=200,
    ),
)


def find_lesson(text: str, lessons: Sequence[Lesson] = LESSONS) -> Lesson:
    """By its name, or by its number among the built-in ones.

    >>> find_lesson("2") is find_lesson("sparsity")
    True
    """
    numbered = {str(number): each for number, each in enumerate(LESSONS, start=1)}
    if found := (numbered | {each.name: each for each in lessons}).get(text.strip().lower()):
        return found
    raise ValueError(f"lesson must be from 1 to {len(LESSONS)}, or a name, not {text!r}")
