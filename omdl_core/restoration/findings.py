"""Whether to believe a restoration, where there is no truth to compare it with."""

from collections.abc import Iterator

import numpy as np

from omdl_core.restoration.model import Model, noise_levels
from omdl_core.restoration.subspace import MOST_IMAGES
from omdl_core.tensor import Floats, Indices

# What was removed has structure if neighbours' correlation passes this, and 4 standard errors.
STRUCTURE = 0.1
# Removed values count for no more than this many σ, so that spikes hide nothing.
LOUDEST = 3
MOST_NAMED = 8


class Findings:
    """The noise that a model found, and what is seen in each strip that is added."""

    def __init__(self, model: Model | None, n_bands: int) -> None:
        self.model, self.noise = model, noise_levels(model, n_bands)
        self.negatives = self.negatives_before = 0
        self._products, self._squares, self._pairs = np.zeros((3, n_bands))

    def add(self, observed: Floats, restored: Floats) -> None:
        """Take in rows of the cube, before and after."""
        self.negatives_before += int(np.count_nonzero(observed < 0))
        self.negatives += int(np.count_nonzero((restored < 0) & ~(observed < 0)))
        if self.model is None:
            return
        scale = np.where(self.noise > 0, self.noise, np.inf)
        removed = ((observed - restored) / scale).astype(np.float32)
        removed = np.nan_to_num(np.clip(removed, -LOUDEST, LOUDEST), copy=False)
        # Diagonal neighbours share no stripe, and at this distance they share no noise.
        reach = self.model.noise.sharing.reach
        first, second = removed[reach:, reach:], removed[:-reach, :-reach]
        self._products += np.einsum("ijb,ijb->b", first, second)
        self._squares += np.einsum("ijb,ijb->b", first, first)
        self._pairs += np.count_nonzero(first * second, axis=(0, 1))

    @property
    def structured(self) -> Indices:
        """The bands whose removed part is more than speckle, the worst first."""
        area = 1 if self.model is None else self.model.noise.sharing.area
        likeness = self._products / np.maximum(self._squares, 1e-30)
        limit = np.maximum(STRUCTURE, 4 * np.sqrt(area / np.maximum(self._pairs, 1)))
        worst = np.argsort(-likeness, kind="stable")
        return worst[(likeness > limit)[worst]]

    def in_words(self, stated: bool = False) -> Iterator[str]:
        if (model := self.model) is None:
            yield "No band varies, so there was no noise to take out"
            return
        noise, rank = model.noise, len(model.subspace.powers)
        kinds = {
            "as stated": stated,
            "growing with the signal": noise.photons is not None,
            "shared by neighbouring pixels": noise.sharing.reach > 1,
            "shared by neighbouring bands": noise.sharing.over_bands > 1.1,
        }
        kind = "".join(f", {words}" for words, holds in kinds.items() if holds)
        yield f"Noise: sigma {np.median(noise.level):.3g} in the median band{kind}"
        if rank == MOST_IMAGES:
            yield (
                f"Rank {rank}, which is the cap: the scene may hold more spectra, and those are "
                "denoised less well"
            )
        else:
            yield f"Rank {rank}, below the cap of {MOST_IMAGES}"
        if len(bands := self.structured):
            named = ", ".join(map(str, bands[:MOST_NAMED])) + " and more" * (
                len(bands) > MOST_NAMED
            )
            yield (
                f"What was removed has structure in {len(bands)} of {len(self.noise)} bands, so "
                f"some of the scene may have gone with it. The worst first, from 0: {named}"
            )
        else:
            yield "What was removed shows no structure in any band"
        if self.negatives:
            yield (
                f"Negative values appeared: {self.negatives:,}. "
                f"The cube had {self.negatives_before:,} before"
            )
        else:
            yield "No negative values appeared"
