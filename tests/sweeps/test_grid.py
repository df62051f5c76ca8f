import subprocess
import sys

import numpy as np
import pytest

from omdl_core import Cube, Run, Settings, sweep
from omdl_core.experiments.query import row_settings
from omdl_core.experiments.sweeps import MOST_ROWS, Sweep

SYNTHETIC = Settings(source="synthetic", sensing=False)


def first_samples(task):
    return Run(task.settings.replace(score_every=0)).snapshot().stream.take(0, 3).samples


@pytest.mark.parametrize("vary", [{"sparsity": [2, 5]}, {"n_atoms": [3, 20]}, {"renew": [0, 1]}])
def test_a_trial_shows_every_setting_the_same_data(vary):
    plan = Sweep(SYNTHETIC, {name: map(str, values) for name, values in vary.items()}, trials=2)
    first, second, next_trial, _ = map(first_samples, plan.tasks)
    assert np.array_equal(first, second)
    assert not np.allclose(first, next_trial)


def test_the_truth_is_pinned_at_the_base_settings_unless_it_is_set_or_varied():
    def truths(settings, **vary):
        plan = Sweep(settings, {"sparsity": [2, 5], **vary}, trials=1)
        return [task.labels["true_sparsity"] for task in plan.tasks]

    assert truths(SYNTHETIC.replace(sparsity=3)) == [3, 3]
    assert truths(SYNTHETIC.replace(true_sparsity=(1, 2, 3))) == ["1x2x3"] * 2
    assert truths(SYNTHETIC, true_sparsity=[1, 6]) == [1, 6, 1, 6]


def test_a_row_is_reproduced_by_a_live_run():
    base = Settings(source="synthetic", seed=7, n_held_out=10)
    row = sweep(base, {"shape": ["6x6x8"], "sparsity": [2]}, 2, 100, jobs=1).iloc[1]
    settings = row_settings(row)
    live = Run(settings).advance(row["samples"]).curves.iloc[-1]
    assert (settings.seed, row["shape"]) == (8, "6x6x8")
    for name in ("nrmse", "nrmse_true", "are", "recovery"):
        assert live[name] == row[name]


@pytest.mark.parametrize(
    ("settings", "arguments", "count"),
    [
        (SYNTHETIC, {}, 200),
        (SYNTHETIC.replace(n_held_out=5), {}, 5),
        (SYNTHETIC, {"held_out": 32}, 32),
        (SYNTHETIC.replace(shape=64), {}, 128),
    ],
)
def test_the_held_out_count(settings, arguments, count):
    assert Sweep(settings, {}, **arguments).tasks[0].settings.n_held_out == count


def test_an_impossible_combination_becomes_a_row_that_says_why():
    table = sweep(SYNTHETIC, {"sparsity": [2, 9]}, 1, 10, jobs=1)
    assert table["error"].isna().tolist() == table["nrmse"].notna().tolist() == [True, False]
    assert "sparsity" in table["error"][1]


def test_every_announced_score_is_filled_in():
    cube = Cube(np.random.default_rng(0).random((20, 20, 40)))
    table = sweep(Settings(race=True, n_held_out=4), {}, 1, 5, jobs=1, cube=cube)
    assert {"nrmse_dct", "nrmse_dct_pca", "race_etf", "seconds"} < set(table)
    assert table.drop(columns="error").notna().all(axis=None)


@pytest.mark.parametrize(
    ("vary", "arguments", "cause"),
    [
        ({"sparsty": [2]}, {}, "did you mean sparsity"),
        ({"forgetting": [0.9, 2]}, {}, "forgetting"),
        ({"forgetting": 0.9}, {}, "list of values"),
        ({"coder": "mmp"}, {}, "list of values"),
        ({"forgetting": []}, {}, "no value"),
        ({"sparsity": [2, "2"]}, {}, "same value twice"),
        ({"n_atoms": [8], "n-atoms": [9]}, {}, "varied twice"),
        ({"seed": range(2**32)}, {}, f"limit of {MOST_ROWS:,}"),
        ({"seed": [2**32 - 1]}, {}, "last trial's seed"),
        ({"sparsity": [9, 10]}, {}, "no run of this sweep is possible"),
        ({"source": ["synthetic", "absent.hdr"]}, {}, "does not exist"),
        ({}, {"trials": 0}, "trials"),
        ({}, {"samples": -1}, "samples"),
        ({}, {"jobs": 0}, "jobs"),
        ({}, {"cube": np.ones((9, 9, 9))}, "must be a Cube"),
    ],
)
def test_bad_input_is_refused_before_any_work(vary, arguments, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        sweep(SYNTHETIC, vary, out=tmp_path / "table.csv", **arguments)
    assert not list(tmp_path.iterdir())


def test_importing_the_library_leaves_dask_and_the_plotting_libraries_out():
    code = "import sys, omdl_core; print({'distributed', 'holoviews'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
