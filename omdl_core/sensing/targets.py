"""The schemes that choose Φₙ, and the Welch bound that the paper's scheme aims for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import prod, sqrt

import numpy as np

from omdl_core.parts import Part, Parts
from omdl_core.tensor import Floats

WELCH_BOUNDS = ("global", "per-mode")
# Above this, etf gains little, and on a scene it can fall behind a random Φ.
LARGEST_AUTOMATIC_SIGMA = 1.0

# (Θₙ, Ψₙ, μₙ) → Γₙ
GramTarget = Callable[[Floats, Floats, float], Floats]


@dataclass(frozen=True)
class Scheme:
    """One way to choose Φₙ. With neither function given, Φₙ stays as it was drawn.

    Attributes
    ----------
    title, aim
        A plain name, and what the projections aim for.
    gram
        Gives the target Γₙ that the design steps pull ``ΘₙᵀΘₙ`` towards.
    from_scatter
        Gives Φₙ outright, from the samples' scatter Cₙ and Iₙ.
    penalty
        The automatic σ for orthonormal dictionaries.
    repair
        Gives Φₙ from what the design steps left.
    """

    title: str
    aim: str
    gram: GramTarget | None = None
    from_scatter: Callable[[Floats, int], Floats] | None = None
    penalty: float = 0.0
    repair: Callable[[Floats], Floats] | None = None

    def automatic_sigma(self, dictionaries: Sequence[Floats]) -> float:
        """Spare atoms let a smaller Φ reach its target, so σ grows with them to keep its effect.

        A mode's gain is its mean squared singular value: with unit atoms, Lₙ / Jₙ or else 1.

        >>> TARGETS["etf"].automatic_sigma([np.hstack([np.eye(8)] * 2), np.eye(200, 32)])
        0.2
        """
        gain = prod(float(np.vdot(Psi, Psi)) / min(Psi.shape) for Psi in dictionaries)
        return min(self.penalty * gain, LARGEST_AUTOMATIC_SIGMA)


def clipped_gram(Theta: Floats, Psi: Floats, clip: float) -> Floats:
    """The paper's target: the nearest Gram matrix that an equiangular tight frame allows."""
    Gamma = np.minimum(np.maximum(normalised_gram(Theta), -clip), clip)
    Gamma.flat[:: len(Gamma) + 1] = 1.0
    return Gamma


def identity_gram(Theta: Floats, Psi: Floats, clip: float) -> Floats:
    """Measured atoms that are all orthogonal to each other."""
    return np.eye(Psi.shape[1])


def dictionary_gram(Theta: Floats, Psi: Floats, clip: float) -> Floats:
    """Measured atoms that keep the lengths and angles of the atoms themselves.

    This keeps the directions that the most atoms share. One that a single atom covers, as the DCT
    covers the constant, is the first to go, however much of the data lies along it.
    """
    return Psi.T @ Psi


def with_mean(Phi: Floats) -> Floats:
    """A first row that measures a fibre's mean, then Φ's strongest others. Not in the paper."""
    count, size = Phi.shape
    _, gains, rows = np.linalg.svd(Phi - Phi.mean(axis=1, keepdims=True), full_matrices=False)
    constant = np.full(size, np.linalg.norm(Phi) / sqrt(count * size))
    return np.vstack([constant, (gains[:, None] * _signed(rows))[:-1]])


def leading_directions(scatter: Floats, n_measurements: int) -> Floats:
    """The directions that hold most of the samples' energy. Not in the paper."""
    return _signed(np.linalg.eigh(scatter).eigenvectors.T[::-1][:n_measurements])


def _signed(rows: Floats) -> Floats:
    # An eigenvector's sign is arbitrary: fix it, so that Φₙ does not flicker between updates.
    peaks = np.take_along_axis(rows, np.abs(rows).argmax(axis=1, keepdims=True), axis=1)
    return rows * np.sign(peaks)


def registered_scheme(part: Part) -> Scheme:
    """A user's scheme. Only a target's symmetric part can be aimed at."""

    def gram(Theta: Floats, Psi: Floats, clip: float) -> Floats:
        Gamma = part.array((Psi.shape[1],) * 2, Theta, Psi)
        if not Gamma.any():
            raise part.error("returned a target that is all zero")
        return (Gamma + Gamma.T) / 2

    return Scheme(part.name, f"the target that {part.name} gives", gram)


# `python benchmarks/sensing.py sigma` shows why each has its penalty. Any penalty turns identity
# towards dictionary, which can fail on scenes, and dictionary itself gains nothing from one.
_BUILT_IN = {
    "etf": Scheme(
        "Evenly spread", "measured atoms, evenly spread apart", clipped_gram, penalty=0.1
    ),
    "identity": Scheme("At right angles", "measured atoms at right angles", identity_gram),
    "dictionary": Scheme("Angles kept", "the atoms' own angles, once measured", dictionary_gram),
    "random": Scheme("Random", "nothing: they stay as they were drawn"),
    "energy": Scheme(
        "Strongest directions", "the samples' strongest directions", from_scatter=leading_directions
    ),
    "dictionary-mean": Scheme(
        "Angles and mean kept",
        "the atoms' own angles, and always the mean",
        dictionary_gram,
        repair=with_mean,
    ),
}
TARGETS = Parts("scheme", _BUILT_IN, registered_scheme)


def normalised_gram(Theta: Floats) -> Floats:
    """The cosines between the columns. A zero column has cosine 0 with every other."""
    gram = Theta.T @ Theta
    lengths = np.sqrt(gram.diagonal())
    lengths[lengths == 0] = 1.0
    gram /= lengths[:, None] * lengths
    gram.flat[:: len(gram) + 1] = 1.0
    return gram


def welch_bound(n_measurements: int, n_atoms: int) -> float:
    """The lowest coherence that so many atoms can have in so few dimensions.

    >>> welch_bound(2, 3), welch_bound(3, 3)
    (0.5, 0.0)
    """
    if n_atoms <= n_measurements:
        return 0.0
    return sqrt((n_atoms - n_measurements) / (n_measurements * (n_atoms - 1)))


def clips(n_measurements: Sequence[int], n_atoms: Sequence[int], bound: str) -> list[float]:
    """μₙ: each mode's Welch bound, capped by that of the Kronecker product if ``"global"``."""
    cap = welch_bound(prod(n_measurements), prod(n_atoms)) if bound == "global" else 1.0
    return [min(welch_bound(*sizes), cap) for sizes in zip(n_measurements, n_atoms, strict=True)]
