"""The magnetic field along a track, sampled evenly by distance, and the search for earlier samples near a place."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pdr_core.plugin import Floats, column, kernel, quaternions, vectors
from pdr_plugins.body.gaps import field_is_read
from pdr_plugins.estimation.paths import levels_of, path_of, travelled_m
from pdr_plugins.numerics.angles import ComplexXY
from pdr_plugins.numerics.quaternion import rotate
from pdr_plugins.numerics.spans import Indices, Mask

SPACING_M = 0.5
"""From one sample of a trail to the next: less than a step, and than the smallest anomalies of a building."""

_LEAST_READ_M = SPACING_M / 4
"""A sample counts as read if the magnetometer was over this much of it."""
_CELL_M = 8.0
"""The side of a square of the search grid."""
_KEPT = 32
"""The search takes this many of a square's first samples, and of its latest: about two passes of each."""
_SIDE = 1 << 20
"""Squares in a row of the grid."""
_CHUNK = 1 << 18
"""Rows of the signals that are turned into world axes at once, to bound the memory."""


class Trail(NamedTuple):
    """`field` is in µT, in world axes. `read` is false where the magnetometer gave nothing."""

    t_s: Floats
    path: ComplexXY
    level: Indices
    field: Floats
    read: Mask


def trail_of(track: pa.Table, signals: pa.Table, attitude: pa.Table) -> Trail:
    """Each sample is the mean over its half metre, which leaves out the time spent standing."""
    path, row_s = path_of(track), column(track, "t_s")
    walked_m = travelled_m(path)
    count = int(walked_m[-1] / SPACING_M)
    sums = np.zeros((4, count + 1))
    for first in range(0, len(signals), _CHUNK):
        part = signals.slice(first, _CHUNK)
        at_m = np.interp(column(part, "t_s"), row_s, walked_m)
        weight = np.diff(at_m, prepend=at_m[0]) * field_is_read(part)
        field = rotate(quaternions(attitude.slice(first, _CHUNK)), vectors(part, "mag"))
        for total, values in zip(sums, (*field.T, 1.0), strict=True):
            total += np.bincount((at_m / SPACING_M).astype(np.intp), weight * values, count + 1)
    t_s = np.interp((np.arange(count) + 0.5) * SPACING_M, walked_m, row_s)
    level = levels_of(track)[np.searchsorted(row_s, t_s).clip(max=len(row_s) - 1)]
    field = np.ascontiguousarray((sums[:3] / np.maximum(sums[3], 1e-9)).T[:count])
    return Trail(t_s, np.interp(t_s, row_s, path), level, field, sums[3, :count] > _LEAST_READ_M)


def whole_windows(trail: Trail, reach: int) -> Mask:
    """True where the samples from `reach` before to `reach` after are all read, and on one floor."""
    faults = np.cumsum(~trail.read | (np.diff(trail.level, prepend=trail.level[:1]) != 0))
    whole = np.zeros(len(faults), bool)
    if len(faults) > 2 * reach:
        whole[reach:-reach] = (faults[2 * reach :] == faults[: -2 * reach]) & trail.read[: -2 * reach]
    return whole


class Match(NamedTuple):
    """The middles of two windows of a trail. `way` is -1 if the earlier was walked the other way, and else 1."""

    here: int
    there: int
    way: int
    mismatch: float


def closures_table(trail: Trail, matches: Sequence[Match]) -> pa.Table:
    """The finding `closures`, with a row for each match."""
    here, there = (np.array([match[end] for match in matches], np.intp) for end in (0, 1))
    return pa.table(
        {
            "t_s": trail.t_s[here],
            "earlier_t_s": trail.t_s[there],
            "reversed": np.array([match.way < 0 for match in matches], bool),
            "score": np.array([max(1.0 - match.mismatch, 0.0) for match in matches]),
            "gap_m": np.abs(trail.path[here] - trail.path[there]),
        }
    )


class Atlas(NamedTuple):
    """A spatial index: samples sorted by square of the ground, and by time within each. `keys` holds both."""

    keys: Indices
    square: Indices


def atlas_of(trail: Trail, usable: Mask) -> Atlas:
    cells = (trail.path - trail.path[:1]) / _CELL_M
    square = np.floor(cells.imag).astype(np.intp) * _SIDE + np.floor(cells.real).astype(np.intp)
    return Atlas(np.sort((square * len(square) + np.arange(len(square)))[usable]), square)


def earlier_nearby(trail: Trail, atlas: Atlas, here: int, before: int, radius_m: float) -> Indices:
    """Samples before `before`, on the floor of `here` and within the radius of it.

    Only a square's first and latest visits count, so that the hundredth lap costs no more than the tenth.
    """
    reach = math.ceil(radius_m / _CELL_M)
    found = np.empty((2 * reach + 1) ** 2 * 2 * _KEPT, np.intp)
    found = found[: _in_squares(atlas.keys, atlas.square, here, before, reach, found)]
    return found[(trail.level[found] == trail.level[here]) & (np.abs(trail.path[found] - trail.path[here]) <= radius_m)]


@kernel
def _in_squares(keys: Indices, square: Indices, here: int, before: int, reach: int, found: Indices) -> int:
    """Fill `found` from the squares up to `reach` away, and give the count."""
    count = 0
    for north in range(-reach, reach + 1):
        for east in range(-reach, reach + 1):
            base = (square[here] + north * _SIDE + east) * len(square)
            k, stop = _rank(keys, base), _rank(keys, base + before)
            skip_at = k + _KEPT
            while k < stop:
                found[count] = keys[k] - base
                count += 1
                k = stop - _KEPT if k + 1 == skip_at < stop - _KEPT else k + 1
    return count


@kernel
def _rank(keys: Indices, key: int) -> int:
    low, high = 0, len(keys)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
    return low
