import os
import sys
from importlib.metadata import version

import numpy as np
import pytest
import rasterio
from rasterio import Affine
from rasterio.control import GroundControlPoint
from rasterio.crs import CRS
from spectral.io import envi

from omdl_core.data.cube import Cube, cube_like
from omdl_core.experiments.restoring import write_restoration
from omdl_core.io.opening import open_cube
from omdl_core.io.report import details
from omdl_core.io.saving import check_cube_output, save_cube, write_cube

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

NORTH_UP = Affine(30, 0, 366015.25, 0, -20, 5807085)
SQUARE = Affine(30, 0, 366015.25, 0, -30, 5807085)


@pytest.fixture(params=["out.tif", "out.hdr"])
def out(request, tmp_path):
    return tmp_path / request.param


def rows_of(cube):
    return ((row, cube[row : row + 2]) for row in range(0, len(cube), 2))


@pytest.mark.filterwarnings("ignore:Image data contains NaN")
def test_spectral_reads_back_values_and_metadata(save_envi, values, tmp_path):
    source = save_envi(
        values,
        "wavelength = {0.4, 0.5, 0.6, 0.7, 0.8, 0.9}",
        "bbl = {1, 0, 1, 1, 1, 1}",
        "reflectance scale factor = 4",
        "data ignore value = 50",
        "map info = {UTM, 1, 1, 353128.75,\n 3813729.5, 15, 15, 11, North, WGS-84}",
        'coordinate system string = {PROJCS["UTM_Zone_11N",UNIT["Meter",1.0]]}',
    )
    with open_cube(source) as cube:
        header, _ = write_cube(tmp_path / "out.hdr", rows_of(cube), like=cube)
        image = envi.open(header)
        np.testing.assert_array_equal(np.asarray(image.load()), cube[...])
        assert image.bands.centers == [400, 500, 600, 700, 800, 900]
        assert image.metadata["bbl"] == [1, 0, 1, 1, 1, 1]
        assert image.metadata["map info"] == envi.open(source).metadata["map info"]
        with open_cube(header) as copy:
            np.testing.assert_array_equal(copy, cube)
            key = "coordinate system string"
            assert copy.map_fields[key] == cube.map_fields[key]


@pytest.mark.parametrize("text", ["=1+1", "}\nbands = 1\n{", "<b>'\"é\r\x00\u2028lines = 1", "{"])
def test_names_and_fields_stay_text(text, values, tmp_path, assert_reads):
    cube = Cube(values, name=text, map_fields={"map info": text, text: text})
    header, _ = write_cube(tmp_path / "out.hdr", rows_of(cube), cube)
    assert envi.open(header).shape == values.shape
    assert len(envi.read_envi_header(header)) == 13
    assert_reads(header, values, warns="ignored map information")


@pytest.mark.parametrize("name", ["scene.hdr", "scene.img", "scene", "scene.img.hdr", "link.hdr"])
def test_the_input_is_never_overwritten(name, save_envi, values, tmp_path, assert_reads):
    source = save_envi(values)
    (tmp_path / "link.img").hardlink_to(tmp_path / "scene.img")
    with open_cube(source) as cube, pytest.raises(ValueError, match="the input"):
        write_cube(tmp_path / name, rows_of(cube), cube)
    assert_reads(source, values)


@pytest.mark.parametrize(
    ("strips", "cause"),
    [
        ([(0, np.ones((2, 7, 6)))], "2 rows"),
        ([(1, np.ones((5, 7, 6)))], "at row 0"),
        ([(0, np.ones((5, 7, 5)))], "6 bands"),
        ([(0, np.full((5, 7, 6), 1e60))], "float32"),
    ],
)
def test_a_failed_write_leaves_the_old_files_alone(
    strips, cause, out, values, tmp_path, assert_reads
):
    cube = Cube(values)
    files = write_cube(out, rows_of(cube), cube)
    with pytest.raises(ValueError, match=cause):
        write_cube(files[0], strips, cube)
    assert set(tmp_path.iterdir()) == set(files)
    assert_reads(files[0], values)


def test_a_missing_folder_or_a_rival_data_file_is_named(values, tmp_path):
    cube = Cube(values)
    with pytest.raises(ValueError, match="cannot write"):
        write_cube(tmp_path / "nowhere" / "out.hdr", rows_of(cube), cube)
    (tmp_path / "out").touch()
    with pytest.raises(ValueError, match="another name"):
        write_cube(tmp_path / "out.hdr", rows_of(cube), cube)


def assert_on_top(source, files):
    with (
        rasterio.open(source) as before,
        rasterio.open(files[-1] if files[0].suffix == ".hdr" else files[0]) as after,
    ):
        assert after.crs == before.crs
        np.testing.assert_allclose(after.transform, before.transform, rtol=1e-12, atol=1e-12)
        np.testing.assert_array_equal(after.read(), before.read())


