"""Giving a closed tab's memory back to the system."""

import ctypes
import gc
import sys
import threading

# Time for the tab's threads to end, and for the server to let go of its page.
DELAY_SECONDS = 3.0
M_ARENA_MAX = -8  # From glibc's malloc.h.

_pending = threading.Lock()


def share_one_heap() -> None:
    """glibc would give each tab's thread a heap of its own, and keep it after the tab closes."""
    _call_libc("mallopt", M_ARENA_MAX, 1)


def release_soon() -> None:
    """Tabs that close together share one collection."""
    if _pending.acquire(blocking=False):
        timer = threading.Timer(DELAY_SECONDS, _release)
        timer.daemon = True
        timer.start()


def _release() -> None:
    _pending.release()
    gc.collect()
    _call_libc("malloc_trim", 0)  # glibc keeps what has been freed until it is asked.


def _call_libc(name: str, *arguments: int) -> None:
    """Other allocators lack these functions, and are left alone."""
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)
