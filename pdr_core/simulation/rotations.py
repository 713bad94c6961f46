"""Quaternions, scalar first. The simulator has its own, so that a slip in an algorithm's cannot cancel out."""

import numpy as np

from pdr_core.model.samples import Floats


def about(axis: int, angle_rad: Floats | float) -> Floats:
    """A right-handed turn about x (0), y (1) or z (2)."""
    half = np.asarray(angle_rad) / 2
    q = np.zeros((*half.shape, 4))
    q[..., 0], q[..., axis + 1] = np.cos(half), np.sin(half)
    return q


def compose(outer: Floats, *inner: Floats) -> Floats:
    """The Hamilton product: the last turn is applied first."""
    for q in inner:
        a, b, c, d = outer.T
        w, x, y, z = q.T
        scalar = a * w - b * x - c * y - d * z
        vector = a * x + b * w + c * z - d * y, a * y - b * z + c * w + d * x, a * z + b * y - c * x + d * w
        outer = np.stack([scalar, *vector], axis=-1)
    return outer


def from_angles(angles_rad: Floats) -> Floats:
    """Pitch about x, roll about y and yaw about z, in the last axis. Roll is applied first and yaw last."""
    pitch, roll, yaw = angles_rad.T
    return compose(about(2, yaw), about(0, pitch), about(1, roll))


def inverse(q: Floats) -> Floats:
    return q * np.array([1, -1, -1, -1])


def turned(q: Floats, vectors: Floats) -> Floats:
    pure = np.concatenate([np.zeros((*vectors.shape[:-1], 1)), vectors], axis=-1)
    return compose(q, pure, inverse(q))[..., 1:]


def unit(q: Floats) -> Floats:
    return q / np.linalg.norm(q, axis=-1, keepdims=True)
