"""One band of a window, rebuilt or recovered some ten times faster than all its bands could be.

This serves patches of whole spectra, the default coder and the two quick decoders. Each spectrum is
first multiplied down to a few values, in single precision. Then the atoms of all patches are chosen
at once, greedily, from their Gram matrices. That leaves out the coder's last exchanges, so the
picture's error is that of the full way or a little more. Scores never come from here.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from omdl_core import Cube
from omdl_core.coding.limits import SearchLimits
from omdl_core.coding.subspace import AMPLIFICATION
from omdl_core.data.gaps import fill_window
from omdl_core.data.raster import compact
from omdl_core.data.tiling import patch_starts
from omdl_core.experiments.snapshot import Snapshot
from omdl_core.sensing.decoders.linear import linear_factors
from omdl_core.sensing.decoders.problem import Problem
from omdl_core.sensing.decoders.sparse import guess_wins, never_exact, sparse_codes
from omdl_core.sensing.noise import noise_ratio, with_noise
from omdl_core.tensor import Floats, unit_columns

DECODERS = ("sparse", "linear")
MOST_KEPT = 8


class Spectra:
    """A window of a scene, covered by patches as `map_patches` covers it."""

    def __init__(self, cube: Cube, window: tuple[slice, slice], shape: Sequence[int]) -> None:
        values = cube[*window, compact(np.flatnonzero(cube.good_bands))]
        self._missing = np.isnan(values)
        self._latest: dict[Hashable, Floats] = {}
        self._routes: dict[Hashable, bool] = {}
        if self._missing.all():
            values[...] = 0
        elif self._missing.any():
            fill_window(values)
        # This keeps any values, and their squares, within single precision.
        self._scale = float(max(values.max(), -values.min())) or 1.0
        self._values = np.divide(values, self._scale, out=np.empty(values.shape, np.float32))
        rows, columns = (
            patch_starts(length, J)[:, None] + np.arange(J)
            for length, J in zip(values.shape[:2], shape, strict=False)
        )
        pixels = rows[:, None, :, None] * values.shape[1] + columns[None, :, None, :]
        self._pixels = pixels.reshape(-1, *shape[:2])
        # The Gram matrices of rows and of columns do not depend on the atoms. They are taken about
        # each patch's mean spectrum, since the rest would drown in single precision beside it.
        patches = self._values.reshape(-1, values.shape[2])[self._pixels]
        means = patches.mean(axis=(1, 2), keepdims=True)
        patches -= means
        along = (patches @ means.swapaxes(2, 3))[..., 0].astype(float)
        level = np.square(means, dtype=float).sum(axis=3)
        self._grams = [
            gram + sums[:, :, None] + sums[:, None] + count * level
            for gram, sums, count in zip(
                _spatial_grams(patches), (along.sum(2), along.sum(1)), shape[1::-1], strict=True
            )
        ]

    def rebuilt(self, snapshot: Snapshot, band: int) -> Floats:
        def make() -> Floats:
            span = np.linalg.qr(snapshot.dictionaries[2])[0]
            return self._picture(_coded(self._times(span), self._grams, span, snapshot, band), band)

        return self._once(make, snapshot, band)

    def recovered(self, snapshot: Snapshot, band: int, target: str) -> Floats:
        settings, design = snapshot.settings, snapshot.designs[target]
        assert design.memory_ is not None
        arrays = *design.projections_, *design.memory_.scatters, design.memory_.recent
        how = settings.decoder, settings.measurement_snr, settings.seed, _digest(arrays)
        make = partial(self._recovered, snapshot, band, target, how)
        return self._once(make, snapshot, band, how)

    def _once(self, make: Callable[[], Floats], snapshot: Snapshot, *others: Hashable) -> Floats:
        """A change of λ alters neither picture, and one of the sensing leaves the first alone."""
        key = _digest(snapshot.dictionaries), snapshot.sizes.sparsity, others
        picture = self._latest.pop(key) if key in self._latest else make()
        self._latest = dict([*list(self._latest.items())[-MOST_KEPT:], (key, picture)])
        return picture

    def _recovered(self, snapshot: Snapshot, band: int, target: str, how: Hashable) -> Floats:
        settings, design = snapshot.settings, snapshot.designs[target]
        Phis, Psis, noise = design.projections_, snapshot.dictionaries, settings.measurement_snr
        sizes = snapshot.sizes.sparsity
        problem = Problem(Phis, Psis, sizes, design.memory_, noise_ratio(noise), SearchLimits())
        Y = _spatial(self._times(Phis[2].T), *Phis[:2])
        Y = with_noise(Y, problem.noise, np.random.default_rng(settings.seed))
        sparse = settings.decoder == "sparse"
        if sparse and (how, sizes) not in self._routes:
            # The decoder chooses its route anew for each set of atoms. Here the choice is made
            # once for each Φ, on the atoms that it was designed for.
            atoms = snapshot.designs.basis.dictionaries  # type: ignore[attr-defined]
            self._routes = dict(list(self._routes.items())[-MOST_KEPT:])
            self._routes[how, sizes] = guess_wins(replace(problem, dictionaries=atoms))
        if sparse and not self._routes[how, sizes]:
            patches = sparse_codes(Y, problem).reconstruct([*Psis[:2], Psis[2][[band]]])
            return self._picture(patches[..., 0], band)
        assert problem.memory is not None
        wary = never_exact(problem) if sparse else problem
        cores, (*spatial, spectral) = linear_factors(Y, wary, problem.memory.scatters)
        if not sparse:
            return self._picture(_spatial(cores @ spectral[[band]].T, *spatial)[..., 0], band)
        span = np.linalg.qr(Psis[2])[0]
        guess = _spatial(_spectral(cores, spectral.T @ span), *spatial)
        return self._picture(_coded(guess, _spatial_grams(guess), span, snapshot, band), band)

    def _times(self, matrix: Floats) -> Floats:
        """The patches, with each spectrum multiplied by a ``(bands, k)`` matrix."""
        products = self._values.reshape(-1, len(matrix)) @ matrix.astype(np.float32)
        return products[self._pixels].astype(float)

    def _picture(self, patches: Floats, band: int) -> Floats:
        picture = np.empty(self._values.shape[:2])
        picture.ravel()[self._pixels] = self._scale * patches
        return np.where(self._missing[:, :, band], np.nan, picture)


def _digest(arrays: Sequence[Floats]) -> int:
    return hash(tuple(each.tobytes() for each in arrays))


def _coded(Z: Floats, grams: list[Floats], span: Floats, snapshot: Snapshot, band: int) -> Floats:
    """One band of each patch's sparse fit. Z has their spectra in an orthonormal ``span``."""
    *spatial, spectral = snapshot.dictionaries
    fibres = Z.reshape(len(Z), -1, Z.shape[3])
    rows, columns, spectra = map(
        _greedy_bases,
        [*grams, fibres.mT @ fibres],
        [*spatial, span.T @ spectral],
        snapshot.sizes.sparsity,
    )
    layer = (fibres @ (spectra.mT @ (spectra @ span[band])[..., None])).reshape(Z.shape[:3])
    return rows.mT @ (rows @ layer @ columns.mT) @ columns


