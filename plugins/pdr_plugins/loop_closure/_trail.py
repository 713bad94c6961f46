"""The magnetic field along a track, sampled evenly by distance, and the search for earlier samples near a place."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pdr_core.plugin import Floats, column, quaternions, vectors
from pdr_plugins.body.gaps import field_is_read
from pdr_plugins.estimation.paths import levels_of, path_of, travelled_m
from pdr_plugins.numerics.angles import ComplexXY
from pdr_plugins.numerics.quaternion import rotate
from pdr_plugins.numerics.spans import Indices, Mask, counting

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


def earlier_nearby(trail: Trail, atlas: Atlas, here: Indices, gap: int, radius_m: Floats) -> tuple[Indices, Indices]:
    """Pairs of one of `here` and a sample over `gap` before it, on its floor and within its radius, in that order.

    Only a square's first and latest visits count, so that the hundredth lap costs no more than the tenth.
    """
    reach = math.ceil(radius_m.max(initial=0) / _CELL_M)
    beside = np.arange(-reach, reach + 1)
    bases = (atlas.square[here, None] + (beside[:, None] * _SIDE + beside).ravel()) * len(atlas.square)
    first, stop = atlas.keys.searchsorted([bases, bases + np.maximum(here - gap, 0)[:, None]]).reshape(2, -1)
    square, visit = counting(np.minimum(stop - first, 2 * _KEPT))
    skipped = np.maximum(stop - first - 2 * _KEPT, 0)[square] * (visit >= _KEPT)
    there, query = atlas.keys[first[square] + visit + skipped] - bases.ravel()[square], square // bases.shape[1]
    later = here[query]
    near = (trail.level[there] == trail.level[later]) & (
        np.abs(trail.path[there] - trail.path[later]) <= radius_m[query]
    )
    return later[near], there[near]
