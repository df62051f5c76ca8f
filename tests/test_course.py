"""What the notebooks say is what they show, and their solutions are right."""

import ast
import json
import os
import re
import runpy
from pathlib import Path

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell

import omdl_app
import omdl_core

FOLDER = Path(__file__).parents[1] / "notebooks"
NOTEBOOKS = sorted(path.stem for path in FOLDER.glob("*.ipynb"))
IMPORTABLE = {
    "omdl_core": omdl_core.__all__,
    "omdl_app": omdl_app.__all__,
    # The two files of plain NumPy that the course sends its reader to.
    "omdl_core.coding": ["subspace"],
    "omdl_core.learning": ["update"],
}
KEEP = new_code_cell("_kept = dict(globals())")
PUT_BACK = new_code_cell(
    "for _name in globals().keys() - _kept.keys() - {'_kept'}: globals().pop(_name)\n"
    "globals().update(_kept)"
)
CHECK = """
import runpy, types
runpy.run_path({file!r})["CLAIMS"][{name!r}](types.SimpleNamespace(**globals()))
"""


def code_cells(name):
    cells = json.loads((FOLDER / f"{name}.ipynb").read_text(encoding="utf-8"))["cells"]
    return [cell for cell in cells if cell["cell_type"] == "code"]


def is_solution(cell):
    return cell["cell_type"] == "code" and "solution" in cell["metadata"].get("tags", ())


# Each function takes one notebook's variables, and asserts what that notebook's text says of them.


def tensors(nb):
    assert round(nb.constant_error, 3) == 0.167
    assert np.allclose(nb.approximate(nb.patch, 1), nb.patch.mean())
    assert np.allclose(nb.approximate(nb.patch, 24), nb.patch)
    assert np.allclose(nb.codes.reconstruct([nb.dct, nb.dct])[0], nb.sample)
    assert np.allclose(nb.big @ nb.weights.ravel(), nb.multiply(nb.weights, nb.small).ravel())


def sparse_coding(nb):
    assert nb.pursuit_right.mean() < 0.6 < 0.95 < nb.subspace_right.mean()
    assert all(values[2] > 2 * values[3] for values in nb.strengths.values())
    assert np.allclose(nb.plain, nb.compiled)

    errors = nb.by_sparsity
    assert np.allclose(errors["subspace"], errors["true atoms"], rtol=0.03)
    assert (errors[nb.CODERS[1:]].min(axis=1) > 1.5 * errors["subspace"]).all()
    assert errors["mmp"].mean() < errors["kronecker-omp"].mean()

    for weak_spot in ({"snr": 0}, {"sparsity": 7}):
        _, _, right = nb.attempt(**weak_spot)
        assert right.mean() < 0.8
    test, estimate, _ = nb.attempt(sparsity=8)
    assert np.allclose(estimate, test.samples)


def online_learning(nb):
    assert nb.angles["printed"][-1] > 40
    assert max(nb.angles[step][-1] for step in ("diagonal", "conjugate", "gradient")) < 2
    assert nb.descend(nb.gradient, 0.1)[-1] < 1e-6
    assert nb.descend(nb.conjugate, 0.9)[-1] < 0.1 < 2 < nb.descend(nb.gradient, 0.9)[-1]
    other = omdl_core.SyntheticStream((4, 6), (5, 7), 2, snr=np.inf)
    kept = nb.learn(other.take(0, 5), nb.printed, start=other.dictionaries())[0]
    assert all(map(np.allclose, kept, other.dictionaries()))
    assert max(nb.difference, nb.twin_difference) < 1e-9

    ends = [1000, 2000]
    assert nb.found["without"][ends].max() < 0.98 < nb.found["with renewal"][ends].min()
    assert 2 * np.sum(nb.counts["with renewal"] == 0) < np.sum(nb.counts["without"] == 0)
    assert (np.diff(nb.late_angles["still"]) < 0).all()
    assert nb.late_angles["drifting"][-1] > 3 * min(nb.late_angles["drifting"])


def compressed_sensing(nb):
    X = nb.exact.take(0, 20).samples
    assert np.allclose(nb.sense(X, nb.gaussian(6), nb.dictionaries, sparsity=3)[1], X)
    assert (nb.coherences["random Φ"] > nb.coherences["Welch bound"] + 0.2).all()

    *modes, bound = nb.falling.values()
    assert all(bound[0] + 0.2 < each[-1] < each[0] - 0.05 for each in modes)
    assert nb.difference < 1e-9
    assert nb.together.iloc[0].min() > 0.5
    late = nb.together.iloc[-10:]
    assert (late["designed Φ"] < late["random Φ"]).all()


def schemes_and_decoders(nb):
    automatic = [nb.designed(target).report(nb.dictionaries).sigma for target in nb.SCHEMES]
    assert automatic == [1, 0, 0, 0, 0]

    assert (nb.by_scheme.loc[10:].idxmax(axis=1) == "random").all()
    assert (nb.by_scheme[["dictionary", "energy"]].max(axis=1) < nb.by_scheme["etf"]).all()

    planted, pines = nb.by_decoder["synthetic"], nb.by_decoder["Indian Pines"]
    assert (3 * planted["sparse"] < planted["linear"]).all()
    assert (pines["linear"] < pines["sparse"]).all()
    assert (pines.idxmax() == "random").all()
    assert np.allclose(pines.loc[["dictionary", "energy"]], pines.loc["etf"], rtol=0.1)

    sparse = nb.in_noise["sparse"]
    assert nb.in_noise.max(axis=None) < 0.16
    assert (sparse < nb.in_noise["linear"]).all()
    assert sparse["etf, automatic σ"] < 0.9 * sparse[["etf, σ = 0", "random"]].min()


