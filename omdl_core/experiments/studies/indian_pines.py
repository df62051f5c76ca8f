"""Do the paper's findings carry over to a real hyperspectral scene?"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from omdl_core.experiments.settings import INDIAN_PINES, Settings
from omdl_core.experiments.studies.claims import Claim, difference, more_or_less, percent_above
from omdl_core.experiments.studies.methods import FAST_VARIANTS, SENSING_VARIANTS, VARIANTS
from omdl_core.experiments.studies.sensing import DECODINGS
from omdl_core.experiments.studies.study import (
    DECODED_BY,
    Case,
    Design,
    Study,
    cases,
    errors_and_recoveries,
)
from omdl_core.experiments.studies.summaries import StudyChart

if TYPE_CHECKING:
    import pandas as pd

_SCHEMES = ("etf", "identity", "random")
_ON_PAR = 5
# The printed rule is so far off that it would flatten the other curves.
_CLOSE = {"target": None, "method": ("corrected", "default", "tmod")}
_ABOVE_TMOD = percent_above("nrmse", ["sparsity"], {"method": "tmod"}, target=None)


def _both_parts(sparsities: Sequence[int], sensed: int, measurements: Sequence[int]) -> list[Case]:
    def learning(sparsities: Sequence[int], *methods: str) -> list[Case]:
        return cases(sparsity=sparsities, n_measurements=[None], method=methods, target=[None])

    return [
        *learning(sparsities, *FAST_VARIANTS, "tmod"),
        *learning(sparsities[:1], "kronecker"),
        *cases(
            sparsity=[sensed], n_measurements=measurements, method=SENSING_VARIANTS, target=_SCHEMES
        ),
    ]


def _finding(table: "pd.DataFrame") -> str:
    etf = percent_above("recovery_mmp", ["n_measurements"], {"target": "identity"}, target="etf")
    learning, sensing = (
        more_or_less(each(table, "corrected").mean().mean()) for each in (_ABOVE_TMOD, etf)
    )
    return (
        f"On a real scene, OMDL with its step corrected has on average {learning} error than TMOD, "
        f"and the paper's ETF scheme recovers with {sensing} error than the identity scheme."
    )


_SETTINGS = Settings(
    source=INDIAN_PINES, shape=24, n_atoms=40, forgetting=0.99, decoder="mmp", n_held_out=50
)

STUDY = Study(
    name="indian-pines",
    title="Learning and sensing on Indian Pines",
    setup=(
        "600 patches of 24 × 24 × 24 from the 200-band scene, and 40 atoms in each mode. The paper "
        "states no λ: we use 0.99. Learning is scored on 50 patches from rows that no training "
        "patch touches. To save time, it is compared at sparsity 1, 4, 8 and 14 out of the paper's "
        "1 to 20, and with the paper's coder at sparsity 1 only. TMOD has the same start and our "
        "coder, gets up to 50 rounds, and keeps the one that best fits its training patches. "
        "Sensing is scored on 20 held-out patches at sparsity 15, for Iₙ 16, 19 and 22, with "
        "depth-first multipath matching pursuit (MMP). The 3,375 tuples of atoms pass MMP's cap of "
        "256, so it searches over blocks. Each scheme has its automatic σ, and the printed step is "
        "left out. Trials differ in their patches and projections, but share one scene."
    ),
    full=Design(
        _SETTINGS,
        _both_parts((1, 4, 8, 14), 15, (16, 19, 22)),
        samples=600,
        rounds=50,
        recovered=20,
    ),
    quick=Design(
        _SETTINGS.replace(shape=12, n_atoms=20, n_held_out=4),
        _both_parts((1, 4, 8), 7, (8, 10)),
        samples=60,
        rounds=3,
        trials=2,
    ),
    score=errors_and_recoveries,
    score_names=("nrmse", "nrmse_dct", *DECODED_BY),
    charts=[
        StudyChart(
            "NRMSE by sparsity", "sparsity", "nrmse", {"target": None}, reference="nrmse_dct"
        ),
        StudyChart("A closer look, against TMOD", "sparsity", "nrmse", _CLOSE, minus="tmod"),
        *(
            StudyChart(
                title, "n_measurements", score, {"method": method, "target": _SCHEMES}, "target"
            )
            for method, score, title in DECODINGS
        ),
    ],
    finding=_finding,
    claims=[
        Claim(
            "OMDL is on par with TMOD at every sparsity.",
            "The percentage by which OMDL's NRMSE exceeds TMOD's",
            _ABOVE_TMOD,
            high=_ON_PAR,
            about=VARIANTS,
        ),
        Claim(
            "ETF recovers slightly better than the identity scheme for every Iₙ.",
            "ETF's NRMSE minus the identity scheme's",
            difference("recovery_mmp", ["n_measurements"], {"target": "identity"}, target="etf"),
            high=0,
            about=SENSING_VARIANTS,
        ),
    ],
)
