import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.io import savemat

from omdl_core import load_model

SAMPLE = Path(__file__).parents[2] / "data" / "indian_pines_sample"
NAME = "=<img src=x onerror=alert(1)>'"


def upload(visitor, label, files):
    payloads = [
        {"name": name, "mimeType": "application/octet-stream", "buffer": content}
        for name, content in files.items()
    ]
    visitor.page.get_by_label(label).set_input_files(payloads)


def download(visitor, what):
    with visitor.page.expect_download() as started:
        visitor.press(f"Download {what}")
    return Path(started.value.path()).read_bytes()


def test_upload_learn_download_and_carry_on(server, visitor):
    visitor.open(server.url).view("Files")
    files = {NAME + end: SAMPLE.with_suffix(end).read_bytes() for end in (".hdr", ".img")}
    upload(visitor, "Cube files", {f"{NAME}.hdr": files[f"{NAME}.hdr"]})
    visitor.sees(re.compile("Not opened: .*data file"))
    upload(visitor, "Cube files", files)
    visitor.sees(f"{NAME}.hdr is open: 24 × 20 pixels, 200 bands")
    visitor.play(100)
    count, model = visitor.count, download(visitor, "model")
    assert load_model(io.BytesIO(model)).n_samples_seen_ == count
    assert pd.read_csv(io.BytesIO(download(visitor, "curves")))["nrmse"].iloc[-1] < 0.06
    assert download(visitor, "reconstruction").startswith(b"PK")
    assert f"run.advance({count})".encode() in download(visitor, "script")

    visitor.press("Reset")
    visitor.until(lambda: visitor.count == 0)
    upload(visitor, "Model file", {"model.npz": model[:500]})
    visitor.sees("cannot load model.npz")
    upload(visitor, "Model file", {"model.npz": model})
    visitor.until(lambda: visitor.count == count)

    assert list(server.temporary.glob("omdl-upload-*/*.img"))
    visitor.page.goto("about:blank")
    visitor.until(lambda: not list(server.temporary.glob("omdl-upload-*")))


def test_an_ambiguous_file_lets_the_user_choose(server, visitor):
    # Large enough to travel in several pieces.
    file, cubes = io.BytesIO(), np.random.default_rng(0).random((2, 200, 200, 16))
    savemat(file, {"morning": cubes[0], "evening": cubes[1]})
    visitor.open(server.url).view("Files")
    upload(visitor, "Cube files", {"two.mat": file.getvalue()})
    visitor.choose("Which array", "evening")
    visitor.page.get_by_role("button", name="Open", exact=True).click()
    visitor.sees("variable evening")


def test_the_cube_slow_motion_and_sensing_views(server, visitor):
    visitor.open(server.url).play(30)
    visitor.view("Cube")
    visitor.sees("Spectra at row 72, column 72")
    visitor.sees("PSNR")
    spectra = visitor.drawn("lines: value")
    visitor.page.locator("canvas").filter(visible=True).first.click(force=True)
    visitor.until(lambda: visitor.drawn("lines: value") != spectra)

    visitor.view("Slow motion")
    count = visitor.count
    visitor.press("Step")
    visitor.sees(f"Sample {count + 1} was just learned")

    visitor.view("Sensing")
    visitor.sees("one for every 14.8 values")
    visitor.page.get_by_label("Race").click()
    visitor.sees(re.compile(r"^energy 0\.0"))
    visitor.until(lambda: "null" not in visitor.drawn("image: energy"))


def test_a_sweep_fills_in_and_a_click_loads_its_settings(server, visitor):
    visitor.open(f"{server.url}?source=synthetic&sensing=off").view("Explore")
    visitor.page.get_by_label("Samples a run").fill("100000")
    visitor.press("Start sweep")
    visitor.sees("of 75 runs")
    visitor.press("Cancel")
    visitor.sees("cancelled")
    visitor.page.get_by_label("Samples a run").fill("20")
    visitor.press("Start sweep")
    visitor.sees("75 of 75 runs, done")
    visitor.click_point("result")
    visitor.sees("These settings came from the sweep")
    visitor.sees("· S 2 ·")


def test_a_point_of_a_stored_study_opens_as_a_live_run(server, visitor):
    visitor.open(server.url).view("Paper")
    visitor.sees("Verdicts")
    visitor.click_point("score", 5)
    visitor.sees("as in the study")
    visitor.sees("synthetic · 10 × 10 × 10")
    visitor.sees("measurements: sensing is off")
