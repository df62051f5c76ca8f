import shlex
from itertools import islice
from threading import Event

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.stats import ttest_rel

from omdl_app.cli import main
from omdl_core import Cube, Run, Settings, SyntheticStream, register, tune
from omdl_core.experiments.query import row_settings
from omdl_core.experiments.snapshot import Snapshot
from omdl_core.experiments.tuning.plan import SearchPlan
from omdl_core.experiments.tuning.search import Search
from omdl_core.parts import using

SMALL = Settings(source="synthetic", shape=6, n_atoms=8, sparsity=2, n_held_out=16)
SIZES = {"sparsity": (1, 5), "n_atoms": (2, 10), "forgetting": None}
BUDGET = {"samples": 40, "runs": 12}


@pytest.fixture(scope="module")
def found():
    return tune(SMALL, SIZES, **BUDGET, jobs=1)


def assert_same(table, expected):
    pd.testing.assert_frame_equal(table.drop(columns="seconds"), expected.drop(columns="seconds"))


def score_of(settings, samples, score="nrmse"):
    (run := Run(settings.replace(score_every=0))).advance(samples)
    return run.score()[score]


def test_the_budget_goes_on_possible_and_different_runs(found):
    table = found.table
    assert 11 * 40 < table["samples"].sum() <= 12 * 40
    assert set(table["state"]) == {"complete", "pruned"}
    assert table["nrmse"].isna().equals(table["state"] == "pruned")
    assert table["settings"].is_unique
    assert [trial.state.name.lower() for trial in found.study.trials] == table["state"].tolist()
    last = table.iloc[-1]
    assert score_of(row_settings(last), 40) == pytest.approx(last["nrmse"])
    assert {row_settings(row).true_sparsity for _, row in table.iterrows()} == {2}


def test_the_gain_is_a_paired_interval_on_seeds_that_the_search_never_had(found):
    assert max(row_settings(row).seed for _, row in found.table.iterrows()) == 2
    before, after = (
        [score_of(settings.replace(seed=seed), 40) for seed in range(3, 8)]
        for settings in (SMALL, found.best)
    )
    expected = np.mean(before) - np.mean(after), *ttest_rel(before, after).confidence_interval()
    assert found.gain == pytest.approx(np.divide(expected, np.mean(before)))
    assert str(found).startswith("Better: ")


def test_space_and_bands_get_the_sparsity_that_each_has():
    # In noise, a code does best with just the atoms that the scene is made of.
    random = np.random.default_rng(0)
    scene = Cube(random.random((48, 48, 2)) @ random.random((2, 12)))
    start = Settings(shape=(3, 3, 12), n_atoms=(3, 3, 6), sparsity=1, scene_snr=20, init="dct")
    found = tune(start, {"sparsity": (1, 6)}, samples=60, runs=24, jobs=1, cube=scene)
    assert found.best == start.replace(sparsity=(3, 3, 2))


def test_a_start_that_is_the_best_is_kept_and_said_to_be():
    found = tune(SMALL.replace(sparsity=3), {"sparsity": [1, 2, 3]}, samples=20, jobs=1)
    assert (found.best, found.gain, len(found.table)) == (SMALL.replace(sparsity=3), (0, 0, 0), 9)
    assert "already as good" in str(found)


def test_a_worse_winner_is_returned_only_if_the_users_own_ranges_rule_out_the_start():
    start, worse = SMALL.replace(n_measurements=6), {"n_measurements": [2]}
    found = tune(start, worse, samples=20, runs=1, jobs=1)
    assert (found.best.n_measurements, found.gain.high < 0) == (2, True)
    found = tune(start, ["n_measurements", "sigma"], samples=20, runs=1, jobs=1)
    assert found.leader.sigma is not None
    assert (found.best, found.gain) == (start, (0, 0, 0))


def test_the_score_follows_what_is_varied():
    vary = {"n_measurements": [2, 6]}
    found = tune(SMALL.replace(sensing=False), vary, samples=20, runs=2, jobs=1)
    assert (found.score, found.best.n_measurements, found.best.sensing) == ("recovery", 6, True)
    found = tune(SMALL, vary, score="nrmse", samples=20, runs=2, jobs=1)
    assert "no effect on nrmse" in str(found)


@pytest.mark.parametrize("kind", ["cube", "data"])
def test_the_winner_is_confirmed_on_values_that_nothing_else_touched(kind, monkeypatch):
    # Each value is its own label.
    values = 1.0 + np.arange(30 * 24 * 4).reshape(30, 24, 4)
    given = {"cube": Cube(values)} if kind == "cube" else {"data": values.reshape(-1, 3, 3, 4)}
    learned, scored, reconstruct = set(), {False: set(), True: set()}, Snapshot.reconstruct

    def spy(snapshot, X):
        learned.update(snapshot.stream.take(0, snapshot.n_samples).samples.flat)
        scored[snapshot.settings.seed > 2].update(X.flat)
        return reconstruct(snapshot, X)

    monkeypatch.setattr(Snapshot, "reconstruct", spy)
    tune(Settings(shape=(3, 3, 4)), {"sparsity": [1, 2]}, samples=30, runs=10, jobs=1, **given)
    assert min(map(len, scored.values())) > 100
    assert not scored[True] & (scored[False] | learned)


