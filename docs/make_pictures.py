"""Make the README's pictures: a restoration, and the dashboard in headless Chromium.

python docs/make_pictures.py
"""

import io
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from playwright.sync_api import Page, sync_playwright

from omdl_core import indian_pines, restore
from omdl_core.restoration.damage import CASES, damage
from omdl_core.tensor import Floats

HERE = Path(__file__).parent
ANIMATION_WIDTH = 960
MOST_BYTES = 1_500_000
COUNTS = (0, 1, 2, 3, 5, 8, 20, 50, 100, 200, 320)
QUICK, SLOW = 450, 1600  # Milliseconds that a frame stands.
NOISY_BAND = 103
FALSE_COLOUR = [46, 28, 17]  # Near infrared, red and green.
PANEL, GAP, CAPTION = 290, 10, 34  # Pixels.


def stretched(values: Floats, like: Floats) -> Image.Image:
    """Before and after share one scale, so that neither is flattered."""
    low, high = np.percentile(like, [1, 99], axis=(0, 1))
    levels = np.clip((values - low) / (high - low), 0, 1) * 255
    image = Image.fromarray(levels.round().astype(np.uint8))
    return image.resize((PANEL, PANEL), Image.Resampling.NEAREST)


def save_restoration(path: Path) -> None:
    """Indian Pines with its own noise, and then with the benchmark's mixed damage."""
    scene = indian_pines()[...]
    band, colours = scene[..., NOISY_BAND], scene[..., FALSE_COLOUR]
    peak = scene.max()
    damaged = peak * damage(scene / peak, **CASES["mixed"])
    mended = restore(damaged, outliers=True)
    panels = [
        ("A noisy band, as recorded", stretched(band, band)),
        ("Restored", stretched(restore(scene)[..., NOISY_BAND], band)),
        ("Noise, stripes and spikes added", stretched(damaged[..., FALSE_COLOUR], colours)),
        ("Restored", stretched(mended[..., FALSE_COLOUR], colours)),
    ]
    sheet = Image.new("RGB", (4 * PANEL + 7 * GAP, PANEL + CAPTION + GAP), "white")
    draw, font = ImageDraw.Draw(sheet), ImageFont.load_default(19)
    for n, (caption, panel) in enumerate(panels):
        left = GAP + n * (PANEL + GAP) + 2 * GAP * (n // 2)
        draw.text((left + PANEL / 2, CAPTION / 2), caption, "black", font, anchor="mm")
        sheet.paste(panel, (left, CAPTION))
    sheet.save(path, optimize=True)


def screenshot(page: Page, sign: str = "^Paused$") -> Image.Image:
    for text in (sign, "^Paused$"):
        page.get_by_text(re.compile(text)).first.wait_for()
    page.wait_for_timeout(800)
    return Image.open(io.BytesIO(page.screenshot())).convert("RGB")


def first_lessons(page: Page) -> Iterator[tuple[Image.Image, int]]:
    """The opening run learns. In the second lesson, a value is previewed, taken and compared."""

    def press(name: str) -> None:
        page.get_by_role("button", name=name).click()

    def play_past(goal: int) -> None:
        press("Play")
        page.wait_for_function(f"+new URLSearchParams(location.search).get('at') >= {goal}")
        press("Pause")

    def go_to(count: int) -> Image.Image:
        page.get_by_role("slider", name="Sample").fill(str(count))
        return screenshot(page, f"^Samples: {count}$")

    def wait_for_what_ifs() -> None:
        page.wait_for_timeout(1000)
        page.locator(".caption", has_text="…").first.wait_for(state="detached")

    play_past(COUNTS[-1])
    for count in COUNTS[:-1]:
        yield go_to(count), QUICK if count else SLOW
    go_to(COUNTS[-1])
    wait_for_what_ifs()
    yield (learned := screenshot(page)), SLOW
    learned.save(HERE / "dashboard.png", optimize=True)

    press("Next")
    page.get_by_text(re.compile("^Samples: 0$")).wait_for()
    play_past(COUNTS[-1])
    go_to(COUNTS[-1])
    press("Pin this run")
    wait_for_what_ifs()
    page.locator(".curve").nth(1).locator("rect").last.hover()
    page.locator(".preview:popover-open .shots:not(.waiting)").wait_for()
    yield screenshot(page), 2 * SLOW
    page.mouse.down()
    page.mouse.up()
    wait_for_what_ifs()
    yield screenshot(page, "^Rebuilt from 8 atoms"), 2 * SLOW
    page.get_by_role("tab", name="Compare").click()
    yield screenshot(page, "^A has"), 2 * SLOW


def save_animation(frames: list[tuple[Image.Image, int]], path: Path) -> None:
    """With one palette and no dithering, each frame stores only what has changed."""
    width, height = frames[0][0].size
    size = ANIMATION_WIDTH, ANIMATION_WIDTH * height // width
    images = [image.resize(size, Image.Resampling.LANCZOS) for image, _ in frames]
    palette = images[len(images) // 2].quantize(128, Image.Quantize.MAXCOVERAGE, kmeans=2)
    first, *rest = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
    first.save(path, save_all=True, append_images=rest, duration=[t for _, t in frames], loop=0)
    if (written := path.stat().st_size) > MOST_BYTES:
        sys.exit(f"{path.name} has {written:,} bytes, and should have at most {MOST_BYTES:,}")
    print(f"{path.name}: {len(frames)} frames, {written:,} bytes")


def main() -> None:
    save_restoration(HERE / "restoration.png")
    command = [sys.executable, "-m", "omdl_app", "serve", "--port=0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = next(m[0] for line in server.stdout or () if (m := re.search(r"http\S+", line)))
            with sync_playwright() as playwright:
                browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
                page = browser.new_page(viewport={"width": 1366, "height": 768})
                page.set_default_timeout(180_000)
                page.goto(url)
                frames = list(first_lessons(page))
        finally:
            server.terminate()
    save_animation(frames, HERE / "dashboard.gif")


if __name__ == "__main__":
    main()
