"""NetCDF as the NetCDF library and GDAL write it."""

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from netCDF4 import Dataset

from omdl_core.data.cube import Cube
from omdl_core.io.errors import AmbiguousCubeError
from omdl_core.io.opening import open_cube

YXB = ("y", "x", "band")


@pytest.fixture(params=["NETCDF4", "NETCDF3_CLASSIC"])
def file(request, tmp_path):
    """Open for writing. Each test closes it."""
    return Dataset(tmp_path / "scene.nc", "w", format=request.param)


def add(group, name, array, dimensions, **attributes):
    array = np.asarray(array, "i2" if np.asarray(array).dtype.kind in "iu" else None)
    for dimension, size in zip(dimensions, array.shape, strict=True):
        if dimension not in (top := group.parent or group).dimensions:
            top.createDimension(dimension, size)
    variable = group.createVariable(name, array.dtype, dimensions)
    variable[...] = array
    variable.setncatts(attributes)


def closed(file):
    path = file.filepath()
    file.close()
    return path


@pytest.mark.parametrize(
    ("axes", "names"),
    [
        ("byx", ("energy", "lat", "lon")),
        ("ybx", ("scans", "z", "pixels")),
        ("xyb", ("x", "y", "anything")),
        ("bxy", ("height", "longitude", "latitude")),
        ("ybx", ("one", "nbands", "other")),
    ],
)
def test_names_settle_the_axes(axes, names, file, values, assert_reads):
    add(file, "cube", np.einsum(f"yxb->{axes}", values), names)
    # As long as the columns, so that only the names can be right.
    add(file, "wavelength", np.arange(400, 407), ("elsewhere",))
    assert_reads(closed(file), values)


@pytest.mark.parametrize(("name", "units"), [("wavenumber", None), ("nu", "cm^-1"), ("k", "1/cm")])
def test_wavenumbers(name, units, file, values, wavelengths, assert_reads):
    add(file, "cube", values.transpose(2, 0, 1), (name, "y", "x"))
    add(file, name, 1e7 / wavelengths, (name,), **{"units": units} if units else {})
    assert_reads(closed(file), values, wavelengths)


def test_the_wavelengths_of_another_cube_are_left_to_it(file, values, wavelengths, assert_reads):
    add(file, "vnir", values, YXB)
    add(file, "swir", values, ("y", "x", "swir_band"))
    add(file, "wavelength", wavelengths, ("band",))
    path = closed(file)
    assert_reads(path, values, wavelengths, "vnir")
    assert_reads(path, values, None, "swir")


def test_times_stand_in_for_bands_only_with_a_warning(file, values, assert_reads):
    add(file, "cube", values.transpose(2, 0, 1), ("time", "y", "x"))
    assert_reads(closed(file), values, warns="times are taken for bands")


def test_a_depth_in_metres_is_no_wavelength(file, values, assert_reads):
    add(file, "cube", values, ("y", "x", "depth"))
    add(file, "depth", np.arange(0.5, 6), ("depth",), units="m")
    assert_reads(closed(file), values)


def test_times_are_never_merged(file, values, assert_reads):
    file.createDimension("time", None)
    add(file, "cube", np.stack([values, values + 1]), ("time", *YXB))
    add(file, "cloud", np.ones((2, 5, 7)), ("time", "y", "x"))
    path = closed(file)
    with pytest.raises(AmbiguousCubeError, match=r"cube\[time=0\], cube\[time=1\]"):
        open_cube(path, "cube")
    with pytest.raises(AmbiguousCubeError):
        open_cube(path)
    assert_reads(path, values + 1, variable="cube[time=1]")


def test_pace_level_2(tmp_path, values, wavelengths, assert_reads):
    with Dataset(tmp_path / "a.nc", "w") as file:
        bands, data = map(file.createGroup, ("sensor_band_parameters", "geophysical_data"))
        add(bands, "wavelength", wavelengths + 1, ("number_of_bands",), units="nm")
        add(bands, "wavelength_3d", wavelengths, ("wavelength_3d",), units="nm")
        for name in ("Rrs", "Rrs_unc"):
            add(data, name, values, ("number_of_lines", "pixels_per_line", "wavelength_3d"))
    assert_reads(tmp_path / "a.nc", values, wavelengths)


def test_pace_level_1(tmp_path, values, wavelengths, assert_reads):
    with Dataset(tmp_path / "a.nc", "w") as file:
        bands, data = map(file.createGroup, ("sensor_band_parameters", "observation_data"))
        for n, part in enumerate(("blue", "red")):
            add(bands, f"{part}_solar_irradiance", wavelengths * 3, (f"{part}_bands",))
            add(bands, f"{part}_wavelength", wavelengths + n, (f"{part}_bands",), units="nm")
            for name in (f"rhot_{part}", f"qual_{part}"):
                add(data, name, values.transpose(2, 0, 1), (f"{part}_bands", "scans", "pixels"))
    with pytest.raises(AmbiguousCubeError) as caught:
        open_cube(tmp_path / "a.nc")
    assert len(caught.value.variables) == 2
    assert_reads(tmp_path / "a.nc", values, wavelengths + 1, "rhot_red")


