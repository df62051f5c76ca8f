"""GeoTIFF as GDAL writes it, and the side files of TIFF and ENVI."""

import os

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from rasterio.enums import ColorInterp
from rasterio.env import GDALVersion
from tifffile import imwrite

from omdl_core.io.opening import open_cube

LAYOUTS = [{}, {"interleave": "band", "compress": "deflate"}, {"tiled": True}]


@pytest.fixture
def mask(holed):
    return ~np.isnan(holed[:, :, 0])


def aux_xml(band, top=""):
    bands = "".join(f'<PAMRasterBand band="{n + 1}">{band(n)}</PAMRasterBand>' for n in range(6))
    return f"<PAMDataset>\n{top}{bands}</PAMDataset>"


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("internal", [True, False])
def test_masks(internal, layout, save_with_gdal, values, holed, mask, assert_reads):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=internal):
        path = save_with_gdal(values, edit=lambda file: file.write_mask(mask), nodata=50, **layout)
    cube = assert_reads(path, np.where(values == 50, np.nan, holed))
    assert [file.suffix for file in cube.files] == [".tif"] + [".msk"] * (not internal)


@pytest.mark.parametrize("layout", LAYOUTS[:2])
@pytest.mark.parametrize(("dtype", "opaque"), [("u1", 255), ("u2", 65535), ("f4", 1)])
def test_an_alpha_band(dtype, opaque, layout, save_with_gdal, values, holed, mask, assert_reads):
    def edit(file):
        file.colorinterp = [ColorInterp.gray, *[ColorInterp.undefined] * 5, ColorInterp.alpha]

    stored = np.dstack([values, mask * opaque]).astype(dtype)
    assert_reads(save_with_gdal(stored, edit=edit, **layout), holed)


@pytest.mark.parametrize("levels", [3, 200])
@pytest.mark.parametrize("padded_rows", [0, 30])
@pytest.mark.parametrize("nodata", [None, 0, 255])
def test_a_fourth_band_of_data_is_kept(nodata, padded_rows, levels, save_with_gdal):
    stored = np.random.default_rng(0).integers(1, levels, (40, 9, 4), "u1")
    stored[:padded_rows] = nodata or 0
    with pytest.warns(UserWarning, match="looks like data"):
        cube = open_cube(save_with_gdal(stored, nodata=nodata), nodata="none")
    np.testing.assert_array_equal(cube, np.where(stored == nodata, np.nan, stored))


def test_a_fourth_band_is_never_dropped_in_silence(save_with_gdal, values, holed, mask):
    path = save_with_gdal(np.dstack([values[:, :, :3], mask * 255]).astype("u1"))
    with pytest.warns(UserWarning, match="it is a mask"):
        np.testing.assert_array_equal(open_cube(path), holed[:, :, :3])


@pytest.mark.parametrize(("driver", "name"), [("ENVI", "scene.img"), ("PNG", "scene.png")])
def test_a_mask_file_counts_in_any_format(driver, name, save_with_gdal, values, holed, mask):
    source = save_with_gdal(values[:, :, :3], "a.tif", lambda file: file.write_mask(mask > 0))
    rasterio.shutil.copy(source, source.with_name(name), driver=driver)
    assert source.with_name(f"{name}.msk").exists()
    np.testing.assert_array_equal(open_cube(source.with_name(name)), holed[:, :, :3])


def test_statistics_beside_a_file_change_nothing(save_with_gdal, values, assert_reads):
    path = save_with_gdal(values, nodata=9)
    path.with_name("scene.tif.hdr").write_text(
        "ENVI\nsamples = 7\nlines = 5\nbands = 6\ndata ignore value = 50\n"
    )
    path.with_name("scene.tif.aux.xml").write_text("<PAMDataset/>")
    assert_reads(path, np.where(np.isin(values, (9, 50)), np.nan, values))


@pytest.mark.parametrize("interleave", ["pixel", "band"])
def test_lerc_keeps_nan(interleave, save_with_gdal, holed, assert_reads):
    if interleave == "pixel" and not GDALVersion.runtime().at_least("3.10"):
        pytest.skip("older GDAL cannot read this")
    assert_reads(save_with_gdal(holed.astype("f4"), compress="lerc", interleave=interleave), holed)


def test_only_the_real_fields_scale(save_with_gdal, values, assert_reads):
    def edit(file):
        file.scales, file.offsets = np.arange(1.0, 7), [-1] * 6
        file.update_tags(scale=7)

    def free(file):
        for band in file.indexes:
            file.update_tags(band, scale=10000, offset=3)

    assert_reads(
        save_with_gdal(values, edit=edit), values * np.arange(1, 7) - 1.0, warns="scale = 7"
    )
    assert_reads(save_with_gdal(values, edit=free), values, warns="offset = 3, scale = 10000")


def test_axes_never_overrule_a_geotiff(save_with_gdal, values):
    with pytest.raises(ValueError, match="stored as yxb, not byx"):
        open_cube(save_with_gdal(values), axes="byx")


@pytest.mark.parametrize("name", ["a#b?c!.tif", "zip+file:é 1.tif"])
@pytest.mark.skipif(os.name == "nt", reason="Windows has no such names")
def test_a_name_is_never_taken_for_an_address(name, save_with_gdal, values, assert_reads):
    path = save_with_gdal(values, compress="deflate")
    assert_reads(path.rename(path.with_name(name)), values)


