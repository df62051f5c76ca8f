import io
import json
from copy import copy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from omdl_core import Cube, Run, Settings, load_model, load_run, open_cube
from omdl_core.data.cube import metadata_of
from omdl_core.data.georeference import Georeference
from omdl_core.data.wavelengths import BandAxis
from omdl_core.experiments import run_file, run_input

SMALL = Settings(shape=(4, 4, 5), n_atoms=6, sparsity=2, n_held_out=4, design_every=7)
VALUES = np.random.default_rng(0).random((20, 20, 5))


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("scene.npy", VALUES)


def assert_carry_on_alike(run, loaded):
    for each in (run, loaded):
        each.advance(20)
        each.change(n_measurements=2)
    ours, theirs = loaded.advance(20), run.advance(20)
    assert (ours.settings, ours.changes) == (theirs.settings, theirs.changes)
    pd.testing.assert_frame_equal(ours.curves, theirs.curves, check_exact=True)
    for target, design in theirs.designs.items():
        assert_array_equal(ours.designs[target].projections_[1], design.projections_[1])


@pytest.mark.parametrize(
    ("changes", "cube"),
    [
        ({"source": "synthetic", "race": True, "drift": "gradual"}, None),
        ({"source": "scene.npy", "scene_snr": 10, "target": "energy"}, None),
        ({"source": "indian-pines", "sensing": False, "bad_bands": [3]}, None),
        ({"source": "synthetic"}, Cube(VALUES, [4, 5, 6, 7, 8])),
    ],
)
def test_a_loaded_run_carries_on_as_an_unbroken_one(changes, cube):
    run = Run(SMALL.replace(**changes), cube=cube)
    run.advance(9)
    run.change(forgetting=0.8, sparsity=(2, 2, 3))
    run.advance(8)
    run.save("run.npz")
    assert load_model("run.npz").n_samples_seen_ == 17
    assert_carry_on_alike(run.at(11), load_run("run.npz").at(11))
    assert_carry_on_alike(run, load_run("run.npz"))


def test_a_change_at_the_saved_sample_can_still_be_taken_back():
    run = Run(SMALL.replace(source="synthetic"))
    run.advance(9)
    untouched = copy(run)
    run.change(forgetting=0.8, sensing=False)
    run.save("run.npz")
    assert load_model("run.npz").forgetting == 0.8
    loaded = load_run("run.npz")
    assert_carry_on_alike(run, copy(loaded))
    loaded.change(forgetting=0.99, sensing=True)
    assert_carry_on_alike(untouched, loaded)


def test_ready_made_samples_are_held_or_found_again():
    settings = SMALL.replace(shape=None)
    for run in (
        Run(settings, data=VALUES),
        Run(settings.replace(source="scene.npy", axes="samples")),
    ):
        run.advance(9)
        run.save("run.npz")
        with pytest.raises(ValueError, match="not the data that it learned from"):
            load_run("run.npz", data=VALUES + 1)
        assert_carry_on_alike(run, load_run("run.npz"))


def test_a_run_saved_without_paths_names_no_folder(tmp_path, monkeypatch):
    Run(SMALL.replace(source=str(tmp_path / "scene.npy"))).save("run.npz", paths=False)
    with np.load("run.npz") as file:
        assert not [name for name in file if tmp_path.name in str(file[name])]
    monkeypatch.chdir(tmp_path.parent)
    assert load_run(tmp_path / "run.npz").settings.source == "scene.npy"


def test_a_copy_carries_on_by_itself():
    run = Run(SMALL.replace(source="synthetic"))
    assert_carry_on_alike(run, copy(run))


