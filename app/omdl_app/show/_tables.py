"""Plots of tables: a sweep, a search, a study, and the verdicts on a study's claims."""

from typing import TYPE_CHECKING, Any

import pandas as pd
from panel.viewable import Viewable

from omdl_app.naming import strongest_reference
from omdl_app.notebook.output import Output
from omdl_app.plots.search import COSTS, SearchPlots
from omdl_app.plots.style import pane, restyle
from omdl_app.plots.sweep import SweepCurves
from omdl_app.show._figure import HEIGHT, WIDEST, as_instance, figure
from omdl_app.widgets.layout import column, row
from omdl_app.widgets.text import Text
from omdl_core.experiments.settings import SETTINGS
from omdl_core.experiments.studies import stored_table, study_named
from omdl_core.experiments.sweeps.judging import Standings, asked_settings, cells_of, idle_caution
from omdl_core.validation import as_choice

if TYPE_CHECKING:
    from pandas.io.formats.style import Styler

    from omdl_core.experiments.tuning.found import Found


def sweep(table: pd.DataFrame, x: str, by: str | None = None, *, score: str = "nrmse") -> Viewable:
    """A sweep's mean score with its 95 % interval, beside the strongest reference.

    Parameters
    ----------
    table
        What `omdl_core.sweep` returned, or some of its rows.
    x, by
        The varied setting along the axis, and another with a curve for each of its values.
    score
        A column of scores, such as ``"nrmse"``, ``"angle"`` or ``"recovery"``.
    """
    as_instance(table, pd.DataFrame, "table")
    if table.empty or not {"settings", "trial", "error", "samples"} <= set(table):
        raise ValueError("table must hold rows of a sweep")
    varied = [name for name in table if name in SETTINGS]
    names = [as_choice(x, "x", varied)]
    if by is not None:
        names.append(as_choice(by, "by", [name for name in varied if name != x]))
    as_choice(score, "score", [n for n in table.select_dtypes("float") if n not in SETTINGS])
    if table.duplicated([*names, "trial"]).any():
        raise ValueError(f"the table varies more than {' and '.join(names)}: choose by, or filter")

    rows: list[Any] = table.to_dict("records")
    asked = list(map(asked_settings, rows))
    vary = {name: list(dict.fromkeys(getattr(each, name) for each in asked)) for name in names}
    strongest = strongest_reference(score, table)
    references = {label: cells_of(rows, vary, name) for name, label in strongest.items()}
    plot, cells = SweepCurves(HEIGHT, on_pick=lambda cell: None), cells_of(rows, vary, score)
    plot.draw(cells, vary, "held-out NRMSE" if score == "nrmse" else score, references)
    idle = Standings(cells, vary, score, rows[0]["samples"]).idle
    return figure(plot.layout, *(Text(idle_caution(name, score), "warning") for name in idle))


def search(found: "Found", *, cost: str = "stored") -> Viewable:
    """A search's runs as parallel coordinates, their error against cost, and what mattered.

    Drag along an axis to keep only the runs that cross it there.

    Parameters
    ----------
    found
        What `omdl_core.tune` returned.
    cost : {"stored", "seconds", "measured"}
        The values in a code, the time of learning, or the share of a sample that is measured.
    """
    # It imports Optuna, which no other figure needs.
    from omdl_core.experiments.tuning.found import Found

    as_instance(found, Found, "found")
    plots, cost = SearchPlots(on_pick=lambda settings: None), as_choice(cost, "cost", COSTS)
    plots.draw(found.plan, found.rows, found.importances, cost, found.leader)
    return figure(plots.layout)


def study(name: str, table: pd.DataFrame | None = None) -> Viewable:
    """The figures of one of the paper's experiments.

    ``table`` is what `omdl_core.run_study` returned. The default comes with the package.
    """
    # HoloViews is slow to import, and only this figure needs it.
    import holoviews as hv

    from omdl_app.reports.figures import study_charts

    plots = [hv.render(c, backend="bokeh") for c in study_charts(name, _study_table(name, table))]
    # A browser allows few WebGL canvases, and a live figure keeps making new ones.
    restyle(plots, output_backend="canvas")
    styles = {"flex": "1 1 420px", "min-width": "0", "max-width": f"{WIDEST}px"}
    return Output(row(*(column(pane(plot), styles=styles) for plot in plots)))


def verdicts(name: str, table: pd.DataFrame | None = None) -> "Styler":
    """Whether each of a study's claims holds, and the evidence. The arguments are `study`'s.

    The result's ``data`` is a plain table.
    """
    table = _study_table(name, table)
    if not (found := study_named(name).verdicts(table)):
        raise ValueError("a quick study is too small for verdicts: run it without quick")
    rows = [(f"{v.claim.text} {v.claim.rule}", v.about, v.outcome, v.evidence) for v in found]
    frame = pd.DataFrame(rows, columns=["claim", "method", "verdict", "mean (95 % interval)"])
    plain = "text-align: left; vertical-align: top; font-weight: normal; max-width: 26em"
    styles: Any = [{"selector": "th, td, caption", "props": plain}]
    caption = f"{study_named(name).title}. Trials: {table['trial'].nunique()}."
    caption += f" {study_named(name).answer(table)}"
    styler = frame.set_index(["claim", "method"]).style.set_caption(caption)
    return styler.set_table_styles(styles).set_properties(["verdict"], **{"font-weight": "bold"})


def _study_table(name: str, table: pd.DataFrame | None) -> pd.DataFrame:
    if table is None:
        return stored_table(name).table
    chosen = study_named(name)
    needed = {"trial", "quick", *chosen.full.cases[0], *chosen.score_names}
    if missing := sorted(needed - set(as_instance(table, pd.DataFrame, "table"))):
        raise ValueError(f"table is not one of the {name} study: it has no column {missing[0]}")
    return table
