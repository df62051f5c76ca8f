import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
import spectral
from click.testing import CliRunner
from scipy.io import savemat

from omdl_app.cli import COMMANDS, main
from omdl_core import OMDL, Cube, Run, Settings, load_model, nrmse, open_cube, save_cube

SAMPLE = Path(__file__).parents[2] / "data" / "indian_pines_sample.hdr"


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def omdl(*words, code=0):
    result = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.output


def assert_same_model(path, dictionaries):
    for ours, theirs in zip(load_model(path).dictionaries_, dictionaries, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-9)


@pytest.mark.parametrize("source", ["synthetic", "indian-pines", SAMPLE])
def test_a_resumed_run_equals_an_unbroken_one(source):
    settings = ("--seed", 3, "--sparsity", 3, "--forgetting", 0.95)
    omdl("learn", source, "--samples", 300, "--out", "whole.npz", *settings)
    omdl("learn", source, "--samples", 130, "--out", "parts.npz", *settings)
    said = omdl("learn", source, "--samples", 170, "--out", "parts.npz", "--resume", "parts.npz")
    assert "holds 300 samples" in said
    assert_same_model("parts.npz", load_model("whole.npz").dictionaries_)


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.parametrize("checkpoint", ["m.npz", "m.checkpoint.npz"])
def test_a_run_that_is_stopped_or_killed_resumes_exactly(stop, checkpoint):
    if beside := checkpoint != "m.npz":
        omdl("learn", "synthetic", "--samples", 1, "--out", "m.npz")
    words = ["-m", "omdl_app", "learn", "indian-pines", "--samples", "1e8", "--out", "m.npz"]
    with subprocess.Popen([sys.executable, *words], stderr=subprocess.PIPE, text=True) as process:
        try:
            deadline = time.monotonic() + 300
            while not Path(checkpoint).exists() and time.monotonic() < deadline:
                time.sleep(0.05)
        finally:
            process.send_signal(stop)
        told = f"--resume {checkpoint}" in process.stderr.read()
    assert told == (beside or stop == signal.SIGINT)
    assert (load_model("m.npz").n_samples_seen_ == 1) == beside
    total = load_model(checkpoint).n_samples_seen_ + 50
    omdl("learn", "indian-pines", "--samples", 50, "--out", "m.npz", "--resume", checkpoint)
    unbroken = Run(Settings(sensing=False, score_every=0)).advance(total)
    assert_same_model("m.npz", unbroken.dictionaries)
    assert os.listdir() == ["m.npz"]


@pytest.mark.parametrize(
    "write",
    [
        lambda path: np.savez(path, cube=np.ones((3, 3, 3))),
        lambda path: Run(Settings(source="synthetic", sensing=False)).save(path),
    ],
    ids=["a cube", "a whole run"],
)
@pytest.mark.parametrize("name", ["m.npz", "m.checkpoint.npz"])
def test_learn_replaces_only_its_own_models_unless_forced(write, name):
    learn = ("learn", "synthetic", "--out", "m.npz", "--samples")
    Path("m.npz").touch()
    omdl(*learn, 1)
    omdl(*learn, 2)
    write(name)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert "--force" in omdl(*learn, 3, code=1)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
    omdl(*learn, 3, "--force")
    assert (os.listdir(), load_model("m.npz").n_samples_seen_) == (["m.npz"], 3)


