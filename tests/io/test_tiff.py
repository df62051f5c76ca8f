import numpy as np
import pytest
from tifffile import TiffWriter, imread, imwrite

from omdl_core.io.errors import AmbiguousCubeError
from omdl_core.io.opening import open_cube

PIXELS = {"photometric": "minisblack", "planarconfig": "contig"}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "scene.tif"


def gdal_tags(items, nodata="nan"):
    return [(42112, "s", 0, f"<GDALMetadata>{items}</GDALMetadata>"), (42113, "s", 0, nodata)]


@pytest.mark.parametrize("planar", ["contig", "separate", None])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"byteorder": ">", "bigtiff": True, "rowsperstrip": 3},
        {"compression": "lzw", "predictor": True, "rowsperstrip": 4, "byteorder": ">"},
        {"compression": "zlib", "tile": (16, 16)},
        {"tile": (16, 32)},
    ],
)
def test_layouts(planar, options, path, assert_reads):
    cube = np.random.default_rng(0).integers(-999, 999, (21, 35, 6), dtype="i2")
    array = cube if planar == "contig" else cube.transpose(2, 0, 1)
    imwrite(path, array, photometric="minisblack", planarconfig=planar, **options)
    assert_reads(path, cube)


def test_overviews_and_previews_are_passed_over(path, values, assert_reads):
    with TiffWriter(path) as tiff:
        tiff.write(values, **PIXELS)
        tiff.write(values[::2, ::2], subfiletype=1, **PIXELS)
        tiff.write(np.zeros((5, 7, 3), "u1"), photometric="rgb")
    assert_reads(path, values)


def test_two_cubes_are_listed_and_can_be_chosen(path, values, assert_reads):
    imwrite(path, np.stack([values, values + 1]), **PIXELS)
    with pytest.raises(AmbiguousCubeError, match="page 1, page 2"):
        open_cube(path)
    assert_reads(path, values + 1, variable="page 2")


@pytest.mark.parametrize(
    "item",
    [
        '<Item name="Wavelength" sample="{0}">{1}</Item>',
        '<Item name="CENTRAL_WAVELENGTH_UM" sample="{0}" domain="IMAGERY">{2}</Item>',
        '<Item name="DESCRIPTION" sample="{0}" role="description">band {0} ({1} nm)</Item>',
    ],
)
def test_gdal_band_metadata(item, path, values, wavelengths, assert_reads):
    items = "".join(item.format(n, nm, nm / 1e3) for n, nm in enumerate(wavelengths))
    items += '<Item name="SCALE" sample="1" role="scale">2</Item><Item name="scale">1:50</Item>'
    items += '<Item name="OFFSET" sample="1" role="offset">-1</Item>'
    items += '<Item name="bbl" domain="ENVI">{1, 1, 1, 1, 1, 0}</Item>'
    imwrite(path, values, extratags=gdal_tags(items, "50"), **PIXELS)
    expected = np.where(values == 50, np.nan, values)
    expected[..., 1] = expected[..., 1] * 2 - 1
    assert_reads(path, expected, wavelengths)
    with open_cube(path) as cube:
        assert cube.good_bands.tolist() == [1, 1, 1, 1, 1, 0]


@pytest.mark.parametrize("planar", ["contig", "separate", None])
def test_a_compression_that_gdal_lacks(planar, path, values, assert_reads):
    items = '<Item name="SCALE" sample="1" role="scale">2</Item>'
    grid = [(33550, "d", 3, (30, 30, 0)), (33922, "d", 6, (0, 0, 0, 1000, 5000, 0))]
    tags = {"extratags": gdal_tags(items, "50") + grid, "photometric": 1, "planarconfig": planar}
    stored = values if planar == "contig" else values.transpose(2, 0, 1)
    imwrite(path, stored, compression="jpeg2000", compressionargs={"reversible": True}, **tags)
    cube = assert_reads(path, np.where(values == 50, np.nan, values) * [1, 2, 1, 1, 1, 1])
    assert cube.georeference.transform == (30, 0, 1000, 0, -30, 5000)


def test_tiles_left_out_of_the_file_are_missing(path, assert_reads):
    tiles = iter([np.ones((16, 16, 6), "f4"), None])
    shape = (16, 32, 6)
    imwrite(path, tiles, shape=shape, dtype="f4", tile=(16, 16), extratags=gdal_tags(""), **PIXELS)
    expected = np.ones(shape)
    expected[:, 16:] = np.nan
    assert_reads(path, expected)


def test_a_multi_file_tiff_is_refused(path, values):
    planes = "".join(f'<TiffData><UUID FileName="{name}.tif">u</UUID></TiffData>' for name in "ab")
    imwrite(path, values[..., 0], description=f"<OME>{planes}</OME>", metadata=None)
    with pytest.raises(ValueError, match="several files"):
        open_cube(path)


