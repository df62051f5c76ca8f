"""``omdl sweep``: try a grid of settings, and write a table."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import pandas as pd

from omdl_app.cli.cubes import announce
from omdl_app.cli.options import PATH, WHOLE_NUMBER, force_option, given_settings, setting_options
from omdl_app.cli.workers import rows_with_progress, worker_options
from omdl_core.data.cube import Cube
from omdl_core.experiments.settings import SETTINGS, Settings, as_texts, known_name, picked
from omdl_core.experiments.sweeps import MOST_ROWS, Row, Sweep
from omdl_core.experiments.sweeps.judging import Standings, cells_of, score_for
from omdl_core.experiments.sweeps.table_file import check_table
from omdl_core.experiments.value_types import Choice, Count, Number, Switch
from omdl_core.validation import as_choice

SHOWN = 10

samples_option = click.option(
    "--samples",
    type=WHOLE_NUMBER,
    default=1000,
    metavar="N",
    show_default=True,
    help="Samples per run.",
)
score_option = click.option(
    "--score",
    metavar="NAME",
    help="What to judge by.  [default: recovery if a sensing setting is varied, or else nrmse]",
)
held_out_option = click.option(
    "--n-held-out", type=WHOLE_NUMBER, metavar="N", help="Samples to score on.  [default: 200]"
)


@click.command()
@click.argument("source")
@click.option(
    "--vary",
    multiple=True,
    metavar="NAME=A,B,…",
    help="A setting and its values; per-mode values as 8x8x16. Repeat it for a grid, "
    f"of up to {MOST_ROWS:,} rows.",
)
@click.option(
    "--trials",
    type=WHOLE_NUMBER,
    default=3,
    metavar="K",
    show_default=True,
    help="Seeds for each setting.",
)
@samples_option
@score_option
@click.option(
    "--out",
    required=True,
    type=PATH,
    help="The CSV file. An interrupted sweep carries on from it.",
)
@force_option
@worker_options
@held_out_option
@setting_options(leave_out=("n_held_out", "score_every"))
def sweep(
    source: str,
    vary: tuple[str, ...],
    trials: int,
    samples: int,
    score: str | None,
    out: Path,
    force: bool,
    jobs: int | None,
    scheduler: str | None,
    n_held_out: int | None,
    **options: Any,
) -> None:
    """Try a grid of settings on SOURCE: a file, indian-pines or synthetic.

    \b
    omdl sweep synthetic --vary sparsity=2,3,4 --vary forgetting=0.9,0.99 --out table.csv
    """
    settings = Settings(source=source, **given_settings(options))
    plan = Sweep(settings, varied_texts(vary), trials, samples, held_out=n_held_out)
    usual = score_for(plan.vary) if settings.sensing else "nrmse"
    score = as_choice(score or usual, "--score", plan.score_names)
    check_table(out, plan, force)
    for scene in plan.measure.scenes.values():
        if isinstance(scene.input, Cube):
            announce(scene.input)
    rows = rows_with_progress(plan, out, jobs, scheduler)
    click.echo(_ranking(rows, plan, score))
    click.echo(f"{len(rows)} rows are in {out}")


def varied_texts(options: Sequence[str], bare: bool = False) -> dict[str, list[str]]:
    """The values of each ``--vary``. If a name may be ``bare``, it has none."""
    vary: dict[str, list[str]] = {}
    for option in options:
        given, equals, listed = option.partition("=")
        if (name := known_name(given)) in vary:
            raise ValueError(f"{name} is varied twice")
        vary[name] = [] if bare and not equals else _split(name, listed)
        if not all(vary[name]):
            raise ValueError(f"--vary needs a name and values, as in sparsity=2,3, not {option!r}")
    return vary


def _split(name: str, listed: str) -> list[str]:
    """Commas part the values. Without any, so do spaces, unless a value may hold them.

    >>> _split("sparsity", "2 3 x 3 x 4"), _split("sparsity", "[2, 3]"), _split("source", "a b.hdr")
    (['2', '3x3x4'], ['2', '3'], ['a b.hdr'])
    """
    if isinstance(SETTINGS[name].kind, Choice | Count | Number | Switch):
        listed = re.sub(r"\s*:\s*", ":", listed.strip().strip("[]{}"))
        listed = re.sub(r"(?<=\d)\s*[x×]\s*(?=\d)", "x", listed)
        if "," not in listed:
            return listed.replace(";", " ").split() or [""]
    return [value.strip() for value in listed.split(",")]


def _ranking(rows: list[Row], plan: Sweep, score: str) -> str:
    """The best settings, each beside its references, and how far it trails the first."""
    standings = Standings(cells_of(rows, plan.vary, score), plan.vary, score, plan.samples)
    errors = [name for name in plan.score_names if name.startswith(("nrmse", "recovery"))]
    means = {
        name: {cell.place: cell.mean for cell in cells_of(rows, plan.vary, name)}
        for name in dict.fromkeys([score, *errors])
    }
    lines: list[dict[str, str]] = []
    for cell in standings.cells[:SHOWN]:
        line = as_texts(picked(cell.settings, plan.vary))
        line |= {name: f"{each[cell.place]:.4f}" for name, each in means.items()}
        if plan.trials > 1 and len(standings.cells) > 1:
            gap = "{:.4f} ({:.4f} to {:.4f})".format(*standings.gap(cell))
            line["behind by (paired 95 % interval)"] = gap * bool(lines)
        lines.append(line)
    title = f"Held-out means, best {score} first ({len(lines)} of {len(standings.cells)} settings):"
    table = [title, pd.DataFrame(lines).to_string(index=False)] * bool(lines)
    return "\n".join([*table, standings.verdict, *standings.cautions])
