import numpy as np
import pandas as pd
import pytest
from scipy import stats

from omdl_core.experiments.studies.claims import (
    FAILS,
    HOLDS,
    UNCLEAR,
    Claim,
    difference,
    percent_above,
)
from omdl_core.experiments.studies.summaries import StudyChart, intervals

RIVAL = {"method": "tmod"}
BEATS = Claim("It wins.", "The gap", difference("nrmse", ["sparsity"], RIVAL), high=0)
WOBBLE = np.array([-1, 1, 0, -1, 1, 0]) / 1000


def table_with(*gaps, trials=6):
    """Trials differ far more than the methods do, so only pairing can tell those apart."""
    rows = [
        {"method": method, "sparsity": S, "trial": trial, "nrmse": 1 + trial + shift}
        for S, gap in enumerate(gaps, start=1)
        for trial in range(trials)
        for method, shift in (("tmod", 0), ("default", gap + WOBBLE[trial]))
    ]
    return pd.DataFrame(rows).sample(frac=1, random_state=0).assign(id="")


def test_intervals_are_students():
    values = np.random.default_rng(0).random(7)
    ours = intervals(pd.DataFrame({"a": values})).loc["a"]
    assert (ours["low"], ours["high"]) == pytest.approx(
        stats.ttest_1samp(values, 0).confidence_interval()
    )


@pytest.mark.parametrize(
    ("gaps", "outcome"),
    [((-0.01, -0.02), HOLDS), ((-0.01, 0.01), FAILS), ((-0.01, 0), UNCLEAR), ((0, 0.01), FAILS)],
)
def test_a_claim_needs_every_point_and_falls_by_one(gaps, outcome):
    assert BEATS.judge(table_with(*gaps), "default").outcome == outcome


def test_a_narrow_loss_at_one_point_of_many_is_no_refutation():
    assert BEATS.judge(table_with(0.0012), "default").outcome == FAILS
    assert BEATS.judge(table_with(0.0012, *[-0.01] * 9), "default").outcome == UNCLEAR


def test_the_evidence_names_the_least_favourable_point():
    evidence = BEATS.judge(table_with(-0.01, 0.03, 0.02), "default").evidence
    assert "1 for and 2 against" in evidence
    assert "at Sₙ 2: 0.03 (" in evidence


def test_too_few_trials_or_failed_rows_decide_nothing():
    failed = table_with(-0.01, -0.01)
    failed.loc[(failed["sparsity"] == 2) & (failed["method"] == "tmod"), "nrmse"] = np.nan
    for table in (table_with(-0.01, trials=4), failed):
        assert BEATS.judge(table, "default").outcome == UNCLEAR


@pytest.mark.parametrize(("gap", "outcome"), [(-0.01, UNCLEAR), (0.01, FAILS)])
def test_part_of_the_grid_can_refute_a_claim_but_not_confirm_it(gap, outcome):
    verdict = BEATS.judge(table_with(gap, 0).query("sparsity == 1 or method == 'tmod'"), "default")
    assert verdict.outcome == outcome
    assert "with 1 not run" in verdict.evidence


@pytest.mark.parametrize(("gap", "outcome"), [(0.01, HOLDS), (0.9, FAILS), (-0.9, FAILS)])
def test_a_range_of_percentages(gap, outcome):
    alike = Claim("Alike.", "The excess", percent_above("nrmse", [], RIVAL), low=-5, high=5)
    assert alike.rule == "The excess must be between −5 and 5."
    assert alike.judge(table_with(gap), "default").outcome == outcome


def test_a_chart_subtracts_trial_by_trial():
    points = StudyChart("", "sparsity", "nrmse", minus="tmod").points(table_with(-0.01, 0.02))
    assert points.sort_values("x")["mean"].tolist() == pytest.approx([-0.01, 0.02])
    assert (points["high"] - points["low"]).max() < 0.002
