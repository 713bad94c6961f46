"""How badly the gyroscope fits gravity and the magnetic field, under each way to swap and negate its axes.

A misfit is the logarithm of a mean squared residual, averaged over the blocks of an excerpt and multiplied by the root
of their number. So only differences count, and they grow with the evidence.
"""

import functools
import itertools

import numpy as np
from numpy.typing import NDArray

from pdr_core.model.samples import Floats
from pdr_core.signals.excerpt import POOLED, RATE_HZ

MAPPINGS: Floats = np.array(
    [
        np.diag(signs) @ np.eye(3)[list(order)]
        for order in itertools.permutations(range(3))
        for signs in itertools.product((1, -1), repeat=3)
    ]
    + [np.zeros((3, 3))]
)
"""The 48 signed permutations of three axes, and then a gyroscope that reads nothing."""
AS_READ, NO_TURN = 0, 48

_INTERVAL_S = POOLED / RATE_HZ
_PATH_DEGREE = 3
"""Place, speed, gravity and the gyroscope's bias make a cubic of the path."""
_FIELD_SPAN = 3
"""Intervals over which the field's change is taken: enough for a step's sway to outgrow the sensor's noise."""
_LEAST_PATH_M2, _LEAST_FIELD_UT2 = 1e-5, 1e-2
# These two were chosen on faults put into the public walks.
_FIELD_WEIGHT = 4.0
_HARD_IRON_COST = 0.3

_LEVI_CIVITA = np.cross(np.eye(3)[:, None], np.eye(3))
_FIELD_RESIDUAL = np.concatenate(
    [
        np.broadcast_to(np.eye(3), MAPPINGS.shape),
        np.einsum("kab,cai->ckib", _LEVI_CIVITA, MAPPINGS).reshape(-1, 3, 9),
    ],
    axis=2,
)
"""For each mapping, from the field's change and the nine integrals of rate times field, to the residual."""

_SENSES = np.array([1.0, -1.0, 0.0])
"""Each mapping is a rotation times one of these."""
_SENSE = np.array([_SENSES.tolist().index(round(np.linalg.det(mapping))) for mapping in MAPPINGS])
_UNDONE = np.array([*(_SENSES[_SENSE, None, None] * MAPPINGS)[:NO_TURN], np.eye(3)]).transpose(0, 2, 1).reshape(-1, 9)
"""The entries of the inverse of each mapping's rotation."""

_Complex = NDArray[np.complex128]


def gravity_misfit(acc: Floats, gyr: Floats) -> Floats:
    """For each mapping, how far the device would stray from a steady walk. Inputs have shape (blocks, samples, 3).

    The rates turn the acceleration into a fixed frame, where it is integrated twice. Wrong rates spill gravity.

    To rotate the rates by H strays as far as to rotate the acceleration by Hᵀ, and the path is linear in that. So the
    rates are integrated only once for each sense, and each mapping's squares are a quadratic form of its entries.
    """
    force, rates = (np.ascontiguousarray(_pooled(values).transpose(0, 2, 1)) for values in (acc, gyr))
    blocks, _, samples = force.shape
    # The axes are senses, blocks, device axes, the force's axes, fixed axes, and samples.
    fixed = _attitudes(_SENSES[:, None, None, None] * rates)[:, :, :, None] * force[:, None, :, None]
    terms = (fixed.reshape(-1, samples) @ _strays(samples)).reshape(len(_SENSES), blocks, 9, -1)
    moments = terms @ terms.transpose(0, 1, 3, 2) * (_INTERVAL_S**4 / samples)
    squares_m2 = np.einsum("ki,kbij,kj->kb", _UNDONE, moments[_SENSE], _UNDONE)
    return _over_blocks(np.log(np.maximum(squares_m2, 0) + _LEAST_PATH_M2))


@functools.lru_cache(maxsize=8)
def _strays(samples: int) -> Floats:
    """A matrix from accelerations to how far their path strays from any that a steady walk can take."""
    trend = np.linalg.qr(np.vander(np.linspace(-1, 1, samples), _PATH_DEGREE + 1))[0]
    paths = np.eye(samples).cumsum(axis=1).cumsum(axis=1)
    return paths - paths @ trend @ trend.T


