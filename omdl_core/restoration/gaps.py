"""Which gaps to fill, and what the observed values say about the images of a subspace."""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu

from omdl_core.restoration.factors import observed_grams
from omdl_core.restoration.patches import Singles
from omdl_core.restoration.subspace import Subspace
from omdl_core.tensor import Floats, Mask

# Missing pixels are a hole where they fill a square this wide,
HOLE = 9
# or a stretch of the scene's edge this deep and this long.
BORDER = (2, 24)


def find_holes(empty: Mask) -> Mask:
    """Which of the ``empty`` pixels are part of a large hole or a border, and so stay missing."""
    if not empty.any():
        return empty.copy()
    # Beyond the scene all is empty, so half a square is enough at an edge.
    holes = _covered(empty, (HOLE, HOLE), HOLE // 2)
    depth, length = BORDER
    for turns in range(4):
        edge = np.rot90(empty, turns)[:depth]
        if len(empty if turns % 2 == 0 else empty.T) > depth:
            np.rot90(holes, turns)[:depth] |= _covered(edge, (depth, length), 0)
    # A hole's ragged rim belongs to it, but a dead line that runs into it does not.
    holes = ndimage.binary_dilation(holes, iterations=HOLE, mask=_covered(empty, (3, 3), 2))
    scraps, _ = ndimage.label(empty & ~holes)
    touching = scraps[ndimage.binary_dilation(holes)]
    reaching_far = scraps[~ndimage.maximum_filter(holes, 2 * HOLE + 1)]
    return holes | (empty & np.isin(scraps, np.setdiff1d(touching, reaching_far)))


def _covered(mask: Mask, box: tuple[int, int], beyond: int) -> Mask:
    """The pixels in any box that lies in the mask, which is extended ``beyond`` its edges."""
    opened = ndimage.grey_opening(np.pad(mask, beyond, constant_values=True), box, mode="constant")
    return opened[beyond : beyond + mask.shape[0], beyond : beyond + mask.shape[1]]


class Interpolator:
    """Fills whole pixels of images: gaps by the smoothest surface, holes from the nearest pixel."""

    def __init__(self, empty: Mask, holes: Mask) -> None:
        self._holes, self._gaps = holes, np.flatnonzero(empty & ~holes)
        if holes.any():
            nearest = ndimage.distance_transform_edt(empty, None, False, True)
            self._nearest = tuple(nearest[:, holes])
        if len(self._gaps):
            laplacian = sparse.kronsum(*map(_path_laplacian, empty.shape[::-1]), format="csr")
            bending = (laplacian @ laplacian)[self._gaps]
            self._known = np.setdiff1d(np.arange(empty.size), self._gaps)
            self._pull = -bending[:, self._known]
            self._solver = splu(bending[:, self._gaps].tocsc(), "MMD_AT_PLUS_A", 0)

    def fill(self, images: np.ndarray) -> np.ndarray:
        """In place, on contiguous ``(rows, columns, k)`` images."""
        if self._holes.any():
            images[self._holes] = images[self._nearest]
        if len(self._gaps):
            pixels = images.reshape(-1, images.shape[2])
            pixels[self._gaps] = self._solver.solve(self._pull @ pixels[self._known])
        return images


def _path_laplacian(length: int) -> sparse.csr_array:
    steps = sparse.eye_array(length - 1, length, k=1) - sparse.eye_array(length - 1, length)
    return steps.T @ steps


class Evidence:
    """The observed values of a whitened window, as evidence about its images in a subspace.

    A pixel with all its bands gives the images' values directly, with noise of variance 1. One
    with gaps pins down only some directions, so it corrects an estimate that is made elsewhere.

    Attributes
    ----------
    variance
        The noise's variance in `corrected` images, at each pixel. It is ``shared`` times as large
        where pixels share their noise.
    present
        The pixels that hold any value.
    share_empty
        The share of the pixels that hold none, and are to be filled.
    share_missing
        The share of the evidence that the other pixels lack, where they lack the most.
    """

    def __init__(self, white: Floats, holes: Mask, subspace: Subspace, shared: float) -> None:
        basis, powers, rest = subspace
        seen = ~np.isnan(white)
        empty = np.asarray(~seen.any(axis=2))
        k = basis.shape[1]
        self.holes, self.present, self.share_empty = holes, ~empty, (empty & ~holes).mean()
        self._interpolator = Interpolator(empty, holes)
        self._projections = (white if seen.all() else np.where(seen, white, 0)) @ basis
        self._partial = ~empty & ~seen.all(axis=2)
        self._grams = observed_grams(seen[self._partial], basis)
        shares = np.ones(empty.shape)
        shares[self._partial] = np.trace(self._grams, axis1=1, axis2=2) / k
        present = ndimage.uniform_filter(1.0 * ~empty, HOLE)
        local = (ndimage.uniform_filter(shares * ~empty, HOLE) + 1e-3) / (present + 1e-3)
        self.variance = (shared / local).astype(np.float32)
        self.share_missing = 1 - local.min()
        # What lies outside the subspace disturbs a fit to part of a spectrum, as noise does.
        damping = rest * local[self._partial, None, None]
        # A typical pixel takes about a whole step, and none more than two, which would diverge.
        self._gains = np.maximum(1 + damping, 2) * np.linalg.inv(self._grams + damping * np.eye(k))
        self._prior = np.diag(rest / powers)

    def first_guess(self) -> Singles:
        """Images from each pixel alone: their posterior mean."""
        images = self._projections.copy()
        systems = self._grams + self._prior
        images[self._partial] = np.linalg.solve(systems, images[self._partial, :, None])[..., 0]
        return self._interpolator.fill(images.astype(np.float32))

    def corrected(self, images: Singles) -> Singles:
        """The images after a step toward the observed values: noisy again, but less biased."""
        step = self._projections - images
        misfit = self._projections[self._partial] - np.einsum(
            "pij,pj->pi", self._grams, images[self._partial]
        )
        step[self._partial] = np.einsum("pij,pj->pi", self._gains, misfit)
        spread = self._interpolator.fill(step.astype(np.float32))
        # An empty pixel takes half its neighbours' step: that holds their noise as well as detail.
        spread[~self.present & ~self.holes] /= 2
        return images + spread
