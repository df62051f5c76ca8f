"""``omdl serve``."""

import errno
import ipaddress
import logging
import secrets
import signal
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from omdl_app.cli.cubes import announce, cube_options
from omdl_app.cli.options import PATH, given_settings
from omdl_app.lessons.course import LESSONS
from omdl_app.state.jobs import stop_tasks
from omdl_app.timeline.questions import Question
from omdl_app.timeline.readings import position
from omdl_app.timeline.service import shared_service

DEFAULT_PORT = 5006
LOOPBACK = "127.0.0.1"
# How long a slow browser may take to load the page and connect.
GRACE_MILLISECONDS = 120_000


@click.command()
@click.argument("file", required=False, type=PATH)
@cube_options
@click.option("--port", type=click.IntRange(0, 65535), default=DEFAULT_PORT, show_default=True)
@click.option("--no-browser", is_flag=True, help="Do not open a browser.")
@click.option("--address", default=LOOPBACK, show_default=True, help="The interface to listen on.")
@click.option(
    "--allow-origin",
    "origins",
    multiple=True,
    metavar="HOST:PORT",
    help="Another name under which browsers reach this server.",
)
@click.option(
    "--jobs",
    type=click.IntRange(1, 256),
    help="Processes that compute frames. The default is one fewer than the cores, and at most 4.",
)
@click.option("--password-file", type=PATH, help="Ask for the password on this file's first line.")
@click.option(
    "--lesson",
    "lesson_files",
    multiple=True,
    type=PATH,
    help="A TOML file with a lesson of your own. The page opens on the first. May be repeated.",
)
def serve(
    file: Path | None,
    port: int,
    no_browser: bool,
    address: str,
    origins: tuple[str, ...],
    jobs: int | None,
    password_file: Path | None,
    lesson_files: tuple[Path, ...],
    **reading: str | None,
) -> None:
    """Open the dashboard, on Indian Pines or on FILE."""
    if file is None and (given := [name for name, value in reading.items() if value is not None]):
        raise click.UsageError(f"--{given[0].replace('_', '-')} says how to read a FILE: name one")
    password = _password(password_file) if password_file else None
    service = shared_service()
    service.jobs = jobs or service.jobs
    # The worker's imports run beside the page's.
    opening = Question(LESSONS[0].whole_run(), 0, position)
    service.warm_up([] if file or lesson_files else [opening])
    try:
        server = _listen(
            _application(file, reading, lesson_files), address, port, origins, password
        )
        url = f"http://{'localhost' if address in ('0.0.0.0', '::') else address}:{server.port}/"
        if not password and not _is_loopback(address):
            click.echo(
                f"Warning: anyone who can reach {address} can use this server, and upload to it. "
                "Ask for a password with --password-file.",
                err=True,
            )
        click.echo(f"The dashboard is at {url} (Ctrl-C stops it)")
        _run(server, None if no_browser else url)
    finally:
        stop_tasks()
        service.close()


def _application(
    file: Path | None, reading: dict[str, Any], lesson_files: tuple[Path, ...]
) -> Callable[[], Any]:
    from omdl_app.cli import imported
    from omdl_app.files.sources import scene_of
    from omdl_app.files.uploads import open_for_learning
    from omdl_app.lessons.own import read_lesson

    served = None
    if file is not None:
        served = open_for_learning(file.absolute(), given_settings(reading))
        if served.cube is not None:
            announce(served.cube)
    lessons = [
        read_lesson(each, scene_of(served), served.own_settings if served else {})
        for each in lesson_files
    ]
    page = imported("omdl_app.page").page
    return lambda: page(served, lessons)


def _password(path: Path) -> str:
    from omdl_core.io.text import read_text

    if not (password := next(iter(read_text(path).splitlines()), "").strip()):
        raise ValueError(f"{path} must have the password on its first line, which is empty")
    return password


class _AnyName(dict[str, str]):
    """Panel's table of users. It would take a bare password that names a file for such a table."""

    def __contains__(self, name: object) -> bool:
        return True

    def __missing__(self, name: str) -> str:
        return self["student"]


def _is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return address.lower() == "localhost"


def _listen(
    page: Callable[[], Any], address: str, port: int, origins: tuple[str, ...], password: str | None
) -> Any:
    from panel.io.server import get_server

    from omdl_app.widgets.internals import allow_origins

    login: dict[str, Any] = {}
    if password:
        login = {
            "basic_auth": _AnyName(student=password),
            "cookie_secret": secrets.token_hex(32),
            "login_template": str(Path(__file__).parents[1] / "browser" / "login.html"),
        }
    try:
        server = get_server(
            page,
            address=address,
            port=port,
            title="omdl",
            websocket_origin=[f"{LOOPBACK}:{port}"],
            unused_session_lifetime_milliseconds=GRACE_MILLISECONDS,
            check_unused_sessions_milliseconds=1000,
            **login,
        )
    except OSError as error:
        if error.errno != errno.EADDRINUSE:
            raise
        raise click.ClickException(
            f"port {port} is already in use. Choose another: omdl serve --port {port % 65535 + 1}"
        ) from error
    own = (f"{host}:{server.port}" for host in (LOOPBACK, "localhost", address))
    allow_origins(server, [each.lower() for each in (*own, *origins)])
    return server


def _run(server: Any, url: str | None) -> None:
    from omdl_core.threads import use_one_thread

    loop = server.io_loop.asyncio_loop
    # The matrices are small, and the workers need the cores.
    use_one_thread()
    # A worker stands idle until its thread here gets a turn.
    sys.setswitchinterval(0.001)
    for name in ("asyncio", "bokeh.server.views.ws"):
        logging.getLogger(name).addFilter(_is_news)
    server.start()
    if url is not None:
        threading.Thread(target=click.launch, args=(url,), daemon=True).start()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: loop.call_soon_threadsafe(loop.stop))
    server.io_loop.start()


def _is_news(record: logging.LogRecord) -> bool:
    """A tab that closes while a frame is on its way is no fault, and needs no traceback."""
    from tornado.websocket import WebSocketClosedError

    closed = record.exc_info and isinstance(record.exc_info[1], WebSocketClosedError)
    return not closed and "connection was closed" not in record.getMessage()
