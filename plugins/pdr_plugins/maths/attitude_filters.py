"""Two filters that carry an attitude forward, sample by sample. Row 0 of the result is `start`.

Row i of `gyr` is the rate between samples i - 1 and i.
"""

import math

import numpy as np

from pdr_core.plugin import Floats, compiled
from pdr_plugins.maths.quaternion import Quaternion, Vector, product, rotated, unit
from pdr_plugins.maths.spans import Mask

_HALF = math.sqrt(0.5)


@compiled
def gradient_descent(
    start: Quaternion, gyr: Floats, acc: Floats, mag: Floats, use_mag: Mask, gain_radps: float, interval_s: float
) -> Floats:
    """Madgwick, Harrison and Vaidyanathan, 10.1109/ICORR.2011.5975346."""
    out = np.empty((len(gyr), 4))
    # The gradient is written for a world whose x axis is north, a quarter turn from ours.
    q = product((_HALF, 0.0, 0.0, -_HALF), start)
    for i in range(len(gyr)):
        if i:
            slope = _slope(q, 0.0, 1.0, _direction(acc, i))
            if use_mag[i]:
                field = _direction(mag, i)
                in_world = rotated(q, field)
                level = math.sqrt(in_world[0] ** 2 + in_world[1] ** 2)
                slope = _moved(slope, _slope(q, level, in_world[2], field), 1.0)
            size = math.sqrt(slope[0] ** 2 + slope[1] ** 2 + slope[2] ** 2 + slope[3] ** 2)
            q = _turned(q, (gyr[i, 0], gyr[i, 1], gyr[i, 2]), interval_s)
            q = unit(_moved(q, slope, -gain_radps * interval_s / size if size > 1e-12 else 0.0))
        out[i, 0], out[i, 1], out[i, 2], out[i, 3] = product((_HALF, 0.0, 0.0, _HALF), q)
    return out


@compiled
def complementary(
    start: Quaternion, gyr: Floats, acc: Floats, proportional: float, integral: float, interval_s: float
) -> Floats:
    """Mahony, Hamel and Pflimlin, 10.1109/TAC.2008.923738, with gravity as the only reference."""
    out, q = np.empty((len(gyr), 4)), start
    sum_x = sum_y = sum_z = 0.0
    for i in range(len(gyr)):
        if i:
            a, up = _direction(acc, i), rotated((q[0], -q[1], -q[2], -q[3]), (0.0, 0.0, 1.0))
            x, y, z = a[1] * up[2] - a[2] * up[1], a[2] * up[0] - a[0] * up[2], a[0] * up[1] - a[1] * up[0]
            sum_x, sum_y, sum_z = sum_x + x * interval_s, sum_y + y * interval_s, sum_z + z * interval_s
            rate = (
                gyr[i, 0] + proportional * x + integral * sum_x,
                gyr[i, 1] + proportional * y + integral * sum_y,
                gyr[i, 2] + proportional * z + integral * sum_z,
            )
            q = unit(_turned(q, rate, interval_s))
        out[i, 0], out[i, 1], out[i, 2], out[i, 3] = q
    return out


@compiled
def _direction(values: Floats, row: int) -> Vector:
    x, y, z = values[row, 0], values[row, 1], values[row, 2]
    scale = 1 / max(math.sqrt(x * x + y * y + z * z), 1e-12)
    return x * scale, y * scale, z * scale


@compiled
def _moved(q: Quaternion, along: Quaternion, by: float) -> Quaternion:
    return q[0] + by * along[0], q[1] + by * along[1], q[2] + by * along[2], q[3] + by * along[3]


@compiled
def _turned(q: Quaternion, rate: Vector, interval_s: float) -> Quaternion:
    """To first order, so not quite of length 1."""
    return _moved(q, product(q, (0.0, rate[0], rate[1], rate[2])), interval_s / 2)


@compiled
def _slope(q: Quaternion, north: float, up: float, seen: Vector) -> Quaternion:
    """Half of Jᵀf, where f is the world's vector (north, 0, up) in device axes, less the one `seen`."""
    w, x, y, z = q
    f = rotated((w, -x, -y, -z), (north, 0.0, up))
    a, b, c = f[0] - seen[0], f[1] - seen[1], f[2] - seen[2]
    return (
        north * (y * c - z * b) + up * (x * b - y * a),
        north * (y * b + z * c) + up * (z * a + w * b - 2 * x * c),
        north * (x * b + w * c - 2 * y * a) + up * (z * b - w * a - 2 * y * c),
        north * (x * c - w * b - 2 * z * a) + up * (x * a + y * b),
    )
