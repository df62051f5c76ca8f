"""``omdl study``: what it writes, what it refuses to replace, and tables from the first release."""

import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from bokeh.models import ColumnDataSource
from click.testing import CliRunner

from omdl_app import show
from omdl_app.cli import main
from omdl_core import run_study
from omdl_core.experiments.studies import STUDIES, StudyPlan, stored_table
from omdl_core.experiments.studies.results import read_results, set_aside_outdated

RELEASED = Path(__file__).parents[1] / "releases" / "0.1.0" / "sensing-quick.csv"


def omdl_study(folder, *more, name="known-cores", trials=1):
    words = ["study", name, "--quick", "--trials", str(trials), "--out", str(folder), *more]
    return CliRunner().invoke(main, words)


@pytest.mark.slow
def test_the_command_writes_a_labelled_report_and_extends_its_table(tmp_path):
    def results(trials):
        assert "no verdicts" in omdl_study(tmp_path, trials=trials).stdout
        return read_results(tmp_path / "known-cores-quick.csv")

    first, second = results(1), results(2)
    assert (second.trials, len(second.table)) == (2, 2 * len(first.table))
    pd.testing.assert_frame_equal(second.table[: len(first.table)], first.table)
    report = (tmp_path / "known-cores-quick.html").read_text(encoding="utf-8")
    markup = re.sub(r"(<script[^>]*>).*?</script>", r"\1", report, flags=re.DOTALL)
    assert "Quick run" in markup
    assert "Verdicts" not in markup
    assert not re.search(r"https?://|src=", markup)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".csv", ".json", ".html"])
def test_a_file_that_is_not_a_studys_is_replaced_only_by_force(tmp_path, suffix):
    precious = tmp_path / f"known-cores-quick{suffix}"
    precious.write_text('{"trials": 3}\n')
    refused = omdl_study(tmp_path)
    assert (refused.exit_code, "--force" in refused.stderr) == (1, True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ['{"trials": 3}\n']
    assert omdl_study(tmp_path, "--force").exit_code == 0
    assert read_results(precious.with_suffix(".csv")).trials == 1


@pytest.mark.slow
@pytest.mark.parametrize("more", [[], ["--force"]])
def test_a_released_table_is_kept_whole_beside_the_new_one(tmp_path, more):
    for suffix in (".csv", ".json"):
        shutil.copy(RELEASED.with_suffix(suffix), tmp_path)
    result = omdl_study(tmp_path, *more, name="sensing")
    assert result.exit_code == 0
    assert "sensing-quick-0.1.0.csv" in result.stderr
    kept = tmp_path / "sensing-quick-0.1.0.csv"
    assert kept.read_bytes() == RELEASED.read_bytes()
    old, new = read_results(kept), read_results(tmp_path / RELEASED.name)
    assert (old.trials, new.trials) == (2, 1)
    assert not set(old.table["id"]) & set(new.table["id"])


def test_a_table_whose_projections_lagged_is_set_aside(tmp_path):
    old = RELEASED.parents[1] / "0.2.0" / RELEASED.name
    table = Path(shutil.copy(old, tmp_path))
    with pytest.warns(UserWarning, match="lagged"):
        set_aside_outdated(table, (), StudyPlan(STUDIES["sensing"], quick=True).lagging_ids())
    assert (tmp_path / "sensing-quick-0.2.0.csv").read_bytes() == old.read_bytes()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_setting_aside_knows_a_spreadsheets_copy_and_replaces_nothing(tmp_path, encoding):
    table, taken = tmp_path / "old.csv", tmp_path / "old-0.1.0.csv"
    table.write_text(text := RELEASED.read_text().replace(",", ";"), encoding=encoding)
    taken.write_text("mine")
    with pytest.warns(UserWarning, match="σ = 0"):
        set_aside_outdated(table)
    assert taken.read_text() == "mine"
    assert (tmp_path / "old-0.1.0-2.csv").read_text(encoding=encoding) == text


@pytest.mark.slow
def test_the_library_sets_a_released_table_aside_too(tmp_path):
    shutil.copy(RELEASED, out := tmp_path / "table.csv")
    with pytest.warns(UserWarning, match="kept whole"):
        run_study("known-cores", 1, quick=True, jobs=1, out=out)
    assert (tmp_path / "table-0.1.0.csv").read_bytes() == RELEASED.read_bytes()


@pytest.mark.slow
def test_a_released_table_is_drawn_with_a_warning():
    table = pd.read_csv(RELEASED)
    with pytest.warns(UserWarning, match=r"0\.1\.0"):
        sources = show.study("sensing", table).get_root().select({"type": ColumnDataSource})
    drawn = {name for source in sources for name in source.data.get("id", [])}
    assert drawn == set(table.query("trial == 0 and method != 'printed'")["id"])


def test_a_released_table_is_judged_with_a_warning():
    # Its full-size form differs in having no version, and no row with the paper's coder.
    table = stored_table("noise").table.query("method != 'kronecker'").drop(columns="version")
    with pytest.warns(UserWarning, match=r"0\.1\.0"):
        judged = show.verdicts("noise", table).data
    pd.testing.assert_frame_equal(
        judged, show.verdicts("noise").data.drop("OMDL, paper's coder", level="method")
    )


@pytest.mark.parametrize("shown", ["study", "verdicts"])
def test_released_and_new_rows_are_never_averaged(shown):
    mixed = pd.concat([pd.read_csv(RELEASED), stored_table("sensing").table])
    with pytest.raises(ValueError, match="split it by its version"):
        getattr(show, shown)("sensing", mixed)
