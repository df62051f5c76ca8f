import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.io import savemat

from omdl_core import load_model

SAMPLE = Path(__file__).parents[2] / "data" / "indian_pines_sample"
NAME = "=<img src=x onerror=alert(1)>'"


def drop(visitor, label, path):
    box = visitor.page.get_by_label(label).bounding_box()
    link = visitor.page.context.new_cdp_session(visitor.page)
    dragged = {"items": [], "files": [str(path)], "dragOperationsMask": 1}
    for kind in ("dragEnter", "dragOver", "drop"):
        place = {"x": box["x"] + 30, "y": box["y"] + 20}
        link.send("Input.dispatchDragEvent", {"type": kind, "data": dragged} | place)


def test_upload_learn_download_and_carry_on_in_another_browser(server, visitor, visit):
    visitor.open(f"{server.url}?source=synthetic").press("Open your cube")
    files = {NAME + end: SAMPLE.with_suffix(end).read_bytes() for end in (".hdr", ".img")}
    visitor.upload("Cube files", {f"{NAME}.hdr": files[f"{NAME}.hdr"]})
    visitor.sees(re.compile("Not opened: .*data file"))
    visitor.upload("Cube files", files)
    visitor.sees(f"{NAME}.hdr is open: 24 × 20 pixels, 200 bands")
    visitor.play(20)
    count = visitor.count
    visitor.page.wait_for_url(re.compile(f"at={count}$"))
    visitor.page.reload()
    visitor.sees(f"{NAME}.hdr · ")
    visitor.settle().press("Save and load")
    model, run, curves = (
        visitor.download(f"Download {each}") for each in ("model", "run", "curves")
    )
    assert load_model(io.BytesIO(model)).n_samples_seen_ == count
    visitor.sees(f"learned {pd.read_csv(io.BytesIO(curves))['nrmse'].iloc[-1]:.3g}")
    assert b"Rebuilt from 4 atoms" in visitor.download("Figure SVG")

    stranger = visit(viewport={"width": 1366, "height": 768}).open(visitor.page.url)
    stranger.sees("open your file again")
    stranger.press("Save and load")
    stranger.upload("Run or model file", {"model.npz": model[:500]})
    stranger.sees("cannot read model.npz")
    stranger.upload("Run or model file", {"run.npz": run})
    stranger.sees(f"{NAME}.hdr · ")
    stranger.until(lambda: stranger.count == count)


def test_a_dropped_file_that_is_ambiguous_lets_the_user_choose(server, visitor, tmp_path):
    # Large enough to travel in several pieces.
    file, cubes = io.BytesIO(), np.random.default_rng(0).random((2, 16, 200, 180))
    savemat(file, {"morning": cubes[0], "evening": cubes[1]})
    visitor.open(f"{server.url}?source=synthetic").press("Open your cube")
    (tmp_path / "two.mat").write_bytes(file.getvalue())
    drop(visitor, "Cube files", tmp_path / "two.mat")
    visitor.choose("Which array", "evening")
    visitor.choose("Axes", "byx")
    visitor.page.get_by_role("textbox", name="Bad bands").fill("0-2")
    visitor.page.get_by_role("button", name="Open", exact=True).click()
    visitor.sees("two.mat is open: 200 × 180 pixels, 16 bands")
    visitor.sees(re.compile(r"Variable: evening.*Bad bands: 0-2", re.DOTALL))
