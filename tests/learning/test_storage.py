import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from omdl_core import OMDL, TKSVD, TMOD, SyntheticStream, load_model
from omdl_core.io import archive
from omdl_core.learning.storage import is_model_file, read_model, write_model

X = SyntheticStream((5, 4, 6), (8, 6, 4), 2).take(0, 300).samples


def learner(kind=OMDL, **settings):
    return kind(n_atoms=(8, 6, 4), sparsity=2, **settings)


def saved(model, notes=None):
    file = io.BytesIO()
    write_model(model, file, notes)
    return io.BytesIO(file.getvalue())


def edited(header=lambda _: None, **changes):
    """A good file, with its header edited in place and arrays replaced, or dropped by None."""
    arrays = dict(np.load(saved(learner().fit(X[:130]))))
    content = json.loads(arrays["header"].item())
    header(content)
    arrays |= {"header": json.dumps(content), **changes}
    file = io.BytesIO()
    np.savez(file, **{name: each for name, each in arrays.items() if each is not None})
    return file


def zipped(content, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as container:
        container.writestr("dictionary_0.npy", content)
    return file


@pytest.mark.parametrize("stop", [0, 1, 32, 50, 130])
@pytest.mark.parametrize("settings", [{}, {"renew": False}, {"init": "random", "random_state": 3}])
def test_resuming_equals_never_stopping(stop, settings):
    resumed = load_model(saved(learner(**settings).fit(X[:stop]))).partial_fit(X[stop:])
    unbroken = learner(**settings).fit(X)
    assert (resumed.n_samples_seen_, resumed.n_renewals_) == (300, unbroken.n_renewals_)
    assert resumed.get_params() == unbroken.get_params()
    for ours, theirs in zip(resumed.dictionaries_, unbroken.dictionaries_, strict=True):
        assert_array_equal(ours, theirs)


@pytest.mark.parametrize("kind", [TMOD, TKSVD])
def test_batch_models_come_back(kind):
    model = learner(kind, max_iter=np.int64(2)).fit(X)
    loaded = load_model(saved(model))
    assert (type(loaded), loaded.n_iter_, loaded.score(X)) == (kind, 2, model.score(X))


def test_a_given_start_is_kept_and_a_generator_is_not():
    start = [np.ones((5, 8), dtype=int), np.ones((4, 6)), np.ones((6, 4)).tolist()]
    loaded = load_model(saved(learner(init=start, random_state=np.random.default_rng(0)).fit(X)))
    assert_array_equal(loaded.init[0], start[0])
    assert loaded.random_state is None


def test_notes_come_back():
    notes = {"source": "<b>λ</b>", "snr": float("inf"), "changes": [[3, {"sparsity": 2}]]}
    assert read_model(saved(learner().fit(X[:1]), notes))[1] == notes
    assert read_model(saved(learner().fit(X[:1])))[1] == {}


def test_numpy_alone_reads_the_dictionaries_at_the_exact_path(tmp_path):
    model = learner().fit(X)
    model.save(tmp_path / "model.v2")
    assert [each.name for each in tmp_path.iterdir()] == ["model.v2"]
    with np.load(tmp_path / "model.v2", allow_pickle=False) as arrays:
        assert_array_equal(arrays["dictionary_2"], model.dictionaries_[2])


@pytest.mark.parametrize(
    ("version", "wavelengths", "good_bands"),
    [(1, None, None), (2, range(400, 1100, 100), [True, True, True, False, True, True, True])],
)
def test_a_file_of_each_version_loads_and_learns(version, wavelengths, good_bands):
    path = Path(__file__).with_name(f"version-{version}.npz")
    model, notes = read_model(path)
    assert (model.n_samples_seen_, model.n_atoms, notes) == (70, (8, 6, 4), {"made": "for tests"})
    assert_array_equal(model.wavelengths_, wavelengths)
    assert_array_equal(model.good_bands_, good_bands)
    with np.load(path) as arrays:
        assert arrays["format_version"] == version
        assert_array_equal(model.dictionaries_[0], arrays["dictionary_0"])
    assert model.partial_fit(X[70:]).score(X) > -0.13
    assert is_model_file(path)


def test_only_a_model_counts_as_a_model_file(tmp_path):
    np.savez(tmp_path / "cube.npz", cube=X, header="text")
    (tmp_path / "text").write_text("ENVI")
    assert not any(is_model_file(tmp_path / name) for name in ("cube.npz", "text", "absent", ""))
    assert is_model_file(edited(format_version=3))


def test_a_path_may_start_from_the_home_folder(tmp_path, monkeypatch):
    for name in "HOME", "USERPROFILE":
        monkeypatch.setenv(name, str(tmp_path))
    learner().fit(X[:3]).save("~/model.npz")
    assert is_model_file("~/model.npz")
    assert load_model("~/model.npz").score(X) == load_model(tmp_path / "model.npz").score(X)


def test_a_subclass_is_saved_as_the_learner_that_it_extends():
    class Mine(OMDL):
        def __init__(self, colour="red"):
            super().__init__((8, 6, 4), 2)
            self.colour = colour

    assert type(load_model(saved(Mine().fit(X[:3])))) is OMDL


def test_an_interrupted_save_keeps_the_old_file(tmp_path, monkeypatch):
    path, model = tmp_path / "model.npz", learner().fit(X[:10])
    model.save(path)

    def interrupt(file, **_):
        file.write(b"half")
        raise KeyboardInterrupt

    monkeypatch.setattr(np, "savez", interrupt)
    with pytest.raises(KeyboardInterrupt):
        model.partial_fit(X).save(path)
    assert list(tmp_path.iterdir()) == [path]
    assert load_model(path).n_samples_seen_ == 10


def test_what_cannot_be_saved_is_refused(tmp_path):
    model = learner().fit(X[:10])
    for attempt, cause in [
        (lambda: learner().save(tmp_path / "a"), "not fitted"),
        (lambda: model.save(tmp_path), "folder"),
        (lambda: model.save(tmp_path / "missing" / "a"), "cannot save .*missing"),
        (lambda: model.save(None), "path must be"),
        (lambda: write_model(model, tmp_path / "a", {"bad": {1}}), "JSON cannot hold a set"),
        (lambda: model.set_params(sparsity=9).save(tmp_path / "a"), "sparsity is 9"),
    ]:
        with pytest.raises(ValueError, match=cause):
            attempt()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"format_version": 3}, "version is 3, newer"),
        ({"format_version": None}, "not a model file"),
        ({"format_version": "1"}, "not a model file"),
        ({"dictionary_1": None}, "2 to 32 dictionary arrays"),
        ({"dictionary_2": None}, "n_atoms needs"),
        ({"dictionary_0": np.ones((5, 9))}, "dictionaries have"),
        ({"dictionary_0": np.full((5, 8), np.nan)}, "dictionary_0 holds NaN"),
        ({"dictionary_0": np.array([{}])}, "pickled"),
        ({"dictionary_0": np.ones((5, 8), complex)}, "size or type"),
        ({"dictionary_0": np.full((5, 8), "1")}, "must hold float64"),
        ({"R_1": np.ones((6, 5))}, r"R_1 cannot have shape \(6, 5\)"),
        ({"P_2": None}, "no array P_2"),
        ({"roots_0": np.zeros((9, 6, 5))}, "roots_0 cannot have shape"),
        ({"roots_0": np.zeros((9, 2, 4))}, "roots_0 cannot have shape"),
        ({"roots_0": np.full((9, 2, 5), 1e9)}, "out of range"),
        ({"idle_0": np.zeros(7)}, "idle_0 cannot have shape"),
        ({"good_bands": np.ones(6)}, "good_bands must hold True or False"),
        ({"wavelengths": np.ones(6)}, "good_bands must hold True or False"),
        ({"good_bands": np.ones(6, bool), "wavelengths": np.ones(5)}, "wavelengths cannot have"),
    ],
)
def test_wrong_arrays_are_named(changes, cause):
    with pytest.raises(ValueError, match=cause):
        load_model(edited(**changes))


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda header: header.update(learner="os.system"), "its learner must be one of"),
        (lambda header: header.update(state=[]), "its state must be a table"),
        (lambda header: header["parameters"].update(shell=1), "no parameter 'shell'"),
        (lambda header: header["parameters"].update(sparsity=7), "sparsity is 7"),
        (lambda header: header["parameters"].update(forgetting="x"), "forgetting must be"),
        (lambda header: header["parameters"].update(init=None), "init arrays"),
        (lambda header: header["state"].update(n_samples_seen=-1), "n_samples_seen"),
        (lambda header: header["state"].update(n_coded=10**30), "n_coded"),
        (lambda header: header["state"]["renewal"].pop(), "renewal entry for each mode"),
        (lambda header: header["state"]["renewal"][0].update(wait=0), "wait"),
    ],
)
def test_wrong_header_entries_are_named(edit, cause):
    with pytest.raises(ValueError, match=cause):
        load_model(edited(edit))


