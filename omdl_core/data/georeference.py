"""Where a cube's pixels lie on the map."""

import re
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

LONGITUDE_LATITUDE = "EPSG:4326"
# PROJ opens the grids and the init files that a coordinate system names.
NAMES_A_PATH = re.compile(
    r"""(init|grids?|file|model)\s*=\s*"*[^\s"]{0,4096}?[/\\]|PARAMETERFILE\s*[\[(]\s*"[^"]*"\s*,\s*"[^"]*[/\\]"""
    r"""|PROJ4_GRIDS"\s*,\s*"[^"]*[/\\]""",
    re.IGNORECASE,
)
MAX_CRS_CHARACTERS = 2**15


@dataclass(frozen=True)
class Georeference:
    """A coordinate system, and a grid or else control points.

    Rows and columns count from the top left corner of the first pixel.

    Attributes
    ----------
    crs
        The coordinate system, as WKT or as ``EPSG:n``, if it is known.
    transform
        ``(a, b, c, d, e, f)``, where x = a·column + b·row + c and y = d·column + e·row + f.
    control_points
        A ``(row, column, x, y, z)`` for each point.
    """

    crs: str | None = None
    transform: tuple[float, ...] | None = None
    control_points: tuple[tuple[float, ...], ...] = ()

    def locate(self, row: float, column: float) -> tuple[float, float]:
        """The x and y of a place on the grid.

        >>> Georeference(transform=(30, 0, 1000, 0, -30, 5000)).locate(1, 2)
        (1060, 4970)
        """
        if self.transform is None:
            raise ValueError("there is no grid")
        a, b, c, d, e, f = self.transform
        return a * column + b * row + c, d * column + e * row + f

    def starting_at(self, row: int, column: int) -> Self:
        """The georeference of a window whose first pixel is this one."""
        points = tuple((r - row, c - column, *rest) for r, c, *rest in self.control_points)
        if self.transform is None:
            return replace(self, control_points=points)
        (a, b, _, d, e, _), (x, y) = self.transform, self.locate(row, column)
        return replace(self, transform=(a, b, x, d, e, y), control_points=points)

    def transposed(self) -> Self:
        """With rows for columns."""
        points = tuple((c, r, *rest) for r, c, *rest in self.control_points)
        grid = self.transform and tuple(self.transform[n] for n in (1, 0, 2, 4, 3, 5))
        return replace(self, transform=grid, control_points=points)

    def upside_down(self, n_rows: int) -> Self:
        """With the last row first."""
        points = tuple((n_rows - r, *rest) for r, *rest in self.control_points)
        if self.transform is None:
            return replace(self, control_points=points)
        (a, b, _, d, e, _), (x, y) = self.transform, self.locate(n_rows, 0)
        return replace(self, transform=(a, 0.0 - b, x, d, -e, y), control_points=points)


def from_gdal_order(text: str | None) -> tuple[float, ...] | None:
    """A transform from six numbers in GDAL's order: x, its two steps, y, and its two steps."""
    try:
        c, a, b, f, d, e = map(float, re.findall(r"[^\s,]+", text or ""))
    except ValueError:
        return None
    return (a, b, c, d, e, f) if np.isfinite([a, b, c, d, e, f]).all() else None


def is_self_contained(text: str) -> bool:
    """Whether a coordinate system's text can be parsed without opening any file."""
    return len(text) <= MAX_CRS_CHARACTERS and not NAMES_A_PATH.search(text)
