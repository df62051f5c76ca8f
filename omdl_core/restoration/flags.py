"""Values that are no measurements, though nothing declares them: fills, flags and overflows."""

from typing import NamedTuple

import numpy as np

from omdl_core.tensor import Floats, Indices, Mask

# So many of a cube's least and greatest distinct values are looked at.
KEPT = 1024
SAMPLED = 61
# A value is wild if it lies this many times the others' range away from them.
WILD = 100
# Up to this many repeated values may be flags, at each end, where the others take at least so many.
MOST_FLAGS, FEWEST_OTHERS = 4, 32
# A flag stands apart by this share of the others' range, and by this many of their own steps.
LEAST_GAP, LEAST_STEPS = 0.1, 16


class Extremes(NamedTuple):
    """The least and greatest distinct ``values`` but 0, in order, and how often each was seen."""

    values: Floats = np.empty(0)
    counts: Indices = np.empty(0, np.intp)

    def including(self, strip: Floats) -> "Extremes":
        # The ends of a sample reach further in than the whole's, and spare sorting the middle.
        some = np.unique(strip.ravel()[::SAMPLED])
        if len(some) > 2 * KEPT + 1:
            strip = strip[(strip <= some[KEPT]) | (strip >= some[-KEPT - 2])]
        ordered = np.sort(strip, axis=None)
        ordered = ordered[: np.searchsorted(ordered, np.nan)]
        if not len(ordered):
            return self
        starts = np.flatnonzero(np.r_[True, ordered[1:] != ordered[:-1], True])
        ends = _ends(len(starts) - 1)
        values, places = np.unique(np.r_[self.values, ordered[starts[ends]]], return_inverse=True)
        counts = np.bincount(places, np.r_[self.counts, starts[ends + 1] - starts[ends]])
        kept = _ends(len(values))
        kept = kept[values[kept] != 0]
        return Extremes(values[kept], counts[kept].astype(np.intp))

    def limits(self) -> tuple[float, float]:
        """Measurements lie within these. Each is infinite where nothing lies beyond."""
        low = -_upper_limit(-self.values[::-1], self.counts[::-1])
        return low, _upper_limit(self.values, self.counts)


class Flags(NamedTuple):
    """Values outside ``low`` to ``high`` in these ``bands``, but for 0. Some ``found`` are kept."""

    low: float
    high: float
    bands: Mask
    found: Floats

    def blank(self, values: Floats) -> Floats:
        """In place, make each flag a gap."""
        if len(self.found):
            values[self.among(values)] = np.nan
        return values

    def among(self, values: Floats) -> Mask:
        return ((values < self.low) | (values > self.high)) & (values != 0) & self.bands

    def warning(self, name: str) -> str:
        named = ", ".join(map(in_full, self.found[:MOST_FLAGS]))
        return (
            f"{name} holds {named}{' and more' * (len(self.found) > MOST_FLAGS)}, far from all its "
            "other values: treated as missing. Give a fill value as nodata to say so yourself"
        )


def in_full(value: float) -> str:
    """With every digit that it takes to give the value again.

    >>> in_full(20000.0), in_full(float(np.finfo(np.float32).min))
    ('20000', '-3.4028234663852886e+38')
    """
    return repr(float(value)).removesuffix(".0")


def _ends(count: int) -> Indices:
    return np.r_[: min(KEPT, count), max(count - KEPT, KEPT) : max(count, KEPT)]


def _upper_limit(values: Floats, counts: Indices) -> float:
    if len(values) < 3:
        return np.inf
    # Halves, since the difference of float64's two ends would overflow.
    gaps, quarter = np.diff(values / 2), len(values) // 4
    ranges = values[:-1] / 2 - values[quarter] / 2
    apart = (gaps / WILD > ranges) & (np.arange(len(gaps)) >= max(len(values) // 2, quarter + 1))
    if len(values) > FEWEST_OTHERS + MOST_FLAGS:
        step = np.median(gaps[-FEWEST_OTHERS:])
        for n in range(-MOST_FLAGS, 0):
            # The more often a value is repeated, the less it need stand apart.
            least = max(LEAST_GAP, 2 / counts[n]) * ranges[n]
            apart[n] |= counts[n] > 1 and gaps[n] > max(least, LEAST_STEPS * step)
    return float(values[apart.argmax()]) if apart.any() else np.inf
