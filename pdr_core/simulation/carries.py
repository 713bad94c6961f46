"""Where the device is on the body, and how it moves there. Axes are the walker's: right, ahead and up."""

from dataclasses import dataclass

import numpy as np

from pdr_core.model.samples import Floats
from pdr_core.simulation.curves import wander
from pdr_core.simulation.gait import Gait, Shape
from pdr_core.simulation.rotations import about, compose, from_angles, turned

Triple = tuple[float, float, float]
Pose = tuple[Floats, Floats]
"""Positions in metres, and the quaternions that turn the device's axes into the same frame."""


@dataclass(frozen=True)
class Mount:
    """Places are in body heights, and angles are pitch, roll and yaw in degrees."""

    place: Triple  # of the joint that the device hangs from
    angles: Triple  # from lying face up with the top edge ahead
    spread: Triple  # of those angles between walks
    rocking: tuple[Shape, Shape, Shape]
    limb: str = ""
    lever: Triple = (0, 0, 0)  # from the joint to the device
    follows: Triple = (1, 1, 1)  # the share of the trunk's motion that gets through
    impact_mps2: float = 1.0
    ring_hz: float = 9.0
    drift_deg: float = 1.0
    either_way_round: bool = False


_HAND = ({1: (0.4, 0), 2: (0.9, 200), 4: (0.15, 0)}, {1: (1.0, 90), 2: (0.5, 0), 3: (0.3, 0)}, {1: (2.2, 200)})
_HEAD = ({1: (0.5, 0), 2: (1.0, 60)}, {1: (1.3, 90), 2: (0.4, 0)}, {1: (2.2, 200), 3: (0.2, 0)})
_LOOSE = ({1: (2, 0), 2: (1.8, 120), 4: (0.4, 0)}, {1: (2.2, 90), 2: (1, 0), 3: (0.4, 0)}, {1: (5, 200), 2: (1.5, 0)})
_CLOTH = ({4: (0.5, 0), 5: (0.4, 0), 6: (0.25, 0)}, {4: (0.3, 0), 5: (0.2, 0)}, {5: (0.7, 0), 6: (0.5, 0), 7: (0.3, 0)})
_WRIST = ({2: (1, 0), 3: (0.4, 0)}, {1: (3, 0), 2: (1, 0)}, {1: (8, 180), 2: (2, 0), 3: (0.6, 0)})

MOUNTS = {
    "hand": Mount(
        (0.02, 0.18, 0.68),
        (22, 0, 0),
        (9, 3, 1.5),
        _HAND,
        follows=(0.9, 0.85, 0.95),
        impact_mps2=0.6,
        ring_hz=7,
        drift_deg=1.3,
    ),
    "ear": Mount(
        (0.05, 0.02, 0.92),
        (140, -90, 0),
        (8, 8, 10),
        _HEAD,
        follows=(1.1, 0.6, 1),
        impact_mps2=0.6,
        ring_hz=7,
        drift_deg=2,
    ),
    "neck": Mount((0, 0.07, 0.72), (98, 0, 0), (4, 4, 5), _LOOSE, impact_mps2=1.8),
    "bag": Mount(
        (0.12, -0.03, 0.55), (80, 0, 90), (25, 90, 40), _LOOSE, impact_mps2=1.2, ring_hz=6, either_way_round=True
    ),
    "swing": Mount(
        (0.12, 0, 0.82),
        (-35, -90, 0),
        (15, 12, 10),
        _WRIST,
        "arm",
        (0, 0.02, -0.37),
        impact_mps2=0.7,
        ring_hz=7,
        drift_deg=2.5,
    ),
    "arm": Mount((0.13, 0, 0.82), (90, 0, 90), (5, 5, 15), _HEAD, "upper arm", (0, 0, -0.09), impact_mps2=1.2),
    "front-pocket": Mount(
        (0.05, 0, 0.53),
        (90, 0, -25),
        (6, 12, 18),
        _CLOTH,
        "thigh",
        (0.02, 0.04, -0.09),
        impact_mps2=5,
        ring_hz=11,
        drift_deg=0.5,
        either_way_round=True,
    ),
    "back-pocket": Mount(
        (0.05, 0, 0.53),
        (95, 0, 18),
        (6, 8, 10),
        _CLOTH,
        "buttock",
        (0, -0.06, -0.03),
        impact_mps2=3.5,
        ring_hz=10,
        drift_deg=0.5,
        either_way_round=True,
    ),
}

