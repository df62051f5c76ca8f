"""The CF conventions, in a file and in xarray's arrays alike, beside netCDF4, pyproj and GDAL."""

import re
import warnings

import h5py
import netCDF4
import numpy as np
import pyproj
import pytest
import rasterio.shutil
import xarray
from spectral.io.envi import read_envi_header

from omdl_core import Cube, open_cube, save_cube

X, Y = 500015.0 + 30 * np.arange(7), 3999985.0 - 30 * np.arange(5)
WAYS = {"file": None, "decoded array": {}, "raw array": {"mask_and_scale": False}}


@pytest.fixture
def save(tmp_path, values):
    """``others`` are (dimensions, values, attributes) by name."""

    def save(attributes=(), others=(), array=values, dimensions=("y", "x", "band")):
        with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
            for name, size in zip(dimensions, array.shape, strict=True):
                file.createDimension(name, size)
            file.createDimension("two", 2)
            for name, (along, data, known) in (
                {"rad": (dimensions, array, attributes)} | dict(others)
            ).items():
                data, known = np.asarray(data), dict(known)
                fill = known.pop("_FillValue", None)
                variable = file.createVariable(name, data.dtype, along, fill_value=fill)
                variable.set_auto_maskandscale(False)
                variable[...] = data
                variable.setncatts(known)
        return tmp_path / "a.nc"

    return save


@pytest.fixture(params=WAYS)
def read(request):
    """The cube of a file. It must warn as the pattern says, or not at all."""

    def read(path, warns=None):
        array = None
        if (options := WAYS[request.param]) is not None:
            with warnings.catch_warnings(action="ignore"):
                array = xarray.load_dataset(path, decode_coords="all", **options)["rad"]
        with warnings.catch_warnings(record=True, action="always") as caught:
            cube = open_cube(path, nodata="none") if array is None else Cube(array)
        said = "\n".join(str(each.message) for each in caught if each.category is UserWarning)
        assert re.search(warns, said) if warns else not said, said
        return cube

    return read


