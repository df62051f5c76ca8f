"""``omdl learn``: learn a dictionary, and keep it safe along the way."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click
from threadpoolctl import threadpool_limits

from omdl_app.cli.bars import INTERRUPTED, progress_bar
from omdl_app.cli.options import given_settings, setting_options
from omdl_app.state.naming import REFERENCES
from omdl_core import Run, Settings
from omdl_core.experiments.checkpoints import read_checkpoint, write_checkpoint
from omdl_core.experiments.settings import SENSING_SETTINGS
from omdl_core.experiments.sources import on_source

CHECKPOINT_SECONDS = 2.0
SLICE_SECONDS = 0.2
_FILE = click.Path(dir_okay=False, path_type=Path)


@click.command()
@click.argument("source")
@click.option(
    "--samples",
    type=click.IntRange(min=0),
    default=1000,
    metavar="N",
    show_default=True,
    help="How many samples to add.",
)
@click.option("--out", required=True, type=_FILE, help="The model file, an .npz.")
@click.option("--resume", type=_FILE, help="Carry on from this model, with its settings.")
@setting_options(leave_out=(*SENSING_SETTINGS, "score_every"))
def learn(source: str, samples: int, out: Path, resume: Path | None, **options: Any) -> None:
    """Learn from SOURCE: a file, indian-pines or synthetic.

    The model is saved every two seconds and on Ctrl-C.
    """
    model, saved = (None, {}) if resume is None else read_checkpoint(resume)
    settings = Settings(**on_source(saved, source) | given_settings(options))
    run = Run(settings.replace(sensing=False, score_every=0), model=model)
    cube = run.snapshot().cube
    if cube is not None and out.exists() and any(map(out.samefile, cube.files)):
        raise ValueError(f"--out {out} would overwrite the cube")
    if not out.parent.is_dir():
        raise ValueError(f"cannot save {out}: the folder {out.parent} does not exist")

    end = run.n_samples + samples
    with _noting_interrupts() as interrupted, threadpool_limits(1):
        _advance(run, end, interrupted, out, settings)
        write_checkpoint(out, run.model, settings)
    if run.n_samples < end:
        click.echo(
            f"Stopped. {out} holds {run.n_samples} samples. To finish, run this again with "
            f"--resume {out} --samples {end - run.n_samples}",
            err=True,
        )
        raise SystemExit(INTERRUPTED)
    scores = run.score()
    others = (
        f"{label} {scores[name]:.4f}"
        for name, label in REFERENCES["nrmse"].items()
        if name in scores
    )
    click.echo(f"Held-out NRMSE {scores['nrmse']:.4f} ({', '.join(others)})")
    click.echo(f"{out} holds {run.n_samples} samples")


def _advance(
    run: Run, end: int, interrupted: threading.Event, out: Path, settings: Settings
) -> None:
    count, saved_at = 1, time.monotonic()
    with progress_bar("samples") as bar:
        task = bar.add_task("", total=end, completed=run.n_samples)
        while run.n_samples < end and not interrupted.is_set():
            began = time.monotonic()
            run.advance(min(count, end - run.n_samples))
            bar.update(task, completed=run.n_samples)
            now = time.monotonic()
            count = 2 * count if now - began < SLICE_SECONDS / 2 else max(count // 2, 1)
            if now - saved_at > CHECKPOINT_SECONDS:
                write_checkpoint(out, run.model, settings)
                saved_at = time.monotonic()


@contextmanager
def _noting_interrupts() -> Iterator[threading.Event]:
    """Ctrl-C and a polite kill end the work between two slices, where the model is whole."""
    interrupted = threading.Event()
    numbers = (signal.SIGINT, signal.SIGTERM)
    before = [signal.signal(number, lambda *_: interrupted.set()) for number in numbers]
    try:
        yield interrupted
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)
