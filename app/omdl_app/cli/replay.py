"""``omdl replay``: a run or a lesson as one HTML file."""

import os
from pathlib import Path
from typing import Any

import click

from omdl_app.cli.bars import stage_bar
from omdl_app.cli.options import PATH, WHOLE_NUMBER, force_option, given_settings, setting_options
from omdl_app.files.sources import OpenFile, scene_of
from omdl_app.files.uploads import open_for_learning
from omdl_app.lessons.course import LESSONS, find_lesson
from omdl_app.lessons.lesson import Lesson
from omdl_app.lessons.own import read_lesson
from omdl_app.replay.file import check_replay_path, replay_html, write_replay
from omdl_app.replay.recording import Programme, lesson_plan, run_plan
from omdl_app.state.place import Place
from omdl_app.timeline.service import Service
from omdl_app.timeline.timeline import Start, Timeline, sizes_of
from omdl_core import Settings
from omdl_core.experiments.settings import INDIAN_PINES, READER_SETTINGS, SYNTHETIC
from omdl_core.io.formats import saved_kind
from omdl_core.io.replacing import as_path
from omdl_core.validation import as_count

DEFAULT_SAMPLES = 1000


@click.command()
@click.argument("source", required=False)
@click.option("--lesson", metavar="NAME", help="A lesson's name or number, or a TOML file.")
@click.option("--out", required=True, type=PATH, help="The file to write, an .html.")
@click.option(
    "--samples",
    type=WHOLE_NUMBER,
    metavar="N",
    help=f"Where the recording ends. The default is {DEFAULT_SAMPLES}, or a lesson's or run's end.",
)
@force_option
@setting_options()
def replay(
    source: str | None,
    lesson: str | None,
    out: Path,
    samples: int | None,
    force: bool,
    **options: Any,
) -> None:
    """Record a run on SOURCE, or a lesson, as one HTML file that plays with no install.

    SOURCE is a file, indian-pines, synthetic, or a saved run. With neither it nor --lesson, this
    records the first lesson. The file holds pictures of the scene.
    """
    last = 0 if samples is None else as_count(samples, "--samples")
    check_replay_path(out, force)
    plan = _plan(source, lesson, last, given_settings(options))
    service = Service(min(os.cpu_count() or 1, 4))
    try:
        with stage_bar() as report:
            html = replay_html(plan, service, lambda share: report(share, "recording"))
    finally:
        service.close()
    write_replay(out, html)
    click.echo(f"Wrote {out}: {out.stat().st_size / 1e6:.1f} MB, with pictures of what it learned")


def _plan(source: str | None, lesson: str | None, last: int, given: dict[str, Any]) -> Programme:
    file = None
    if source is not None and (source := Settings(source=source).source) not in (
        INDIAN_PINES,
        SYNTHETIC,
    ):
        if (path := as_path(source)).is_file() and (kind := saved_kind(path)):
            if kind == "model" or lesson or given:
                raise ValueError(
                    f"{path.name} is a saved {kind}. Only a run can be replayed, and as it is: "
                    "with no lesson and no settings"
                )
            return _saved_plan(path, last)
        reading = {name: given.pop(name) for name in READER_SETTINGS if name in given}
        file = open_for_learning(path, reading)
    own = file.own_settings if file else {"source": source} if source else {}
    if lesson is not None or (source is None and not given):
        return lesson_plan(_lesson(lesson or LESSONS[0].name, file, own, given), last)
    start = Start(Settings(**given | own), scene_of(file))
    _check(start)
    return run_plan(Place(Timeline(start)).moved(last or DEFAULT_SAMPLES))


def _saved_plan(path: Path, last: int) -> Programme:
    from omdl_app.files.loading import plain_timeline
    from omdl_core import load_run

    timeline = plain_timeline(run := load_run(path), path.name)
    if (last := last or run.n_samples) < timeline.start.first:
        raise ValueError(f"{path.name} goes back no further than sample {timeline.start.first}")
    return run_plan(Place(timeline).moved(last))


def _lesson(name: str, file: OpenFile | None, own: dict[str, Any], given: dict[str, Any]) -> Lesson:
    if name.lower().endswith(".toml") or as_path(name).is_file():
        lesson = read_lesson(as_path(name), scene_of(file), own)
    else:
        lesson = find_lesson(name)
    if given or lesson.settings.source != own.get("source", lesson.settings.source):
        raise ValueError(
            f"the lesson {lesson.name} has its own source and settings, which its text speaks of. "
            "For others, write a lesson as a TOML file"
        )
    return lesson


def _check(start: Start) -> None:
    if not start.settings.score_every:
        raise ValueError("score_every must be at least 1, since a replay shows the curves")
    sizes_of(start.settings, start.scene)
