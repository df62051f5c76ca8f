import random
import re

import psutil
from playwright.sync_api import expect

from omdl_app.lessons.lesson import OPENING
from omdl_core import Run, Settings

PICTURES = ("What the learner sees", "Rebuilt", "Recovered")
SMALL = "source=synthetic&shape=5x5&n_atoms=6&sparsity=2"


def shows(visitor, run):
    scores = run.score()
    visitor.sees(re.compile(rf"^Samples: {run.n_samples}$"))
    visitor.sees(f"learned {scores['nrmse']:.3g}")
    visitor.sees(f"recovered {scores['recovery']:.3g}")
    return visitor.settle()


def test_a_newcomer_sees_all_at_once_turns_the_controls_and_resets(server, visitor):
    page, run = visitor.open(server.url).page, Run(OPENING.replace(score_every=0))
    for name, count in {"Play": 1, "Pause": 0, "Step": 1, "Reset": 1}.items():
        expect(page.get_by_role("button", name=name)).to_have_count(count)
    visitor.sees("Lesson 1 of")
    shows(visitor, run)
    for label in PICTURES:
        assert visitor.picture(label).bounding_box()["width"] >= 250
    start, atoms = list(map(visitor.pixels, PICTURES)), visitor.pixels("Spatial atoms")

    visitor.play(60)
    visitor.sees("What happened: The input is off by 0.32")
    for part in [*page.locator("canvas").filter(visible=True).all(), page.get_by_text("All atoms")]:
        visitor.shows_whole(part)
    # Wherever the pause has landed, this mark of the time slider is the same.
    page.get_by_role("slider", name="Sample").fill("60")
    run.advance(60)
    shows(visitor, run)
    same = [visitor.pixels(label) == old for label, old in zip(PICTURES, start, strict=True)]
    assert same == [True, False, False]

    visitor.choose("Scheme", "energy")
    was, picture = run.score()["nrmse"], visitor.pixels("Recovered")
    visitor.slide("Measurements", "Home")
    visitor.until(lambda: visitor.pixels("Recovered") != picture)
    visitor.slide("Sparsity", "Home")
    visitor.slide("Forgetting", "Home")
    run.change(target="energy", n_measurements=(1, 1, 24), sparsity=1, forgetting=0.5)
    shows(visitor, run).sees(f"NRMSE {run.score()['nrmse']:.3f}, was {was:.3f}")
    visitor.sees("Rebuilt from 1 atom a mode")
    visitor.sees("Off the colour scale")
    expect(page.get_by_text("Try this")).to_have_count(0)
    expect(page).to_have_url(re.compile("changes=60:.*forgetting=0.5"))

    visitor.press("Help")
    visitor.sees("Equiangular tight frame")
    page.keyboard.press("Escape")
    page.get_by_label("All atoms").click()
    visitor.press("Step")
    visitor.sees("chosen for this sample")
    assert visitor.count == 61
    visitor.slide("Sample", "Home")
    visitor.sees("· S 4 ·")
    visitor.press("Reset")
    visitor.until(lambda: visitor.count == 0 and visitor.pixels("Rebuilt") == start[1])
    assert visitor.pixels("Spatial atoms") == atoms


def test_a_drag_while_playing_is_one_change_and_the_past_branches(server, visitor):
    page = visitor.open(f"{server.url}?{SMALL}&at=1000").page
    visitor.press("Play")
    visitor.drag("Sparsity", 0.25, 0.5, 1, 0.5, 0.75)
    visitor.pause()
    (mark,) = page.locator(".changes i").all()
    at = int(re.fullmatch(r"At sample (\d+): Sₙ 4", mark.get_attribute("title"))[1])
    settings = Settings(source="synthetic", shape=(5, 5), n_atoms=6, sparsity=2)
    (run := Run(settings)).advance(at)
    run.change(sparsity=4, true_sparsity=2)
    mark.click()
    shows(visitor, run)

    visitor.drag("Sample", 0.9, 0.6, 0.3)
    visitor.sees("Rebuilt from 2 atoms")
    shows(visitor, run.at(fork := visitor.settle().count))
    visitor.slide("Forgetting", "Home")
    expect(page).to_have_url(re.compile(f"changes={fork}:forgetting=0.5&at={fork}$"))
    visitor.press("Return to branch")
    visitor.sees("Rebuilt from 4 atoms")
    visitor.press("Undo")
    visitor.sees("· λ 0.5 · S 2")


