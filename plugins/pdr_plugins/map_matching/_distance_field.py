"""A plan as a signed distance field: a grid of distances to the nearest wall, which is quick to look up."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdr_core.plugin import Floats, Plan, kernel
from pdr_plugins.map_matching._shapes import MARGIN_M, Shape, blocked, bounds
from pdr_plugins.numerics.angles import ComplexXY
from pdr_plugins.numerics.spans import Indices, Mask, counting

UNIT_M = 1 / 16
"""Of the grid's bytes, which so reach to about 8 m."""
SURE_SHARE = 0.9
"""The true distance is at least this share of the grid's, which chamfering overstates."""

_FAR = 127
_DIAGONAL = 1.414
_TOUCH_CELLS, _EDGE_SAMPLES_PER_CELL = 0.3, 5
"""A cell this close to an edge is blocked. Edges are sampled densely enough for that to leave no gap."""
_SAMPLE_EVERY_CELLS = 0.4
"""Along a ray. It is less than the thinnest wall."""
_MOST_SAMPLES = 50_000
"""Enough for kilometres. A longer way is a jump to a mistyped position, and must not take hours."""
# Cells grow with the plan, but stay small enough for a door to be open until the grid would be too large to hold.
_FINEST_M, _USUAL_CELLS, _COARSEST_M, _MOST_CELLS = 0.1, 1.5e6, 0.25, 16e6


class Space(NamedTuple):
    """`grid[row, column]` is the distance to blocked ground in `UNIT_M`, or inside it minus the distance out.

    Every cell that a wall touches is blocked, so no wall is too thin. The rim stands for all that lies beyond it.
    """

    grid: NDArray[np.int8]
    corner: complex
    cell_m: float


OPEN_GROUND = Space(np.full((1, 1), _FAR, np.int8), 0j, 1.0)


@functools.lru_cache(maxsize=16)
def space_of(plan: Plan | None) -> Space:
    if plan is None or blocked(plan).is_empty:
        return OPEN_GROUND
    west, south, east, north = bounds(plan)
    width_m, height_m = east - west + 2 * MARGIN_M, north - south + 2 * MARGIN_M
    area_m2 = width_m * height_m
    cell_m = max(_FINEST_M, min(math.sqrt(area_m2 / _USUAL_CELLS), _COARSEST_M), math.sqrt(area_m2 / _MOST_CELLS))
    corner = complex(west - MARGIN_M, south - MARGIN_M)
    first, last = _edges(blocked(plan))
    shape = math.ceil(height_m / cell_m), math.ceil(width_m / cell_m)
    first, last = (first - corner) / cell_m, (last - corner) / cell_m
    solid = _inside(shape, first, last)
    _mark_edges(solid, first, last)
    return Space(_signed_distance(solid, cell_m / UNIT_M), corner, cell_m)


def _edges(area: Shape) -> tuple[ComplexXY, ComplexXY]:
    import shapely

    points, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(area)), return_index=True)
    corners, joined = points[:, 0] + 1j * points[:, 1], ring[1:] == ring[:-1]
    return corners[:-1][joined], corners[1:][joined]


def _inside(shape: tuple[int, int], first: ComplexXY, last: ComplexXY) -> Mask:
    """The cells whose middles are inside the edges, by the even-odd rule. The edges' ends are in cells."""
    low, high = np.ceil(np.sort([first.imag, last.imag], axis=0) - 0.5).clip(0, shape[0]).astype(np.intp)
    edge, up = counting(high - low)
    row, start, way = low[edge] + up, first[edge], (last - first)[edge]
    column = np.ceil(start.real + (row + 0.5 - start.imag) * way.real / way.imag - 0.5).clip(0, shape[1])
    crossings = np.zeros((shape[0], shape[1] + 1), bool)
    np.logical_xor.at(crossings, (row, column.astype(np.intp)), True)
    return np.logical_xor.accumulate(crossings[:, :-1], axis=1)


def _mark_edges(solid: Mask, first: ComplexXY, last: ComplexXY) -> None:
    """Also the cells that an edge touches, unless it leaves the grid."""
    rows, columns = solid.shape
    ends = np.array([first, last])
    within = ((ends.real >= 1) & (ends.imag >= 1) & (ends.real <= columns) & (ends.imag <= rows)).all(axis=0)
    first, way = first[within], (last - first)[within]
    parts = (np.abs(way) * _EDGE_SAMPLES_PER_CELL).astype(np.intp) + 1
    edge, part = counting(parts + 1)
    at = first[edge] + way[edge] * (part / parts[edge])
    for north, east in itertools.product((-_TOUCH_CELLS, _TOUCH_CELLS), repeat=2):
        row, column = (at.imag + north).astype(np.intp), (at.real + east).astype(np.intp)
        solid[row.clip(max=rows - 1), column.clip(max=columns - 1)] = True


