"""Files that hold no scene: ready-made samples, and saved runs and models."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from omdl_core.io.formats import saved_kind
from omdl_core.io.opening import open_cube
from omdl_core.io.samples import open_samples, sample_shapes

RELEASES = Path(__file__).parents[1] / "releases"


def save_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


def save_matlab_73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.update({name: array.T for name, array in arrays.items()})
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


WRITERS = {
    "a.npy": lambda path, arrays: np.save(path, np.asfortranarray(arrays["X"])),
    "a.npz": lambda path, arrays: np.savez(path, **arrays),
    "a.mat": savemat,
    "b.mat": save_matlab_73,
    "a.h5": save_hdf5,
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("shape", [(9, 4), (9, 4, 3), (9, 2, 3, 4, 5)])
def test_samples_of_any_number_of_modes(shape, name, tmp_path):
    samples = np.random.default_rng(0).normal(size=shape)
    samples[3, 1] = np.nan
    WRITERS[name](tmp_path / name, {"X": samples, "y": np.arange(9), "mask": samples * 0})
    np.testing.assert_array_equal(open_samples(tmp_path / name), samples)
    assert shape in sample_shapes(tmp_path / name).values()


def test_several_arrays_are_a_choice(values, tmp_path):
    np.savez(path := tmp_path / "a.npz", train=values, test=values[:2], y=np.arange(5))
    with pytest.raises(ValueError, match="could be the samples") as caught:
        open_samples(path)
    assert caught.value.variables == ["train", "test"]
    np.testing.assert_array_equal(open_samples(path, "test"), values[:2])
    with pytest.raises(ValueError, match=r"no array 'y'.*train \(5, 7, 6\)"):
        open_samples(path, "y")


def test_packed_samples_are_unpacked(values, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("a/b", data=values).attrs.update(scale_factor=0.5, _FillValue=9)
    expected = np.where(values == 9, np.nan, values / 2)
    np.testing.assert_array_equal(open_samples(tmp_path / "a.h5", "b"), expected)


def test_what_holds_no_samples(save_envi, values, tmp_path):
    np.save(tmp_path / "a.npy", values * 1j)
    causes = {save_envi(values): "must be in a NumPy", "a.npy": "complex", "b": "does not exist"}
    for name, cause in causes.items():
        with pytest.raises(ValueError, match=cause):
            open_samples(tmp_path / name)
    assert sample_shapes(tmp_path / "scene.hdr") == {}
    assert saved_kind(tmp_path / "a.npy") is None


@pytest.mark.parametrize("read", [open_cube, open_samples])
@pytest.mark.parametrize(
    ("name", "kind"),
    [("0.1.0/OMDL.npz", "model"), ("0.2.0/TMOD.npz", "model"), ("0.2.0/run.npz", "run")],
)
def test_a_saved_run_or_model_is_called_so(name, kind, read):
    assert saved_kind(RELEASES / name) == kind
    with pytest.raises(ValueError, match=f"a saved {kind}.*load_{kind}"):
        read(RELEASES / name)