def test_a_huge_compressed_tile_is_refused(path):
    shape = (1024, 1024, 200)
    imwrite(
        path, iter([b"x"]), shape=shape, dtype="f4", tile=shape[:2], compression="zlib", **PIXELS
    )
    with pytest.raises(ValueError, match="one chunk is too large"):
        open_cube(path)


@pytest.mark.parametrize(("shape", "metadata"), [((7, 7, 6), {}), ((5, 7, 6), {"axes": "YXC"})])
def test_an_array_saved_with_a_page_for_each_row(shape, metadata, path, assert_reads):
    cube = np.random.default_rng(0).random(shape)
    imwrite(path, cube, photometric="minisblack", metadata=metadata)
    assert_reads(path, cube)


def test_a_stack_that_could_lie_either_way_asks_which(tmp_path):
    path, values = tmp_path / "scene.tif", np.random.default_rng(0).random((11, 12, 40))
    imwrite(path, values)
    with pytest.raises(ValueError, match="pages-are-bands, pages-are-rows"):
        open_cube(path)
    assert np.array_equal(open_cube(path, "pages-are-rows"), values)
    assert np.array_equal(open_cube(path, "pages-are-bands"), np.moveaxis(values, 0, 2))


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize(
    ("axes", "options"),
    [("TCYX", {"imagej": True}), ("ZCYX", {"imagej": True}), ("CTYX", {"ome": True}), ("TEYX", {})],
)
def test_frames_are_never_merged(axes, options, compression, path, values, assert_reads):
    frames = np.stack([values, values + 1]).transpose(0, 3, 1, 2)
    stack = frames.swapaxes(0, 1) if axes[0] == "C" else frames
    imwrite(path, stack, metadata={"axes": axes}, compression=compression, photometric=1, **options)
    with pytest.raises(AmbiguousCubeError) as caught:
        open_cube(path)
    assert len(caught.value.variables) == 2
    for n, name in enumerate(caught.value.variables):
        assert_reads(path, values + n, variable=name)


def test_two_stacks_of_one_shape_are_not_merged(path, values, assert_reads):
    with TiffWriter(path) as tiff:
        for n in range(2):
            tiff.write(values.transpose(2, 0, 1) + n, photometric=1, metadata={"axes": "CYX"})
    assert_reads(path, values + 1, variable="stack[frame=1]")


@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_channels_give_wavelengths(kind, path, values, wavelengths, assert_reads):
    labels = {"Labels": [f"{nm} nm" for nm in wavelengths]}
    channels = {"Channel": {"EmissionWavelength": wavelengths.tolist()}}
    metadata = {"axes": "CYX"} | (labels if kind == "imagej" else channels)
    imwrite(path, values.transpose(2, 0, 1), metadata=metadata, **{kind: True})
    assert_reads(path, values, wavelengths)


@pytest.mark.parametrize("planar", ["contig", "separate", None])
def test_axes_turn_a_plain_array(planar, path, values, assert_reads):
    imwrite(path, values.transpose(1, 2, 0), photometric=1, planarconfig=planar)
    assert_reads(path, values, axes="xby")


@pytest.fixture
def no_imagecodecs(monkeypatch):
    monkeypatch.setattr("omdl_core.io.tiff_chunks.find_spec", lambda name: None)


@pytest.mark.usefixtures("no_imagecodecs")
@pytest.mark.parametrize("layout", [{"rowsperstrip": 8, "byteorder": ">"}, {"tile": (16, 16)}])
@pytest.mark.parametrize(
    ("dtype", "options"),
    [
        ("i2", {"compression": "lzw", "predictor": True}),
        ("f4", {"compression": "zlib", "predictor": True}),
        ("f8", {"compression": "zstd"}),
        ("u2", {"compression": "packbits"}),
        ("u1", {"compression": "jpeg"}),
    ],
)
def test_usual_compressions_need_no_extra(dtype, options, layout, tmp_path):
    stored = np.random.default_rng(0).integers(1, 200, (6, 21, 18)).astype(dtype)
    imwrite(path := tmp_path / "a.tif", stored, **options, **layout)
    expected = imread(path).transpose(1, 2, 0)
    np.testing.assert_allclose(open_cube(path, axes="byx"), expected, atol=dtype == "u1")


@pytest.mark.usefixtures("no_imagecodecs")
def test_a_rare_compression_names_the_extra(tmp_path):
    imwrite(tmp_path / "a.tif", np.ones((6, 32, 32), "u2"), compression="jpeg2000")
    with pytest.raises(ValueError, match=r"JPEG2000: .*omdl\[codecs\]"):
        open_cube(tmp_path / "a.tif")


@pytest.mark.usefixtures("no_imagecodecs")
def test_pages_of_twelve_bits_need_no_extra(save_with_gdal, values):
    for n in range(6):
        path = save_with_gdal(values[:, :, n : n + 1], nbits=12, append_subdataset=n > 0)
    np.testing.assert_array_equal(open_cube(path), values)
