"""The dashboard's speed and sturdiness, in headless Chromium against a server on 127.0.0.1.

python benchmarks/dashboard.py [--only start,first,play,upload,controls,scrub,lesson,seeds,long]
"""

import argparse
import io
import os
import random
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import psutil
from bokeh_clients import Crowd
from playwright.sync_api import Browser, Page, sync_playwright
from threadpoolctl import threadpool_limits

from omdl_app.lessons.lesson import OPENING
from omdl_core import Run, indian_pines

MIB = 2**20
CLASS_SIZE = 30
# Playwright's own searches of the page are slow enough to disturb what is measured, so the page
# keeps a log of what it shows.
LOG = """
window.log = []
window.sliders = {}
const note = (text) => log.push([performance.now(), text])
const attach = Element.prototype.attachShadow
Element.prototype.attachShadow = function (options) {
  const root = attach.call(this, options)
  new MutationObserver((changes) => {
    for (const input of root.querySelectorAll("input[type=range]")) sliders[input.ariaLabel] = input
    for (const {target} of changes) {
      if (target.matches?.(".counter, .status")) note(target.textContent)
      else if (target.matches?.(".errors .legend, .errors .marks")) note("Errors")
      else if (target.matches?.(".what-if > div:first-child")) {
        const {options} = target.parentNode.spec
        const known = options.filter(({height}) => height !== null).length
        if (known >= 3) note(`Shape ${target.parentNode.ariaLabel}`)
      }
    }
  }).observe(root, {childList: true, subtree: true})
  return root
}
const draw = CanvasRenderingContext2D.prototype.drawImage
CanvasRenderingContext2D.prototype.drawImage = function (...all) {
  if (["Rebuilt", "Recovered"].includes(this.canvas.ariaLabel)) note(this.canvas.ariaLabel)
  return draw.apply(this, all)
}
for (const name of ["pointerup", "keydown", "input"]) {
  addEventListener(name, () => { window.acted = performance.now() }, true)
}
"""
SLIDE = """([name, value]) => {
  const input = sliders[name]
  input.value = value
  input.dispatchEvent(new Event("input", {bubbles: true, composed: true}))
}"""


@contextmanager
def server(*options: str, **environment: str) -> Iterator[tuple[str, psutil.Process]]:
    command = [sys.executable, "-m", "omdl_app", "serve", "--port=0", "--no-browser", *options]
    settings = {"stdout": subprocess.PIPE, "text": True, "env": os.environ | environment}
    with subprocess.Popen(command, **settings) as process:
        try:
            url = next(m[0] for line in process.stdout or () if (m := re.search(r"http\S+", line)))
            yield url, psutil.Process(process.pid)
        finally:
            process.terminate()


@contextmanager
def new_tab(browser: Browser) -> Iterator[Page]:
    with browser.new_page(viewport={"width": 1366, "height": 768}) as page:
        page.set_default_timeout(180_000)
        page.add_init_script(LOG)
        yield page


def wait_for(page: Page, pattern: str) -> float:
    """Milliseconds from the last click or key to the first entry of the log like the pattern."""
    found = "p => log.find(([t, s]) => t > (window.acted ?? 0) && new RegExp(p).test(s))"
    when, _ = page.wait_for_function(found, arg=pattern, polling=100).json_value()
    return when - page.evaluate("window.acted ?? 0")


def reach(page: Page, count: int) -> None:
    last = "log.findLast(([, s]) => s.startsWith('Samples'))?.[1].split(' ')[1]"
    page.wait_for_function(f"{last} >= {count}", polling=100)


def visit(page: Page, url: str) -> None:
    page.goto(url, wait_until="commit")
    wait_for(page, "^Recovered")


def press(page: Page, name: str) -> None:
    page.get_by_role("button", name=name).click()


def pause(page: Page) -> None:
    press(page, "Pause")
    wait_for(page, "^Paused$")


