import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

from omdl_app.cli.restore import restore as command
from omdl_core import Cube, indian_pines, open_cube, restore, save_cube
from omdl_core.experiments.restoring import write_restoration
from omdl_core.restoration.damage import damage


def run(*arguments):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)


def saved_scene(path, rows, columns, **kinds):
    scene = indian_pines()[:, :, 10:100:6]
    scene = np.pad(scene, [(0, rows), (0, columns), (0, 0)], "symmetric")[:rows, :columns]
    save_cube(Cube(damage(scene, noise=300, **kinds), np.linspace(400, 1100, 15)), path)
    return path


@pytest.fixture
def small(tmp_path):
    return saved_scene(tmp_path / "scene.hdr", 30, 30, missing_values=0.02, spikes=0.01)


def test_it_writes_what_the_library_returns_and_says_what_it_did(small, tmp_path):
    out, removed = tmp_path / "out.tif", tmp_path / "removed.hdr"
    said = run(small, "--out", out, "--residual", removed, "--outliers").output
    with open_cube(small) as scene, open_cube(out) as result, open_cube(removed) as residual:
        assert_allclose(result[...], restore(scene, outliers=True)[...], rtol=1e-6)
        assert_allclose(result.wavelengths, scene.wavelengths)
        assert_allclose(residual[...], scene[...] - result[...], atol=1e-2)
        assert f"Filled {np.isnan(scene[...]).sum()} missing values, replaced " in said
    assert all(word in said for word in ("Noise: sigma", "Noisiest bands", " nm)", "Rank "))


def test_too_high_a_noise_is_shown_up_and_the_options_are_recorded(small, tmp_path):
    out, page = tmp_path / "out.hdr", tmp_path / "report.html"
    said = run(small, "--out", out, "--outliers", "--report", page).output
    assert "shows no structure" in said
    assert "No negative values" in said
    said = run(small, "--out", out, "--noise", "3000", "--report", page).output
    assert "has structure in" in said
    assert page.read_text().count("<img") == 3 * min(page.read_text().count("<td>has structure"), 8)
    assert "restore, noise 3000, outliers off" in out.read_text()
    page.write_text("notes")
    with pytest.raises(ValueError, match="--force"):
        run(small, "--out", out, "--report", page)


def test_negative_values_are_counted(tmp_path):
    counts = np.random.default_rng(0).poisson(
        np.linspace(0, 1, 24).reshape(24, 1, 1) ** 4, (24, 24, 20)
    )
    save_cube(Cube(counts), path := tmp_path / "counts.hdr")
    said = run(path, "--out", tmp_path / "out.hdr").output
    assert f"appeared: {(open_cube(tmp_path / 'out.hdr')[...] < 0).sum():,}. The cube had 0" in said


def test_a_stated_noise_and_the_readers_options_are_passed_on(small, tmp_path):
    said = run(small, "--out", tmp_path / "out.hdr", "--noise", "2.5e2", "--bad-bands", "3").output
    assert "sigma 250 in the median band, as stated" in said
    with open_cube(small) as scene, open_cube(tmp_path / "out.hdr") as result:
        assert_array_equal(result[..., 3], scene[..., 3])
    assert run(small, "--out", tmp_path / "out.hdr", "--noise", "loud").exit_code == 2


@pytest.mark.parametrize("option", ["--out", "--residual"])
def test_other_peoples_files_and_the_input_are_safe(small, tmp_path, option):
    (theirs := tmp_path / "theirs.tif").write_text("notes")
    paths = {"--out": tmp_path / "a.hdr", "--residual": tmp_path / "b.hdr"}

    def attempt(path, *more):
        return run(small, *sum((paths | {option: path}).items(), ()), *more)

    with pytest.raises(ValueError, match="--force"):
        attempt(theirs)
    with pytest.raises(ValueError, match="overwrite the input"):
        attempt(small, "--force")
    with pytest.raises(ValueError, match="would both be written"):
        attempt(tmp_path / ("b" if option == "--out" else "a"))
    assert {file.name for file in tmp_path.iterdir()} == {"scene.hdr", "scene.img", "theirs.tif"}
    assert attempt(theirs, "--force").exit_code == attempt(theirs).exit_code == 0


@pytest.mark.slow
def test_the_workers_do_not_change_the_result_and_must_see_the_same_file(tmp_path):
    distributed = pytest.importorskip("distributed")
    path = saved_scene(tmp_path / "scene.hdr", 180, 180, missing_lines=0.02)
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        address, written = cluster.scheduler_address, set()
        for where in (("--jobs", 1), ("--jobs", 2), ("--scheduler", address)):
            said = run(path, "--out", tmp_path / "out.hdr", *where).output
            written.add((said, (tmp_path / "out.img").read_bytes()))
        assert len(written) == 1
        assert f"Filled {np.isnan(open_cube(path)[...]).sum():,} missing" in said

        def edit_before_the_tiles(share, stage):
            if stage == "Restoring tiles":
                with path.with_suffix(".img").open("r+b") as data:
                    data.write(np.float32(1).tobytes())

        with open_cube(path) as cube, pytest.raises(ValueError, match="copy of the file differs"):
            write_restoration(
                cube, tmp_path / "new.hdr", scheduler=address, progress=edit_before_the_tiles
            )
    assert not list(tmp_path.glob("*new*"))


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_leaves_nothing(tmp_path, number):
    path = saved_scene(tmp_path / "scene.hdr", 500, 500)
    words = ["restore", path, "--out", tmp_path / "a.hdr", "--residual", tmp_path / "b.tif"]
    with subprocess.Popen(
        [sys.executable, "-m", "omdl_app", *words, "--jobs", "2"],
        stderr=subprocess.PIPE,
        # A shell's background jobs inherit an ignored Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            deadline = time.monotonic() + 200
            while len(list(tmp_path.glob(".omdl-*/drafts/*"))) < 2:
                assert process.poll() is None
                assert time.monotonic() < deadline
                time.sleep(0.05)
            process.send_signal(number)
            assert b"Nothing was written" in process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 130
    assert {file.name for file in tmp_path.iterdir()} == {"scene.hdr", "scene.img"}
