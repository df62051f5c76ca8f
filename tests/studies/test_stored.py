import runpy
from pathlib import Path

import pytest

from omdl_app.reports.html import study_report
from omdl_core.experiments.studies import STUDIES, StudyPlan, stored_table

PAGE = Path(__file__).parents[2] / "docs" / "verdicts.md"


@pytest.mark.parametrize("name", STUDIES)
def test_a_stored_table_holds_whole_trials_of_the_study_as_it_stands(name):
    results = stored_table(name)
    plan = StudyPlan(STUDIES[name], results.trials)
    assert results.table["id"].tolist() == [task.id for task in plan.tasks]
    assert f"omdl study {name}" in results.command


@pytest.mark.parametrize("name", STUDIES)
def test_a_stored_table_has_no_failure(name):
    results = stored_table(name)
    assert results.table["error"].isna().all()


# Cheap rows that still pass through every learner, coder, scheme and decoder.
PIECES = [
    ("known-cores", "method in ('corrected', 'tmod')"),
    ("sparsity", "sparsity == 1 and method != 'printed'"),
    ("noise", "sparsity == 4 and snr == 30 and method == 'default'"),
    ("sensing", "sparsity == 2 and method == 'default'"),
    ("indian-pines", "sparsity == 1 and method in ('default', 'tmod')"),
    pytest.param("known-cores", "method in ('tksvd', 'tksvd-fixed')", marks=pytest.mark.slow),
    pytest.param("indian-pines", "n_measurements == 19", marks=pytest.mark.slow),
]


@pytest.mark.parametrize(("name", "piece"), PIECES)
def test_todays_code_gives_a_piece_of_the_stored_table_again(name, piece):
    plan = StudyPlan(STUDIES[name], trials=1)
    tasks = {task.id: task for task in plan.tasks}
    stored = stored_table(name).table.query(f"trial == 0 and {piece}").set_index("id")
    assert len(stored)
    for row_id, row in stored[list(STUDIES[name].score_names)].iterrows():
        scores, expected = plan.measure(tasks[row_id]), row.dropna().to_dict()
        # Another BLAS rounds otherwise, and can then tip a greedy choice.
        assert {score: scores[score] for score in expected} == pytest.approx(expected, rel=0.02)


@pytest.mark.slow
def test_the_page_of_verdicts_agrees_with_the_tables():
    page = runpy.run_path(str(PAGE.parents[1] / "benchmarks" / "verdicts.py"))["verdicts_page"]()
    assert PAGE.read_text(encoding="utf-8") == page, "run benchmarks/verdicts.py"


def test_the_noise_studys_answer_counts_as_its_verdict_does():
    study, table = STUDIES["noise"], stored_table("noise").table
    assert "1 for and 3 against" in study.claims[0].judge(table, "corrected").evidence
    assert "ahead at 1 of the 9 pairs of sparsity and noise, behind at 3" in study.answer(table)


def test_a_report_states_each_claim_and_its_rule():
    report = study_report("known-cores", stored_table("known-cores"))
    for claim in STUDIES["known-cores"].claims:
        assert claim.text in report
        assert claim.rule in report
