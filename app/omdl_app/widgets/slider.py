"""A slider over named positions, which says when it is held."""

from collections.abc import Callable, Sequence
from typing import Any

from omdl_app.widgets.drawn import Drawn, script


class Ranged(Drawn):
    """What is built on the script's ``range``. Its description has ``low``, ``high`` and ``value``.

    ``on_hold`` hears True before the first move of a drag, and False after the last.
    """

    def __init__(
        self,
        on_move: Callable[[int], object],
        on_hold: Callable[[bool], object] = lambda held: None,
        **layout: Any,
    ) -> None:
        super().__init__(self._heard, **layout)
        self._on_move, self._on_hold = on_move, on_hold
        self._serial, self._held = 0, False

    def draw(self, spec: Any) -> None:
        super().draw(spec | {"heard": self._serial})

    def _heard(self, message: Any) -> None:
        match message:
            case {"held": bool(held), "value": None | int() as value} if self.spec:
                if type(serial := message.get("serial")) is int:
                    self._serial = serial
                if held != self._held:
                    self._held = held
                    self._on_hold(held)
                if value is not None:
                    self._on_move(min(max(value, self.spec["low"]), self.spec["high"]))
                if not held:
                    self.draw(self.spec)


class Slider(Ranged):
    _esm = script("slider", draws="slider")

    def offer(
        self, name: str, texts: Sequence[str], value: int, low: int = 0, help: str = ""
    ) -> None:
        """``texts`` has the words for each position, from ``low`` on."""
        ends = {"low": low, "high": low + len(texts) - 1}
        self.draw({"name": name, "texts": list(texts), "value": value, "help": help} | ends)
