import shlex

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.stats import ttest_rel

from omdl_app.cli import main
from omdl_core import Run, Settings, sweep


def omdl_sweep(arguments, out, source="Synthetic"):
    words = shlex.split(f"sweep {source} --samples 2e1 --jobs 1 --no-sensing {arguments}")
    return CliRunner().invoke(main, [*words, "--out", str(out)])


def test_the_table_has_a_row_for_each_setting_and_trial(tmp_path):
    out = tmp_path / "table.csv"
    result = omdl_sweep("--vary sparsity=2,9 --vary n-atoms=12,10x10x16 --trials 2", out)
    table = pd.read_csv(out)
    assert result.exit_code == 0
    assert "4 of 8 rows failed" in result.stderr
    assert "nrmse_true" in result.stdout
    assert list(table)[:3] == ["sparsity", "n_atoms", "trial"]
    assert set(table["n_atoms"]) == {"12", "10x10x16"}
    assert table["nrmse"].count() == 4


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--vary sparsity", "needs a name and values"),
        ("--vary sparsity=2,,3", "needs a name and values"),
        ("--vary lambda=0.9", "no setting named 'lambda'"),
        ("--vary forgetting=high", "forgetting"),
        ("--vary seed=1 --vary random-state=2", "varied twice"),
    ],
)
def test_bad_input_ends_in_one_line(arguments, cause, tmp_path):
    result = omdl_sweep(arguments, tmp_path / "table.csv")
    assert result.exit_code == 1
    assert cause in result.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("typed", ["2 3 4", "2, 3, 4", "2;3;4", "[2, 3, 4]"])
def test_values_are_read_as_people_type_them(typed, tmp_path):
    omdl_sweep(f"--vary 'sparsity={typed}' --trials 1 --n-held-out 2", out := tmp_path / "t.csv")
    assert pd.read_csv(out)["sparsity"].tolist() == [2, 3, 4]


def test_only_force_replaces_a_foreign_file_and_nothing_replaces_the_scene(tmp_path):
    np.save(scene := tmp_path / "scene.npy", np.ones((20, 20, 4)))
    (out := tmp_path / "notes.csv").write_text("name,age\n")
    result = omdl_sweep("", out, scene)
    assert (result.exit_code, out.read_text()) == (1, "name,age\n")
    assert "--force" in result.stderr
    assert omdl_sweep("--force", out, scene).exit_code == 0
    assert len(pd.read_csv(out)) == 3
    assert "overwrite the input" in omdl_sweep("--force", scene, scene).stderr
    assert np.load(scene).shape == (20, 20, 4)


def test_a_grid_is_judged_by_the_error_that_it_can_change(tmp_path):
    grid = "--sensing --vary n_measurements=2,8 --trials 2 --n-held-out 8"
    printed = omdl_sweep(grid, out := tmp_path / "t.csv").stdout
    errors = pd.read_csv(out).pivot(index="trial", columns="n_measurements", values="recovery")
    assert "Best: Iₙ 8," in printed
    assert (
        "({:.4f} to {:.4f})".format(*ttest_rel(errors[2], errors[8]).confidence_interval())
        in printed
    )
    printed = omdl_sweep(f"{grid} --score nrmse", out).stdout
    assert "no winner" in printed
    assert "no effect on nrmse" in printed


def test_a_file_of_samples_is_swept_as_the_array_is(tmp_path):
    np.save(file := tmp_path / "samples.npy", X := np.random.default_rng(0).random((30, 4, 5)))
    omdl_sweep("--axes samples --vary sparsity=1,2 --trials 1", out := tmp_path / "t.csv", file)
    settings = Settings(sensing=False)
    table = sweep(settings, {"sparsity": [1, 2]}, 1, 20, jobs=1, data=X)
    (run := Run(settings.replace(sparsity=2), data=X)).advance(20)
    assert pd.read_csv(out)["nrmse"].tolist() == pytest.approx(table["nrmse"].tolist())
    assert table["nrmse"][1] == pytest.approx(run.score()["nrmse"])
