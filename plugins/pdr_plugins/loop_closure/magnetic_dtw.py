"""When the field of the last few metres matches a stretch walked before, either way, take its position and heading.

Section III-H and Eq 28 to 31 of Q. Wang et al., Pedestrian Dead Reckoning Based on Walking Pattern Recognition and
Online Magnetic Fingerprint Trajectory Calibration, 10.1109/JIOT.2020.3016146. The fingerprint is the field's three
components in world axes. A match makes the track jump, and leaves the rows before it as they were.

Departures:
- Eq 30 also warps across the field's axes, which compares east with up. This is multivariate DTW: Eq 28, whose second
  "=" is a "+", with Eq 31 summed over the axes.
- The paper gives no window and no test of a "perfect" match. Here the field must vary, and the warped difference
  must be small beside that variation. Each window's mean is removed: hard iron shifts it on the way back.
- Fingerprints are sampled by distance, and only those on the same floor, within `radius_m` and heading about the same
  way (or the opposite) are tried. That bounds the cost, and a flat field matches anywhere.
- After a match the next is looked for half a window later, as the windows between hold the same evidence.
"""

import math

import numpy as np
import pyarrow as pa
from pydantic import Field

from pdr_core.plugin import Floats, Parameters, algorithm, column, compiled, with_findings
from pdr_plugins.estimation.paths import corrected, path_of
from pdr_plugins.loop_closure._trail import (
    SPACING_M,
    Match,
    Trail,
    atlas_of,
    closures_table,
    earlier_nearby,
    trail_of,
    whole_windows,
)
from pdr_plugins.numerics.spans import Indices


class MagneticDtw(Parameters):
    window_m: float = Field(10.0, ge=2, le=100)
    """The length of a fingerprint."""
    warp_m: float = Field(1.0, ge=0, le=100)
    """How far warping may shift a sample."""
    mismatch: float = Field(0.45, gt=0)
    """The largest difference between matching fingerprints, as a share of their variation."""
    variation_ut: float = Field(1.5, gt=0)
    """A fingerprint that varies less about its mean is not used."""
    radius_m: float = Field(12.0, gt=0, le=100)
    """How far apart the track may have put the two stretches."""
    turn_deg: float = Field(30.0, ge=0, le=180)
    """How far apart their headings may be."""


@algorithm("loop_closure", "magnetic-dtw", sensors=["mag"])
def magnetic_dtw(track: pa.Table, signals: pa.Table, attitude: pa.Table, parameters: MagneticDtw) -> pa.Table:
    """Reset position and heading wherever the magnetic field matches an earlier stretch, forward or backward.

    Args:
        track: The position (m) after each step.
        signals: The magnetic field (µT) on the recording's clock.
        attitude: The device's attitude at each sample, which turns the field into world axes.
        parameters: The fingerprint's length (m), the search radius (m) and the tests that a match must pass.
    """
    trail, reach = trail_of(track, signals, attitude), round(parameters.window_m / SPACING_M / 2)
    # From each reset on, the path is turned and shifted. The first is no reset at all.
    since_s, turns, shifts = [-np.inf], [1 + 0j], [0j]
    matches = _matches(trail, reach, parameters)
    for here, there, way, _ in matches:
        now, then = here + reach, there + way * reach
        reset = int(np.searchsorted(since_s, trail.t_s[there], side="right")) - 1
        turns.append(turns[reset] * np.exp(1j * _turn_rad(trail, here, there, way, reach)))
        shifts.append(turns[reset] * trail.path[then] + shifts[reset] - turns[-1] * trail.path[now])
        since_s.append(trail.t_s[now])
    # A reset waits for the next step, so that a walker who stands does not move. That step's length takes it in.
    t_s, stepping = column(track, "t_s"), column(track, "length_m") > 0
    resets = np.maximum.accumulate(np.where(stepping, np.searchsorted(since_s, t_s, side="right") - 1, 0))
    turn = np.array(turns)[resets]
    moved = corrected(track, turn * path_of(track) + np.array(shifts)[resets], np.angle(turn), None)
    return with_findings(moved, closures=closures_table(trail, matches))


def _matches(trail: Trail, reach: int, parameters: MagneticDtw) -> list[Match]:
    whole = whole_windows(trail, reach)
    atlas, warp = atlas_of(trail, whole), round(parameters.warp_m / SPACING_M)
    matches: list[Match] = []
    for here in np.flatnonzero(whole).tolist():
        if matches and here < matches[-1].here + reach:
            continue
        variation_ut = math.sqrt(trail.field[here - reach : here + reach + 1].var(axis=0).sum())
        if variation_ut < parameters.variation_ut:
            continue
        _, nearby = earlier_nearby(trail, atlas, np.array([here]), 2 * reach, np.array([parameters.radius_m]))
        tried = [
            (warped_distance(trail.field, here, there, way, reach, warp) / variation_ut, there, way)
            for way in (1, -1)
            for there in nearby[np.degrees(abs(_turn_rad(trail, here, nearby, way, reach))) <= parameters.turn_deg]
        ]
        if tried and (best := min(tried))[0] <= parameters.mismatch:
            matches.append(Match(here, best[1], best[2], best[0]))
    return matches


def _turn_rad(trail: Trail, here: int, there: int | Indices, way: int, reach: int) -> Floats:
    """From this window's chord to the earlier one's."""
    path = trail.path
    return np.angle(
        way * (path[there + reach] - path[there - reach]) * np.conj(path[here + reach] - path[here - reach])
    )


@compiled
def warped_distance(field: Floats, here: int, there: int, way: int, reach: int, warp: int) -> float:
    """Eq 28 between two windows less their means, as a root mean square for each sample."""
    size = 2 * reach + 1
    offset = np.zeros(3)
    for i in range(-reach, reach + 1):
        for axis in range(3):
            offset[axis] += (field[here + i, axis] - field[there + i, axis]) / size
    total = np.full((size + 1, size + 1), np.inf)
    total[0, 0] = 0.0
    for i in range(size):
        for j in range(max(i - warp, 0), min(i + warp + 1, size)):
            cost = 0.0
            for axis in range(3):  # Eq 31
                cost += (field[here + i - reach, axis] - field[there + way * (j - reach), axis] - offset[axis]) ** 2
            total[i + 1, j + 1] = cost + min(total[i, j + 1], total[i, j], total[i + 1, j])
    return math.sqrt(total[size, size] / size)
