"""What is learned from a scene, and how it restores one window of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from omdl_core.restoration.gaps import Evidence
from omdl_core.restoration.grouping import PASSES, refine
from omdl_core.restoration.patches import Singles
from omdl_core.restoration.residual import leftover_signal
from omdl_core.restoration.shrinkage import PATCH, shrink
from omdl_core.restoration.subspace import Subspace
from omdl_core.restoration.whitening import Noise
from omdl_core.tensor import Floats, Indices, Mask

# A first guess at a gap can be off by many σ. So where more than these shares of the pixels, or of
# the evidence, are missing, groups are first filtered as if the noise were so many times as large.
FEW_EMPTY, MUCH_MISSING = 0.002, 0.35
FILLING_LEVELS = (18, 12, 8, 5)
# Where more than this share of the evidence is missing, shrinking takes two rounds.
FEW_MISSING = 0.02

# Told the share of the work that is done, and the stage in plain words. It may raise to cancel.
Progress = Callable[[float, str], object]


def unwatched(share: float, stage: str) -> None:
    """The `Progress` that does nothing."""


def part_of(progress: Progress, start: float, end: float) -> Progress:
    """The `Progress` of a step that takes the whole from ``start`` to ``end``."""
    return lambda share, stage: progress(start + share * (end - start), stage)


@dataclass(frozen=True)
class Model:
    """A scene's noise, the subspace that holds its spectra, and atoms for its images there.

    It knows only the scene's ``bands``, given as indices, and the ``copies`` that repeat one of
    them, each with its original's place in ``bands``.
    """

    bands: Indices
    copies: dict[int, int]
    noise: Noise
    subspace: Subspace
    dictionaries: list[Floats]

    def restore(self, window: Floats, holes: Mask, progress: Progress = unwatched) -> Floats:
        """Denoise ``(rows, columns, bands)`` and fill its gaps. The ``holes`` come out as junk."""
        height, width, _ = window.shape
        white, holes = at_least_a_patch(self.noise.whiten(window)), at_least_a_patch(holes)
        evidence = Evidence(white, holes, self.subspace, self.noise.sharing.in_patches)
        images = evidence.first_guess()
        sparse = evidence.share_empty > FEW_EMPTY or evidence.share_missing > MUCH_MISSING
        for level in FILLING_LEVELS if sparse else ():
            progress(0.1, "Filling gaps")
            noisy, variance = evidence.corrected(images), evidence.variance * level**2
            images = refine(noisy, noisy, variance, holes, PASSES[0])
        progress(0.2, "Shrinking patches")
        images, _ = shrunk_images(evidence, images, self.dictionaries)
        for n, grouping in enumerate(PASSES):
            progress(0.3 + 0.25 * n, "Refining groups of patches")
            images = refine(evidence.corrected(images), images, evidence.variance, holes, grouping)
        progress(0.8, "Giving back weak signals")
        estimate, seen = images[:height, :width] @ self.subspace.basis.T, ~np.isnan(window)
        residual = np.zeros(window.shape, np.float32)
        np.subtract(white[:height, :width], estimate, out=residual, where=seen)
        estimate += leftover_signal(residual, seen, self.noise.sharing)
        restored = self.noise.unwhiten(estimate)
        self.noise.keep_totals(restored, window, seen)
        if (exact := self.noise.level == 0).any():
            np.copyto(restored, window, where=exact & seen)
        return restored


def shrunk_images(
    evidence: Evidence, images: Singles, dictionaries: Sequence[Floats]
) -> tuple[Singles, Singles]:
    """Step toward the observed values and shrink, in turn. The last step's noisy images too."""
    for _ in range(1 if evidence.share_missing < FEW_MISSING else 2):
        noisy = evidence.corrected(images)
        images = shrink(noisy, dictionaries, evidence.variance, evidence.holes)
    return images, noisy


def at_least_a_patch(window: np.ndarray) -> np.ndarray:
    """Mirror a window that is too narrow for one patch."""
    lack = [(0, max(PATCH - length, 0)) for length in window.shape[:2]]
    if not np.any(lack):
        return window
    return np.pad(window, lack + [(0, 0)] * (window.ndim - 2), "symmetric")


def noise_levels(model: Model | None, n_bands: int) -> Floats:
    """σ for every band of the scene; 0 for those that pass through."""
    levels = np.zeros(n_bands)
    if model is not None:
        levels[model.bands] = model.noise.level
        levels[list(model.copies)] = model.noise.level[list(model.copies.values())]
    return levels
