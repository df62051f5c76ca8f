"""A cube's place on the map, from its coordinates and its grid mapping (CF 5 and appendix F).

pyproj reads the coordinate system, and knows the units.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from math import degrees, hypot
from typing import Any

import numpy as np

from omdl_core.data.axes import plain
from omdl_core.data.cf.attributes import Attributes, key_of, numbers_of, text_of
from omdl_core.data.cf.variable import Catalogue, Variable, same_dimensions
from omdl_core.data.doubts import warn
from omdl_core.data.georeference import (
    LONGITUDE_LATITUDE,
    Georeference,
    from_gdal_order,
    is_self_contained,
)
from omdl_core.tensor import Floats

# Attributes that hold a whole coordinate system: CF's, GDAL's, and those of other writers.
SYSTEMS = ("crswkt", "spatialref", "esripestring", "epsgcode", "epsg", "crs", "proj4", "proj4text")
NAMES = {
    "x": ("x", "xc", "easting", "lon", "longitude"),
    "y": ("y", "yc", "northing", "lat", "latitude"),
}
# Coordinates are checked against a grid at so many places on each axis,
CHECKED_PLACES = 257
# and if they miss it, so many of them become control points.
CONTROL_PLACES = 11

Pair = tuple[Variable, Variable]


def georeference_of(
    cube: Variable, rows: str, columns: str, catalogue: Catalogue
) -> Georeference | None:
    """For the cube whose rows and columns lie along these dimensions."""
    roles = dict(zip(cube.dimensions, catalogue.roles(cube), strict=True))
    if "b" in (roles.get(rows), roles.get(columns)):
        return None
    turned = roles.get(rows) == "x" and roles.get(columns) == "y"
    place = _place(cube, *((columns, rows) if turned else (rows, columns)), catalogue)
    return place.transposed() if place and turned else place


def _place(cube: Variable, rows: str, columns: str, catalogue: Catalogue) -> Georeference | None:
    mappings = _mappings(cube, catalogue)
    general = next((each for each, listed in mappings if not listed), {})
    stated = _stated_grid(general)
    if key_of(general, "gcps"):
        warn("ignored the control points of its grid mapping: open the image itself to keep them")
    mapped = [each for _, listed in mappings for each in listed.values()]
    for x, y in _pairs(cube, rows, columns, catalogue, mapped):
        mapping = next((each for each, listed in mappings if x.name in listed), general)
        geographic = _is_geographic(y)
        if not mapping and not geographic:
            # Failing a mapping, the cube or its file may name the system.
            mapping = next((n for n in catalogue.around(cube) if key_of(n, *SYSTEMS)), {})
        if not (mapping or geographic or y.text("standardname").startswith("projection")):
            continue
        if stated and geographic and len(x.shape) == 2:
            break
        across, down = (_centres(each, rows, columns, catalogue) for each in (x, y))
        if stated and len(x.shape) == 1 and (stated[1] or stated[3] or _count(across, down)):
            if not _count(across, down):
                warn(f"its grid is rotated, so {x.name} and {y.name} are ignored")
            break
        crs, factor = _system(mapping, x, geographic)
        if geographic or x.text("standardname") == "grid_longitude":
            across = _unwrapped(across * factor) / factor
        slack = float(np.finfo(x.dtype).eps) if x.dtype.kind == "f" else 0.0
        return _fitted(across * factor, down * factor, crs, _stated_grid(mapping), slack)
    if not general:
        return None
    crs = _system(general, None, geographic=False)[0]
    if stated is None:
        warn("it has a grid mapping but no coordinates, so its place on the map is not known")
        return None
    return Georeference(crs, stated)


def _mappings(cube: Variable, catalogue: Catalogue) -> list[tuple[Attributes, dict[str, Variable]]]:
    """Each grid mapping, and the coordinates that it is for if it names them, as ``crs: x y``."""
    text = cube.text("gridmapping")
    parts = re.split(r"(\S+?)\s*:(?:\s|$)", text[:4096])
    found = []
    for name, listed in zip(
        parts[1::2] or [text or "spatial_ref"], parts[2::2] or [""], strict=True
    ):
        if mapping := catalogue.named(name, cube):
            named = (catalogue.named(each, cube) for each in listed.split())
            found.append((mapping.attributes, {each.name: each for each in named if each}))
        elif text:
            warn(f"its grid mapping, {name}, is missing, so the coordinate system is not known")
    return found


def _stated_grid(mapping: Attributes) -> tuple[float, ...] | None:
    """GDAL's attribute goes stale when an array is cut, so coordinates come before it."""
    if (key := key_of(mapping, "geotransform")) is None:
        return None
    return from_gdal_order(text_of(mapping[key]) or " ".join(map(str, np.ravel(mapping[key]))))


