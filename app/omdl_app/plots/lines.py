"""The components that show a `chart`."""

from collections.abc import Callable, Sequence

from omdl_app.plots.axes import Axis
from omdl_app.plots.chart import Line, chart
from omdl_app.widgets.drawn import Drawn, script


class Chart(Drawn):
    """``height`` is in pixels, or else any length of CSS. The legend comes on top of it."""

    _esm = script("chart", draws="chart")

    def __init__(
        self, height: int | str = 170, on_pick: Callable[[str], object] = lambda key: None
    ) -> None:
        length = f"{height}px" if isinstance(height, int) else height
        super().__init__(on_pick, margin=(0, 4), styles={"--height": length})


class LinePlot:
    """A chart whose labels stay, while its lines change."""

    def __init__(
        self, x_label: str, y_label: str, height: int | str = 170, log_y: bool = False
    ) -> None:
        self._labels, self._log_y = (x_label, y_label), log_y
        self.layout = Chart(height)

    def draw(
        self,
        lines: Sequence[Line],
        x_axis: Axis | None = None,
        y_axis: Axis | None = None,
        marks: Sequence[tuple[float, str]] = (),
        x_label: str | None = None,
        empty: str = "",
    ) -> None:
        labels = x_label or self._labels[0], self._labels[1]
        options = {"log_y": self._log_y, "marks": marks, "empty": empty}
        self.layout.draw(chart(lines, *labels, x_axis, y_axis, **options))  # type: ignore[arg-type]
