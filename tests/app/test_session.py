import gc
import re
import threading
import weakref
from urllib.parse import parse_qsl

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from omdl_app.state.advice import failures, trails_random
from omdl_app.state.engine import automatic_pace
from omdl_app.state.lessons import find_lesson
from omdl_app.state.pins import Pin
from omdl_app.state.sources import OpenFile
from omdl_app.state.trace import trace
from omdl_core import OMDL, Cube, Run, Settings, indian_pines, nrmse
from omdl_core.coding import CODERS

SYNTHETIC = Settings(source="synthetic", sparsity=3)


def test_it_opens_paused_on_indian_pines(open_tab):
    tab = open_tab()
    assert (tab.settled().snapshot.n_samples, tab.playing) == (0, False)
    assert (tab.settings.source, tab.settings.scene_snr, tab.lesson.number) == (
        "indian-pines",
        10,
        1,
    )


def test_a_users_own_cube_opens_as_it_is(open_tab):
    cube = Cube(np.array(indian_pines()[:30, :30, :10]))
    served, uploading = open_tab(served=OpenFile(cube)), open_tab()
    uploading.open_upload(OpenFile(cube))
    for tab in (served, uploading):
        assert (tab.settings.scene_snr, tab.lesson) == (np.inf, None)


def test_the_automatic_pace_takes_over_15_seconds_and_then_has_no_limit():
    assert 15 < sum(1 / automatic_pace(count) for count in range(1000)) < 20
    assert automatic_pace(1000) == np.inf


def test_the_scores_are_those_of_this_very_sample_and_of_the_one_before_a_change(open_tab):
    tab, run = open_tab(SYNTHETIC), Run(SYNTHETIC)
    tab.step_by(13)
    tab.request(snr=5)
    before, after = tab.step_by(4).readings
    run.advance(13)
    assert before.scores == run.score()
    run.change(snr=5)
    run.advance(4)
    assert (after.scores, after.since) == (run.score(), 13)


def test_the_truth_stays_put_under_the_sliders_but_follows_a_link(open_tab):
    tab = open_tab(query={"source": "synthetic", "sparsity": "3", "n_atoms": "12"})
    samples = tab.step_by(1).snapshot.stream.take(0, 5).samples
    assert (tab.sizes.true_sparsity, tab.sizes.true_atoms) == ((3, 3, 3), (12, 12, 12))
    tab.request(sparsity=5)
    assert tab.settled().snapshot.n_samples == 1
    for changes in ({"sparsity": 1}, {"n_atoms": 20}, {"n_atoms": 2}):
        tab.request(**changes)
        np.testing.assert_array_equal(tab.settled().snapshot.stream.take(0, 5).samples, samples)
    assert open_tab(query=dict(parse_qsl(tab.link))).sizes == tab.sizes


def test_loading_a_result_pins_the_live_run_once(open_tab):
    tab = open_tab(SYNTHETIC)
    curves = tab.step_by(3).snapshot.curves
    tab.try_out(SYNTHETIC.replace(seed=1), "From a sweep.")
    tab.try_out(SYNTHETIC.replace(seed=2), "From a sweep.")
    (pin,) = tab.pins
    assert_frame_equal(pin.curves, curves)
    assert tab.story.startswith("From a sweep.")
    tab.settled()
    tab.request(forgetting=0.9)
    assert tab.story == ""


def test_a_whole_run_carries_on_and_reset_starts_it_afresh(open_tab):
    tab, run = open_tab(SYNTHETIC), Run(SYNTHETIC)
    run.advance(7)
    run.change(forgetting=0.9)
    tab.resume_run(run, "run.npz")
    assert_frame_equal(tab.step_by(8).snapshot.curves, run.advance(8).curves)
    tab.reset()
    assert tab.settled().snapshot.n_samples == 0


def test_settings_that_would_hold_the_server_are_refused(open_tab):
    heavy = {"coder": "mmp", "max_tuples": 1024, "max_paths": 64, "n_atoms": 256}
    tab = open_tab(
        query={name: str(value) for name, value in heavy.items()} | {"sparsity": "8x8x32"}
    )
    assert re.match(r"Ignored \w+: one step would take about", tab.notice)
    before = tab.settings
    with pytest.raises(ValueError, match="one step would take"):
        tab.request(**heavy, sparsity=(8, 8, 32))
    assert tab.settings == before


@pytest.mark.slow
def test_tabs_that_play_together_get_the_results_of_a_plain_run(open_tab):
    tabs = [open_tab(SYNTHETIC.replace(seed=seed)) for seed in range(3)]
    for tab in tabs:
        tab.play()
    for tab in tabs:
        tab.until(lambda tab=tab: tab.count >= 200)
        tab.pause()
    for tab in tabs:
        snapshot = tab.settled().snapshot
        assert_frame_equal(snapshot.curves, Run(tab.settings).advance(tab.count).curves)


def test_a_live_setting_keeps_the_count_and_another_restarts(open_tab):
    tab = open_tab(SYNTHETIC)
    count = tab.learn(20).snapshot.n_samples
    tab.request(forgetting=0.9)
    assert tab.settled().snapshot.changes == ((count, {"forgetting": 0.9}),)
    tab.request(n_atoms=12)
    assert (tab.settled().snapshot.n_samples, tab.frame.snapshot.changes) == (0, ())