@pytest.mark.parametrize(
    "crs",
    [
        *("EPSG:4326", "EPSG:4258", "EPSG:3035", "EPSG:27700", "EPSG:2263", "EPSG:3857"),
        "ESRI:54009",
        "+proj=laea +lat_0=5 +lon_0=20 +ellps=GRS80 +towgs84=1,2,3",
    ],
)
def test_any_coordinate_system_is_kept(crs, out, values, save_with_gdal):
    source = save_with_gdal(values, crs=crs, transform=Affine(1 / 3, 0, 10, 0, -0.1, 50))
    assert_on_top(source, save_cube(open_cube(source), out))


def test_a_system_that_tiff_cannot_hold_goes_to_a_side_file(values, save_with_gdal, tmp_path):
    crs = "+proj=ob_tran +o_proj=longlat +o_lat_p=30 +lon_0=10 +R=6371000"
    source = save_with_gdal(values, crs=crs)
    files = save_cube(open_cube(source), tmp_path / "out.tif")
    assert [file.name for file in files] == ["out.tif", "out.tif.aux.xml"]
    assert_on_top(source, files)
    assert check_cube_output(files[0], Cube(values)) == files[:1]


@pytest.mark.parametrize(
    "grid",
    [
        NORTH_UP,
        NORTH_UP * Affine.scale(1, -1),
        NORTH_UP * Affine.scale(-1, 1),
        SQUARE * Affine.rotation(20),
        SQUARE * Affine.rotation(90),
        SQUARE * Affine.rotation(180),
        SQUARE * Affine.scale(1, -1) * Affine.rotation(-130),
    ],
)
def test_any_grid_is_kept(grid, out, values, save_with_gdal, tmp_path):
    source = save_with_gdal(values, transform=grid)
    cube = open_cube(source)
    assert_on_top(source, save_cube(cube, out))
    # And back again, and by the fields alone.
    assert_on_top(source, save_cube(open_cube(out), tmp_path / "back.tif"))
    assert_on_top(source, save_cube(Cube(values, map_fields=cube.map_fields), out))


def test_a_sheared_grid_goes_to_envi_as_control_points(values, save_with_gdal, tmp_path):
    grid = NORTH_UP * Affine.shear(10, 0)
    source = save_with_gdal(values, transform=grid)
    with pytest.warns(UserWarning, match="control points"):
        header, data, _ = save_cube(open_cube(source), tmp_path / "out.hdr")
    with rasterio.open(data) as image:
        points, crs = image.gcps
    assert crs == CRS.from_epsg(32633)
    np.testing.assert_allclose(rasterio.transform.from_gcps(points), grid, atol=1e-6)
    assert_on_top(source, save_cube(open_cube(header), tmp_path / "back.tif"))


def test_control_points_are_kept(out, values, save_with_gdal):
    given = [(0, 0, 10.5, 50), (0, 7, 11, 50.25), (5, 0, 10, 49)]
    points = [GroundControlPoint(*each) for each in given]
    source = save_with_gdal(values, transform=None, crs="EPSG:4326", gcps=points)
    save_cube(open_cube(source), out)
    with rasterio.open(out.with_suffix(".img") if out.suffix == ".hdr" else out) as image:
        assert [(each.row, each.col, each.x, each.y) for each in image.gcps[0]] == given
        assert image.gcps[1] == CRS.from_epsg(4326)


def test_envi_fields_alone_place_a_geotiff(values, save_envi, tmp_path):
    source = save_envi(
        values, "map info = {UTM, 2.5, 3, 5e5, 4e6, 2, 2, 11, South, WGS-84, rotation=-2}"
    )
    assert_on_top(source.with_suffix(".img"), save_cube(open_cube(source), tmp_path / "out.tif"))


def test_a_window_stays_in_its_place(out, values, save_with_gdal):
    grid = SQUARE * Affine.rotation(20)
    cube = open_cube(save_with_gdal(values, transform=grid))
    window = save_with_gdal(
        values[1:4, 2:], "window.tif", transform=grid * Affine.translation(2, 1)
    )
    assert_on_top(window, save_cube(cube_like(cube, values[1:4, 2:], corner=(1, 2)), out))


def test_what_is_known_of_the_bands_is_kept(out, holed, wavelengths, assert_reads):
    names, good = ["blue", "réd & <b>", "c", "d", "e", "1.2 µm"], [1, 0, 1, 1, 1, 1]
    files = save_cube(Cube(holed, wavelengths, good, fwhm=range(5, 11), band_names=names), out)
    cube = assert_reads(out, holed, wavelengths)
    assert (cube.listed_bands.tolist(), cube.fwhm.tolist()) == (good, list(range(5, 11)))
    assert [name.replace("μ", "µ") for name in cube.band_names] == names
    with rasterio.open(files[-1]) as image:
        assert np.isnan(image.nodata)
        assert float(image.tags(2)["wavelength"]) == 550.5
        assert image.descriptions[1].startswith(names[1])
        if out.suffix == ".tif":
            assert (image.tags(2)["fwhm"], image.tags(2)["bbl"]) == ("6", "0")
    if out.suffix == ".hdr":
        assert envi.open(out).bands.bandwidths == list(range(5, 11))


