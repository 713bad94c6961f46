"""A device on the instep. The foot lies flat and perfectly still, rolls onto its toe, swings, and lands on its heel."""

import numpy as np

from pdr_core.model.samples import Floats
from pdr_core.simulation.carries import Pose
from pdr_core.simulation.curves import GRID_HZ, ease
from pdr_core.simulation.gait import Gait
from pdr_core.simulation.rotations import about, compose, from_angles
from pdr_core.simulation.timeline import SETTLE_S, Timeline

# The toe's dip at push-off and its rise before landing in degrees, the clearance in metres, and the time off the flat.
_SWINGS = {
    "forward": (65, 24, 0.07, 1.3),
    "running": (80, 15, 0.25, 1.65),
    "backward": (-14, -30, 0.05, 1.2),
    "left": (16, -6, 0.05, 1.05),
    "right": (16, -6, 0.05, 1.05),
    "upstairs": (35, 3, 0.14, 1.15),
    "downstairs": (45, -18, 0.12, 1.2),
}
_ROLL_DOWN = 0.16  # from heel strike to foot flat, in steps like the time above


def on_foot(timeline: Timeline, gait: Gait, path_m: Floats, yaw_rad: Floats) -> Pose:
    """The pose in the world. The foot lands on every second step's place, and draws level when the walker stops."""
    t_s, rng, steps = gait.t_s, gait.rng, timeline.steps
    habit = gait.walker.habit("foot")
    style = habit.lognormal(0, 0.1, 3)
    moves_m, freedom = np.zeros((len(t_s), 3)), np.ones(len(t_s))
    lift_m, angles = np.zeros(len(t_s)), np.zeros((len(t_s), 3))
    # A lift moves the ground itself.
    ground_m = np.zeros(len(t_s))
    for start_s, end_s in timeline.rides_s:
        ground_m += path_m[:, 2].take(np.clip(np.arange(len(t_s)), round(start_s * GRID_HZ), round(end_s * GRID_HZ)))
        ground_m -= ground_m[0]
    for step in steps:
        freedom[round(step.start_s * GRID_HZ) : round(step.end_s * GRID_HZ) + 1] = 0
    place_m, flat_s = path_m[0], 0.0
    for index, step in enumerate(steps):
        seconds = step.end_s - step.start_s
        stops = index + 1 == len(steps) or steps[index + 1].start_s - step.end_s >= SETTLE_S
        if step.phase % 2 and not stops:
            continue
        dip_deg, rise_deg, clearance_m, off_flat = _SWINGS[step.pattern]
        strike_s = step.end_s + (min(0.8 * seconds, 0.5) if step.phase % 2 else 0)
        start_s = max(strike_s - (off_flat - _ROLL_DOWN) * seconds, flat_s + 0.05, 0.1)
        flat_s = strike_s + _ROLL_DOWN * seconds
        span = slice(int(start_s * GRID_HZ), int(flat_s * GRID_HZ) + 2)
        u = np.clip((t_s[span] - start_s) / (flat_s - start_s), 0, 1)
        move_m = step.place_m - [0, 0, ground_m[round(step.end_s * GRID_HZ)]] - place_m
        size = style * rng.lognormal(0, 0.04, 3) * min(1.15, np.sqrt(np.hypot(*move_m[:2]) / (2 * step.length_m)))
        along = ease((u - 0.1) / 0.82) * 0.9 + 0.1 * ease(u)
        moves_m[span] += np.diff(along, prepend=0)[:, None] * move_m
        lift_m[span] += size[2] * clearance_m * (1.5 * _hump(u, 0, 0.33, 0.75) + 0.6 * _hump(u, 0.4, 0.76, 0.97))
        pitch_deg = size[1] * rise_deg * _hump(u, 0.45, 0.85, 1) - size[0] * dip_deg * _hump(u, 0, 0.36, 0.85)
        angles[span, 0] += np.radians(pitch_deg)
        angles[span, 1:] += np.radians(np.outer(_hump(u, 0, 0.45, 1), rng.normal([6, -7], 1.5)))
        shock = _hump(u, 0.82, 0.88, 1) * np.sin(2 * np.pi * 20 * (t_s[span] - strike_s))
        lift_m[span] += 1.2e-3 * rng.lognormal(0, 0.3) * shock
        freedom[span] = _hump(u, 0, 0.5, 1)
        place_m = place_m + move_m
    position_m = path_m[0] + np.cumsum(moves_m, axis=0) + np.outer(ground_m + lift_m + 0.07, [0, 0, 1])
    seat = from_angles(np.radians(rng.normal([-18, 0, -7 * gait.walker.side], [5, 4, 3])))
    return position_m, compose(about(2, _following(yaw_rad, freedom)), from_angles(angles), seat)


def _hump(u: Floats, start: float, peak: float, end: float) -> Floats:
    return ease((u - start) / (peak - start)) - ease((u - peak) / (end - peak))


def _following(yaw_rad: Floats, freedom: Floats) -> Floats:
    """The foot catches up with the body's turn while it swings or pivots, and not at all while it bears a step."""
    yaw, followed = float(yaw_rad[0]), []
    for goal, gain in zip(yaw_rad.tolist(), (0.15 * freedom).tolist(), strict=True):
        yaw += gain * (goal - yaw)
        followed.append(yaw)
    return np.array(followed)
