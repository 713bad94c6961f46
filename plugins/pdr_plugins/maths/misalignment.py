"""Follow the angle from the device's heading to the walker's through a whole recording.

A hidden Markov model on a circle of angles, which lets the evidence have two peaks, ahead and behind. From one step to
the next either the device turns with the walker, and the angle only drifts; or the device is moved, and it is the
walker's heading that stays about the same.
"""

import numpy as np

from pdr_core.plugin import Floats, compiled
from pdr_plugins.maths.angles import Plane

_BINS = 72
_ANGLES = 2 * np.pi * np.arange(_BINS) / _BINS
_FLOOR = 1e-30


def misalignment_rad(
    arrows: Plane, axes: Plane, turned_rad: Floats, moved: Floats, free_rad: Floats, drift_rad: float
) -> Floats:
    """The angle at each step, anticlockwise.

    The log-likelihood of an angle δ is Re(arrow·e^(-iδ) + axis·e^(-2iδ)). Since the step before, the device has turned
    by `turned_rad`. `moved` is the chance that it was moved, and then the walker turned by about `free_rad` at most.
    """
    circle = np.exp(-1j * _ANGLES)
    evidence = (arrows[:, None] * circle + axes[:, None] * circle**2).real
    likelihood = np.exp(evidence - evidence.max(axis=1, keepdims=True)) + _FLOOR
    # The tail is for a walker who turns sharply just as they move the device.
    jumps = np.exp((np.cos(_ANGLES + turned_rad[:, None]) - 1) / free_rad[:, None] ** 2) + 0.01
    jumps *= (moved / jumps.sum(axis=1))[:, None]
    leak = min((drift_rad / _ANGLES[1]) ** 2 / 2, 1 / 3)
    belief = _smoothed(likelihood, jumps, 1 - moved, leak)
    # The mean of the stronger peak alone: halfway between ahead and behind is no compromise.
    side = belief @ circle.conj()
    near = (side[:, None] * circle).real >= 0
    return np.angle((belief * near) @ circle.conj())


@compiled
def _smoothed(likelihood: Floats, jumps: Floats, stays: Floats, leak: float) -> Floats:
    """Forward and backward. `jumps[k, d]` is the chance of moving up by d bins on the way to step k."""
    n, bins = likelihood.shape
    belief, twice, carried = np.ones((n, bins)), np.empty(2 * bins + 1), np.empty(bins)
    for way in (1, -1):
        carried[:] = 1.0
        for count in range(n):
            k = count if way > 0 else n - 1 - count
            total = 0.0
            for i in range(bins):
                belief[k, i] *= carried[i] * (likelihood[k, i] if way > 0 else 1.0)
                total += carried[i] * likelihood[k, i]
            for i in range(2 * bins + 1):
                twice[i] = carried[i % bins] * likelihood[k, i % bins] / total
            link = min(k + 1, n - 1) if way > 0 else k
            for i in range(bins):
                carried[i] = stays[link] * ((1 - 2 * leak) * twice[i] + leak * (twice[i + 1] + twice[i + bins - 1]))
            for d in range(bins):
                shifted = twice[bins - d :] if way > 0 else twice[d:]
                for i in range(bins):
                    carried[i] += jumps[link, d] * shifted[i]
    return belief
