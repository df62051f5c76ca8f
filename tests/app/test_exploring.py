"""The Explore view's sweeps and forecasts, with no browser."""

import io
import os

import numpy as np
import pandas as pd
import pytest

from omdl_app.state import exploring
from omdl_app.state.exploring import Exploration, forecast
from omdl_app.state.sources import OpenFile
from omdl_core import Run, Settings, indian_pines
from omdl_core.experiments.query import row_settings

SMALL = Settings(source="synthetic", shape=6, n_atoms=8, sparsity=2, sensing=False)


def test_the_forecast_counts_the_runs_and_grows_with_them(open_tab):
    tab, vary = open_tab(Settings()), {"sparsity": [2, 4, 200], "forgetting": [0.9, 1]}
    (runs, short), (_, long) = (forecast(tab, vary, 50, samples) for samples in (1000, 10_000))
    assert runs == 300
    assert long > 3 * short


@pytest.mark.parametrize(
    ("vary", "trials", "samples", "cause"),
    [
        ({"seed": range(50)}, 50, 10, "up to 2,000 runs"),
        ({"seed": [1]}, 1, 10**6, "100,000 samples"),
        ({"seed": range(40), "shape": [(24, 24, 200)]}, 50, 100_000, "would take about"),
        ({"coder": ["mmp"], "max_paths": [1, 10_000]}, 1, 10, "with coder mmp, path budget 10000"),
    ],
)
def test_a_costly_sweep_is_refused_before_it_starts(open_tab, vary, trials, samples, cause):
    with pytest.raises(ValueError, match=cause):
        Exploration(open_tab(Settings()), vary, trials, samples)


@pytest.mark.slow
def test_the_table_of_a_corrected_file_repeats_by_its_name_alone(open_tab, tmp_path, monkeypatch):
    np.save(tmp_path / "=a.npy", indian_pines()[:30, :40, :9].transpose(2, 0, 1))
    file = OpenFile.read(tmp_path / "=a.npy", {"axes": "byx", "bad_bands": [3]})
    tab = open_tab(Settings(sensing=False), file)
    exploration = Exploration(tab, {"sparsity": [1, 3]}, 2, 30)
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
    long = Exploration(tab, {"seed": range(20)}, 1, 100_000)
    tab.wait_for(exploring._TURN.locked)
    short = Exploration(tab, {"sparsity": [2]}, 1, 5)
    tab.wait_for(lambda: short.status.startswith("Waiting"))
    long.task.cancel()
    tab.wait_for(lambda: short.task.finished)
    assert (long.status[-9:], short.status) == ("cancelled", "1 of 1 runs, done")