def test_a_scene_is_found_again_and_a_changed_one_is_refused(tmp_path, monkeypatch):
    Run(SMALL.replace(source="scene.npy", sensing=False)).save("run.npz")
    monkeypatch.chdir(tmp_path.parent)
    assert load_run(tmp_path / "run.npz").snapshot().cube.shape == VALUES.shape
    moved = (tmp_path / "scene.npy").rename(tmp_path / "moved.npy")
    with pytest.raises(ValueError, match=r"scene\.npy, is not at hand"):
        load_run(tmp_path / "run.npz")
    assert load_run(tmp_path / "run.npz", open_cube(moved)).n_samples == 0
    with pytest.raises(ValueError, match="not the scene that it learned from"):
        load_run(tmp_path / "run.npz", Cube(VALUES + 1))


def test_a_large_array_is_not_held_and_must_be_given(monkeypatch):
    monkeypatch.setattr(run_input, "MOST_HELD_VALUES", 100)
    Run(SMALL.replace(sensing=False), cube=Cube(VALUES)).save(file := io.BytesIO())
    assert not run_file.saved_scene(file)[1]
    with pytest.raises(ValueError, match="pass it as cube"):
        load_run(file)
    assert load_run(file, Cube(VALUES.copy())).n_samples == 0


def test_a_run_never_replaces_its_scene():
    with pytest.raises(ValueError, match="overwrite the input"):
        Run(SMALL.replace(source="scene.npy", sensing=False)).save("scene.npy")
    assert_array_equal(np.load("scene.npy"), VALUES)


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda arrays, header: arrays.pop("run_version"), "a model alone"),
        (lambda arrays, header: arrays.update(run_version=99), "newer omdl"),
        (lambda arrays, header: arrays.update(undesigned=np.ones((1, 2, 2))), "undesigned must"),
        (lambda arrays, header: header.pop("curves"), "damaged"),
        (lambda arrays, header: header.update(changes=[[1, {"sparsity": "x"}]]), "sparsity must"),
        (lambda arrays, header: header["settings"].update(n_atoms="7"), "these settings need"),
        (lambda arrays, header: header["start"]["settings"].update(seed="7"), "cannot change"),
        (lambda arrays, header: header.update(changes=[[5, {"sparsity": "2"}]]), "do not lead"),
        (lambda arrays, header: arrays.pop("design_atoms_0"), "no array design_atoms_0"),
        (lambda arrays, header: arrays.pop("design_scatter_1"), "no array design_scatter_1"),
        (lambda arrays, header: arrays["design_recent"].fill(np.nan), "design_recent holds NaN"),
    ],
)
def test_a_damaged_file_is_refused_with_its_cause(edit, cause):
    run = Run(SMALL.replace(source="synthetic"))
    run.advance(2)
    run.save("run.npz")
    with np.load("run.npz") as file:
        arrays = dict(file)
    edit(arrays, header := json.loads(arrays["run"].item()))
    np.savez("run.npz", **arrays | {"run": json.dumps(header)})
    with pytest.raises(ValueError, match=cause):
        load_run("run.npz")


def test_a_scene_inside_the_file_keeps_all_that_is_known_of_it():
    place = Georeference("EPSG:32616", (30.0, 0.0, 5e5, 0.0, -30.0, 4e6))
    bands = {"fwhm": [9] * 5, "band_names": list("abcde"), "good_bands": [1, 1, 0, 1, 1]}
    classes = {"labels": np.eye(20), "class_names": ["soil", "road"]}
    cube = Cube(VALUES, range(5), name="field", georeference=place, **bands, **classes)
    Run(Settings(shape=4, sensing=False, score_every=0), cube=cube).save("run.npz")
    np.testing.assert_equal(metadata_of(load_run("run.npz").snapshot().cube), metadata_of(cube))


def test_a_scene_inside_the_file_keeps_its_band_axis():
    cube = Cube(VALUES, band_axis=BandAxis("energy", "eV", np.arange(5.0), np.ones(5)))
    Run(Settings(shape=4, sensing=False, score_every=0), cube=cube).save("run.npz")
    axis = load_run("run.npz").snapshot().cube.band_axis
    np.testing.assert_equal(vars(axis), vars(cube.band_axis))
