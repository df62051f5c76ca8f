import numpy as np
import pytest

from omdl_core.data.cube import Cube
from omdl_core.io.opening import open_cube

rasterio, xarray, rioxarray = map(pytest.importorskip, ("rasterio", "xarray", "rioxarray"))

NORTH_UP = rasterio.Affine(30, 0, 366015, 0, -30, 5807085)
GRIDS = [NORTH_UP, NORTH_UP * rasterio.Affine.rotation(20)]


@pytest.mark.parametrize(
    ("axes", "names"),
    [("byx", ("band", "y", "x")), ("xby", ("lon", "energy", "lat")), ("yxb", None)],
)
def test_dimensions_are_followed_by_name(axes, names, values):
    array = xarray.DataArray(np.einsum(f"yxb->{axes}", values), dims=names)
    np.testing.assert_array_equal(Cube(array), values)
    np.testing.assert_array_equal(Cube(array.expand_dims("time")), values)
    with pytest.raises(ValueError, match="2 frames along 'time'"):
        Cube(array.expand_dims(time=2))


def test_a_coordinate_gives_wavelengths_unless_the_caller_does(values, wavelengths):
    array = xarray.DataArray(values, {"wavenumber": 1e7 / wavelengths}, ("y", "x", "wavenumber"))
    np.testing.assert_allclose(Cube(array).wavelengths, wavelengths)
    assert Cube(array, range(6)).wavelengths.tolist() == list(range(6))
    array["wavenumber"].attrs["units"] = "eV"
    with pytest.warns(UserWarning, match="'eV'"):
        assert Cube(array).wavelengths is None


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("decoded", [False, True])
def test_what_rioxarray_opens_is_the_same_cube(grid, decoded, save_with_gdal, values):
    def edit(file):
        file.scales, file.descriptions = [0.5] * 6, [f"{n}00 nm" for n in range(4, 10)]

    path = save_with_gdal(values, edit=edit, transform=grid, nodata=50)
    with rioxarray.open_rasterio(path, mask_and_scale=decoded) as array:
        cube = Cube(array[:, 1:, 2:])
    np.testing.assert_array_equal(cube, open_cube(path)[1:, 2:])
    assert cube.wavelengths.tolist() == list(range(400, 1000, 100))
    moved = grid * rasterio.Affine.translation(2, 1)
    np.testing.assert_allclose(cube.georeference.transform, moved[:6], atol=1e-6)
    assert rasterio.CRS.from_wkt(cube.georeference.crs).to_epsg() == 32633


@pytest.mark.filterwarnings("ignore:Transform that is non-rectilinear")
@pytest.mark.parametrize("grid", GRIDS)
def test_rioxarray_finds_the_place_of_a_cube(grid, save_with_gdal, values):
    array = open_cube(save_with_gdal(values, transform=grid)).to_xarray()
    assert array.rio.crs.to_epsg() == 32633
    np.testing.assert_allclose(array.rio.transform(), grid)


def test_there_and_back(holed, wavelengths):
    cube = Cube(holed, wavelengths, [1, 0, 1, 1, 1, 1], fwhm=[9] * 6, band_names=list("abcdef"))
    array = cube.to_xarray()
    np.testing.assert_array_equal(array.sel(wavelength=655, method="nearest"), holed[:, :, 2])
    back = Cube(array.transpose("band", "x", "y"))
    np.testing.assert_array_equal(back, holed)
    for name in ("wavelengths", "fwhm", "band_names", "good_bands"):
        np.testing.assert_array_equal(getattr(back, name), getattr(cube, name))


@pytest.mark.filterwarnings("ignore:(Scales|Offsets) differ")
@pytest.mark.parametrize("options", [{}, {"masked": True}, {"mask_and_scale": True}])
@pytest.mark.parametrize("offsets", [[5] * 6, range(6)])
@pytest.mark.parametrize("scales", [[0.5] * 6, np.arange(1, 7) / 8])
def test_scales_by_band_follow_their_bands(scales, offsets, options, save_with_gdal, values):
    def edit(file):
        file.scales, file.offsets, file.descriptions = scales, offsets, list("abcdef")

    with rioxarray.open_rasterio(save_with_gdal(values, edit=edit, nodata=50), **options) as array:
        cube = Cube(array.isel(band=[4, 1, 2]))
    expected = np.where(values == 50, np.nan, values * np.array(scales) + offsets)
    np.testing.assert_allclose(cube, expected[:, :, [4, 1, 2]], rtol=1e-6)
    assert cube.band_names == ("e", "b", "c")


def test_a_valid_range_that_outlived_its_units_is_ignored(values):
    array = xarray.DataArray(values / 1000, attrs={"valid_range": np.int16([1, 10000])})
    with pytest.warns(UserWarning, match="ignored its valid range"):
        np.testing.assert_array_equal(Cube(array), values / 1000)
