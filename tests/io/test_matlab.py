import struct
import zlib

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from omdl_core.data.indian_pines import indian_pines
from omdl_core.io.errors import AmbiguousCubeError
from omdl_core.io.opening import open_cube
from omdl_core.io.report import summary


def save_v73(path, variables):
    def store(group, fields):
        for name, value in fields.items():
            if isinstance(value, dict):
                store(group.create_group(name), value)
            elif isinstance(value, str):
                group[name] = np.array([list(value.encode())], "u2").T
                group[name].attrs["MATLAB_class"] = np.bytes_("char")
            else:
                logical = np.asarray(value).dtype == bool
                group[name] = np.atleast_2d(value).T.astype(
                    "u1" if logical else np.asarray(value).dtype
                )
                group[name].attrs["MATLAB_class"] = np.bytes_("logical" if logical else "double")

    with h5py.File(path, "w", userblock_size=512) as file:
        store(file, variables)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.fixture(params=["plain", "compressed", "7.3"])
def save(request, tmp_path):
    def write(**variables):
        path = tmp_path / "scene.mat"
        if request.param == "7.3":
            save_v73(path, variables)
        else:
            savemat(path, variables, do_compression=request.param == "compressed")
        return path

    return write


def test_a_cube_among_other_variables(save, values, wavelengths, assert_reads):
    path = save(img=values, Wavelength=wavelengths, gt=values + 1, mask=values[..., 0], note="text")
    assert_reads(path, values, wavelengths)


def test_a_cube_inside_a_struct(save, values, wavelengths, assert_reads):
    path = save(hsi={"name": "text", "Data": values, "info": {"wavelength": wavelengths}})
    assert_reads(path, values, wavelengths)
    assert_reads(path, values, wavelengths, variable="Data")


@pytest.mark.parametrize("names", [("nRow", "nCol"), ("H", "W"), ("Lines", "Samples")])
@pytest.mark.parametrize("bands_first", [True, False])
def test_a_matrix_is_folded_down_the_columns(names, bands_first, save, assert_reads):
    cube = np.random.default_rng(0).random((20, 30, 12))
    matrix = cube.reshape(600, 12, order="F")
    sizes = dict(zip(names, np.uint8([20, 30]), strict=True))
    path = save(Y=matrix.T if bands_first else matrix, A=np.ones((3, 600)), **sizes)
    assert_reads(path, cube)


@pytest.mark.parametrize("size", [(20, 45), (31, 30), (12, 9)])
@pytest.mark.parametrize(("order", "word"), [("C", "rows"), ("F", "columns")])
def test_smoothness_tells_how_pixels_are_counted(size, order, word, tmp_path, assert_reads):
    cube, path = indian_pines()[: size[0], : size[1], ::20], tmp_path / "scene.mat"
    savemat(path, {"Y": cube.reshape(-1, 10, order=order).T, "H": size[0], "W": size[1]})
    assert_reads(path, cube)
    with open_cube(path) as opened:
        assert f"pixels counted by {word}" in summary(opened)


def test_a_square_scene_keeps_to_columns_unless_axes_say(save, assert_reads):
    cube = indian_pines()[:12, :12, ::20]
    path = save(Y=cube.reshape(144, 10).T)
    with pytest.raises(ValueError, match="give them as size"):
        open_cube(path)
    with pytest.raises(ValueError, match="no matrix with the 12 × 13 pixels"):
        open_cube(path, size=(12, 13))
    assert_reads(path, cube.swapaxes(0, 1), size=(12, 12))
    assert_reads(path, cube, size=(12, 12), axes="byx")


def test_a_logical_array_is_never_the_cube(save, values, assert_reads):
    fields = {"cube": values, "valid": values > 9, "bbl": np.arange(6) != 2}
    for variables in (fields, {"s": fields}):
        assert assert_reads(save(**variables), values).listed_bands.tolist() == [1, 1, 0, 1, 1, 1]
    with pytest.raises(ValueError, match=r"valid \(5, 7, 6\) \(logical\)"):
        open_cube(save(valid=values > 9))


def test_frames_are_last_and_never_merged(save, values, assert_reads):
    path = save(movie=np.stack([values, values + 1], axis=-1))
    with pytest.raises(AmbiguousCubeError, match=r"movie\[0\], movie\[1\]"):
        open_cube(path)
    assert_reads(path, values + 1, variable="movie[1]")


def test_band_numbers_are_not_wavelengths(save, values, assert_reads):
    assert_reads(save(Y=values, bands=[104, 105, 106, 150, 151, 152]), values)


def test_rival_cubes_are_listed_and_can_be_chosen(save, values, assert_reads):
    path = save(clean=values, noisy=values + 1)
    with pytest.raises(AmbiguousCubeError, match="clean, noisy") as caught:
        open_cube(path)
    assert caught.value.variables == ["clean", "noisy"]
    assert_reads(path, values + 1, variable="noisy")
    with pytest.raises(ValueError, match=r"'other'; found clean"):
        open_cube(path, "other")


@pytest.mark.parametrize(
    ("array", "cause"), [(np.ones((6, 35)), "nRow and nCol"), (np.ones((2, 3, 4)) * 1j, "complex")]
)
def test_what_is_no_cube_is_named(array, cause, save):
    with pytest.raises(ValueError, match=cause):
        open_cube(save(Y=array))


@pytest.mark.parametrize(("declared", "cause"), [(2**31, "above the limit"), (64, "more than it")])
def test_unpacking_is_bounded(declared, cause, tmp_path):
    packed = zlib.compress(struct.pack("<II", 14, declared) + bytes(10**5))
    header = b"MATLAB 5.0".ljust(124) + b"\0\1IM"
    (tmp_path / "a.mat").write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)
    with pytest.raises(ValueError, match=cause):
        open_cube(tmp_path / "a.mat")


def test_an_unknown_type_code_never_reaches_scipy(values, tmp_path):
    path = tmp_path / "a.mat"
    savemat(path, {"x": values})
    path.write_bytes(
        path.read_bytes().replace(struct.pack("<II", 4, 420), struct.pack("<II", 99, 420))
    )
    with pytest.raises(ValueError, match="no known type"):
        open_cube(path)


def test_units_beside_a_list(tmp_path, values, wavelengths, assert_reads):
    lists = {"wavelength": wavelengths * 10, "wavelength_units": "Å", "note": "x" * 99}
    savemat(tmp_path / "a.mat", {"hsi": {"cube": values, **lists}})
    assert_reads(tmp_path / "a.mat", values, wavelengths)
    with h5py.File(tmp_path / "b.mat", "w", userblock_size=512) as file:
        file["cube"], file["wavelength"] = values.T, lists["wavelength"][None]
        file["wavelength_units"] = np.array([[ord("Å")]], "<u2")
        file["wavelength_units"].attrs["MATLAB_class"] = "char"
    with (tmp_path / "b.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3".ljust(124) + b"\0\2IM")
    assert_reads(tmp_path / "b.mat", values, wavelengths)
