"""A recording, its scripts and its words, as one HTML file."""

import gzip
import shlex
from base64 import b64encode
from html import escape
from importlib.metadata import version
from pathlib import Path
from string import Template

from omdl_app.browser import as_json, read, source
from omdl_app.files.sources import file_of
from omdl_app.lessons.course import LESSONS
from omdl_app.replay.recording import Programme, Report, record
from omdl_app.timeline.service import Service
from omdl_core.experiments.settings import SYNTHETIC, as_texts
from omdl_core.io.replacing import check_output, replacing

_MARK = b'<meta name="generator" content="omdl'


def replay_html(plan: Programme, service: Service, report: Report = lambda share: None) -> str:
    recording, lesson = record(plan, service, report), plan.lesson
    start = plan.tracks[0].place.timeline.start
    shows = (
        "samples" if start.settings.source == SYNTHETIC else f"pictures of {start.settings.source}"
    )
    words = {
        "version": version("omdl"),
        "title": lesson.title if lesson else f"A run on {start.settings.source}",
        "question": lesson.question if lesson else "",
        "try_this": f"Try this: {lesson.try_this}" if lesson else "",
        "holds": f"It holds {shows}, at {len(recording['samples'])} of the run's samples.",
        "command": _command(plan),
        "then": f"load {start.name} under Save and load." if start.saved else "open ",
    }
    packed = gzip.compress(as_json(recording).encode(errors="replace"), 6, mtime=0)
    return Template(read("replay.html")).substitute(
        {name: escape(text).encode(errors="replace").decode() for name, text in words.items()},
        style=read("style.css"),
        script=source("replay"),
        recording=b64encode(packed).decode(),
    )


def check_replay_path(path: Path, force: bool = False) -> None:
    """Refuse, before the work, a file that cannot or should not be written."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"a replay is a web page: its name must end in .html, not be {path.name}")
    check_output(path, "a replay", _is_replay, force=force)


def write_replay(path: Path, html: str) -> None:
    with replacing(path) as (draft,):
        draft.write_text(html, encoding="utf-8")


def _is_replay(path: Path) -> bool:
    with path.open("rb") as file:
        return _MARK in file.read(1024)


def _command(plan: Programme) -> str:
    """Files go by their names alone."""
    words, lesson = ["omdl", "serve"], plan.lesson
    if (file := file_of(plan.tracks[0].place.timeline.start)) is not None:
        given = as_texts({name: it for name, it in file.reading.items() if it is not None})
        words += [f"./{file.source}" if file.source.startswith("-") else file.source]
        words += [f"--{name.replace('_', '-')}={text}" for name, text in given.items()]
    if lesson is not None and lesson not in LESSONS:
        words.append(f"--lesson={lesson.name.removeprefix('own-')}.toml")
    return shlex.join(words)