def rates(page: Page, first: int = 1, last: float = np.inf) -> str:
    """Over the frames that showed these samples."""
    log = page.evaluate("log")
    counts = [(t / 1000, int(text.split()[1])) for t, text in log if text.startswith("Samples")]
    frames = [each for each in counts if first <= each[1] <= last]
    (start, low), (end, high) = frames[0], frames[-1]
    pictures = sum(text == "Rebuilt" and start < t / 1000 <= end for t, text in log)
    each = np.array([len(frames) - 1, pictures, high - low]) / (end - start)
    return "{:.1f} frames, {:.1f} new pictures and {:.0f} samples a second".format(*each)


def spread(times: Sequence[float]) -> str:
    return f"median {statistics.median(times):.0f} ms, worst {max(times):.0f}"


def memory(process: psutil.Process) -> str:
    family = [process, *process.children(recursive=True)]
    return (
        f"{sum(each.memory_info().rss for each in family) / MIB:.0f} MiB in {len(family)} processes"
    )


def start(browser: Browser) -> None:
    times = []
    for _ in range(4):
        with new_tab(browser) as page:
            began = time.perf_counter()
            with server() as (url, _):
                listening = time.perf_counter() - began
                visit(page, url)
                plots = page.evaluate("performance.timeOrigin + log.at(-1)[0]") / 1000
                times.append((listening, time.perf_counter() - began - (time.time() - plots)))
                page.get_by_text("provisional").wait_for(state="hidden")
    # The first start may have compiled.
    listening, plots = map(statistics.median, zip(*times[1:], strict=True))
    print(f"start: listening after {listening:.1f} s, plots after {plots:.1f} s")


def first(browser: Browser) -> None:
    with tempfile.TemporaryDirectory() as cache, new_tab(browser) as page:
        began = time.perf_counter()
        with server(NUMBA_CACHE_DIR=cache) as (url, _):
            page.goto(url, wait_until="commit")
            press(page, "Play")
            reach(page, 1)
            learned = time.perf_counter() - began
            page.get_by_text("provisional").wait_for(state="hidden")
            compiled = time.perf_counter() - began
    print(
        f"first start ever: a sample learned after {learned:.1f} s, compiled after {compiled:.0f}"
    )


def play(browser: Browser) -> None:
    with server() as (url, _), new_tab(browser) as page:
        visit(page, url)
        press(page, "Play")
        reach(page, 3000)
        print(f"the opening run's first 1,000 samples: {rates(page, last=1000)}")
        print(f"  then at full speed: {rates(page, first=1000)}")
    with threadpool_limits(1):
        Run(OPENING.replace(seed=1)).advance(50)
        run, began = Run(OPENING), time.perf_counter()
        run.advance(1000)
    print(f"  with no page: {time.perf_counter() - began:.2f} ms for each of the first 1,000")


def upload(browser: Browser) -> None:
    np.save(file := io.BytesIO(), indian_pines()[5:, 5:].astype(np.float32))
    with server() as (url, _), new_tab(browser) as page:
        visit(page, url)
        press(page, "Open your cube")
        chosen = {"name": "scene.npy", "mimeType": "", "buffer": file.getvalue()}
        page.get_by_label("Cube files").set_input_files(chosen)
        page.get_by_text("scene.npy is open").wait_for()
        press(page, "Play")
        reach(page, 1000)
        print(f"an uploaded cube of 140 × 140 × 200: {rates(page, last=1000)}")


