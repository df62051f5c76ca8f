"""The ``omdl`` command. Each subcommand has a module, imported only when it is called."""

import codecs
import gc
import io
import signal
import sys
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from threading import current_thread, main_thread
from typing import Any

import click

COMMANDS = ("serve", "restore", "info", "learn", "reconstruct", "sweep", "tune", "study", "replay")
WITH_PARTS = ("serve", "learn", "reconstruct", "sweep", "tune", "replay")
_SIGNS = {"−": "-", "–": "-", "×": "x", "·": "-", "≤": "<=", "≥": ">=", "→": "->", "°": " deg"}


def imported(module: str) -> Any:
    # Imports make many lasting objects and little garbage. Collecting among them slows the start,
    # and later pauses the page.
    gc.disable()
    try:
        return import_module(module)
    finally:
        gc.freeze()
        gc.enable()


def _load(name: str) -> click.Command:
    return getattr(imported(f"{__name__}.{name}"), name)


def _load_plugins(ctx: click.Context, option: click.Parameter, files: tuple[str, ...]) -> None:
    if not ctx.resilient_parsing:
        from omdl_core.experiments.plugins import load_plugins

        load_plugins(files)


# Eager, so that the other options may name what it registers.
PLUGIN = click.Option(
    ["--plugin"],
    multiple=True,
    metavar="FILE",
    is_eager=True,
    expose_value=False,
    callback=_load_plugins,
    help="Run a Python file that registers coders, schemes or decoders. May be repeated.",
)


def _show_warning(message: Warning | str, *where: object, **rest: object) -> None:
    click.echo(f"Warning: {message}", err=True)


def _in_plain_letters(error: UnicodeError) -> tuple[str, int]:
    """Spell out what a console's code page lacks.

    >>> codecs.register_error("omdl", _in_plain_letters)
    >>> "λ Sₙ 1−Γ ≤ 漢".encode("ascii", "omdl")
    b'lambda Sn 1-Gamma <= ?'
    """
    assert isinstance(error, UnicodeEncodeError)
    symbol = error.object[error.start]
    plain = (
        _SIGNS.get(symbol)
        or unicodedata.normalize("NFKD", symbol).encode("ascii", "ignore").decode()
    )
    if (name := unicodedata.name(symbol, "")).startswith("GREEK"):
        plain = name.split()[-1].lower().replace("lamda", "lambda")
        plain = plain.capitalize() if symbol.isupper() else plain
    return plain or "?", error.start + 1


@contextmanager
def _unwinding_on_signals() -> Iterator[None]:
    """By default SIGTERM and a closed terminal end Python at once, and leave drafts behind."""

    def end(number: int, frame: object) -> None:
        raise SystemExit(128 + number)

    def hang_up(number: int, frame: object) -> None:
        signal.signal(number, signal.SIG_IGN)  # The shell and the system may each send one.
        signal.raise_signal(signal.SIGTERM)  # A command may have its own way to stop for that.

    handlers = {signal.SIGTERM: end, getattr(signal, "SIGHUP", None): hang_up}
    in_main_thread = current_thread() is main_thread()
    with ExitStack() as stack:
        for number, handler in handlers.items():
            # Under nohup, for one, somebody has decided already.
            if number and in_main_thread and signal.getsignal(number) is signal.SIG_DFL:
                stack.callback(signal.signal, number, signal.signal(number, handler))
        yield


class Commands(click.Group):
    def main(self, *arguments: Any, **options: Any) -> Any:
        codecs.register_error("omdl", _in_plain_letters)
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="omdl")
        return super().main(*arguments, **options)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command = _load(cmd_name)
        if cmd_name in WITH_PARTS and PLUGIN not in command.params:
            command.params.append(PLUGIN)
        return command

    def invoke(self, ctx: click.Context) -> Any:
        """A warning is one line. So is bad input or an unusable file, which ends the command."""
        try:
            with warnings.catch_warnings(), _unwinding_on_signals():
                warnings.showwarning = _show_warning
                return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (ValueError, OSError) as error:
            hint = " (with --variable NAME)" if hasattr(error, "variables") else ""
            raise click.ClickException(f"{error}{hint}") from error


@click.group(
    cls=Commands,
    invoke_without_command=True,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="omdl")
@click.pass_context
def main(ctx: click.Context) -> None:
    """Online multilinear dictionary learning. With no command, opens the dashboard."""
    if ctx.invoked_subcommand is None:
        serve = _load("serve")
        _load_plugins(ctx, PLUGIN, ())
        ctx.invoke(serve)
