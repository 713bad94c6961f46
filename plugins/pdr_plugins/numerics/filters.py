"""Filters with no delay, along the first axis, for signals of any length. Importing SciPy's would cost a second."""

import functools
import math

import numpy as np

from pdr_core.plugin import Floats, kernel
from pdr_plugins.numerics.spans import Indices


def low_pass(values: Floats, rate_hz: float, cutoff_hz: float, order: int = 2) -> Floats:
    """A Butterworth filter of even order, run forwards and backwards, so its gain at the cutoff is one half.

    The signal is mirrored at its ends. A cutoff at or above half the rate leaves it as it is.
    """
    if order < 2 or order % 2:
        raise ValueError(f"the filter's order must be even and positive, not {order}")
    if cutoff_hz >= rate_hz / 2 or len(values) < 2:
        return np.array(values, dtype=np.float64)
    n, warped = len(values), math.tan(math.pi * cutoff_hz / rate_hz)
    margin = min(math.ceil(order * rate_hz / cutoff_hz), 4 * n)
    columns, (before, after) = values.reshape(n, -1), _mirrored_rows(n, margin)
    lines = np.empty((columns.shape[1], n + 2 * margin))
    np.concatenate([columns.take(before, axis=0), columns, columns.take(after, axis=0)], out=lines.T)
    for step in (1, -1):
        for section in range(order // 2):
            _second_order(lines, step, margin, warped, 2 * math.sin(math.pi * (section + 0.5) / order))
    return np.ascontiguousarray(lines[:, margin:-margin].T).reshape(values.shape)


def band_pass(values: Floats, rate_hz: float, low_hz: float, high_hz: float, order: int = 2) -> Floats:
    """The difference of two `low_pass` filters."""
    smooth = low_pass(values, rate_hz, high_hz, order)
    return smooth - low_pass(smooth, rate_hz, low_hz, order)


@functools.lru_cache(maxsize=32)
def _mirrored_rows(n: int, margin: int) -> tuple[Indices, Indices]:
    """Those that stand in the margins before and after n rows."""
    beyond = np.abs((np.arange(1, margin + 1) + n - 1) % (2 * n - 2) - (n - 1))
    return beyond[::-1], n - 1 - beyond


@kernel
def _second_order(lines: Floats, step: int, margin: int, warped: float, damping: float) -> None:
    """One section along each line, in place, starting as if it had long seen the mean of the margin."""
    square = warped * warped
    scale = 1 / (1 + damping * warped + square)
    b, a1, a2 = square * scale, 2 * (square - 1) * scale, (1 - damping * warped + square) * scale
    count, size = lines.shape
    first = 0 if step > 0 else size - 1
    for line in range(count):
        level = near = far = 0.0
        for i in range(margin):
            level += lines[line, first + step * i]
        level /= margin
        for i in range(size):
            x = lines[line, first + step * i] - level
            y = b * x + near
            near, far = 2 * b * x + far - a1 * y, b * x - a2 * y
            lines[line, first + step * i] = y + level


def moving_mean(values: Floats, rate_hz: float, window_s: float) -> Floats:
    """Over a centred window of an odd number of samples, which is cut short at the ends."""
    n, reach, level = len(values), min(round(window_s * rate_hz) // 2, len(values)), values[:1]
    # The running sum stands still for `reach` rows beyond either end.
    sums = np.zeros((n + 2 * reach + 1, *values.shape[1:]), np.result_type(values, np.float64))
    (values - level).cumsum(axis=0, out=sums[reach + 1 : n + reach + 1])
    sums[n + reach + 1 :] = sums[n + reach]
    return ((sums[2 * reach + 1 :] - sums[:n]).T / _window_sizes(n, reach)).T + level


def _window_sizes(n: int, reach: int) -> Floats:
    on_one_side = np.minimum(np.arange(n) + 0.5, reach + 0.5)
    return on_one_side + on_one_side[::-1]


def median(values: Floats) -> float:
    """Of one or more finite values. On a short walk, the overhead of `np.median` is many times the work."""
    ordered = np.sort(values)
    return float(ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2


def moving_median(values: Floats, reach: int) -> Floats:
    """The median of each value and its `reach` neighbours on either side; near an end, of as many next to the end."""
    if len(values) <= 2 * reach + 1:
        return np.full(len(values), median(values) if len(values) else 0.0)
    windows = values[np.arange(len(values) - 2 * reach)[:, None] + np.arange(2 * reach + 1)]
    return np.sort(windows, axis=1)[:, reach].take(np.arange(len(values)) - reach, mode="clip").astype(np.float64)


def moving_std(values: Floats, rate_hz: float, window_s: float) -> Floats:
    """The standard deviation over the window of `moving_mean`."""
    centred = values - values.mean(axis=0)
    variance = moving_mean(centred**2, rate_hz, window_s) - moving_mean(centred, rate_hz, window_s) ** 2
    return np.sqrt(np.maximum(variance, 0))


def resampled(values: Floats, rate_hz: float, new_rate_hz: float) -> Floats:
    """Rows of shape (n, k) at another rate, from the same first instant. Smooth them first if the rate falls."""
    at = np.arange(int((len(values) - 1) * new_rate_hz / rate_hz + 1e-6) + 1) * rate_hz / new_rate_hz
    return interpolated(values, at)


def interpolated(values: Floats, at: Floats) -> Floats:
    """Linearly between rows of shape (n, k), at these fractional row numbers. Beyond the last they stay the same."""
    rows = at.astype(np.intp)
    before, after = values.take(rows, axis=0, mode="clip"), values.take(rows + 1, axis=0, mode="clip")
    return before + (at - rows)[:, None] * (after - before)
