"""The service: shared work, its limits, slow and failing work, and a first start."""

import os
import signal
from collections import Counter

import psutil
import pytest

from omdl_app.timeline import service as service_module
from omdl_app.timeline.caches import Answers, Keyframes
from omdl_app.timeline.process import Process
from omdl_app.timeline.questions import Answer, Question
from omdl_app.timeline.readings import score
from omdl_app.timeline.service import LIVE, SLOW, Service
from omdl_app.timeline.timeline import Start, Timeline
from omdl_core import Run, Settings, register

SMALL = Settings(source="synthetic", shape=(5, 5), n_atoms=6, sparsity=2, n_held_out=8)
HEAVY = "source=synthetic&coder=mmp&max_paths=16&max_tuples=64&sensing=off"


def scores(settings, at):
    (run := Run(settings)).advance(at)
    return run.score()


def workers(service, lane):
    return [each.process.pid for each in service._workers if each.lane is lane and each.process]


@pytest.fixture
def own_service():
    yield (own := Service(jobs=2))
    own.close()


def test_tabs_on_one_run_share_its_frames_and_others_take_turns(open_tab, service, monkeypatch):
    kept, keep = Counter(), service.answers.keep
    monkeypatch.setattr(service.answers, "keep", lambda *a: (kept.update(a[:1]), keep(*a)))
    tabs = [open_tab(SMALL.replace(seed=seed)) for seed in (70, 70, 70, 71, 72)]
    for tab in tabs:
        tab.play()
    tabs[0].wait_for(lambda: [tab.tick() for tab in tabs] and min(tab.at for tab in tabs) >= 20)
    for tab in tabs:
        tab.pause()
    for tab in tabs:
        assert tab.readings.scores == scores(tab.settings, tab.at)
    assert len(kept) > 60
    assert set(kept.values()) == {1}


@pytest.mark.slow
def test_two_workers_give_a_plain_runs_scores_and_killing_them_costs_a_pause(open_tab, own_service):
    tabs = [open_tab(SMALL.replace(seed=seed), service=own_service) for seed in range(3)]
    for tab in tabs:
        tab.seek(230)
        tab.tick()
    for tab in tabs:
        tab.settle().play()
        tab.tick()
    killed = workers(own_service, LIVE)
    assert len(killed) == 2
    for pid in killed:
        os.kill(pid, signal.SIGKILL)
    for tab in tabs:
        assert (tab.play_to(300).at, tab.notice) == (300, "")
        assert tab.readings.scores == scores(tab.settings, 300)


@pytest.mark.slow
def test_a_heavy_link_runs_with_progress_stalls_nobody_and_stops_with_its_tab(open_tab, service):
    heavy = open_tab(query=f"{HEAVY}&at=100000")
    heavy.sees("Catching up: sample")
    assert heavy.notice == ""
    assert open_tab(SMALL.replace(seed=73)).play_to(10).at == 10
    assert {job.lane for job in list(service._pending.values()) if job.question.at > 1000} == {SLOW}
    heavy.close()
    open_tab(SMALL).wait_for(
        lambda: not service._pending and not any(w.job for w in service._workers)
    )


@pytest.mark.slow
def test_slow_work_that_never_ends_is_killed_when_its_tab_closes(open_tab, service, tmp_path):
    def stuck(*_):
        (tmp_path / "new").write_text(str(os.getpid()))
        (tmp_path / "new").rename(tmp_path / "pid")
        signal.pause()

    register("coder", "stuck", stuck)
    tab, other = open_tab(SMALL.replace(coder="stuck")), open_tab(SMALL.replace(seed=74))
    tab.wait_for((tmp_path / "pid").exists)
    assert other.play_to(5).at == 5
    tab.close()
    other.wait_for(lambda: not psutil.pid_exists(int((tmp_path / "pid").read_text())))


@pytest.mark.slow
def test_an_error_pauses_its_own_run_names_its_cause_and_loses_nothing(open_tab, tmp_path):
    def first_atoms(sample, dictionaries, sparsity):
        if (tmp_path / "broken").exists():
            raise OSError("the disk is gone")
        return map(range, sparsity)

    register("coder", "first", first_atoms)
    tab = open_tab(settings := SMALL.replace(coder="first")).go_to(20)
    (tmp_path / "broken").touch()
    assert "the coder 'first' failed: OSError: the disk is gone" in tab.play_to(999).notice
    assert (tab.playing, tab.settle().at) == (False, 20)

    other = open_tab(SMALL).go_to(7)
    other.request(coder="first")
    other.sees("the disk is gone")
    assert (other.settings, other.at) == (SMALL, 7)
    unborn = open_tab(settings.replace(seed=1))
    unborn.sees("the disk is gone")
    unborn.request(coder="subspace")
    assert "the disk is gone" not in unborn.settle().words

    (tmp_path / "broken").unlink()
    assert (tab.play_to(30).at, tab.notice) == (30, "")
    assert tab.readings.scores == scores(settings, 30)


def test_keyframes_stay_within_their_limit_and_are_thinned_evenly():
    timeline, keyframes = Timeline(Start(SMALL)), Keyframes(most_bytes=1000)
    for at in range(0, 100_001, 100):
        keyframes.keep(timeline.keys[0], at, bytes(10))
        assert keyframes.n_bytes <= 1000
    assert max(at - keyframes.nearest(timeline, at).at for at in range(2000, 10**5, 97)) < 2000
    assert keyframes.nearest(timeline.changed(1650, snr=0), 9000).at == 1600


def test_answers_stay_within_their_limit_and_the_wanted_and_the_latest_used_stay():
    answers = Answers(most_bytes=30)
    for key in "abcde":
        answers.get("b")
        answers.keep(key, Answer(key), 10, wanted={"a"})
    assert ([key for key in "abcde" if key in answers], answers.n_bytes) == (["a", "b", "e"], 30)


def test_tiny_caches_change_no_result(service, monkeypatch):
    monkeypatch.setattr(service, "keyframes", Keyframes(most_bytes=60_000))
    monkeypatch.setattr(service, "answers", Answers(most_bytes=1))
    timeline = Timeline(Start(settings := SMALL.replace(seed=75)))
    for at in (950, 130, 720):
        (error,) = service.wait([Question(timeline, at, score, ("nrmse",))])
        assert error == scores(settings, at)["nrmse"]
    assert 0 < service.keyframes.n_bytes <= 60_000
    assert len(service.answers._kept) == 1


@pytest.mark.slow
def test_a_first_start_sketches_its_frames_and_keeps_none(open_tab, own_service, monkeypatch):
    # A worker that is asked nothing stands in for the compiler, and is done when it is killed.
    def process(niceness, task):
        return Process(niceness, task.replace("compile", "answer"))

    monkeypatch.setattr(service_module, "kernels_are_ready", lambda: False)
    monkeypatch.setattr(service_module, "Process", process)
    tab = open_tab(SMALL, query="at=100", service=own_service)
    tab.wait_for(lambda: tab.settled)
    results = tab.board._feed.results
    assert {each.answer.provisional for each in results.values()} == {True}
    assert ("provisional" in tab.words, own_service.keyframes.n_bytes) == (True, 0)

    own_service._compiler.kill()
    results = tab.settle().board._feed.results
    assert {(each.answer.provisional, each.stale) for each in results.values()} == {(False, False)}
    assert "provisional" not in tab.words
    assert tab.legend["learned"] == f"{scores(SMALL, 100)['nrmse']:.3g}"