def test_back_forward_and_a_reload_change_the_page(server, visitor):
    page = visitor.open(f"{server.url}?lesson=planted&at=20").page
    visitor.slide("Noise", "End")
    expect(page).to_have_url(re.compile("changes=20:snr=0"))
    visitor.sees(", was ")
    charts = visitor.settle().charts()
    visitor.press("Next")
    visitor.sees("pinned: λ 0.999")
    visitor.view("Slow motion")
    expect(page).to_have_url(re.compile("lesson=drift&view=slow-motion"))

    for sign in ("Pin this run", "noise SNR 0 dB at 20", "Noise: SNR 20 dB"):
        page.go_back()
        visitor.sees(sign)
    assert visitor.settle().count == 20
    page.go_forward()
    visitor.sees("Noise: SNR 0 dB")
    page.reload()
    visitor.sees("Lesson 7 of")
    visitor.sees(", was ")
    assert visitor.settle().charts() == charts


def test_what_if_shows_a_value_and_a_click_takes_it_and_compare_follows(server, visitor):
    page = visitor.open(f"{server.url}?{SMALL}&at=40").page
    visitor.press("Pin this run")
    bar = page.get_by_role("group", name="What if: Scheme").get_by_role("button", name="random")
    expect(bar).to_have_text(re.compile(r"random\d"))
    error = bar.inner_text().split()[-1]
    bar.hover()
    visitor.shows_whole(visitor.picture("What if: Recovered").filter(visible=True))
    bar.click()
    visitor.sees(f"NRMSE {error}, was")
    visitor.view("Compare")
    visitor.sees("A has Γ random, and B has Γ etf.")
    expect(visitor.picture(f"A: recovered, {error}")).to_be_visible()
    visitor.view("Learn")
    visitor.press("Fit TMOD")
    visitor.shows_whole(page.get_by_text(re.compile("Fitted.*TKSVD")))


def test_bad_input_stays_text_and_is_explained_in_place(server, visitor):
    markup = "<img src=x onerror=alert(1)>"
    visitor.open(f"{server.url}?source=synthetic&target={markup}&forgetting=0.9")
    visitor.sees(re.compile(rf"^Ignored target.*{re.escape(markup)}"))
    visitor.sees("synthetic · 8 × 8 × 8 · λ 0.9")
    visitor.press("Advanced")
    box = visitor.page.get_by_role("textbox", name=re.compile("^Sparsity"))
    box.fill("2x9x2")
    box.press("Enter")
    visitor.sees("Not changed: sparsity is 9 in mode 2")
    expect(box).to_have_value("auto")
    box.fill("2x5x2")
    box.press("Enter")
    visitor.sees("S 2 × 5 × 2")


def test_wild_use_leaves_no_stale_picture(server, visitor):
    visitor.open(f"{server.url}?n_held_out=4").press("Play")
    rng = random.Random(0)
    for source in ("24³", "Synthetic"):
        for label in ("Sparsity", "Sample", "Measurements", "Forgetting", "Atoms", "Noise"):
            visitor.drag(label, *(rng.random() for _ in range(4)))
        for name in ("Step", "Reset", "Undo", "Play"):
            visitor.press(name)
        visitor.choose("Source", source)
    visitor.sees(re.compile("^synthetic ·"))
    visitor.press("Reset")
    visitor.until(lambda: visitor.settle().count == 0)
    expect(visitor.page.get_by_role("alert")).to_have_count(0)

    def everything():
        return [*map(visitor.pixels, PICTURES), visitor.settle().charts()]

    after_the_storm = everything()
    visitor.page.reload()
    visitor.until(lambda: everything() == after_the_storm)


def test_a_closed_tabs_slow_work_stops(server, visitor):
    process = psutil.Process(server.process.pid)
    query = "source=synthetic&coder=mmp&max_paths=16&max_tuples=64&sensing=off&at=100000"
    visitor.page.goto(f"{server.url}?{query}")
    visitor.sees("Catching up: sample")
    visitor.page.goto("about:blank")
    states = []

    def all_asleep():
        states.append({each.status() for each in process.children()})
        return states[-10:] == [{psutil.STATUS_SLEEPING}] * 10

    visitor.until(all_asleep)
