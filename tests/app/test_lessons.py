"""Each lesson is taken as its text says, and must come out as it claims. Plain runs check it."""

import re
from copy import copy

import pytest

from omdl_app.lessons.course import LESSONS, find_lesson
from omdl_app.widgets.lesson_bar import ENDING
from omdl_core import Run


def told(tab):
    """The answer, once it is there and follows from the latest thing done."""
    bar = tab.board._lessons

    def is_there():
        results = [tab.board._feed.results.get((bar, name)) for name in bar.needs()]
        return all(each and not each.stale for each in results)

    tab.settle().wait_for(is_there)
    return bar._outcome.text


def quoted(tab, score, values, fork=0):
    """The errors of plain runs that took these values, at the sample that the answer names."""
    text, lesson, errors = told(tab), tab.lesson, []
    at = int(re.match(r"What happened, by sample ([\d,]+):", text)[1].replace(",", ""))
    (trunk := Run(lesson.settings.replace(score_every=0))).advance(fork)
    for value in values:
        change = {lesson.control: value}
        run = copy(trunk) if fork else Run(trunk.settings.replace(**change))
        run.change(**change)
        run.advance(at - fork)
        errors.append(run.score()[score])
    return text, errors, at


def assert_quotes(text, symbol, values, errors):
    for value, error in zip(values, errors, strict=True):
        assert f"{error:.3f} at {symbol} {value}" in text
    assert text.count(f" at {symbol} ") == len(values)


def noise(tab):
    (run := Run(tab.settings.replace(score_every=0))).advance(tab.at)
    error, noisy = run.score()["nrmse"], run.score()["nrmse_input"]
    assert error < 0.25 * noisy
    assert re.search(f"off by {noisy:.3f} and the rebuilt scene by {error:.3f}.*not its", told(tab))
    tab.drag("Noise", "SNR 20 dB", "SNR 40 dB")
    assert "lose more detail" in told(tab)


def sparsity(tab):
    assert "Now drag" in told(tab)
    tab.drag("Sparsity", 5, 6, 7, 8)
    tab.go_to(230).drag("Sparsity", 6, 3, 2, 1)
    text, errors, at = quoted(tab, "nrmse", (1, 4, 8), 200)
    assert_quotes(text, "Sₙ", (1, 4, 8), errors)
    assert min(errors[0], errors[2]) > 1.15 * errors[1]
    assert at >= 500
    assert re.search("Too few atoms.*Too many", text)


def forgetting(tab):
    tab.drag("Forgetting", 0.9, 0.7, 0.5)
    text, (short, long), _ = quoted(tab, "nrmse", (0.5, 0.99), 200)
    assert_quotes(text, "λ", (0.5, 0.99), (short, long))
    assert short > 1.1 * long
    assert "about 2 samples, the atoms chase" in text


def measurements(tab):
    tab.drag("Iₙ, bands", 12, 6)
    tab.drag("Iₙ, bands", 4, 2)
    text, errors, _ = quoted(tab, "recovery", [(6, 6, bands) for bands in (2, 6, 24)], 200)
    assert_quotes(text, "Iₙ", ["6 × 6 × 2 (0.6%)", "6 × 6 × 6 (1.7%)", "6 × 6 × 24 (6.8%)"], errors)
    assert errors[0] / 1.1 > errors[1] > 1.1 * errors[2]
    assert "Fewer measurements miss detail" in text


def scheme(tab):
    for target in ("random", "energy"):
        tab.part("Scheme Γ").value = target
    text, errors, _ = quoted(tab, "recovery", names := ("etf", "random", "energy"), 200)
    assert_quotes(text, "Γ", names, errors)
    assert errors[1] > 1.2 * max(errors[0], errors[2])
    assert f"random leaves {errors[1] / errors[2] - 1:.0%} more error than energy" in text


def restoration(tab):
    assert (tab.view, told(tab)) == ("restore", "")
    tab.press("Restore the scene")
    psnr = tab.wait_for(lambda: tab.restored)
    assert psnr["damaged"] + 5 < psnr["PCA"] < psnr["restored"]
    assert re.search(rf"to {psnr['restored']:.1f} dB.* above PCA", told(tab))


