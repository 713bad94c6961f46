"""A floor's magnetic field on a grid, and how well a window of a walk fits it.

The map holds sums over walks, so a walk is taken out again by subtracting its own. Each sample is spread over the cells
around it with a heavy-tailed kernel: a cell on the path keeps the detail, and one beside it gets a smoother field.

A window of readings z is compared with the map's m, both less their means, so that offsets drop out. With k from 0 to 1
saying how far each place can be relied on:

    variation = Σ |z|²            explained = Σ k · (|z|² − |z − m|²)
    log likelihood ratio ∝ log((variation + noise) / (variation − explained + noise))

That is the ratio of two Student's t models, one with the map and one without. It is 0 where the map knows nothing, and
where the field is flat.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdr_core.plugin import Floats, FloorMap, kernel
from pdr_plugins.numerics.angles import ComplexXY
from pdr_plugins.numerics.spans import Indices

CELL_M = 0.5
PASSES, WEIGHT, FIELD, VARIANCE, TESTS, SKILL = 0, 1, slice(2, 5), 5, 6, 7
"""The columns of the sums. `FIELD` and `VARIANCE`, that of the positions, are weighted by `WEIGHT`. `TESTS` counts the
left-out walks that were predicted at a cell, and `SKILL` adds up how well."""
COLUMNS = 8

# Round figures, chosen on walks in a museum (IPIN 2023 Track 3) and a mall (Indoor Location Competition 2.0).
NOISE_UT = 0.35
"""What two passes over one spot differ by at the least, as the length of a vector."""
_KERNEL_M, _KERNEL_POWER, _REACH_CELLS = 0.4, 3.0, 4
"""The kernel is (1 + r² / _KERNEL_M²)^-_KERNEL_POWER, out to so many cells."""
_HALF_KNOWN_PASSES = 0.02
"""A cell is half known with so many passes: about a metre beside a single one."""
_LEAST_PASSES = 1e-3
_PRIOR_TESTS = 4.0
"""A cell's skill starts from the floor's, which counts as so many left-out walks."""
_USELESS_SKILL, _FULL_SKILL = 0.35, 0.6
"""The map is not relied on below the first, and fully from the second."""
_ROW = 1 << 32
"""A cell's key is its row times this, plus its column, which may be negative."""


class Sums(NamedTuple):
    """Rows of `COLUMNS` values, for the cells with these keys, in ascending order."""

    keys: Indices
    values: Floats


def keys_of(places: ComplexXY) -> Indices:
    """Of the nearest cells."""
    return np.rint(places.imag / CELL_M).astype(np.intp) * _ROW + np.rint(places.real / CELL_M).astype(np.intp)


