"""The Explore view's searches, grids and forecasts, with no browser."""

import io
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from omdl_app.files.sources import OpenFile
from omdl_app.views import explore_jobs
from omdl_app.views.explore import ExploreView
from omdl_app.views.explore_jobs import GridJob, first_look, grid_forecast, start_search
from omdl_core import Run, Settings, indian_pines, tune
from omdl_core.experiments.query import row_settings

SMALL = Settings(source="synthetic", shape=6, n_atoms=8, sparsity=2, sensing=False)


def test_the_forecast_counts_the_runs_and_grows_with_them(open_tab):
    tab, vary = open_tab(Settings()), {"sparsity": [2, 4, 200], "forgetting": [0.9, 1]}
    (runs, short), (_, long) = (grid_forecast(tab, vary, 50, samples) for samples in (1000, 10_000))
    assert runs == 300
    assert long > 3 * short


@pytest.mark.parametrize(
    ("vary", "trials", "samples", "cause"),
    [
        ({"seed": range(50)}, 50, 10, "up to 2,000 runs"),
        ({"seed": [1]}, 1, 10**6, "100,000 samples"),
        ({"seed": range(40), "shape": [(24, 24, 200)]}, 50, 100_000, "would take about"),
    ],
)
def test_a_costly_sweep_is_refused_before_it_starts(open_tab, vary, trials, samples, cause):
    with pytest.raises(ValueError, match=cause):
        GridJob(open_tab(Settings()), vary, trials, samples)


@pytest.mark.slow
def test_the_table_of_a_corrected_file_repeats_by_its_name_alone(open_tab, tmp_path, monkeypatch):
    np.save(tmp_path / "=a.npy", indian_pines()[:30, :40, :9].transpose(2, 0, 1))
    file = OpenFile.read(tmp_path / "=a.npy", {"axes": "byx", "bad_bands": [3]})
    tab = open_tab(Settings(sensing=False), file)
    exploration = GridJob(tab, {"sparsity": [1, 3]}, 2, 30)
    tab.wait_for(lambda: exploration.task.finished)
    assert exploration.status == "4 of 4 runs, done"

    content = exploration.table_file()
    assert os.fsencode(tmp_path) not in content
    last = pd.read_csv(io.BytesIO(content)).iloc[-1]
    monkeypatch.chdir(tmp_path)
    (again := Run(row_settings(last).replace(score_every=0))).advance(30)
    assert again.snapshot().sizes.shape[2] == 8
    assert again.score()["nrmse"] == pytest.approx(last["nrmse"])


@pytest.mark.slow
def test_a_cancelled_sweep_gives_its_turn_to_the_next(open_tab):
    tab = open_tab(SMALL)
    long = GridJob(tab, {"seed": range(20)}, 1, 100_000)
    tab.wait_for(explore_jobs._TURN.locked)
    short = GridJob(tab, {"sparsity": [2]}, 1, 5)
    tab.wait_for(lambda: short.status.startswith("Waiting"))
    long.task.cancel()
    tab.wait_for(lambda: short.task.finished)
    assert (long.status[-9:], short.status) == ("cancelled", "1 of 1 runs, done")


def finished(tab, view):
    """The visible panel, once it shows how its job ended."""
    panel = view._panels[view._way.value]
    tab.wait_for(lambda: view.tick() or "runs, done" in panel.status.text)
    return panel


@pytest.mark.slow
def test_a_grid_of_measurements_spares_the_bands_and_is_judged_by_recovery(open_tab):
    tab = open_tab(start := Settings(shape=(4, 4, 40), n_held_out=8, sensing=False))
    tab.kept["explore"] = "Grid"
    panel = (view := ExploreView(tab))._panels["Grid"]
    panel._names[0].value, panel._names[1].value = "n_measurements", "nothing"
    panel._values[0].value, panel._samples.value = "1, 4", "20"
    assert panel._values[0].value == "1x1x24, 4x4x24"
    panel.start()
    assert finished(tab, view).outcome()[0] == start.replace(
        n_measurements=(4, 4, 24), sensing=True
    )
    panel._score.value = "nrmse"
    assert panel.outcome()[:2] == (None, "There is no winner.")


@pytest.mark.slow
def test_a_search_on_the_page_is_the_librarys_and_outlives_its_view(open_tab):
    tab = open_tab(SMALL.replace(drift="gradual", drift_samples=50))
    assert first_look(tab) is first_look(open_tab(tab.settings))
    first_look(tab).task.cancel()
    explore_jobs._shared_look.cache_clear()
    tab.kept["search"] = start_search(tab, ["forgetting"], 6, 60)
    expected = tune(tab.settings, ["forgetting"], runs=6, samples=60, jobs=1)
    tab.load(SMALL)

    panel = finished(tab, ExploreView(tab))
    assert panel.outcome() == (expected.best, expected.verdict, expected.cautions)
    assert "drift gradual" in panel.title.text
    drawn = panel._plots._runs.data["score"]
    np.testing.assert_array_equal(np.sort(drawn), np.sort(expected.table["nrmse"]))


def test_work_stops_once_no_tab_shows_it(open_tab, monkeypatch):
    monkeypatch.setattr(explore_jobs, "GRACE_SECONDS", 0)
    tabs = [open_tab(SMALL) for _ in range(2)]
    with explore_jobs._TURN:
        job = GridJob(tabs[0], {"seed": [1]}, 1, 10)
        for tab in tabs:
            job.watched_by(tab)
        tabs[0].close()
        assert not job.task.cancelled.wait(0.1)
        tabs[1].close()
        assert job.task.cancelled.wait(10)


@pytest.mark.slow
def test_the_page_starts_without_optuna():
    check = "import omdl_app.views.explore, sys; sys.exit('optuna' in sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)
