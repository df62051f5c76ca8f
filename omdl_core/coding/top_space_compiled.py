"""Where a sample's energy lies in one mode: a square root of ``C = X₍ₙ₎X₍ₙ₎ᵀ``, and its top space.

These take the place of the singular value decomposition in `subspace.choose_atoms`.

Both are held as rows. The root has ``rootᵀ·root = C / tr C``, so that every threshold on it is
relative to the sample's norm, and it never has more rows than ``X₍ₙ₎`` has columns.
"""

import numpy as np

from omdl_core.compiled import inner, kernel
from omdl_core.tensor import Floats

ROUNDING = 1e-15
MOST_ITERATIONS = 12
SETTLED = 0.01


@kernel
def scatter_root(unfolding: Floats) -> Floats:
    """The root of C, ``(min(J, columns), J)``. Zero for a sample that is all zero."""
    J, columns = unfolding.shape
    if columns >= J:
        C, energy = unfolding @ unfolding.T, 0.0
        for j in range(J):
            energy += C[j, j]
        return _cholesky(C, energy)
    root, energy = np.empty((columns, J)), inner(unfolding, unfolding)
    scale = 1 / np.sqrt(energy) if energy > 0 else 0.0
    for i in range(columns):
        for j in range(J):
            root[i, j] = scale * unfolding[j, i]
    return root


@kernel
def _cholesky(C: Floats, energy: float) -> Floats:
    """A root of ``C / energy``. Largest pivot first, it stays stable where C is singular."""
    J = len(C)
    root, scale = np.zeros((J, J)), 1 / np.sqrt(energy)
    done = np.zeros(J, dtype=np.bool_)
    for i in range(J):
        pivot, largest = -1, ROUNDING * energy
        for j in range(J):
            if C[j, j] > largest and not done[j]:
                pivot, largest = j, C[j, j]
        if pivot < 0:
            break
        weight, done[pivot] = scale / np.sqrt(largest), True
        for j in range(J):
            root[i, j] = weight * C[pivot, j]
        for k in range(J):
            if not done[k]:
                share = energy * root[i, k]
                for j in range(J):
                    C[k, j] -= share * root[i, j]
    return root


@kernel
def top_space(root: Floats, S: int) -> tuple[Floats, Floats]:
    """Orthonormal rows that span C's top S eigenvectors, and a root of the part of C inside them.

    Both are ``(S, J)``, with zero rows past C's rank. Orthogonal iteration is several times quicker
    than a full decomposition at these sizes. It stops once a round gains less than `SETTLED` of the
    energy that is still outside the space.
    """
    space, projections = _strongest_rows(root, S)
    before, captured = 0.0, inner(projections, projections)
    for _ in range(MOST_ITERATIONS):
        if captured - before <= SETTLED * (1 - captured) or 1 - captured < 100 * ROUNDING:
            break
        space = projections @ root
        _orthonormalise(space)
        projections = space @ root.T
        before, captured = captured, inner(projections, projections)
    return space, _cholesky(projections @ projections.T, 1.0) @ space


@kernel
def _strongest_rows(root: Floats, S: int) -> tuple[Floats, Floats]:
    """Gram–Schmidt on the root's rows, always taking the one with the most energy left.

    Also returns ``space @ root.T``, which it finds on its way.
    """
    rows, J = root.shape
    space, projections, left = np.zeros((S, J)), np.zeros((S, rows)), np.zeros(rows)
    for i in range(rows):
        left[i] = _dot(root, i, root, i)
    for s in range(S):
        best = 0
        for i in range(rows):
            if left[i] > left[best]:
                best = i
        for j in range(J):
            space[s, j] = root[best, j]
        for earlier in range(2 * s):  # twice, since most of a row may cancel
            _project_out(space, s, space, earlier % s)
        energy = _dot(space, s, space, s)
        weight = 1 / np.sqrt(energy) if energy > ROUNDING else 0.0
        for j in range(J):
            space[s, j] *= weight
        for i in range(rows):
            projections[s, i] = _dot(root, i, space, s)
            left[i] -= projections[s, i] ** 2
    return space, projections


@kernel
def _orthonormalise(rows: Floats) -> None:
    for s in range(len(rows)):
        for earlier in range(s):
            _project_out(rows, s, rows, earlier)
        length = np.sqrt(_dot(rows, s, rows, s))
        weight = 1 / length if length > ROUNDING else 0.0
        for j in range(rows.shape[1]):
            rows[s, j] *= weight


@kernel
def _project_out(rows: Floats, i: int, units: Floats, k: int) -> None:
    overlap = _dot(rows, i, units, k)
    for j in range(rows.shape[1]):
        rows[i, j] -= overlap * units[k, j]


@kernel
def _dot(a: Floats, i: int, b: Floats, k: int) -> float:
    total = 0.0
    for j in range(a.shape[1]):
        total += a[i, j] * b[k, j]
    return total


@kernel
def spaces_of(roots: Floats) -> Floats:
    """Orthonormal rows that span each root of a stack."""
    spaces = np.empty(roots.shape)
    for t in range(len(roots)):
        space, _ = top_space(roots[t], roots.shape[1])
        for s in range(space.shape[0]):
            for j in range(space.shape[1]):
                spaces[t, s, j] = space[s, j]
    return spaces
