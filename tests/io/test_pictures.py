"""Pictures as cameras and editors save them."""

from zipfile import ZipFile

import numpy as np
import pytest
from imagecodecs import png_encode
from PIL import ExifTags, Image, ImageOps

from omdl_core.io.opening import open_cube

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def colours(values):
    """With a black and a white corner, which are no fill values."""
    colours = values[:, :, :3].astype("u1")
    colours[0, 0], colours[-1, -1] = 0, 255
    return colours


@pytest.mark.parametrize("dtype", ["u1", "u2"])
@pytest.mark.parametrize("alpha", [False, True])
@pytest.mark.parametrize("n_bands", [1, 3])
def test_png_of_any_depth(n_bands, alpha, dtype, colours, tmp_path):
    top = np.iinfo(dtype).max
    stored = colours[:, :, :n_bands].astype(dtype) * (top // 255 - (dtype == "u2"))
    expected = stored.astype(float)
    if alpha:
        stored = np.dstack([stored, np.full((5, 7), top, dtype)])
        stored[1, 2, -1], expected[1, 2] = 0, np.nan
    (tmp_path / "a.png").write_bytes(png_encode(np.ascontiguousarray(stored.squeeze())))
    np.testing.assert_array_equal(open_cube(tmp_path / "a.png"), expected)


@pytest.mark.parametrize("name", ["a.png", "a.tif"][:1])
@pytest.mark.parametrize("n_bands", [1, 3])
def test_a_palette_gives_its_colours(n_bands, name, colours, tmp_path):
    expected = colours[:, :, :n_bands]
    image = Image.fromarray(np.arange(35, dtype="u1").reshape(5, 7))
    image.putpalette(np.broadcast_to(expected, colours.shape).tobytes())
    image.save(tmp_path / name)
    np.testing.assert_array_equal(open_cube(tmp_path / name), expected)


@pytest.mark.parametrize("mode", ["L", "RGB", "P", "I;16"])
def test_a_transparent_colour_is_missing(mode, tmp_path):
    grey = Image.fromarray(np.arange(35, dtype="u2" if mode == "I;16" else "u1").reshape(5, 7))
    grey.convert(mode).save(tmp_path / "a.png", transparency=(9, 9, 9) if mode == "RGB" else 9)
    assert np.argwhere(np.isnan(open_cube(tmp_path / "a.png")).any(axis=2)).tolist() == [[1, 2]]


@pytest.mark.parametrize("name", ["a.png", "a.JPG"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_photo_is_turned_upright(orientation, name, colours, tmp_path):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = orientation
    Image.fromarray(colours).save(tmp_path / name, exif=exif)
    with Image.open(tmp_path / name) as image:
        np.testing.assert_array_equal(open_cube(tmp_path / name), ImageOps.exif_transpose(image))


def test_cmyk_gives_red_green_and_blue(tmp_path):
    Image.new("CMYK", (7, 5), (255, 0, 100, 0)).save(tmp_path / "a.jpg", quality=100)
    cube = open_cube(tmp_path / "a.jpg")
    np.testing.assert_allclose(cube[2, 3], [0, 255, 155], atol=2)
    assert cube.band_names == ("red", "green", "blue")


def test_a_zipped_picture_with_a_world_file(colours, tmp_path):
    Image.fromarray(colours).save(tmp_path / "a.png")
    with ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(tmp_path / "a.png", "a.png")
        archive.writestr("a.pgw", "2\n0\n0\n-2\n101\n499\n")
    cube = open_cube(tmp_path / "a.zip")
    np.testing.assert_array_equal(cube, colours)
    assert cube.georeference.transform == (2, 0, 100, 0, -2, 500)


@pytest.mark.parametrize("name", ["a.png", "a.jpg"])
def test_a_cut_off_picture_is_refused(name, tmp_path):
    Image.effect_noise((64, 64), 50).save(path := tmp_path / name)
    whole = path.read_bytes()
    for length in (10, len(whole) // 2):
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match="damaged"):
            open_cube(path)
