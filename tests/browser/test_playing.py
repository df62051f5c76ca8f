import json
import random
import re

from playwright.sync_api import expect

PICTURES = ("lines: NRMSE", "atoms: learned", "image: Reconstruction")


def latest(visitor, name):
    """A line's value in its legend."""
    return float(
        visitor.page.get_by_text(re.compile(rf"^{name} \d")).first.inner_text().split()[-1]
    )


def test_a_newcomer_plays_turns_the_four_controls_pauses_and_resets(server, visitor):
    visitor.open(server.url)
    for name in ("Play", "Pause", "Step", "Reset"):
        expect(visitor.page.get_by_role("button", name=name)).to_have_count(1)
    lowest = visitor.page.locator("canvas").filter(visible=True).last.bounding_box()
    assert lowest["y"] + lowest["height"] <= 900
    start, first_error = [visitor.drawn(name) for name in PICTURES], latest(visitor, "learned")
    assert visitor.count == 0

    visitor.play(300)
    count, error = visitor.count, latest(visitor, "learned")
    assert error < first_error / 3
    assert all(visitor.drawn(name) != old for name, old in zip(PICTURES, start, strict=True))

    visitor.slide("Sparsity", "ArrowLeft", "ArrowLeft")
    visitor.sees("· S 2 ·")
    visitor.until(lambda: latest(visitor, "learned") > 1.15 * error)
    recovery = latest(visitor, "designed Φ")
    visitor.slide("Measurements", "Home")
    visitor.until(lambda: latest(visitor, "designed Φ") > recovery)
    picture = visitor.drawn("image: Recovery from measurements")
    visitor.choose("Scheme", "energy")
    visitor.sees("Γ energy")
    visitor.until(lambda: visitor.drawn("image: Recovery from measurements") != picture)
    visitor.slide("Forgetting", "Home")
    visitor.sees("· λ 0.5 ·")
    expect(visitor.page).to_have_url(re.compile("forgetting=0.5"))
    assert visitor.count == count

    error = latest(visitor, "learned")
    visitor.play(200)
    assert latest(visitor, "learned") > error, "so short a memory must cost something"
    count = visitor.count
    visitor.press("Step")
    visitor.until(lambda: visitor.count == count + 1)
    visitor.sees("chosen for this sample")
    visitor.press("Reset")
    visitor.until(lambda: visitor.count == 0)
    assert visitor.drawn("atoms: learned") == start[1]


def test_a_bad_link_parameter_stays_text(server, visitor):
    markup = "<img src=x onerror=alert(1)>"
    visitor.open(f"{server.url}?source=synthetic&target={markup}&forgetting=0.9")
    visitor.sees(re.compile(rf"^Ignored target.*{re.escape(markup)}"))
    visitor.sees("synthetic · 8 × 8 × 8 · λ 0.9")


def test_an_impossible_value_is_explained_in_place(server, visitor):
    visitor.open(f"{server.url}?source=synthetic")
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
    visitor.open(server.url)
    rng = random.Random(0)
    visitor.press("Play")
    for source in ("Synthetic", "24³", "whole spectra", "Synthetic"):
        for label in ("Sparsity", "Measurements", "Forgetting", "Atoms"):
            box = visitor.page.get_by_role("slider", name=label).first.bounding_box()
            visitor.page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
            visitor.page.mouse.down()
            for _ in range(6):
                visitor.page.mouse.move(rng.uniform(20, 290), box["y"])
            visitor.page.mouse.up()
        for name in ("Step", "Reset", "Play"):
            visitor.press(name)
        visitor.choose("Source", source)
    visitor.sees(re.compile("^synthetic ·"))
    visitor.press("Reset")
    visitor.sees(re.compile("^Paused$"))
    visitor.until(lambda: visitor.count == 0)
    expect(visitor.page.get_by_role("alert")).to_have_count(0)

    def everything():
        names = (*PICTURES, "image: Original", "image: Recovery from measurements", "atoms: true")
        plots = (plot for name in names for plot in json.loads(visitor.drawn(name)))
        return sorted(json.dumps(plot, sort_keys=True) for plot in plots)

    after_the_storm = everything()
    visitor.open(visitor.page.url).sees(re.compile("^Paused$"))
    assert everything() == after_the_storm


def test_a_scenario_plays_and_pins_its_rival(server, visitor):
    visitor.open(server.url)
    visitor.press("Printed or corrected")
    visitor.sees("pinned: update rule printed")
    visitor.sees("100% found")


def test_a_lost_connection_says_so(start_server, visitor):
    own = start_server()
    visitor.open(f"{own.url}?source=synthetic".replace("127.0.0.1", "localhost"))
    own.process.kill()
    visitor.sees("The connection to the server is lost")
    visitor.complaints.clear()
