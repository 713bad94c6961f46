"""The rhythm of walking: how the trunk, the thigh and the arm move through a stride.

The walker's axes are x to the right, y ahead and z up. The device is on the right here, and is mirrored afterwards for
those who carry it on the left. A stride starts as the right heel strikes.
"""

from collections.abc import Mapping

import numpy as np

from pdr_core.model.samples import Floats
from pdr_core.simulation.curves import GRID_HZ, blur, wander
from pdr_core.simulation.timeline import Timeline

Shape = Mapping[int, tuple[float, float]]
"""For each harmonic n of the stride, the a and p of a·cos(nθ − p), with p in degrees. Harmonic 0 is the mean."""

HARMONICS = 16

# The trunk's right, ahead and up are accelerations, as multiples of the bounce's. The rest are angles in degrees:
# the hip's flexion, abduction and inward twist, and the arm's swing ahead.
_FORWARD: dict[str, Shape] = {
    "right": {1: (0.2, 285), 3: (0.12, 60), 5: (0.05, 200)},
    "ahead": {1: (0.04, 0), 2: (0.45, -25), 4: (0.12, 300), 6: (0.04, 0)},
    "up": {1: (0.05, 0), 2: (1, 45), 3: (0.05, 0), 4: (0.17, 100), 6: (0.07, 180)},
    "flexion": {0: (6, 0), 1: (20, -15), 2: (4, 170), 3: (1.6, 75)},
    "abduction": {1: (3.5, 240), 2: (1.2, 150), 3: (1.2, 330)},
    "twist": {1: (5, 40), 2: (2.4, 100), 3: (1.6, 200), 4: (0.7, 0)},
    "arm": {0: (4, 0), 1: (20, 180), 2: (1.5, 0)},
}
# Walking backward is close to walking forward with time reversed, but the toe lands first and takes the shock.
_BACKWARD: dict[str, Shape] = {
    name: {n: (a, 40 * n - p if n else 0) for n, (a, p) in shape.items()} for name, shape in _FORWARD.items()
}
_BACKWARD |= {
    "flexion": {0: (9, 0), 1: (15, 195), 2: (3, 20), 3: (1, 60)},
    "arm": {0: (4, 0), 1: (11, 10), 2: (1, 0)},
}
# A side step opens the legs and the next closes them, so the two differ and the stride's own frequency is strong.
_RIGHT: dict[str, Shape] = {
    "right": {1: (0.55, 270), 2: (0.4, -40), 3: (0.12, 60), 4: (0.1, 300)},
    "ahead": {1: (0.1, 30), 2: (0.12, 0), 3: (0.05, 0)},
    "up": {1: (0.28, 20), 2: (1, 45), 3: (0.15, 60), 4: (0.2, 100), 6: (0.06, 180)},
    "flexion": {0: (7, 0), 1: (4, 290), 2: (2.5, 200), 3: (0.8, 75)},
    "abduction": {0: (8, 0), 1: (10, 0), 2: (2, 150), 3: (0.8, 330)},
    "twist": {1: (4, 200), 2: (2, 100), 3: (1.2, 200)},
    "arm": {0: (3, 0), 1: (3, 180), 2: (1, 0)},
}
# To the left, the legs swap roles: the trunk's motion is mirrored and half a stride later.
_LEFT = _RIGHT | {
    name: {n: (a, p + 180 * n + 180 * (name == "right")) for n, (a, p) in _RIGHT[name].items()}
    for name in ("right", "ahead", "up")
}
_LEFT["abduction"] = {0: (8, 0), 1: (10, 180), 2: (2, 150), 3: (0.8, 150)}
_SHAPES: dict[str, dict[str, Shape]] = {
    "forward": _FORWARD,
    "backward": _BACKWARD,
    "right": _RIGHT,
    "left": _LEFT,
    # A runner bounces on a spring: lowest in mid-stance, and falling freely between steps.
    "running": {
        "right": {1: (0.1, 250), 3: (0.08, 60)},
        "ahead": {2: (0.24, 240), 4: (0.1, 300)},
        "up": {1: (0.04, 0), 2: (1, 115), 4: (0.2, 230), 6: (0.05, 180)},
        "flexion": {0: (14, 0), 1: (25, -25), 2: (5, 170), 3: (1.2, 75)},
        "abduction": {1: (4.5, 240), 2: (2, 150), 3: (1.5, 330)},
        "twist": {1: (8, 40), 2: (2.6, 100), 3: (1.6, 200)},
        "arm": {0: (-5, 0), 1: (24, 170), 2: (2, 0)},
    },
    "upstairs": _FORWARD
    | {
        "ahead": {2: (0.25, 0), 4: (0.1, 300)},
        "up": {1: (0.06, 0), 2: (1, 70), 4: (0.25, 140), 6: (0.05, 210)},
        "flexion": {0: (30, 0), 1: (23, -5), 2: (4, 280), 3: (1.2, 200)},
        "arm": {0: (8, 0), 1: (10, 180), 2: (1.5, 0)},
    },
    "downstairs": _FORWARD
    | {
        "ahead": {2: (0.2, 0), 4: (0.1, 300)},
        "up": {1: (0.06, 0), 2: (1, 60), 4: (0.35, 100), 6: (0.14, 150)},
        "flexion": {0: (20, 0), 1: (12, 265), 2: (4, 150), 3: (1.2, 75)},
        "arm": {0: (6, 0), 1: (8, 180), 2: (2, 0)},
    },
}
# Half the trunk's rise and fall in metres, where the vault over the stance leg does not set it.
_BOUNCE_M = {"running": 0.038, "upstairs": 0.015, "downstairs": 0.015, "left": 0.013, "right": 0.013, "backward": 0.015}
_IMPACT = {"running": 2.0, "upstairs": 0.7, "downstairs": 0.95, "left": 0.65, "right": 0.65, "backward": 0.9}


