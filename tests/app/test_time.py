"""The playhead, branches and Undo. A plain `Run` gives each answer."""

from urllib.parse import parse_qsl

import numpy as np
import pytest

from omdl_app.timeline.pacing import FRAME_SECONDS, upcoming
from omdl_app.timeline.timeline import MOST_CHANGES, Start, Timeline
from omdl_app.views.learning import Chips
from omdl_core import Run, Settings

SMALL = Settings(source="synthetic", shape=6, n_atoms=8, sparsity=2, true_sparsity=2, n_held_out=8)


def plain(at, *changes, settings=SMALL):
    run = Run(settings)
    for sample, values in changes:
        run.advance(sample - run.n_samples)
        run.change(**values)
    run.advance(at - run.n_samples)
    return run


def assert_shows(tab, run):
    scores, legend = run.score(), tab.legend
    assert (legend["learned"], legend["recovered"]) == tuple(
        f"{scores[name]:.3g}" for name in ("nrmse", "recovery")
    )
    assert tab.captions[1].startswith(f"NRMSE {scores['nrmse']:.3f}")
    assert tab.board.transport.time.spec["counter"] == f"Samples: {run.n_samples}"
    assert (tab.readings.scores, tab.settings) == (scores, run.settings)


def use_chip(tab, verb, text):
    (chips,) = tab.settle().parts(Chips)
    chips._handle_msg([verb, next(each["key"] for each in chips.spec if text in each["text"])])


def test_the_time_slider_shows_the_run_and_its_controls_as_they_were(open_tab):
    tab, change = open_tab(SMALL).play_to(13), (13, {"snr": 5.0})
    tab.drag("Noise", "SNR 5 dB")
    bar = tab.go_to(230).board.transport.time
    assert (bar.spec["high"], bar.spec["marks"]) == (230, [[13, "noise SNR 5 dB"]])
    for at in (229, 12, 100, 13, 0):
        bar._handle_msg({"held": False, "value": at})
        assert_shows(tab, plain(at, *[change] * (at >= 13)))
        noise = tab.slider("Noise").spec
        assert (noise["texts"][noise["value"]] == "SNR 5 dB") == (at >= 13)
    assert_shows(tab.play_to(20), plain(20, change))
    assert bar.spec["high"] == 230


def test_a_change_in_the_past_starts_a_branch_and_a_click_returns(open_tab):
    tab = open_tab(SMALL).go_to(150).go_to(40)
    tab.request(forgetting=0.8)
    assert_shows(tab.go_to(60), plain(60, (40, {"forgetting": 0.8})))

    def left():
        return [each for each in tab.screen("errors")["chart"]["lines"] if "key" in each]

    line = next(each for each in tab.wait_for(left) if each["name"] == "branch: λ 0.99, learned")
    assert line["alpha"] < 0.5
    assert (line["x"][-1], line["y"][-1]) == pytest.approx(
        (150, plain(150).score()["nrmse"]), abs=1e-4
    )
    tab.board.views["Learn"].screen._handle_msg(line["key"])
    assert_shows(tab, plain(150))
    use_chip(tab, "take", "branch: λ 0.8")
    assert_shows(tab, plain(60, (40, {"forgetting": 0.8})))


def test_undo_takes_back_a_change_a_restart_and_a_reset(open_tab):
    tab, change = open_tab(SMALL).go_to(20), (20, {"forgetting": 0.9})
    tab.request(forgetting=0.9)
    tab.go_to(30).drag("Atoms", 9, 12)
    assert_shows(tab, Run(SMALL.replace(forgetting=0.9, n_atoms=12, true_atoms=8)))
    tab.press("Undo")
    assert_shows(tab, plain(30, change))
    tab.press("Reset")
    assert_shows(tab, Run(SMALL.replace(forgetting=0.9)))
    tab.press("Undo")
    assert_shows(tab, plain(30, change))
    tab.press("Undo")
    assert_shows(tab, plain(20))
    assert (tab.timeline.changes, tab.part("Undo").disabled) == ((), True)