def _signed_distance(solid: Mask, cell: float) -> NDArray[np.int8]:
    """By two chamfer sweeps, which overstate a distance by at most 8 %."""
    far, columns = np.full(solid.shape, _FAR, np.float32), solid.shape[1]
    behind = np.array([1, columns, columns + 1, columns - 1])
    apart = cell * np.array([1, 1, _DIAGONAL, _DIAGONAL])
    for way in (1, -1):
        _sweep(solid.ravel(), far.ravel(), columns, way, way * behind, apart, cell / 2)
    units = far.astype(np.int8).clip(min=1)
    return np.where(solid, -units, units)


@kernel
def _sweep(
    solid: Mask, far: NDArray[np.float32], columns: int, way: int, behind: Indices, apart: Floats, to_edge: float
) -> None:
    """Over the flattened grid less its rim, forwards or backwards. A cell's neighbours lie so many cells `behind`."""
    for row in range(1, len(far) // columns - 1):
        for cell in range(row * columns + 1, (row + 1) * columns - 1):
            here = cell if way > 0 else len(far) - 1 - cell
            least: float = np.float64(far[here])
            for k in range(4):
                there = here - behind[k]
                reached = far[there] + apart[k] if solid[there] == solid[here] else to_edge
                least = reached if reached < least else least
            far[here] = least


@kernel
def _cell(grid: NDArray[np.int8], east: float, north: float) -> int:
    """The grid's value at a place, which is given in cells."""
    rows, columns = grid.shape
    return grid[min(max(int(north), 0), rows - 1), min(max(int(east), 0), columns - 1)]


@kernel
def clearance_m(space: Space, at: complex) -> float:
    """Negative on blocked ground."""
    east_m, north_m = at.real - space.corner.real, at.imag - space.corner.imag
    return _cell(space.grid, east_m / space.cell_m, north_m / space.cell_m) * UNIT_M


@kernel
def entries(space: Space, source: complex, target: complex) -> int:
    """How many times the straight way from source to target goes from open ground onto blocked.

    It is sampled evenly, except within the clearance of either end. No sample waits for the one before, as in sphere
    tracing, which beside a wall takes several times as long.
    """
    start, way, per_m = source - space.corner, target - source, 1 / space.cell_m
    x, y, east, north = start.real * per_m, start.imag * per_m, way.real * per_m, way.imag * per_m
    first, last = _cell(space.grid, x, y), _cell(space.grid, x + east, y + north)
    after = max(SURE_SHARE * UNIT_M * per_m * abs(first) - 1, 0.0)
    before = max(SURE_SHARE * UNIT_M * per_m * abs(last) - 1, 0.0)
    length, was_open, count = math.sqrt(east * east + north * north), first > 0, 0
    unknown = length - after - before
    spacing = max(unknown / _MOST_SAMPLES, _SAMPLE_EVERY_CELLS)
    for sample in range(1, int(unknown / spacing) + 1):
        share = (after + sample * spacing) / length
        is_open = _cell(space.grid, x + share * east, y + share * north) > 0
        count, was_open = count + (was_open > is_open), is_open
    return count + (was_open > (last > 0))


def clearances_m(space: Space, places: ComplexXY) -> Floats:
    """`clearance_m` of each place."""
    rows, columns = space.grid.shape
    row = np.minimum(np.maximum((places.imag - space.corner.imag) / space.cell_m, 0), rows - 1).astype(np.intp)
    column = np.minimum(np.maximum((places.real - space.corner.real) / space.cell_m, 0), columns - 1).astype(np.intp)
    return space.grid[row, column] * UNIT_M


def walls_met(space: Space, sources: ComplexXY, targets: ComplexXY) -> Indices:
    """`entries` for each source and target."""
    met = np.empty(sources.shape, np.intp)
    _count_entries(space, sources.ravel(), targets.ravel(), met.ravel())
    return met


@kernel
def _count_entries(space: Space, sources: ComplexXY, targets: ComplexXY, met: Indices) -> None:
    for i in range(len(met)):
        met[i] = entries(space, sources[i], targets[i])


def passable(space: Space, sources: ComplexXY, targets: ComplexXY) -> Mask:
    """Whether each straight way ends on open ground and meets no wall."""
    return (clearances_m(space, targets) > 0) & (walls_met(space, sources, targets) == 0)
