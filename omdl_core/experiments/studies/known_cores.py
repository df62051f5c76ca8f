"""Does the dictionary update find the true atoms, when coding is taken out of the question?"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from omdl_core.experiments.settings import SYNTHETIC, Settings
from omdl_core.experiments.snapshot import Snapshot
from omdl_core.experiments.studies.claims import Claim, Quantity, difference
from omdl_core.experiments.studies.methods import FAST_VARIANTS
from omdl_core.experiments.studies.study import Design, Study, cases, errors
from omdl_core.experiments.studies.summaries import StudyChart, by_trial
from omdl_core.metrics import atom_angles

if TYPE_CHECKING:
    import pandas as pd

THRESHOLDS = {f"found_{angle}": angle for angle in (0.5, 1, 1.5, 2, 3, 4, 5, 7, 10, 15, 20, 40, 60)}
NEARLY_ALL = 0.99


def _score(snapshot: Snapshot) -> dict[str, float]:
    angles = np.concatenate(atom_angles(snapshot.dictionaries, snapshot.references["true"]))
    found = {name: float(np.mean(angles <= limit)) for name, limit in THRESHOLDS.items()}
    return errors(snapshot) | found | {"angle": float(np.median(angles))}


class _Thresholds(StudyChart):
    def values(self, table: "pd.DataFrame") -> "pd.DataFrame":
        rows = table.assign(series=table["method"]).melt(["series", "id"], list(THRESHOLDS))
        return rows.assign(x=rows["variable"].map(THRESHOLDS)).dropna()


def _found_within(angle: int) -> Quantity:
    return lambda table, method: by_trial(table, f"found_{angle}", [], method=method)


def _finding(table: "pd.DataFrame") -> str:
    found = table.groupby("method")["found_5"].mean()
    return (
        f"Given the true cores, OMDL finds {found['corrected']:.0%} of the atoms within 5° once "
        f"its step is corrected and {found['printed']:.0%} as it is printed, while TMOD finds "
        f"{found['tmod']:.0%}."
    )


_SETTINGS = Settings(
    source=SYNTHETIC, shape=10, n_atoms=20, sparsity=8, snr=0, forgetting=0.99, known_cores=True
)
_BATCH = ("tmod", "tksvd", "tksvd-fixed")
_FULL = Design(_SETTINGS, cases(method=(*FAST_VARIANTS, *_BATCH)), samples=1000, rounds=30)

STUDY = Study(
    name="known-cores",
    title="Finding the atoms when the cores are known",
    setup=(
        "Samples are 10 × 10 × 10, made from 20 atoms in each mode at sparsity 8, with noise at "
        "0 dB. Each learner is given the true cores. The paper states neither λ nor the number of "
        "samples: we use 0.99 and 1,000. No coder and no renewal plays a part. Batch learners "
        "run until their error settles, for at most 30 rounds."
    ),
    full=_FULL,
    quick=replace(_FULL, settings=_SETTINGS.replace(sparsity=4), samples=200, rounds=10, trials=3),
    score=_score,
    score_names=("angle", *THRESHOLDS, "nrmse", "nrmse_true"),
    charts=[_Thresholds("Atoms found within a threshold angle", "threshold", "found")],
    finding=_finding,
    claims=[
        Claim(
            "OMDL recovers all atoms within about 5°.",
            "The share of atoms within 5°",
            _found_within(5),
            low=NEARLY_ALL,
        ),
        Claim(
            "TMOD and TKSVD do not recover all atoms, even within 20°.",
            "The share of atoms within 20°",
            _found_within(20),
            high=NEARLY_ALL,
            about=_BATCH,
        ),
        Claim(
            "TKSVD loses accuracy because it refits the known cores.",
            "The median angle in degrees with the refit, minus that without,",
            difference("angle", [], {"method": "tksvd-fixed"}),
            low=0,
            about=("tksvd",),
        ),
    ],
)
