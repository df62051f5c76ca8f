"""Pins, the batch learners' fits, and the Compare view."""

import numpy as np
import pytest
from scipy.stats import ttest_rel

from omdl_app.state.place import MOST_PINS
from omdl_app.widgets.swipe import Swipe
from omdl_core import Run, Settings

SMALL = Settings(
    source="synthetic", shape=(6, 6), n_atoms=8, sparsity=2, true_sparsity=2, n_held_out=8
)


def scores(seed=0, **changes):
    """At sample 60, after any changes at 20."""
    (run := Run(SMALL.replace(seed=seed))).advance(20)
    run.change(**changes)
    run.advance(40)
    return run.score()


def pinned_and_changed(open_tab, **changes):
    tab = open_tab(SMALL).go_to(20)
    tab.press("Pin this run")
    tab.request(**changes)
    return tab.go_to(60)


@pytest.mark.parametrize(
    ("changes", "name"), [({"sparsity": 1}, "Sₙ 2"), ({"target": "random"}, "Γ etf")]
)
def test_a_pin_goes_on_beside_the_live_run_and_names_its_scores(open_tab, changes, name):
    tab, pin, live = pinned_and_changed(open_tab, **changes), scores(), scores(**changes)
    assert tab.legend[f"pinned: {name}, learned"] == f"{pin['nrmse']:.3g}"
    assert tab.legend[f"pinned: {name}, recovered"] == f"{pin['recovery']:.3g}"
    assert tab.legend["recovered"] == f"{live['recovery']:.3g}"
    tab.make_live(tab.place.pins[0])
    assert (tab.readings.scores, len(tab.place.pins)) == (pin, 1)


def test_pins_outlive_a_reset_and_one_too_many_is_refused_in_words(open_tab):
    tab = open_tab(SMALL)
    for seed in range(MOST_PINS + 1):
        tab.request(seed=seed)
        tab.pin()
    assert tab.notice.startswith("Not pinned")
    tab.seek(5)
    tab.reset()
    assert [pin.start.settings.seed for pin in tab.place.pins] == list(range(MOST_PINS))


def test_trying_out_a_result_pins_the_live_run_once(open_tab):
    tab = open_tab(SMALL, query="at=3")
    live = tab.timeline
    tab.try_out(SMALL.replace(seed=1), "From a sweep.")
    assert "is pinned" in tab.remark
    tab.try_out(SMALL.replace(seed=2), "From a sweep.")
    assert tab.place.pins == (live,)
    tab.sees("From a sweep.")
    tab.play()
    assert "Press Play" not in tab.words
    tab.request(forgetting=0.9)
    assert tab.place.story == ""


@pytest.mark.slow
def test_the_batch_fits_stay_and_name_the_settings_that_they_had(open_tab):
    tab = open_tab(SMALL)
    tab.press("Fit TMOD and TKSVD")
    tab.wait_for(lambda: "TMOD" in tab.legend)
    fits = {name: tab.legend[name] for name in ("TMOD", "TKSVD")}
    assert all(0 < float(error) < float(tab.legend["learned"]) for error in fits.values())
    tab.request(sparsity=3)
    tab.reset()
    assert {name: tab.legend[f"{name} at Sₙ 2"] for name in fits} == fits
    assert "Fitting" not in tab.words


@pytest.mark.parametrize(
    ("changes", "score", "line"),
    [
        ({"sparsity": 1}, "nrmse", "A has Sₙ 1, and B has Sₙ 2."),
        ({"target": "identity"}, "recovery", "A has Γ identity, and B has Γ etf."),
    ],
)
def test_two_runs_are_compared_and_repeated_on_other_seeds(open_tab, changes, score, line):
    tab = pinned_and_changed(open_tab, **changes)
    tab.view = "compare"
    tab.sees(line)
    (swipe,) = tab.parts(Swipe)
    assert [label[-5:] for label in swipe.pictures["labels"]] == [
        f"{each[score]:.3f}" for each in (scores(**changes), scores())
    ]
    assert "16 pairs" in tab.words
    assert ("median angle of 0.0°" in tab.words) == (score == "recovery")

    tab.press("Repeat both on other seeds")
    a, b = ([scores(seed, **each)[score] for seed in range(1, 9)] for each in (changes, {}))
    low, high = (test := ttest_rel(a, b)).confidence_interval()
    tab.sees("On 8 other seeds, at sample 60")
    assert f"{np.mean(a) - np.mean(b):+.4f} (95 % interval {low:+.4f} to {high:+.4f})" in tab.words
    assert ("B is better" in tab.words) == (test.pvalue < 0.05 and low > 0)
    assert ("could be luck" in tab.words) == (test.pvalue > 0.05)


def test_compare_takes_a_branch_or_a_run_of_other_sizes(open_tab):
    tab = open_tab(SMALL, query="view=compare&at=60")
    tab.sees("nothing to compare with yet")
    tab.go_to(20).request(forgetting=0.5)
    tab.sees("A has λ 0.5, and B has λ 0.99.")
    tab.play_to(25).put_beside(SMALL.replace(shape=5, sensing=False))
    tab.sees("They show other scenes or samples")
    assert "Not drawn" not in tab.words
