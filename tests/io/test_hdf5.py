import os
import subprocess
import sys

import h5py
import numpy as np
import pytest

from omdl_core.io.opening import open_cube


@pytest.fixture
def path(tmp_path):
    return tmp_path / "scene.h5"


def test_neon(path, values, wavelengths, assert_reads):
    with h5py.File(path, "w") as file:
        group = file.create_group("SITE/Reflectance")
        group.attrs["Band_Window_1_Nanometers"] = [600, 700]
        data = group.create_dataset("Reflectance_Data", data=values, compression="gzip")
        data.attrs.update(Scale_Factor=[100.0], Data_Ignore_Value="50")
        group["Metadata/Spectral_Data/Wavelength"] = wavelengths
        group["Metadata/Coordinate_System/Map_Info"] = (
            "UTM, 1, 1,  50, 90, 1, 1, 11, North, WGS-84,  units=Meters, 0"
        )
    assert_reads(path, np.where(values == 50, np.nan, values / 100), wavelengths)
    with open_cube(path, "/SITE/Reflectance/Reflectance_Data") as cube:
        assert cube.good_bands.tolist() == [1, 1, 0, 1, 1, 1]
        assert cube.map_fields == {
            "map info": "UTM, 1, 1, 50, 90, 1, 1, 11, North, WGS-84, units=Meters"
        }


def test_emit(path, values, wavelengths, assert_reads):
    with h5py.File(path, "w") as file:
        file["reflectance"] = file["reflectance_uncertainty"] = values.astype(">f4")
        file["sensor_band_parameters/wavelengths"] = wavelengths.astype("f4")
        file["sensor_band_parameters/good_wavelengths"] = [1, 1, 1, 0, 1, 1]
    assert_reads(path, values, wavelengths)
    with open_cube(path) as cube:
        assert cube.good_bands.tolist() == [1, 1, 1, 0, 1, 1]


def test_cf_packing(path, values, assert_reads):
    with h5py.File(path, "w") as file:
        file["x"] = values.astype("u1").view("i1")
        file["x"].attrs.update(
            scale_factor=0.5, add_offset=3, _FillValue=np.int8(-56), _Unsigned="true", valid_min=3
        )
    assert_reads(path, np.where((values == 200) | (values < 3), np.nan, values * 0.5 + 3))


@pytest.mark.parametrize("axes", [(2, 0, 1), (0, 2, 1), (2, 1, 0), (1, 0, 2)])
def test_dimension_names_tell_the_axes(axes, path, values, wavelengths, assert_reads):
    with h5py.File(path, "w") as file:
        file["time"], file["y"], file["x"] = [0], range(5), range(7)
        file["band"] = wavelengths * 1e-9
        file["band"].attrs["units"] = "m"
        file["cube"] = values.transpose(axes)[None]
        for n, name in enumerate(["time", *(("y", "x", "band")[axis] for axis in axes)]):
            file[name].make_scale()
            file["cube"].dims[n].attach_scale(file[name])
    assert_reads(path, values, wavelengths)


def test_wavelengths_in_an_attribute(path, values, wavelengths, assert_reads):
    with h5py.File(path, "w") as file:
        file["cube"] = values.transpose(2, 0, 1)
        file["cube"].attrs.update(wavelength=wavelengths * 10, wavelength_units="Angstrom")
    assert_reads(path, values, wavelengths)


@pytest.mark.parametrize("variable", [None, "cube", "alias"])
@pytest.mark.parametrize("kind", ["link", "storage", "virtual"])
def test_other_files_are_never_read(kind, variable, path, values, tmp_path):
    other = str(tmp_path / "other.h5")
    with h5py.File(other, "w") as file:
        file["cube"] = values
    with h5py.File(path, "w") as file:
        file["alias"] = h5py.SoftLink("/cube")
        if kind == "link":
            file["cube"] = h5py.ExternalLink(other, "cube")
        elif kind == "storage":
            file.create_dataset("cube", values.shape, "u2", external=[(other, 0, 420)])
        else:
            layout = h5py.VirtualLayout(values.shape, "u2")
            layout[...] = h5py.VirtualSource(other, "cube", values.shape)
            file.create_virtual_dataset("cube", layout)
    with pytest.raises(ValueError, match="other files is never read"):
        open_cube(path, variable)


@pytest.mark.parametrize(
    ("shape", "chunks", "cause"),
    [((600, 600, 200), (600, 600, 200), "one chunk"), ((10**5, 10**5, 200), (9, 9, 9), "it")],
)
def test_huge_chunks_and_cubes_are_refused(shape, chunks, cause, path):
    with h5py.File(path, "w") as file:
        file.create_dataset("cube", shape, "f4", chunks=chunks, compression="gzip")
    with pytest.raises(ValueError, match=f"{cause} is too large"):
        open_cube(path)


