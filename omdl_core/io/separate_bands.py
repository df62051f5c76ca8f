"""Bands that are stored apart, as files or variables whose names differ by a number."""

import re
from collections.abc import Iterable, Sequence
from math import prod

import numpy as np

from omdl_core.data.raster import ArrayRaster, Calibration, Raster
from omdl_core.io.limits import check_whole

NUMBER = re.compile(r"\d+(?:\.\d+)?")
# Sentinel-2 has a band 8A, between 8 and 9.
BAND_NUMBER = re.compile(rf"{NUMBER.pattern}(?:[aA](?![a-zA-Z]))?")


def numbered_series(names: Iterable[str]) -> dict[str, list[str]]:
    """Two or more names that differ only in their numbers, in the order of those numbers.

    >>> numbered_series(["b10.png", "b9.png", "preview.png"])
    {'b*.png': ['b9.png', 'b10.png']}
    """
    groups: dict[str, list[str]] = {}
    for name in in_number_order(names):
        groups.setdefault(BAND_NUMBER.sub("*", name), []).append(name)
    return {pattern: group for pattern, group in groups.items() if len(group) > 1}


def in_number_order(names: Iterable[str]) -> list[str]:
    """Sorted by the numbers in them, so that 9 comes before 10."""

    def place(name: str) -> tuple[object, ...]:
        numbers = BAND_NUMBER.findall(name)
        return [(float(each.rstrip("aA")), each[-1].isalpha()) for each in numbers], name

    return sorted(names, key=place)


def stack(
    images: Iterable[np.ndarray], calibrations: Sequence[Calibration]
) -> tuple[Raster, Calibration]:
    """Images as the bands of one raster. Where their calibrations differ, these are applied now."""
    stored = np.stack(list(images), axis=-1)
    if len({each.key() for each in calibrations}) == 1:
        return ArrayRaster(stored), calibrations[0]
    check_whole(8 * prod(stored.shape))
    values = np.empty(stored.shape)
    for n, calibration in enumerate(calibrations):
        calibration.apply(stored[:, :, n : n + 1], slice(0, 1, 1), values[:, :, n : n + 1])
    return ArrayRaster(values), Calibration()