def test_an_impossible_request_changes_nothing(open_tab):
    tab = open_tab(SYNTHETIC)
    for changes in ({"sparsity": 9}, {"source": __file__}):
        with pytest.raises(ValueError, match=next(iter(changes))):
            tab.request(**changes)
    assert tab.settings == SYNTHETIC


def test_an_error_pauses_the_run_names_its_cause_and_keeps_it(open_tab, monkeypatch):
    tab = open_tab(SYNTHETIC)
    count = tab.learn(20).snapshot.n_samples

    def broken(*_, **__):
        raise OSError("the disk is gone")

    with monkeypatch.context() as patch:
        patch.setattr(OMDL, "partial_fit", broken)
        tab.play()
        tab.until(lambda: "the disk is gone" in tab.notice)
    assert (tab.playing, tab.settled().snapshot.n_samples) == (False, count)
    snapshot = tab.learn(100).snapshot
    assert_frame_equal(snapshot.curves, Run(SYNTHETIC).advance(snapshot.n_samples).curves)


def test_a_run_that_cannot_start_says_why_and_can_be_mended(open_tab, monkeypatch):
    def broken(*_, **__):
        raise ValueError("too many tuples")

    monkeypatch.setitem(CODERS.built_in, "block-omp", broken)
    tab = open_tab(SYNTHETIC.replace(coder="block-omp"))
    tab.wait_for(lambda: "too many tuples" in tab.notice)
    assert tab.frame is None
    tab.request(coder="subspace")
    assert (tab.settled().snapshot.settings.coder, tab.notice) == ("subspace", "")


def test_step_learns_the_sample_that_was_previewed(open_tab):
    tab = open_tab(Settings())
    for number in (1, 2):
        tab.step()
        done = trace(tab.until(lambda number=number: tab.count == number))
        before = Run().advance(number - 1)
        assert (done.number, done.done) == (number, True)
        assert (done.sample == before.stream.take(number - 1, 1).samples[0]).all()
        assert nrmse(done.sample[None], done.estimate[None]) < 0.1
    tab.reset()
    preview = trace(tab.until(lambda: tab.count == 0))
    tab.step()
    done = trace(tab.until(lambda: tab.count == 1))
    assert not preview.done
    assert all((a == b).all() for a, b in zip(preview.turns, done.turns, strict=True))


def test_a_pin_is_labelled_by_what_differs(open_tab):
    tab = open_tab(SYNTHETIC)
    tab.learn(5)
    tab.pin()
    tab.request(n_atoms=20, forgetting=0.9)
    assert tab.pins[0].label(tab.settled().snapshot) == "Lₙ 16, λ 0.99"


@pytest.mark.slow
def test_baselines_come_on_request_and_go_with_their_settings(open_tab):
    tab = open_tab(SYNTHETIC.replace(shape=(6, 6), n_atoms=8, sparsity=2))
    tab.settled()
    tab.fit_baselines()
    tab.until(lambda: tab.baselines)
    assert [name for name, *_ in tab.baselines] == ["TMOD", "TKSVD"]
    assert all(0 < error < tab.frame.readings[-1].scores["nrmse"] for _, error, _ in tab.baselines)
    tab.request(sparsity=3)
    assert tab.baselines == ()


def test_a_closed_tab_stops_its_thread_and_frees_its_run(open_tab):
    others = set(threading.enumerate())
    tab = open_tab(SYNTHETIC)
    stream = weakref.ref(tab.learn(5).snapshot.stream)
    (thread,) = set(threading.enumerate()) - others
    tab.play()
    tab.until(lambda: tab.frame.playing)
    tab.close()
    thread.join(60)
    gc.collect()
    assert not thread.is_alive()
    assert stream() is None


@pytest.mark.slow
def test_a_closed_tab_stops_its_baselines_and_its_lessons_comparisons(open_tab, monkeypatch):
    tab = open_tab(SYNTHETIC)
    tab.settled()
    others, ends = set(threading.enumerate()), []
    monkeypatch.setattr(Pin, "of", ends.append)
    monkeypatch.setattr("omdl_core.experiments.baselines.nrmse", lambda *_: ends.append("scored"))
    tab.fit_baselines()
    tab.begin(find_lesson("drift"))
    threads = set(threading.enumerate()) - others
    tab.close()
    for thread in threads:
        thread.join(60)
    assert threads
    assert not any(thread.is_alive() for thread in threads)
    assert ends == []


def test_held_out_samples_that_are_all_zero_are_named():
    values = np.array(indian_pines()[:40, :40, :10])
    settings = Settings(race=True)
    rows, columns = Run(settings, cube=Cube(values)).snapshot().stream.held_out_region
    values[rows, columns] = 0
    snapshot = Run(settings, cube=Cube(values)).advance(3)
    assert not snapshot.held_out().samples.any()
    assert "all zero" in failures(snapshot)


@pytest.mark.slow
def test_the_page_says_why_a_scheme_fails():
    assert "of a constant" in failures(Run(Settings(shape=24, target="dictionary")).advance(20))
    assert "too few" in failures(Run(SYNTHETIC.replace(n_measurements=3)).advance(600))
    assert failures(Run(Settings(shape=24)).advance(20)) == ""


@pytest.mark.slow
def test_the_page_notices_a_design_that_trails_a_random_one():
    run = Run(Settings(shape=24, target="dictionary"))
    assert trails_random(run.advance(20))
    run.change(target="energy")
    assert not trails_random(run.snapshot())
    assert not trails_random(run.advance(20))
    assert not trails_random(Run(SYNTHETIC.replace(sensing=False)).advance(1))
