"""The sensing design: which few measurements to take of a sample, and how to get it back."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import count, takewhile
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from omdl_core.coding.limits import DEFAULT_PATHS, SEARCHES, SearchLimits
from omdl_core.io.archive import File, explained, read_arrays, write_arrays
from omdl_core.sensing.decoders import DECODERS
from omdl_core.sensing.decoders.problem import Problem
from omdl_core.sensing.descent import descend, objective
from omdl_core.sensing.memory import SampleMemory, memory_arrays, memory_from_arrays, remember
from omdl_core.sensing.noise import noise_ratio, with_noise
from omdl_core.sensing.report import DesignReport, mode_report
from omdl_core.sensing.targets import TARGETS, WELCH_BOUNDS, Scheme, clips
from omdl_core.tensor import Floats, multilinear
from omdl_core.validation import (
    PerMode,
    Seed,
    as_choice,
    as_count,
    as_dictionaries,
    as_floats,
    as_generator,
    as_number,
    as_samples,
    as_sparsity,
    check_at_most,
    per_mode,
)

LARGEST_SIGMA = 10.0

_ARGUMENTS = ("n_measurements", "target", "sigma", "welch_bound", "random_state", "projections")
FILE_VERSION = 1


class SensingDesign:
    """Projections Φₙ that shrink each mode of a sample to Iₙ measurements.

    A sparse sample survives this if its atoms stay distinguishable once measured. So each step
    moves Φₙ to bring the Gram matrix of ``Θₙ = ΦₙΨₙ`` nearer to a target Γₙ. Steps are cheap, and
    can follow a dictionary while it is being learned. To change a parameter mid-stream, use
    `restarted`.

    Parameters
    ----------
    n_measurements
        Iₙ, at most Jₙ: one number, or one per mode.
    target
        The scheme: ``"etf"``, ``"identity"``, ``"dictionary"``, ``"dictionary-mean"``,
        ``"random"``, ``"energy"``, or a name given to `register`.
    sigma
        σ, the penalty on Φ's size, and so on the error that Φ lets through. By default each
        scheme has its own, which suits the dictionaries' sizes: see `report`.
    welch_bound
        Whether ``"etf"`` clips at the paper's ``"global"`` bound, or the ``"per-mode"`` one.
    random_state
        Seeds the starting Φ, which is the same for every scheme.
    projections
        A real instrument's Φ: one ``(Iₙ, Jₙ)`` matrix for each mode. They are kept as they are,
        the other arguments play no part, and `update` only takes in samples.

    Attributes
    ----------
    projections_
        One ``(Iₙ, Jₙ)`` array for each mode. Updates replace arrays and never edit them, so
        ``copy.copy(design)`` is a snapshot.
    memory_
        What is known of the samples so far, or None. Its ``scatters`` are each mode's
        ``(Jₙ, Jₙ)`` matrix Cₙ. Designs that follow one stream may share it.

    Examples
    --------
    >>> from omdl_core import SyntheticStream, nrmse
    >>> stream = SyntheticStream((16, 16, 16), n_atoms=40, sparsity=3, snr=math.inf)
    >>> X, dictionaries = stream.held_out(5).samples, stream.dictionaries()
    >>> design = SensingDesign(8, random_state=0).update(dictionaries, n_steps=50)
    >>> Y = design.measure(X)
    >>> Y.size / X.size
    0.125
    >>> nrmse(X, design.recover(Y, dictionaries, sparsity=3)) < 1e-6
    True
    """

    projections_: list[Floats]
    projections: list[Floats] | None = None

    def __init__(
        self,
        n_measurements: PerMode = 10,
        target: str = "etf",
        *,
        sigma: float | None = None,
        welch_bound: str = WELCH_BOUNDS[0],
        random_state: Seed = None,
        projections: Sequence[ArrayLike] | None = None,
    ) -> None:
        if projections is not None:
            self.projections = _checked_projections(projections)
            self.projections_ = [Phi.copy() for Phi in self.projections]
            n_measurements = tuple(map(len, self.projections))
        self.n_measurements = n_measurements
        self.target = target
        self.sigma = sigma
        self.welch_bound = welch_bound
        self.random_state = random_state
        self._checked_scheme()
        listed = np.array(n_measurements, dtype=object)
        per_mode(n_measurements, len(listed) if listed.ndim else 1, "n_measurements")
        self._seed = int(as_generator(random_state).integers(2**63))
        self.memory_: SampleMemory | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_memory" in state:  # its name in version 0.1.0
            self.memory_ = vars(self).pop("_memory")

    def __repr__(self) -> str:
        if self.projections is not None:
            return f"<SensingDesign, fixed: {self._shape()} to {self.n_measurements}>"
        arguments = ", ".join(f"{name}={getattr(self, name)!r}" for name in _ARGUMENTS[:-1])
        return f"SensingDesign({arguments})"

    def update(
        self,
        dictionaries: Sequence[ArrayLike],
        samples: ArrayLike | None = None,
        *,
        n_steps: int = 1,
    ) -> Self:
        """Take in the samples, then take ``n_steps`` design steps.

        ``"energy"`` and the linear decoder need samples, and the sparse decoder gains from them.
        """
        scheme = self._checked_scheme()
        n_steps = as_count(n_steps, "n_steps", low=0)
        Psis = self._checked_dictionaries(dictionaries)
        shape = [len(Psi) for Psi in Psis]
        Phis = self.projections_ if hasattr(self, "projections_") else self._draw(shape)
        if per_mode(self.n_measurements, len(shape), "n_measurements") != tuple(map(len, Phis)):
            raise ValueError("n_measurements cannot change mid-stream: use restarted")
        memory = self.memory_
        if samples is not None:
            memory = remember(memory, as_samples(samples, shape, "samples"))

        if n_steps and scheme.gram:
            Phis = descend(Phis, Psis, scheme.gram, self._clips(Psis), self._sigma(Psis), n_steps)
            Phis = list(map(scheme.repair, Phis)) if scheme.repair else Phis
        elif n_steps and scheme.from_scatter:
            if memory is None:
                raise ValueError(f"the {self.target} scheme learns from samples, and has none yet")
            Phis = list(map(scheme.from_scatter, memory.scatters, map(len, Phis)))
        self.projections_, self.memory_ = Phis, memory
        return self

    def measure(self, X: ArrayLike, snr: float = math.inf, random_state: Seed = None) -> Floats:
        """``X ×₁ Φ₁ … ×_N Φ_N``, plus white noise ``snr`` dB below each sample's measurements."""
        noise, rng = noise_ratio(snr), as_generator(random_state)
        return with_noise(multilinear(as_samples(X, self._shape()), self.projections_), noise, rng)

    def recover(
        self,
        Y: ArrayLike,
        dictionaries: Sequence[ArrayLike],
        sparsity: PerMode,
        decoder: str = "sparse",
        *,
        snr: float = math.inf,
        max_tuples: int | None = None,
        max_paths: int = DEFAULT_PATHS,
        search: str = SEARCHES[0],
    ) -> Floats:
        """The samples behind the measurements ``Y``, ``(n_samples, I₁, …, I_N)``.

        ``decoder`` is ``"sparse"``, ``"mmp"`` or ``"linear"``. Sₙ may exceed Iₙ. Give the
        ``snr`` of noisy measurements where it is known: what is learned from samples then allows
        for it. The other arguments steer ``"mmp"``, as in `sparse_code`.
        """
        Phis, Psis = self._drawn(), self._checked_dictionaries(dictionaries)
        decode = DECODERS[as_choice(decoder, "decoder", DECODERS)]
        shape, n_atoms = zip(*(Psi.shape for Psi in Psis), strict=True)
        limits = SearchLimits(max_tuples, max_paths, search)
        counts = as_sparsity(sparsity, shape, n_atoms)
        problem = Problem(Phis, Psis, counts, self.memory_, noise_ratio(snr), limits)
        return decode(as_samples(Y, [len(Phi) for Phi in Phis], "the measurements Y"), problem)

    def report(self, dictionaries: Sequence[ArrayLike]) -> DesignReport:
        """Each mode's Gram matrix, target and coherence, the design objective, and its σ."""
        Phis, Psis = self._drawn(), self._checked_dictionaries(dictionaries)
        target, bounds = self._checked_scheme().gram, self._clips(Psis)
        sigma = self._sigma(Psis)
        if target is None:
            modes = map(mode_report, Phis, Psis, [None] * len(Phis), bounds)
            return DesignReport(tuple(modes), math.nan, sigma)
        Gammas = list(map(target, map(np.matmul, Phis, Psis), Psis, bounds))
        modes = map(mode_report, Phis, Psis, Gammas, bounds)
        return DesignReport(tuple(modes), objective(Phis, Psis, Gammas, sigma), sigma)

    def restarted(self, **changed: Any) -> Self:
        """A new design with some arguments changed. Φ is redrawn; the samples stay known."""
        for name in changed:
            as_choice(name, "an argument of restarted", _ARGUMENTS)
        design: Self = type(self)(**{name: getattr(self, name) for name in _ARGUMENTS} | changed)
        if "random_state" not in changed:
            design._seed = self._seed
        design.memory_ = self.memory_
        if hasattr(self, "projections_") and design.projections is None:
            design.projections_ = design._draw(self._shape())
        elif design.projections is not None and self.memory_ and design._shape() != self._shape():
            raise ValueError(f"projections must be for samples of shape {self._shape()}")
        return design

    def save(self, path: File) -> None:
        """Write Φ and what is known of the samples to one ``.npz`` file, for `load`."""
        arrays = {f"projection_{n}": Phi for n, Phi in enumerate(self._drawn())}
        arrays |= memory_arrays(self.memory_) | {"design_version": np.array(FILE_VERSION)}
        with explained("save", path, "write"):
            write_arrays(path, arrays)

    @classmethod
    def load(cls, path: File) -> Self:
        """The design that `save` wrote. It measures and recovers as before, and its Φ is fixed."""
        with explained("load", path, "read"):
            arrays = read_arrays(path)
            if not np.array_equal(arrays.get("design_version", 0), FILE_VERSION):
                raise ValueError("it is not a saved design, or it is from a newer omdl")
            names = takewhile(arrays.__contains__, map("projection_{}".format, count()))
            design = cls(projections=[arrays[name] for name in names])
            design.memory_ = memory_from_arrays(arrays, design._shape())
        return design

    def _shape(self) -> tuple[int, ...]:
        return tuple(Phi.shape[1] for Phi in self._drawn())

    def _draw(self, shape: Sequence[int]) -> list[Floats]:
        counts = per_mode(self.n_measurements, len(shape), "n_measurements")
        check_at_most(counts, "n_measurements", shape, "that mode's size")
        return [
            np.random.default_rng([self._seed, n]).standard_normal(size) / math.sqrt(size[0])
            for n, size in enumerate(zip(counts, shape, strict=True))
        ]

    def _drawn(self) -> list[Floats]:
        if not hasattr(self, "projections_"):
            raise ValueError("this design has no projections yet: call update first")
        return self.projections_

    def _clips(self, Psis: Sequence[Floats]) -> list[float]:
        counts = per_mode(self.n_measurements, len(Psis), "n_measurements")
        return clips(counts, [Psi.shape[1] for Psi in Psis], self.welch_bound)

    def _sigma(self, Psis: Sequence[Floats]) -> float:
        return self._checked_scheme().automatic_sigma(Psis) if self.sigma is None else self.sigma

    def _checked_scheme(self) -> Scheme:
        if self.sigma is not None:
            as_number(self.sigma, "sigma", 0, LARGEST_SIGMA)
        as_choice(self.welch_bound, "welch_bound", WELCH_BOUNDS)
        scheme = TARGETS[as_choice(self.target, "target", TARGETS)]
        return scheme if self.projections is None else TARGETS["random"]  # which never moves

    def _checked_dictionaries(self, dictionaries: Sequence[ArrayLike]) -> list[Floats]:
        """Each scaled so that its longest atom has length 1, which fixes what σ means."""
        Psis = as_dictionaries(dictionaries)
        shape = tuple(map(len, Psis))
        if hasattr(self, "projections_") and shape != self._shape():
            raise ValueError(f"dictionaries are for shape {shape}, the design for {self._shape()}")
        lengths = [math.sqrt(np.einsum("jl,jl->l", Psi, Psi).max()) for Psi in Psis]
        if 0 in lengths:
            raise ValueError(f"dictionaries[{lengths.index(0)}] is all zero")
        return [Psi / length for Psi, length in zip(Psis, lengths, strict=True)]


def _checked_projections(projections: Any) -> list[Floats]:
    if not isinstance(projections, list | tuple) or len(projections) < 2:
        raise ValueError(
            "projections must be a list of matrices, one for each of two or more modes"
        )
    Phis = [as_floats(Phi, f"projections[{n}]").copy() for n, Phi in enumerate(projections)]
    for n, Phi in enumerate(Phis):
        if Phi.ndim != 2 or not Phi.any():
            raise ValueError(f"projections[{n}] must be an (Iₙ, Jₙ) matrix that is not all zero")
    return Phis
