"""Take out the gyroscope's bias, as read while the device lies at rest.

Rest is a stretch in which neither the gyroscope nor the accelerometer varies by more than its noise. A hand is not that
steady, so a slow turn of a standing walker is not taken for bias. Between rests the bias changes evenly.
"""

import numpy as np
import pyarrow as pa
from pydantic import Field

from pdr_core.plugin import CannotRun, Parameters, algorithm, column, rate_hz, vectors, with_vectors
from pdr_plugins.maths.spans import Spans


class RestBias(Parameters):
    rest_s: float = Field(2.0, ge=0.1, le=3600)
    """The shortest rest that counts."""
    gyr_noise_degps: float = Field(0.3, gt=0)
    """The largest standard deviation of a gyroscope axis at rest."""
    acc_noise_mps2: float = Field(0.06, gt=0)
    """The largest standard deviation of an accelerometer axis at rest."""
    max_bias_degps: float = Field(3.0, gt=0)
    """A steady rate above this is a turn."""


@algorithm("calibration", "rest-bias", sensors=["gyr"])
def rest_bias(signals: pa.Table, parameters: RestBias) -> pa.Table:
    """Gyroscope bias from the moments when the device lies at rest."""
    t_s, gyr = column(signals, "t_s"), vectors(signals, "gyr")
    size = max(round(parameters.rest_s * rate_hz(signals)), 2)
    first = np.arange(0, len(t_s) - size + 1, max(size // 4, 1))
    windows = Spans(first, first + size)
    rates = windows.mean(gyr)
    resting = (
        (windows.std(gyr).max(axis=1) < np.radians(parameters.gyr_noise_degps))
        & (windows.std(vectors(signals, "acc")).max(axis=1) < parameters.acc_noise_mps2)
        & (np.linalg.norm(rates, axis=1) < np.radians(parameters.max_bias_degps))
        & (windows.max(1.0 * column(signals, "gap")) == 0)
    )
    if not resting.any():
        raise CannotRun("the device never lay at rest")
    rests = Spans.where(resting)
    biases = np.array([np.median(rates[rest], axis=0) for rest in rests.slices()])
    middles_s = rests.mean(windows.mean(t_s))
    return with_vectors(signals, gyr=gyr - np.column_stack([np.interp(t_s, middles_s, axis) for axis in biases.T]))
