"""Panel's own server, as the manual sets it up for a class."""

import socket
import sys
from pathlib import Path
from urllib.request import urlopen

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture
def class_server(start_server):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    start_server(
        *(sys.executable, "-m", "panel", "serve", "app", "--address=127.0.0.1", f"--port={port}"),
        f"--allow-websocket-origin=127.0.0.1:{port}",
        *("--basic-auth=chalk", "--cookie-secret=only for this test", "--log-file=/dev/stdout"),
        cwd=ROOT,
    )
    return f"http://127.0.0.1:{port}"


def test_a_student_logs_in_and_plays(class_server, visitor):
    # One of several processes may get this request before it has built any page.
    with urlopen(f"{class_server}/static/extensions/panel-material-ui/material-icons.css") as reply:
        assert b"Material Icons" in reply.read()

    visitor.page.goto(f"{class_server}/app", wait_until="networkidle")
    visitor.complaints.clear()  # Panel's login page asks another site for its logo
    visitor.page.locator("[name=username]").fill("student")
    visitor.page.locator("[name=password]").fill("chalk")
    visitor.page.keyboard.press("Enter")
    visitor.sees("Samples: 0")
    visitor.play(10)
