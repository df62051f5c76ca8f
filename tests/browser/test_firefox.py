"""A short visit in Firefox. Playwright drives only its own build, so this speaks WebDriver BiDi."""

import itertools
import json
import os
import re
import shutil
import subprocess
import time

import pytest
from websocket import create_connection

PATIENCE = int(os.environ.get("OMDL_PATIENCE_SECONDS", "120"))
# All elements, inside shadow roots too.
_ALL = """(function all(root) {
  const own = [...root.querySelectorAll("*")]
  return own.flatMap((e) => [e, ...e.shadowRoot ? all(e.shadowRoot) : []])
})(document)"""
_OFFLINE = 'user_pref("network.dns.disabled", true);\nuser_pref("network.proxy.type", 0);\n'


class Firefox:
    def __init__(self, address):
        options = {"suppress_origin": True, "http_no_proxy": ["*"]}
        self._link, self._ids = (
            create_connection(f"{address}/session", PATIENCE, **options),
            itertools.count(),
        )
        self.errors = []
        self.call("session.new", capabilities={})
        self.call("session.subscribe", events=["log.entryAdded"])
        self.tab = {"context": self.call("browsingContext.create", type="tab")["context"]}

    def call(self, method, **params):
        self._link.send(
            json.dumps({"id": (n := next(self._ids)), "method": method, "params": params})
        )
        while (reply := json.loads(self._link.recv())).get("id") != n:
            if reply.get("params", {}).get("level") == "error":
                self.errors.append(reply["params"]["text"])
        assert reply["type"] == "success", reply
        return reply["result"]

    def find(self, test):
        """The box of the first element ``e`` that passes a test in JavaScript, in time."""
        code = f"JSON.stringify({_ALL}.find((e) => {test})?.getBoundingClientRect() ?? null)"
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            reply = self.call(
                "script.evaluate", expression=code, target=self.tab, awaitPromise=True
            )
            if box := json.loads(reply["result"]["value"]):
                return box
            time.sleep(0.2)
        raise AssertionError(f"no element has {test}. The errors: {self.errors}")

    def sees(self, pattern):
        return self.find(f"e.matches('div, button') && /{pattern}/.test(e.textContent)")

    def drag(self, box, *shares):
        y = int(box["y"] + box["height"] / 2)
        first, *rest = (
            {"type": "pointerMove", "x": int(box["x"] + share * box["width"]), "y": y}
            for share in shares
        )
        down, up = ({"type": kind, "button": 0} for kind in ("pointerDown", "pointerUp"))
        mouse = {"type": "pointer", "id": "mouse", "actions": [first, down, *rest, up]}
        self.call("input.performActions", actions=[mouse], **self.tab)

    def press(self, name):
        self.drag(self.find(f"e.matches('button') && e.textContent.endsWith('{name}')"), 0.5)


@pytest.fixture
def firefox(tmp_path):
    if (path := shutil.which("firefox-esr") or shutil.which("firefox")) is None:
        (pytest.fail if os.environ.get("OMDL_REQUIRE_BROWSER") else pytest.skip)(
            "there is no Firefox"
        )
    (tmp_path / "user.js").write_text(_OFFLINE)
    words = [path, "--headless", "--no-remote", "--profile", tmp_path, "--remote-debugging-port=0"]
    # A pipe would fill up, and Firefox would stop.
    log = tmp_path / "log"
    with log.open("w") as file, subprocess.Popen(words, stdout=file, stderr=file) as process:
        try:
            while not (found := re.search(r"ws://\S+\d\s", log.read_text())):
                assert process.poll() is None, log.read_text()
                time.sleep(0.1)
            yield Firefox(found[0].strip())
        finally:
            process.kill()


def test_firefox_drags_goes_back_in_time_and_plays(server, firefox):
    firefox.call(
        "browsingContext.setViewport", viewport={"width": 1366, "height": 768}, **firefox.tab
    )
    url = f"{server.url}?source=synthetic&at=30"
    firefox.call("browsingContext.navigate", url=url, wait="complete", **firefox.tab)
    firefox.sees("^Samples: 30$")
    box = firefox.find("e.ariaLabel === 'Rebuilt' && e.width === 8")
    assert box["width"] == box["height"] > 150
    # The Material widgets come last, and move what is under them.
    for words in ("^Synthetic stream$", "^Open your cube", "^Rebuilt error in 300 samples[.]"):
        firefox.sees(words)
    firefox.drag(firefox.find("e.ariaLabel === 'Sparsity Sₙ'"), 0.45, 0.2, 0.01)
    firefox.sees("^Rebuilt from 1 atom a mode$")
    firefox.drag(firefox.find("e.ariaLabel === 'Sample'"), 0.99, 0.5, 0.001)
    firefox.sees("^Samples: 0$")
    firefox.sees("^Rebuilt from 4 atoms a mode$")
    firefox.press("Play")
    firefox.sees("^Rebuilt from 1 atom a mode$")
    assert firefox.errors == []
