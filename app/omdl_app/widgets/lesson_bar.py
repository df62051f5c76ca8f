"""The lesson's menu, its question, what to try, and what happened."""

from collections.abc import Mapping

from omdl_app.lessons.course import LESSONS
from omdl_app.lessons.lesson import Lesson
from omdl_app.state.session import Session
from omdl_app.timeline.feed import Need, Shown
from omdl_app.timeline.readings import readings_need
from omdl_app.widgets.help import ABOUT
from omdl_app.widgets.layout import button, column, row, select
from omdl_app.widgets.part import PagePart
from omdl_app.widgets.text import Text

NO_LESSON = "No lesson: your own settings"
ENDING = (
    "That was the last lesson. Now open a cube of your own, let Explore search for better "
    "settings, or see under Paper which of the paper's claims hold."
)
_PANEL = {"background": "#1f86d014", "border-radius": "6px", "padding": "2px 0 4px"}


def label_of(lesson: Lesson | None) -> str:
    if lesson not in LESSONS:
        return NO_LESSON if lesson is None else f"Own lesson: {lesson.title}"
    return f"Lesson {LESSONS.index(lesson) + 1} of {len(LESSONS)}: {lesson.title}"


class LessonBar(PagePart):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._menu = select(
            "Lesson",
            [NO_LESSON],
            sizing_mode="stretch_width",
            margin=(8, 4, 2, 8),
            sx={"fontSize": "13px", "& .MuiSelect-select": {"py": "6px"}},
        )
        self._question, self._try_this = Text(look="question"), Text()
        self._outcome = Text(look="outcome", margin=(2, 8, 0, 8), min_height=20)
        self._again = button("Again", self._begin_again, margin=(7, 4, 2, 0), variant="text")
        self._next = button("Next ›", self._go_on, margin=(7, 4, 2, 0))
        self._compared: tuple[object, dict[str, Need]] = None, {}
        self._told: object = None
        chooser = self._menu, self._again, self._next
        self.layout = column(
            row(
                row(*chooser, wrap=False, align="center", styles={"flex": "0 1 430px"}),
                column(self._question, self._try_this, styles={"flex": "1 1 300px"}),
                align="center",
            ),
            self._outcome,
            margin=(2, 8),
            styles=_PANEL,
        )
        self.tick()
        self._menu.param.watch(self._chosen, "value")

    def needs(self) -> Mapping[str, Need]:
        session, place = self.session, self.session.place
        if (lesson := session.lesson) is None or place.furthest < lesson.ready:
            return {}
        # What a drag only passes is not asked for.
        if not session.held and self._compared[0] != (of := (lesson, place.timeline, place.tried)):
            runs, at = lesson.comparison(place.timeline, place.tried)
            needs = {str(n): readings_need(run, at, at=at) for n, run in enumerate(runs)}
            self._compared = of, needs
        return self._compared[1] or {"live": readings_need(place.timeline, place.at)}

    def draw(self, shown: Shown) -> None:
        if (lesson := self.session.lesson) is None:
            return
        needs = self.needs()
        runs = [shown.value(name) for name in needs]
        if "live" not in needs and any(each.stale for each in shown.values()):
            runs = [None]
        if all(runs):
            self._outcome.text = lesson.answer(runs, self.session.restored)
        elif "live" not in needs:
            self._outcome.text = "Working out the answer: each value that you chose runs on…"

    def tick(self) -> None:
        session = self.session
        lesson, story = session.lesson, session.place.story
        if self._told == (told := (lesson, story, session.place.lesson)):
            return
        self._told = told
        options = [NO_LESSON, *map(label_of, session.course)]
        self._menu.param.update(options=options, value=label_of(lesson))
        self._again.disabled = session.place.lesson is None
        self._next.label = "Finish" if session.place.lesson is LESSONS[-1] else "Next ›"
        self._question.text = lesson.question if lesson else ""
        self._try_this.text = f"Try this: {lesson.try_this}" if lesson else story or ABOUT
        self._outcome.visible = lesson is not None

    def _chosen(self, *_: object) -> None:
        session = self.session
        lesson = next((each for each in session.course if label_of(each) == self._menu.value), None)
        if lesson is not session.lesson:
            session.begin(lesson) if lesson else session.leave_lesson()

    def _begin_again(self) -> None:
        if lesson := self.session.place.lesson:
            self.session.begin(lesson)

    def _go_on(self) -> None:
        course, last = self.session.course, self.session.place.lesson
        if last is course[-1]:
            self.session.leave_lesson(ENDING)
        else:
            self.session.begin(course[course.index(last) + 1 if last in course else 0])
