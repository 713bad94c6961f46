"""The peaks of a signal, as `scipy.signal.find_peaks` defines them."""

import numpy as np

from pdr_core.plugin import Floats, kernel
from pdr_plugins.numerics.spans import Indices, Mask


def find_peaks(values: Floats, prominence: float = 0.0, distance: float = 1.0, reach: int | None = None) -> Indices:
    """Peaks at least `distance` samples from any higher one that is kept, and of at least this prominence."""
    changes = np.flatnonzero(np.diff(values))
    rising = values[changes + 1] > values[changes]
    tops = np.flatnonzero(rising[:-1] & ~rising[1:])
    peaks = (changes[tops] + 1 + changes[tops + 1]) // 2
    kept = np.ones(len(peaks), bool)
    _thin(peaks, np.argsort(values[peaks], kind="stable"), float(distance), kept)
    peaks = peaks[kept]
    return peaks[prominences(values, peaks, reach) >= prominence]


def prominences(values: Floats, peaks: Indices, reach: int | None = None) -> Floats:
    """How far each peak stands above the higher of its two valleys, looking at most `reach` samples each way."""
    left, right, heights = np.empty(len(peaks)), np.empty(len(peaks)), np.ascontiguousarray(values)
    for step, valleys in (-1, left), (1, right):
        _find_valleys(heights, peaks, len(values) if reach is None else reach, step, valleys)
    return values[peaks] - np.maximum(left, right)


def refine(values: Floats, peaks: Indices) -> Floats:
    """Where the peaks are between samples, by a parabola through each and its neighbours."""
    before, at, after = values[peaks - 1], values[peaks], values[peaks + 1]
    return peaks + (after - before) / np.maximum(2 * (2 * at - before - after), 1e-12)


@kernel
def _thin(peaks: Indices, lowest_first: Indices, distance: float, kept: Mask) -> None:
    for rank in range(len(peaks) - 1, -1, -1):
        i = lowest_first[rank]
        if kept[i]:
            for step in range(-1, 2, 2):
                j = i + step
                while 0 <= j < len(peaks) and step * (peaks[j] - peaks[i]) < distance:
                    kept[j] = False
                    j += step


@kernel
def _find_valleys(values: Floats, peaks: Indices, reach: int, step: int, valleys: Floats) -> None:
    """The lowest value on one side of each peak, before any higher one."""
    for k in range(len(peaks)):
        i = peak = peaks[k]
        valleys[k] = values[peak]
        while 0 <= i < len(values) and step * (i - peak) <= reach and values[i] <= values[peak]:
            if values[i] < valleys[k]:
                valleys[k] = values[i]
            i += step
