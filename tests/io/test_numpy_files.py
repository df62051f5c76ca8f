import zipfile
from itertools import permutations

import numpy as np
import pytest

from omdl_core.data.indian_pines import indian_pines
from omdl_core.io.opening import open_cube


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["u1", ">i2", "f2"])
def test_npy(order, dtype, values, tmp_path, assert_reads):
    np.save(tmp_path / "a.npy", values.astype(dtype, order=order))
    assert_reads(tmp_path / "a.npy", values)


@pytest.mark.parametrize("axes", [(0, 1, 2), (2, 0, 1)])
def test_npz_wavelengths_tell_the_band_axis(axes, values, wavelengths, tmp_path, assert_reads):
    path = tmp_path / "a.npz"
    np.savez_compressed(path, x=values.transpose(axes)[None], wl=wavelengths / 1e3, notes=[{}])
    assert_reads(path, values, wavelengths)


@pytest.mark.parametrize(("save", "name"), [(np.save, "a.npy"), (np.savez, "a.npz")])
def test_pickles_are_refused(save, name, values, tmp_path):
    save(tmp_path / name, values.astype(object))
    with pytest.raises(ValueError, match="pickled"):
        open_cube(tmp_path / name)


def test_a_huge_npz_is_refused_from_its_header(tmp_path):
    header = {"descr": "<f8", "fortran_order": False, "shape": (1000, 1000, 1000)}
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive, archive.open("x.npy", "w") as file:
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(ValueError, match="7,629 MiB, above the limit of 1,024 MiB"):
        open_cube(tmp_path / "a.npz")


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("axes", ["".join(each) for each in permutations("yxb")])
def test_axes_give_the_stored_order(axes, order, values, tmp_path, assert_reads):
    stored = np.einsum(f"yxb->{axes}", values)
    np.save(tmp_path / "a.npy", np.array(stored[None, :, :, None], order=order))
    assert_reads(tmp_path / "a.npy", values, axes=axes.upper())


def test_axes_of_length_one_go_only_while_more_than_three_remain(values, tmp_path):
    np.save(tmp_path / "a.npy", values[None, :, :, :1])
    assert np.array_equal(open_cube(tmp_path / "a.npy"), values[:, :, :1])


def test_frames_are_listed(values, tmp_path, assert_reads):
    np.save(tmp_path / "a.npy", np.stack([values, values + 1]))
    with pytest.raises(ValueError, match="choose one") as caught:
        open_cube(tmp_path / "a.npy")
    assert_reads(tmp_path / "a.npy", values + 1, variable=caught.value.variables[1])


@pytest.mark.parametrize("axes", ["byx", "ybx", "yxb"])
def test_values_that_contradict_the_default_axes_give_a_warning(axes, tmp_path, assert_reads):
    cube = indian_pines()[:40, :50, ::4]
    np.save(tmp_path / "a.npy", stored := np.einsum(f"yxb->{axes}", cube))
    warns = None if axes == "yxb" else f"set axes to '{axes}'"
    assert_reads(tmp_path / "a.npy", stored, warns=warns)
    assert_reads(tmp_path / "a.npy", cube, axes=axes)


def test_a_matrix_with_its_size(tmp_path, assert_reads):
    cube = indian_pines()[:10, :25, ::20]
    np.save(tmp_path / "a.npy", cube.reshape(250, 10))
    assert_reads(tmp_path / "a.npy", cube, size=(10, 25))


def test_single_values_beside_a_cube_are_applied_or_named(
    tmp_path, values, wavelengths, assert_reads
):
    beside = {"wavelength": wavelengths * 10, "wavelength_units": "Angstrom", "scale_factor": 1e-4}
    np.savez(tmp_path / "a.npz", cube=values, **beside)
    assert_reads(tmp_path / "a.npz", values, wavelengths, warns="not apply scale_factor")
