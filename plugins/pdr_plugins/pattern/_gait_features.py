"""Describe the motion around each moment of a recording by numbers that do not depend on how the device is turned.

Motion is split into vertical and horizontal. Scalars give spectra and moments. Horizontal motion that keeps time with
a scalar gives a horizontal vector, and the dot and cross products of such vectors say how the parts of a stride are
laid out, whichever way the walker goes. Of the device's axes only the screen's normal is used.

The constants are set, not fitted. The shipped networks were trained with them, so a change to any needs a new fit.
"""

import functools
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pyarrow as pa

from pdr_core.plugin import Floats, column, has_sensor, quaternions, rate_hz, vectors
from pdr_plugins.body.acceleration import GRAVITY_MPS2
from pdr_plugins.numerics.angles import ComplexXY, horizontal
from pdr_plugins.numerics.filters import interpolated, low_pass
from pdr_plugins.numerics.quaternion import rotate

RATE_HZ = 25.0
HOP_S = 0.64
_SIZE = 64
"""Samples in a window: two strides or more."""
_CUTOFF_HZ = 8.0
"""What a recording at 20 Hz still holds."""
WINDOW_S = _SIZE / RATE_HZ
_TAPER = np.hanning(_SIZE + 2)[1:-1] ** 0.5
_WEIGHTS = _TAPER**2 / (_TAPER**2).sum()
_COMPLEX_WEIGHTS = _WEIGHTS.astype(complex)
_PHASES = np.outer(np.arange(_SIZE), np.arange(_SIZE + 1)) * np.pi / _SIZE
_SPECTRUM = np.hstack([np.cos(_PHASES), np.sin(_PHASES)]) * _TAPER[:, None] / _SIZE
"""From a window to the real and then the imaginary parts of its tapered spectrum. At this size it beats the FFT."""
_OVERLAP = np.correlate(_TAPER, _TAPER, "full")[_SIZE - 1 :]
_BAND_BINS = np.array([1, 3, 4, 5, 6, 8, 11, 15, 21])
"""The edges of the spectrum's bands, in cycles a window: 0.4 to 8 Hz."""
_STRIDE_LAGS = slice(14, 42)
"""In samples: strides of 0.56 to 1.64 s."""
_THIRDS = slice(0, 21), slice(20, 44), slice(43, None)
_HALVES = np.eye(2).repeat(_SIZE // 2, axis=1) / (_SIZE // 2)
"""Takes the mean of each half of a window."""
_OVERLAP_POWER = 0.7
"""The autocorrelation is corrected for the taper only in part, lest long lags be noisy."""
_LAG_SHARPNESS = 20
"""Of the softmax that picks the stride's lag, per unit of correlation."""
_NOISE_FLOOR, _NOISE_POWER = 0.03, 1e-3
"""A sensor's noise, in m/s² or rad/s, and its square. They keep logarithms and ratios finite at rest."""
_FAINT_ARROW = 0.05
"""A correlation below this has no clear direction."""
_BATCH = 512
"""Windows at once, which bounds the memory that a long recording takes."""
_Signal = TypeVar("_Signal", Floats, ComplexXY)


@dataclass(frozen=True)
class Windows:
    """A row for each window. The features `acc_only` are always there; `with_gyr` is None with no gyroscope.

    In each the first array is the same for a mirrored walk, and the second changes its sign.
    `bounce_mps2` is the standard deviation of the norm in the middle third, `regularity` the correlation of one stride
    with the next, and `tilted_rad` the change of tilt from the first half to the second.
    """

    t_s: Floats
    acc_only: tuple[Floats, Floats]
    with_gyr: tuple[Floats, Floats] | None
    bounce_mps2: Floats
    regularity: Floats
    tilted_rad: Floats


def describe(signals: pa.Table, attitude: pa.Table | None, hop_s: float = HOP_S) -> Windows:
    """Windows centred every `hop_s`. Those at the ends are moved inside the recording."""
    t_s, rate = column(signals, "t_s"), rate_hz(signals)
    clock_s = t_s[0] + np.arange(int((t_s[-1] - t_s[0]) * RATE_HZ) + 1) / RATE_HZ
    rows_at = np.interp(clock_s, t_s, np.arange(len(t_s)))

    def resampled(values: Floats) -> Floats:
        return interpolated(values, rows_at)

    acc = resampled(low_pass(vectors(signals, "acc"), rate, _CUTOFF_HZ))
    centres = np.arange(0, len(clock_s), round(hop_s * RATE_HZ))
    first = np.clip(centres - _SIZE // 2, 0, max(len(clock_s) - _SIZE, 0))
    batches = [
        np.minimum(first[at : at + _BATCH, None] + np.arange(_SIZE), len(clock_s) - 1)
        for at in range(0, len(first), _BATCH)
    ]
    even, odd, bounce, regularity, tilted = map(
        np.concatenate, zip(*(_acc_features(acc.take(rows, 0)) for rows in batches), strict=True)
    )
    with_gyr = None
    if attitude is not None and has_sensor(signals, "gyr"):
        q = quaternions(attitude)
        q[1:] *= np.cumprod(np.where(np.einsum("ij,ij->i", q[1:], q[:-1]) < 0, -1.0, 1.0))[:, None]
        q = _unit(resampled(q))
        gyr = resampled(low_pass(vectors(signals, "gyr"), rate, _CUTOFF_HZ))
        world = rotate(q, acc), rotate(q, gyr), rotate(q, np.array([0.0, 0.0, 1.0]))
        parts = [_gyr_features(*(values.take(rows, 0) for values in world)) for rows in batches]
        with_gyr = np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])
    return Windows(clock_s[centres], (even, odd), with_gyr, bounce, regularity, tilted)