def planted(tab):
    scores = tab.go_to(1000).readings.scores
    assert scores["found"] > 0.95
    assert scores["nrmse"] < 1.1 * scores["nrmse_true"]
    assert "has found them" in told(tab)


def drift(tab):
    text, errors, _ = quoted(tab, "nrmse", values := (0.9, 0.99, 0.999))
    assert_quotes(text, "λ", values, errors)
    assert 1.1 * errors[0] < errors[1] < errors[2]
    assert "clings" in text
    tab.drag("Forgetting", 0.8, 0.5)
    assert re.search(r"by sample 3,000: .* at λ 0\.5,", told(tab))


def atoms(tab):
    text, (few, right, many), _ = quoted(tab, "nrmse", values := (10, 16, 32))
    assert_quotes(text, "Lₙ", values, (few, right, many))
    assert few > 2 * right
    assert many == pytest.approx(right, rel=0.15)
    assert text.endswith("cannot stand in for the rest. Spare atoms buy nothing.")
    tab.drag("Atoms", 14, 12)
    assert re.findall(r"at Lₙ (\d+)", told(tab.go_to(1500))) == ["10", "12", "16", "32"]


def edge(tab):
    tab.drag("Measurements", 7, 5)
    text = told(tab)
    errors = {int(n): float(error) for error, n in re.findall(r"([\d.]+) at Iₙ (\d+)", text)}
    assert list(errors) == [4, 5, 6, 8]
    assert errors[5] == pytest.approx(tab.readings.scores["recovery"], abs=5e-4)
    assert errors[8] < 1.5 * tab.readings.scores["nrmse_true"]
    assert errors[8] < errors[6] < 0.5 < errors[4]
    assert f"At {5 if errors[5] > 0.5 else 4} the atoms cannot be told apart" in text


def update(tab):
    text, found, _ = quoted(tab, "found", ("conjugate", "printed"))
    assert found == [1, 0]
    assert re.search("0% with the printed update and 100% with the corr.*never gets going", text)


def paper(tab):
    assert tab.readings.scores["angle"] > 30
    assert "has not found them" in told(tab)


@pytest.mark.slow
@pytest.mark.parametrize("lesson", LESSONS, ids=lambda lesson: lesson.name)
def test_a_lesson_comes_out_as_it_claims(open_tab, lesson):
    tab = open_tab(query={"lesson": lesson.name})
    if lesson.ready:
        assert told(tab.go_to(1)).startswith("The answer will appear")
    globals()[lesson.name](tab.go_to(lesson.ready))
    assert (tab.lesson, tab.notice) == (lesson, "")
    assert told(open_tab(query=tab.link)) == told(tab) or lesson.view == "restore"


def test_a_lesson_goes_when_the_settings_leave_it_and_comes_back_with_them(open_tab):
    tab = open_tab()
    tab.begin(lesson := find_lesson("sparsity"))
    tab.request(sparsity=7)
    assert tab.lesson is lesson
    tab.request(forgetting=0.9)
    assert (tab.lesson, "lesson" in tab.link) == (None, False)
    tab.request(forgetting=0.99)
    assert tab.lesson is lesson
    tab.request(source="synthetic")
    assert tab.lesson is None


def test_a_lesson_can_start_again_and_the_course_ends_and_keeps_a_chosen_pace(open_tab):
    tab = open_tab(query="lesson=update&at=5")
    tab.drag("Pace", "5 a second")
    tab.request(forgetting=0.5)
    tab.pin()
    tab.settle().press("Again")
    assert (tab.at, tab.lesson.name, tab.settings.forgetting) == (0, "update", 0.95)
    assert "put away the pins" in tab.words
    tab.settle().press("Next ›")
    assert (tab.lesson, tab.pace) == (LESSONS[-1], 5)
    tab.settle().press("Finish")
    tab.sees(ENDING)
