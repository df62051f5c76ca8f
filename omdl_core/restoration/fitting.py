"""Learning a `Model` from windows of a scene."""

from collections.abc import Sequence

import numpy as np

from omdl_core.data.cube import Cube
from omdl_core.learning.online import OMDL
from omdl_core.restoration.factors import spectra_of
from omdl_core.restoration.gaps import Evidence
from omdl_core.restoration.model import Model, Progress, at_least_a_patch, part_of, shrunk_images
from omdl_core.restoration.noise import estimate_noise
from omdl_core.restoration.outliers import repair
from omdl_core.restoration.patches import Singles, cut, patch_means
from omdl_core.restoration.scene import Layout, find_copies, sample_windows
from omdl_core.restoration.shrinkage import PATCH, shrink
from omdl_core.restoration.subspace import find_subspace, refit_basis
from omdl_core.tensor import Floats, Indices, Mask, unit_columns
from omdl_core.threads import on_one_thread

FEWEST_PIXELS = 8
N_PATCHES = 1500
SPATIAL_ATOMS = 24
SPARSITY = (2, 2, 1)
FORGETTING = 0.999
REFITS = 2


def fit_model(
    cube: Cube,
    layout: Layout,
    stated_noise: Floats | None,
    outliers: bool,
    random: np.random.Generator,
    progress: Progress,
) -> Model | None:
    """None where no band varies, so that there is nothing to learn."""
    if not layout.varying.any() or not layout.present.any():
        return None
    # BLAS rounds differently on more threads, and the results must not depend on the machine's.
    with on_one_thread():
        bands, copies, windows, holes = _samples(cube, layout, outliers, part_of(progress, 0, 0.1))
        if not len(bands):
            return None
        if stated_noise is None and (count := layout.present.sum()) < FEWEST_PIXELS:
            raise ValueError(
                f"{cube.name} has too few pixels with data to tell noise from signal ({count}, "
                f"and it takes {FEWEST_PIXELS}): state the noise"
            )
        progress(0.1, "Measuring the noise")
        noise, filled = estimate_noise(
            windows, None if stated_noise is None else stated_noise[bands]
        )
        progress(0.4, "Finding the spectral subspace")
        whites = [noise.whiten(window) for window in windows]
        subspace = find_subspace(whites, filled, noise.sharing)
        shared = noise.sharing.in_patches
        whites, holes = list(map(at_least_a_patch, whites)), list(map(at_least_a_patch, holes))
        evidence = [Evidence(*each, subspace, shared) for each in zip(whites, holes, strict=True)]
        progress(0.6, "Learning atoms")
        dictionaries = learn_atoms([each.first_guess() for each in evidence], holes, random)
        spectra = spectra_of(whites)
        for n in range(REFITS):
            progress(0.8 + 0.2 * n / REFITS, "Refitting the subspace")
            if n:
                evidence = [
                    Evidence(*each, subspace, shared) for each in zip(whites, holes, strict=True)
                ]
            images, echo = _denoised_pixels(evidence, dictionaries, random)
            basis = refit_basis(spectra, images, subspace, echo, noise)
            subspace = subspace._replace(basis=basis)
    return Model(bands, copies, noise, subspace, dictionaries)


def _samples(
    cube: Cube, layout: Layout, outliers: bool, progress: Progress
) -> tuple[Indices, dict[int, int], list[Floats], list[Mask]]:
    """The bands to model, and their copies; windows of them, NaN where unknown; and their holes."""
    places = sample_windows(layout)
    windows = [layout.flags.blank(cube[place]) for place in places]
    holes = [layout.holes[place] for place in places]
    for window, hole in zip(windows, holes, strict=True):
        window[hole] = np.nan
    originals = find_copies(spectra_of(windows), layout.varying)
    distinct = layout.varying.copy()
    distinct[list(originals)] = False
    low = high = np.full(distinct.sum(), np.nan)
    for n, window in enumerate(windows):
        progress(n / len(places), "Finding stripes and spikes" if outliers else "Reading the cube")
        for copy, original in originals.items():
            window[..., original] = np.fmax(window[..., original], window[..., copy])
        window = window if distinct.all() else window.compress(distinct, axis=2)
        windows[n] = window = repair(window)[0] if outliers else window
        low = np.fmin(low, np.fmin.reduce(window, axis=(0, 1)))
        high = np.fmax(high, np.fmax.reduce(window, axis=(0, 1)))
    if not (varies := low < high).all():
        windows = [window.compress(varies, axis=2) for window in windows]
    bands = np.flatnonzero(distinct)[varies]
    place_of = {band: place for place, band in enumerate(bands.tolist())}
    copies = {copy: place_of[band] for copy, band in originals.items() if band in place_of}
    return bands, copies, windows, holes


def learn_atoms(
    images: Sequence[Singles], holes: Sequence[Mask], random: np.random.Generator
) -> list[Floats]:
    """The online learner's dictionaries for patches of the images, each less its mean."""
    stacks = []
    for each, hole in zip(images, holes, strict=True):
        inside = patch_means(hole, PATCH)
        rows, columns = np.nonzero(inside == inside.min())
        chosen = random.permutation(len(rows))[: -(-N_PATCHES // len(images))]
        stacks.append(cut(each, rows[chosen], columns[chosen], PATCH))
    patches = random.permutation(np.concatenate(stacks))
    start = starting_atoms(patches.shape[3])
    # From this start, renewing atoms doubles the time and gains nothing.
    learner = OMDL(
        [atoms.shape[1] for atoms in start], SPARSITY, FORGETTING, init=start, renew=False
    )
    return learner.fit(patches - patches.mean(axis=(1, 2), keepdims=True)).dictionaries_


def starting_atoms(k: int) -> list[Floats]:
    """Cosines in space. Across the k images, each alone, and the first with half of each."""
    phases = np.outer(np.arange(PATCH) + 0.5, np.arange(SPATIAL_ATOMS)) * np.pi / SPATIAL_ATOMS
    alone, first = np.eye(k), np.eye(k, 1)
    spectral = np.hstack([alone, first + alone / 2, first - alone / 2])
    return [unit_columns(atoms) for atoms in (np.cos(phases), np.cos(phases), spectral)]


def _denoised_pixels(
    evidence: Sequence[Evidence],
    dictionaries: Sequence[Floats],
    random: np.random.Generator,
) -> tuple[Floats, Floats]:
    """The shrunk images as ``(pixels, k)``, and how much of their noise they still echo.

    The echo is ``Σ ∂output / ∂input`` over the pixels, ``(k, k)``. A random nudge measures it.
    """
    pixels, echo = [], np.zeros((len(dictionaries[2]),) * 2)
    for each in evidence:
        images, noisy = shrunk_images(each, each.first_guess(), dictionaries)
        nudge, size = random.standard_normal(images.shape, np.float32), np.sqrt(each.variance) / 2
        nudged = shrink(noisy + size[..., None] * nudge, dictionaries, each.variance, each.holes)
        echo += nudge[each.present].T @ ((nudged - images) / size[..., None])[each.present]
        pixels.append(images[each.present])
    return np.concatenate(pixels, dtype=float), echo
