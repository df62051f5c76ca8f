"""What a scheme tells the design."""

from collections.abc import Callable
from dataclasses import dataclass

from omdl_core.tensor import Floats

# (Θₙ, Ψₙ, μₙ) → Γₙ
GramTarget = Callable[[Floats, Floats, float], Floats]


@dataclass(frozen=True)
class Scheme:
    """One way to choose Φₙ. With neither function given, Φₙ stays as it was drawn.

    Attributes
    ----------
    aim
        What the projections aim for, in a few plain words.
    gram
        Gives the target Γₙ that the design steps pull ``ΘₙᵀΘₙ`` towards.
    from_scatter
        Gives Φₙ outright, from the samples' scatter Cₙ and Iₙ.
    """

    aim: str
    gram: GramTarget | None = None
    from_scatter: Callable[[Floats, int], Floats] | None = None