def test_names_numbers_and_paths_are_read_as_people_type_them(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    np.save("scene.npy", np.random.default_rng(0).random((5, 20, 30)))
    said = omdl("learn", "~/scene.npy", "--axes", "BYX", "--samples", "1e1", "--out", "~/m.npz")
    assert "20 rows × 30 columns" in said
    assert "20 rows × 30 columns" in omdl(
        "learn", "~/scene.npy", "--samples=1", "--resume=~/m.npz", "--out=m.npz"
    )
    assert load_model("~/m.npz").n_samples_seen_ == 11
    assert "Indian Pines" in omdl("learn", "Indian-Pines", "--samples", 1, "--out", "m.npz")


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_prints_on_a_windows_console(command):
    result = CliRunner(charset="cp1252").invoke(main, [*command.split(), "--help"])
    assert (result.exit_code, "?" in result.output) == (0, False)
    assert "lambda" in result.output or command != "learn"


def test_a_model_with_a_large_path_budget_resumes():
    X = np.random.default_rng(0).random((2, 4, 4))
    OMDL(4, 2, max_paths=500).fit(X).save("m.npz")
    omdl("learn", "synthetic", "--samples", 1, "--out", "m.npz", "--resume", "m.npz")
    assert load_model("m.npz").max_paths == 500


def test_resuming_on_other_bands_warns():
    omdl("learn", SAMPLE, "--samples", 2, "--out", "m.npz")
    cube = open_cube(SAMPLE)
    save_cube(Cube(cube[:, :, ::-1], cube.wavelengths[::-1]), "reversed.hdr")
    resume = ("--samples", 1, "--resume", "m.npz", "--out", "n.npz")
    assert "Warning" not in omdl("learn", SAMPLE, *resume)
    assert re.search("Warning.*revers", omdl("learn", "reversed.hdr", *resume))


def test_a_model_from_the_library_resumes_with_its_own_sizes():
    OMDL(n_atoms=(5, 6), sparsity=2).fit(np.random.default_rng(0).random((9, 4, 7))).save("m.npz")
    omdl("learn", "synthetic", "--samples", 3, "--out", "n.npz", "--resume", "m.npz")
    model = load_model("n.npz")
    assert (model.n_samples_seen_, model.dictionaries_[1].shape) == (12, (7, 6))


def round_trip(path):
    omdl("learn", path, "--samples", 400, "--out", "m.npz")
    omdl("reconstruct", path, "--model", "m.npz", "--out", "out.hdr")
    image = spectral.open_image("out.hdr")
    return image, nrmse(np.asarray(open_cube(path))[None], image.open_memmap()[None])


def test_a_reconstruction_is_read_back_by_spectral():
    image, error = round_trip(SAMPLE)
    assert 0 < error < 0.05
    assert image.bands.centers == pytest.approx(open_cube(SAMPLE).wavelengths)


@pytest.mark.skipif("OMDL_SAMPLE_FILES" not in os.environ, reason="OMDL_SAMPLE_FILES is not set")
def test_salinas_a():
    path = Path(os.environ["OMDL_SAMPLE_FILES"], "real", "mat", "SalinasA_corrected.mat")
    assert round_trip(path)[1] < 0.08


def test_the_variable_can_be_chosen():
    cubes = np.random.default_rng(0).random((2, 12, 12, 5))
    savemat("two.mat", {"morning": cubes[0], "evening": cubes[1]})
    said = omdl("learn", "two.mat", "--out", "m.npz", code=1)
    assert "morning" in said
    assert "evening" in said
    omdl("learn", "two.mat", "--variable", "evening", "--samples", 5, "--out", "m.npz")
    omdl("reconstruct", "two.mat", "--variable", "evening", "--model", "m.npz", "--out", "o.hdr")
    assert open_cube("o.hdr").shape == (12, 12, 5)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("learn nowhere.hdr --out m.npz", "does not exist"),
        ("learn synthetic --out m.npz --sparsity 9", "sparsity is 9"),
        ("learn synthetic --out m.npz --forgetting high", "forgetting must be"),
        ("learn synthetic --out no/m.npz", "folder no does not exist"),
        ("learn synthetic --out m.npz --resume s.npz --n-atoms 12", "these settings need"),
        ("learn indian_pines_sample.hdr --out indian_pines_sample.img", "overwrite the input"),
        (
            "learn indian_pines_sample.hdr --out indian_pines_sample.hdr --force",
            "overwrite the input",
        ),
        ("learn synthetic --out m.npz --samples -1", "--samples must be"),
        ("reconstruct indian-pines --model indian_pines_sample.hdr --out o.hdr", "cannot load"),
        ("serve nowhere.hdr --no-browser", "does not exist"),
    ],
)
def test_bad_input_ends_in_one_line_and_writes_nothing(words, cause):
    for suffix in (".hdr", ".img"):
        shutil.copy(SAMPLE.with_suffix(suffix), ".")
    omdl("learn", "synthetic", "--samples", 1, "--out", "s.npz")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert cause in omdl(*words.split(), code=1)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_port_in_use_is_explained():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port} is already in use" in omdl("serve", "--port", port, code=1)


@pytest.mark.parametrize(
    ("words", "warns"),
    [
        ("--address 0.0.0.0", True),
        ("--address classroom", True),
        ("--address 0.0.0.0 --password-file password", False),
        ("--address ::1", False),
        ("--address LocalHost", False),
    ],
)
def test_serving_beyond_this_computer_with_no_password_warns(words, warns, monkeypatch):
    Path("password").write_text("chalk")
    stand_ins = {name: Mock() for name in ("_listen", "_run", "shared_service")}
    for name, stand_in in stand_ins.items():
        monkeypatch.setattr(f"omdl_app.cli.serve.{name}", stand_in)
    assert ("Warning: anyone" in omdl("serve", "--jobs", 3, *words.split())) == warns
    assert stand_ins["shared_service"]().jobs == 3


def test_an_empty_password_is_refused():
    Path("password").write_text(" \nchalk")
    assert "first line, which is empty" in omdl("serve", "--password-file", "password", code=1)
