"""The Restore view, with no browser."""

import io
import shlex
import threading
import zipfile

import numpy as np
import pytest
import rasterio
from click.testing import CliRunner

from omdl_app.cli import main
from omdl_app.files.sources import OpenFile
from omdl_app.views import restore_jobs
from omdl_app.views.restore import RestoreView, _bars
from omdl_app.views.restore_jobs import (
    Request,
    restore_command,
    start_download,
    start_restoring,
    window_size,
)
from omdl_app.widgets.swipe import Swipe
from omdl_app.widgets.text import Text
from omdl_core import Cube, Settings, indian_pines, open_cube, restore

GRID = rasterio.Affine(20, 0, 500_000, 0, -20, 4_400_000)


@pytest.fixture(scope="module")
def scene():
    return indian_pines()[20:60, 20:56, 10:90:5]


@pytest.fixture
def mapped(scene, tmp_path):
    rows, columns, bands = scene.shape
    profile = {"height": rows, "width": columns, "count": bands, "dtype": "float32"}
    with rasterio.open(tmp_path / "a.tif", "w", crs="EPSG:32616", transform=GRID, **profile) as out:
        out.write(scene.transpose(2, 0, 1).astype("float32"))
    return tmp_path / "a.tif"


def finished(tab, task):
    tab.wait_for(lambda: task.finished)
    return task


def says(view, words):
    view.tick()
    return any(words in each.text for each in view.layout.select(Text))


@pytest.mark.parametrize("kinds", [{}, {"gaps": True}, {"stripes": True, "spikes": True}])
def test_restoration_beats_pca_which_beats_the_damage(open_tab, scene, kinds):
    request = Request(Cube(scene), noise=0.05, outliers="spikes" in kinds, **kinds)
    outcome = finished(open_tab(), start_restoring(request)).result
    assert outcome.psnr["restored"] > outcome.psnr["PCA"] > outcome.psnr["damaged"] + 3
    errors = ((outcome.pictures["restored"] - scene) ** 2).mean(axis=(0, 1))
    assert outcome.psnr["restored"] == pytest.approx(
        np.mean(10 * np.log10(scene.max() ** 2 / errors))
    )
    if not kinds:
        assert outcome.psnr["damaged"] == pytest.approx(-20 * np.log10(0.05), abs=0.2)


def test_a_cube_as_it_is_gets_the_librarys_result_and_no_score(open_tab, scene):
    noisy = scene.copy()
    noisy[..., 7] += np.random.default_rng(0).normal(0, 400, scene.shape[:2])
    cube = Cube(noisy, good_bands=np.arange(scene.shape[2]) != 2)
    outcome = finished(open_tab(), start_restoring(Request(cube))).result
    np.testing.assert_allclose(outcome.restored[...], restore(cube)[...])
    assert outcome.psnr == {}
    assert outcome.noisiest_band() == 6


@pytest.mark.parametrize("name", ["restored.tif", "restored.hdr"])
@pytest.mark.parametrize("side", [24, 64])
def test_the_whole_scene_is_downloaded_with_its_map(open_tab, mapped, monkeypatch, name, side):
    monkeypatch.setattr(restore_jobs, "MOST_PIXELS", side**2)
    tab, cube = open_tab(), open_cube(mapped)
    outcome = finished(tab, start_restoring(Request(cube))).result
    saved_as, content = finished(tab, start_download(outcome, name)).result
    if saved_as.endswith(".zip"):
        zipfile.ZipFile(io.BytesIO(content)).extractall(mapped.parent)
    else:
        mapped.with_name(saved_as).write_bytes(content)
    with rasterio.open(mapped.with_name(name.replace(".hdr", ".img"))) as file:
        assert (file.shape, file.crs.to_epsg()) == ((40, 36), 32616)
        assert file.xy(0, 0) == rasterio.transform.xy(GRID, 0, 0)
        np.testing.assert_allclose(file.read().transpose(1, 2, 0), restore(cube)[...], rtol=1e-6)


