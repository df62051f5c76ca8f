"""A control for each setting, built from its entry in the table and following the session."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import param

from omdl_app.state.dials import SIZES, dials, label_of
from omdl_app.state.session import Session
from omdl_app.widgets.layout import column, row, select, switch, text_box
from omdl_app.widgets.slider import Slider
from omdl_app.widgets.text import Text
from omdl_core.experiments.settings import SETTINGS, Settings
from omdl_core.experiments.value_types import Choice, Switch
from omdl_core.sensing.targets import TARGETS

WIDE: dict[str, Any] = {"sizing_mode": "stretch_width"}


class Control:
    """Widgets for one setting, above its line of help and, when one is refused, the reason."""

    def __init__(self, session: Session, name: str) -> None:
        self.session, self.name, self.setting = session, name, SETTINGS[name]
        self._showing = False
        self._help = Text(self._help_text(), "help", margin=(0, 8, 2, 8))
        self.layout = column(*self.build(), self._help)
        session.param.watch(self._follow, "settings")
        self._follow()

    def build(self) -> list[Any]:
        raise NotImplementedError

    def show(self) -> None:
        """Set the widgets from the session."""
        raise NotImplementedError

    def changes(self, value: Any) -> dict[str, Any]:
        return {self.name: value}

    def listen(self, widget: Any) -> Any:
        widget.param.watch(self._ask, "value")
        return widget

    @property
    def value(self) -> Any:
        return getattr(self.session.settings, self.name)

    def ask(self, changes: Mapping[str, Any] | Callable[[], Mapping[str, Any]]) -> None:
        try:
            self.session.request(**changes() if callable(changes) else changes)
        except ValueError as error:
            self._follow()
            self._help.param.update(text=f"Not changed: {error}.", look="alert")
        else:
            self._follow()

    def _ask(self, event: param.parameterized.Event) -> None:
        if not self._showing:
            self.ask(lambda: self.changes(event.new))

    def _follow(self, *_: object) -> None:
        self._showing = True
        try:
            self.show()
        finally:
            self._showing = False
        self._help.param.update(text=self._help_text(), look="help")

    def _help_text(self) -> str:
        return self.setting.help + ("" if self.setting.live else " Restarts the run.")


class SourceControl(Control):
    def build(self) -> list[Any]:
        self._menu = select(label_of(self.name), list(self.session.sources.options()), **WIDE)
        return [self.listen(self._menu)]

    def show(self) -> None:
        sources = self.session.sources
        self._menu.options = list(sources.options())
        self._menu.value = sources.label(self.session.settings)

    def changes(self, value: str) -> dict[str, Any]:
        return dict(self.session.sources.options()[value])

    def _help_text(self) -> str:
        return ""


class PlainControl(Control):
    """A menu for a choice, or a switch."""

    def build(self) -> list[Any]:
        kind, label = self.setting.kind, label_of(self.name)
        if isinstance(kind, Choice):
            self._widget: Any = select(label, list(kind.options), **WIDE)
        else:
            self._widget = switch(label, margin=(6, 8, 0, 8))
        return [self.listen(self._widget)]

    def show(self) -> None:
        self._widget.value = self.value


class SchemeControl(PlainControl):
    """The schemes' names tell a newcomer nothing, so the help is about the chosen one."""

    def _help_text(self) -> str:
        return f"Aim: {TARGETS[self.value].aim}."


class TypedControl(Control):
    """A text box, read as the URL and the command line read it."""

    def build(self) -> list[Any]:
        self._box = text_box(label_of(self.name), **WIDE)
        return [self.listen(self._box)]

    def show(self) -> None:
        self._box.value = self.setting.write(self.value)

    def changes(self, value: str) -> dict[str, Any]:
        return {self.name: self.setting.parse(value, self.name)}


class SliderControl(Control):
    """A slider for each of the setting's `dials`, with any part of ``beneath`` under it."""

    def __init__(self, session: Session, name: str, beneath: Sequence[Any] = ()) -> None:
        self._beneath = beneath
        super().__init__(session, name)

    def build(self) -> list[Any]:
        count = 2 if self.name in SIZES else 1
        self._sliders = [Slider(partial(self._moved, n), self.session.hold) for n in range(count)]
        self._columns = [
            column(each, *self._beneath[n : n + 1], margin=(3, 8), styles={"min-width": "0"})
            for n, each in enumerate(self._sliders)
        ]
        return [row(*self._columns, wrap=False)]

    def show(self) -> None:
        # A drag keeps its slider's positions, even where the value that it left was an odd one.
        self._dials = dials(self.name, self.session.settings, self.session.sizes, self._held())
        for n, (slider, holder) in enumerate(zip(self._sliders, self._columns, strict=True)):
            holder.visible = n < len(self._dials)
            for dial in self._dials[n : n + 1]:
                slider.offer(dial.label, dial.texts, dial.low + dial.present, dial.low, dial.help)

    def _held(self) -> Settings | None:
        return self.session.grabbed.settings if self.session.grabbed else None

    def _moved(self, n: int, position: int) -> None:
        for dial in self._dials[n : n + 1]:
            self.ask(dial.changes[position - dial.low])

    def _help_text(self) -> str:
        return ""


def standard_control(session: Session, name: str) -> Control:
    plain = isinstance(SETTINGS[name].kind, Choice | Switch)
    return (PlainControl if plain else TypedControl)(session, name)
