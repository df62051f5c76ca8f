"""What the page asks of each of its parts that follows the run."""

from collections.abc import Mapping
from typing import Any

from omdl_app.state.session import Session
from omdl_app.timeline.feed import Need, Shown


class PagePart:
    layout: Any

    def __init__(self, session: Session) -> None:
        self.session = session

    def needs(self) -> Mapping[str, Need]:
        """What it would show now. This is asked often, so it must be quick."""
        return {}

    def draw(self, shown: Shown) -> None:
        """Called when one of its needs has been met, and when the session has changed."""

    def tick(self) -> None:
        """Called several times a second, for work of its own."""

    def redraw_on(self, *widgets: Any) -> None:
        for widget in widgets:
            widget.param.watch(lambda _: self.session.touch(), "value")
