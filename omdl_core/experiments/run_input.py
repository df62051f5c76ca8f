"""What a run file says of the scene or samples that it learned from, and how they are found."""

from dataclasses import asdict
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from omdl_core.data.cube import Cube, checksum
from omdl_core.data.georeference import Georeference
from omdl_core.data.samples import Samples
from omdl_core.data.wavelengths import BandAxis
from omdl_core.experiments.settings import (
    INDIAN_PINES,
    READER_SETTINGS,
    SAMPLES,
    SYNTHETIC,
    Settings,
    as_texts,
    from_texts,
    picked,
)
from omdl_core.experiments.sizes import Input
from omdl_core.experiments.sources import input_of
from omdl_core.io.opening import origin_of
from omdl_core.learning.model_format import Arrays, Json

MOST_HELD_VALUES = 2**24


def describe_input(
    given: Input, own: bool, settings: Settings, arrays: Arrays, paths: bool
) -> Json | None:
    """How to find the input again. A small one that is the run's ``own`` goes into ``arrays``."""
    if given is None:
        return None
    found_by: dict[str, Any] | None = None
    size = given.array.size if isinstance(given, Samples) else prod(given.shape)
    if settings.source == INDIAN_PINES and isinstance(given, Cube) and given is input_of(settings):
        found_by = {"source": INDIAN_PINES, "bad_bands": settings.bad_bands}
    elif own and size <= MOST_HELD_VALUES:
        arrays |= _held(given)
    elif (where := _opened_by(given, settings)) is not None:
        found_by = picked(where, ("source", *READER_SETTINGS))
        found_by["source"] = where.source if paths else Path(where.source).name
    known: Json = {"name": given.name, "checksum": _digest(given)}
    known["found_by"] = found_by and as_texts(found_by)
    if isinstance(given, Samples):
        return known | {"samples": True}
    return known | {
        "class_names": given.class_names,
        "band_names": given.band_names,
        "band_axis": given.band_axis and [given.band_axis.name, given.band_axis.units],
        "map_fields": given.map_fields,
        "georeference": given.georeference and asdict(given.georeference),
    }


def find_input(
    scene: Json | None, arrays: Arrays, settings: Settings, given: Input, folder: Path | None
) -> Input:
    """The inverse of `describe_input`. ``folder`` is the run file's own."""
    if scene is None:
        if given is not None or settings.source != SYNTHETIC:
            raise ValueError("it learned from the synthetic stream, so it takes no cube or data")
        return None
    held = _from_arrays(scene, arrays)
    if held is not None and (given is None or _digest(given) == _digest(held)):
        return held
    found = _opened(scene, settings, folder) if given is None else given
    if found is None or _digest(found) != scene["checksum"]:
        name, kind = getattr(found, "name", "it"), "data" if scene.get("samples") else "scene"
        raise ValueError(f"{name} is not the {kind} that it learned from, or has changed since")
    return found


def _digest(given: Cube | Samples) -> str:
    return given.checksum() if isinstance(given, Samples) else checksum(given)


def _held(given: Cube | Samples) -> Arrays:
    if isinstance(given, Samples):
        return {"samples": given.array}
    values = given[...]
    with np.errstate(over="ignore"):
        narrow = values.astype(np.float32)
    held = {
        "scene": narrow if np.array_equal(narrow, values, equal_nan=True) else values,
        "scene_wavelengths": given.wavelengths,
        "scene_fwhm": given.fwhm,
        "scene_good_bands": given.listed_bands,
        "scene_labels": given.labels,
    }
    if (axis := given.band_axis) is not None:
        held |= {"scene_axis": axis.values, "scene_axis_widths": axis.widths}
    return {name: array for name, array in held.items() if array is not None}


def _from_arrays(scene: Json, arrays: Arrays) -> Input:
    if "samples" in arrays:
        return Samples(arrays["samples"], str(scene["name"]))
    if "scene" not in arrays:
        return None
    axis = None
    if "scene_axis" in arrays:
        name, units = map(str, scene["band_axis"])
        axis = BandAxis(name, units, arrays["scene_axis"], arrays.get("scene_axis_widths"))
    return Cube(
        arrays["scene"],
        arrays.get("scene_wavelengths"),
        arrays["scene_good_bands"],
        labels=arrays.get("scene_labels"),
        class_names=scene["class_names"] and list(map(str, scene["class_names"])),
        name=str(scene["name"]),
        fwhm=arrays.get("scene_fwhm"),
        band_names=scene["band_names"],
        band_axis=axis,
        georeference=scene["georeference"] and _georeference(**scene["georeference"]),
        map_fields={str(key): str(text) for key, text in scene["map_fields"].items()},
    )


def _georeference(crs: Any, transform: Any, control_points: Any) -> Georeference:
    points = tuple(tuple(map(float, point)) for point in control_points)
    return Georeference(crs and str(crs), transform and tuple(map(float, transform)), points)


def _opened_by(given: Cube | Samples, settings: Settings) -> Settings | None:
    if isinstance(given, Cube):
        origin = origin_of(given)
        return None if origin is None else Settings(source=str(origin.path), **origin.arguments)
    if not given.files:
        return None
    return Settings(source=str(given.files[0]), axes=SAMPLES, variable=settings.variable)


def _opened(scene: Json, settings: Settings, folder: Path | None) -> Input:
    """Where the old path fails, the file may have moved along with the run."""
    if scene["found_by"]:
        where = Settings(**from_texts(scene["found_by"]))
        beside = [str(folder / Path(where.source).name)] if folder else []
        for source in (where.source, settings.source, *beside):
            if source == where.source == INDIAN_PINES or Path(source).expanduser().exists():
                return input_of(where.replace(source=source))
    kind, argument = ("data", "data") if scene.get("samples") else ("scene", "cube")
    name = scene["name"]
    raise ValueError(f"its {kind}, {name}, is not at hand: open it, and pass it as {argument}")
