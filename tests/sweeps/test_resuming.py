import csv
import io
import pickle
import shutil
import warnings
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from omdl_core import Cube, Settings, register, sweep
from omdl_core.experiments.sweeps import Sweep, run_rows
from omdl_core.experiments.sweeps.table_file import check_table
from omdl_core.parts import using

SYNTHETIC = Settings(source="synthetic", sensing=False, n_held_out=4)
VARY = {"forgetting": [0.9, 1], "renew": [True, False]}


def run(out, trials=1, settings=SYNTHETIC, vary=VARY, samples=10, **arguments):
    return sweep(settings, vary, trials, samples, jobs=1, out=out, **arguments)


def read(path):
    return pd.read_csv(path, dtype={"error": "str"})


@pytest.fixture
def out(tmp_path):
    return tmp_path / "table.csv"


def test_rows_are_saved_as_they_arrive_and_not_run_again(out):
    rows = run_rows(Sweep(SYNTHETIC, VARY, 1, 10), jobs=1, out=out)
    early = list(islice(rows, 3))
    assert len(read(out)) == 3
    rows.close()
    table = run(out, trials=2)
    assert table["seconds"][:3].tolist() == [row["seconds"] for row in early]
    assert table["nrmse"].equals(run(None, trials=2)["nrmse"])
    pd.testing.assert_frame_equal(read(out), table)


def test_fewer_trials_lose_no_row(out):
    run(out, trials=2)
    out.write_text(
        "".join(line for at, line in enumerate(out.read_text().splitlines(True)) if at != 1)
    )
    assert len(run(out)) == 4
    assert len(read(out)) == 8


@pytest.mark.slow
def test_a_last_line_cut_anywhere_is_run_again(out):
    whole = run(out)
    data = out.read_bytes()
    for cut in range(1, len(data.splitlines()[-1]) + 1, 5):
        out.write_bytes(data[:-cut])
        assert run(out)["nrmse"].equals(whole["nrmse"])
        assert read(out)["id"].equals(whole["id"])


@pytest.mark.parametrize(
    ("delimiter", "decimal", "encoding"),
    [(",", ".", "utf-8-sig"), (";", ",", "cp1252"), ("\t", ",", "utf-16")],
)
def test_a_file_saved_again_by_a_spreadsheet_is_carried_on(out, delimiter, decimal, encoding):
    first = run(out)
    edited = read(out).iloc[::-1, ::-1].replace({"renew": {True: "WAHR", False: "FALSCH"}})
    text = edited.to_csv(sep=delimiter, decimal=decimal, index=False, lineterminator="\r\n")
    out.write_bytes((text + delimiter * 5 + "\r\n").encode(encoding))
    table = run(out, trials=2)
    pd.testing.assert_frame_equal(table[:4], first)
    pd.testing.assert_frame_equal(read(out), table)


@pytest.mark.parametrize(
    "other",
    [
        {"samples": 11},
        {"settings": SYNTHETIC.replace(snr=10)},
        {"settings": SYNTHETIC.replace(seed=1)},
        {"vary": {**VARY, "forgetting": [0.9, 0.5]}},
        {"vary": {"sparsity": [2]}},
    ],
)
def test_the_file_of_another_sweep_is_refused_and_kept(out, other):
    run(out)
    before = out.read_bytes()
    with pytest.raises(ValueError, match=r"cannot carry on from table\.csv"):
        run(out, **other)
    assert out.read_bytes() == before


def test_the_file_of_another_scene_is_refused(out):
    first, second = map(Cube, np.random.default_rng(0).random((2, 20, 20, 6)))
    run(out, cube=first)
    with pytest.raises(ValueError, match="other settings, samples or data"):
        run(out, cube=second)


@pytest.mark.parametrize("content", [b"name,age\nAda,36\n", b"notes", bytes(range(256))])
def test_any_other_file_is_refused_and_kept(out, content):
    out.write_bytes(content)
    with pytest.raises(ValueError, match="cannot carry on"):
        run(out)
    assert out.read_bytes() == content


def test_a_score_that_is_no_number_is_named(out):
    run(out).assign(nrmse="1.234.567").to_csv(out, index=False)
    with pytest.raises(ValueError, match=r"line 2 has '1\.234\.567' for nrmse"):
        run(out)


