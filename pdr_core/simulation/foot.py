"""A device on the instep. The foot lies flat and perfectly still, rolls onto its toe, swings, and lands on its heel."""

from collections.abc import Iterator

import numpy as np

from pdr_core.model.samples import Floats
from pdr_core.simulation.carries import Pose
from pdr_core.simulation.curves import GRID_HZ, ease, shake
from pdr_core.simulation.gait import Gait
from pdr_core.simulation.rotations import about, compose, from_angles
from pdr_core.simulation.timeline import SETTLE_S, Step, Timeline

# The toe's dip at push-off and its rise before landing in degrees, the clearance in metres, and the time off the flat.
_SWINGS = {
    "forward": (65, 24, 0.07, 1.3),
    "running": (80, 15, 0.25, 1.6),
    "backward": (-14, -30, 0.05, 1.2),
    "left": (16, -6, 0.05, 1.05),
    "right": (16, -6, 0.05, 1.05),
    "upstairs": (35, 3, 0.14, 1.15),
    "downstairs": (45, -18, 0.12, 1.2),
}
_ROLL_DOWN = 0.16  # from heel strike to foot flat, in steps like the time above
_INSTEP_M = 0.07


def on_foot(timeline: Timeline, gait: Gait, path_m: Floats) -> Pose:
    """The pose in the world."""
    t_s, rng, habit = gait.t_s, gait.rng, gait.walker.habit("foot")
    style, splay_deg = habit.lognormal(0, 0.1, 3), habit.normal([8, -13], 4) * gait.walker.side
    shock_m = 2.4e-3 * habit.lognormal(0, 0.35)
    lift_m, unrest, angles_deg = np.zeros(len(t_s)), np.zeros((len(t_s), 1)), np.zeros((len(t_s), 3))
    # Columns of x, y, z and facing: where the foot is put by its own swings, and what moves it while it stands.
    start = planted = np.array(timeline.knots[0][1:])
    moves, borne = np.zeros((len(t_s), 4)), np.zeros((len(t_s), 4))
    borne[:, 2] = _ridden_m(timeline, path_m[:, 2])
    for start_s, seconds, degrees in timeline.pivots:
        borne[:, 3] += degrees * ease((t_s - start_s) / max(seconds, 0.5))

    for step, off_s, strike_s, flat_s in _swings(timeline.steps):
        dip_deg, rise_deg, clearance_m, _ = _SWINGS[step.pattern]
        span = slice(int(off_s * GRID_HZ), int(flat_s * GRID_HZ) + 2)
        u = np.clip((t_s[span] - off_s) / (flat_s - off_s), 0, 1)
        move = np.append(step.place_m, step.facing_deg) - borne[int(step.end_s * GRID_HZ)] - planted
        planted = planted + move
        moves[span] += np.outer(np.diff(0.9 * ease((u - 0.1) / 0.82) + 0.1 * ease(u), prepend=0), move)

        size = style * rng.lognormal(0, 0.04, 3) * min(1.15, np.sqrt(np.hypot(*move[:2]) / (2 * step.length_m)))
        lift_m[span] += size[2] * clearance_m * (1.5 * _hump(u, 0, 0.33, 0.75) + 0.6 * _hump(u, 0.4, 0.76, 0.97))
        angles_deg[span, 0] += size[1] * rise_deg * _hump(u, 0.45, 0.85, 1)
        angles_deg[span, 0] -= size[0] * dip_deg * _hump(u, 0, 0.36, 0.85)
        angles_deg[span, 1:] += np.outer(_hump(u, 0, 0.45, 1), rng.normal(splay_deg, 2))
        shock = _hump(u, 0.82, 0.88, 1) * np.sin(2 * np.pi * 20 * (t_s[span] - strike_s))
        lift_m[span] += shock_m * rng.lognormal(0, 0.3) * size[0] ** 2 * shock
        unrest[span, 0] = ease(u / 0.3) * ease((1 - u) / 0.15)

    pose = start + np.cumsum(moves, axis=0) + borne
    position_m = pose[:, :3] + np.outer(lift_m + _INSTEP_M, [0, 0, 1]) + 1.5 * unrest * shake(rng, len(t_s), 14, 2.5, 2)
    angles = np.radians(angles_deg) + 0.3 * unrest * shake(rng, len(t_s), 7, 3, 1)
    seat = from_angles(np.radians(rng.normal([-18, 0, -7 * gait.walker.side], [5, 4, 3])))
    return position_m, compose(about(2, -np.radians(pose[:, 3])), from_angles(angles), seat)


def _swings(steps: list[Step]) -> Iterator[tuple[Step, float, float, float]]:
    """The step on whose place the foot lands, and when it leaves the flat, strikes, and is flat again.

    It lands on every second step, and draws level when the other foot took the last step before a stop.
    """
    flat_s = 0.0
    for step, following in zip(steps, [*steps[1:], None], strict=False):
        other_foot, seconds = step.phase % 2, step.end_s - step.start_s
        if other_foot and following and following.start_s < step.end_s + SETTLE_S:
            continue
        strike_s = step.end_s + (min(0.8 * seconds, 0.5) if other_foot else 0)
        off_s = max(strike_s - (_SWINGS[step.pattern][3] - _ROLL_DOWN) * seconds, flat_s + 0.1)
        flat_s = strike_s + _ROLL_DOWN * seconds
        yield step, off_s, strike_s, flat_s


def _ridden_m(timeline: Timeline, z_m: Floats) -> Floats:
    """How far lifts have raised the ground."""
    total = np.zeros_like(z_m)
    for start_s, end_s in timeline.rides_s:
        during = z_m[np.clip(np.arange(len(z_m)), round(start_s * GRID_HZ), round(end_s * GRID_HZ))]
        total += during - during[0]
    return total


def _hump(u: Floats, start: float, peak: float, end: float) -> Floats:
    return ease((u - start) / (peak - start)) - ease((u - peak) / (end - peak))
