"""A person: how long and how quick their steps are in each pattern."""

import math
from dataclasses import dataclass

import numpy as np

GRAVITY_MPS2 = 9.80665
RISER_M = 0.17
TREAD_M = 0.29

# Step length and cadence, as multiples of those in forward walking. On stairs the tread sets the length.
_RELATIVE = {
    "forward": (1.0, 1.0),
    "still": (1.0, 1.0),
    "backward": (0.72, 0.96),
    "left": (0.48, 0.98),
    "right": (0.48, 0.98),
    "running": (1.38, 1.48),
    "upstairs": (1.0, 0.97),
    "downstairs": (1.0, 1.1),
}


@dataclass(frozen=True)
class Walker:
    height_m: float
    seed: int

    @property
    def leg_m(self) -> float:
        return 0.53 * self.height_m

    @property
    def side(self) -> int:
        """1 for someone who carries the device on the right, -1 for the left."""
        return 1 if self.habit("side").random() < 0.65 else -1

    def habit(self, name: str) -> np.random.Generator:
        """Random numbers that are the same whenever this person does this thing."""
        return np.random.default_rng([self.seed, *name.encode()])

    def usual_step(self, pattern: str, pace: float) -> tuple[float, float]:
        """Length in metres and duration in seconds.

        Legs swing like pendulums, so people of all sizes walk at about the same Froude number, v²/gl. They go faster by
        raising length and cadence alike, which keeps the ratio of the two.
        """
        froude, reach = np.array([0.185, 0.755]) * np.exp(self.habit("gait").normal(0, [0.13, 0.045]))
        length_m = reach * self.leg_m
        cadence_hz = math.sqrt(froude * GRAVITY_MPS2 * self.leg_m) / length_m
        longer, quicker = np.array(_RELATIVE[pattern])
        if pattern != "forward":
            longer, quicker = (longer, quicker) * np.exp(self.habit(pattern).normal(0, [0.08, 0.05]))
        if pattern.endswith("stairs"):
            return TREAD_M, 1 / (cadence_hz * quicker * pace)
        by_cadence = 0.2 if pattern == "running" else 0.5
        return length_m * longer * pace ** (1 - by_cadence), 1 / (cadence_hz * quicker * pace**by_cadence)
