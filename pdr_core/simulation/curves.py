"""Smooth curves on the simulator's own even clock, and the spline that makes them continuous."""

import math

import numpy as np

from pdr_core.model.samples import Floats

GRID_HZ = 100.0

# Row p holds the coefficients of u^p in the six weights of a uniform quintic B-spline.
_QUINTIC = (
    np.array(
        [
            [1, 26, 66, 26, 1, 0],
            [-5, -50, 0, 50, 5, 0],
            [10, 20, -60, 20, 10, 0],
            [-10, 20, 0, -20, 10, 0],
            [5, -20, 30, -20, 5, 0],
            [-1, 5, -10, 10, -5, 1],
        ]
    )
    / 120
)


def spline(points: Floats, t_s: Floats, derivative: int = 0) -> Floats:
    """The quintic B-spline with these control points, one for each tick from time 0, or its exact derivative."""
    ticks = t_s * GRID_HZ
    first = np.floor(ticks).astype(int)
    factors = np.array([math.perm(power, derivative) for power in range(derivative, 6)])
    powers = np.vander(ticks - first, 6 - derivative, increasing=True)
    weights = powers @ (_QUINTIC[derivative:] * factors[:, None] * GRID_HZ**derivative)
    near = points.take(first[:, None] + np.arange(-2, 4), axis=0, mode="clip")
    return np.einsum("nk,nkc->nc", weights, near)


def ease(share: Floats) -> Floats:
    """The minimum-jerk move from 0 to 1, which is how people move a limb."""
    u = np.clip(share, 0, 1)
    return u * u * u * (10 + u * (6 * u - 15))


def blur(values: Floats, seconds: float) -> Floats:
    """A moving average over a bell of this whole width. What is constant for longer stays constant."""
    half = round(seconds * GRID_HZ / 2)
    bell = np.hanning(2 * half + 1)
    padded = np.concatenate([np.full(half, values[0]), values, np.full(half, values[-1])])
    return np.convolve(padded, bell / bell.sum(), "valid")


def wander(rng: np.random.Generator, t_s: Floats, below_hz: float, columns: int = 3) -> Floats:
    """Smooth noise of about unit variance, with little power above this frequency."""
    knots = t_s * 2 * below_hz
    first = knots.astype(int)
    u = (knots - first)[:, None]
    values = 1.44 * rng.standard_normal((first[-1] + 4, columns))
    a, b, c, d = (values[shift : len(values) - 3 + shift] for shift in range(4))
    cubic = np.stack([a + 4 * b + c, 3 * (c - a), 3 * (a - 2 * b + c), d - a + 3 * (b - c)]).take(first, axis=1) / 6
    return cubic[0] + u * (cubic[1] + u * (cubic[2] + u * cubic[3]))


def shake(rng: np.random.Generator, count: int, corner_hz: float, slope: float, derivative: int) -> Floats:
    """Control points of three axes of broadband motion, whose given derivative has unit variance.

    That derivative's power is flat from about 0.7 Hz up to the corner, and then falls as frequency to the `slope`.
    """
    size = 512 * math.ceil(count / 512)
    hz = np.fft.rfftfreq(size, 1 / GRID_HZ)[1:]
    amplitude = 1 / np.sqrt((1 + (0.7 / hz) ** 6) * (1 + (hz / corner_hz) ** slope))
    amplitude *= size / 2 / np.linalg.norm(amplitude)
    # Undo most of the spline's own smoothing.
    amplitude /= (2 * np.pi * hz) ** derivative * np.sinc(hz / GRID_HZ) ** 5
    spectrum = rng.standard_normal((3, size + 2)).view(complex) * np.append(0, amplitude)
    return np.fft.irfft(spectrum, size)[:, :count].T
