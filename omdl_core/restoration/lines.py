"""The lines that stripes may follow: columns, rows, slants, and pieces of columns or rows."""

from functools import cached_property

import numpy as np
from scipy import fft, ndimage, sparse

from omdl_core.restoration.patches import Singles
from omdl_core.restoration.robust import MEDIAN_SIZE, median, middle_of_others, spread, standing_out
from omdl_core.tensor import Indices, Mask

SHORTEST_LINE = 8
# A slanted stripe's edges fall anywhere within a pixel, so its lines are this many to a pixel.
FINE = 4
# A slant is sought in windows at least this wide, and must stand out by this many σ of all slants.
NARROWEST, CLEAR_SLANT = 24, 6
# Evidence is cut off at this many σ, so that no few values can make a line.
LOUDEST = 3
MOST_PIECES = 2


class Lines:
    """A label for each pixel's line. They run down the window, ``slope`` columns a row.

    Lines that run across a window are those that run down it once it is ``turned``.
    """

    def __init__(self, labels: Indices, turned: bool, slope: float = 0) -> None:
        self.labels, self.turned, self.slope = labels, turned, slope
        self.count = int(labels.max()) + 1
        self.per_pixel = FINE if slope else 1

    @classmethod
    def straight(cls, shape: tuple[int, ...], turned: bool, slope: float = 0) -> "Lines":
        rows, columns = np.indices(shape[1::-1] if turned else shape[:2])
        labels = np.floor(FINE * (columns - slope * rows)).astype(np.intp) if slope else columns
        return cls(labels - labels.min(), turned, slope)

    def view(self, window: np.ndarray) -> np.ndarray:
        """The window as the labels see it. A second view turns it back."""
        return window.swapaxes(0, 1) if self.turned else window

    def sums(self, images: np.ndarray) -> np.ndarray:
        """``(lines, bands)``, from ``(rows, columns, bands)``."""
        return self._members @ images.reshape(-1, images.shape[2])

    def medians(self, images: np.ndarray) -> np.ndarray:
        pixels, members = images.reshape(-1, images.shape[2]), self._members
        lengths = np.diff(members.indptr)
        lines = np.full((self.count, lengths.max(), images.shape[2]), np.nan, images.dtype)
        lines[np.arange(lengths.max()) < lengths[:, None]] = pixels[members.indices]
        return median(lines, 1)

    def paint(self, values: np.ndarray) -> np.ndarray:
        """Images in which each line has its own of ``(lines, bands)``."""
        return values[self.labels]

    @cached_property
    def _members(self) -> sparse.csr_array:
        pixels = np.arange(self.labels.size)
        places, ones = (self.labels.ravel(), pixels), np.ones(len(pixels), np.float32)
        return sparse.csr_array((ones, places), (self.count, self.labels.size))


