"""Time steps, holes and slow averages of a stream whose times rise."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdr_core.model.samples import Floats, Stream

MIN_RATE_HZ = 8.0
"""Of the accelerometer: the least at which steps can be found."""
BRIDGED_S = 0.5
"""The longest hole that is interpolated: about one step."""


def norms(values: Floats) -> Floats:
    return np.sqrt(np.square(values) @ np.ones(values.shape[1]))


def any_axis(holds: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """`holds.any(axis=1)`, which NumPy does ten times more slowly for so few columns."""
    return functools.reduce(np.logical_or, holds.T)


def quantile(values: Floats, share: float | list[float]) -> Any:
    """`np.quantile` of finite values, whose overhead is many times the work on a short recording."""
    at = np.multiply(share, len(values) - 1)
    ordered, below = np.sort(values), at.astype(np.intp)
    return ordered[below] + (at - below) * (ordered.take(below + 1, mode="clip") - ordered[below])


def mean_interval_s(t_s: Floats) -> float:
    """The mean time between samples, holes aside. Unlike the median, it is right for a sensor that comes in bursts."""
    steps = np.diff(t_s)
    if steps.max(initial=0) > BRIDGED_S:
        steps = steps[steps <= max(BRIDGED_S, 3 * np.median(steps))]
    return float(steps.mean())


def holes(stream: Stream, end_s: float, longer_than_s: float) -> Floats:
    """Start and end of each stretch of 0 to `end_s` with no sample, with shape (n, 2). A slow sensor's pace is none."""
    edges = np.concatenate([[0], np.minimum(np.maximum(stream.t_s, 0), end_s), [end_s]])
    steps = edges[1:] - edges[:-1]
    (found,) = (steps > longer_than_s).nonzero()
    if not len(found):
        return np.empty((0, 2))
    found = found[steps[found] > 3 / stream.rate_hz]
    return np.column_stack([edges[found], edges[found + 1]])


def window_means(stream: Stream, seconds: float) -> Stream:
    """The mean of each window that holds samples, stamped with the window's number."""
    windows = np.floor(stream.t_s / seconds)
    edges = np.flatnonzero(np.concatenate([[True], windows[1:] != windows[:-1], [len(windows) > 0]]))
    starts, counts = edges[:-1], np.diff(edges)
    return Stream(windows[starts], np.add.reduceat(stream.values, starts) / counts[:, None])
