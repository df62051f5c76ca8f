from copy import copy

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

from omdl_core import OMDL, Run, Settings, SyntheticStream, nrmse
from omdl_core.experiments.baselines import BASELINES, baseline_error
from omdl_core.experiments.history import MOST_POINTS, History
from omdl_core.experiments.run import pack_run, start_of, unpack_run, unrecorded
from omdl_core.experiments.scoring import all_scores, one_score
from omdl_core.experiments.sources import Source

SYNTHETIC = Settings(source="synthetic", sparsity=3)


def assert_same_dictionaries(first, second):
    for ours, theirs in zip(first, second, strict=True):
        assert_array_equal(ours, theirs)


@pytest.mark.parametrize(
    "settings",
    [SYNTHETIC.replace(drift="gradual", measurement_snr=30), Settings(target="energy")],
    ids=["synthetic", "scene"],
)
@pytest.mark.slow
def test_results_do_not_depend_on_timing_or_on_what_was_drawn(settings):
    whole = Run(settings).advance(230)
    run = Run(settings)
    for count in (1, 0, 7, 92, 3, 127):
        snapshot = run.advance(count)
        snapshot.recover(snapshot.held_out(3).samples)
        run.score()
    assert_same_dictionaries(whole.dictionaries, snapshot.dictionaries)
    assert_frame_equal(whole.curves, snapshot.curves, check_exact=True)


def test_a_run_is_the_learner_on_the_stream():
    stream = SyntheticStream(sparsity=3)
    model = OMDL(sparsity=3).fit(stream.take(0, 200).samples)
    snapshot = Run(SYNTHETIC).advance(200)
    assert_same_dictionaries(snapshot.dictionaries, model.dictionaries_)
    last = snapshot.curves.iloc[-1]
    assert last["nrmse"] == pytest.approx(-model.score(stream.held_out(32).samples))
    assert last["stream_nrmse"] == pytest.approx(-model.score(stream.take(200, 8).samples))
    assert last["nrmse_true"] == pytest.approx(0.1, abs=0.02)


@pytest.mark.slow
def test_the_default_run_starts_at_the_dct_and_reaches_the_pca_reference():
    curves = Run(Settings(init="dct", sensing=False)).advance(1000).curves
    assert curves["nrmse"].iloc[0] == pytest.approx(curves["nrmse_dct"].iloc[0])
    assert curves["nrmse"].iloc[-1] < 0.25 * curves["nrmse_dct"].iloc[-1]
    assert curves["nrmse"].iloc[-1] < 1.05 * curves["nrmse_dct_pca"].iloc[-1]


def test_a_snapshot_stays_as_it_was():
    run = Run(SYNTHETIC)
    snapshot = run.advance(30)
    X = snapshot.held_out().samples
    before = snapshot.reconstruct(X), snapshot.recover(X), len(snapshot.curves)
    run.change(target="identity", sparsity=2)
    run.advance(200)
    assert_array_equal(snapshot.reconstruct(X), before[0])
    assert_array_equal(snapshot.recover(X), before[1])
    assert len(snapshot.curves) == before[2]
    with pytest.raises(ValueError, match="read-only"):
        snapshot.dictionaries[0][0, 0] = 1


@pytest.mark.parametrize(
    ("change", "score"),
    [
        ({"sparsity": 2}, "nrmse"),
        ({"n_measurements": 4}, "recovery"),
        ({"target": "energy"}, "recovery"),
        ({"decoder": "linear"}, "recovery"),
        ({"measurement_snr": 5}, "recovery"),
    ],
)
@pytest.mark.slow
def test_a_live_change_keeps_the_dictionary_and_shows_at_once(change, score):
    run = Run()
    before = run.advance(100)
    after = run.change(**change)
    assert_same_dictionaries(before.dictionaries, after.dictionaries)
    assert after.changes == ((100, change),)
    earlier, later = after.curves[score].iloc[-2:]
    assert earlier != pytest.approx(later, rel=0.01)


def assert_same_runs(ours, theirs):
    ours, theirs = ours.snapshot(), theirs.snapshot()
    assert (ours.settings, ours.changes) == (theirs.settings, theirs.changes)
    assert_same_dictionaries(ours.dictionaries, theirs.dictionaries)
    assert_frame_equal(ours.curves, theirs.curves, check_exact=True)