def find_slant(images: Singles) -> Lines | None:
    """The slanted lines, if any, along which the images' fine detail repeats itself."""
    if min(images.shape[:2]) < NARROWEST:
        return None
    detail = _muted(images - ndimage.uniform_filter(np.nan_to_num(images), (5, 5, 0)))
    size = [fft.next_fast_len(3 * length // 2) for length in images.shape[:2]]
    power = sum(np.abs(fft.rfft2(image, size)) ** 2 for image in np.moveaxis(detail, 2, 0))
    likeness = fft.irfft2(power, size)
    slants, scores = [], []
    for turned, table in enumerate((likeness, likeness.T)):
        # Near pixels are alike for other reasons.
        lags = np.arange(6, max(min(images.shape[:2]) // 2, 7))
        slopes = np.linspace(-1, 1, 16 * lags[-1] + 1)
        places = np.broadcast_arrays(lags, slopes[:, None] * lags)
        scores.append(ndimage.map_coordinates(table, places, order=1, mode="grid-wrap").sum(axis=1))
        slants += [(bool(turned), slope) for slope in slopes]
    excess = np.concatenate(scores) - np.median(scores)
    if excess.max() <= CLEAR_SLANT * np.median(np.abs(excess)) / MEDIAN_SIZE:
        return None
    turned, slope = slants[excess.argmax()]
    if abs(slope) * min(images.shape[:2]) < 1:
        return None
    detail = np.ascontiguousarray(detail.swapaxes(0, 1)) if turned else detail
    for reach in (1.5, 0.3):
        tried = slope + np.linspace(-reach, reach, 11) / len(detail)
        slope = max(
            tried, key=lambda each: _held(Lines.straight(images.shape, turned, each), detail)
        )
    return Lines.straight(images.shape, turned, slope) if abs(slope) * len(detail) > 0.5 else None


def _held(lines: Lines, images: Singles) -> float:
    """The energy of the lines' means, less what noise would give them."""
    counts = lines.sums(np.ones((*images.shape[:2], 1), np.float32))
    return float((lines.sums(images) ** 2 / np.maximum(counts, 1) - (counts > 0)).sum())


def cut_lines(lines: Lines, residual: Singles) -> Lines:
    """Columns cut where a stripe begins or ends in several bands at once."""
    length, width, n_bands = residual.shape
    if length < 2 * SHORTEST_LINE or width < SHORTEST_LINE:
        return lines
    columns = _muted(standing_out(residual, 1)).swapaxes(0, 1).copy()
    columns -= columns.mean(axis=1, keepdims=True)
    cuts, rows = np.zeros((width, length + 1), np.intp), np.arange(length + 1)
    spans = rows - rows[:, None]
    fits = (spans >= SHORTEST_LINE) & (spans <= length - SHORTEST_LINE // 2)
    weights = np.where(fits, length / np.maximum(spans * (length - spans), 1), 0).astype(np.float32)
    for _ in range(MOST_PIECES):
        sums = np.pad(columns.cumsum(axis=1), [(0, 0), (1, 0), (0, 0)])
        products = sums @ sums.mT
        squares = np.diagonal(products, axis1=1, axis2=2)
        # For each span, how far its mean is from the rest of the column: χ², if that is noise.
        contrasts = ((squares[:, None] + squares[..., None] - 2 * products) * weights).reshape(
            width, -1
        )
        best = contrasts.max(axis=1)
        limit = max(n_bands + 6 * np.sqrt(2 * n_bands) + 20, 1.4 * np.quantile(best, 0.25))
        for column in np.flatnonzero(best > limit):
            start, end = divmod(contrasts[column].argmax(), length + 1)
            cuts[column, [start, end]] = 1
            for piece in np.split(columns[column], np.unique([0, start, end, length])[1:-1]):
                piece -= piece.mean(axis=0)
    cuts[:, 0] = 1
    return Lines((cuts[:, :-1].cumsum().reshape(width, length) - 1).T.copy(), lines.turned)


def nearest_lines(lines: Lines, residual: Singles) -> Lines:
    """Give each pixel of slanted lines to its own or the next, whichever it is most like."""
    offsets, values = np.nan_to_num(lines.medians(residual)), np.nan_to_num(residual)
    choices = np.clip(lines.labels + np.array([0, -1, 1])[:, None, None], 0, lines.count - 1)
    misfits = [((values - offsets[labels]) ** 2).sum(axis=2) for labels in choices]
    labels = np.take_along_axis(choices, np.argmin(misfits, axis=0)[None], axis=0)[0]
    return Lines(labels, lines.turned, lines.slope)


def faint_runs(residual: Singles) -> Mask:
    """Stretches of single columns, in single bands, that lie to one side. The noise's σ is 1."""
    if min(residual.shape[:2]) < 2 * SHORTEST_LINE:
        return np.zeros(residual.shape, bool)
    sums = np.nan_to_num(np.clip(residual, -LOUDEST, LOUDEST))
    sums = ndimage.uniform_filter1d(sums, 12, axis=0, mode="constant") * np.float32(12**0.5)
    thin = (np.abs(sums) > 4.5) & (np.abs(np.add(*middle_of_others(sums, 1))) < np.abs(sums) / 1.5)
    return ndimage.maximum_filter1d(thin, 13, axis=0)


def _muted(images: Singles) -> Singles:
    standard = np.nan_to_num(images / spread(images)).astype(np.float32, copy=False)
    return np.clip(standard, -LOUDEST, LOUDEST, out=standard)
