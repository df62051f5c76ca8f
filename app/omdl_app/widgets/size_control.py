"""The sliders for a setting that has a size in each mode."""

from itertools import groupby
from typing import Any

import panel_material_ui as pmui
import param

from omdl_app.widgets.controls import WIDE, Control, label_of
from omdl_app.widgets.layout import caption, row, slider
from omdl_core.experiments.settings import SYNTHETIC
from omdl_core.experiments.sizes import shortest

MOST_ATOMS_ON_SLIDER = MOST_MEASUREMENTS_ON_SLIDER = 64


class SizeControl(Control):
    """Sliders that only reach possible values: one for all modes, or one each for a scene's
    pixels and bands where these differ in size."""

    def build(self) -> list[Any]:
        self._sliders = [slider(pmui.IntSlider, "", start=1, end=2, value=1, **WIDE) for _ in "ab"]
        for index, each in enumerate(self._sliders):
            each.param.watch(lambda event, index=index: self._moved(index, event), "value")
        self._moving = 0
        return [row(*self._sliders, wrap=False)]

    def show(self) -> None:
        groups, values = self._groups(), getattr(self.session.sizes, self.name)
        label = label_of(self.name)
        labels = [label] if len(groups) == 1 else [label, f"{self.setting.symbol}, bands"]
        self._sliders[1].visible = len(groups) > 1
        for widget, modes, text in zip(self._sliders, groups, labels, strict=False):
            low, high = self._reach(modes)
            own = [values[n] for n in modes]
            value = min(max(min(own), low), high)
            uneven = " × ".join(map(str, own)) if len(set(own)) > 1 else None
            widget.param.update(
                start=low, end=max(high, low + 1), value=value, disabled=high <= low
            )
            caption(widget, text, uneven)

    def changes(self, value: int) -> dict[str, Any]:
        values = list(getattr(self.session.sizes, self.name))
        groups = self._groups()
        for n in groups[min(self._moving, len(groups) - 1)]:
            values[n] = value
        return {self.name: shortest(values)}

    def _moved(self, index: int, event: param.parameterized.Event) -> None:
        self._moving = index
        self._ask(event)

    def _groups(self) -> list[list[int]]:
        shape = self.session.sizes.shape
        scene = self.session.settings.source != SYNTHETIC
        apart = scene and shape[2] != shape[0] and (self.name != "sparsity" or shape[2] < shape[0])
        return [list(modes) for _, modes in groupby(range(len(shape)), lambda n: apart and n == 2)]

    def _reach(self, modes: list[int]) -> tuple[int, int]:
        sizes = self.session.sizes
        size = min(sizes.shape[n] for n in modes)
        present = max(getattr(sizes, self.name)[n] for n in modes)
        if self.name == "n_atoms":
            return max(sizes.sparsity[n] for n in modes), max(MOST_ATOMS_ON_SLIDER, present)
        if self.name == "sparsity":
            return 1, min(size, *(sizes.n_atoms[n] for n in modes))
        return 1, min(size, max(MOST_MEASUREMENTS_ON_SLIDER, present))
