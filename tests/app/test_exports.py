"""Downloads end on the figures on screen, and carry on in another tab or in Python."""

import io
import runpy
import zipfile
from contextlib import chdir, redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import spectral
from pandas.testing import assert_frame_equal
from PIL import Image

from omdl_app.files.sources import OpenFile
from omdl_core import Cube, Run, Settings, indian_pines, load_run, nrmse, open_cube
from omdl_core.experiments import run_input

SAMPLE = Path(__file__).parents[2] / "data" / "indian_pines_sample"
RELEASES = Path(__file__).parents[1] / "releases"
AWKWARD = '=1+1 \'""" <img src=x onerror=alert(1)> λ{}'
SMALL = Settings(source="synthetic", shape=5, n_atoms=6, sparsity=2, n_held_out=8)
VALUES = np.array(indian_pines()[:30, :26, :12])


def sample_files(stem):
    return {stem + end: SAMPLE.with_suffix(end).read_bytes() for end in (".img", ".hdr")}


def saved(write, *arguments):
    write(file := io.BytesIO(), *arguments)
    return file.getvalue()


@pytest.fixture
def check_downloads(tmp_path):
    """The script, run beside these files, prints the curves, which end on the screen's figures."""

    def check(tab, files=()):
        for name, content in {**dict(files), "script.py": tab.download("script.py")}.items():
            (tmp_path / name).write_bytes(content)
        with chdir(tmp_path), redirect_stdout(io.StringIO()) as printed:
            run = runpy.run_path("script.py")["run"]
        curves = pd.read_csv(io.BytesIO(tab.download("curves.csv")))
        assert_frame_equal(pd.read_csv(io.StringIO(printed.getvalue())), curves)
        last = curves.iloc[-1]
        assert (last["samples"], f"{last['nrmse']:.3g}") == (tab.at, tab.legend["learned"])
        return run

    return check


def test_the_script_repeats_a_run_with_its_changes_on_an_awkward_name(
    open_tab, check_downloads, tmp_path
):
    tab = open_tab(SMALL.replace(measurement_snr=30))
    tab.upload(files := sample_files(AWKWARD))
    tab.go_to(30).request(sparsity=3, target="energy")
    tab.request(measurement_snr=float("inf"))
    tab.go_to(60).request(forgetting=0.5)
    assert check_downloads(tab.go_to(43), files).settings.forgetting == 0.99
    assert b"=" not in tab.download("curves.csv")
    for name in ("script.py", "model.npz", "run.npz"):
        content = tab.download(name)
        if name != "script.py":
            content = b"".join(each.tobytes() for each in np.load(io.BytesIO(content)).values())
        assert b"omdl-upload" not in content.replace(b"\0", b"")

    zipfile.ZipFile(io.BytesIO(tab.download("reconstruction.zip"))).extractall(tmp_path)
    rebuilt = spectral.open_image(str(tmp_path / "reconstruction.hdr")).open_memmap()
    assert 0 < nrmse(np.asarray(open_cube(SAMPLE.with_suffix(".hdr")))[None], rebuilt[None]) < 0.06


def test_the_script_reads_one_image_a_band(open_tab, check_downloads):
    images = (Image.fromarray(VALUES[..., n].astype(np.uint16)) for n in range(4))
    files = {f"scene_{n}.png": saved(image.save, "png") for n, image in enumerate(images)}
    (tab := open_tab(SMALL)).upload(files)
    check_downloads(tab.go_to(13), files)


def test_the_script_reads_the_file_as_the_page_did_also_after_a_load_and_a_reset(
    open_tab, check_downloads, tmp_path
):
    values = VALUES.copy()
    values[:3, :3] = -7
    np.save(tmp_path / "a.npy", values.transpose(2, 0, 1))
    served = OpenFile.read(tmp_path / "a.npy", {"axes": "byx", "nodata": -7, "bad_bands": (1, 2)})
    first, second = open_tab(Settings(sensing=False), served).go_to(23), open_tab(SMALL)
    assert check_downloads(first).snapshot().sizes.shape[2] == 10
    second.upload(files := {"run.npz": first.download("run.npz")})
    check_downloads(second.go_to(31), files)
    second.reset()
    (tmp_path / "run.npz").unlink()
    assert check_downloads(second.go_to(23)).score() == first.readings.scores


