"""Ready-made samples, pictures, missing values and a real instrument's projections."""

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from omdl_app.cli import main
from omdl_core import (
    OMDL,
    TKSVD,
    TMOD,
    Cube,
    PatchStream,
    Run,
    SensingDesign,
    Settings,
    SyntheticStream,
    atom_angles,
    indian_pines,
    load_model,
    nrmse,
    open_cube,
    sparse_code,
)
from omdl_core.experiments import sources
from omdl_core.io.claims import claimed


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def with_gaps(X, share=0.3):
    return np.where(np.random.default_rng(0).random(X.shape) < share, np.nan, X)


def omdl_learn(words):
    return CliRunner().invoke(main, ["learn", *words.split(), "--out", "m.npz"])


@pytest.mark.parametrize("shape", [(9, 7), (5, 4, 6, 3)])
@pytest.mark.parametrize("missing", [0, 0.1])
def test_a_run_learns_from_samples_of_any_number_of_modes(shape, missing):
    X = with_gaps(SyntheticStream(shape, 8, 1, snr=30).take(0, 300).samples, missing)
    snapshot = Run(Settings(n_atoms=8, sparsity=1, race=True), data=X).advance(500)
    first, last = snapshot.curves.iloc[0], snapshot.curves.iloc[-1]
    assert last["nrmse"] < first["nrmse"] / 3
    assert last["recovery"] < first["recovery"]
    held_out = snapshot.held_out(1000).samples
    assert last["nrmse"] == pytest.approx(nrmse(held_out[:32], snapshot.reconstruct(held_out[:32])))
    learned, unseen = (
        set(map(bytes, each)) for each in (snapshot.stream.take(0, 480).samples, held_out)
    )
    assert (len(learned), len(unseen), learned & unseen) == (240, 60, set())


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (np.ones((5, 4)), "fold each row"),
        (np.ones((2, 5000, 2)), "5000 in mode 1, above the limit"),
        (np.ones((1, 4, 4)), "at least two samples"),
        (np.full((5, 4, 4), np.nan), "nothing to learn"),
        (np.full((5, 4, 4), np.inf), "infinity"),
        (np.full((5, 4, 4), 1e-200), "scale it up"),
    ],
)
def test_unusable_samples_are_refused(data, cause):
    with pytest.raises(ValueError, match=cause):
        Run(data=data)


def test_learn_takes_a_file_of_samples_and_one_job_at_a_time():
    np.save("x.npy", SyntheticStream((4, 5, 3, 2), 4, 2).take(0, 50).samples)
    assert "50 samples of 4 × 5 × 3 × 2" in omdl_learn("x.npy --axes samples --samples 9").output
    with claimed("m.npz"):
        assert "another omdl job" in omdl_learn("x.npy --resume m.npz").output
    omdl_learn("x.npy --resume m.npz --samples 11")
    unbroken = Run(data=np.load("x.npy")).advance(20)
    assert_array_equal(load_model("m.npz").dictionaries_[1], unbroken.dictionaries[1])


def test_values_that_would_pass_for_zeros_are_refused():
    np.save("x.npy", X := 1e-200 * np.random.default_rng(0).random((20, 20, 5)))
    result = omdl_learn("x.npy")
    assert (result.exit_code, "scale it up" in result.output) == (1, True)
    with pytest.raises(ValueError, match="scale it up"):
        OMDL().fit(X)
    small, usual = (OMDL(6, 2).fit(scale * X).dictionaries_[0] for scale in (2.0**333, 2.0**664))
    assert_allclose(small, usual, atol=1e-6)


@pytest.mark.parametrize("bands", [[30, 20, 10], 30], ids=["colour", "grey"])
def test_the_defaults_suit_a_picture(bands):
    values = indian_pines()[...][:, :, bands]
    Image.fromarray(np.uint8(255 * values / values.max())).save("photo.png")
    scores = Run(Settings(source="photo.png")).advance(500).curves.iloc[-1]
    assert max(scores["nrmse"] / scores["nrmse_dct"], scores["recovery"] / 0.1) < 1.05
    X = PatchStream(cube := open_cube("photo.png"), (8, 8, cube.shape[2])).take(0, 100).samples
    for learner in OMDL(), TMOD(max_iter=2), TKSVD(max_iter=2):
        assert learner.fit(X).score(X) > -0.05