def test_dimension_labels(path, values, assert_reads):
    with h5py.File(path, "w") as file:
        file["cube"] = values.transpose(1, 2, 0)
        for dimension, label in zip(file["cube"].dims, ("x", "energy", "y"), strict=True):
            dimension.label = label
    assert_reads(path, values)


def save_prisma(path, level, values, **attributes):
    with h5py.File(path, "w") as file:
        fields = file.create_group(f"HDFEOS/SWATHS/PRS_{level}_HCO/Data Fields")
        fields["VNIR_Cube"] = fields["SWIR_Cube"] = values.transpose(0, 2, 1)
        fields["SWIR_PIXEL_L2_ERR_MATRIX"] = np.zeros((5, 6, 7), "u1")
        file.attrs.update(attributes, List_Cw_Swir=[2400, 2200, 2000, 1800, 0, 0])
        file.attrs["List_Fwhm_Swir"] = [9, 9, 9, 9, 0, 0]


def test_prisma_level_2(path, values, assert_reads):
    corners = {"ULcorner_easting": 515, "ULcorner_northing": 985}
    corners |= {"LRcorner_easting": 695, "LRcorner_northing": 865}
    place = {f"Product_{key}": np.float32(value) for key, value in corners.items()}
    save_prisma(path, "L2D", values, L2ScaleSwirMin=1, L2ScaleSwirMax=3, Epsg_Code=32632, **place)
    with pytest.raises(ValueError, match="choose one") as caught:
        open_cube(path)
    assert [name[-9:] for name in caught.value.variables] == ["SWIR_Cube", "VNIR_Cube"]
    cube = assert_reads(path, 1 + values * 2 / 65535, [2400, 2200, 2000, 1800, 0, 0], "SWIR_Cube")
    assert cube.listed_bands.tolist() == [1, 1, 1, 1, 0, 0]
    assert cube.fwhm[0] == 9
    assert cube.map_fields["map info"].startswith("UTM, 1, 1, 500, 1000, 30, 30, 32, North")


def test_prisma_level_1(path, values, assert_reads):
    save_prisma(path, "L1", values, ScaleFactor_Swir=100, Offset_Swir=2)
    assert_reads(path, values / 100 - 2, [2400, 2200, 2000, 1800, 0, 0], "SWIR_Cube")


@pytest.mark.parametrize("way", ["scale's name", "label", "DimensionNames", "HDF-EOS"])
def test_other_ways_to_name_dimensions(way, path, values, wavelengths, assert_reads):
    names = ("XDim", "Wavelength", "YDim")
    with h5py.File(path, "w") as file:
        cube = file.create_dataset("cube", data=values.transpose(1, 2, 0))
        if way == "DimensionNames":
            cube.attrs[way] = ",".join(names)
        elif way == "HDF-EOS":
            file["HDFEOS INFORMATION/StructMetadata.0"] = (
                'DataFieldName="cube"\n\tDataType=H5T_NATIVE_USHORT\n'
                '\tDimList=("XDim","Wavelength","YDim")'
            )
        else:
            for n, data in enumerate([range(7), wavelengths * 1e-9, range(5)]):
                scale = file.create_dataset(f"axis{n}", data=data)
                scale.attrs["UNIT"] = "m"
                scale.make_scale(names[n] * (way != "label"))
                cube.dims[n].attach_scale(scale)
                cube.dims[n].label = names[n] * (way == "label")
    assert_reads(path, values, wavelengths if way in ("scale's name", "label") else None)


@pytest.mark.parametrize(("fill", "warns"), [(7, "fill value, 7, is taken"), (65535, None)])
def test_a_fill_value_that_could_be_data_is_named(fill, warns, path, values, assert_reads):
    with h5py.File(path, "w") as file:
        file.create_dataset("cube", data=values, fillvalue=fill)
    assert_reads(path, np.where(values == fill, np.nan, values), warns=warns)


def test_a_compression_that_is_not_installed_is_not_called_damage(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("a", (5, 7, 6), "u2", compression=333, allow_unknown_filter=True)
    with pytest.raises(ValueError, match=r"compressed with filter 333: .*hdf5plugin"):
        open_cube(path)


def test_zstandard_is_read_with_hdf5plugin(path, values):
    import hdf5plugin

    with h5py.File(path, "w") as file:
        file.create_dataset("cube", data=values, **hdf5plugin.Zstd())
    # A new process, in which neither hdf5plugin nor netCDF4 has lent HDF5 its filters yet.
    program = f"from omdl_core import open_cube; print(open_cube({str(path)!r})[...].sum())"
    bare = {key: text for key, text in os.environ.items() if key != "HDF5_PLUGIN_PATH"}
    assert float(subprocess.check_output([sys.executable, "-c", program], env=bare)) == values.sum()
