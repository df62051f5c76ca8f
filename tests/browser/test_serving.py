"""Servers of their own: with a password, after a restart, on a first start, and Panel's."""

import re
import socket
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import psutil
import pytest
from bokeh.util.token import generate_jwt_token
from websocket import WebSocketBadStatusException, create_connection

ROOT = Path(__file__).parents[2]
SMALL = "source=synthetic&shape=4x4&n_atoms=6&sparsity=2"
fetch = build_opener(ProxyHandler({})).open


@pytest.fixture
def port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def log_in(visitor, password):
    visitor.page.locator("[name=username]").fill("Ada")
    visitor.page.locator("[name=password]").fill(password)
    visitor.page.keyboard.press("Enter")


def first_message(url, **options):
    """What a client of Bokeh's protocol hears."""
    protocols = ["bokeh", generate_jwt_token("tests")]
    link = create_connection(
        f"ws{url[4:]}ws", 60, subprotocols=protocols, http_no_proxy=["*"], **options
    )
    try:
        return link.recv()
    finally:
        link.close()


def test_a_class_logs_in_and_nothing_opens_without_the_password(start_server, visitor, tmp_path):
    (tmp_path / "password").write_text("Kreide weiß\r\nnot this line", "utf-8-sig")
    (tmp_path / "week.toml").write_text(
        "question = 'Is <b>less</b> more?'\ncontrol = 'snr'\n"
        "[settings]\nsource = 'synthetic'\nshape = [4, 4]\ntarget = 'own'"
    )
    (tmp_path / "own.py").write_text(
        "from omdl_core import register\nregister('scheme', 'own', lambda Theta, Psi: Psi.T @ Psi)"
    )
    options = "--password-file=password --lesson=week.toml --plugin=own.py"
    server = start_server(*options.split(), "--allow-origin=Room.TEST:80", cwd=tmp_path)
    for path in ("", "autoload.js?bokeh-autoload-element=a", "metadata"):
        with fetch(server.url + path) as reply:
            assert "/login" in reply.url
    with pytest.raises(WebSocketBadStatusException):
        first_message(server.url)

    visitor.page.goto(f"{server.url}?lesson=week&changes=1:snr=5;2:snr=7&at=3")
    log_in(visitor, "not this line")
    visitor.sees("That is not the password")
    log_in(visitor, "Kreide weiß")
    visitor.sees("Is <b>less</b> more?")
    visitor.sees("Γ own")
    visitor.sees("noise SNR 7 dB at 2")
    assert visitor.settle().count == 3

    cookies = visitor.page.context.cookies(server.url)
    cookie = "; ".join(f"{each['name']}={each['value']}" for each in cookies)
    assert "ACK" in first_message(server.url, cookie=cookie, origin="http://room.test")
    with pytest.raises(WebSocketBadStatusException):
        first_message(server.url, cookie=cookie, origin="http://other.test")


def test_a_tab_comes_back_with_a_warm_cache_once_its_server_does(start_server, visitor, port):
    first = start_server(f"--port={port}")
    visitor.open(f"http://localhost:{port}/?{SMALL}&at=30").slide("Sparsity", "Home")
    visitor.sees(", was ")
    visitor.page.wait_for_url(re.compile("changes=30"))
    before, workers = visitor.settle().charts(), psutil.Process(first.process.pid).children()
    first.process.kill()
    visitor.sees("The connection to the server is lost")
    visitor.until(lambda: not any(map(is_alive, workers)))

    with visitor.page.expect_navigation():
        start_server(f"--port={port}")
    visitor.complaints.clear()
    visitor.until(lambda: visitor.settle().charts() == before)
    visitor.play(5)


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_first_start_learns_from_a_served_file_while_it_compiles(start_server, visitor, tmp_path):
    sample = str(ROOT / "data" / "indian_pines_sample.hdr")
    cold = start_server(sample, "--bad-bands=0-9", NUMBA_CACHE_DIR=str(tmp_path))
    assert re.match(r"Read .*24 rows × 20 columns.*10 bad bands", cold.said)
    visitor.page.goto(f"{cold.url}?n_held_out=2")
    visitor.sees("indian_pines_sample.hdr · 8 × 8 × 190")
    visitor.sees("their numbers provisional")
    visitor.press("Step")
    visitor.until(lambda: visitor.count == 1)
    visitor.sees("No noise added")


def test_panels_own_server_serves_the_app(start_server, visitor, port):
    words = f"--port={port} --allow-websocket-origin=127.0.0.1:{port} --log-file=/dev/stdout"
    program = ("panel", "serve", "app", "--address=127.0.0.1")
    start_server(*words.split(), program=program, cwd=ROOT, PYTHONPATH=str(ROOT))
    url = f"http://127.0.0.1:{port}"
    # One of several processes may get this request before it has built any page.
    with fetch(f"{url}/static/extensions/panel-material-ui/material-icons.css") as reply:
        assert b"Material Icons" in reply.read()
    visitor.open(f"{url}/app?{SMALL}").play(5)