def test_a_long_spectrums_principal_directions_are_found_without_its_scatter(monkeypatch):
    cube = Cube(indian_pines()[:40, :40])
    settings = Settings(n_atoms=(4, 4, 6), sensing=False)
    exact = Run(settings, cube=cube).score()["nrmse_dct_pca"]
    monkeypatch.setattr(sources, "LONGEST_EXACT", 0)
    again = Run(settings, cube=Cube(cube[...])).score()["nrmse_dct_pca"]
    assert again != exact
    assert again == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize("coder", ["subspace", "block-omp"])
def test_missing_values_are_filled_in_exactly_without_noise(coder):
    stream = SyntheticStream((8, 8, 8), 10, 2, snr=np.inf)
    X, Psis = stream.held_out(12).samples, stream.dictionaries()
    holed = with_gaps(X)
    holed[0], X[0] = np.nan, 0
    found = sparse_code(holed, Psis, 2, coder).reconstruct(Psis)
    assert np.median(np.abs(found - X).max(axis=(1, 2, 3))) < 1e-7
    assert not found[0].any()
    assert_array_equal(sparse_code(holed[3:4], Psis, 2, coder).reconstruct(Psis)[0], found[3])


def test_planted_atoms_are_found_with_three_values_in_ten_missing():
    stream = SyntheticStream((8, 8, 8), 16, 3, snr=20)
    X, held_out = with_gaps(stream.take(0, 1000).samples), stream.held_out(30)
    model = OMDL(16, 3).fit(X)
    assert (
        np.mean(np.concatenate(atom_angles(model.dictionaries_, stream.dictionaries())) < 5) > 0.9
    )
    assert nrmse(held_out.clean, model.reconstruct(with_gaps(held_out.samples))) < 0.1


def test_gaps_do_not_make_chunks_matter_and_suit_every_learner():
    stream = SyntheticStream((6, 6, 6), 8, 2)
    batch = stream.take(0, 80)
    X = np.concatenate([batch.samples[:40], with_gaps(batch.samples[40:], 0.1)])
    whole, parts = OMDL(8, 2).fit(X), OMDL(8, 2).fit(X[:37]).partial_fit(X[37:])
    assert_array_equal(whole.dictionaries_[0], parts.dictionaries_[0])
    start = OMDL(8, 2).fit(X[:0]).score(X)
    for model in TMOD(8, 2).fit(X), TKSVD(8, 2).fit(X), OMDL(8, 2).fit(X, codes=batch.codes):
        assert model.score(X) > 0.7 * start


def test_fixed_projections_are_kept_and_saved():
    stream = PatchStream(indian_pines(), (8, 8, 200))
    training, X = stream.take(0, 100).samples, stream.held_out(8).samples
    Psis = OMDL((16, 16, 32)).fit(training).dictionaries_
    binning = np.kron(np.eye(4), [0.5, 0.5])
    filters = np.exp(-(((np.arange(200) - np.linspace(8, 192, 12)[:, None]) / 10) ** 2))
    design = SensingDesign(projections=[binning, binning, filters])
    Y = np.einsum("tijk,ai,bj,ck->tabc", X, binning, binning, filters, optimize=True)
    assert_allclose(design.measure(X), Y)
    design = design.update(Psis, training, n_steps=5).restarted(target="energy").update(Psis)
    assert_array_equal(design.projections_[2], filters)
    design.save("camera.npz")
    loaded = SensingDesign.load("camera.npz")
    for decoder in ("sparse", "linear"):
        found = design.recover(Y, Psis, 4, decoder)
        assert nrmse(X, found) < 0.06
        assert_array_equal(loaded.recover(Y, Psis, 4, decoder), found)
    with pytest.raises(ValueError, match="the design for"):
        design.update([np.eye(8)] * 3)
    for bad in ([binning], [binning, np.zeros((2, 2))], [binning, [1, 2]], binning):
        with pytest.raises(ValueError, match="projections"):
            SensingDesign(projections=bad)
