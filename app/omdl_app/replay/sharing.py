"""The page's Share button."""

from collections.abc import Callable

from omdl_app.replay.file import replay_html
from omdl_app.replay.recording import lesson_plan, run_plan, suits_a_replay
from omdl_app.state.jobs import stop_if
from omdl_app.state.session import Session
from omdl_core.experiments.settings import SYNTHETIC

TITLE = "Recording"


def share(session: Session, offer: Callable[[str, bytes], object]) -> None:
    """A lesson that stands as it began is shared as a lesson, and anything else as a run."""
    if TITLE in session.jobs.titles:
        return
    place, lesson = session.place, session.lesson
    untouched = lesson and (place.timeline, place.pins) == (
        lesson.whole_run(),
        lesson.rival_timelines(),
    )
    if lesson and untouched and suits_a_replay(lesson):
        plan, name, what = lesson_plan(lesson), f"lesson-{lesson.name}.html", "this lesson"
    elif place.furthest > place.timeline.start.first:
        plan, name, what = run_plan(place), "run.html", "this run"
    else:
        session.remark = "There is nothing to share yet: press Play first."
        return
    holds = "samples" if place.settings.source == SYNTHETIC else "pictures"
    warning = f"It holds {holds} of {place.settings.source}, which anyone who gets it will see."

    def report(done: float) -> None:
        stop_if(session.closed)
        session.jobs.shares[TITLE] = done

    def deliver(html: str) -> None:
        offer(name, html.encode())
        session.remark = f"{name} is a recording of {what}, and plays in any browser. {warning}"

    session.remark = f"Recording {what} as one HTML file. {warning}"
    session.jobs.start(TITLE, lambda: replay_html(plan, session.service, report), deliver)