def test_a_run_goes_back_to_exactly_where_it_stood():
    run, earlier = Run(SYNTHETIC), []
    for count, change in [(0, {"snr": 10}), (25, {"sensing": False}), (7, {"sensing": True})]:
        run.advance(count)
        run.change(**change)
        earlier.append(copy(run))
        run.advance(4)
        earlier.append(copy(run))
    for then in earlier:
        assert_same_runs(run.at(then.n_samples), then)
    assert_same_runs(start_of(run), Run(SYNTHETIC))
    later = Run(SYNTHETIC, model=run.model)
    for n in (later.earliest - 1, later.n_samples + 1):
        with pytest.raises(ValueError, match="from 44 to 44"):
            later.at(n)


@pytest.mark.parametrize(
    "settings", [SYNTHETIC.replace(drift="gradual"), Settings(shape=6)], ids=str
)
def test_remembered_scores_equal_those_taken_afresh(settings, monkeypatch):
    run = Run(settings)
    run.advance(25)
    changes = {"forgetting": 0.5, "target": "energy", "decoder": "linear", "sparsity": 2}
    for name, value in (
        changes | {"n_measurements": 3, "measurement_snr": 9, "coder": "block-omp"}
    ).items():
        remembered = all_scores(run.change(**{name: value}))
        with monkeypatch.context() as patch:
            patch.setattr(Source, "remembered", lambda self, key, score: score())
            np.testing.assert_equal(remembered, all_scores(run.snapshot()))


def test_changes_at_one_sample_merge():
    dragged, direct = Run(SYNTHETIC), Run(SYNTHETIC)
    dragged.advance(25)
    for change in {"sparsity": 2}, {"sensing": False}, {"sparsity": 1}, {"sensing": True}:
        dragged.change(**change)
    direct.advance(25)
    assert direct.change(sparsity=1).changes == ((25, {"sparsity": 1}),)
    assert_same_runs(dragged, direct)


def test_a_packed_run_is_small_and_carries_on():
    run = Run(Settings(shape=(4, 4, 8), scene_snr=10))
    cube = run.advance(25).cube
    packed = pack_run(run)
    assert len(packed) < 200_000
    twin, quiet = unpack_run(packed, cube), unrecorded(run)
    for each in (run, twin, quiet):
        each.advance(30)
    assert_same_runs(run, twin)
    assert quiet.score() == run.score()
    assert not quiet.snapshot().columns
    for name in ("nrmse", "recovery", "nrmse_dct"):
        assert one_score(run.snapshot(), name) == pytest.approx(run.score()[name], rel=1e-9)


def test_a_refused_change_leaves_the_run_as_it_was():
    run = Run(SYNTHETIC)
    run.advance(10)
    for change, cause in [({"seed": 1}, "seed cannot change"), ({"sparsity": 9}, "sparsity")]:
        with pytest.raises(ValueError, match=cause):
            run.change(forgetting=0.5, **change)
    assert_frame_equal(run.advance(90).curves, Run(SYNTHETIC).advance(100).curves)


@pytest.mark.slow
def test_carrying_on_from_a_model_equals_an_unbroken_run():
    first = Run(SYNTHETIC)
    first.advance(130)
    model = first.model
    for _ in range(2):
        resumed = Run(SYNTHETIC, model=model).advance(170)
        assert_same_dictionaries(resumed.dictionaries, Run(SYNTHETIC).advance(300).dictionaries)
    with pytest.raises(ValueError, match="these settings need"):
        Run(SYNTHETIC.replace(n_atoms=12), model=model)


def test_a_race_scores_every_scheme_on_the_same_samples():
    snapshot = Run(SYNTHETIC.replace(race=True)).advance(100)
    last, X = snapshot.curves.iloc[-1], snapshot.held_out().samples
    assert last["race_etf"] == last["recovery"]
    assert last["race_random"] == last["recovery_random"]
    assert last["race_energy"] == pytest.approx(nrmse(X, snapshot.recover(X, "energy")))


@pytest.mark.parametrize("name", BASELINES)
@pytest.mark.slow
def test_baselines_improve_on_the_start(name):
    snapshot = Run(SYNTHETIC.replace(sparsity=2)).snapshot()
    error, count = baseline_error(name, snapshot)
    assert count == 1000
    assert error < 0.7 * snapshot.curves["nrmse"].iloc[0]


def test_long_curves_thin_out_and_keep_their_start():
    history = History()
    for count in [0, 1, 2, 5, 10, 50, *range(100, 200_001, 100)]:
        history = history.plus({"samples": count})
    counts = history.columns["samples"]
    assert len(counts) == MOST_POINTS
    assert list(counts[:8]) == [0, 1, 2, 5, 10, 50, 100, 200]
    assert counts[-1] == 200_000
    assert np.diff(counts).max() < 2000
