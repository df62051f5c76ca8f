"""A folder with an image for each band, a zip, and files that are chosen together."""

import tempfile
from zipfile import ZIP_BZIP2, ZIP_DEFLATED, ZipFile

import numpy as np
import pytest
from PIL import Image

from omdl_core.io import limits
from omdl_core.io.errors import AmbiguousCubeError
from omdl_core.io.folders import main_file
from omdl_core.io.opening import open_cube

NUMBERS = (1, 2, 9, 10, 11, 100)


@pytest.fixture
def save_bands(tmp_path, values):
    def save(pattern, numbers=NUMBERS, array=values, mode=None):
        for n, number in enumerate(numbers):
            image = Image.fromarray(np.ascontiguousarray(array[:, :, n]))
            (image.convert(mode) if mode else image).save(tmp_path / pattern.format(number))
        return tmp_path

    return save


@pytest.fixture
def zipped(tmp_path_factory):
    def pack(folder, prefix="", method=ZIP_DEFLATED):
        path = tmp_path_factory.mktemp("zip") / "scene.zip"
        with ZipFile(path, "w", method) as archive:
            for file in folder.iterdir():
                archive.writestr(prefix + file.name, file.read_bytes())
                archive.writestr(f"__MACOSX/._{file.name}", "twin")
        return path

    return pack


@pytest.mark.parametrize("pattern", ["b{}.png", "2024_{}.TIF"])
def test_bands_come_in_number_order(pattern, save_bands, zipped, values, assert_reads):
    folder = save_bands(pattern, array=values * 300)
    (folder / "Thumbs.db").write_bytes(b"other")
    Image.new("RGB", (9, 9), "red").save(folder / "scene_RGB.bmp")
    assert len(assert_reads(folder, values * 300).files) == 6
    assert_reads(zipped(folder, "inner/"), values * 300)
    assert main_file(sorted(folder.iterdir())) == folder


@pytest.mark.parametrize("mode", ["L", "RGBA", "P"])
def test_grey_in_any_mode_and_wavelengths_in_names(mode, save_bands, values, assert_reads):
    centres = [450.25, 450.5, 900, 950, 1000, 1100]
    assert_reads(save_bands("a_{}nm.png", centres, values.astype("u1"), mode), values, centres)


def test_geotiff_bands_keep_their_scales_and_place(save_with_gdal, values, tmp_path, assert_reads):
    for n in range(6):
        save_with_gdal(
            values[..., n : n + 1], f"B{n}.tif", lambda it, n=n: setattr(it, "scales", [n + 1])
        )
    save_with_gdal(values[..., :1], "pan.tif")
    (tmp_path / "B4.tif").rename(tmp_path / "B3A.tif")
    cube = assert_reads(tmp_path, values * np.arange(1, 7), warns="left out pan.tif")
    assert cube.georeference.transform[2] == 366015


@pytest.mark.parametrize(
    ("image", "cause"),
    [
        (Image.new("I;16", (7, 6)), r"b3\.png has the size"),
        (Image.new("L", (7, 5)), "type of number"),
        (Image.new("RGB", (7, 5), "red"), r"b3\.png: it is in colour"),
    ],
)
def test_an_image_that_does_not_fit_is_named(image, cause, save_bands):
    folder = save_bands("b{}.png")
    image.save(folder / "b3.png")
    with pytest.raises(ValueError, match=cause):
        open_cube(folder)


def test_two_series_are_a_choice(save_bands, values, assert_reads):
    save_bands("dark{}.png")
    folder = save_bands("scene{}.png", array=values + 1)
    with pytest.raises(AmbiguousCubeError) as caught:
        open_cube(folder)
    assert_reads(folder, values + 1, variable=caught.value.variables[1], warns="left out dark1")


@pytest.mark.parametrize("prefix", ["", "a/b/", "a\\", "../", "/"])
def test_a_zip_of_one_cube_leaves_nothing_behind(
    prefix, save_envi, zipped, values, tmp_path, monkeypatch, assert_reads
):
    save_envi(values, "reflectance scale factor = 2")
    (tmp_path / "scene.txt").write_text("read me")
    np.save(tmp_path / "scene_gt.npy", values[..., 0])
    path = zipped(tmp_path, prefix)
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    assert assert_reads(path, values / 2).files == (path,)
    assert not list(scratch.iterdir())


def test_a_zip_of_several_cubes_lists_them(save_with_gdal, zipped, values, tmp_path, assert_reads):
    save_with_gdal(values, compress="deflate")
    np.savez(tmp_path / "more.npz", a=values + 1, b=values + 2)
    path = zipped(tmp_path)
    with pytest.raises(AmbiguousCubeError, match=r"more\.npz, scene\.tif"):
        open_cube(path)
    with pytest.raises(AmbiguousCubeError, match=r"more\.npz:a, more\.npz:b"):
        open_cube(path, "more.npz")
    assert_reads(path, values, variable="scene.tif")
    assert_reads(path, values + 2, variable="more.npz:b")


def test_the_limits_hold_for_all_images_and_the_unpacked_zip(save_bands, zipped, monkeypatch):
    folder = save_bands("b{}.png")
    with pytest.raises(ValueError, match="another compression"):
        open_cube(zipped(folder, method=ZIP_BZIP2))
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 400)
    for path, advice in ((folder, "read whole"), (zipped(folder), "unpack the zip")):
        with pytest.raises(ValueError, match=f"too large.*{advice}"):
            open_cube(path)


def test_the_main_file_of_those_chosen_together(save_envi, save_with_gdal, values, tmp_path):
    header, tiff = save_envi(values), save_with_gdal(values, "b.tif", profile="baseline")
    side = save_envi(values, header="b.hdr", data="other")
    pair, image = [header.with_suffix(".img"), header], [tmp_path / "b.tif.aux.xml", side, tiff]
    assert (main_file(pair), main_file(pair[:1]), main_file(image)) == (header, pair[0], tiff)
    with pytest.raises(ValueError, match=r"one cube at a time, not scene\.hdr, b\.tif"):
        main_file(pair + image)