def test_an_early_change_can_be_taken_back_alone(open_tab):
    tab = open_tab(SMALL, query="changes=10:snr=5;20:forgetting=0.9&at=30")
    use_chip(tab, "drop", "noise")
    assert_shows(tab, plain(30, (20, {"forgetting": 0.9})))


def test_back_and_forward_keep_what_was_learned(open_tab):
    tab = open_tab(SMALL).go_to(20)
    before = dict(parse_qsl(tab.link))
    tab.request(forgetting=0.5)
    tab.go_to(35).view = "cube"
    after = dict(parse_qsl(tab.link))
    tab.open_link(before)
    assert_shows(tab, plain(20))
    assert (tab.view, tab.can_undo) == ("learn", False)
    tab.open_link(after)
    assert (tab.view, tab.readings.scores) == ("cube", plain(35, (20, {"forgetting": 0.5})).score())
    tab.open_link(before | {"seed": "1", "at": "0"})
    assert_shows(tab, Run(SMALL.replace(seed=1)))


def test_one_drag_is_one_change_and_was_is_the_error_from_before_it(open_tab):
    tab = open_tab(SMALL).go_to(1013)
    tab.play()
    tab.drag("Sparsity", 3, 6, 5, 1)
    tab.pause()
    ((at, values),) = tab.timeline.changes
    assert values == {"sparsity": 1}
    was, run = plain(at).score()["nrmse"], plain(at + 7, (at, values))
    assert tab.go_to(at + 7).captions[1] == f"NRMSE {run.score()['nrmse']:.3f}, was {was:.3f}"
    assert [text for _, text in tab.screen("errors")["chart"]["marks"]] == ["Sₙ 1"]
    tab.undo()
    assert (tab.timeline.changes, tab.can_undo) == ((), False)


@pytest.mark.parametrize(
    ("name", "texts"),
    [("Sparsity", (3, 4)), ("Atoms", (20, 16)), ("Forgetting", (0.5, 0.99)), ("Measure", (2, 6))],
)
def test_a_drag_that_ends_where_it_began_changes_nothing(open_tab, name, texts):
    tab = open_tab(query="source=synthetic&at=9")
    place = tab.place
    tab.drag(name, *texts)
    assert (tab.place, tab.can_undo) == (place, False)


def test_an_impossible_request_changes_nothing(open_tab):
    tab = open_tab(SMALL)
    for changes in ({"sparsity": 9}, {"source": __file__}):
        with pytest.raises(ValueError, match=next(iter(changes))):
            tab.request(**changes)
    assert (tab.settings, tab.can_undo) == (SMALL, False)


def test_a_run_takes_changes_up_to_the_limit(open_tab):
    changes = ";".join(f"{n}:snr={n % 2}" for n in range(1, MOST_CHANGES + 1))
    tab = open_tab(SMALL, query={"changes": changes, "at": "900"})
    assert (len(tab.timeline.changes), tab.notice) == (MOST_CHANGES, "")
    with pytest.raises(ValueError, match="Reset it"):
        tab.request(forgetting=0.9)


def test_the_truth_stays_put_under_the_sliders_but_follows_a_link(open_tab):
    tab = open_tab(query="source=synthetic&sparsity=3&n_atoms=12&at=1")
    samples = Run(tab.settings).snapshot().stream.take(0, 5).samples
    assert (tab.sizes.true_sparsity, tab.sizes.true_atoms) == ((3, 3, 3), (12, 12, 12))
    tab.request(sparsity=5)
    assert tab.at == 1
    for changes in ({"sparsity": 1}, {"n_atoms": 20}, {"n_atoms": 2}):
        tab.request(**changes)
        now = Run(tab.settings).snapshot().stream.take(0, 5).samples
        np.testing.assert_array_equal(now, samples)
    assert open_tab(query=tab.link).sizes == tab.sizes


def test_the_automatic_pace_lingers_on_the_first_samples():
    timeline, frames = Timeline(Start(Settings())), [0]
    while frames[-1] < 2000:
        frames.append(upcoming(timeline, frames[-1], None)[0])
    assert frames[:50] == list(range(50))
    assert 12 < frames.index(1000) * FRAME_SECONDS < 20
    assert frames[-1] - frames[-2] >= 10
