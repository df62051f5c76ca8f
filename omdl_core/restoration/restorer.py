"""`restore`, and the scikit-learn transformer behind it."""

from __future__ import annotations

import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from omdl_core.data.cube import Cube, cube_like
from omdl_core.restoration.fitting import fit_model
from omdl_core.restoration.model import Model, Progress, noise_levels, part_of, unwatched
from omdl_core.restoration.noise import as_noise
from omdl_core.restoration.scene import Layout, survey_layout
from omdl_core.restoration.tiles import TileRestorer, join, split
from omdl_core.tensor import Floats
from omdl_core.validation import Seed, as_generator, as_switch


def restore(
    cube: Any, *, noise: ArrayLike | None = None, outliers: bool = False, random_state: Seed = 0
) -> Any:
    """Take the noise out of a cube and fill its gaps, with a dictionary learned from that cube.

    Bands that are listed as bad, or are empty, pass through unchanged. So do a scene's empty
    border, and any hole that holds a square of 9 × 9 missing pixels. A value that stands far
    from all the others, such as an undeclared fill value, is treated as a gap, with a warning.

    Parameters
    ----------
    cube : Cube or array_like
        ``(rows, columns, bands)``, in any units. NaN marks a gap.
    noise : float or array_like, optional
        σ in the cube's units: one number, or one for each band. By default it is estimated, and
        may grow with the signal.
    outliers : bool
        Also take out spikes, dead lines and stripes.
    random_state : int, Generator or None
        Chooses the patches to learn from.

    Returns
    -------
    Cube or ndarray
        A `Cube` for a `Cube`, with the same wavelengths and map. Otherwise an array of float64.

    Examples
    --------
    >>> from omdl_core import indian_pines, psnr
    >>> scene = indian_pines()[:40, :40]
    >>> noisy = scene + np.random.default_rng(0).normal(0, 0.05 * scene.max(), scene.shape)
    >>> round(psnr(scene, noisy)), psnr(scene, restore(noisy)) > 40
    (26, True)
    """
    return Restorer(noise=noise, outliers=outliers, random_state=random_state).fit_transform(cube)


class Restorer(TransformerMixin, BaseEstimator):
    """Learn a cube's noise, spectra and atoms, then restore that cube or others like it.

    Each method takes ``progress``, a function that is told the share of the work that is done,
    from 0 to 1, and the stage in words. It may raise an exception to cancel the work, which
    leaves the restorer as it was.

    Parameters
    ----------
    noise : float or array_like, optional
        As in `restore`.
    outliers : bool
        As in `restore`.
    random_state : int, Generator or None
        As in `restore`.

    Attributes
    ----------
    noise_ : ndarray
        Each band's σ in the cube's units: its root mean square, where it grows with the signal.
        It is 0 for a band that passes through.
    rank_ : int
        k, the number of spectral directions whose images are denoised. At most 16.
    dictionaries_ : list of ndarray
        The atoms learned for 6 × 6 × k patches of those images: ``(6, 24)``, ``(6, 24)`` and
        ``(k, 3k)``. Empty if no band varies.

    Examples
    --------
    >>> from omdl_core import indian_pines
    >>> scene = indian_pines()
    >>> restorer = Restorer().fit(scene[:40, :40])
    >>> restorer.transform(scene[40:60, :30]).shape
    (20, 30, 200)
    """

    noise_: Floats
    rank_: int
    dictionaries_: list[Floats]

    def __init__(
        self, *, noise: ArrayLike | None = None, outliers: bool = False, random_state: Seed = 0
    ) -> None:
        self.noise = noise
        self.outliers = outliers
        self.random_state = random_state

    def fit(self, cube: Any, y: Any = None, *, progress: Progress = unwatched) -> Self:
        """Learn from a ``(rows, columns, bands)`` cube, or from windows spread over a large one."""
        scene = _as_cube(cube)
        model, _ = self._learn(scene, progress)
        progress(1, "Done")
        return self._adopt(model, scene)

    def transform(self, cube: Any, *, progress: Progress = unwatched) -> Any:
        """Restore a cube of any size that has the bands, units and noise of the fitted one."""
        check_is_fitted(self)
        scene = _as_cube(cube)
        self._check_bands(scene)
        layout = _survey(scene, part_of(progress, 0, 0.05))
        values = self._restore(self._model, scene, layout, part_of(progress, 0.05, 1))
        return cube_like(cube, values) if isinstance(cube, Cube) else values

    def fit_transform(self, cube: Any, y: Any = None, *, progress: Progress = unwatched) -> Any:
        """Learn from a cube, and restore it."""
        scene = _as_cube(cube)
        model, layout = self._learn(scene, part_of(progress, 0, 0.5))
        values = self._restore(model, scene, layout, part_of(progress, 0.5, 1))
        self._adopt(model, scene)
        return cube_like(cube, values) if isinstance(cube, Cube) else values

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        tags.input_tags.allow_nan = True
        return tags

    def _learn(self, cube: Cube, progress: Progress) -> tuple[Model | None, Layout]:
        stated = as_noise(self.noise, cube.shape[2])
        outliers, random = as_switch(self.outliers, "outliers"), as_generator(self.random_state)
        layout = _survey(cube, part_of(progress, 0, 0.1))
        return fit_model(cube, layout, stated, outliers, random, part_of(progress, 0.1, 1)), layout

    def _adopt(self, model: Model | None, cube: Cube) -> Self:
        self._model, self._wavelengths = model, cube.wavelengths
        self.noise_ = noise_levels(model, cube.shape[2])
        self.rank_ = 0 if model is None else len(model.subspace.powers)
        self.dictionaries_ = [] if model is None else model.dictionaries
        return self

    def _check_bands(self, cube: Cube) -> None:
        if cube.shape[2] != len(self.noise_):
            raise ValueError(
                f"the restorer was fitted to {len(self.noise_)} bands, "
                f"but {cube.name} has {cube.shape[2]}"
            )
        ours, theirs = self._wavelengths, cube.wavelengths
        if ours is not None and theirs is not None:
            spacing = np.ptp(ours) / len(ours)
            if not np.allclose(theirs, ours, atol=spacing / 2):
                message = f"{cube.name} has other wavelengths than the restorer was fitted to"
                warnings.warn(message, stacklevel=4)

    def _restore(
        self, model: Model | None, cube: Cube, layout: Layout, progress: Progress
    ) -> Floats:
        work = TileRestorer(model, layout, as_switch(self.outliers, "outliers"))
        tiles = split(layout)
        windows = (
            work(cube, tile, part_of(progress, n / len(tiles), (n + 1) / len(tiles))).values
            for n, tile in enumerate(tiles)
        )
        values = np.empty(cube.shape)
        for top, strip in join(tiles, windows, cube.shape):
            values[top : top + len(strip)] = strip
        progress(1, "Done")
        return values


def model_of(restorer: Restorer) -> Model | None:
    """All that a fitted restorer has learned, for the package's own use."""
    return restorer._model  # noqa: SLF001


def _survey(cube: Cube, progress: Progress) -> Layout:
    layout = survey_layout(cube, progress)
    if len(layout.flags.found):
        warnings.warn(layout.flags.warning(cube.name), stacklevel=5)
    return layout


def _as_cube(cube: Any) -> Cube:
    return cube if isinstance(cube, Cube) else Cube(cube)
