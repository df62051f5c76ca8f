"""Does online learning beat the batch learners, at each sparsity and each noise level?"""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from omdl_core.experiments.settings import SYNTHETIC, Settings
from omdl_core.experiments.studies.claims import Claim, difference, wins_and_losses
from omdl_core.experiments.studies.methods import FAST_VARIANTS, METHODS, VARIANTS
from omdl_core.experiments.studies.study import Case, Design, Study, cases, errors
from omdl_core.experiments.studies.summaries import StudyChart

if TYPE_CHECKING:
    import pandas as pd

SETTINGS = Settings(source=SYNTHETIC, shape=8, n_atoms=16, snr=20, forgetting=0.95, n_held_out=200)
MEASURES = ("nrmse", "are")
_RIVALS = ("tmod", "tksvd")
_NOISY_SPARSITIES = (2, 4, 6)


def _by_sparsity(sparsities: Sequence[int]) -> list[Case]:
    return cases(sparsity=sparsities, method=(*FAST_VARIANTS, *_RIVALS)) + cases(
        sparsity=[S for S in sparsities if S <= 4], method=["kronecker"]
    )


def _by_noise(sparsities: Sequence[int], snrs: Sequence[int]) -> list[Case]:
    return cases(sparsity=sparsities, snr=snrs, method=(*FAST_VARIANTS, "tmod")) + cases(
        sparsity=[2], snr=snrs, method=["kronecker"]
    )


def _finding(over: list[str], points: str, table: "pd.DataFrame") -> str:
    def standing(method: str) -> str:
        gaps = difference("nrmse", over, {"method": "tmod"})(table, method)
        (wins, losses), total = wins_and_losses(gaps), len(gaps.columns)
        counts = {"ahead": wins, "behind": losses, "too close to call": total - wins - losses}
        (first, count), *others = ((word, n) for word, n in counts.items() if n)
        share = f"{count} of the {total}" if others else f"all {total}"
        rest = "".join(f"{' and' if w == others[-1][0] else ','} {w} at {n}" for w, n in others)
        return f"{first} at {share} {points}{rest}"

    return (
        f"Against TMOD, OMDL with its step corrected is {standing('corrected')}. "
        f"With our warm-up and renewal it is {standing('default')}."
    )


STUDY = Study(
    name="sparsity",
    title="Online against batch learning, by sparsity",
    setup=(
        "1,000 samples of 8 × 8 × 8, made from 16 atoms in each mode, with noise at 20 dB; λ is "
        "0.95. The truth and the learners have the same sparsity. The paper does not list its "
        "values: we use 1, 2, 3, 4 and 6. Near 8 any dictionary fits, and 5 is left out to save "
        "time. Every learner starts from the DCT, and is scored with its own coder on 200 held-out "
        "samples. A batch learner gets up to 100 rounds, and keeps the one that best fits its "
        "training samples. OMDL is run with the paper's coder up to sparsity 4. That coder is too "
        "slow for the batch learners, and may spread its tuples over more atoms than ours, so "
        "that comparison is not like for like."
    ),
    full=Design(SETTINGS, _by_sparsity((1, 2, 3, 4, 6)), samples=1000),
    quick=Design(SETTINGS, _by_sparsity((2, 3)), 200, rounds=3, trials=3),
    score=errors,
    score_names=("nrmse", "nrmse_true", "are", "are_true"),
    charts=[
        StudyChart(f"{score.upper()} by sparsity", "sparsity", score, reference=f"{score}_true")
        for score in MEASURES
    ],
    finding=partial(_finding, ["sparsity"], "sparsities"),
    claims=[
        Claim(
            f"OMDL has a lower {score.upper()} than {METHODS[rival].label} at every sparsity.",
            f"OMDL's {score.upper()} minus {METHODS[rival].label}'s",
            difference(score, ["sparsity"], {"method": rival}),
            high=0,
            about=VARIANTS,
        )
        for rival in _RIVALS
        for score in MEASURES
    ],
)

NOISE_STUDY = Study(
    name="noise",
    title="Online learning against TMOD, by sparsity and noise",
    setup=(
        "The set-up of the sparsity study, over a grid of sparsity and signal-to-noise ratio. The "
        "paper does not list its grid. Ours is thin, to save time: sparsity 2, 4 and 6 by 0, 20 "
        "and 30 dB, with the paper's coder at sparsity 2 only. The paper's surface is drawn as one "
        "slice for each sparsity, so that its intervals show. Below zero, OMDL is ahead."
    ),
    full=Design(SETTINGS, _by_noise(_NOISY_SPARSITIES, (0, 20, 30)), 1000),
    quick=Design(SETTINGS, _by_noise((2, 4), (10, 30)), 200, rounds=3, trials=3),
    score=errors,
    score_names=("nrmse", "nrmse_true", "are", "are_true"),
    charts=[
        StudyChart(f"{score.upper()} at sparsity {S}", "snr", score, {"sparsity": S}, minus="tmod")
        for S in _NOISY_SPARSITIES
        for score in MEASURES
    ],
    finding=partial(_finding, ["sparsity", "snr"], "pairs of sparsity and noise"),
    claims=[
        Claim(
            f"OMDL has a lower {score.upper()} than TMOD at every sparsity and noise level.",
            f"OMDL's {score.upper()} minus TMOD's",
            difference(score, ["sparsity", "snr"], {"method": "tmod"}),
            high=0,
            about=VARIANTS,
        )
        for score in MEASURES
    ],
)
