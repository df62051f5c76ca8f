"""What the commands that take a cube share: the reader's options, and a line on what was read."""

from collections.abc import Mapping
from typing import Any

import click

from omdl_app.cli.options import Command, given_settings, setting_options
from omdl_core.data.cube import Cube
from omdl_core.experiments.settings import READER_SETTINGS, SAMPLES, Settings
from omdl_core.experiments.sources import cube_of
from omdl_core.io.report import summary


def cube_options(command: Command) -> Command:
    """Add the reader's options. Collect them as ``**options``, for `open_source`."""
    return setting_options(only=READER_SETTINGS)(command)


def open_source(source: str, options: Mapping[str, Any]) -> Cube:
    """The cube of a file, or Indian Pines. Options that are not the reader's are passed over."""
    given = given_settings({name: options.get(name) for name in READER_SETTINGS})
    cube = cube_of(Settings(source=source, **given))
    if cube is None and given.get("axes") == SAMPLES:
        raise ValueError("this command needs a cube: --axes samples is for learn, sweep and tune")
    if cube is None:
        raise ValueError("a synthetic stream has no cube: name a file, or indian-pines")
    return cube


def announce(cube: Cube) -> None:
    """Print one line on what was read."""
    click.echo(f"Read {summary(cube)}")
