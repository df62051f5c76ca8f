"""``omdl sweep``: try a grid of settings, and write a table."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import pandas as pd

from omdl_app.cli.options import given_settings, setting_options
from omdl_app.cli.workers import rows_with_progress, worker_options
from omdl_core.experiments.settings import Settings, known_name
from omdl_core.experiments.sweeps import MOST_ROWS, Sweep

SHOWN = 10


@click.command()
@click.argument("source")
@click.option(
    "--vary",
    multiple=True,
    metavar="NAME=A,B,…",
    help="A setting and its values; per-mode values as 8x8x16. Repeat it for a grid, "
    f"of up to {MOST_ROWS:,} rows.",
)
@click.option("--trials", default=3, metavar="K", show_default=True, help="Seeds for each setting.")
@click.option("--samples", default=1000, metavar="N", show_default=True, help="Samples per run.")
@click.option(
    "--out",
    required=True,
    type=click.Path(dir_okay=False, path_type=Path),
    help="The CSV file. An interrupted sweep carries on from it.",
)
@worker_options
@click.option("--n-held-out", type=int, metavar="N", help="Samples to score on.  [default: 200]")
@setting_options(leave_out=("n_held_out", "score_every"))
def sweep(
    source: str,
    vary: tuple[str, ...],
    trials: int,
    samples: int,
    out: Path,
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
    plan = Sweep(settings, _values(vary), trials, samples, held_out=n_held_out)
    table = plan.table(rows_with_progress(plan, out, jobs, scheduler))
    click.echo(_ranking(table, plan))
    click.echo(f"{len(table)} rows are in {out}")


def _values(options: Sequence[str]) -> dict[str, list[str]]:
    vary = {}
    for option in options:
        given, _, listed = option.partition("=")
        if not all(values := [value.strip() for value in listed.split(",")]):
            raise ValueError(f"--vary needs a name and values, as in sparsity=2,3, not {option!r}")
        if (name := known_name(given)) in vary:
            raise ValueError(f"{name} is varied twice")
        vary[name] = values
    return vary


def _ranking(table: pd.DataFrame, plan: Sweep) -> str:
    """The best settings, each beside its references."""
    scores = [name for name in plan.score_names if name.startswith(("nrmse", "recovery"))]
    labels = list(plan.vary) or ["samples"]
    means = table.dropna(subset="nrmse").groupby(labels, sort=False)[scores].mean()
    best = means.sort_values("nrmse", kind="stable").head(SHOWN).map("{:.4f}".format)
    title = f"Mean held-out errors, lowest first ({len(best)} of {len(means)} settings):"
    return f"{title}\n{best.reset_index().to_string(index=False)}"
