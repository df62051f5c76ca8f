"""Records the lessons as replays, lists them in the gallery, and puts one on the front page.

``OMDL_GALLERY=noise,drift`` builds only those.
"""

import os
import re
from html import escape
from pathlib import Path

from omdl_app.lessons.course import LESSONS, find_lesson
from omdl_app.replay.file import replay_html
from omdl_app.replay.recording import lesson_plan, suits_a_replay
from omdl_app.timeline.service import Service

FOLDER = "replays"
LIST_MARK = "<!-- The build lists the lessons here. -->"
SCREENSHOT = re.compile(r"^!\[.*\]\(dashboard\.png\)$", re.M)


def lessons():
    if names := os.environ.get("OMDL_GALLERY"):
        return [find_lesson(name) for name in names.split(",")]
    return list(filter(suits_a_replay, LESSONS))


def adapt_page(app, docname, source):
    if docname == "gallery":
        entries = (
            f'<li value="{LESSONS.index(each) + 1}"><a href="{FOLDER}/{each.name}.html">'
            f"{escape(each.title)}</a>. {escape(each.question)}</li>"
            for each in lessons()
        )
        source[0] = source[0].replace(LIST_MARK, f"<ol>{''.join(entries)}</ol>")
    elif docname == "index":
        first = lessons()[0]
        frame = (
            f'<iframe title="{escape(first.title)}" src="{FOLDER}/{first.name}.html" '
            'style="width: 100%; height: 760px; border: 1px solid #8884"></iframe>'
        )
        source[0] = SCREENSHOT.sub(frame, source[0])


def record_lessons(app, error):
    if error is not None or app.builder.format != "html":
        return
    (folder := Path(app.outdir, FOLDER)).mkdir(exist_ok=True)
    service = Service(min(os.cpu_count() or 1, 4))
    try:
        for lesson in lessons():
            html = replay_html(lesson_plan(lesson), service)
            (folder / f"{lesson.name}.html").write_text(html, encoding="utf-8")
    finally:
        service.close()


def setup(app):
    # Before the other extensions, which rewrite the links.
    app.connect("source-read", adapt_page, priority=100)
    app.connect("build-finished", record_lessons)
    return {"parallel_read_safe": True}
