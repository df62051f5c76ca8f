"""Missing and packed data (CF 2.5.1 and 8.1), and what HDF5 products write in their place.

xarray ignores valid ranges and default fills, and netCDF4 opens no plain attributes, so the rules
are spelled out here. The tests hold them to both libraries.
"""

import re
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace

import numpy as np

from omdl_core.data.axes import plain
from omdl_core.data.cf.attributes import Attributes, key_of, numbers_of, text_in
from omdl_core.data.doubts import some, warn
from omdl_core.data.raster import Calibration
from omdl_core.tensor import Floats

MISSING = ("fillvalue", "missingvalue", "dataignorevalue", "nodata", "nodatavalue")
RANGE = ("validrange", "validmin", "validmax")
# The attribute by which a reader tells what unwritten cells hold, failing a _FillValue.
UNWRITTEN = "omdl unwritten"
# NetCDF's guide tells readers to assume none for bytes.
DEFAULT_FILLS = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}
# Only its capitals tell NEON's divisor from CF's multiplier.
NEON_DIVISORS = ("Scale_Factor", "Scale Factor")
# Names that suggest a scale or a mask, as `plain` gives them.
SCALE_LIKE = re.compile(
    r"(data|add|dn)?(reflectance|radiance)?(scal(e|ing)(factor|offset)?|gain|offset|bias|slope"
    r"|intercept|multiplier|quantification)s?(values?)?"
)
MASK_LIKE = re.compile(
    r"(data)?(fill|missing|nodata|ignore|invalid|error|null|bad|flag)(data)?(val(ue)?|dn|code)?s?"
    r"|(min|max)(imum)?valid\w*|valid(min|max|range)\w+"
)

Sample = Callable[[], np.ndarray]


def default_fill(dtype: np.dtype) -> list[float]:
    """What NetCDF leaves in cells of this type that were never written."""
    return [DEFAULT_FILLS[code]] if (code := dtype.str[1:]) in DEFAULT_FILLS else []


def stored_type(dtype: np.dtype, attributes: Attributes) -> np.dtype:
    """Classic NetCDF has no unsigned types. An attribute marks them, or a byte's valid range."""
    if dtype.kind not in "iu":
        return dtype
    marks = {"true": "u", "unsigned": "u", "false": "i", "signed": "i"}
    kind = marks.get(text_in(attributes, "unsigned", "signedness").lower())
    if kind is None and dtype == np.int8:
        low, high, in_floats = _limits(attributes)
        stored = not in_floats or key_of(attributes, "scalefactor", "addoffset") is None
        kind = "u" if stored and not -np.inf < low < 0 and 127 < high <= 255 else None
    return np.dtype(dtype.str.replace(dtype.kind, kind or dtype.kind))