def _acc_features(acc: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """From windows of acceleration in device axes, whose mean stands in for the vertical."""
    mean = _WEIGHTS @ acc
    up = _unit(mean)
    across = _unit(np.cross(up, np.eye(3)[np.abs(up).argmin(axis=1)]))
    plane = across + 1j * np.cross(up, across)
    moved = acc - mean[:, None]
    rise, sway = (
        (moved @ up[:, :, None])[..., 0],
        (moved @ plane.view(np.float64).reshape(-1, 3, 2)).view(complex)[..., 0],
    )
    norm = np.sqrt(np.einsum("nij,nij->ni", acc, acc))
    bounce, screen, facing = _centred(norm), plane[:, 2], up[:, 2]
    halves = _unit(_HALVES @ acc)
    tilted = np.linalg.norm(halves[:, 0] - halves[:, 1], axis=1)
    powers = [_power(x) for x in (rise, sway, bounce, moved[..., 2])]
    rhythm = _rhythm(powers[:3])
    early, middle, late = (bounce[:, third].std(axis=1) for third in _THIRDS)
    dots, crosses = _products([*_in_time(sway, _beats(rise), effort=True), screen, 2 * screen * facing])
    even = [
        *(facing, np.abs(facing), _mean(norm) / GRAVITY_MPS2, np.linalg.norm(mean, axis=1) / GRAVITY_MPS2),
        *(np.log(x + _NOISE_FLOOR) for x in (early, middle, late, tilted)),
        _mean(np.exp(-((norm - GRAVITY_MPS2) ** 2))),
        *map(_log_band_powers, powers),
        rhythm,
        *map(_moments, (rise, bounce)),
        *_linearity(sway),
        dots,
    ]
    return np.column_stack(even), crosses, middle, rhythm[:, 1], tilted


def _gyr_features(acc: Floats, gyr: Floats, normal: Floats) -> tuple[Floats, Floats]:
    """From windows of acceleration, rate of turn and the screen's normal, in the world's axes."""
    rise, sway, twist = _centred(acc[..., 2]), _centred(horizontal(acc)), _centred(gyr[..., 2])
    # The way that a point below the device swings, which a mirror treats as it does an acceleration.
    swing = _centred(1j * horizontal(gyr))
    lean = _centred(np.cumsum(swing, axis=1)) / RATE_HZ
    screen, beats = _mean(horizontal(normal)), _beats(rise)
    dots, crosses = _products(
        [
            *_in_time(sway, beats),
            *_in_time(swing, beats, effort=True),
            *_in_time(lean, beats, effort=True),
            1j * _correlation(swing, twist),
            screen,
            2 * screen * _mean(normal[..., 2]),
        ]
    )
    pairs = [_correlation(a, sway.conj()) for a in (swing, lean)]
    even = [
        *(_log_band_powers(_power(x)) for x in (rise, sway, swing, twist)),
        np.log(_rms(lean)),
        _moments(rise),
        _moments(_centred(np.abs(swing))),
        *_linearity(sway),
        *_linearity(swing),
        *(pair.real for pair in pairs),
        dots,
    ]
    return np.column_stack(even), np.column_stack([crosses, *(pair.imag for pair in pairs)])


def _unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-9)


def _mean(x: _Signal) -> _Signal:
    return x.dot(_COMPLEX_WEIGHTS if x.dtype.kind == "c" else _WEIGHTS)