_LYING_DEG = {"+z": (0, 0), "-z": (0, 180), "+y": (90, 0), "-y": (-90, 0), "+x": (0, -90), "-x": (0, 90)}


def lying(up: str, gait: Gait) -> Pose:
    """On a table in front of the walker."""
    q = from_angles(np.radians([*_LYING_DEG[up], 0]))
    return np.tile([0, 0.35, 0.9], (len(gait.t_s), 1)), np.tile(q, (len(gait.t_s), 1))


def carried(carry: str, gait: Gait, trunk_m: Floats) -> Pose:
    mount, rng, t_s, height_m = MOUNTS[carry], gait.rng, gait.t_s, gait.walker.height_m
    habit = gait.walker.habit(carry)
    mirror = np.array([gait.walker.side, 1, 1])
    moving = gait.moving[:, None]

    impact_mps2 = mount.impact_mps2 * habit.lognormal(0, 0.3)
    ring_hz = mount.ring_hz * habit.lognormal(0, 0.15, 3)
    other_leg = 0.45 if mount.limb in ("thigh", "buttock") else 0.9
    ringing = impact_mps2 * np.column_stack([gait.ringing(hz, other_leg) for hz in ring_hz])
    # Every walk has some motion at all frequencies; a standing body has a little.
    unrest = 0.04 + moving + 1.5 * gait.share("running")[:, None]
    rattle = unrest * wander(rng, t_s, 14, 6) * np.sqrt(impact_mps2)
    jostle = unrest * wander(rng, t_s, 3.5, 6)
    drift = wander(rng, t_s, 0.3, 6) * (0.4 + 0.6 * moving)

    angles = np.radians(gait.rocking(mount.rocking, carry) + mount.drift_deg * drift[:, :3])
    angles += np.radians(0.25 * jostle[:, :3] + 0.035 * rattle[:, :3]) + ringing * habit.normal(0, 6, 3)
    limb = _limb(mount.limb, gait)
    place_m = height_m * (np.array(mount.place) + turned(limb, np.array(mount.lever)))
    place_m = place_m + ringing * [0.4, -0.7, 1] + 0.007 * drift[:, 3:] + 5e-4 * jostle[:, 3:] + 3e-5 * rattle[:, 3:]

    seat = from_angles(np.radians(rng.normal(mount.angles, mount.spread)))
    if mount.either_way_round:
        seat = compose(seat, about(2, np.pi * rng.integers(2)), about(1, np.pi * rng.integers(2)))
    q = compose(limb, from_angles(angles), seat)
    return (place_m + trunk_m * mount.follows) * mirror, q * np.array([1, 1, mirror[0], mirror[0]])


def _limb(limb: str, gait: Gait) -> Floats:
    """The turn of the limb from hanging straight down."""
    if limb in ("thigh", "buttock"):
        flexion, abduction, twist = (gait.joint_rad(name) for name in ("flexion", "abduction", "twist"))
        share = 1 if limb == "thigh" else 0.55
        return compose(about(0, share * flexion), about(1, -share * abduction), about(2, twist))
    if limb:
        swing = gait.joint_rad("arm") * gait.walker.habit("arm swing").lognormal(0, 0.2)
        return about(0, swing + 0.9 * gait.share("running") if limb == "arm" else 0.6 * swing)
    return about(0, 0.0)