def field_misfit(mag: Floats, gyr: Floats, read: NDArray[np.bool_]) -> Floats:
    """For each mapping H, what is left of dm/dt = -(H w) x (m - b). `read` marks the magnetometer's readings.

    The hard iron b is zero, or is fitted to each block at a price: with it, -H explains a straight walk as well as H.
    """
    products = np.concatenate([(gyr[..., None] * mag[..., None, :]).reshape(*mag.shape[:2], 9), gyr], axis=2)
    terms = _pooled(np.concatenate([mag, (np.cumsum(products, axis=1) - products / 2) / RATE_HZ], axis=2))
    whole = _pooled(read[..., None].astype(np.float64)) == 1
    known = whole[:, _FIELD_SPAN:] & whole[:, :-_FIELD_SPAN]
    used = known.mean(axis=(1, 2)) > 0.5
    if not used.any():
        return np.zeros(len(MAPPINGS))
    changes, known = (terms[:, _FIELD_SPAN:] - terms[:, :-_FIELD_SPAN])[used], known[used]
    changes = (changes - changes.mean(axis=1, keepdims=True, where=known)) * known
    moments = changes.transpose(0, 2, 1) @ changes / known.sum(axis=1, keepdims=True)
    with_residual = _FIELD_RESIDUAL[:, None] @ moments[:, :12]
    squares_ut2 = (with_residual[..., :12] * _FIELD_RESIDUAL[:, None]).sum(axis=(2, 3))
    calibrated, raw = (
        np.log(np.maximum(left_ut2, 0) + _LEAST_FIELD_UT2)
        for left_ut2 in (squares_ut2, squares_ut2 - _explained_by_iron(with_residual[..., 12:], moments[:, 12:, 12:]))
    )
    return _FIELD_WEIGHT * np.minimum(_over_blocks(calibrated), _over_blocks(raw + _HARD_IRON_COST))


def _explained_by_iron(residual_by_turn: Floats, turn_by_turn: Floats) -> Floats:
    """The least-squares gain of the term (H w) x b, from the moments of the residual and the turn."""
    mapped = residual_by_turn @ MAPPINGS.transpose(0, 2, 1)[:, None]
    gradient = mapped.reshape(*mapped.shape[:2], 9) @ _LEVI_CIVITA.reshape(9, 3) @ MAPPINGS
    # The ridge is for a device that turns about one axis only.
    normal = (1.0001 * np.trace(turn_by_turn, axis1=1, axis2=2)[:, None, None] + 1e-9) * np.eye(3) - turn_by_turn
    return np.einsum("cwi,wij,cwj->cw", gradient, np.linalg.inv(normal), gradient)


def _attitudes(rates: Floats) -> Floats:
    """From rates of shape (..., 3, samples), each device axis in the fixed frame, with shape (..., 3, 3, samples)."""
    x, y, z = np.moveaxis(rates + np.roll(rates, 1, axis=-1), -2, 0) * (_INTERVAL_S / 4)
    half_angles = np.sqrt(x * x + y * y + z * z)
    scale = np.sinc(half_angles / np.pi)
    a, b = np.cos(half_angles) + 1j * (scale * x), scale * (y + 1j * z)
    # After each pass a sample holds the product of twice as many turns up to it.
    for back in 2 ** np.arange((a.shape[-1] - 1).bit_length()):
        a[..., back:], b[..., back:] = _product(a[..., :-back], b[..., :-back], a[..., back:], b[..., back:])
    w, x, y, z = a.real, a.imag, b.real, b.imag
    entries = [
        *(0.5 - y * y - z * z, x * y + w * z, x * z - w * y),
        *(x * y - w * z, 0.5 - x * x - z * z, y * z + w * x),
        *(x * z + w * y, y * z - w * x, 0.5 - x * x - y * y),
    ]
    return 2 * np.stack(entries, axis=-2).reshape(*a.shape[:-1], 3, 3, -1)


def _product(a: _Complex, b: _Complex, c: _Complex, d: _Complex) -> tuple[_Complex, _Complex]:
    """Of the quaternions a + bj and c + dj."""
    return a * c - b * d.conj(), a * d + b * c.conj()


def _pooled(values: Floats) -> Floats:
    return functools.reduce(np.add, [values[:, k::POOLED] for k in range(POOLED)]) / POOLED


def _over_blocks(logarithms: Floats) -> Floats:
    return logarithms.sum(axis=1) / np.sqrt(logarithms.shape[1])
