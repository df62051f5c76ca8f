"""``omdl tune``: search for better settings, and confirm them on fresh data."""

from contextlib import closing
from pathlib import Path
from typing import Any

import click

from omdl_app.cli.bars import INTERRUPTED, stage_bar
from omdl_app.cli.cubes import announce
from omdl_app.cli.options import PATH, WHOLE_NUMBER, force_option, given_settings, setting_options
from omdl_app.cli.sweep import held_out_option, samples_option, score_option, varied_texts
from omdl_app.cli.workers import worker_options
from omdl_core.data.cube import Cube
from omdl_core.experiments.settings import SETTINGS, Settings
from omdl_core.experiments.sweeps.table_file import check_table
from omdl_core.experiments.tuning.plan import MOST_RUNS, SearchPlan
from omdl_core.experiments.tuning.search import Search


@click.command()
@click.argument("source")
@click.option(
    "--vary",
    multiple=True,
    required=True,
    metavar="NAME[=LOW:HIGH|A,B,…]",
    help="A setting to search: over its usual range, a range, or some values. Repeat it for more.",
)
@score_option
@click.option(
    "--runs",
    type=WHOLE_NUMBER,
    default=40,
    metavar="N",
    show_default=True,
    help=f"The budget, in whole runs: up to {MOST_RUNS:,}. Ten more confirm the winner.",
)
@samples_option
@click.option("--out", type=PATH, help="A CSV file. An interrupted search carries on from it.")
@force_option
@worker_options
@held_out_option
@setting_options(leave_out=("n_held_out", "score_every", "race"))
def tune(
    source: str,
    vary: tuple[str, ...],
    score: str | None,
    runs: int,
    samples: int,
    out: Path | None,
    force: bool,
    jobs: int | None,
    scheduler: str | None,
    n_held_out: int | None,
    **options: Any,
) -> None:
    """Search for better settings on SOURCE: a file, indian-pines or synthetic.

    \b
    omdl tune indian-pines --scene-snr 10 --vary sparsity --vary forgetting=0.9:1
    """
    start = Settings(source=source, **given_settings(options))
    spans = {name: _span(name, texts) for name, texts in varied_texts(vary, bare=True).items()}
    plan = SearchPlan(start, spans, score=score, samples=samples, runs=runs, held_out=n_held_out)
    if out is not None:
        check_table(out, plan, force)
    if isinstance(plan.input, Cube):
        announce(plan.input)

    search = Search(plan)
    steps = search.steps(jobs=jobs, scheduler=scheduler, out=out)
    try:
        with stage_bar() as report, closing(steps):
            for share in steps:
                report(share, search.stage)
    except KeyboardInterrupt:
        advice = "The same command carries on." if out else "With --out, a search can carry on."
        click.echo(f"Stopped after {len(search.rows)} runs. {advice}", err=True)
        raise SystemExit(INTERRUPTED) from None
    assert search.found is not None
    click.echo(search.found)
    if changes := search.found.best.differences(start):
        click.echo(f"To use it, add: {' '.join(map(_as_option, changes.items()))}")
    if out is not None:
        click.echo(f"{len(search.rows)} rows are in {out}")


def _span(name: str, texts: list[str]) -> Any:
    if not any(":" in text for text in texts):
        return texts or None
    if len(texts) > 1 or len(ends := texts[0].split(":")) != 2 or not all(ends):
        raise ValueError(f"--vary needs one range, as in {name}=LOW:HIGH, or values with commas")
    return tuple(ends)


def _as_option(change: tuple[str, Any]) -> str:
    name, value = change
    flag = name.replace("_", "-")
    if isinstance(value, bool):
        return f"--{'no-' * (not value)}{flag}"
    return f"--{flag} {SETTINGS[name].write(value)}"