def _centred(x: _Signal) -> _Signal:
    return x - _mean(x)[:, None]


def _squares(x: Floats | ComplexXY) -> Floats:
    return x.real * x.real + x.imag * x.imag if x.dtype.kind == "c" else x.real * x.real


def _rms(x: Floats | ComplexXY) -> Floats:
    """The root mean square, but never less than a sensor's noise."""
    return np.sqrt(_mean(_squares(x)) + _NOISE_POWER)


def _correlation(a: ComplexXY, b: Floats | ComplexXY) -> ComplexXY:
    return _mean(a * b) / (_rms(a) * _rms(b))


def _derivative(x: _Signal) -> _Signal:
    """As `np.gradient` along each window."""
    slopes = np.empty_like(x)
    slopes[:, 1:-1] = (x[:, 2:] - x[:, :-2]) * 0.5
    slopes[:, 0], slopes[:, -1] = x[:, 1] - x[:, 0], x[:, -1] - x[:, -2]
    return slopes


def _power(x: Floats | ComplexXY) -> Floats:
    """Padded to twice the length, so that its transform is the autocorrelation."""
    parts = (x.real, x.imag) if np.iscomplexobj(x) else (x.real,)
    squares = functools.reduce(np.add, [np.square(np.ascontiguousarray(part) @ _SPECTRUM) for part in parts])
    return squares[:, : _SIZE + 1] + squares[:, _SIZE + 1 :]


def _log_band_powers(power: Floats) -> Floats:
    return np.log(np.add.reduceat(power, 2 * _BAND_BINS - 1, axis=1)[:, :-1] + _NOISE_POWER)


def _rhythm(powers: list[Floats]) -> Floats:
    """The stride's length in time; how alike strides are; and for each signal how alike strides and steps are."""
    lagged = np.fft.irfft(np.array(powers))[..., :_SIZE]
    alike = lagged / (lagged[..., :1] + 1e-5) * (_OVERLAP[0] / _OVERLAP) ** _OVERLAP_POWER
    overall = alike.mean(axis=0)[:, _STRIDE_LAGS]
    # A soft choice of the lag, so that a tie between two does not make the features jump.
    choice = np.exp(_LAG_SHARPNESS * (overall - overall.max(axis=1, keepdims=True)))
    choice /= choice.sum(axis=1, keepdims=True)
    lags = np.arange(_SIZE)[_STRIDE_LAGS]
    steps = (alike[..., lags // 2] + alike[..., (lags + 1) // 2]) / 2
    at_stride, at_step = ((x * choice).sum(axis=2) for x in (alike[..., lags], steps))
    return np.column_stack([choice @ np.log(lags), overall.max(axis=1), *at_stride, *at_step])


def _moments(x: Floats) -> Floats:
    """Skewness, kurtosis and extremes, and the skewness of the derivative."""
    x, rate = _standardised(x), _standardised(_derivative(x))
    square = x * x
    skews = _mean(square * x), _mean(rate * rate * rate), _mean(rate * rate * x)
    return np.column_stack([*skews, np.log1p(_mean(square * square)), x.min(axis=1), x.max(axis=1)])


def _linearity(x: ComplexXY) -> list[Floats]:
    """How nearly the motion keeps to one line, and how nearly its quick part does."""
    return [np.abs(_mean(y * y)) / _rms(y) ** 2 for y in (x, _derivative(x))]


def _standardised(x: Floats) -> Floats:
    return x / _rms(x)[:, None]


def _beats(rise: Floats) -> list[Floats]:
    """When the body is pushed up, when that push grows, and when it is hardest."""
    return [_standardised(beat) for beat in (rise, _derivative(rise), _centred(rise * rise))]


def _in_time(x: ComplexXY, beats: list[Floats], effort: bool = False) -> list[ComplexXY]:
    """Where the motion points at each of these beats, and then at its own greatest effort."""
    if effort:
        beats = [*beats, _standardised(_centred(_squares(x)))]
    weighted = (np.stack(beats, axis=1) * _WEIGHTS) @ x.view(np.float64).reshape(*x.shape, 2)
    return list(weighted.view(complex)[..., 0].T / _rms(x))


def _products(arrows: list[ComplexXY]) -> tuple[Floats, Floats]:
    """Dot and cross products of each pair, with the scale of a length."""
    stacked = np.column_stack(arrows)
    stacked /= (np.abs(stacked) + _FAINT_ARROW) ** 0.5
    first, second = np.nonzero(np.tri(len(arrows), dtype=bool).T)
    products = stacked[:, first] * stacked[:, second].conj()
    return products.real, products.imag[:, first != second]
