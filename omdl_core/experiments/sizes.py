"""A run's sizes in each mode: the settings' own, or defaults that suit the source."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, prod

from omdl_core.data.cube import Cube
from omdl_core.data.patches import default_patch_shape
from omdl_core.data.samples import Samples
from omdl_core.experiments.settings import Settings, Sized
from omdl_core.validation import as_sparsity, check_at_most, per_mode

SYNTHETIC_SHAPE = (8, 8, 8)
LARGEST_SYNTHETIC_MODE = 256
MOST_BANDS = 4096
MOST_SAMPLE_VALUES = 2**18
MOST_HELD_OUT_VALUES = 2**25

Modes = tuple[int, ...]
# What a run learns from: a scene, ready-made samples, or None for the synthetic stream.
Input = Cube | Samples | None


@dataclass(frozen=True)
class Sizes:
    """Jₙ, Lₙ, Sₙ and Iₙ, and the Lₙ and Sₙ of a synthetic stream's truth."""

    shape: Modes
    n_atoms: Modes
    sparsity: Modes
    n_measurements: Modes
    true_atoms: Modes
    true_sparsity: Modes


def resolve_sizes(settings: Settings, cube: Input) -> Sizes:
    """Fill in the automatic sizes, and refuse a combination that cannot work."""
    shape = _shape(settings, cube)

    def chosen(value: Sized, name: str, default: list[int]) -> Modes:
        return per_mode(default if value is None else value, len(shape), name)

    n_atoms = chosen(settings.n_atoms, "n_atoms", [_default_atoms(J) for J in shape])
    usual = [min(_default_sparsity(J, cube), L) for J, L in zip(shape, n_atoms, strict=True)]
    sparsity = as_sparsity(settings.sparsity or usual, shape, n_atoms)
    usual = [min(ceil(2 * J / 3), 24) for J in shape]
    n_measurements = chosen(settings.n_measurements, "n_measurements", usual)
    check_at_most(n_measurements, "n_measurements", shape, "that mode's size")

    true_atoms, true_sparsity = n_atoms, sparsity
    if cube is None:
        true_atoms = chosen(settings.true_atoms, "true_atoms", list(n_atoms))
        usual = list(map(min, sparsity, true_atoms))
        true_sparsity = chosen(settings.true_sparsity, "true_sparsity", usual)
        check_at_most(true_sparsity, "true_sparsity", shape, "that mode's size")
        check_at_most(true_sparsity, "true_sparsity", true_atoms, "that mode's true_atoms")
    if settings.known_cores and (cube is not None or true_atoms != n_atoms):
        raise ValueError("known_cores needs the synthetic source, with true_atoms equal to n_atoms")
    if settings.n_held_out * prod(shape) > MOST_HELD_OUT_VALUES:
        most = MOST_HELD_OUT_VALUES // prod(shape)
        raise ValueError(f"n_held_out must be at most {most} for samples of this size")
    return Sizes(shape, n_atoms, sparsity, n_measurements, true_atoms, true_sparsity)


def shortest(sizes: Sequence[int]) -> int | Modes:
    """Per-mode sizes as a setting spells them: one number where all modes agree.

    >>> shortest([4, 4, 4]), shortest([4, 4, 6])
    (4, (4, 4, 6))
    """
    return sizes[0] if len(set(sizes)) == 1 else tuple(sizes)


def _shape(settings: Settings, cube: Input) -> Modes:
    given = settings.shape
    if cube is None:
        n_modes = len(given) if isinstance(given, tuple) else len(SYNTHETIC_SHAPE)
        shape = per_mode(given or SYNTHETIC_SHAPE, n_modes, "shape")
        check_at_most(shape, "shape", [LARGEST_SYNTHETIC_MODE] * n_modes, "the synthetic limit")
    elif isinstance(cube, Samples):
        shape = cube.shape
        check_at_most(shape, "a sample's size", [MOST_BANDS] * len(shape), "the limit")
        if given is not None and per_mode(given, len(shape), "shape") != shape:
            raise ValueError(f"shape is {given}, but each of the samples is {shape}")
    elif given is None:
        rows, columns, bands = default_patch_shape(cube)
        shape = (rows, columns, min(bands, MOST_BANDS))
    else:
        shape = per_mode(given, 3, "shape")
        limits = (*cube.shape[:2], int(cube.good_bands.sum()))
        check_at_most(shape, "shape", limits, "the cube's size, in good bands")
    if prod(shape) > MOST_SAMPLE_VALUES:
        raise ValueError(
            f"shape gives {prod(shape):,} values, above the limit of {MOST_SAMPLE_VALUES:,}"
        )
    return shape


def _default_atoms(size: int) -> int:
    # Short modes want an overcomplete dictionary; a whole spectrum is served by few atoms.
    return min(2 * size, 40) if size <= 32 else 32


def _default_sparsity(size: int, cube: Input) -> int:
    if 16 <= size <= 32:
        return size // 3
    # A planted dictionary cannot be found from samples that fill their space.
    return min(4, size) if cube is not None else min(4, ceil(size / 2))
