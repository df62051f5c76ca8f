"""Boxes that correct how a file is read: its variable, axes, size, fill value and bad bands."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from omdl_app.widgets.layout import button, column, select, text_box
from omdl_app.widgets.text import Text
from omdl_core.experiments.settings import READER_SETTINGS, SAMPLES, SETTINGS
from omdl_core.experiments.value_types import Choice

AUTOMATIC = "auto"
_AXIS_WORDS = {"y": "rows", "x": "columns", "b": "bands"}
_WIDE: dict[str, Any] = {"sizing_mode": "stretch_width"}


class ReadingForm:
    def __init__(self, on_open: Callable[[], object]) -> None:
        self._widgets = {name: _widget(name) for name in READER_SETTINGS}
        self._choice = select("Which array is the cube?", [""], **_WIDE)
        self._choice.param.watch(self._chosen, "value")
        fields = {
            name: column(widget, Text(SETTINGS[name].help, "help"))
            for name, widget in self._widgets.items()
        }
        self._menu, self._typed = column(self._choice, visible=False), fields["variable"]
        opener = button("Open", on_open, variant="contained", margin=(6, 8))
        self.layout = column(self._menu, *fields.values(), opener, visible=False)

    def read(self) -> dict[str, Any]:
        """The reader's settings, as they are typed. May raise ValueError."""
        return {name: SETTINGS[name].parse(box.value, name) for name, box in self._widgets.items()}

    def fill(self, reading: Mapping[str, Any]) -> None:
        for name, widget in self._widgets.items():
            widget.value = SETTINGS[name].write(reading.get(name))
        if reading.get("variable") not in self._choice.options:
            self._menu.visible, self._typed.visible = False, True

    def offer(self, variables: Sequence[str]) -> None:
        """Show a menu of the file's arrays in place of the variable's box."""
        self._choice.param.update(options=list(variables), value=variables[0])
        self._chosen()
        self._menu.visible, self._typed.visible = True, False

    def _chosen(self, *_: object) -> None:
        self._widgets["variable"].value = self._choice.value


def _widget(name: str) -> Any:
    setting = SETTINGS[name]
    if not isinstance(setting.kind, Choice):
        # The reader's messages call the fill value by its name in the library.
        return text_box(setting.label + " (nodata)" * (name == "nodata"), value=AUTOMATIC, **_WIDE)
    orders = {f"{order}: {_axes_in_words(order)}": order for order in setting.kind.options}
    return select(setting.label, {AUTOMATIC: AUTOMATIC} | orders, value=AUTOMATIC, **_WIDE)


def _axes_in_words(order: str) -> str:
    if order == SAMPLES:
        return "one for each index of the first axis"
    return ", ".join(_AXIS_WORDS[letter] for letter in order)
