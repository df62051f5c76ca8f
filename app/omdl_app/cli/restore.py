"""``omdl restore``: take the noise, gaps and stripes out of a cube."""

import signal
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import current_thread, main_thread
from typing import Any

import click
import numpy as np

from omdl_app.cli.bars import INTERRUPTED, stage_bar
from omdl_app.cli.cubes import announce, cube_options, open_source
from omdl_app.cli.options import PATH, force_option
from omdl_app.cli.workers import worker_options
from omdl_app.reports.restoration import is_report, report_page
from omdl_core.data.cube import Cube
from omdl_core.experiments.restoring import Report, check_outputs, write_restoration
from omdl_core.io.opening import open_cube
from omdl_core.io.replacing import check_output, replacing

NOISIEST = 5
# Each band's noise is printed, this many to a line, unless there are more than the most.
PER_LINE, MOST_PRINTED = 10, 500


def _numbers(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    try:
        return None if text is None else [float(each) for each in text.replace(",", " ").split()]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a number, or one for each band") from None


@click.command()
@click.argument("file")
@click.option("--out", required=True, type=PATH, help="A GeoTIFF, .tif, or an ENVI header, .hdr.")
@click.option(
    "--noise",
    metavar="SIGMA",
    callback=_numbers,
    help="The noise's standard deviation, in the cube's units: one number, or a list with one "
    "for each band.  [default: estimated]",
)
@click.option("--outliers", is_flag=True, help="Also take out spikes, dead lines and stripes.")
@click.option("--residual", type=PATH, help="Also write what was removed, to this file.")
@click.option(
    "--report",
    "page",
    type=PATH,
    help="Also write an HTML page, with pictures of the bands to doubt and each band's noise.",
)
@worker_options
@force_option
@cube_options
def restore(
    file: str,
    out: Path,
    noise: list[float] | None,
    outliers: bool,
    residual: Path | None,
    page: Path | None,
    jobs: int | None,
    scheduler: str | None,
    force: bool,
    **options: Any,
) -> None:
    """Denoise FILE, or indian-pines, and fill its gaps, with atoms learned from that cube."""
    with open_source(file, options) as cube:
        check_outputs(cube, out, residual, force)
        if page is not None:
            if page.suffix.lower() not in (".html", ".htm"):
                raise ValueError(f"cannot write {page.name}: end a report's name in .html")
            check_output(page, "a report", is_report, inputs=cube.files, force=force)
        announce(cube)
        try:
            with _stopping_cleanly(), stage_bar() as progress:
                report = write_restoration(
                    cube,
                    out,
                    residual,
                    noise=noise,
                    outliers=outliers,
                    jobs=jobs,
                    scheduler=scheduler,
                    progress=progress,
                )
        except KeyboardInterrupt:
            click.echo("Stopped. Nothing was written.", err=True)
            raise SystemExit(INTERRUPTED) from None
        if len(report.flags.found):
            warnings.warn(report.flags.warning(cube.name), stacklevel=1)
        lines, files = list(_findings(report, cube, noise is not None, outliers)), report.files
        if page is not None:
            with open_cube(files[0]) as restored, replacing(page) as (draft,):
                draft.write_text(report_page(cube, restored, report.findings, lines), "utf-8")
            files += (page,)
        elif len(report.findings.structured):
            lines.append("To see those bands, add --report FILE.html")
        written = f"Wrote {' and '.join(map(str, files))}"
        click.echo("\n".join([*_each_band(report.findings.noise), *lines, written]))


@contextmanager
def _stopping_cleanly() -> Iterator[None]:
    """A batch system's SIGTERM then removes the drafts and stops the workers, as Ctrl-C does."""
    if current_thread() is not main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _findings(report: Report, cube: Cube, stated: bool, outliers: bool) -> Iterator[str]:
    yield from report.findings.in_words(stated)
    if (model := report.findings.model) is not None:
        levels = report.findings.noise
        if np.ptp(model.noise.level):
            worst = np.argsort(-levels, kind="stable")[: min(NOISIEST, len(model.bands))]
            named = (f"{_band(cube, band)}: {levels[band]:.3g}" for band in worst)
            yield f"Noisiest bands, from 0: {', '.join(named)}"
        if passed := cube.shape[2] - len(model.bands) - len(model.copies):
            yield f"Bands that are bad, empty or constant, and so kept as they were: {passed}"
    done = f"Filled {report.filled:,} missing values"
    if outliers:
        done += (
            f", replaced {report.replaced:,} outliers, and destriped {report.destriped:,} values"
        )
    yield done
    if report.holes:
        yield f"Left {report.holes:,} pixels empty, in borders and large holes"


def _each_band(levels: np.ndarray) -> Iterator[str]:
    if np.ptp(levels) and len(levels) <= MOST_PRINTED:
        yield "Each band's sigma, from band 0:"
        for first in range(0, len(levels), PER_LINE):
            yield f"{first:5}:" + "".join(f" {n:8.3g}" for n in levels[first : first + PER_LINE])


def _band(cube: Cube, band: int) -> str:
    return f"{band}" if cube.wavelengths is None else f"{band} ({cube.wavelengths[band]:.0f} nm)"
