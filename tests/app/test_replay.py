import gzip
import json
import re
from base64 import b64decode
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from omdl_app import show
from omdl_app.cli import main
from omdl_app.lessons.course import LESSONS, find_lesson
from omdl_app.replay import recording
from omdl_app.replay.file import replay_html
from omdl_app.replay.recording import lesson_plan, suits_a_replay
from omdl_core import Run, Settings

pytestmark = pytest.mark.slow

SMALL = Settings(source="synthetic", shape=(6, 6), n_atoms=8, sparsity=2)


@pytest.fixture(autouse=True)
def few_frames(monkeypatch):
    monkeypatch.setattr(recording, "MOST_FRAMES", 6)


def unpacked(html):
    return json.loads(gzip.decompress(b64decode(re.search(r'base64">([^<]*)', html)[1])))


def frames(record, track=0):
    texts = (
        {k: record["pool"][v] for k, v in f.items()} for f in record["tracks"][track]["frames"]
    )
    return dict(zip(record["samples"], texts, strict=True))


def legend(frame):
    return {name: value for *_, name, value in json.loads(frame["errors"])["chart"]["legend"]}


def test_a_runs_replay_has_the_librarys_numbers_and_its_changes(tmp_path):
    run = Run(SMALL.replace(score_every=0))
    run.advance(33)
    run.change(forgetting=0.7)
    run.advance(40)
    shown = show.replay(run, tmp_path / "run.html")
    record = unpacked(html := (tmp_path / "run.html").read_text("utf-8"))
    assert html == shown.html
    assert {0, 33, 73} <= set(record["samples"])
    for at, frame in frames(record).items():
        scores = run.at(at).score()
        assert legend(frame)["learned"] == f"{scores['nrmse']:.3g}"
        assert legend(frame)["recovered"] == f"{scores['recovery']:.3g}"
    assert record["tracks"][0]["marks"] == [[33, "λ 0.7"]]
    assert "changes=33:forgetting=0.7" in record["tracks"][0]["link"]


def test_each_frame_of_a_lesson_is_the_live_pages(service, open_tab):
    lesson = replace(find_lesson("sparsity"), values=(2, 4))
    record = unpacked(replay_html(lesson_plan(lesson, 230), service))
    assert [track["value"] for track in record["tracks"]] == ["2", "4"]
    assert record["opening"] == 1
    tab = open_tab(query=record["tracks"][0]["link"] + "&at=230")
    frame = frames(record)[230]
    assert [json.loads(frame[name]) for name in ("rebuilt", "recovered")] == (
        tab.screen("pictures")["images"]
    )
    for part in ("scene", "errors", "atoms"):
        assert json.loads(frame[part]) == tab.screen(part)
    assert "at Sₙ 2 and" in frame["outcome"]
    tab.sees(frame["outcome"])


@pytest.mark.parametrize("lesson", [*filter(suits_a_replay, LESSONS)], ids=lambda each: each.name)
def test_a_lesson_offers_up_to_seven_values_and_reaches_its_answer(lesson):
    plan = lesson_plan(lesson)
    assert 1 + bool(lesson.control) <= len({track.value for track in plan.tracks}) <= 7
    assert plan.tracks[plan.opening].place.timeline == lesson.whole_run()
    assert plan.tracks[0].place.at >= lesson.ready


def test_frames_are_dropped_until_the_file_fits(service, monkeypatch):
    lesson = replace(find_lesson("noise"), values=(10,))
    monkeypatch.setattr(recording, "MOST_BYTES", 200_000)
    html = replay_html(lesson_plan(lesson, 20), service)
    assert 2 <= len(unpacked(html)["samples"]) < 6
    assert len(re.search(r'base64">([^<]*)', html)[1]) <= 200_000 * 4 / 3 + 2000


def test_a_file_names_no_folder_and_its_name_stays_text(tmp_path):
    (folder := tmp_path / "secret-folder").mkdir()
    scene, out = folder / "<img src=x>$title.npy", tmp_path / "out.html"
    np.save(scene, np.random.default_rng(0).random((20, 24, 6)))
    run = Run(Settings(source=str(scene), bad_bands=(1,)))
    run.advance(4)
    run.save(saved := folder / "run.npz")
    for words in ([str(scene), "--samples=4", "--bad-bands=1"], [str(saved)]):
        result = CliRunner().invoke(main, ["replay", *words, "--out", str(out)])
        assert result.exit_code == 0, result.output
        html = out.read_text("utf-8")
        assert "secret-folder" not in html + json.dumps(unpacked(html))
        assert "<img" not in html
        assert "pictures of &lt;img src=x&gt;$title.npy" in html
        assert "--bad-bands=1" in html


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--lesson=restoration", "--out=a.html"], "needs a live page"),
        (["--lesson=99", "--out=a.html"], "lesson must be"),
        (["synthetic", "--lesson=2", "--out=a.html"], "has its own source"),
        (["synthetic", "--out=a.pdf"], "must end in .html"),
        (["synthetic", "--out=mine.html"], "mine.html"),
    ],
)
def test_what_cannot_be_recorded_is_refused(words, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.html").write_text("my own page")
    result = CliRunner().invoke(main, ["replay", *words])
    assert result.exit_code == 1
    assert cause in result.output
    assert [path.read_text() for path in tmp_path.iterdir()] == ["my own page"]
