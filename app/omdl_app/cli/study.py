"""``omdl study``: run one of the paper's experiments again, and write its table and report."""

from math import inf
from pathlib import Path

import click

from omdl_app.cli.options import PATH, WHOLE_NUMBER, force_option
from omdl_app.cli.workers import rows_with_progress, worker_options
from omdl_core.experiments.studies import STUDIES, Results, StudyPlan
from omdl_core.experiments.studies.results import is_note, set_aside_outdated, this_hardware
from omdl_core.experiments.sweeps import Row
from omdl_core.experiments.sweeps.table_file import check_table
from omdl_core.io.replacing import check_output, replacing


@click.command()
@click.argument("name", type=click.Choice(list(STUDIES)))
@click.option(
    "--out",
    required=True,
    metavar="FOLDER",
    type=PATH,
    help="Where the table and the report go. A study carries on from the table there.",
)
@click.option("--trials", type=WHOLE_NUMBER, metavar="K", help="Trials in all.  [default: 100]")
@click.option(
    "--minutes",
    type=click.FloatRange(0, min_open=True),
    metavar="M",
    help="Stop after this long, and report the whole trials so far.",
)
@click.option("--quick", is_flag=True, help="A small check that the study works, with no verdicts.")
@worker_options
@force_option
def study(
    name: str,
    out: Path,
    trials: int | None,
    minutes: float | None,
    quick: bool,
    jobs: int | None,
    scheduler: str | None,
    force: bool,
) -> None:
    """Run one of the paper's experiments again, and judge its claims."""
    # HoloViews is slow to import, and --help has no use for it.
    from omdl_app.reports.html import QUICK_NOTICE, is_report, study_report

    plan = StudyPlan(STUDIES[name], trials, quick)
    if quick and jobs is None and scheduler is None:
        jobs = 1  # Workers would take longer to start than to finish.
    if out.exists() and not out.is_dir():
        raise ValueError(f"--out must be a folder, and {out} is a file")
    out.mkdir(parents=True, exist_ok=True)
    path = out / f"{name}{'-quick' * quick}.csv"
    report = path.with_suffix(".html")
    check_output(path.with_suffix(".json"), "a study's note", is_note, force=force)
    check_output(report, "a study's report", is_report, force=force)
    set_aside_outdated(path, [report] * is_report(report), plan.lagging_ids())
    check_table(path, plan, force)

    results = _whole_trials(plan, rows_with_progress(plan, path, jobs, scheduler, minutes or inf))
    if scheduler is not None:
        results = Results(results.table, results.command, results.trials, "a Dask cluster")
    results.write_note(path)
    with replacing(report) as (draft,):
        draft.write_text(study_report(name, results), encoding="utf-8")
    click.echo(QUICK_NOTICE if quick else _verdicts(plan, results))
    click.echo(f"Trials: {results.trials}\nTable:  {path}\nReport: {report}")


def _whole_trials(plan: StudyPlan, rows: list[Row]) -> Results:
    done = {row["id"] for row in rows}
    unfinished = (task.labels["trial"] for task in plan.tasks if task.id not in done)
    if not (trials := next(unfinished, plan.trials)):
        raise ValueError("the time ran out during the first trial: the same command carries on")
    command = f"omdl study {plan.study.name} --out results --trials {trials}"
    table = plan.table(row for row in rows if row["trial"] < trials)
    return Results(table, command + " --quick" * plan.quick, trials, this_hardware())


def _verdicts(plan: StudyPlan, results: Results) -> str:
    lines, last = [plan.study.answer(results.table), ""], None
    for verdict in plan.study.verdicts(results.table):
        if verdict.claim is not last:
            lines.append((last := verdict.claim).text)
        lines.append(f"  {verdict.about:<22}{verdict.outcome:<15}{verdict.evidence}")
    return "\n".join(lines)
