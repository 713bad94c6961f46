"""Unit quaternions, scalar first, that turn device axes into the world's.

The functions on arrays broadcast over leading axes. Those on tuples are for compiled loops.
"""

import math

import numpy as np

from pdr_core.plugin import Floats, kernel
from pdr_plugins.numerics.spans import Spans

Quaternion = tuple[float, float, float, float]
Vector = tuple[float, float, float]

_PAIRS = np.array([[0, 0, 0, 1, 1, 1, 2, 2, 3], [1, 2, 3, 1, 2, 3, 2, 3, 3]])
_MATRIX_TERMS = 2.0 * np.array(
    [
        [0, 0, 0, 0, 0, -1, 0, 1, 0],  # wx
        [0, 0, 1, 0, 0, 0, -1, 0, 0],  # wy
        [0, -1, 0, 1, 0, 0, 0, 0, 0],  # wz
        [0, 0, 0, 0, -1, 0, 0, 0, -1],  # xx
        [0, 1, 0, 1, 0, 0, 0, 0, 0],  # xy
        [0, 0, 1, 0, 0, 0, 1, 0, 0],  # xz
        [-1, 0, 0, 0, 0, 0, 0, 0, -1],  # yy
        [0, 0, 0, 0, 0, 1, 0, 1, 0],  # yz
        [-1, 0, 0, 0, -1, 0, 0, 0, 0],  # zz
    ]
)
"""What the product of each of `_PAIRS` adds to the identity, in the nine entries of a rotation matrix."""
_ROWS_AT_ONCE = 1 << 16


@kernel
def product(p: Quaternion, q: Quaternion) -> Quaternion:
    """The rotation q, followed by p."""
    return (
        p[0] * q[0] - p[1] * q[1] - p[2] * q[2] - p[3] * q[3],
        p[0] * q[1] + p[1] * q[0] + p[2] * q[3] - p[3] * q[2],
        p[0] * q[2] - p[1] * q[3] + p[2] * q[0] + p[3] * q[1],
        p[0] * q[3] + p[1] * q[2] - p[2] * q[1] + p[3] * q[0],
    )


@kernel
def rotated(q: Quaternion, v: Vector) -> Vector:
    """The vector v, turned by q."""
    x = 2 * (q[2] * v[2] - q[3] * v[1])
    y = 2 * (q[3] * v[0] - q[1] * v[2])
    z = 2 * (q[1] * v[1] - q[2] * v[0])
    return (
        v[0] + q[0] * x + q[2] * z - q[3] * y,
        v[1] + q[0] * y + q[3] * x - q[1] * z,
        v[2] + q[0] * z + q[1] * y - q[2] * x,
    )


@kernel
def unit(q: Quaternion) -> Quaternion:
    """Scaled to length 1."""
    norm = math.sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3])
    return q[0] / norm, q[1] / norm, q[2] / norm, q[3] / norm


@kernel
def from_rotation_vector(v: Vector) -> Quaternion:
    """A turn about the vector, by its length in radians."""
    angle = math.sqrt(v[0] * v[0] + v[1] * v[1] + v[2] * v[2])
    scale = math.sin(angle / 2) / angle if angle > 1e-12 else 0.5
    return math.cos(angle / 2), scale * v[0], scale * v[1], scale * v[2]


@kernel
def levelling(up: Vector) -> Quaternion:
    """The shortest rotation that makes a vector point straight up. None, for a vector of length 0."""
    across = math.hypot(up[0], up[1])
    if across == 0:
        return (1.0, 0.0, 0.0, 0.0) if up[2] >= 0 else (0.0, 0.0, 1.0, 0.0)
    scale = math.atan2(across, up[2]) / across
    return from_rotation_vector((scale * up[1], -scale * up[0], 0.0))


def multiply(p: Floats, q: Floats) -> Floats:
    """The rotations q, followed by p."""
    # As a + b·j and c + d·j, with a, b, c and d complex.
    left, right = (np.ascontiguousarray(each, np.float64).view(complex) for each in (p, q))
    a, b, c, d = left[..., :1], left[..., 1:], right[..., :1], right[..., 1:]
    return np.concatenate([a * c - b * d.conj(), a * d + b * c.conj()], axis=-1).view(np.float64)


def rotate(q: Floats, v: Floats) -> Floats:
    """The vectors v, turned by q: from device axes into the world's."""
    if q.shape[:-1] != v.shape[:-1]:
        shape = np.broadcast_shapes(q.shape[:-1], v.shape[:-1])
        q, v = (x if x.shape[:-1] == shape else np.full((*shape, x.shape[-1]), x) for x in (q, v))
    turned = np.empty(v.shape)
    _rotate_rows(_rows(q), _rows(v), turned.reshape(-1, 3))
    return turned


def _rows(x: Floats) -> Floats:
    """Always laid out alike, so that the loop is compiled once."""
    table = np.ascontiguousarray(x, np.float64).reshape(-1, x.shape[-1])
    table.setflags(write=False)
    return table


@kernel
def _rotate_rows(q: Floats, v: Floats, out: Floats) -> None:
    for i in range(len(q)):
        out[i, 0], out[i, 1], out[i, 2] = rotated((q[i, 0], q[i, 1], q[i, 2], q[i, 3]), (v[i, 0], v[i, 1], v[i, 2]))


def conjugate(q: Floats) -> Floats:
    """The inverse rotations."""
    return q * np.array([1.0, -1.0, -1.0, -1.0])


def about_vertical(angle_rad: Floats | float) -> Floats:
    """A turn that is anticlockwise seen from above, and so lowers a heading."""
    half = np.asarray(angle_rad) / 2
    q = np.zeros((*half.shape, 4))
    q[..., 0], q[..., 3] = np.cos(half), np.sin(half)
    return q


def matrices(q: Floats) -> Floats:
    """With shape (..., 3, 3). The columns are the device's axes in the world; the last row is up in device axes."""
    return _matrices_of(_pair_products(q.reshape(-1, 4))).reshape(*q.shape[:-1], 3, 3)


def mean_axes(q: Floats, spans: Spans) -> Floats:
    """`spans.mean(matrices(q))`, without the memory for a matrix at each sample."""
    if len(spans) and spans.stop.max() > len(q):
        raise IndexError("a span reaches past the last row")
    if len(q) <= _ROWS_AT_ONCE:
        return _matrices_of(spans.mean(_pair_products(q)))
    return _matrices_of(np.column_stack([spans.mean(q[:, i] * q[:, j]) for i, j in _PAIRS.T]))


def _pair_products(q: Floats) -> Floats:
    """Of `_PAIRS`, with a row for each quaternion."""
    parts = np.ascontiguousarray(q.T)
    return (parts[_PAIRS[0]] * parts[_PAIRS[1]]).T


def _matrices_of(pair_products: Floats) -> Floats:
    return (pair_products @ _MATRIX_TERMS + np.eye(3).ravel()).reshape(-1, 3, 3)


def mean_rotation(q: Floats) -> Floats:
    """The rotation nearest to all of these, whatever their signs."""
    return np.linalg.eigh(q.T @ q)[1][:, -1]
