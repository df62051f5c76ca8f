"""“Open your cube…”, with no browser."""

import io
import zipfile

import numpy as np
import pytest
import rasterio
from PIL import Image
from scipy.io import savemat

from omdl_app.files import belongings
from omdl_app.files.sources import OpenFile
from omdl_app.files.uploads import Upload
from omdl_app.widgets.text import Text
from omdl_core import Cube, Run, Settings, indian_pines

VALUES = np.array(indian_pines()[:24, :20, 10:16])
HEADER = (
    "ENVI\nsamples = 20\nlines = 24\nbands = 6\ndata type = 5\ninterleave = bip\nbyte order = 0\n"
)


def saved(write, *arguments):
    write(file := io.BytesIO(), *arguments)
    return file.getvalue()


def envi(stem="scene"):
    return {f"{stem}.hdr": HEADER.encode(), f"{stem}.img": VALUES.astype("<f8").tobytes()}


def zipped(file, files):
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)


def band_images():
    def write(file, band):
        Image.fromarray(VALUES[..., band].astype(np.uint16)).save(file, "png")

    return {f"scene_{band + 1:02}.png": saved(write, band) for band in range(6)}


def correct(tab, **texts):
    return _submit(tab, tab.board.files.form, tab.board.files.correct, texts)


def retry(tab, **texts):
    assert tab.board.files.retry_form.layout.visible
    return _submit(tab, tab.board.files.retry_form, tab.board.files.retry, texts)


def _submit(tab, form, action, texts):
    for name, text in texts.items():
        form._widgets[name].value = text
    action()
    return tab.settle().files_words


@pytest.fixture
def tab(open_tab):
    return open_tab(Settings(source="synthetic", scene_snr=10, sensing=False, n_held_out=4))


def cube_in(tab):
    return tab.sources.cube(tab.settings)


@pytest.mark.parametrize(
    ("files", "name"),
    [
        (envi(), "scene.hdr"),
        ({"scene.zip": saved(zipped, envi())}, "scene.zip"),
        ({"scene.npy": saved(np.save, VALUES)}, "scene.npy"),
        (band_images(), "scene"),
    ],
)
def test_an_upload_opens_as_it_is_and_names_no_folder(tab, files, name):
    words = tab.upload(files)
    assert f"{name} is open: 24 × 20 pixels, 6 bands." in words
    assert "omdl-upload" not in words
    assert (tab.settings.source, tab.settings.scene_snr) == (name, np.inf)
    np.testing.assert_array_equal(cube_in(tab)[...], VALUES)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_a_side_file_is_read_with_its_cube(tab, tmp_path):
    with rasterio.open(
        tmp_path / "a.tif", "w", height=24, width=20, count=6, dtype="float32"
    ) as file:
        file.write(VALUES.transpose(2, 0, 1))
    files = {"a.tfw": b"20\n0\n0\n-20\n510\n990\n", "a.tif": (tmp_path / "a.tif").read_bytes()}
    assert "first corner at 500, 1000" in tab.upload(files)


def test_a_served_cube_opens_as_it_is(open_tab):
    tab = open_tab(served=OpenFile(Cube(VALUES)))
    assert (tab.settings.scene_snr, tab.lesson) == (np.inf, None)


@pytest.mark.filterwarnings("ignore:a.npy")
def test_corrections_reopen_the_file_and_a_bad_one_changes_nothing(tab):
    stored = VALUES.copy()
    stored[5, 5] = 777
    tab.upload({"a.npy": saved(np.save, stored.transpose(2, 0, 1))})
    assert "Bad bands: 1-2 (listed)" in correct(tab, axes="byx", nodata="777", bad_bands="1-2")
    np.testing.assert_array_equal(cube_in(tab)[...], np.where(stored == 777, np.nan, stored))
    settings = tab.settings
    assert (settings.axes, settings.nodata, settings.bad_bands) == ("byx", 777, (1, 2))
    assert tab.slider("Band").spec["texts"] == ["0", "3", "4", "5"]

    assert "Not opened: bad_bands must list" in correct(tab, bad_bands="the blue ones")
    assert "Not opened" in correct(tab, bad_bands="99")
    assert tab.settings == settings
    tab.part("Source").value = "Synthetic stream"
    assert (tab.settings.bad_bands, "is open" in tab.files_words) == (None, False)


def test_a_file_that_needs_an_answer_opens_once_it_has_one(tab):
    two = {"two.mat": saved(savemat, {"morning": VALUES, "evening": 2 * VALUES})}
    assert "Not opened" in tab.upload(two)
    tab.request(forgetting=0.9)
    assert "two.mat is open" in retry(tab, variable="evening")
    np.testing.assert_array_equal(cube_in(tab)[...], 2 * VALUES)

    pixels = VALUES.reshape(-1, 6, order="F").T
    assert "Not opened" in tab.upload({"flat.mat": saved(savemat, {"Y": pixels})})
    assert "flat.mat is open: 24 × 20 pixels" in retry(tab, size="24x20")
    np.testing.assert_array_equal(cube_in(tab)[...], VALUES)


def test_the_open_file_can_still_be_corrected_after_another_is_refused(tab):
    tab.upload(envi())
    assert "one cube at a time, not a.hdr, b.hdr" in tab.upload(envi("a") | envi("b"))
    assert "scene.hdr is open" in correct(tab, bad_bands="0")
    assert cube_in(tab).good_bands.tolist() == [False] + [True] * 5


