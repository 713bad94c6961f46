"""The device's one pose through a walk, and the derivatives that inertial sensors feel."""

import math
from dataclasses import dataclass

import numpy as np

from pdr_core.model.samples import Floats
from pdr_core.simulation.carries import MOUNTS, Pose, carried, lying
from pdr_core.simulation.curves import GRID_HZ, blur, ease, spline, wander
from pdr_core.simulation.foot import on_foot
from pdr_core.simulation.gait import Gait
from pdr_core.simulation.rotations import about, compose, from_angles, inverse, turned, unit
from pdr_core.simulation.route import Wave
from pdr_core.simulation.timeline import REGRIP_S, Timeline
from pdr_core.simulation.walker import GRAVITY_MPS2


@dataclass(frozen=True)
class Motion:
    """Control points of a spline, so the pose is defined at any instant and does not depend on a sensor's rate."""

    places_m: Floats
    turns: Floats

    def position_m(self, t_s: Floats) -> Floats:
        return spline(self.places_m, t_s)

    def attitude(self, t_s: Floats) -> Floats:
        return unit(spline(self.turns, t_s))

    def in_device_axes(self, vectors: Floats, t_s: Floats) -> Floats:
        return turned(inverse(self.attitude(t_s)), vectors)

    def specific_force_mps2(self, t_s: Floats) -> Floats:
        return self.in_device_axes(spline(self.places_m, t_s, 2) + np.array([0, 0, GRAVITY_MPS2]), t_s)

    def rate_of_turn_radps(self, t_s: Floats) -> Floats:
        q = spline(self.turns, t_s)
        return 2 * compose(inverse(q), spline(self.turns, t_s, 1))[:, 1:] / (q * q).sum(axis=1, keepdims=True)


def move(timeline: Timeline, rng: np.random.Generator) -> Motion:
    t_s = np.arange(math.ceil(timeline.now_s * GRID_HZ) + 4) / GRID_HZ
    knots_s, *places, facing_deg = np.array(timeline.knots).T
    # Blurring twice keeps the jerk continuous at corners, starts and stops.
    path_m = np.column_stack([blur(blur(np.interp(t_s, knots_s, axis), 0.9), 0.2) for axis in places])
    gait = Gait(timeline, t_s, rng)
    if timeline.carry == "foot":
        return Motion(*on_foot(timeline, gait, path_m))
    place_m, q = _gesturing(timeline, gait, _held(timeline, gait))
    facing = about(2, -np.radians(blur(blur(np.interp(t_s, knots_s, facing_deg), 1.1), 0.5)))
    return Motion(path_m + turned(facing, place_m), compose(facing, q))


def _held(timeline: Timeline, gait: Gait) -> Pose:
    """The pose in the walker's axes, passing smoothly from each grip to the next."""
    trunk_m = gait.trunk_m()
    poses = {
        grip: carried(grip, gait, trunk_m) if grip in MOUNTS else lying(grip, gait)
        for grip in dict.fromkeys(grip for _, grip in timeline.grips)
    }
    place_m, q = (part.copy() for part in poses[timeline.grips[0][1]])
    for start_s, grip in timeline.grips[1:]:
        first = int(start_s * GRID_HZ)
        next_m, next_q = (part[first:] for part in poses[grip])
        share = ease((gait.t_s[first:, None] - start_s) / REGRIP_S)
        shorter_way = math.copysign(1, (q[first:] * next_q)[: int(REGRIP_S * GRID_HZ)].sum())
        place_m[first:] += share * (next_m - place_m[first:])
        q[first:] = unit(q[first:] + share * (shorter_way * next_q - q[first:]))
    return place_m, q


def _gesturing(timeline: Timeline, gait: Gait, pose: Pose) -> Pose:
    place_m, q = pose
    for start_s, gesture in timeline.gestures:
        span = slice(math.ceil(start_s * GRID_HZ), math.ceil((start_s + gesture.seconds) * GRID_HZ) + 1)
        t_s = np.maximum(gait.t_s[span] - start_s, 0)
        fade = (ease(t_s / 1.2) * ease((gesture.seconds - t_s) / 1.2))[:, None]
        if isinstance(gesture, Wave):
            # Rates with no common period take the device through every direction; the hand draws a figure of eight.
            cycles = np.outer(t_s, [0.23, 0.37, 0.14, 0.5, 0.31, 1.0]) * gait.rng.uniform(0.9, 1.1)
            waves = np.sin(2 * np.pi * (cycles + gait.rng.random(6)))
            angles, shift_m = waves[:, :3] * [1.7, 2.6, 2.4], waves[:, 3:] * [0.15, 0.05, 0.04]
        else:
            bursts = ease(0.6 + 0.5 * wander(gait.rng, t_s, 0.3, 1))
            waves = wander(gait.rng, t_s, 0.5, 6) + 0.2 * bursts * wander(gait.rng, t_s, 2, 6)
            angles, shift_m = 0.25 * waves[:, :3], 0.03 * waves[:, 3:]
        place_m[span] += fade * shift_m
        q[span] = compose(q[span], from_angles(fade * angles))
    return place_m, q