def calibration_of(
    attributes: Attributes, dtype: np.dtype, n_bands: int, sample: Sample | None = None
) -> Calibration:
    """For values of ``dtype``, once they are viewed as their `stored_type`.

    ``sample`` gives some of those, for when the attributes could be read in two ways.
    """
    viewed = stored_type(dtype, attributes)
    found = _scaling(attributes, n_bands)

    def as_stored(value: float) -> float:
        span = 256**dtype.itemsize
        if viewed.kind == dtype.kind or not np.isfinite(value):
            return value
        return value % span if viewed.kind == "u" else (value + span // 2) % span - span // 2

    keys = _keys(attributes, MISSING)
    if UNWRITTEN in attributes and key_of(attributes, "fillvalue") is None and viewed == dtype:
        keys.append(UNWRITTEN)
    missing = [n for key in keys for n in numbers_of(attributes[key], key).tolist() if n == n]
    if viewed.kind in "iu" and found.scales:
        # A fraction can be no stored value, so its writer meant it unpacked.
        missing = [round(_packed((n, n), found)[0] + 0.25) if n % 1 > 0 else n for n in missing]
    found = replace(found, missing=tuple(dict.fromkeys(float(as_stored(n)) for n in missing)))

    low, high, in_floats = _limits(attributes)
    if in_floats and viewed.kind in "iu" and found.scales:
        low, high = _range_of_floats((low, high), viewed, found, sample)
    elif viewed != dtype:
        low, high = as_stored(low), as_stored(high)
    if low >= high:
        warn(f"ignored its valid range, {low:g} to {high:g}, which holds nothing")
    elif np.isfinite([low, high]).any():
        found = replace(found, valid_range=(low, high))
    warn_of_unapplied(attributes, found, applied=[*keys, *_keys(attributes, RANGE)])
    return found


def _keys(attributes: Attributes, words: Collection[str]) -> list[str]:
    """In the order of the words, on which the checksums in saved runs depend."""
    return [key for word in words for key in attributes if plain(key) == word]


def _scaling(attributes: Attributes, n_bands: int) -> Calibration:
    def numbers(key: str | None) -> Floats | None:
        if key is None:
            return None
        values = numbers_of(attributes[key], key)
        if len(values) not in (1, n_bands) or not np.isfinite(values).all():
            raise ValueError(f"{key} must be a finite number, or one for each band, not {values}")
        return values

    # HDF-EOS has ScaleFactor and Offset, ocean colour Slope and Intercept, and rioxarray lists.
    scale = "scale_factor" if "scale_factor" in attributes else key_of(attributes, "scalefactor")
    shift = key_of(attributes, "addoffset", "offsets")
    if scale != "scale_factor" and (partner := key_of(attributes, "offset", "intercept")):
        scale = scale or key_of(attributes, "slope")
        shift = shift or (partner if scale else None)
    gain, offset = numbers(scale or key_of(attributes, "scales")), numbers(shift)
    divisor = numbers(key_of(attributes, "reflectancescalefactor"))
    if gain is not None and not gain.any():
        warn(f"ignored its {scale} of 0")
        gain = None
    if scale in NEON_DIVISORS and gain is not None and gain.size == 1 and gain[0] != 1:
        divides = gain[0] > 1 and shift is None
        if not divides or np.log10(gain[0]) % 1:
            verb = "divided" if divides else "multiplied"
            warn(f"its values are {verb} by its {scale}, {gain[0]:g}, which writers use both ways")
        gain, divisor = (None, gain) if divides else (gain, divisor)
    if offset is not None and offset.any() and key_of(attributes, "calibratednt"):
        warn(
            "its add_offset is added after scaling, as in CF; its HDF4 original subtracts it first"
        )
    if re.search("log|true", text_in(attributes, "log10scaled", "scaling"), re.IGNORECASE):
        warn("its attributes say that it holds logarithms, and they are left so")
    return scaled_once(Calibration(gain, offset, 1.0 if divisor is None else divisor[0] or 1.0))


def scaled_once(calibration: Calibration) -> Calibration:
    """Some writers state one scale twice: as a gain, and as a reflectance scale factor."""
    gain, divisor = calibration.gain, calibration.divisor
    if gain is None or divisor == 1 or not np.allclose(gain * divisor, 1):
        return calibration
    warn(f"its gain repeats its reflectance scale factor, {divisor:g}, so it is applied once")
    return replace(calibration, divisor=1.0)


def _limits(attributes: Attributes) -> tuple[float, float, bool]:
    """The valid range as stated, and whether it is stated in floats."""
    ends, kinds = [-np.inf, np.inf], set()
    both = key_of(attributes, "validrange")
    for at, word in ((0, "validmin"), (-1, "validmax")):
        if key := both or key_of(attributes, word):
            values = numbers_of(attributes[key], key)
            if len(values) != (2 if both else 1):
                warn(f"ignored its {key}, which has {len(values)} values")
            elif not np.isnan(values[at]):
                ends[at] = float(values[at])
                kinds.add("f" if ends[at] % 1 > 0 else np.asarray(attributes[key]).dtype.kind)
    return ends[0], ends[1], "f" in kinds


def _range_of_floats(
    limits: tuple[float, float], dtype: np.dtype, scaling: Calibration, sample: Sample | None
) -> tuple[float, float]:
    """By CF a valid range is in stored units and of the stored type. Floats may be unpacked."""
    packed = _packed(limits, scaling)
    if any(end % 1 > 0 for end in limits):
        return packed
    values = np.empty(0) if sample is None else sample().ravel()
    values = values[~np.isin(values, np.ravel(np.array(scaling.missing))) & (values == values)]
    kept, kept_if_unpacked = (
        float(((low <= values) & (values <= high)).mean()) if len(values) else 1.0
        for low, high in (limits, packed)
    )
    ends = np.iinfo(dtype)
    could_be_stored = all(ends.min - 1 <= n <= ends.max + 1 for n in packed if np.isfinite(n))
    unpacked = kept < 0.5 < kept_if_unpacked
    if kept > 0.05 if unpacked else could_be_stored:
        units = "unpacked units, which fit the values" if unpacked else "stored units"
        warn(f"its valid range, {limits[0]:g} to {limits[1]:g}, is taken to be in {units}")
    return packed if unpacked else limits


def _packed(limits: tuple[float, float], calibration: Calibration) -> tuple[float, float]:
    """A range in unpacked units as stored, widened by what float32 attributes lose."""
    gain = np.ones(1) if calibration.gain is None else calibration.gain
    offset = np.zeros(1) if calibration.offset is None else calibration.offset
    ends = (np.array(limits)[:, None] * calibration.divisor - offset) / gain
    slack = 1e-6 * float(
        (np.abs(offset / gain) + np.abs(ends[np.isfinite(ends)]).max(initial=0)).max()
    )
    return float(ends.min()) - min(slack, 0.5), float(ends.max()) + min(slack, 0.5)


def warn_of_unapplied(
    attributes: Attributes, calibration: Calibration, applied: Collection[str] = ()
) -> None:
    """Name each attribute that looks like a scale or a mask, unless its numbers are in use."""
    gain, offset = (
        np.ravel(() if n is None else n) for n in (calibration.gain, calibration.offset)
    )
    factors = np.concatenate([gain[gain != 0], [calibration.divisor]])
    scales = np.concatenate([factors, 1 / factors, offset, [0, 1]])
    marks = np.concatenate([*map(np.ravel, calibration.missing), calibration.valid_range or ()])
    left = []
    for key in attributes:
        is_scale = SCALE_LIKE.fullmatch(plain(key))
        if key in applied or "#" in key or not (is_scale or MASK_LIKE.fullmatch(plain(key))):
            continue
        with suppress(ValueError, TypeError, OSError):  # It holds no numbers.
            values = numbers_of(attributes[key], key)
            values, used = values[np.isfinite(values)], np.unique(scales if is_scale else marks)
            if not all(np.isclose(n, used, rtol=1e-5, atol=0).any() for n in np.unique(values)):
                left.append(f"{key} = {values[0]:g}{', …' * (len(values) > 1)}")
    if left:
        warn(f"did not apply {some(left)}: its format gives that no meaning for these values")
