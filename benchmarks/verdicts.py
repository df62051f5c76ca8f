"""Write docs/verdicts.md from the stored tables.

    python benchmarks/verdicts.py [FOLDER]

Given a FOLDER that ``omdl study`` wrote to, it first stores the whole trials of each study there.
"""

import sys
from collections.abc import Iterable, Sequence
from itertools import groupby
from pathlib import Path
from textwrap import fill

from omdl_core.experiments.studies import STUDIES, Results, Study, stored_table
from omdl_core.experiments.studies.claims import RULE, Verdict
from omdl_core.experiments.studies.methods import METHODS, VARIANTS
from omdl_core.experiments.studies.results import read_results

ROOT = Path(__file__).resolve().parents[1]
WIDTH = 100
FAIREST = "corrected"
INTRODUCTION = (
    "The five experiments of T. Variddhisaï and D. Mandic, *Online Multilinear Dictionary "
    "Learning* (arXiv:1703.02492), run again. `python benchmarks/verdicts.py` writes this page "
    "from the tables in `data/studies`. [Studies](studies.md) says how to run "
    "them yourself."
)


def verdicts_page() -> str:
    """The answers and all the claims at a glance, then each study's set-up and evidence."""
    stored = {name: stored_table(name) for name in STUDIES}
    verdicts = {name: STUDIES[name].verdicts(stored[name].table) for name in STUDIES}
    methods = [(method.label, method.description) for method in METHODS.values()]
    blocks = [
        "# Verdicts on the paper's claims",
        _paragraph(INTRODUCTION),
        "\n".join(
            _paragraph(f"- **{study.title}.** {study.answer(stored[name].table)}", "  ")
            for name, study in STUDIES.items()
        ),
        _overview(verdicts),
        "## Methods, and the rule",
        _table(("Method", "What it is"), methods),
        _paragraph(RULE),
        _paragraph(
            "The evidence below is for OMDL with its step corrected. The dashboard's Paper view "
            "and the report of `omdl study` have it for every method."
        ),
    ]
    for name, study in STUDIES.items():
        blocks += _section(study, stored[name], verdicts[name])
    return "\n\n".join(blocks) + "\n"


def _overview(verdicts: dict[str, list[Verdict]]) -> str:
    rows = []
    for name, of_study in verdicts.items():
        for claim, group in groupby(of_study, lambda verdict: verdict.claim):
            outcomes = {verdict.method: verdict.outcome for verdict in group}
            if outcomes.keys() <= set(VARIANTS):
                rows.append([f"`{name}`", claim.text, *(outcomes.get(m, "–") for m in VARIANTS)])
    return _table(["Study", "Claim", *(METHODS[name].label for name in VARIANTS)], rows)


def _section(study: Study, results: Results, verdicts: Sequence[Verdict]) -> list[str]:
    made = f"Trials: {results.trials}, from `{results.command}` on {results.hardware}."
    if failed := results.table["error"].count():
        made += f" Rows that failed, and are left out: {failed}."
    rows = []
    for each in verdicts:
        if each.method == FAIREST:
            rows.append((each.claim.rule, each.outcome, each.evidence))
        elif each.method not in VARIANTS:
            test = f"{each.about}: “{each.claim.text}” {each.claim.rule}"
            rows.append((test, each.outcome, each.evidence))
    evidence = _table(("The test", "Verdict", "Mean (interval)"), rows)
    return [f"## {study.title}", *map(_paragraph, (study.setup, made)), evidence]


def _paragraph(text: str, indent: str = "") -> str:
    return fill(
        text, WIDTH, subsequent_indent=indent, break_on_hyphens=False, break_long_words=False
    )


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def store(folder: Path) -> None:
    found = [path for name in STUDIES if (path := folder / f"{name}.csv").exists()]
    if not found:
        raise SystemExit(f"{folder} holds no full-size study")
    for path in found:
        results, stored = read_results(path), ROOT / "data" / "studies" / path.name
        results.table.to_csv(stored, index=False, float_format="%.6g", lineterminator="\n")
        results.write_note(stored)
        print(f"stored {results.trials} trials of {path.stem}")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        store(Path(sys.argv[1]))
    (ROOT / "docs" / "verdicts.md").write_text(verdicts_page(), encoding="utf-8", newline="\n")
