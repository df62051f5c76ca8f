"""The designs that a run keeps: what they gain over a random Φ."""

from dataclasses import replace

import numpy as np
import pytest

from omdl_core import Run, Settings, nrmse
from omdl_core.experiments import designs


def scores_after(samples, **settings):
    run = Run(Settings(score_every=0, **settings))
    run.advance(samples)
    return run.score()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_papers_scheme_is_ahead_of_random_on_a_scene(seed):
    scores = scores_after(1000, init="dct", seed=seed)
    assert scores["recovery"] <= 0.92 * scores["recovery_random"]


@pytest.mark.slow
def test_the_scheme_and_the_measurements_count_on_a_noisy_scene():
    usual = scores_after(1000, init="dct", scene_snr=10)
    few = scores_after(1000, init="dct", scene_snr=10, n_measurements=6)
    assert min(usual["recovery_random"], few["recovery"]) >= 1.2 * usual["recovery"]


@pytest.mark.slow
def test_more_measurements_than_atoms_do_no_harm_on_a_noisy_scene():
    run = Run(Settings(init="dct", scene_snr=10, score_every=0))
    run.advance(500)
    usual = run.score()["recovery"]
    run.change(n_measurements=(6, 6, 64))
    assert run.score()["recovery"] < 1.1 * usual


def test_the_papers_scheme_is_ahead_of_random_on_planted_atoms():
    scores = scores_after(600, source="synthetic")
    assert scores["recovery"] < 0.8 * scores["recovery_random"]


@pytest.mark.parametrize("source", ["synthetic", "indian-pines"])
def test_touching_a_sensing_control_changes_nothing_by_itself(source):
    settings = Settings(source=source, shape=(8, 8, 12), score_every=0)
    run, untouched = Run(settings), Run(settings.replace(race=True))
    run.advance(45)
    run.change(target="energy", n_measurements=3)
    run.advance(3)
    run.change(target="etf", n_measurements=None)
    untouched.advance(48)
    racers = {name: value for name, value in untouched.score().items() if "race" in name}
    assert run.score()["recovery"] == racers["race_etf"]
    untouched.change(target="identity")
    assert racers.items() <= untouched.score().items()


@pytest.mark.parametrize(
    "settings", [{"shape": 24, "sparsity": 15, "init": "dct"}, {"measurement_snr": 20}], ids=str
)
def test_only_the_printed_dictionary_scheme_loses_the_mean(settings, monkeypatch):
    monkeypatch.setattr(designs, "SETTLING_STEPS", 300)
    snapshot = Run(Settings(race=True, score_every=0, **settings)).snapshot()
    X = snapshot.held_out(4).samples
    for decoder in ("sparse", "linear"):
        decoding = replace(snapshot, settings=snapshot.settings.replace(decoder=decoder))
        for target in snapshot.designs:
            found = decoding.recover(X, target)
            assert (target == "dictionary") == (nrmse(X, found) > 0.25)
            assert np.abs(found).max() < 3 * X.max()
    repaired = snapshot.designs["dictionary-mean"].report(snapshot.dictionaries)
    assert [mode.constant_share for mode in repaired.modes] == pytest.approx([1, 1, 1])


def test_mmp_stays_in_range_under_heavy_noise():
    settings = Settings(decoder="mmp", max_paths=1, measurement_snr=0, race=True, score_every=0)
    snapshot = Run(settings).snapshot()
    X = snapshot.held_out(3).samples
    for target in snapshot.designs:
        assert np.linalg.norm(snapshot.recover(X, target)) < 2 * np.linalg.norm(X)