@pytest.mark.parametrize(
    ("kind", "dtype"),
    [("NETCDF3_64BIT_OFFSET", each) for each in ("i1", "i2", "i4", "f4", "f8")]
    + [("NETCDF4", each) for each in ("i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8")],
)
def test_unwritten_cells_are_missing(kind, dtype, tmp_path, values, assert_reads):
    expected = values % 100 + 1.0
    with Dataset(tmp_path / "a.nc", "w", format=kind) as file:
        for name, size in zip(YXB, values.shape, strict=True):
            file.createDimension(name, size)
        variable = file.createVariable("cube", dtype, YXB)
        variable.missing_value = np.array(3, dtype)
        variable[:, :, :4] = expected[:, :, :4]
    expected[expected == 3] = np.nan
    # NetCDF's guide tells readers to take no byte for a default fill.
    expected[:, :, 4:] = {"i1": -127, "u1": 255}.get(dtype, np.nan)
    assert_reads(tmp_path / "a.nc", expected)


@pytest.mark.parametrize(
    ("limits", "kept"),
    [
        ({"valid_range": np.float32([1.01, 1.2])}, (10, 200)),
        ({"valid_max": np.float32(1.1)}, (1, 100)),
        ({"valid_range": np.int16([10, 200])}, (10, 200)),
    ],
)
def test_a_valid_range_is_in_the_units_of_its_type(limits, kept, file, values):
    add(
        file, "cube", values, YXB, scale_factor=np.float32(1e-3), add_offset=np.float32(1), **limits
    )
    expected = np.where((values < kept[0]) | (values > kept[1]), np.nan, 1 + values / 1000)
    np.testing.assert_allclose(open_cube(closed(file)), expected, rtol=1e-6)


@pytest.mark.parametrize(
    "options", [{"format": "NC"}, {"format": "NC4", "write_bottomup": "NO"}, {"format": "NC4"}]
)
def test_a_variable_for_each_band_as_gdal_writes_it(options, save_with_gdal, assert_reads):
    cube = np.arange(1, 421, dtype="i2").reshape(5, 7, 12)

    def edit(file):
        file.scales = np.arange(1.0, 13)
        for band in file.indexes:
            file.update_tags(band, wavelength=400 + 10 * band)

    source = save_with_gdal(cube, edit=edit)
    rasterio.shutil.copy(source, source.with_suffix(".nc"), driver="netCDF", **options)
    opened = assert_reads(source.with_suffix(".nc"), cube * np.arange(1, 13), range(410, 530, 10))
    assert opened.map_fields == open_cube(source).map_fields


def test_wavelengths_in_the_names_of_variables(file, values, assert_reads):
    centres = [412, 443, 555, 670, 865, 1020]
    add(file, "lat", np.arange(10.0, 15), ("lat",))
    add(file, "lon", np.arange(20.0, 27), ("lon",))
    for n, nm in enumerate(centres):
        add(file, f"Rrs_{nm}", values[None, ::-1, :, n], ("time", "lat", "lon"))
    cube = assert_reads(closed(file), values, centres)
    assert cube.georeference.transform == (1, 0, 19.5, 0, -1, 14.5)


def test_a_cube_that_is_south_up_stays_so_on_the_map(file, values, assert_reads):
    add(file, "cube", values, YXB, grid_mapping="crs")
    add(file, "crs", 0, (), crs_wkt=rasterio.CRS.from_epsg(3035).to_wkt())
    add(file, "y", np.arange(5) * 10.0, ("y",))
    add(file, "x", np.arange(7) * 10.0, ("x",))
    place = assert_reads(closed(file), values).georeference
    assert place.transform == (10, 0, -5, 0, 10, -5)
    assert rasterio.CRS.from_wkt(place.crs).to_epsg() == 3035


def test_what_xarray_saves_of_a_cube(save_with_gdal, holed, wavelengths, tmp_path, assert_reads):
    place = open_cube(save_with_gdal(holed)).georeference
    cube = Cube(holed, wavelengths, [1, 0, 1, 1, 1, 1], fwhm=[9] * 6, georeference=place)
    cube.to_xarray().to_netcdf(tmp_path / "a.nc")
    back = assert_reads(tmp_path / "a.nc", holed, wavelengths)
    assert (back.georeference, back.fwhm[0], back.listed_bands[1]) == (place, 9, False)


def test_a_cut_off_file_is_refused(file, values, tmp_path):
    add(file, "cube", values, YXB)
    file.close()
    whole = (tmp_path / "scene.nc").read_bytes()
    for length in (20, 100, len(whole) - 10):
        (tmp_path / "scene.nc").write_bytes(whole[:length])
        with pytest.raises(ValueError, match="cut short"):
            open_cube(tmp_path / "scene.nc")


def test_no_band_of_a_series_is_left_out_in_silence(file, values, assert_reads):
    for n, name in enumerate(["B2", "B3", "B8", "B8A", "B9", "B11"]):
        add(file, name, values[:, :, n], ("y", "x"))
    add(file, "pan", values[:, :, 0], ("y", "x"))
    assert_reads(closed(file), values, warns="left out pan:")


def test_coordinates_and_their_bounds_are_no_cubes(file, values, assert_reads):
    for n in range(6):
        add(file, f"Band{n}", values[:, :, n], ("y", "x"))
    add(file, "height", values[:, :, 0] * 1.0, ("y", "x"), bounds="corners")
    add(file, "corners", values[:, :, :4], ("y", "x", "nv"))
    assert_reads(closed(file), values)