@pytest.mark.parametrize("driver", ["GTiff", "ENVI"])
def test_a_side_file_as_gdal_writes_it(driver, save_with_gdal, values, wavelengths, assert_reads):
    def edit(file):
        file.scales, file.offsets = [0.5] * 6, [1] * 6
        for band, nm in zip(file.indexes, wavelengths, strict=True):
            file.update_tags(band, wavelength=nm / 1e3, wavelength_units="um", fwhm=0.01)

    options = {"name": "scene.img"} if driver == "ENVI" else {"profile": "baseline"}
    path = save_with_gdal(values, edit=edit, driver=driver, **options)
    cube = assert_reads(path, values * 0.5 + 1, wavelengths)
    assert cube.files[-1].name == f"{path.name}.aux.xml"
    assert cube.fwhm.tolist() == [10] * 6
    assert cube.map_fields["map info"].startswith("UTM, 1, 1, 366015, 5807085, 30, 30, 33, North")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_side_file_saved_by_hand(encoding, save_envi, values, tmp_path, assert_reads):
    text = aux_xml(
        lambda n: (
            f"<Description>{n + 1} µm</Description><NoDataValue>{n + 1}</NoDataValue>"
            "<scale> 0,25 </scale>"
        )
    )
    declared = '\r\n<?xml version="1.0" encoding="UTF-8"?>\r\n' + text
    (tmp_path / "SCENE.IMG.AUX.XML").write_bytes(declared.encode(encoding))
    # The header says the same scale in its own way.
    path = save_envi(values, "reflectance scale factor = 4")
    assert_reads(path, np.where(values <= 6, np.nan, values / 4), np.arange(1000, 7000, 1000))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<PAMDataset><PAMRas", "damaged or cut short"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><PAMDataset/>', "entities"),
        (aux_xml(lambda n: "<Scale>half</Scale>"), "must hold numbers"),
    ],
)
def test_a_bad_side_file_is_named(text, cause, save_envi, values, tmp_path):
    (tmp_path / "scene.img.aux.xml").write_text(text)
    with pytest.raises(ValueError, match=rf"scene\.img\.aux\.xml.*{cause}"):
        open_cube(save_envi(values))


def test_an_emptied_side_file_is_told(save_envi, values, tmp_path, assert_reads):
    (tmp_path / "scene.img.aux.xml").touch()
    assert_reads(save_envi(values), values, warns="aux.xml is empty")


@pytest.mark.parametrize("header", ["scene.hdr", "scene.tif.hdr"])
def test_a_header_beside_a_tiff(header, save_envi, save_with_gdal, values, assert_reads):
    lines = "wavelength = {450, 550, 650, 750, 850, 950}", "reflectance scale factor = 4"
    path = save_with_gdal(values)
    save_envi(values, *lines, header=header, data="unrelated")
    assert_reads(path, values / 4, range(450, 1000, 100))


def test_the_header_of_another_image_is_left_alone(save_envi, save_with_gdal, values, assert_reads):
    path = save_with_gdal(values)
    save_envi(values, "reflectance scale factor = 4")
    assert_reads(path, values)
    save_envi(values[1:], "reflectance scale factor = 4", "file type = TIFF")
    assert_reads(path, values, warns="describes an image of shape")


def test_a_world_file_places_a_tiff_as_in_gdal(values, tmp_path):
    imwrite(tmp_path / "a.tif", values, photometric=1, planarconfig="contig")
    (tmp_path / "a.tfw").write_text("30\n2\n3\n-20\n1000\n5000\n")
    with rasterio.open(tmp_path / "a.tif") as image, open_cube(tmp_path / "a.tif") as cube:
        assert cube.georeference.transform == tuple(image.transform)[:6]


def test_a_mask_that_points_elsewhere_is_refused(save_with_gdal, values, tmp_path):
    other = save_with_gdal(values, "other.tif")
    source = f"<SimpleSource><SourceFilename>{other}</SourceFilename></SimpleSource>"
    band = f'<VRTRasterBand dataType="Byte" band="1">{source}</VRTRasterBand>'
    text = f'<VRTDataset rasterXSize="7" rasterYSize="5">{band}</VRTDataset>'
    (tmp_path / "scene.tif.msk").write_text(text)
    with pytest.raises(ValueError, match=r"scene\.tif\.msk"):
        open_cube(save_with_gdal(values))


def test_overviews_that_point_elsewhere_are_refused(save_with_gdal, values):
    other = save_with_gdal(values, "other.tif")
    path = save_with_gdal(
        values, edit=lambda it: it.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=other)
    )
    with pytest.raises(ValueError, match="never followed"):
        open_cube(path)


@pytest.mark.parametrize("form", ["{}", "+init={}:1", "+proj=longlat +ellps=GRS80 +nadgrids={}"])
def test_a_coordinate_system_is_never_taken_from_a_path(form, save_envi, values, tmp_path):
    other = tmp_path / "other"
    other.write_text("<1> +proj=longlat +ellps=GRS80 <>" if "init" in form else "EPSG:4326")
    top = f"<SRS>{form.format(other)}</SRS><GeoTransform>1, 2, 0, 3, 0, -2</GeoTransform>"
    (tmp_path / "scene.img.aux.xml").write_text(aux_xml(lambda n: "", top))
    with pytest.warns(UserWarning, match="ignored a coordinate system"):
        assert open_cube(save_envi(values)).georeference.crs is None


def test_a_sparse_giant_is_refused(tmp_path):
    size = {"height": 40000, "width": 40000, "count": 6, "dtype": "uint8"}
    grid = rasterio.Affine.scale(2, -2)
    rasterio.open(
        tmp_path / "a.tif", "w", tiled=True, sparse_ok=True, transform=grid, **size
    ).close()
    with pytest.raises(ValueError, match="above the limit"):
        open_cube(tmp_path / "a.tif")