def real_scenes(nb):
    assert 0 < nb.gain < 0.2
    assert nb.errors["DCT", "DCT"] > 4 * nb.errors["DCT", "PCA"]
    assert nb.errors["learned", "DCT"] > 0.95 * nb.errors["DCT", "DCT"]
    assert nb.errors["learned", "learned"] < nb.flat_error < 0.1
    assert np.flatnonzero(~nb.mine.good_bands).tolist() == [40]


def retesting_the_paper(nb):
    spare = nb.by_atoms.query("n_atoms > 16")
    assert np.allclose(spare["nrmse"], spare["nrmse_true"], rtol=0.05)
    assert nb.means["nrmse"].is_monotonic_decreasing
    assert nb.means["are"].idxmin() == 3
    in_noise = nb.in_noise.groupby("sparsity")["nrmse"].mean()
    assert in_noise[[1, 8]].min() > 1.2 * in_noise.min()

    assert nb.interval(nb.paired[0.99])[1] > nb.interval(nb.paired[0.9])[0]
    assert nb.interval(nb.difference)[1] < 0
    assert 0.005 < -nb.difference.mean() / nb.paired[0.9].mean() < 0.02


def restoration(nb):
    assert nb.powers[3] > 1.2 * nb.edge > nb.powers[4]
    gains = nb.scores.diff().dropna()
    assert (gains > 0).all()
    assert gains["4 directions"] > gains.sum() / 2
    assert 2 < gains["tiles"] + gains["overlapping"] < 5
    by_sparsity = [nb.denoise(nb.model.dictionaries_, (S, S, 2)) for S in (1, 6)]
    assert all(nb.psnr(nb.clean, each) < nb.scores["overlapping"] for each in by_sparsity)

    assert {0, 103, 144, 199} <= set(np.argsort(-nb.noise_share)[:8])
    assert (nb.neighbours["restored"] > nb.neighbours["as recorded"]).all()
    assert (nb.neighbours["removed"].abs() < 0.2).all()
    assert nb.psnr(nb.clean, nb.filled) > 45


def exploring(nb):
    assert nb.found.best.forgetting < 0.95
    assert nb.found.gain.low > 0.1
    assert len(nb.found.table) > 20
    assert max(nb.found.importances, key=nb.found.importances.get) != "init"
    means = nb.schemes.groupby("target")[["nrmse", "recovery"]].mean()
    assert (means["nrmse"].nunique(), means["recovery"].idxmax()) == (1, "random")


CLAIMS = {
    "1-tensors": tensors,
    "2-sparse-coding": sparse_coding,
    "3-online-learning": online_learning,
    "4a-compressed-sensing": compressed_sensing,
    "4b-schemes-and-decoders": schemes_and_decoders,
    "5-real-scenes": real_scenes,
    "6-retesting-the-paper": retesting_the_paper,
    "7-restoration": restoration,
    "8-exploring": exploring,
}


@pytest.mark.slow
@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_runs_and_its_claims_and_solutions_hold(name, tmp_path):
    """One run in a real kernel serves every check, and the manual too."""
    notebook = nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)
    cells = []
    for cell in notebook.cells:
        # A reader may skip the solutions, so nothing after one may depend on it.
        cells += [KEEP, cell, PUT_BACK] if is_solution(cell) else [cell]
    cells.append(new_code_cell(CHECK.format(file=__file__, name=name)))
    longer = nbformat.NotebookNode(notebook, cells=cells)
    NotebookClient(longer, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    assert list(tmp_path.iterdir()) == []
    if folder := os.environ.get("OMDL_RUN_NOTEBOOKS"):
        for count, cell in enumerate((c for c in notebook.cells if c.cell_type == "code"), 1):
            cell.execution_count = count
        nbformat.write(notebook, Path(folder) / f"{name}.ipynb")


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_each_solution_checks_itself(name):
    solutions = ["".join(cell["source"]) for cell in code_cells(name) if is_solution(cell)]
    assert len(solutions) >= 3
    for solution in solutions:
        assert any(isinstance(node, ast.Assert) for node in ast.walk(ast.parse(solution)))


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_the_students_form_lacks_the_answers_and_nothing_else(name):
    whole = nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)
    form = runpy.run_path(str(FOLDER / "for_students.py"))["student_form"](whole)
    nbformat.validate(form)
    assert re.search(r"allow about \d+ minutes", form.cells[0].source)
    for ours, theirs in zip(whole.cells, form.cells, strict=True):
        if is_solution(ours):
            assert (theirs.source, theirs.metadata) == ("", {})
        elif "<details>" in ours.source:
            question, answer = ours.source.split("<details>")
            assert question.strip().splitlines()[-1] in theirs.source
            assert not any(line in theirs.source for line in answer.splitlines() if line)
        else:
            assert theirs == ours


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_is_stored_without_outputs(name):
    assert not any(cell["outputs"] or cell["execution_count"] for cell in code_cells(name))


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_uses_only_public_names(name):
    for cell in code_cells(name):
        for node in ast.walk(ast.parse("".join(cell["source"]))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("omdl"):
                assert {alias.name for alias in node.names} <= set(IMPORTABLE[node.module])
            elif isinstance(node, ast.Attribute):
                assert not node.attr.startswith("_")
