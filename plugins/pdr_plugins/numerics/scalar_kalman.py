"""The scalar Kalman filter of a value that walks at random.

Eq 3 and 8 of G. Zhao et al., An improved pedestrian dead reckoning algorithm based on smartphone built-in MEMS sensors.
"""

import numpy as np

from pdr_core.plugin import Floats, kernel


def scalar_kalman(values: Floats, lag: float) -> Floats:
    """Filter each column. Only Q / R matters, and it is set so that the settled filter lags by `lag` samples."""
    if lag < 1e-9 or not len(values):
        return values.copy()
    states = np.array(values, np.float64, order="C").reshape(len(values), -1)
    _filter(states, 1 / (lag * (lag + 1)))
    return states.reshape(values.shape)


@kernel
def _filter(states: Floats, process_variance: float) -> None:
    """Turn the readings into states. R is 1 and Q is `process_variance`. The first reading is the first state."""
    variance = 1 + process_variance
    for k in range(1, len(states)):
        gain = variance / (variance + 1)
        for axis in range(states.shape[1]):
            states[k, axis] = states[k - 1, axis] + gain * (states[k, axis] - states[k - 1, axis])
        variance = (1 - gain) * variance + process_variance