def _pairs(
    cube: Variable, rows: str, columns: str, catalogue: Catalogue, listed: list[Variable]
) -> Iterator[Pair]:
    """The x and y that could place the cube, the best first."""
    shapes = [(rows, columns), (columns, rows), (rows,), (columns,)]
    others = [
        each
        for each in (*catalogue.referred_to(cube, "coordinates"), *listed)
        if each.dtype.kind in "iuf" and any(same_dimensions(each, *some) for some in shapes)
    ]

    def pair(geographic: bool, ndim: int) -> Iterator[Pair]:
        fit = [n for n in others if _is_geographic(n) == geographic and len(n.shape) == ndim]
        x, y = (
            [each for each in fit if each.stated_role == axis or plain(each.name) in names]
            for axis, names in NAMES.items()
        )
        return zip(x, y, strict=False)

    yield from pair(False, 2)  # A rotated grid has coordinates for every pixel.
    y, x = (catalogue.coordinate(cube, each) for each in (rows, columns))
    if x is not None and y is not None:
        yield replace(x, dimensions=(columns,)), replace(y, dimensions=(rows,))
    for geographic, ndim in ((False, 1), (True, 1), (True, 2)):
        yield from pair(geographic, ndim)


def _is_geographic(coordinate: Variable) -> bool:
    """Whether it is a true longitude or latitude, which those about a rotated pole are not."""
    name = coordinate.text("standardname") or plain(coordinate.name)
    return name in ("lat", "latitude", "lon", "longitude") or bool(
        re.fullmatch("degrees?_?(n|north|e|east)", coordinate.units.lower())
        and not name.startswith("grid_")
    )


def _centres(coordinate: Variable, rows: str, columns: str, catalogue: Catalogue) -> Floats:
    """By row and column. A coordinate may lie anywhere in its cell, so bounds come first."""
    values = coordinate.values()
    for bounds in catalogue.referred_to(coordinate, "bounds"):
        if values.ndim == 1 and bounds.shape == (len(values), 2):
            middles = bounds.values().mean(axis=1)
            # Cells at the poles are cut short, and their middles lie off the grid.
            shift = np.median(middles - values)
            values = values + (shift if np.isfinite(shift) else 0)
    if values.ndim == 2:
        return values if same_dimensions(coordinate, rows, columns) else values.T
    return values[:, None] if same_dimensions(coordinate, rows) else values[None]


def _count(across: Floats, down: Floats) -> bool:
    """Whether the coordinates only number the pixels."""
    return all(np.array_equal(np.floor(n.ravel()), np.arange(n.size)) for n in (across, down))


def _unwrapped(longitudes: Floats) -> Floats:
    """Without the jump of a scene that crosses the date line."""
    known = longitudes[np.isfinite(longitudes)]
    if not known.size or np.nanmax(np.abs(np.diff(known)), initial=0) < 180:
        return longitudes
    if longitudes.shape[0] == 1 and known.size == longitudes.size:
        return np.unwrap(longitudes, period=360)
    return (longitudes - known[0] + 180) % 360 + known[0] - 180


def _system(mapping: Attributes, x: Variable | None, geographic: bool) -> tuple[str | None, float]:
    """The coordinate system, and the factor that turns the coordinates into its units."""
    units = x.units if x else ""
    angle = re.fullmatch(r"(micro)?rad(ian)?s?", units.lower())
    radians = (1e-6 if angle[1] else 1.0) if angle else None
    if not mapping:
        return LONGITUDE_LATITUDE if geographic else None, degrees(radians or 0) or 1.0
    from pyproj.exceptions import CRSError  # It is needed for few files.

    metres = _metres_per(units)
    try:
        text, crs = _read_system(mapping, metres or 1.0)
    except (CRSError, KeyError, ValueError, TypeError) as error:
        warn(f"ignored a coordinate system that cannot be read: {str(error)[:200]}")
        return LONGITUDE_LATITUDE if geographic else None, 1.0
    if geographic and not crs.is_geographic:
        text, crs = crs.geodetic_crs and crs.geodetic_crs.to_wkt(), crs.geodetic_crs or crs
    if crs.is_geographic:
        if metres is None:
            return text, degrees(radians or 0) or 1.0
        warn(f"ignored its coordinate system, which is in degrees, since its grid is in {units}")
        return None, 1.0
    if radians and (height := crs.to_cf().get("perspective_point_height")):
        metres = radians * height  # A geostationary satellite's scanning angles.
    if metres is None:
        if units and units not in ("1", "none", "unknown"):
            warn(f"its coordinates' units, {units[:40]!r}, are taken for those of its map")
        return text, 1.0
    factor = metres / crs.axis_info[0].unit_conversion_factor
    # Writers say "ft" for either foot.
    return text, 1.0 if abs(factor - 1) < 1e-5 else factor


