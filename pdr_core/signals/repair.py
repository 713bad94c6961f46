"""Mend what is wrong with samples as read. Every repair leaves a warning."""

from dataclasses import dataclass

import numpy as np

from pdr_core.errors import InputError, warn
from pdr_core.model.samples import SENSOR_NAMES, Samples, Stream


@dataclass(frozen=True)
class Repaired:
    """Finite samples whose times rise strictly and count from the first accelerometer sample.

    `origin_s` is that sample's time on the clock as read. A sensor with nothing usable is left out.
    """

    samples: Samples
    origin_s: float

    @property
    def duration_s(self) -> float:
        return float(self.samples["acc"].t_s[-1])


def repair(samples: Samples) -> Repaired:
    streams = {sensor: _tidy(sensor, stream) for sensor, stream in samples.items()}
    streams = {sensor: stream for sensor, stream in streams.items() if len(stream) > 1}
    if "acc" not in streams:
        raise InputError("it holds no accelerometer samples. Record again with the accelerometer switched on.")
    origin_s = float(streams["acc"].t_s[0])
    return Repaired({sensor: Stream(s.t_s - origin_s, s.values) for sensor, s in streams.items()}, origin_s)


def _tidy(sensor: str, stream: Stream) -> Stream:
    finite = np.isfinite(stream.t_s) & np.isfinite(stream.values).all(axis=1)
    t_s, first = np.unique(stream.t_s[finite], return_index=True)
    if dropped := len(stream) - len(t_s):
        warn(f"Skipped {dropped} empty or repeated {SENSOR_NAMES[sensor]} samples.")
    return Stream(t_s, stream.values[finite][first])
