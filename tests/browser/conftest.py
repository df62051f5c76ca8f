"""A real server on 127.0.0.1, and the Chromium on PATH."""

import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

PATIENCE_MILLISECONDS = int(os.environ.get("OMDL_PATIENCE_SECONDS", "120")) * 1000
SERVE = ("omdl_app", "serve", "--port=0", "--no-browser", "--jobs=1")
expect.set_options(timeout=PATIENCE_MILLISECONDS)


@pytest.fixture(scope="session")
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        refuse = pytest.fail if os.environ.get("OMDL_REQUIRE_BROWSER") else pytest.skip
        refuse("there is no chromium on PATH")
    with sync_playwright() as playwright:
        # No other host has an address. Playwright's routes could refuse them, but end all caching.
        rules = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"
        yield playwright.chromium.launch(executable_path=path, args=[rules, "--no-proxy-server"])


@dataclass
class Server:
    url: str
    process: subprocess.Popen
    temporary: Path
    said: str


@contextmanager
def servers(tmp_path_factory):
    processes = []

    def start(*options, program=SERVE, cwd=None, **environment):
        folder = tmp_path_factory.mktemp("server")
        with (folder / "log").open("w") as log:
            process = subprocess.Popen(
                [sys.executable, "-m", *program, *options],
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                cwd=cwd,
                env=os.environ | {"TMPDIR": str(folder), "PYTHONUNBUFFERED": "1"} | environment,
            )
        processes.append((process, folder / "log"))
        said = ""
        for line in process.stdout:
            said += line
            if found := re.search(r"http://\S+", line):
                return Server(found[0], process, folder, said)
        raise AssertionError((folder / "log").read_text())

    try:
        yield start
    finally:
        for process, _ in processes:
            process.terminate()
            process.communicate(timeout=60)
    for _, log in processes:
        assert "omdl_app" not in log.read_text(), log.read_text()
        assert "already known" not in log.read_text(), "the browser sent the server's models back"


@pytest.fixture
def start_server(chromium, tmp_path_factory):
    """Takes options of ``omdl serve``. The server ends with the test."""
    with servers(tmp_path_factory) as start:
        yield start


@pytest.fixture(scope="session")
def server(chromium, tmp_path_factory):
    with servers(tmp_path_factory) as start:
        yield start()


class Visitor:
    """A browser tab, with the few verbs that the tests share."""

    def __init__(self, page):
        self.page = page
        self.complaints = []
        page.set_default_timeout(PATIENCE_MILLISECONDS)
        page.on("pageerror", lambda error: self.complaints.append(str(error)))
        page.on("dialog", lambda dialog: self.complaints.append(dialog.message))
        page.on("console", lambda line: line.type == "error" and self.complaints.append(line.text))
        page.on("request", self._check)
        self.counter = page.get_by_text(re.compile(r"^Samples: \d+$"))

    def _check(self, request):
        if re.match(r"https?://(?!127\.0\.0\.1|localhost)", request.url):
            self.complaints.append(f"outside request: {request.url}")

    def open(self, url):
        self.page.goto(url)
        return self.settle()

    def settle(self):
        """Until the page is paused, and shows all that it has asked for."""
        self.sees(re.compile(r"^Paused$"))
        expect(self.page.get_by_text("their numbers provisional")).to_have_count(0)
        return self

    def press(self, name):
        self.page.get_by_role("button", name=name).click()

    def view(self, name):
        self.page.get_by_role("tab", name=name).click()

    def choose(self, label, option):
        self.page.get_by_role("combobox", name=label).first.click()
        self.page.get_by_role("menuitem", name=option).click()
        # While it fades, the menu still covers the page.
        expect(self.page.locator(".MuiMenu-root")).to_have_count(0)

    def slide(self, label, *keys):
        for key in keys:
            self.page.get_by_role("slider", name=label).first.press(key)

    def drag(self, label, *shares):
        """With the mouse, through these shares of a slider's length."""
        box = self.page.get_by_role("slider", name=label).first.bounding_box()
        for n, share in enumerate(shares):
            self.page.mouse.move(box["x"] + 8 + share * (box["width"] - 16), box["y"] + 9)
            if n == 0:
                self.page.mouse.down()
        self.page.mouse.up()

    def upload(self, label, files):
        kind = {"mimeType": "application/octet-stream"}
        payloads = [{"name": name, "buffer": content} | kind for name, content in files.items()]
        self.page.get_by_label(label).set_input_files(payloads)

    def download(self, button):
        with self.page.expect_download() as started:
            self.press(button)
        return Path(started.value.path()).read_bytes()

    def sees(self, text):
        expect(self.page.get_by_text(text).filter(visible=True).first).to_be_visible()

    @property
    def count(self):
        return int(self.counter.inner_text().split()[1])

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE_MILLISECONDS / 1000
        while time.monotonic() < deadline:
            if condition():
                return
            self.page.wait_for_timeout(100)
        raise AssertionError("the page never got there")

    def play(self, samples):
        goal = self.count + samples
        self.press("Play")
        self.until(lambda: self.count >= goal)
        self.pause()

    def shows_whole(self, part):
        """With no scrolling."""
        expect(part).to_be_in_viewport(ratio=0.99)

    def pause(self):
        self.press("Pause")
        self.settle()

    def charts(self):
        """The description of each chart that is not hidden, as `plots.chart.chart` made it."""
        charts = self.page.locator(".chart").filter(visible=True)
        return charts.evaluate_all("charts => charts.map(each => each.spec)")

    def picture(self, label):
        return self.page.get_by_role("img", name=label, exact=True)

    def pixels(self, label):
        return self.picture(label).evaluate("canvas => canvas.toDataURL()")

    def click_point(self, column, index=0):
        """Click, with the mouse, a point of the first visible glyph whose data has this column."""
        spots = []

        def at_rest():
            # A new plot is laid out more than once, and its points move each time.
            spots.append(self._spot(column, index))
            return spots[-10:] == spots[-1:] * 10

        self.until(at_rest)
        self.page.mouse.click(*spots[-1])

    def _spot(self, column, index):
        return self.page.wait_for_function(
            """([column, index]) => {
              for (const view of Bokeh.index.all_views()) {
                const data = view.model.data_source?.data
                if (!data?.[column]?.length || !view.glyph?.sx?.length) continue
                const canvas = view.plot_view.canvas_view.el
                canvas.scrollIntoView({block: "nearest"})
                const box = canvas.getBoundingClientRect(), {sx, sy} = view.glyph
                if (box.width) return [box.x + sx.at(index), box.y + sy.at(index)]
              }
            }""",
            arg=[column, index],
        ).json_value()


@pytest.fixture(scope="session")
def context(chromium):
    """One for most tests, since its cache saves each of them a second or two."""
    return chromium.new_context(viewport={"width": 1366, "height": 768})


@pytest.fixture
def visit(chromium, context):
    """Opens a tab. Any options make it one of another browser, with a cold cache."""
    visitors = []

    def opener(**options):
        own = chromium.new_context(**options) if options else context
        visitors.append(Visitor(own.new_page()))
        return visitors[-1]

    yield opener
    for each in visitors:
        (each.page if each.page.context is context else each.page.context).close()
    context.clear_cookies()
    assert [complaint for each in visitors for complaint in each.complaints] == []


@pytest.fixture
def visitor(visit):
    return visit()
