"""A teacher's lesson, from a TOML file."""

import re

import pytest

from omdl_app.lessons.own import read_lesson
from omdl_core import Run

LESSON = """title = "Rauschen <b>über</b> alles"
question = "Does λ matter?"
look_for = "a jump."
control = "forgetting"
values = [0.5, 0.99]
samples = 20

[settings]
source = "synthetic"
shape = [5, 5]
n_atoms = 6
sparsity = 2
"""


def test_an_uploaded_lesson_is_taken_and_answered_in_its_own_browser_alone(open_tab):
    tab = open_tab(query="source=synthetic")
    assert "My week.toml is loaded" in tab.upload({"My week.toml": LESSON.encode()})
    assert tab.part("Lesson").value == "Own lesson: Rauschen <b>über</b> alles"
    assert "Does λ matter?" in tab.words
    (run := Run(tab.settings)).advance(20)
    run.change(forgetting=0.5)
    run.advance(300)
    tab.go_to(20).drag("Forgetting", 0.8, 0.5)
    tab.sees(f"{run.score()['nrmse']:.3f} at λ 0.5. Look for: a jump.")
    assert open_tab(query=tab.link, token=tab.belongings.token).lesson is tab.lesson
    assert open_tab(query=tab.link).notice.startswith("Ignored lesson")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_served_lesson_opens_first_however_it_was_saved(open_tab, tmp_path, encoding):
    (path := tmp_path / "noise.toml").write_text(LESSON, encoding, newline="\r\n")
    tab = open_tab(lessons=[read_lesson(path)])
    assert (tab.lesson.question, tab.lesson.values) == ("Does λ matter?", (0.5, 0.99))
    assert tab.sizes.shape == (5, 5)
    assert open_tab(lessons=[tab.lesson], query="lesson=noise").settings.source == "indian-pines"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("question", "qestion", "did you mean question"),
        ("samples = 20", "seed = 1", r"put it under \[settings\]"),
        ("sparsity = 2", "try = 'it'", "must stand above"),
        ('control = "forgetting"', "", "control is missing"),
        ('"forgetting"', '"source"', "cannot be source"),
        ("[0.5, 0.99]", "[0.5, 7]", "forgetting must be"),
        ("[0.5, 0.99]", "0.5", "values must be a list"),
        ("sparsity = 2", "sparsity = 9", "sparsity is 9"),
        ('"synthetic"', '"scene.hdr"', "open that file first"),
        ("samples = 20", "samples = twenty", "line 6"),
        ("a jump.", "a" * 70_000, "64 KiB"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_named(tmp_path, old, new, cause):
    (path := tmp_path / "mine.toml").write_text(LESSON.replace(old, new), "utf-8")
    with pytest.raises(ValueError, match=re.compile(f"the lesson mine.toml: .*{cause}")):
        read_lesson(path)
