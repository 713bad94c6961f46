"""Which way is up, from the whole recording.

Seen from a frame that the gyroscope holds still, acceleration averages to gravity, since a walker's speed is bounded.
The idea is that of Laidig and Seel, VQF, 10.1016/j.inffus.2022.10.014.

    q[k] = q[k-1] ⊗ exp(mean rate·Δt / 2)          strapdown integration
    gravity = low_pass(q·acceleration)             with no delay
    level[k] = c[k] ⊗ q[k]                         c[k]: c[k-1], and then the shortest turn that makes gravity point up

A constant bias b makes q drift, and c undoes the horizontal part of that. With A the device's axes in the world:

    −(c's rate of turn)_horizontal = low_pass(A)_horizontal·b          solved for b by ridge regression
"""

from collections.abc import Sequence

import numpy as np

from pdr_core.plugin import Floats, kernel
from pdr_plugins.numerics.filters import low_pass
from pdr_plugins.numerics.quaternion import (
    conjugate,
    from_rotation_vector,
    levelling,
    matrices,
    multiply,
    product,
    rotate,
    rotated,
    unit,
)
from pdr_plugins.numerics.spans import Mask, Spans

_RIDGE, _RIDGE_PER_S = 1, 0.02
"""They hold at 0 the bias of an axis that gravity barely sees, however long the recording. Set, not fitted."""


def level_attitude(acc: Floats, gyr: Floats, rate_hz: float, cutoff_hz: float, stretches: Sequence[slice]) -> Floats:
    """Quaternions with the right tilt, which turn about the vertical only as the gyroscope does.

    Each stretch is levelled by itself. Between them the attitude stays as it was.

    Args:
        acc: Acceleration in device axes, in m/s² with gravity.
        gyr: Angular rate in device axes, in rad/s.
        rate_hz: The sample rate.
        cutoff_hz: Tilt follows the accelerometer below this frequency, and the gyroscope above it.
        stretches: The rows between the recording's holes.
    """
    rates = np.zeros_like(gyr)
    for stretch in stretches:
        rates[stretch] = gyr[stretch]
    q, force = strapdown(rates, acc, 1 / rate_hz)
    gravity = np.zeros(force.shape)
    for stretch in stretches:
        gravity[stretch] = low_pass(force[stretch], rate_hz, cutoff_hz)
    _level(q, gravity)
    return q


def bias_against_gravity(level: Floats, gyr: Floats, rate_hz: float, cutoff_hz: float, known: Mask) -> Floats:
    """The constant gyroscope bias, in rad/s, that explains the corrections which `level_attitude` made at this cutoff.

    It is good to a few tenths of a degree a second, and is 0 about an axis that always pointed up.
    """
    size = max(round(rate_hz), 1)
    first = np.arange(0, len(level) - size, size)
    seconds = Spans(first, first + size + 1)
    whole = seconds.min(known.astype(float)) > 0
    if whole.sum() < 1 / cutoff_hz:
        return np.zeros(3)
    free, _ = strapdown(gyr, gyr, 1 / rate_hz)
    before, after = (multiply(level[at], conjugate(free[at])) for at in (first, first + size))
    correction = multiply(after, conjugate(before))[whole]
    drift = -2 * correction[:, 1:3] * np.sign(correction[:, :1]) * rate_hz / size
    axes = matrices(level[first + size // 2][whole])[:, :2]
    design = low_pass(axes, rate_hz / size, cutoff_hz).reshape(-1, 3)
    normal = design.T @ design + (_RIDGE + _RIDGE_PER_S * len(drift)) * np.eye(3)
    return np.linalg.solve(normal, design.T @ drift.ravel()).astype(np.float64)


def strapdown(gyr: Floats, acc: Floats, interval_s: float) -> tuple[Floats, Floats]:
    """The rotation since the first sample, and the acceleration in the axes that the device had then."""
    rotation_vectors = np.zeros((len(gyr), 3))
    np.add(gyr[:-1], gyr[1:], out=rotation_vectors[1:])
    rotation_vectors *= interval_s / 2
    turns = np.empty((len(gyr), 4))
    _integrate(rotation_vectors, turns)
    del rotation_vectors
    return turns, rotate(turns, acc)


@kernel
def _integrate(rotation_vectors: Floats, turns: Floats) -> None:
    q = (1.0, 0.0, 0.0, 0.0)
    for i in range(len(turns)):
        turn = from_rotation_vector((rotation_vectors[i, 0], rotation_vectors[i, 1], rotation_vectors[i, 2]))
        q = unit(product(q, turn))
        turns[i, 0], turns[i, 1], turns[i, 2], turns[i, 3] = q


@kernel
def _level(q: Floats, gravity: Floats) -> None:
    """In place. Each correction builds on the last, so that none turns about the vertical however far q has drifted."""
    correction = (1.0, 0.0, 0.0, 0.0)
    for i in range(len(q)):
        up = rotated(correction, (gravity[i, 0], gravity[i, 1], gravity[i, 2]))
        correction = unit(product(levelling(up), correction))
        q[i, 0], q[i, 1], q[i, 2], q[i, 3] = product(correction, (q[i, 0], q[i, 1], q[i, 2], q[i, 3]))