def test_a_stopped_search_carries_on_to_the_same_end(found, tmp_path):
    out, cancel = tmp_path / "search.csv", Event()
    steps = Search(SearchPlan(SMALL, SIZES, **BUDGET)).steps(jobs=1, out=out)
    shares = list(islice(steps, 7))
    with pytest.raises(ValueError, match="another omdl job"):
        tune(SMALL, SIZES, **BUDGET, jobs=1, out=out)
    steps.close()
    assert shares == sorted(set(shares))
    # A gap, as parallel runs leave one, and a half-written line.
    saved = pd.read_csv(out).drop(index=3)
    out.write_text(saved.to_csv(index=False, sep=";", decimal=",")[:-20])

    again = tune(SMALL, SIZES, **BUDGET, jobs=1, out=out)
    assert_same(again.table, found.table)
    assert again.table["seconds"][:3].tolist() == saved["seconds"][:3].tolist()
    longer = tune(SMALL, SIZES, samples=40, runs=15, jobs=1, out=out).table
    assert set(found.table["id"]) < set(longer["id"]) == set(pd.read_csv(out)["id"])
    for start, vary in ((SMALL.replace(seed=1), SIZES), (SMALL, SIZES | {"sparsity": (1, 2)})):
        with pytest.raises(ValueError, match="cannot carry on"):
            tune(start, vary, **BUDGET, jobs=1, out=out)

    cancel.set()
    search = Search(SearchPlan(SMALL, SIZES, **BUDGET))
    assert (list(search.steps(jobs=1, cancel=cancel)), search.found) == ([], None)


@pytest.mark.slow
def test_processes_and_a_cluster_agree_on_own_samples_and_parts():
    distributed = pytest.importorskip("distributed")
    data = SyntheticStream((5, 6), 8, 2).take(0, 80).samples
    vary = {"coder": ["subspace", "first"], "n_atoms": (4, 9)}
    local = {"processes": False, "host": "127.0.0.1", "dashboard_address": None}
    with using({}), distributed.LocalCluster(n_workers=1, protocol="tcp://", **local) as cluster:
        register("coder", "first", lambda X, dictionaries, sparsity: map(range, sparsity))
        here, *others = (
            tune(Settings(sparsity=2), vary, **BUDGET, data=data, **where)
            for where in ({"jobs": 1}, {"jobs": 2}, {"scheduler": cluster.scheduler_address})
        )
    assert set(here.table["coder"]) == {"subspace", "first"}
    for other in others:
        assert_same(other.table, here.table)
        assert (other.best, other.gain) == (here.best, here.gain)


@pytest.mark.parametrize(
    ("vary", "arguments", "cause"),
    [
        ([], {}, "at least one"),
        (["sparsty"], {}, "did you mean sparsity"),
        (["seed"], {}, "cannot be searched"),
        (["snr"], {}, "no usual range"),
        ({"snr": (0, np.inf)}, {}, "must end"),
        ({"forgetting": (0.9, 0.5)}, {}, "from low to high"),
        ({"forgetting": (0.5, 2)}, {}, "forgetting"),
        ({"sparsity": (1, 2, 3)}, {}, "range .* or a list"),
        ({"sparsity": (7, 9)}, {}, "no run of this search is possible: sparsity"),
        (["sparsity"], {"runs": 0}, "runs"),
        (["sparsity"], {"score": "seconds"}, "score"),
        (["sparsity"], {"cube": Cube(np.ones((12, 6, 6)))}, "no room for two"),
    ],
)
def test_bad_input_is_refused_before_any_run(vary, arguments, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        tune(SMALL, vary, jobs=1, out=tmp_path / "search.csv", **arguments)
    assert not list(tmp_path.iterdir())


def test_the_command_makes_the_same_search_and_says_how_to_use_it(found, tmp_path):
    start = "synthetic --shape 6 --n-atoms 8 --sparsity 2 --n-held-out 16 --samples 40 --jobs 1"
    vary = "--vary forgetting --vary 'sparsity=1 : 5' --vary n-atoms=2:10 --runs 12"
    words = [*shlex.split(f"tune {start} {vary} --out"), str(out := tmp_path / "search.csv")]
    printed = CliRunner().invoke(main, words).stdout
    assert str(found) in printed
    assert f"--forgetting {found.best.forgetting}" in printed
    assert pd.read_csv(out)["id"].tolist() == found.table["id"].tolist()
    for bad in ("1:", "1:2:3", "1:2,3"):
        assert "one range" in CliRunner().invoke(main, [*words, f"--vary=sigma={bad}"]).stderr