@pytest.mark.filterwarnings("ignore:a.npy")
def test_the_readers_doubts_are_shown(tab):
    stored = VALUES.copy()
    stored[:, :2] = -9999
    tab.upload({"a.npy": saved(np.save, stored)})
    parts = tab.parts(Text, tab.board.files.opening)
    (warning,) = (each.text for each in parts if each.look == "warning")
    assert "-9999" in warning


def test_a_correction_of_a_served_file_outlives_a_reload(open_tab, tmp_path):
    np.save(tmp_path / "a.npy", VALUES)
    tab = open_tab(served=(served := OpenFile.read(tmp_path / "a.npy", {})))
    correct(tab, bad_bands="0")
    assert cube_in(open_tab(served=served, query=tab.link)).good_bands.sum() == 5
    assert cube_in(open_tab(served=served)).good_bands.sum() == 6


@pytest.mark.parametrize(("mode", "name"), [("RGB", "a.png"), ("L", "a.png"), ("RGB", "a.jpg")])
def test_a_picture_is_learned_from_as_a_scene(open_tab, tmp_path, mode, name):
    Image.fromarray((VALUES[..., ::2] / 40).astype(np.uint8)).convert(mode).save(tmp_path / name)
    tab = open_tab(Settings(source="synthetic"))
    words = tab.upload({name: (tmp_path / name).read_bytes()})
    assert f"24 × 20 pixels, {len(mode)} band" in words
    assert_shows(tab, Run(Settings(source=tmp_path / name)))


@pytest.mark.parametrize("shape", [(40, 5, 6, 4), (40, 5, 6)])
def test_ready_made_samples_are_learned_from_in_every_view(open_tab, shape):
    samples, tab = np.random.default_rng(0).random(shape), open_tab(Settings(source="synthetic"))
    tab.upload({"mine.npy": saved(np.save, samples)})
    if len(shape) == 3:
        correct(tab, axes="samples")
    assert tab.sizes.shape == shape[1:]
    assert_shows(tab, Run(data=samples))
    assert tab.screen("scene")["clean"] is None
    for tab.view, sign in {
        "sense": "one for every",
        "slow-motion": "sample 13",
        "cube": "no scene",
    }.items():
        tab.settle().sees(sign)
        assert "Not drawn" not in tab.words


def assert_shows(tab, run):
    run.advance(12)
    assert tab.go_to(12).captions[1:] == [
        f"NRMSE {run.score()[n]:.3f}" for n in ("nrmse", "recovery")
    ]
    assert "Not drawn" not in tab.words


def test_an_upload_stays_with_its_browser_until_it_expires(open_tab, tab, monkeypatch):
    tab.upload(envi())
    link, token, error = tab.go_to(5).link, tab.belongings.token, tab.readings.scores["nrmse"]
    tab.close()
    again, stranger = open_tab(query=link, token=token), open_tab(query=link)
    assert (again.notice, again.readings.scores["nrmse"]) == ("", error)
    assert (stranger.settings.source, stranger.sources.files) == ("indian-pines", {})

    # The very same link, on another file of that name, shares nothing that was computed.
    other = open_tab(Settings(source="synthetic", sensing=False, n_held_out=4))
    other.upload(envi() | {"scene.img": VALUES[::-1].astype("<f8").tobytes()})
    assert other.go_to(5).link == link
    assert other.readings.scores["nrmse"] != error

    again.belongings.expire()
    assert tab.uploaded.paths[0].exists()
    monkeypatch.setattr(belongings, "KEPT_SECONDS", 0)
    again.close()
    other.wait_for(lambda: not tab.uploaded.paths[0].parents[1].exists())
    assert "open your file again" in open_tab(query=link, token=token).notice


def test_only_the_latest_uploads_are_kept(tab):
    paths = []
    for number in range(belongings.MOST_UPLOADS + 1):
        tab.upload(envi(f"scene{number}"))
        paths.append(tab.uploaded.paths[0])
    assert [path.exists() for path in paths] == [False] + [True] * belongings.MOST_UPLOADS


@pytest.mark.parametrize(
    ("announced", "cause"),
    [
        ([["a.npy", 600], ["b.npy", 600]], "above the limit"),
        ([["../a.npy", 1]], "plain name"),
        ([["/a.npy", 1]], "plain name"),
        ([["..\\a.npy", 1]], "plain name"),
        ([["..", 1]], "plain name"),
        ([["a.npy", -1]], "size"),
        ([["a.npy", 1], ["a.npy", 1]], "cannot be stored"),
        ([["a" * 500, 1]], "cannot be stored"),
        ([[f"{n}", 1] for n in range(1025)], "1 to 1,024 files"),
        ("a.npy", "1 to 1,024 files"),
    ],
)
def test_a_bad_announcement_is_refused_before_any_data(announced, cause):
    with pytest.raises(ValueError, match=cause):
        Upload(announced, 1000)


def test_more_data_than_announced_is_refused_and_deleted():
    upload = Upload([["a.npy", 10]], 1000)
    with pytest.raises(ValueError, match="more than it announced"):
        upload.add(0, bytes(11))
    assert not upload.paths[0].parent.exists()
