"""Argument checks. Public functions call these once; the kernels behind them trust their input."""

from collections.abc import Collection, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from omdl_core.tensor import Floats

PerMode = int | Sequence[int]
Seed = int | np.random.Generator | np.random.RandomState | None

# The printed step raises samples to their eighth power, which must stay inside float64.
LARGEST_VALUE = 1e30
SMALLEST_VALUE = 1e-100
# A mode this short is a picture's colours, or its one grey.
SHORT_MODE = 3


def as_floats(values: ArrayLike, name: str, gaps: bool = False) -> Floats:
    """Finite, real, contiguous and writable float64; a copy only where that needs one.

    With ``gaps``, NaN may stand for a missing value.
    """
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked values: fill them{' with NaN' * gaps}, or drop them")
    try:
        array = np.asarray(values)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of numbers with one shape") from error
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, not {array.dtype}")
    array = np.require(array, np.float64, ["C", "A", "W", "E"])
    # One quick pass clears nearly every array. NaN fails the comparison.
    if not np.vdot(array, array) <= LARGEST_VALUE**2:
        peak = np.fmax.reduce(np.abs(array), axis=None)
        if not gaps and np.isnan(array).any():
            raise ValueError(f"{name} holds NaN, first at {_first(np.isnan(array))}")
        if np.isinf(peak):
            raise ValueError(f"{name} holds infinity, first at {_first(np.isinf(array))}")
        if peak > LARGEST_VALUE:
            raise ValueError(f"{name} holds values above {LARGEST_VALUE:g}: scale it down")
    return array


def _first(mask: np.ndarray) -> str:
    return f"index {tuple(map(int, np.unravel_index(mask.argmax(), mask.shape)))}"


def check_not_tiny(samples: Floats, name: str) -> None:
    """Refuse samples so small that their squares would vanish, and they would pass for zeros."""
    if 0 < np.fmax.reduce(np.abs(samples), axis=None, initial=0) < SMALLEST_VALUE:
        raise ValueError(f"{name} holds only values below {SMALLEST_VALUE:g}: scale it up")


def as_samples(
    X: ArrayLike, shape: Sequence[int] | None = None, name: str = "X", gaps: bool = False
) -> Floats:
    """A stack ``(n_samples, J₁, …, J_N)`` with N ≥ 2, whose samples have ``shape`` if given."""
    samples = as_floats(X, name, gaps)
    if shape is not None and samples.shape[1:] != tuple(shape):
        hint = f"; pass one sample as {name}[None]" if samples.shape == tuple(shape) else ""
        wanted = ", ".join(map(str, shape))
        raise ValueError(f"{name} must have shape (n_samples, {wanted}), not {samples.shape}{hint}")
    if samples.ndim < 3 or 0 in samples.shape[1:]:
        raise ValueError(
            f"{name} must have shape (n_samples, J₁, …, J_N) with two or more modes, "
            f"none of them empty, not {samples.shape}"
        )
    return samples


def as_dictionaries(dictionaries: Any, name: str = "dictionaries") -> list[Floats]:
    """Two or more finite ``(Jₙ, Lₙ)`` matrices."""
    if not _is_list(dictionaries) or len(dictionaries) < 2:
        raise ValueError(f"{name} must be a list of matrices, one for each of two or more modes")
    matrices = [as_floats(matrix, f"{name}[{n}]") for n, matrix in enumerate(dictionaries)]
    for n, matrix in enumerate(matrices):
        if matrix.ndim != 2 or matrix.size == 0:
            raise ValueError(f"{name}[{n}] must have shape (Jₙ, Lₙ), not {matrix.shape}")
    return matrices


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def as_count(value: Any, name: str, low: int = 1, high: int | None = None) -> int:
    """A whole number from ``low`` to ``high``."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not whole or value < low or (high is not None and value > high):
        span = f"of at least {low}" if high is None else f"from {low} to {high}"
        raise ValueError(f"{name} must be a whole number {span}, not {value!r}")
    return int(value)


def as_number(value: Any, name: str, low: float, high: float, *, above: bool = False) -> float:
    """A real number from ``low`` (or strictly ``above`` it) to ``high``."""
    real = isinstance(value, Real) and not isinstance(value, bool)
    if not real or not low <= value <= high or (above and value == low):
        span = f"above {low:g} and at most" if above else f"from {low:g} to"
        raise ValueError(f"{name} must be a number {span} {high:g}, not {value!r}")
    return float(value)


def as_switch(value: Any, name: str) -> bool:
    """True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def as_choice(value: Any, name: str, choices: Collection[str]) -> str:
    """One of the names in ``choices``, whose ``advice``, if it has any, ends the refusal."""
    if not isinstance(value, str) or value not in choices:
        advice = f": {choices.advice}" if hasattr(choices, "advice") else ""
        raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}{advice}")
    return value


def as_generator(random_state: Any, name: str = "random_state") -> np.random.Generator:
    """A generator from None, a seed, or either of NumPy's generator types."""
    if random_state is None or isinstance(random_state, np.random.Generator):
        return np.random.default_rng(random_state)
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31))
    return np.random.default_rng(as_count(random_state, name, low=0))


def per_mode(value: Any, n_modes: int, name: str) -> tuple[int, ...]:
    """One positive whole number for each mode, from one number or one per mode.

    >>> per_mode(4, 3, "sparsity")
    (4, 4, 4)
    """
    values = list(value) if _is_list(value) else [value] * n_modes
    if len(values) != n_modes:
        raise ValueError(f"{name} needs one number, or one for each of {n_modes} modes: {value!r}")
    return tuple(as_count(each, name) for each in values)


def check_at_most(values: Sequence[int], name: str, limits: Sequence[int], limit: str) -> None:
    """Refuse a per-mode value above its mode's limit."""
    for mode, (value, most) in enumerate(zip(values, limits, strict=True), start=1):
        if value > most:
            raise ValueError(f"{name} is {value} in mode {mode}, above {limit} ({most})")


def as_sparsity(sparsity: Any, shape: Sequence[int], n_atoms: Sequence[int]) -> tuple[int, ...]:
    """Sₙ for each mode, at most Jₙ and Lₙ. One number for all is lowered to fit a short mode.

    >>> as_sparsity(4, (8, 8, 3), (16, 16, 16))
    (4, 4, 3)
    """
    values = per_mode(sparsity, len(shape), "sparsity")
    if not _is_list(sparsity):
        values = tuple(min(values[0], J) if J <= SHORT_MODE else values[0] for J in shape)
    check_at_most(values, "sparsity", shape, "that mode's size")
    check_at_most(values, "sparsity", n_atoms, "that mode's n_atoms")
    return values
