import re

import numpy as np
import pytest

from omdl_app.state.links import MOST_CATCH_UP
from omdl_app.timeline.timeline import MOST_CHANGES
from omdl_core import Run, Settings
from omdl_core.experiments.query import as_query

SMALL = "source=synthetic&shape=4x4&n_atoms=6&sparsity=2&n_held_out=4"


def test_it_opens_paused_on_the_first_lesson(open_tab):
    tab = open_tab()
    assert (tab.at, tab.playing, tab.lesson.name) == (0, False, "noise")
    assert (tab.settings.source, tab.settings.scene_snr) == ("indian-pines", 10)


def test_a_link_brings_back_its_settings(open_tab):
    settings = Settings(
        source="synthetic", shape=(6, 20), n_atoms=(9, 30), sparsity=(2, 12), snr=float("inf")
    )
    tab = open_tab(query=as_query(settings))
    assert (tab.settings, tab.notice) == (settings, "")


def test_a_link_holds_the_changes_the_pins_and_the_playhead(open_tab):
    tab = open_tab(query=f"{SMALL}&changes=10:snr=inf;30:forgetting=0.9,target=energy&at=41")
    run = Run(tab.timeline.start.settings)
    run.advance(10)
    run.change(snr=float("inf"))
    run.advance(20)
    run.change(forgetting=0.9, target="energy")
    run.advance(11)
    np.testing.assert_equal(tab.readings.scores, run.score())
    tab.pin()
    tab.request(n_measurements=(2, 3))
    tab.seek(25)
    again = open_tab(query=tab.link)
    assert (again.timeline, again.at, again.place.pins) == (tab.timeline, 25, tab.place.pins)
    assert (len(again.timeline.changes), again.place.furthest, again.notice) == (3, 41, "")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("sparsity", "many"),
        ("sparsity", "9"),
        ("n_atoms", "100000"),
        ("shape", "256x256x256"),
        ("score_every", "0"),
        ("source", __file__),
        ("coder", "unregistered"),
        ("colour", "red"),
        ("theme", "blue"),
        ("view", "<b>"),
        ("lesson", "99"),
        ("at", "-1"),
        ("at", "9" * 5000),
        ("changes", "sparsity=2"),
        ("changes", "5:sparsity=99"),
        ("changes", "5:n_atoms=20"),
        ("changes", "5:source=indian-pines"),
        ("changes", "0:source=indian-pines"),
        ("changes", "5:score_every=0"),
        ("pin1", "sparsity=many"),
        ("loaded", "abc"),
    ],
    ids=lambda text: text[-20:],
)
def test_a_bad_parameter_is_dropped_alone_and_named(open_tab, name, text):
    tab = open_tab(query={"source": "synthetic", name: text, "forgetting": "0.9"})
    if name == "view":
        tab.tick()
    source = "indian-pines" if name == "source" else "synthetic"
    assert tab.timeline.stages == (Settings(source=source, forgetting=0.9),)
    assert (tab.at, tab.view, tab.lesson, tab.place.pins) == (0, "learn", None, ())
    assert tab.notice.startswith(f"Ignored {name}:")
    assert "\n" not in tab.notice


def test_a_bad_change_leaves_the_others(open_tab):
    tab = open_tab(query=f"{SMALL}&changes=30:snr=5;20:snr=loud;10:forgetting=0.9")
    assert tab.timeline.changes == ((10, {"forgetting": 0.9}), (30, {"snr": 5}))


def test_the_order_of_parameters_does_not_matter(open_tab):
    tab = open_tab(query="sparsity=12&shape=16&source=synthetic&theme=dark")
    assert (tab.sizes.sparsity, tab.notice) == ((12, 12, 12), "")


def test_a_flood_of_bad_parameters_makes_a_short_notice(open_tab):
    tab = open_tab(query={f"{'x' * 500}{n}": "1" for n in range(100)})
    assert 0 < len(tab.notice) < 1400


def test_a_link_may_be_long_and_reach_far(open_tab):
    changes = ";".join(f"{n}:forgetting=0.{8 + n % 2}" for n in range(1, 201))
    assert open_tab(query=f"{SMALL}&changes={changes}&at=100000").at == 100_000
    tab = open_tab(query=f"{SMALL}&sensing=off&changes={changes}&at=205")
    run = Run(tab.timeline.start.settings)
    for n in range(1, 201):
        run.advance(1)
        run.change(forgetting=(8 + n % 2) / 10)
    run.advance(5)
    assert tab.readings.scores == run.score()


@pytest.mark.parametrize(("count", "at"), [(MOST_CHANGES + 1, 600), (2, MOST_CATCH_UP + 1000)])
def test_a_link_past_the_limits_is_offered_as_a_script(open_tab, count, at):
    changes = ";".join(f"{n}:snr={n % 2}" for n in range(1, count + 1))
    tab = open_tab(query=f"{SMALL}&changes={changes}&at={at}")
    assert re.fullmatch(r"Ignored \w+: a link may .* Python script\.", tab.notice)
    assert tab.at == 0
    tab.press("Download it as a script")
    script = tab.wait_for(lambda: tab.downloads)["script.py"].decode()
    compile(script, "script.py", "exec")
    assert script.count("run.change(snr=") == count
    assert sum(map(int, re.findall(r"run\.advance\((\d+)\)", script))) == at


def test_a_link_brings_back_its_lesson_and_its_view(open_tab):
    tab = open_tab(query="lesson=2")
    tab.request(sparsity=8)
    tab.view = "sense"
    again = open_tab(query=tab.link)
    assert (again.lesson.name, again.view, again.settings) == ("sparsity", "sense", tab.settings)
    assert open_tab(query="lesson=restoration").view == "restore"


def test_a_lesson_that_does_not_fit_the_settings_is_not_shown(open_tab):
    assert open_tab(query="lesson=sparsity&source=synthetic").lesson is None


def test_a_released_link_adds_no_noise_and_opens_no_lesson(open_tab):
    tab = open_tab(query="source=indian-pines&init=dct")
    assert (tab.settings, tab.lesson) == (Settings(init="dct"), None)


def test_a_lost_upload_takes_its_reading_with_it(open_tab):
    tab = open_tab(query="source=gone.mat&variable=x&bad_bands=3&seed=4")
    assert tab.settings == Settings(seed=4)
    assert re.fullmatch("Ignored source: .*open your file again.", tab.notice)
    assert "gone" not in tab.link