def controls(browser: Browser) -> None:
    """Each value is new to the run, so nothing comes from a cache."""
    moves = {
        "Forgetting λ": ((5, 4, 3, 7, 8), "^Errors"),
        "Sparsity Sₙ": ((5, 6, 3, 2, 7), "^Rebuilt"),
        "Measurements Iₙ": ((5, 4, 7, 3, 8), "^Recovered"),
        "Noise": ((4, 3, 2, 6, 1), "^Rebuilt"),
    }
    with server() as (url, _), new_tab(browser) as page:
        visit(page, f"{url}?lesson=1&at=380")
        page.wait_for_timeout(3000)
        press(page, "Play")
        reach(page, 400)
        press(page, "Pause")
        shapes = [wait_for(page, f"^Shape.*{name}") for name in ("λ", "Sₙ", "Iₙ", "Γ")]
        print(f"from Pause to a first shape of all four what-ifs: {max(shapes) / 1000:.1f} s")
        delays: dict[str, list[float]] = {}
        for name, (values, effect) in moves.items():
            for value in values:
                page.wait_for_timeout(600)
                page.evaluate(SLIDE, [name, value])
                delay = max(wait_for(page, effect), wait_for(page, "^Errors"))
                delays.setdefault(name, []).append(delay)
            for _ in values:
                press(page, "Undo")
        for scheme in ("identity", "energy", "random", "dictionary-mean"):
            page.get_by_role("combobox", name="Scheme").click()
            page.wait_for_timeout(600)
            page.get_by_role("menuitem", name=scheme).click()
            delays.setdefault("Γ", []).append(wait_for(page, "^Recovered"))
            page.wait_for_timeout(400)
    for name, times in delays.items():
        print(f"  {name}: {spread(times)}")
    print(
        f"from a control to its error and pictures: {spread(np.concatenate(list(delays.values())))}"
    )


def scrub(browser: Browser) -> None:
    with server() as (url, process), new_tab(browser) as page:
        visit(page, url)
        page.evaluate(SLIDE, ["Pace", 6])
        press(page, "Play")
        reach(page, 10_000)
        pause(page)
        delays = []
        for at in random.Random(0).sample(range(1, 10_000, 2), 25):
            page.wait_for_timeout(300)
            page.evaluate(SLIDE, ["Sample", at])
            exact = wait_for(page, f"^Samples: {at}$")
            page.wait_for_timeout(150)
            drawn = page.evaluate("log.findLast(([, s]) => s === 'Rebuilt')[0] - acted")
            delays.append(max(exact, drawn))
        print(f"from the time slider to the exact frame: {spread(delays)}; {memory(process)}")


def lesson(browser: Browser) -> None:
    with server() as (url, process), new_tab(browser) as page:
        visit(page, url)
        with Crowd([url] * (CLASS_SIZE - 1)) as crowd:
            crowd.play()
            press(page, "Play")
            frames = crowd.frames_in(15)
            print(
                f"{CLASS_SIZE} tabs, one lesson: {min(frames) / 15:.1f} to {max(frames) / 15:.1f} "
                f"frames a second; {memory(process)}\n  the browser among them: {rates(page)}"
            )


def seeds(browser: Browser) -> None:
    with server("--jobs=2") as (url, process), new_tab(browser) as page:
        visit(page, url)
        with Crowd([f"{url}?lesson=1&seed={n}" for n in range(1, CLASS_SIZE)]) as crowd:
            crowd.play()
            frames, delays = crowd.frames_in(20), []
            for value in (5, 6, 3, 2, 7):
                page.evaluate(SLIDE, ["Sparsity Sₙ", value])
                delays.append(wait_for(page, "^Rebuilt"))
            print(
                f"{CLASS_SIZE} tabs on their own seeds: {min(frames)} to {max(frames)} frames each "
                f"in 20 s; a control: {spread(delays)}; {memory(process)}"
            )


def long(browser: Browser) -> None:
    """Not among the default parts: it takes some minutes by itself."""
    with server() as (url, process), new_tab(browser) as page:
        visit(page, url)
        page.evaluate(SLIDE, ["Pace", 6])
        press(page, "Play")
        for count in range(20_000, 100_001, 20_000):
            reach(page, count)
            print(f"after {count:,} samples: {memory(process)}", flush=True)


def main() -> None:
    parts = {e.__name__: e for e in (start, first, play, upload, controls, scrub, lesson, seeds)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default=",".join(parts))
    names = parser.parse_args().only.split(",")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for name in names:
            (parts | {"long": long})[name](browser)


if __name__ == "__main__":
    main()