@pytest.mark.parametrize("seed", range(20))
def test_packed_and_missing_values_are_netcdf4s(seed, save, read):
    rng = np.random.default_rng(seed)
    dtype = np.dtype(rng.choice(["i1", "u1", "i2", "u2", "i4", "f4", "f8"]))
    stored = rng.integers(1, 40, (5, 7, 6)).astype(dtype)
    real = rng.choice([np.float32, np.float64])
    offered = {
        "scale_factor": real(rng.choice([0.01, -0.3, 250])),
        "add_offset": real(-5),
        "_FillValue": dtype.type(7),
        "missing_value": np.array([11, 12], dtype),
    }
    if dtype.kind != "f":
        ends = [{"valid_range": [3, 35]}, {"valid_min": 3}, {"valid_min": 5, "valid_max": 30}]
        offered |= {key: np.array(each, dtype) for key, each in ends[seed % 3].items()}
    attributes = {key: each for key, each in offered.items() if rng.random() < 0.6}
    if dtype.itemsize > 1 and "_FillValue" not in attributes:
        stored[2, 3, 4] = netCDF4.default_fillvals[dtype.str[1:]]
    with netCDF4.Dataset(path := save(attributes, array=stored)) as file:
        expected = np.ma.filled(file["rad"][:].astype(float), np.nan)
    np.testing.assert_allclose(read(path), expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(
    ("limits", "kept", "warns"),
    [
        ([0, 1000], (0, 1000), None),  # Unpacked, it would not fit the type.
        ([0, 200], (0, 200), "in stored units"),
        ([0, 2], (0, 200), None),
        ([0.1, 1.5], (10, 150), None),
    ],
)
def test_a_valid_range_of_floats(limits, kept, warns, save, read, values):
    path = save({"scale_factor": 0.01, "valid_range": np.float32(limits)})
    expected = np.where((values < kept[0]) | (values > kept[1]), np.nan, values / 100)
    np.testing.assert_allclose(read(path, warns), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("mark", "meant"),
    [
        ({"valid_range": np.int16([0, 255])}, "u1"),
        ({"valid_max": np.int16(250), "scale_factor": 1.0}, "u1"),
        ({"_Unsigned": "true", "valid_range": np.int8([0, -2])}, "u1"),
        ({"_Unsigned": "false"}, "i1"),
    ],
)
def test_bytes_of_the_other_sign(mark, meant, save, read, values):
    stored = values.astype("u1").view("i1" if meant == "u1" else "u1")
    np.testing.assert_array_equal(read(save(mark, array=stored)), stored.view(meant))


@pytest.mark.parametrize(
    ("attributes", "gain", "offset", "warns"),
    [
        ({"ScaleFactor": 0.01, "Offset": 5.0}, 0.01, 5, None),
        ({"Slope": 0.01, "Intercept": 5.0}, 0.01, 5, None),
        ({"Scale_Factor": 100.0}, 0.01, 0, None),
        ({"Scale_Factor": 0.01}, 0.01, 0, "multiplied by its Scale_Factor"),
        ({"scale_factor": 0.01, "reflectance_scale_factor": 100}, 0.01, 0, "applied once"),
        ({"scale_factor": 0.01, "offset": 5}, 0.01, 0, "did not apply offset = 5"),
        ({"radiance_scales": [2.0] * 6}, 1, 0, "did not apply radiance_scales"),
        ({"Error_DN": 9, "gain": 1}, 1, 0, "did not apply Error_DN = 9:"),
        ({"valid_range": np.uint16([9, 1])}, 1, 0, "holds nothing"),
    ],
)
def test_other_attributes_are_applied_or_named(attributes, gain, offset, warns, save, read, values):
    np.testing.assert_allclose(read(save(attributes), warns), values * gain + offset)


def axes(x=X, y=Y, units="m", names="xy"):
    known = [{"units": units, "standard_name": f"projection_{axis}_coordinate"} for axis in "xy"]
    return {name: ((name,), *each) for name, *each in zip(names, (x, y), known, strict=True)}


def mapping(system, wkt=True, **changes):
    known = pyproj.CRS(system).to_cf() | changes
    return (), 0, {key: each for key, each in known.items() if wkt or key != "crs_wkt"}


def assert_lies_at(cube, system, x, y, pixel=(4, 6)):
    """A pixel's centre is where it should be, to about a metre."""
    place = cube.georeference
    to = pyproj.Transformer.from_crs(place.crs, system, always_xy=True)
    found = to.transform(*place.locate(pixel[0] + 0.5, pixel[1] + 0.5))
    np.testing.assert_allclose(found, (x, y), atol=1e-5 if abs(x) < 360 else 1, rtol=0)


@pytest.mark.parametrize(
    ("system", "units", "metres", "wkt"),
    [
        (32611, "km", 1000, True),
        (32611, "100 meters", 100, True),
        (32611, "km", 1000, False),
        (3035, "m", 1, False),
        (2227, "m", 1, True),
        (2227, "US_survey_feet", 1200 / 3937, True),
    ],
)
def test_coordinates_have_units(system, units, metres, wkt, save, read):
    stated = pyproj.CRS(system).to_cf()
    origin = {key: stated[key] / metres for key in ("false_easting", "false_northing")}
    others = axes(X / metres, Y / metres, units) | {"crs": mapping(system, wkt, **origin)}
    per = pyproj.CRS(system).axis_info[0].unit_conversion_factor
    assert_lies_at(read(save({"grid_mapping": "crs"}, others)), system, X[6] / per, Y[4] / per)


def test_scanning_angles(save, read):
    system = "+proj=geos +h=35786023 +lon_0=-75 +sweep=x +ellps=GRS80"
    others = axes(X / 35786023, Y / 35786023, "rad") | {"crs": mapping(system, wkt=False)}
    assert_lies_at(read(save({"grid_mapping": "crs"}, others)), system, X[6], Y[4])


def test_a_rotated_pole(save, read):
    pole = {"grid_north_pole_latitude": 40.0, "grid_north_pole_longitude": -170.0}
    pole |= {"grid_mapping_name": "rotated_latitude_longitude"}
    others = {"crs": ((), 0, pole)} | {
        name: ((name,), np.arange(size) - 2.0, {"standard_name": standard, "units": "degrees"})
        for name, size, standard in [("x", 7, "grid_longitude"), ("y", 5, "grid_latitude")]
    }
    assert_lies_at(read(save({"grid_mapping": "crs"}, others)), 4326, 10, 50, pixel=(2, 2))


@pytest.mark.parametrize("text", ["wgs: lat lon crs: x y", "crs: y x wgs: lat lon"])
def test_each_mapping_is_for_the_coordinates_that_it_names(text, save, read):
    others = axes() | {"crs": mapping(32611), "wgs": mapping(4326)}
    others |= {name: (("y", "x"), np.ones((5, 7)), {}) for name in ("lat", "lon")}
    assert_lies_at(read(save({"grid_mapping": text}, others)), 32611, X[6], Y[4])


def test_attributes_tell_x_from_y(save, read, values):
    others = axes(names="ij") | {"crs": ((), 0, {"epsg_code": "EPSG:32611"})}
    path = save({"grid_mapping": "crs"}, others, values.transpose(2, 1, 0), ("k", "i", "j"))
    np.testing.assert_array_equal(cube := read(path), values)
    assert_lies_at(cube, 32611, X[6], Y[4])
    assert_lies_at(open_cube(path, axes="byx"), 32611, X[6], Y[4], pixel=(6, 4))


def test_bounds_place_the_cells(save):
    others = axes(X - 15) | {
        "crs": mapping(32611),
        "edges": (("x", "two"), X[:, None] + [-15, 15], {}),
    }
    others["x"][2]["bounds"] = "edges"
    assert_lies_at(open_cube(save({"grid_mapping": "crs"}, others)), 32611, X[6], Y[4])


def test_longitudes_may_cross_the_date_line(save, read):
    others = {
        "x": (("x",), [177, 178, 179, -180, -179, -178, -177.0], {"units": "degree_E"}),
        "y": (("y",), np.arange(5.0), {"units": "degree_N"}),
    }
    assert read(save((), others)).georeference.transform == (1, 0, 176.5, 0, 1, -0.5)


def test_a_swath_gets_control_points(save, read):
    row, column = np.indices((5, 7))
    others = {"lon": (("y", "x"), column + row**2 / 9, {}), "lat": (("y", "x"), 50.0 - row, {})}
    place = read(save({"coordinates": "lon lat"}, others), "no even grid").georeference
    assert (3.5, 2.5, 3, 47, 0) in place.control_points


def test_a_rotated_grid_survives_a_cut(save_with_gdal, values, tmp_path, read):
    grid = rasterio.Affine(30, 0, 366015, 0, -30, 5807085) * rasterio.Affine.rotation(20)
    array = open_cube(save_with_gdal(values, transform=grid)).to_xarray()
    array[2:, 3:].rename("rad").to_netcdf(tmp_path / "cut.nc")
    assert_lies_at(read(tmp_path / "cut.nc"), 32633, *grid * (3.5, 2.5), pixel=(0, 0))


@pytest.mark.parametrize(
    ("known", "warns"),
    [({"grid_mapping_name": "flat_earth"}, "flat_earth"), ({"proj4": "+init=/a/b:1"}, "a file")],
)
def test_a_mapping_that_cannot_be_read_is_named(known, warns, save, read):
    cube = read(save({"grid_mapping": "crs"}, axes() | {"crs": ((), 0, known)}), warns)
    assert cube.georeference.crs is None


@pytest.mark.parametrize(
    ("name", "known", "listed"),
    [
        ("c", {"standard_name": "radiation_wavelength", "units": "m"}, lambda nm: nm * 1e-9),
        ("c", {"standard_name": "radiation_frequency", "units": "Hz"}, lambda nm: 299792458e9 / nm),
        ("c", {"long_name": "Centre wavelength of a band", "units": "Å"}, lambda nm: nm * 10),
        ("wl", {"UNIT": "um"}, lambda nm: nm / 1e3),
        ("band", {"units": "m"}, lambda nm: nm * 1e-9),
        ("wl", {"scale_factor": 0.5, "units": "nm"}, lambda nm: np.int16(nm * 2)),
    ],
)
@pytest.mark.parametrize("units", ["nm", "µm", "cm-1"])
def test_centres_and_widths_have_their_own_units(
    units, name, known, listed, save, read, wavelengths
):
    widths = {"nm": [10.0] * 6, "µm": [0.01] * 6, "cm-1": 1e8 / wavelengths**2}[units]
    others = {name: (("band",), listed(wavelengths), known)}
    others["fwhm"] = (("band",), widths, {"units": units})
    cube = read(save({"coordinates": " ".join(others)}, others))
    np.testing.assert_allclose([cube.wavelengths, cube.fwhm], [wavelengths, [10] * 6])


def test_units_alone_can_mark_the_bands(save, read, values, wavelengths):
    others = {"k": (("k",), wavelengths, {"units": "nm"})}
    cube = read(save((), others, values.transpose(2, 0, 1), ("k", "i", "j")))
    np.testing.assert_array_equal(cube, values)
    np.testing.assert_array_equal(cube.wavelengths, wavelengths)


def test_a_fill_value_is_no_wavelength(save, read):
    others = {"wl": (("band",), [400.0, 500, 9999, 700, 800, 900], {"_FillValue": 9999.0})}
    cube = read(save({"coordinates": "wl"}, others), "1 of its bands have no wavelength")
    assert cube.wavelengths.tolist() == [400, 500, 0, 700, 800, 900]


AXES = [
    ("raman_shift", "1/cm", np.linspace(200, 3200, 6), None),
    ("wavenumber", "1/cm", np.linspace(-100, 2875, 6), None),
    ("energy", "eV", np.linspace(400, 900, 6), None),
    ("depth", "m", np.linspace(0.5, 3, 6), None),
    ("wavenumber", "cm-1", np.linspace(1000, 4000, 6), 1e7 / np.linspace(1000, 4000, 6)),
]


@pytest.mark.parametrize("copy", ["out.hdr", "out.tif", "xarray", "GDAL"])
@pytest.mark.parametrize(("name", "units", "listed", "nanometres"), AXES)
def test_an_axis_comes_back_as_it_went_in(name, units, listed, nanometres, copy, save, values):
    others = {name: ((name,), listed, {"units": units})}
    path = save((), others, values.transpose(2, 0, 1), (name, "y", "x"))
    if copy == "xarray":
        array = open_cube(path).to_xarray()
        cube = Cube(array.swap_dims(band=name))
        assert nanometres is not None or Cube(array).band_axis.name == name
    elif copy == "GDAL":
        with warnings.catch_warnings(action="ignore"):
            rasterio.shutil.copy(path, path.with_name("copy.tif"), driver="GTiff")
        cube = open_cube(path.with_name("copy.tif"))
    else:
        with warnings.catch_warnings(action="error", category=UserWarning):
            cube = open_cube(save_cube(open_cube(path), path.with_name(copy))[0])
    assert (cube.band_axis.name, cube.band_axis.units) == (name, units)
    np.testing.assert_allclose(cube.band_axis.values, listed)
    assert cube.wavelengths == (None if nanometres is None else pytest.approx(nanometres))
    if copy == "out.hdr":
        header = read_envi_header(path.with_name(copy))
        assert header["wavelength units"] == units
        np.testing.assert_allclose(np.array(header["wavelength"], float), listed)


def test_a_raman_cube_is_known_by_its_description(save_envi, values, tmp_path):
    listed = "wavelength = {200, 400, 600, 800, 1000, 1200}"
    path = save_envi(values, "description = {Raman map}", "wavelength units = Wavenumber", listed)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["raman_map"], file["wavenumber"] = values, np.arange(200, 1400, 200)
    for cube in map(open_cube, (path, tmp_path / "a.h5")):
        assert (cube.wavelengths, cube.band_axis.values[-1]) == (None, 1200)
