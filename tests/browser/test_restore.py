"""The Restore view, in a browser."""

import numpy as np
from playwright.sync_api import expect

from omdl_core import indian_pines, open_cube, psnr


def test_restore_compare_and_download(server, visitor, tmp_path):
    visitor.page.goto(f"{server.url}?view=restore")
    visitor.sees("Truth")
    visitor.press("Restore the scene")
    visitor.press("Cancel")
    visitor.sees("Cancelled.")
    visitor.press("Restore the scene")
    visitor.sees("PSNR 26.0 dB")
    visitor.shows_whole(visitor.picture("Restored"))
    visitor.sees("What was removed shows no structure")
    expect(visitor.page.get_by_role("button", name="Restore the scene")).to_be_enabled()

    divider, charts = visitor.page.get_by_role("slider", name="Swipe").first, visitor.charts()
    box = visitor.picture("Restored").bounding_box()
    divider.hover()
    visitor.page.mouse.down()
    visitor.page.mouse.move(box["x"] + 0.2 * box["width"], box["y"] + 50)
    visitor.page.mouse.up()
    divider.press("ArrowRight")
    expect(divider).to_have_attribute("aria-valuenow", "25")
    visitor.page.mouse.click(box["x"] + 0.9 * box["width"], box["y"] + 0.3 * box["height"])
    visitor.sees("Pixel column: 130")
    visitor.until(lambda: visitor.charts() != charts)
    visitor.choose("On the left", "PCA")
    expect(visitor.picture("PCA")).to_be_visible()

    (tmp_path / "restored.tif").write_bytes(visitor.download("Download GeoTIFF"))
    assert psnr(indian_pines(), open_cube(tmp_path / "restored.tif")) > 44


def test_a_scene_larger_than_the_window_is_downloaded_whole(start_server, visitor, tmp_path):
    scene = np.tile(indian_pines()[:130, :130, [10, 40, 90, 150]], (2, 2, 1))
    np.save(tmp_path / "large.npy", scene)
    visitor.page.goto(f"{start_server(tmp_path / 'large.npy').url}?view=restore")
    visitor.sees("a window of 256 × 256")
    visitor.press("Restore the scene")
    visitor.sees("Can you believe it?")
    (tmp_path / "restored.tif").write_bytes(visitor.download("Download GeoTIFF"))
    assert psnr(scene, open_cube(tmp_path / "restored.tif")) > 40