def _greedy_bases(C: Floats, Psi: Floats, S: int) -> Floats:
    """For each of a stack of Gram matrices, orthonormal rows that span S atoms, chosen one by one.

    The next atom is the one whose part q outside the span so far maximises ``qᵀCq / qᵀq``.
    """
    Psi, bases = unit_columns(Psi), np.zeros((len(C), S, len(Psi)))
    qCq = C.reshape(len(C), -1) @ (Psi[:, None] * Psi).reshape(-1, Psi.shape[1])
    qq = np.ones(qCq.shape)

    def outside(vectors: Floats) -> Floats:
        return vectors - ((bases @ vectors[..., None]).mT @ bases)[:, 0]

    for s in range(S):
        steady = qq * AMPLIFICATION > 1
        best = np.where(steady, qCq / np.where(steady, qq, 1), -np.inf).argmax(axis=1)
        new = unit_columns(outside(Psi.T[best]).T).T * np.any(steady, axis=1, keepdims=True)
        pull, overlaps = outside((C @ new[..., None])[..., 0]), new @ Psi
        qCq -= overlaps * (2 * pull @ Psi - overlaps * np.vecdot(pull, new)[:, None])
        qq -= overlaps**2
        bases[:, s] = new
    return bases


def _spatial_grams(patches: np.ndarray) -> list[Floats]:
    rows = patches.reshape(*patches.shape[:2], -1)
    return [rows @ rows.mT, (patches @ patches.mT).sum(axis=1)]


def _spatial(patches: Floats, rows: Floats, columns: Floats) -> Floats:
    down = rows @ patches.reshape(*patches.shape[:2], -1)
    return columns @ down.reshape(len(patches), len(rows), *patches.shape[2:])


def _spectral(patches: Floats, matrix: Floats) -> Floats:
    return (patches.reshape(-1, len(matrix)) @ matrix).reshape(*patches.shape[:3], -1)
