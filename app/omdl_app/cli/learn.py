"""``omdl learn``: learn a dictionary, and keep it safe along the way."""

import shlex
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click
from threadpoolctl import threadpool_limits

from omdl_app.cli.bars import INTERRUPTED, progress_bar
from omdl_app.cli.cubes import announce
from omdl_app.cli.options import PATH, WHOLE_NUMBER, force_option, given_settings, setting_options
from omdl_app.naming import REFERENCES
from omdl_core import Run, Settings
from omdl_core.data.samples import Samples
from omdl_core.experiments.checkpoints import read_checkpoint, write_checkpoint
from omdl_core.experiments.run_file import is_run_file
from omdl_core.experiments.settings import SENSING_SETTINGS
from omdl_core.experiments.sources import input_of, on_source
from omdl_core.io.claims import claimed
from omdl_core.io.replacing import check_output
from omdl_core.learning.storage import is_model_file
from omdl_core.validation import as_count

CHECKPOINT_SECONDS = 2.0
SLICE_SECONDS = 0.2


@click.command()
@click.argument("source")
@click.option(
    "--samples",
    type=WHOLE_NUMBER,
    default=1000,
    metavar="N",
    show_default=True,
    help="How many samples to add.",
)
@click.option("--out", required=True, type=PATH, help="The model file, an .npz.")
@click.option("--resume", type=PATH, help="Carry on from this model, with its settings.")
@force_option
@setting_options(leave_out=(*SENSING_SETTINGS, "score_every"))
def learn(
    source: str, samples: int, out: Path, resume: Path | None, force: bool, **options: Any
) -> None:
    """Learn from SOURCE: a file, indian-pines or synthetic.

    With --axes samples, the file holds ready-made samples, one for each index of its first axis.

    The model is saved every two seconds and on Ctrl-C. Where --out holds an earlier model, those
    checkpoints go beside it, and it is replaced only at the end.
    """
    as_count(samples, "--samples", low=0)
    with claimed(out):
        _learn(source, samples, out, resume, force, given_settings(options))


def _learn(
    source: str, samples: int, out: Path, resume: Path | None, force: bool, given: dict[str, Any]
) -> None:
    model, saved = (None, {}) if resume is None else read_checkpoint(resume)
    source = Settings(source=source).source
    settings = Settings(**on_source(saved, source) | given)
    found = input_of(settings)
    cube, data = (None, found) if isinstance(found, Samples) else (found, None)
    if cube is not None:
        announce(cube)
    elif data is not None:
        click.echo(f"Read {data.name}: {len(data)} samples of {' × '.join(map(str, data.shape))}")
    checkpoint = _checked_checkpoint_path(out, resume, () if found is None else found.files, force)
    run = Run(settings.replace(sensing=False, score_every=0), cube=cube, data=data, model=model)

    resuming = f"run this again with --resume {shlex.quote(str(checkpoint))}"
    if checkpoint != out:
        click.echo(f"{out} stays as it is until the end. If this is killed, {resuming}", err=True)
    end = run.n_samples + samples
    with _noting_interrupts() as interrupted, threadpool_limits(1):
        _advance(run, end, interrupted, lambda: write_checkpoint(checkpoint, run.model, settings))
        write_checkpoint(checkpoint, run.model, settings)
        if run.n_samples < end:
            click.echo(
                f"Stopped. {checkpoint} holds {run.n_samples} samples. To finish, {resuming} "
                f"--samples {end - run.n_samples}",
                err=True,
            )
            raise SystemExit(INTERRUPTED)
        if checkpoint != out:
            write_checkpoint(out, run.model, settings)
            checkpoint.unlink()
    scores = run.score()
    others = (
        f"{label} {scores[name]:.4f}"
        for name, label in REFERENCES["nrmse"].items()
        if name in scores
    )
    click.echo(f"Held-out NRMSE {scores['nrmse']:.4f} ({', '.join(others)})")
    click.echo(f"{out} holds {run.n_samples} samples")


def _checked_checkpoint_path(
    out: Path, resume: Path | None, inputs: tuple[Path, ...], force: bool
) -> Path:
    """``out`` itself, unless it holds something that an unfinished run must not replace."""
    check_output(out, "a model", _is_plain_model, inputs=inputs, force=force)
    if not out.exists() or not out.stat().st_size or (resume and out.samefile(resume)):
        return out
    beside = out.with_name(f"{out.stem}.checkpoint.npz")
    check_output(beside, "a model", _is_plain_model, inputs=inputs, force=force)
    return beside


def _is_plain_model(path: Path) -> bool:
    """A saved run opens as a model too, but to replace it would lose its curves."""
    return is_model_file(path) and not is_run_file(path)


def _advance(run: Run, end: int, interrupted: threading.Event, save: Callable[[], None]) -> None:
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
                save()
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
