"""The Allan deviation of a device that lies still, and the noise terms read off it, as in IEEE Std 952, Annex C."""

from dataclasses import dataclass

import numpy as np

from pdr_core.errors import InputError, warn
from pdr_core.model.samples import Floats, Samples, Stream
from pdr_core.signals.windows import mean_interval_s

UNITS = {"acc": "m/s²", "gyr": "rad/s", "mag": "µT"}

_WINDOW_S, _SHORTEST_S = 0.5, 5.0
_MOVING = {"acc": 0.12, "gyr": 0.015}
"""The root mean square departure from the usual reading that no phone's noise reaches, and a hand's tremor does."""
_LEAST_CLUSTERS = 9
_FLICKER = 0.664
"""The deviation's floor for each unit of bias instability: the root of 2 ln 2 / π."""


@dataclass(frozen=True)
class AxisNoise:
    """`white_noise` is in `unit` × √s and `random_walk` in `unit` / √s. None means that the curve does not show it."""

    sensor: str
    axis: str
    unit: str
    mean: float
    white_noise: float
    bias_instability: float | None
    random_walk: float | None
    tau_s: list[float]
    deviation: list[float]


def allan_deviation(values: Floats, interval_s: float) -> tuple[Floats, Floats]:
    """Averaging times, five a decade, and the overlapping deviation of each column at each."""
    longest = max(len(values) // _LEAST_CLUSTERS, 1)
    sizes = np.unique(np.round(10 ** np.arange(0, np.log10(longest) + 1e-9, 0.2)).astype(np.intp))
    sums = np.cumsum(np.vstack([np.zeros(values.shape[1]), values - values.mean(axis=0)]), axis=0)
    variances = [((sums[2 * m :] - 2 * sums[m:-m] + sums[: -2 * m]) ** 2).mean(axis=0) / (2 * m * m) for m in sizes]
    return sizes.astype(np.float64) * interval_s, np.sqrt(variances)


def noise_terms(tau_s: Floats, deviation: Floats) -> tuple[float, float | None, float | None]:
    """White noise, bias instability and random walk: the parts of the curve with slopes of -1/2, 0 and 1/2."""
    # At shorter times the sensor's own low-pass filter hides some of the noise.
    usual = np.argsort(np.abs(np.log(tau_s / 0.3)))[:5]
    white = float(np.median((deviation * np.sqrt(tau_s))[usual]))
    if deviation[-1] * np.sqrt(tau_s[-1]) <= 2 * white:
        return white, None, None
    lowest = int(np.argmin(np.where(tau_s >= tau_s[usual].min(), deviation, np.inf)))
    risen = (tau_s > tau_s[lowest]) & (deviation > 1.5 * deviation[lowest])
    walk = float(np.median((deviation * np.sqrt(3 / tau_s))[risen])) if risen.any() else None
    return white, float(deviation[lowest] / _FLICKER), walk


def still_span(samples: Samples) -> tuple[float, float]:
    """The longest stretch with no movement and no hole. It must be most of the recording."""
    end_s = float(samples["acc"].t_s[-1])
    count = int(end_s / _WINDOW_S) + 1
    still = np.all([_departures(samples[s], count) < limit for s, limit in _MOVING.items() if s in samples], axis=0)
    runs = np.flatnonzero(np.diff(still, prepend=False, append=False)).reshape(-1, 2)
    first, stop = max(runs.tolist(), key=lambda run: run[1] - run[0], default=(0, 0))
    # The start of a touch, and the shaking after it, are too faint to show.
    start_s, stop_s = (first + (first > 0)) * _WINDOW_S, min((stop - (stop < count)) * _WINDOW_S, end_s)
    if stop_s - start_s < max(_SHORTEST_S, end_s / 2):
        raise InputError(
            f"the device does not lie still in one pose, with no gap, for most of these {end_s:.1f} s and for at least"
            f" {_SHORTEST_S:g} s. Record it untouched on a firm table; it takes an hour to see its bias wander."
        )
    if stop_s - start_s < end_s:
        warn(f"Only {start_s:.1f} to {stop_s:.1f} s was used: outside that the device moved, or samples are missing.")
    return start_s, stop_s


def _departures(stream: Stream, count: int) -> Floats:
    """For each window, how far its worst axis is from the median reading. Infinite for a hole."""
    windows = np.clip(stream.t_s / _WINDOW_S, 0, count - 1).astype(np.intp)
    sizes = np.bincount(windows, minlength=count)
    squares = [np.bincount(windows, (axis - np.median(axis)) ** 2, count) for axis in stream.values.T]
    return np.where(sizes > 0, np.sqrt(np.max(squares, axis=0) / np.maximum(sizes, 1)), np.inf)


def sensor_noise(samples: Samples) -> list[AxisNoise]:
    """For each axis of each motion sensor, at the sensor's own rate. The samples must be repaired."""
    start_s, stop_s = still_span(samples)
    found = []
    for sensor in [sensor for sensor in UNITS if sensor in samples]:
        inside = (samples[sensor].t_s >= start_s) & (samples[sensor].t_s <= stop_s)
        if inside.sum() >= 2 * _LEAST_CLUSTERS:
            values = samples[sensor].values[inside]
            tau_s, deviations = allan_deviation(values, mean_interval_s(samples[sensor].t_s[inside]))
            for axis, mean, curve in zip("xyz", values.mean(axis=0).tolist(), deviations.T, strict=True):
                terms = noise_terms(tau_s, curve)
                found.append(AxisNoise(sensor, axis, UNITS[sensor], mean, *terms, tau_s.tolist(), curve.tolist()))
    return found