class Gait:
    """The walker's rhythm on the simulator's clock. Everything fades to exactly nothing in a stop."""

    def __init__(self, timeline: Timeline, t_s: Floats, rng: np.random.Generator) -> None:
        self.t_s, self.rng, self.walker, self._steps = t_s, rng, timeline.walker, timeline.steps
        self._shapes = _SHAPES if self.walker.side > 0 else _SHAPES | {"left": _RIGHT, "right": _LEFT}
        self._starts_s = np.array([step.start_s for step in self._steps])
        self._ends_s = np.array([step.end_s for step in self._steps])
        self._patterns = np.array([step.pattern for step in self._steps])
        self._index = np.searchsorted(self._ends_s, t_s)
        self._stepping = t_s > np.append(self._starts_s, np.inf)[self._index]
        self.shares = {name: self._spread(self._patterns == name) for name in dict.fromkeys(self._patterns.tolist())}
        self.moving = sum(self.shares.values(), np.zeros_like(t_s))
        usual_m = {name: self.walker.usual_step(name, 1)[0] for name in self.shares}
        self._vigour = np.clip([step.length_m / usual_m[step.pattern] for step in self._steps], 0.5, 1.5)
        self.reach = self._spread(self._vigour, 0.9) / np.maximum(self._spread(self._vigour > 0, 0.9), 1e-9)
        turn = np.exp(1j * np.pi * self._phase())
        self._waves = np.vander(turn, HARMONICS + 1, increasing=True)

    def share(self, pattern: str) -> Floats:
        """How much of the motion is in this pattern, from 0 to 1."""
        return self.shares.get(pattern, np.zeros_like(self.t_s))

    def trunk_m(self) -> Floats:
        """The trunk's departure from its even progress."""
        total = np.zeros((len(self.t_s), 3))
        # Twice integrated, with the step's own harmonic as the unit.
        to_displacement = -4 / np.maximum(np.arange(HARMONICS + 1), 1) ** 2
        for pattern, share in self.shares.items():
            shapes = [self._personal(self._shapes[pattern][axis], pattern + axis) for axis in ("right", "ahead", "up")]
            wave = (self._waves @ (np.array(shapes) * to_displacement).T).real
            total += wave * (share * self._bounce_m(pattern))[:, None]
        return total * (self.reach**1.5)[:, None] * (1 + np.array([0.15, 0.1, 0.06]) * wander(self.rng, self.t_s, 0.6))

    def joint_rad(self, name: str) -> Floats:
        total = np.zeros_like(self.t_s)
        for pattern, share in self.shares.items():
            total += share * (self._waves @ self._personal(self._shapes[pattern][name], pattern + name, 1.2)).real
        return np.radians(total) * self.reach * (1 + 0.04 * wander(self.rng, self.t_s, 0.5, 1)[:, 0])

    def rocking(self, shapes: tuple[Shape, ...], name: str) -> Floats:
        """Motion of these shapes, a column for each, that is in time with the stride whatever the pattern."""
        wave = (self._waves @ np.array([self._personal(s, f"{name}{i}", 2) for i, s in enumerate(shapes)]).T).real
        size = (self.moving + self.share("running")) * self.reach
        return wave * size[:, None] * (1 + 0.25 * wander(self.rng, self.t_s, 0.6, len(shapes)))

    def heel_strikes(self, other_leg: float) -> Floats:
        """At each strike's tick, its hardness: about 1 at the usual pace, and `other_leg` for the far leg."""
        hardness = np.array(
            [_IMPACT.get(step.pattern, 1) * (other_leg if step.phase % 2 else 1) for step in self._steps]
        )
        strikes = np.zeros_like(self.t_s)
        luck = self.rng.lognormal(0, 0.18, len(hardness))
        strikes[np.round(self._ends_s * GRID_HZ).astype(int)] = hardness * self._vigour**2.5 * luck
        return strikes

    def signature(self, name: str, corner_hz: float, derivative: int) -> Floats:
        """Three axes of fine motion that this walker repeats in every stride, whose given derivative is about 1."""
        total = np.zeros((len(self.t_s), 3))
        n = np.arange(3, HARMONICS + 1)
        for pattern, share in self.shares.items():
            stride_hz = 0.5 / self.walker.usual_step(pattern, 1)[1]
            sizes = 1 / np.hypot(1, (n * stride_hz / corner_hz) ** 2)
            sizes /= np.linalg.norm(sizes) * (2 * np.pi * n * stride_hz) ** derivative
            own = self.walker.habit(name + pattern).standard_normal((3, 2 * len(n))).view(complex)
            total += (self._waves[:, 3:] @ (own * sizes).T).real * (share * _IMPACT.get(pattern, 1))[:, None]
        return total * (self.reach**2.5)[:, None] * (1 + 0.25 * wander(self.rng, self.t_s, 0.8))

    def _bounce_m(self, pattern: str) -> float:
        """The hip vaults over the stance leg as over a pole; the knee and the pelvis absorb about half of that arc."""
        leg_m, length_m = self.walker.leg_m, self.walker.usual_step("forward", 1)[0]
        arc_m = leg_m - np.sqrt(leg_m**2 - (length_m / 2) ** 2)
        return _BOUNCE_M.get(pattern, 0.26 * arc_m) * self.walker.habit("bounce").lognormal(0, 0.18)

    def _personal(self, shape: Shape, name: str, spread: float = 1) -> np.ndarray:
        """This walker's version of a shape. People differ more in the higher harmonics."""
        coefficients = np.zeros(HARMONICS + 1, complex)
        habit = self.walker.habit(name)
        for n, (size, phase_deg) in shape.items():
            larger, later = habit.normal(0, spread * (0.1 if n <= 2 else 0.3), 2)
            if n == 2 and name.endswith("up"):
                larger = later = 0
            coefficients[n] = size * np.exp(larger - 1j * (np.radians(phase_deg) + later * (n > 0)))
        return coefficients

    def _spread(self, per_step: np.ndarray, seconds: float = 0.7) -> Floats:
        # A little late, since the trunk's answer to a heel strike follows it.
        values = np.append(per_step, 0.0)[self._index] * self._stepping
        return blur(np.concatenate([np.zeros(20), values])[: len(values)], seconds)

    def _phase(self) -> Floats:
        if not self._steps:
            return np.zeros_like(self.t_s)
        ends = np.array([step.phase for step in self._steps], dtype=float)
        t_s = np.column_stack([self._starts_s, self._ends_s]).ravel()
        phase = np.column_stack([ends - 1, ends]).ravel()
        t_s = np.concatenate([[t_s[0] - 2 * (t_s[1] - t_s[0])], t_s, [t_s[-1] + 2 * (t_s[-1] - t_s[-2])]])
        return blur(np.interp(self.t_s, t_s, np.concatenate([[phase[0] - 2], phase, [phase[-1] + 2]])), 0.4)
