"""Replay files, in a browser that has no network."""

import nbformat
from nbconvert import HTMLExporter
from playwright.sync_api import expect

from omdl_app import show
from omdl_core import Run, Settings

LESSON = """
question = "Is <b>more</b> better?"
control = "sparsity"
values = [1, 2, 4]
samples = 20
[settings]
source = "synthetic"
shape = [6, 6]
n_atoms = 8
sparsity = 2
"""
SMALL = Settings(source="synthetic", shape=(6, 6), n_atoms=8, sparsity=2, true_sparsity=2)


def test_a_shared_lesson_is_done_offline_on_a_phone_by_keyboard(server, visit, tmp_path):
    teacher = visit().open(server.url)
    teacher.press("Save and load")
    teacher.upload("Run or model file", {"more.toml": LESSON.encode()})
    teacher.sees("Own lesson: more")
    (file := tmp_path / "lesson.html").write_bytes(teacher.download("Share"))
    teacher.sees("It holds samples of synthetic")

    student = visit(offline=True, viewport={"width": 360, "height": 700}, color_scheme="dark")
    page, requests = student.page, []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(file.as_uri())
    for words in ("Is <b>more</b> better?", "This is a recording", "Samples: 0"):
        student.sees(words)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    student.slide("Sample", "ArrowRight")
    assert student.count == 1
    page.get_by_role("button", name="Play").press("Enter")
    student.until(lambda: student.count > 1)
    student.press("Pause")

    student.slide("Sample", "End")
    before = student.pixels("Rebuilt")
    student.slide("Sparsity", "End")
    student.until(lambda: student.pixels("Rebuilt") != before)
    run = Run(SMALL.replace(sparsity=4))
    run.advance(300)
    student.sees(f"{run.score()['nrmse']:.3f} at Sₙ 4")
    run.advance(student.count - 300)
    student.sees(f"learned {run.score()['nrmse']:.3g}")

    ink = "getComputedStyle(document.body).color"
    assert page.evaluate(ink) == "rgb(255, 255, 255)"
    student.press("Switch between light and dark")
    assert page.evaluate(ink) == "rgb(0, 0, 0)"
    assert [url for url in requests if not url.startswith("data:")] == [file.as_uri()]


def test_a_replay_plays_in_an_exported_notebook(visit, tmp_path):
    (run := Run(SMALL)).advance(12)
    output = nbformat.v4.new_output("display_data", {"text/html": show.replay(run)._repr_html_()})
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(outputs=[output])])
    # The full template asks a CDN for its own scripts.
    html, _ = HTMLExporter(template_name="basic").from_notebook_node(notebook)
    (file := tmp_path / "exported.html").write_text(f'<meta charset="utf-8">{html}', "utf-8")
    page = visit(offline=True).page
    page.goto(file.as_uri())
    inside = page.frame_locator("iframe")
    inside.get_by_role("button", name="Play").click()
    expect(inside.get_by_text("Samples: 12")).to_be_visible()
    expect(inside.get_by_text(f"learned {run.score()['nrmse']:.3g}")).to_be_visible()