def test_band_names_cannot_break_a_header(values, tmp_path):
    names = ["a, b", "}\nlines = 1", "; c", "", "ｄ，e｝", "{"]
    save_cube(Cube(values, band_names=names), tmp_path / "out.hdr")
    expected = ["a; b", ") lines = 1", "c", "Band 4", "d;e)", "("]
    assert envi.open(tmp_path / "out.hdr").metadata["band names"] == expected
    assert list(open_cube(tmp_path / "out.hdr").band_names) == expected


def test_zeros_that_were_saved_are_not_taken_for_a_fill(out, holed, assert_reads):
    save_cube(Cube(np.nan_to_num(holed)), out)
    assert_reads(out, np.nan_to_num(holed))


def test_old_side_files_never_describe_a_new_cube(values, save_envi, tmp_path, assert_reads):
    save_envi(values, "reflectance scale factor = 10", "file type = TIFF", header="out.hdr")
    side = '<PAMDataset><PAMRasterBand band="1"><Scale>2</Scale></PAMRasterBand></PAMDataset>'
    (tmp_path / "out.tif.aux.xml").write_text(side)
    save_cube(Cube(values), tmp_path / "out.tif")
    assert_reads(tmp_path / "out.tif", values)


@pytest.mark.parametrize("name", ["out.png", "out.npy", "out.h5", "out.xyz"])
def test_a_suffix_of_another_format_is_refused(name, values, tmp_path):
    with pytest.raises(ValueError, match=r"\.tif for GeoTIFF"):
        save_cube(Cube(values), tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_our_own_output_may_be_replaced_after_a_viewer_has_opened_it(out, values):
    cube = Cube(values, range(400, 1000, 100))
    files = save_cube(cube, out)
    with rasterio.open(files[-1]) as image:
        image.stats()
    side = files[-1].with_name(f"{files[-1].name}.aux.xml")
    assert side.exists()
    assert check_cube_output(out, cube) == files
    side.write_text('<PAMDataset><Metadata><MDI key="note">mine</MDI></Metadata></PAMDataset>')
    with pytest.raises(ValueError, match=r"aux\.xml exists.*--force"):
        check_cube_output(out, cube)


@pytest.mark.parametrize(
    "name", ["b.tif", "b.tif.aux.xml", "b.tif.msk", "b.hdr", "b.img", "b.img.aux.xml"]
)
def test_any_foreign_file_in_the_way_needs_force(name, values, tmp_path):
    (tmp_path / name).write_text("<PAMDataset/>")
    out = tmp_path / ("b.tif" if "tif" in name else "b.hdr")
    with pytest.raises(ValueError, match=f"{name} exists.*--force"):
        check_cube_output(out, Cube(values))
    assert check_cube_output(out, Cube(values), force=True)[0] == out


@pytest.mark.parametrize("name", ["a.tif", "a.hdr"])
def test_a_file_records_what_made_it(name, values, tmp_path):
    write_cube(tmp_path / name, [(0, values)], Cube(values), "restore --noise 0.1")
    made_by = details(open_cube(tmp_path / name))["Made by"]
    assert made_by == f"omdl {version('omdl')}: restore --noise 0.1"


@pytest.mark.parametrize("name", ["out.hdr", "out.tif"])
def test_values_too_small_for_float32_are_never_zeroed_in_silence(name, values, tmp_path):
    with pytest.raises(ValueError, match=r"up to 2\.1e-48, are too small for float32"):
        save_cube(Cube(values * 1e-50), tmp_path / name)
    assert list(tmp_path.iterdir()) == []
    with pytest.warns(UserWarning, match="band 2, counted from 0, are too small"):
        save_cube(Cube(values * [1, 1, 1e-50, 1, 0, 1]), tmp_path / name)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names themselves")
def test_a_tiff_whose_name_is_not_utf_8_says_so(values, tmp_path):
    odd = tmp_path / os.fsdecode(b"caf\xe9.tif")
    with pytest.raises(ValueError, match=r"caf\?\.tif is not valid UTF-8"):
        save_cube(Cube(values), odd)
    save_cube(Cube(values), tmp_path / "a.tif")[0].rename(odd)
    with pytest.raises(ValueError, match="is not valid UTF-8"):
        open_cube(odd)


@pytest.mark.slow
def test_a_restoration_too_small_for_float32_is_refused(tmp_path):
    cube = Cube(np.random.default_rng(0).random((12, 12, 6)) * 1e-50)
    with pytest.raises(ValueError, match="too small for float32"):
        write_restoration(cube, tmp_path / "out.hdr", jobs=1)
    assert list(tmp_path.iterdir()) == []