@pytest.mark.parametrize(
    ("shape", "size"),
    [
        ((145, 145, 200), (145, 145)),
        ((2000, 700, 224), (149, 149)),
        ((10, 9000, 100), (10, 5000)),
        ((9000, 10, 100), (5000, 10)),
        ((600, 600, 4), (256, 256)),
    ],
)
def test_a_large_scene_gets_a_window(shape, size):
    assert window_size(Cube(np.broadcast_to(np.float32(1), shape))) == size


def test_the_command_shown_restores_the_file_as_the_page_read_it(scene, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save(path := tmp_path / "-it's $(mine).npy", scene.transpose(2, 0, 1))
    file = OpenFile.read(path, {"axes": "byx", "nodata": -9999, "bad_bands": (0, 1, 5)})
    done = CliRunner().invoke(main, shlex.split(restore_command(file, outliers=False))[1:])
    assert done.exit_code == 0, done.output
    np.testing.assert_allclose(open_cube("restored.tif")[...], restore(file.cube)[...], rtol=1e-5)


@pytest.mark.parametrize("ending", ["cancel", "close", "another source"])
def test_the_work_ends_when_it_is_no_longer_wanted(open_tab, scene, monkeypatch, ending):
    began, ended = threading.Event(), threading.Event()

    def endless(self, cube, progress):
        began.set()
        try:
            for _ in range(6000):
                progress(0.5, "Toiling")
                ended.wait(0.01)
        finally:
            ended.set()

    monkeypatch.setattr(restore_jobs.Restorer, "fit_transform", endless)
    tab = open_tab(served=OpenFile(Cube(scene)))
    view = RestoreView(tab)
    view.start()
    assert began.wait(30)
    tab.wait_for(lambda: says(view, "Toiling…"))
    endings = {
        "cancel": view.cancel,
        "close": tab.close,
        "another source": lambda: tab.request(source="synthetic"),
    }
    endings[ending]()
    assert ended.wait(5)
    assert tab.restored is None


def test_a_result_goes_with_the_damage_that_it_was_for(open_tab, scene):
    tab = open_tab(Settings(), OpenFile(Cube(scene)))
    view = RestoreView(tab)
    swipe = view.layout.select(Swipe)[0]
    tab.wait_for(lambda: view.tick() or swipe.pictures)
    assert swipe.pictures["labels"] == ["As it is"]

    view._noise.value = 0.1
    view.start()
    tab.wait_for(lambda: says(view, "Restored."))
    assert swipe.pictures["labels"] == ["Damaged", "Restored"]
    assert tab.restored["damaged"] == pytest.approx(20, abs=0.2)

    view._kinds["gaps"].value = True
    tab.wait_for(lambda: view.tick() or swipe.pictures["labels"] == ["Truth", "Damaged"])
    assert tab.restored is None


def test_a_flag_is_named_on_the_page_and_not_in_the_terminal(open_tab, scene, recwarn):
    odd = scene.copy()
    odd[3, 3, 3] = -1e20
    tab = open_tab(Settings(), OpenFile(Cube(odd, good_bands=np.arange(16) != 2)))
    view = RestoreView(tab)
    view.start()
    tab.wait_for(lambda: says(view, "Restored."))
    assert says(view, "holds -1e+20")
    assert says(view, "No negative values appeared")
    assert not [each for each in recwarn if "1e+20" in str(each.message)]


def test_pca_that_keeps_every_spectrum_is_called_a_gap_filler(open_tab, scene):
    outcome = finished(open_tab(), start_restoring(Request(Cube(scene), gaps=True))).result
    assert "Gap filler" in [bar[0] for bar in _bars(outcome)]


def test_an_empty_window_is_named(open_tab, monkeypatch):
    monkeypatch.setattr(restore_jobs, "MOST_PIXELS", 100)
    values = np.ones((40, 40, 3))
    values[:12, :12] = np.nan
    task = finished(open_tab(), start_restoring(Request(Cube(values))))
    assert "holds no data" in task.failure