def test_a_downloaded_model_carries_on_as_if_unbroken(open_tab, check_downloads):
    settings, tab = SMALL.replace(seed=5, forgetting=0.95), open_tab(SMALL)
    tab.upload(files := {"m.npz": open_tab(settings, query="at=30").download("model.npz")})
    assert (tab.at, tab.board.transport.time.spec["low"]) == (30, 30)
    run = check_downloads(tab.go_to(77), files)
    unbroken = Run(settings).advance(77)
    assert all(map(np.array_equal, run.snapshot().dictionaries, unbroken.dictionaries))


def test_a_model_on_other_bands_warns_on_the_page(open_tab):
    cube = open_cube(SAMPLE.with_suffix(".hdr"))
    model = open_tab(Settings(sensing=False), OpenFile(cube), query="at=2").download("model.npz")
    other = OpenFile(Cube(cube[:, :, ::-1], cube.wavelengths[::-1], name="other"))
    (tab := open_tab(Settings(sensing=False), other)).upload({"m.npz": model})
    tab.sees("revers")


@pytest.mark.parametrize("source", ["indian-pines", "synthetic", "an upload"])
def test_a_downloaded_run_goes_on_and_back_in_another_tab(open_tab, check_downloads, source):
    first = open_tab(Settings(source=source.replace("an upload", "synthetic"), n_held_out=4))
    if source == "an upload":
        first.upload(sample_files("scene"))
    first.go_to(25).request(sparsity=3)
    files, second = {"run.npz": first.go_to(30).download("run.npz")}, open_tab(SMALL)
    assert f"run.npz is loaded, on {first.settings.source}." in second.upload(files)
    assert second.download("curves.csv") == first.download("curves.csv")
    for at in (30, 11):
        for tab in (first, second):
            tab.go_to(at).request(forgetting=0.9)
            tab.go_to(at + 12)
        assert check_downloads(second, files).score() == first.readings.scores
    assert open_tab(query=second.link, token=second.belongings.token).timeline == second.timeline
    assert "open your file again" in open_tab(query=second.link).notice


def test_a_released_run_goes_back_no_further_than_where_it_was_saved(open_tab, check_downloads):
    path, tab = RELEASES / "0.2.0" / "run.npz", open_tab(SMALL)
    tab.upload(files := {"run.npz": path.read_bytes()})
    assert tab.go_to(0).at == load_run(path).n_samples > 0
    tab.request(forgetting=0.7)
    check_downloads(tab.go_to(tab.at + 9), files)


def test_a_run_on_a_users_array_is_not_called_indian_pines(open_tab):
    run, tab = Run(Settings(sensing=False), cube=Cube(VALUES, name="mine")), open_tab(SMALL)
    assert "is loaded, on mine" in tab.upload({"run.npz": saved(run.save)})
    tab.reset()
    assert tab.readings.scores == run.score()


def test_a_path_in_a_run_is_never_followed(open_tab, monkeypatch):
    monkeypatch.setattr(run_input, "MOST_HELD_VALUES", 0)
    run = Run(Settings(source=SAMPLE.with_suffix(".hdr"), sensing=False))
    files, tab = {"run.npz": saved(run.save)}, open_tab(SMALL)
    assert "learned from indian_pines_sample.hdr. Open that first" in tab.upload(files)
    assert tab.settings == SMALL
    tab.upload(sample_files("renamed"))
    assert "is loaded, on renamed.hdr" in tab.upload(files)


def test_a_run_on_a_large_served_scene_holds_no_path(open_tab, tmp_path):
    shape = (run_input.MOST_HELD_VALUES // 4000 + 1, 1000, 4)
    values = np.lib.format.open_memmap(tmp_path / "big.npy", "w+", np.uint8, shape)
    values[:] = np.random.default_rng(0).integers(1, 200, shape[1:], np.uint8)
    values.flush()
    tab = open_tab(Settings(sensing=False), OpenFile.read(tmp_path / "big.npy", {}))
    arrays = np.load(io.BytesIO(tab.download("run.npz"))).values()
    content = b"".join(each.tobytes() for each in arrays).replace(b"\0", b"")
    assert (b"big.npy" in content, tmp_path.name.encode() in content) == (True, False)


def test_a_run_that_is_damaged_or_cannot_be_shown_is_refused_and_changes_nothing(open_tab):
    (tab := open_tab(SMALL)).upload(sample_files("scene"))
    place, unscored = tab.place, Run(Settings(sensing=False, score_every=0), cube=Cube(VALUES))
    assert "Not loaded: score_every" in tab.upload({"run.npz": saved(unscored.save)})
    words = tab.upload({"run.npz": tab.download("run.npz")[:900]})
    assert "cannot read run.npz: the archive is cut short" in words
    assert tab.place == place
    assert tab.sources.file(tab.settings).path.exists()