def test_a_missing_folder_is_refused(tmp_path):
    with pytest.raises(ValueError, match="absent does not exist"):
        run(tmp_path / "absent" / "table.csv")


def test_no_text_can_be_taken_for_a_formula(out, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = ["=1+1.npy", "@good.npy"]
    np.save(names[0], np.zeros((20, 20, 6)))
    np.save(names[1], np.random.default_rng(0).random((20, 20, 6)))
    vary = {"source": names, "shape": [(4, 4, 6)]}
    assert run(out, vary=vary)["error"].notna().tolist() == [True, False]
    cells = [cell for line in csv.reader(io.StringIO(out.read_text())) for cell in line]
    assert "'=1+1.npy" in cells
    assert not any(cell.startswith(("=", "@")) for cell in cells)
    assert run(out, vary=vary)["source"].tolist() == names


def test_an_edit_to_any_one_value_makes_another_scene(out, tmp_path):
    values, settings = np.ones((70, 200, 3)), SYNTHETIC.replace(source=tmp_path / "scene.npy")
    np.save(settings.source, values)
    run(out, settings=settings, vary={})
    sent = pickle.dumps((plan := Sweep(settings, {})).measure)
    assert pickle.loads(sent)(plan.tasks[0])["nrmse"] < 1e-6

    values[1, 1, 1] = 2
    np.save(settings.source, values)
    with pytest.raises(ValueError, match="other settings, samples or data"):
        run(out, settings=settings, vary={})
    with pytest.raises(ValueError, match=r"this worker's .*scene\.npy differs"):
        pickle.loads(sent)(plan.tasks[0])


def test_a_second_job_is_refused_a_file_until_the_first_ends(out, tmp_path):
    (link := tmp_path / "link.csv").symlink_to(out)
    rows = run_rows(Sweep(SYNTHETIC, VARY, 1, 10), jobs=1, out=out)
    next(rows)
    for path in (out, link):
        with pytest.raises(ValueError, match="another omdl job is writing"):
            run(path, trials=2)
    with pytest.raises(ValueError, match="another omdl job is writing"):
        check_table(out, Sweep(SYNTHETIC, {}), force=True)
    run(tmp_path / "other.csv")
    assert len(list(rows)) == 3
    assert len(run(out, trials=2)) == len(read(out)) == 8
    assert {path.name for path in tmp_path.iterdir()} == {"link.csv", "other.csv", "table.csv"}


def test_a_table_that_cannot_be_written_names_the_cause(tmp_path):
    with pytest.raises(ValueError, match=r"cannot write .*too long"):
        run(tmp_path / ("a" * 300))
    (folder := tmp_path / "folder").mkdir()
    rows = run_rows(Sweep(SYNTHETIC, VARY, 1, 10), jobs=1, out=folder / "table.csv")
    next(rows)
    shutil.rmtree(folder)
    with pytest.raises(ValueError, match=r"cannot write .*table\.csv: No such file"):
        next(rows)


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_older_recovery_rows_are_pointed_out_each_time(release, out):
    shutil.copy(Path(__file__).parents[1] / "releases" / release / "synthetic.csv", out)
    settings = Settings(source="synthetic", shape=(4, 4, 5), n_atoms=6, sparsity=2)
    for trials in (3, 4):
        with pytest.warns(UserWarning, match="old Φ rule"):
            run(out, trials, settings, {"forgetting": [0.9, 0.99]}, 30)
    out.unlink()
    with warnings.catch_warnings(action="error"):
        for trials in (1, 2):
            run(out, trials, settings, {"forgetting": [0.5]}, 30)


def test_the_rows_of_an_edited_function_are_refused(out):
    settings = SYNTHETIC.replace(sensing=True)
    with using({}):
        register("scheme", "mine", lambda Theta, Psi: np.eye(Psi.shape[1]))
        run(out, settings=settings, vary={"target": ["mine"]})
        assert len(run(out, 2, settings, {"target": ["mine"]})) == 2
        register("scheme", "mine", lambda Theta, Psi: Psi.T @ Psi)
        with pytest.raises(ValueError, match="registered function that has changed"):
            run(out, settings=settings, vary={"target": ["mine"]})
