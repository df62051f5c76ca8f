"""What was stored with a release opens whole, and carries on."""

import io
import pickle
import runpy
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from omdl_app.cli import main
from omdl_core import Run, Settings, load_model, load_run, psnr
from omdl_core.experiments.query import row_settings


@pytest.fixture
def expected(release):
    with np.load("expected.npz") as file:
        return dict(file)


def needs(file):
    if not Path(file).exists():
        pytest.skip(f"this release wrote no {file}")


def unpickled(name):
    return pickle.loads(Path(f"{name}.pickle").read_bytes())


def omdl(words):
    result = CliRunner().invoke(main, words.split(), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


@pytest.mark.parametrize("learner", ["OMDL", "TMOD", "TKSVD"])
def test_a_model_opens_whole(expected, learner):
    model = load_model(f"{learner}.npz")
    assert (type(model).__name__, model.n_samples_seen_, model.sparsity) == (learner, 70, 2)
    assert_allclose(model.reconstruct(expected["X"][:5]), expected[learner], atol=1e-8)
    model.save("again.npz")
    with np.load(f"{learner}.npz") as old, np.load("again.npz") as new:
        for name in set(old) - {"header", "format_version"}:
            assert_array_equal(new[name], old[name])
    assert model.fit(expected["X"]).n_samples_seen_ == 120


@pytest.mark.parametrize("opened", [lambda: load_model("OMDL.npz"), lambda: unpickled("OMDL")])
def test_an_online_model_learns_on_as_it_would_have(expected, opened):
    X = expected["X"]
    model = opened().partial_fit(X[70:90])
    assert_allclose(model.reconstruct(X[:5]), expected["carried_on"], atol=1e-6)
    # Past renewal's next review, and through a file.
    model.partial_fit(X[90:]).save("again.npz")
    assert load_model("again.npz").n_samples_seen_ == 120


@pytest.mark.parametrize("learner", ["TMOD", "TKSVD"])
def test_a_pickled_batch_model_codes_and_learns_again(expected, learner):
    needs(f"{learner}.pickle")
    model = unpickled(learner)
    assert_allclose(model.reconstruct(expected["X"][:5]), expected[learner], atol=1e-8)
    assert clone(model).fit(expected["X"]).n_samples_seen_ == 120


def test_pickled_codes_rebuild_their_samples(expected):
    needs("BlockCodes.pickle")
    rebuilt = load_model("OMDL.npz").inverse_transform(unpickled("BlockCodes"))
    # They may have been recorded on another processor than the model was.
    assert_allclose(rebuilt, expected["OMDL"], atol=1e-4)


def test_a_pickled_design_measures_and_steps(expected):
    design, X = unpickled("SensingDesign"), expected["X"]
    dictionaries = load_model("OMDL.npz").dictionaries_
    assert_allclose(design.measure(X[:5]), expected["measured"], atol=1e-10)
    decoded = design.recover(expected["measured"], dictionaries, 2, "linear")
    assert_allclose(decoded, expected["decoded"], atol=1e-6)
    design.update(dictionaries, X[70:])
    assert not np.allclose(design.measure(X[:5]), expected["measured"])


def test_pickled_settings_equal_new_ones_and_run(release):
    settings = unpickled("Settings")
    made = Settings(source="synthetic", shape=(4, 4, 5), n_atoms=6, sparsity=2, snr=10)
    made = made.replace(sigma=0) if release == "0.1.0" else made
    assert (settings, vars(settings)) == (made, vars(made))
    assert Run(settings).advance(3).n_samples == 3


def test_a_checkpoint_resumes_as_an_unbroken_run(release, record):
    omdl("learn synthetic --resume checkpoint.npz --samples 20 --out checkpoint.npz")
    resumed = load_model("checkpoint.npz")
    assert (resumed.n_samples_seen_, resumed.forgetting) == (90, 0.9)
    settings = Settings(source="synthetic", shape=(4, 4, 5), n_atoms=6, sparsity=2, seed=3)
    run = Run(
        settings.replace(forgetting=0.9),
        model=load_model(Path(record.__file__).parent / release / "checkpoint.npz"),
    )
    for ours, theirs in zip(resumed.dictionaries_, run.advance(20).dictionaries, strict=True):
        assert_array_equal(ours, theirs)


def test_a_saved_run_keeps_its_curves_and_carries_on(expected, record):
    needs("run.npz")
    run = load_run("run.npz")
    assert [(at, dict(values)) for at, values in run.snapshot().changes] == [
        (30, {"forgetting": 0.9})
    ]
    assert_array_equal(run.snapshot().curves[record.SCORES], expected["curves"])
    with np.load("run.npz") as file:
        # Format 1 holds Φ and no start. Later ones hold the start, and what Φ follows from.
        if first_format := file["run_version"] == 1:
            assert_array_equal(run.snapshot().designs["etf"].projections_[0], file["design_etf_0"])
    saved_at = run.n_samples
    run.advance(5)
    assert_allclose([run.score()[name] for name in record.SCORES], expected["scores"], rtol=0.02)
    run.save("again.npz")
    again = load_run("again.npz")
    assert (again.earliest, again.score()) == (saved_at if first_format else 0, run.score())
    # From its start it learns again, and another processor may round another way.
    curves = again.at(saved_at).snapshot().curves[record.SCORES]
    assert_allclose(curves, expected["curves"], rtol=0 if first_format else 0.02)


def test_a_saved_synthetic_run_keeps_its_curves_and_learns_as_a_new_one(release):
    needs("synthetic-run.npz")
    run, curves = load_run("synthetic-run.npz"), pd.read_csv("synthetic-run.csv")
    assert_allclose(run.snapshot().curves[curves.columns], curves, rtol=1e-12)
    again = Run(unpickled("Settings").replace(seed=3, drift="gradual"))
    again.advance(25)
    again.change(target="energy", sparsity=3)
    assert run.settings == again.settings
    for old, new in zip(run.advance(5).dictionaries, again.advance(25).dictionaries, strict=True):
        assert_allclose(old, new, atol=1e-3)


def test_a_pickled_restorer_restores(expected, record):
    needs("Restorer.pickle")
    restorer, clean, noisy = unpickled("Restorer"), record.scene()[:24, :24], record.noisy_scene()
    assert_array_equal(restorer.noise_, expected["noise"])
    assert psnr(clean, restorer.transform(noisy)) > psnr(clean, noisy) + 6


def test_an_exported_script_runs(release, capsys):
    run = runpy.run_path("script.txt")["run"]
    assert (run.n_samples, run.settings.forgetting) == (3, 0.8)
    assert pd.read_csv(io.StringIO(capsys.readouterr().out))["samples"].max() == 3


@pytest.mark.parametrize("name", ["synthetic.csv", "scene.csv"])
def test_a_sweep_extends_and_keeps_its_rows(release, record, name):
    before = pd.read_csv(name)
    for trials in (3, 4):
        said = omdl(f"{record.COMMANDS[name]} --trials {trials} --out {name}")
        after = pd.read_csv(name)
        assert len(after) == 2 * trials
        pd.testing.assert_frame_equal(after.loc[:3, before.columns], before)
        assert list(after["version"]) == [release] * 4 + [version("omdl")] * (2 * trials - 4)
        assert (f"another version of omdl ({release})" in said) == (release != version("omdl"))
        # One table never mixes two defaults of σ.
        sigmas = {row_settings(row).sigma for row in after.to_dict("records")}
        assert sigmas == {0 if release == "0.1.0" else None}
        assert ("σ = 0" in said) == (release == "0.1.0")
