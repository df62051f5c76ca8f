"""A grid must never name a false winner."""

import numpy as np
import pytest
from scipy.stats import ttest_rel

from omdl_core import Settings
from omdl_core.experiments.sweeps import Sweep
from omdl_core.experiments.sweeps.judging import Standings, cells_of


def standings(vary, scores, score="nrmse", samples=300):
    """``scores`` has a row for each cell of the grid, and a column for each trial."""
    plan = Sweep(Settings(source="synthetic"), vary, len(scores[0]), samples)
    values = np.transpose(scores).ravel()
    rows = [plan.row(task, {score: x}) for task, x in zip(plan.tasks, values, strict=True)]
    return Standings(cells_of(rows, plan.vary, score), plan.vary, score, samples)


def test_a_lead_is_clear_where_a_paired_test_says_so():
    random, outcomes = np.random.default_rng(0), set()
    for _ in range(40):
        # Trials differ far more than settings do, so only pairing can see a lead.
        scores = 5 + random.normal(0, 1, 4) + random.normal([[0], [0.02]], 0.01, (2, 4))
        found, best = standings({"seed": [0, 1]}, scores), scores.mean(axis=1).argmin()
        test = ttest_rel(scores[1 - best], scores[best])
        outcomes.add(clear := test.pvalue < 0.05)
        assert found.verdict.startswith(f"Best: seed {best},")
        assert ("lead is clear" if clear else "lead is not clear") in found.verdict
        assert found.gap(found.cells[1])[1:] == pytest.approx(test.confidence_interval())
    assert outcomes == {True, False}


@pytest.mark.parametrize(
    ("scores", "score", "words"),
    [
        ([[0.1, 0.11, 0.1], [0.9, 0.9, 0.9]], "found", "Best: seed 1, with 0.9. Its lead is clear"),
        ([[1, 1, 1], [2, 2, 2], [0.5, 9, 4]], "nrmse", "do not set it apart from seed 2."),
        ([[1, 2], [1, 2]], "nrmse", "no winner"),
        ([[1], [2]], "nrmse", "One trial cannot tell"),
        ([[np.nan, np.nan], [2, 3]], "nrmse", "Best: seed 1, with 2.5."),
        ([[np.nan], [np.nan]], "recovery", "No run has this score"),
    ],
)
def test_the_verdict_in_words(scores, score, words):
    assert words in standings({"seed": range(len(scores))}, scores, score).verdict


def test_a_setting_with_no_effect_is_named_and_has_no_best_value():
    vary = {"sparsity": [2, 3], "n_measurements": [3, 6]}
    found = standings(vary, [[2, 2.1], [2, 2.1], [1, 1.1], [1, 1.1]])
    assert found.verdict.startswith("Best: Sₙ 3, with 1.05. Its lead is clear")
    assert "Measurements Iₙ has no effect on nrmse here: judge it by recovery." in found.cautions


@pytest.mark.parametrize(
    ("vary", "best", "words"),
    [
        ({"n_atoms": [12, 8, "16x16x32"]}, 2, "Lₙ 16x16x32 is at the top edge"),
        ({"n_atoms": [12, 8, 16]}, 1, "bottom edge"),
        ({"n_atoms": [12, 8, 16]}, 0, ""),
        ({"sparsity": [1, 2, 3]}, 0, ""),
        ({"forgetting": [0.5, 0.9, 1]}, 2, ""),
        ({"forgetting": [0.9, 0.99, 0.999]}, 1, "Every λ from 0.9839 up gives the same run"),
    ],
)
def test_cautions(vary, best, words):
    cautions = standings(vary, [[2 - (n == best)] for n in range(3)]).cautions
    assert [words in each for each in cautions] == [True] * bool(words)