def places_of(keys: Indices) -> ComplexXY:
    row, column = np.divmod(keys + _ROW // 2, _ROW)
    return CELL_M * (column - _ROW // 2 + 1j * row)


def footprint(path: ComplexXY) -> tuple[Indices, Any]:
    """The cells about a path, and a sparse matrix that spreads its samples over them.

    A row sums to 1 on a straight pass and never to more, so a walk of many laps counts as one.
    """
    from scipy import sparse

    steps = np.arange(-_REACH_CELLS, _REACH_CELLS + 1)
    disc = (steps[:, None] * _ROW + steps)[np.hypot(steps[:, None], steps) <= _REACH_CELLS]
    near = keys_of(path)[:, None] + disc
    kernel = (1 + np.abs(places_of(near) - path[:, None]) ** 2 / _KERNEL_M**2) ** -_KERNEL_POWER
    keys, cell = np.unique(near.ravel(), return_inverse=True)
    one_pass = np.sum((1 + (steps * CELL_M / _KERNEL_M) ** 2) ** -_KERNEL_POWER)
    shares = kernel.ravel() / np.maximum(np.bincount(cell, kernel.ravel()), one_pass)[cell]
    return keys, sparse.csc_array((shares, cell, np.arange(len(path) + 1) * len(disc)), (len(keys), len(path)))


def interpolation(keys: Indices, path: ComplexXY) -> Any:
    """A sparse matrix that interpolates bilinearly from the cells of a path's footprint to its samples."""
    from scipy import sparse

    corner = CELL_M * (np.floor(path.real / CELL_M) + 1j * np.floor(path.imag / CELL_M))
    near = keys_of(corner)[:, None] + np.array([0, 1, _ROW, _ROW + 1])
    away = (places_of(near) - path[:, None]).ravel() / CELL_M
    weights, starts = (1 - np.abs(away.real)) * (1 - np.abs(away.imag)), np.arange(0, near.size + 1, 4)
    return sparse.csr_array((weights, np.searchsorted(keys, near.ravel()), starts), (len(path), len(keys)))


def known_of(sums: Floats) -> Floats:
    """From 0 to 1: how close to a mapped path each cell is."""
    passes = np.where(sums[:, PASSES] > _LEAST_PASSES, sums[:, PASSES], 0.0)
    return passes / (passes + _HALF_KNOWN_PASSES)


def weighted_means(sums: Floats, columns: slice) -> Floats:
    return sums[:, columns] / np.maximum(sums[:, WEIGHT, None], 1e-12)


def skill_of(sums: Floats, floor_skill: float) -> Floats:
    """The share of the field's local variation that the map explains in left-out walks."""
    return np.clip((sums[:, SKILL] + _PRIOR_TESTS * floor_skill) / (sums[:, TESTS] + _PRIOR_TESTS), 0, 1)


def reliance_of(sums: Floats, floor_skill: float) -> Floats:
    """The k of the likelihood."""
    return known_of(sums) * np.clip(
        (skill_of(sums, floor_skill) - _USELESS_SKILL) / (_FULL_SKILL - _USELESS_SKILL), 0, 1
    )


class Grid(NamedTuple):
    """The cells that can be relied on.

    `lookup` has each square's row of `cells`, from `corner` on, or else 0, whose row is all zeros. `cells` has k and
    k·m. `sigma_m`, that of the map's positions, has the same rows, and `places` those from 1 on.
    """

    corner: complex
    lookup: NDArray[np.int32]
    cells: Floats
    places: ComplexXY
    sigma_m: Floats

    def rows_at(self, places: ComplexXY) -> NDArray[np.int32]:
        at, (height, width) = (places - self.corner) / CELL_M, self.lookup.shape
        return self.lookup[
            np.rint(at.imag).clip(0, height - 1).astype(int), np.rint(at.real).clip(0, width - 1).astype(int)
        ]


def grid_of(floor: FloorMap) -> Grid:
    """The map as one walk may use it: without what that walk gave."""
    keys, sums = floor.arrays["keys"], floor.arrays["sums"].astype(float)
    if floor.own_share is not None:
        sums[np.searchsorted(keys, floor.own_share["keys"])] -= floor.own_share["sums"]
    reliance = reliance_of(sums, float(floor.arrays["skill"][0]))
    used = reliance > 0
    places, sums, reliance = places_of(keys[used]), sums[used], reliance[used, None]
    corner = complex(places.real.min(), places.imag.min()) - CELL_M * (1 + 1j) if len(places) else 0j
    row, column = (np.rint(part / CELL_M).astype(np.intp) for part in ((places - corner).imag, (places - corner).real))
    lookup = np.zeros((row.max(initial=0) + 2, column.max(initial=0) + 2), np.int32)
    lookup[row, column] = np.arange(1, len(places) + 1)
    cells = np.vstack([np.zeros(4), np.hstack([reliance, reliance * weighted_means(sums, FIELD)])])
    sigma_m = np.sqrt(np.maximum(weighted_means(sums, slice(VARIANCE, VARIANCE + 1))[:, 0], 0))
    return Grid(corner, lookup, cells, places, np.append(0.0, sigma_m))


def fit(grid: Grid, places: ComplexXY, turns: ComplexXY, shape: ComplexXY, field: Floats) -> Floats:
    """The logarithm in the likelihood ratio, for a window whose samples lie at each place + turn · shape."""
    if not len(shape):
        return np.zeros(len(places))
    field = field - field.mean(axis=0)
    explained = np.zeros(len(places))
    _explain(grid.lookup, grid.cells, (places - grid.corner) / CELL_M, turns, shape / CELL_M, field, explained)
    return -np.log1p(-explained / (np.sum(field**2) + len(field) * NOISE_UT**2))


@kernel
def _explain(
    lookup: NDArray[np.int32],
    cells: Floats,
    places: ComplexXY,
    turns: ComplexXY,
    shape: ComplexXY,
    field: Floats,
    explained: Floats,
) -> None:
    """Fill `explained`. Positions are in cells, and the map is interpolated bilinearly. The means are weighted by k."""
    height, width = lookup.shape
    for i in range(len(places)):
        total = gain = zx = zy = zz = rx = ry = rz = 0.0
        for j in range(len(shape)):
            at = places[i] + turns[i] * shape[j]
            if not (0 <= at.real < width - 1 and 0 <= at.imag < height - 1):
                continue
            x, y = int(at.real), int(at.imag)
            a, b, c, d = lookup[y, x], lookup[y, x + 1], lookup[y + 1, x], lookup[y + 1, x + 1]
            if not (a or b or c or d):
                continue
            u, v = at.real - x, at.imag - y
            wa, wb, wc, wd = (1 - u) * (1 - v), u * (1 - v), (1 - u) * v, u * v
            k = wa * cells[a, 0] + wb * cells[b, 0] + wc * cells[c, 0] + wd * cells[d, 0]
            per_k = 1 / (k + 1e-12)
            ex = field[j, 0] - per_k * (wa * cells[a, 1] + wb * cells[b, 1] + wc * cells[c, 1] + wd * cells[d, 1])
            ey = field[j, 1] - per_k * (wa * cells[a, 2] + wb * cells[b, 2] + wc * cells[c, 2] + wd * cells[d, 2])
            ez = field[j, 2] - per_k * (wa * cells[a, 3] + wb * cells[b, 3] + wc * cells[c, 3] + wd * cells[d, 3])
            total += k
            gain += k * (field[j, 0] ** 2 + field[j, 1] ** 2 + field[j, 2] ** 2 - ex * ex - ey * ey - ez * ez)
            zx, zy, zz = zx + k * field[j, 0], zy + k * field[j, 1], zz + k * field[j, 2]
            rx, ry, rz = rx + k * ex, ry + k * ey, rz + k * ez
        if total > 0:
            explained[i] = gain + (rx * rx + ry * ry + rz * rz - zx * zx - zy * zy - zz * zz) / total
