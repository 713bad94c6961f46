"""Filters with no delay, along the first axis, for signals of any length. Importing SciPy's would cost a second."""

import math

import numpy as np

from pdr_core.plugin import Floats, kernel


def low_pass(values: Floats, rate_hz: float, cutoff_hz: float, order: int = 2) -> Floats:
    """A Butterworth filter of even order, run forwards and backwards, so its gain at the cutoff is one half.

    The signal is mirrored at its ends. A cutoff at or above half the rate leaves it as it is.
    """
    if order < 2 or order % 2:
        raise ValueError(f"the filter's order must be even and positive, not {order}")
    if cutoff_hz >= rate_hz / 2 or len(values) < 2:
        return np.array(values, dtype=np.float64)
    columns = np.ascontiguousarray(values, dtype=np.float64).reshape(len(values), -1)
    margin = min(math.ceil(order * rate_hz / cutoff_hz), 4 * len(values))
    filtered, line = np.empty_like(columns), np.empty(len(columns) + 2 * margin)
    _both_ways(columns, math.tan(math.pi * cutoff_hz / rate_hz), order, margin, line, filtered)
    return filtered.reshape(values.shape)


def band_pass(values: Floats, rate_hz: float, low_hz: float, high_hz: float, order: int = 2) -> Floats:
    """The difference of two `low_pass` filters."""
    smooth = low_pass(values, rate_hz, high_hz, order)
    return smooth - low_pass(smooth, rate_hz, low_hz, order)


@kernel
def _both_ways(columns: Floats, warped: float, order: int, margin: int, line: Floats, filtered: Floats) -> None:
    """`line` is room for one column with its margins."""
    n = len(columns)
    for axis in range(columns.shape[1]):
        at = margin % (2 * n - 2)
        for i in range(len(line)):
            line[i] = columns[at if at < n else 2 * n - 2 - at, axis]
            at = at - 1 if at else 2 * n - 3
        for direction in range(2):
            first, step = direction * (len(line) - 1), 1 - 2 * direction
            for section in range(order // 2):
                _second_order(line, first, step, margin, warped, 2 * math.sin(math.pi * (section + 0.5) / order))
        for i in range(n):
            filtered[i, axis] = line[margin + i]


@kernel
def _second_order(line: Floats, first: int, step: int, margin: int, warped: float, damping: float) -> None:
    """One section, in place, starting as if it had long seen the mean of the margin."""
    square = warped * warped
    scale = 1 / (1 + damping * warped + square)
    b, a1, a2 = square * scale, 2 * (square - 1) * scale, (1 - damping * warped + square) * scale
    level = 0.0
    for i in range(margin):
        level += line[first + step * i]
    level /= margin
    near = far = 0.0
    for i in range(len(line)):
        x = line[first + step * i] - level
        y = b * x + near
        near, far = 2 * b * x + far - a1 * y, b * x - a2 * y
        line[first + step * i] = y + level


def moving_mean(values: Floats, rate_hz: float, window_s: float) -> Floats:
    """Over a centred window of an odd number of samples, which is cut short at the ends."""
    reach, index = round(window_s * rate_hz) // 2, np.arange(len(values))
    first, last = np.maximum(index - reach, 0), np.minimum(index + reach + 1, len(values))
    level = values[:1]
    sums = np.concatenate([np.zeros_like(level), np.cumsum(values - level, axis=0)])
    return ((sums.take(last, axis=0) - sums.take(first, axis=0)).T / (last - first)).T + level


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
