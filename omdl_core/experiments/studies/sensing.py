"""Does the ETF scheme design better projections than the other targets?"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from omdl_core.experiments.settings import SYNTHETIC, Settings
from omdl_core.experiments.studies.claims import Claim, difference, more_or_less, percent_above
from omdl_core.experiments.studies.methods import METHODS, SENSING_VARIANTS
from omdl_core.experiments.studies.study import (
    DECODED_BY,
    Case,
    Design,
    Study,
    cases,
    errors_and_recoveries,
)
from omdl_core.experiments.studies.summaries import StudyChart, by_trial

if TYPE_CHECKING:
    import pandas as pd

_RIVALS = ("identity", "dictionary")
_AT_I, _AT_S = {"n_measurements": 10}, {"sparsity": 6}
_SCORE = "recovery_mmp"
_MARGIN = 5
_AT_SPARSITY_2 = ("kronecker", *SENSING_VARIANTS)

# Each dictionary with the paper's decoder, and then ours with our own.
DECODINGS = [
    *((method, "recovery_mmp", f"{METHODS[method].label}; MMP") for method in SENSING_VARIANTS),
    ("default", "recovery_sparse", f"{METHODS['default'].label}; our sparse decoder"),
]


def _cross(sparsities: Sequence[int], measurements: Sequence[int]) -> list[Case]:
    """The paper's two slices of the grid, with the point that they share taken once."""
    points = {(S, _AT_I["n_measurements"]) for S in sparsities}
    points |= {(_AT_S["sparsity"], count) for count in measurements}
    return [
        {"sparsity": S, "n_measurements": count, **case}
        for S, count in sorted(points)
        for case in cases(
            method=_AT_SPARSITY_2 if S == 2 else SENSING_VARIANTS,
            target=("etf", *_RIVALS, "random"),
        )
    ]


def _steps(table: "pd.DataFrame", method: str) -> "pd.DataFrame":
    scores = by_trial(table, _SCORE, ["n_measurements"], method=method, target="etf", **_AT_S)
    return scores.diff(axis="columns").iloc[:, 1:]


def _against(rival: str) -> list[Claim]:
    theirs, etf = {"target": rival}, {"target": "etf"}
    return [
        Claim(
            f"On very sparse data, ETF and the {rival} scheme differ little.",
            f"At sparsity 2, the percentage by which ETF's NRMSE exceeds the {rival} scheme's",
            percent_above(_SCORE, [], theirs, sparsity=2, **etf, **_AT_I),
            low=-_MARGIN,
            high=_MARGIN,
            about=_AT_SPARSITY_2,
        ),
        Claim(
            f"As the sparsity grows, ETF beats the {rival} scheme.",
            f"At sparsity 6 and 8, ETF's NRMSE minus the {rival} scheme's",
            difference(_SCORE, ["sparsity"], theirs, sparsity=(6, 8), **etf, **_AT_I),
            high=0,
            about=SENSING_VARIANTS,
        ),
        Claim(
            f"At sparsity 6, ETF is clearly better than the {rival} scheme for every Iₙ.",
            f"The percentage by which ETF's NRMSE exceeds the {rival} scheme's",
            percent_above(_SCORE, ["n_measurements"], theirs, **etf, **_AT_S),
            high=-_MARGIN,
            about=SENSING_VARIANTS,
        ),
    ]


def _finding(table: "pd.DataFrame") -> str:
    def against(rival: str) -> str:
        points = ["sparsity", "n_measurements"]
        excess = percent_above(_SCORE, points, {"target": rival}, target="etf")
        return more_or_less(excess(table, "corrected").mean().mean())

    return (
        f"On average over the grid, the paper's ETF scheme recovers with {against('random')} error "
        f"than random projections, {against('identity')} than the identity scheme, and "
        f"{against('dictionary')} than the dictionary scheme."
    )


_SETTINGS = Settings(
    source=SYNTHETIC, shape=16, n_atoms=40, snr=20, forgetting=0.95, decoder="mmp", n_held_out=6
)

STUDY = Study(
    name="sensing",
    title="Designing the projections while the dictionary is learned",
    setup=(
        "1,000 samples of 16 × 16 × 16, made from 40 atoms in each mode, with noise at 20 dB; λ is "
        "0.95. The projections take 30 design steps on the learned dictionary. The paper states "
        "no σ, so each scheme has its automatic one: 1 for ETF here, and 0 for the others. "
        "Held-out samples are recovered by depth-first multipath matching pursuit (MMP) with "
        "4 paths; it is slow, so a trial scores 6 of them. The paper does not list its grids: we "
        "use sparsity 2, 4, 6 and 8 at Iₙ 10, and Iₙ 8, 10, 12 and 14 at sparsity 6. At sparsity 8 "
        "the 512 tuples of atoms pass MMP's cap of 256, so there it searches over blocks. The "
        "paper's coder is run at sparsity 2 only. The printed step is left out, since it learns no "
        "dictionary. Random projections and our sparse decoder are shown for comparison. The "
        "verdicts use MMP, and the answer uses MMP and the corrected step."
    ),
    full=Design(_SETTINGS, _cross((2, 4, 6, 8), (8, 10, 12, 14)), samples=1000),
    quick=Design(
        _SETTINGS.replace(shape=12, n_atoms=16, n_held_out=2, max_paths=1),
        _cross((2, 6), (8, 10)),
        samples=60,
        trials=2,
    ),
    score=errors_and_recoveries,
    score_names=(*DECODED_BY, "nrmse", "nrmse_true"),
    charts=[
        StudyChart(
            f"{title}; {fixed}", x, score, {"method": method, **at}, "target", None, "nrmse_true"
        )
        for method, score, title in DECODINGS
        for x, at, fixed in (("sparsity", _AT_I, "Iₙ 10"), ("n_measurements", _AT_S, "Sₙ 6"))
    ],
    finding=_finding,
    claims=[
        *(claim for rival in _RIVALS for claim in _against(rival)),
        Claim(
            "More measurements give a more accurate recovery.",
            "At sparsity 6, the change in ETF's NRMSE from one Iₙ to the next",
            _steps,
            high=0,
            about=SENSING_VARIANTS,
        ),
    ],
)