def test_a_missing_foreign_or_cut_off_file_is_refused(tmp_path):
    with pytest.raises(ValueError, match=r"cannot load .*absent.npz"):
        load_model(tmp_path / "absent.npz")
    for content in b"", b"ENVI\nsamples = 3", edited().getvalue()[:-200]:
        with pytest.raises(ValueError, match="not a model file, or it is cut off"):
            load_model(io.BytesIO(content))


def test_a_changed_byte_is_refused_or_harmless():
    model = learner().fit(X[:40])
    content, refused = saved(model).getvalue(), 0
    for place in range(0, len(content), 97):
        damaged = bytearray(content)
        damaged[place] ^= 0x55
        try:
            loaded = load_model(io.BytesIO(damaged))
        except ValueError:
            refused += 1
        else:
            assert loaded.score(X[:5]) == model.score(X[:5])
    assert refused > 0.9 * len(content) / 97


def test_sizes_are_checked_before_unpacking(monkeypatch):
    header = io.BytesIO()
    declared = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(header, declared)
    with pytest.raises(ValueError, match="size or type is wrong"):
        load_model(zipped(header.getvalue()))
    with pytest.raises(ValueError, match="compressed in a way"):
        load_model(zipped(b"0", zipfile.ZIP_BZIP2))
    monkeypatch.setattr(archive, "MAX_BYTES", 2**20)
    with pytest.raises(ValueError, match="too large: 2 MiB"):
        load_model(zipped(bytes(2**21)))
