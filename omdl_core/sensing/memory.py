"""What a design remembers of the samples that it has seen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from omdl_core.io.archive import checked_array
from omdl_core.tensor import Floats, norms, scatter

N_RECENT = 4


@dataclass(frozen=True, eq=False)
class SampleMemory:
    """``Cₙ = Σ X₍ₙ₎X₍ₙ₎ᵀ`` for each mode, the last few samples that were not all zero, and the
    norm of the longest: 0 where an earlier release did not note it."""

    scatters: list[Floats]
    recent: Floats
    longest: float = 0.0


def remember(memory: SampleMemory | None, samples: Floats) -> SampleMemory | None:
    """A new memory that includes the samples. There is none until a sample is not all zero."""
    scatters = [_scatter(samples, mode) for mode in range(samples.ndim - 1)]
    if not scatters[0].any():
        return memory
    lengths = norms(samples)
    recent, longest = samples[np.flatnonzero(lengths)[-N_RECENT:]], float(lengths.max())
    if memory is None:
        return SampleMemory(scatters, recent, longest)
    return SampleMemory(
        list(map(np.add, memory.scatters, scatters)),
        np.concatenate([memory.recent, recent])[-N_RECENT:],
        max(memory.longest, longest),
    )


def memory_arrays(memory: SampleMemory | None) -> dict[str, Floats]:
    """A memory, for a file."""
    if memory is None:
        return {}
    arrays = {f"design_scatter_{n}": C for n, C in enumerate(memory.scatters)}
    return arrays | {"design_recent": memory.recent, "design_longest": np.array(memory.longest)}


def memory_from_arrays(arrays: Mapping[str, Floats], shape: Sequence[int]) -> SampleMemory | None:
    """The inverse of `memory_arrays`, for samples of this shape."""
    if "design_recent" not in arrays and "design_scatter_0" not in arrays:
        return None
    return SampleMemory(
        [checked_array(arrays, f"design_scatter_{n}", (J, J)) for n, J in enumerate(shape)],
        checked_array(arrays, "design_recent", (range(1, N_RECENT + 1), *shape)),
        float(checked_array(arrays, "design_longest", ())) if "design_longest" in arrays else 0.0,
    )


def _scatter(samples: Floats, mode: int) -> Floats:
    size, after = samples.shape[mode + 1], prod(samples.shape[mode + 2 :])
    if after < size:
        return scatter(samples, mode)
    # Wide slabs multiply where they lie, which saves a transposed copy of the samples.
    slabs = samples.reshape(-1, size, after)
    return (slabs @ slabs.swapaxes(1, 2)).sum(axis=0)