def _read_system(mapping: Attributes, metres: float) -> tuple[str | None, Any]:
    from pyproj import CRS

    for key in filter(None, (key_of(mapping, word) for word in SYSTEMS)):
        text = (text_of(mapping[key]) or str(np.squeeze(mapping[key]))).strip()
        if code := re.fullmatch(r"(?:\+init=)?(?:EPSG:\s*)?(\d+)(\.0)?", text, re.IGNORECASE):
            return f"EPSG:{code[1]}", CRS.from_epsg(int(code[1]))
        if not is_self_contained(text):
            raise ValueError("it names a file")
        if text.startswith("+"):
            return (crs := CRS.from_proj4(text)).to_wkt(), crs
        if "[" in text:
            return text, CRS.from_wkt(text)
    parameters: dict[str, Any] = {}
    for key in mapping:
        value = text_of(mapping[key])
        if value is not None and not is_self_contained(value):
            raise ValueError("it names a file")
        parameters[key] = np.squeeze(mapping[key]).tolist() if value is None else value
    # These are in the units of the coordinates.
    for key in parameters.keys() & {"false_easting", "false_northing"}:
        parameters[key] = numbers_of(parameters[key], key).item() * metres
    known = {key: n for key, n in parameters.items() if key not in ("crs_wkt", "spatial_ref")}
    crs = CRS.from_cf(known)
    usual = crs.equals(LONGITUDE_LATITUDE, ignore_axis_order=True)
    return LONGITUDE_LATITUDE if usual else crs.to_wkt(), crs


def _metres_per(units: str) -> float | None:
    """For a unit of length, such as ``km``, ``US_survey_feet`` or ``100 m``."""
    from pyproj.database import get_units_map

    found = re.fullmatch(r"(\d[\d.]*(?:e[-+]?\d+)?)?\s*(\D*)", units.lower()[:80])
    if not found or not found[2]:
        return None
    word = plain(found[2].replace("meter", "metre").replace("feet", "foot")).removesuffix("s")
    for unit in get_units_map(category="linear").values():
        if word and word in (plain(unit.name), plain(unit.proj_short_name or "")):
            return float(found[1] or 1) * unit.conv_factor
    return None


def _fitted(
    x: Floats, y: Floats, crs: str | None, stated: tuple[float, ...] | None, slack: float
) -> Georeference | None:
    """The grid on which these centres lie, to a relative ``slack``, or else control points."""
    x, y = np.broadcast_arrays(x, y)
    n_rows, n_columns = x.shape
    transform: list[float] = []
    for values, steps in ((x, (stated or [0] * 6)[0:2]), (y, (stated or [0] * 6)[3:5])):
        across = (values[0, -1] - values[0, 0]) / (n_columns - 1) if n_columns > 1 else steps[0]
        down = (values[-1, 0] - values[0, 0]) / (n_rows - 1) if n_rows > 1 else steps[1]
        transform += map(float, (across, down, values[0, 0] - (across + down) / 2))
    a, b, c, d, e, f = transform

    def lattice(count: int) -> tuple[np.ndarray, ...]:
        return np.ix_(
            *(np.unique(np.linspace(0, n - 1, count).round().astype(int)) for n in x.shape)
        )

    row, column = at = lattice(CHECKED_PLACES)
    off_x = np.abs(a * (column + 0.5) + b * (row + 0.5) + c - x[at]) - 2 * slack * abs(c)
    off_y = np.abs(d * (column + 0.5) + e * (row + 0.5) + f - y[at]) - 2 * slack * abs(f)
    if a * e != b * d and (off_x <= hypot(a, b) / 10).all() and (off_y <= hypot(d, e) / 10).all():
        return Georeference(crs, tuple(transform))
    row, column = at = lattice(CONTROL_PLACES)
    points = np.stack(np.broadcast_arrays(row + 0.5, column + 0.5, x[at], y[at], 0.0), axis=-1)
    points = points[np.isfinite(points).all(axis=-1)]
    if min(x.shape) < 2 or len(points) < 3:
        warn("ignored its coordinates, which are too few to place it on the map")
        return None
    warn(f"its coordinates lie on no even grid, so {len(points)} of them serve as control points")
    return Georeference(crs, control_points=tuple(map(tuple, points.tolist())))
