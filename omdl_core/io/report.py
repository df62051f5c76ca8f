"""What was read, and why, in words."""

import re

import numpy as np

from omdl_core.data.cube import Cube, survey_of
from omdl_core.data.georeference import Georeference
from omdl_core.data.raster import Calibration
from omdl_core.data.wavelengths import BandAxis
from omdl_core.io.contents import AXIS_NAMES, Contents
from omdl_core.io.opening import FileCube
from omdl_core.io.text import printable
from omdl_core.tensor import Floats


def summary(cube: Cube) -> str:
    """One line.

    >>> summary(Cube(np.ones((5, 7, 2)), [450, 950]))
    'array: 5 rows × 7 columns × 2 bands, 450 to 950 nm'
    """
    contents, parts = _contents(cube), [_size(cube)]
    if contents and "Variable" in contents.notes:
        parts.append(f"variable {contents.notes['Variable'].rpartition(': ')[0]}")
    if contents:
        counted = re.search(r"counted by \w+", contents.why_axes or "")
        parts.append(f"pixels {counted[0]}" if counted else f"axes {contents.axes}")
    other = cube.band_axis if cube.wavelengths is None else None
    parts.append(_range(cube) if other is None else _axis(other))
    if contents and contents.calibration.scales:
        parts.append("scaled")
    if survey_of(cube).missing:
        parts.append(f"{_share(cube)} missing")
    if n_bad := int((~cube.good_bands).sum()):
        parts.append(f"{n_bad} bad band{'s' * (n_bad > 1)}")
    if system := _system(cube):
        parts.append(system)
    return printable(f"{cube.name}: {', '.join(parts)}")


def details(cube: Cube) -> dict[str, str]:
    """What the reader decided and why, by topic."""
    contents, place = _contents(cube), cube.georeference or Georeference()
    found = {"Name": cube.name}
    if contents:
        stored = (contents.stored_type or contents.raster.dtype).name
        found["Format"] = f"{contents.format}; {stored}"
        topics = ("Made by", "File", "Variable")
        found |= {key: contents.notes[key] for key in topics if contents.notes.get(key)}
        if 1 < len(cube.files) <= 6:
            found["Files"] = ", ".join(file.name for file in cube.files)
    found["Size"] = _size(cube)
    if contents:
        why = contents.why_axes or "by default, since nothing says"
        found["Axes"] = (
            f"{contents.axes} ({', '.join(map(AXIS_NAMES.__getitem__, contents.axes))}), {why}"
        )
    found["Wavelengths"] = "none" if cube.wavelengths is None else _range(cube)
    if contents and cube.wavelengths is not None:
        found["Wavelengths"] += f", from {contents.bands.source}"
    if cube.band_axis is not None:
        found["Band axis"] = _axis(cube.band_axis)
    if contents:
        found["Scaling"] = _scaling(contents)
    found["Missing"] = f"{_share(cube)} of the values{_marks(contents) if contents else ''}"
    found["Bad bands"] = _bad_bands(cube)
    found["Coordinate system"] = _system(cube) or "none"
    if place.transform or place.control_points:
        found["Grid"] = _grid(place)
    return {topic: printable(text) for topic, text in found.items()}


def warnings_of(cube: Cube) -> tuple[str, ...]:
    """The doubts that the reader had."""
    return tuple(map(printable, cube.reading.warnings)) if isinstance(cube, FileCube) else ()


def _contents(cube: Cube) -> Contents | None:
    return cube.reading.contents if isinstance(cube, FileCube) else None


def _size(cube: Cube) -> str:
    return "{} rows × {} columns × {} bands".format(*cube.shape)


def _range(cube: Cube) -> str:
    if cube.wavelengths is None:
        return "no wavelengths"
    # PRISMA gives the wavelength 0 to bands that it did not record.
    known = cube.wavelengths[cube.wavelengths > 0] if cube.wavelengths.max() > 0 else [0]
    return f"{known[0]:.6g} to {known[-1]:.6g} nm"


def _axis(axis: BandAxis) -> str:
    return f"{axis.name} {axis.values[0]:.6g} to {axis.values[-1]:.6g} {axis.units}".strip()


def _share(cube: Cube) -> str:
    survey = survey_of(cube)
    return f"{'' if survey.complete else 'about '}{100 * survey.missing:.3g} %"


def _numbers(values: Floats | float) -> str:
    low, high = np.nanmin(values), np.nanmax(values)
    return f"{low:.7g}" if low == high else f"({low:.7g} to {high:.7g}, by band)"


def _scaling(contents: Contents) -> str:
    calibration, text = contents.calibration, "stored value"
    if not calibration.scales:
        return contents.notes.get("Scaling", "none")
    if calibration.gain is not None:
        text += f" × {_numbers(calibration.gain)}"
    if calibration.offset is not None and calibration.offset.any():
        text += f" + {_numbers(calibration.offset)}"
    if calibration.divisor != 1:
        text = f"({text})" if "+" in text else text
        text += f" / {calibration.divisor:.7g}"
    return f"{text}, {contents.notes.get('Scaling', 'as the file says')}"


def _marks(contents: Contents) -> str:
    calibration: Calibration = contents.calibration
    marks = [
        f"the value {_numbers(each)}" for each in calibration.missing if np.isfinite(each).any()
    ]
    marks += [f"{value:.10g} in every band (guessed from the edge)" for value in calibration.fills]
    if calibration.valid_range:
        marks.append("a stored value outside {:.7g} to {:.7g}".format(*calibration.valid_range))
    if "Missing" in contents.notes:
        marks.append(contents.notes["Missing"])
    return f"; marked by {', or '.join(marks)}" if marks else ""


def _bad_bands(cube: Cube) -> str:
    kinds = {
        "listed": ~cube.listed_bands,
        "empty or mostly missing": cube.listed_bands & ~cube.good_bands,
    }
    parts = [f"{_runs(np.flatnonzero(bad))} ({why})" for why, bad in kinds.items() if bad.any()]
    return f"{'; '.join(parts)}, counted from 0" if parts else "none"


def _runs(bands: np.ndarray) -> str:
    runs = np.split(bands, np.flatnonzero(np.diff(bands) > 1) + 1)
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def _system(cube: Cube) -> str | None:
    if cube.georeference is None or not (crs := cube.georeference.crs):
        return None
    name = re.match(r'\w+\["([^"]*)"', crs)
    code = re.search(r'(?:AUTHORITY|ID)\["(\w+)","?(\d+)"?\]\]$', crs)
    if name and name[1] == "unnamed" and "map info" in cube.map_fields:
        words = [word.strip() for word in cube.map_fields["map info"].split(",")]
        return " ".join(word for word in words[:1] + words[7:] if "=" not in word)
    return (name[1] if name else crs[:80]) + (f" ({code[1]}:{code[2]})" if code else "")


def _grid(place: Georeference) -> str:
    if place.transform is None:
        return f"{len(place.control_points)} control points"
    a, b, x, d, e, y = place.transform
    way = "rotated" if b or d else "north up" if e < 0 else "south up"
    pixel = f"{np.hypot(a, d):.7g} × {np.hypot(b, e):.7g}"
    return f"first corner at {x:.10g}, {y:.10g}; pixels of {pixel}; {way}"
