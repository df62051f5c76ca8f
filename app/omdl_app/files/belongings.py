"""What one browser has brought to the server. No link leads to it, so a cookie finds it again."""

import ctypes
import gc
import re
import secrets
import sys
import threading
from collections.abc import Callable
from typing import Any

from omdl_app.files.sources import OpenFile
from omdl_app.lessons.lesson import Lesson
from omdl_app.timeline.timeline import Start

KEPT_SECONDS = 600.0
MOST_UPLOADS, MOST_LOADED = 3, 4

_lock = threading.Lock()
_by_token: dict[str, "Belongings"] = {}


class Belongings:
    """They go some minutes after the browser's last tab has closed.

    ``uploads`` has, for each open file, how to delete it. ``loaded`` has the starts that came from
    saved runs and models, by their keys, and ``kept`` whatever a view wants after a reload.
    """

    def __init__(self, token: str) -> None:
        self.token = token
        self.uploads: dict[OpenFile, Callable[[], object]] = {}
        self.loaded: dict[str, Start] = {}
        self.lessons: dict[str, Lesson] = {}
        self.kept: dict[str, Any] = {}
        self._tabs = 0
        self._timer: threading.Timer | None = None

    @classmethod
    def claim(cls, token: str = "") -> "Belongings":
        """A tab's, until it calls `release`. Without a token of ours, they are new."""
        with _lock:
            if not re.fullmatch("[0-9a-f]{32}", token):
                token = secrets.token_hex(16)
            found = _by_token.setdefault(token, cls(token))
            found._tabs += 1  # noqa: SLF001
            return found

    def release(self) -> None:
        with _lock:
            self._tabs -= 1
            if self._timer is not None:
                self._timer.cancel()
            empty = not (self.uploads or self.loaded or self.lessons or self.kept)
            self._timer = threading.Timer(3.0 if empty else KEPT_SECONDS, self.expire)
            self._timer.daemon = True
            self._timer.start()

    def add_upload(self, file: OpenFile, delete: Callable[[], object]) -> None:
        self.uploads[file] = delete
        while len(self.uploads) > MOST_UPLOADS:
            self._drop(next(iter(self.uploads)))

    def add_loaded(self, start: Start) -> None:
        assert start.saved is not None
        self.loaded[start.saved.key] = start
        while len(self.loaded) > MOST_LOADED:
            del self.loaded[next(iter(self.loaded))]

    def expire(self) -> None:
        """Delete all, unless a tab has come back."""
        with _lock:
            if self._tabs or _by_token.pop(self.token, None) is None:
                return
            last = not _by_token
        had_files = bool(self.uploads)
        for file in list(self.uploads):
            self._drop(file)
        for each in (self.loaded, self.lessons, self.kept):
            each.clear()
        if had_files or last:
            _give_memory_back()

    def _drop(self, file: OpenFile) -> None:
        file.close()
        self.uploads.pop(file)()


def _give_memory_back() -> None:
    """glibc keeps what has been freed until it is asked. Other allocators are left alone."""
    gc.collect()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
