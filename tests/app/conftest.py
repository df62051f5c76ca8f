"""The dashboard with no browser. All tabs share one service, as on a server."""

import io
import json
import os
import threading
import time
from base64 import b64decode
from functools import cached_property
from urllib.parse import parse_qsl

import numpy as np
import pytest
from PIL import Image

from omdl_app.board import Dashboard
from omdl_app.files.uploads import Upload
from omdl_app.state.session import Session
from omdl_app.timeline.questions import Question
from omdl_app.timeline.readings import readings
from omdl_app.timeline.service import Service
from omdl_app.widgets.drawn import Drawn
from omdl_app.widgets.text import Text

PATIENCE_SECONDS = int(os.environ.get("OMDL_PATIENCE_SECONDS", "120"))


def shown_parts(layout):
    if layout.visible:
        yield layout
        inside = (getattr(layout, name, ()) for name in ("objects", "aside"))
        for part in (part for parts in inside for part in parts):
            yield from shown_parts(part)


class Tab(Session):
    """A session, and the browser's half of its page. The page is built at its first use.

    The curves of “what if” take far more work than the rest, so they come only with ``what_if``.
    """

    def __init__(self, *arguments, query=None, what_if=False, **options):
        query = dict(parse_qsl(query)) if isinstance(query, str) else query
        super().__init__(*arguments, query=query, **options)
        self._woken, self._what_if, self.downloads = threading.Event(), what_if, {}

    @cached_property
    def board(self):
        board = Dashboard(self, self._woken.set)
        board.transport.saver.offer = self.downloads.__setitem__
        if not self._what_if:
            board.what_if.needs = dict
        return board

    # Waiting

    def tick(self):
        seconds, bar = self.board.tick(), self.board.transport.time
        bar._handle_msg({"painted": bar.spec["frame"]})
        return seconds

    def wait_for(self, condition):
        """Tick until it is true, and return it."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while True:
            self._woken.clear()
            seconds = self.tick()
            if result := condition():
                return result
            assert time.monotonic() < deadline, f"gave up waiting. The page says: {self.words}"
            self._woken.wait(min(seconds, 0.02))

    def settle(self):
        """Wait until all that follows the playhead is drawn, and no job is left."""

        def done():
            return self.settled and self.service.compiled is None and not self.jobs.titles

        self.wait_for(done)
        self.wait_for(done)
        return self

    def sees(self, text):
        self.wait_for(lambda: text in self.words)

    # Doing

    def go_to(self, at):
        self.seek(at)
        return self.settle()

    def play_to(self, at):
        """Play through each frame. Wherever the pause lands, end on this sample."""
        self.play()
        self.wait_for(lambda: self.at >= at or not self.playing)
        self.pause()
        return self.go_to(at) if self.at >= at else self

    def press(self, label):
        self.part(label).clicks += 1

    def drag(self, name, *texts):
        """Hold the slider whose name starts so, pass through these positions, and let go."""
        slider = self.slider(name)
        for text in texts:
            spec = slider.spec
            position = [each.split(" (")[0] for each in spec["texts"]].index(str(text))
            slider._handle_msg({"held": True, "value": spec["low"] + position})
            self.tick()
        slider._handle_msg({"held": False, "value": None})

    def upload(self, files):
        """Send files by name, and return what the page says of them."""
        upload = Upload([[name, len(content)] for name, content in files.items()], 10**8)
        for index, content in enumerate(files.values()):
            upload.add(index, content[:100])
            upload.add(index, content[100:])
        self.uploaded, panel = upload, self.board.files
        panel.receive(upload, panel.opened)
        return self.settle().files_words

    def download(self, name):
        self.board.files._saver.offer = self.downloads.__setitem__
        self.board.files.download(name)
        return self.wait_for(lambda: self.downloads.pop(name, None))

    # Looking

    def parts(self, kind=object, within=None):
        """Those that are not hidden."""
        layouts = [within] if within else [self.board.transport.bar, self.board.body]
        return [part for each in layouts for part in shown_parts(each) if isinstance(part, kind)]

    def part(self, label):
        return next(part for part in self.parts() if getattr(part, "label", None) == label)

    def slider(self, name):
        drawn = (part for part in self.parts(Drawn) if isinstance(part.spec, dict))
        return next(part for part in drawn if part.spec.get("name", "").startswith(name))

    @property
    def words(self):
        return "\n".join(part.text for part in self.parts() if getattr(part, "text", ""))

    @property
    def files_words(self):
        return "\n".join(part.text for part in self.parts(Text, self.board.files.opening))

    def screen(self, part):
        """What the Learn view sends the browser: "scene", "pictures", "errors" or "atoms"."""
        return json.loads(getattr(self.settle().board.views["Learn"].screen, part))

    @property
    def captions(self):
        """Under the three pictures."""
        scores = self.screen("errors")["scores"]
        return [each if isinstance(each, str) else "".join(t for t, _ in each) for each in scores]

    @property
    def legend(self):
        return {name: value for *_, name, value in self.screen("errors")["chart"]["legend"]}

    def ask(self, compute, *options):
        return self.service.wait([Question(self.timeline, self.at, compute, options)])[0]

    @property
    def readings(self):
        return self.ask(readings)

    @staticmethod
    def pixels(picture):
        """A picture's levels, from 1 to 127."""
        return np.array(Image.open(io.BytesIO(b64decode(picture["png"].split(",")[1]))), float)


@pytest.fixture(scope="session")
def service():
    yield (shared := Service(jobs=1))
    shared.close()


@pytest.fixture
def open_tab(service):
    """Takes what `Session` takes. ``query`` may also be a link's text."""
    tabs = []

    def opener(*arguments, **options):
        tabs.append(Tab(*arguments, **{"service": service} | options))
        return tabs[-1]

    yield opener
    for tab in tabs:
        tab.close()
