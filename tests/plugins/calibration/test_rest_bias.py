import numpy as np
import pytest

from pdr_core.plugin import CannotRun, vectors
from pdr_core.signals.resample import resample
from pdr_core.simulation import Device, Rest, Stand, Turn, Walk, simulate
from pdr_plugins.calibration.rest_bias import rest_bias

BIAS = (0.02, -0.01, 0.015)


def test_the_bias_at_rest_is_taken_from_the_whole_recording():
    signals = resample(simulate([Rest(4), Walk(6)], device=Device(gyr_bias_radps=BIAS)).samples)
    taken = vectors(signals, "gyr") - vectors(rest_bias(signals), "gyr")
    np.testing.assert_allclose(taken, np.broadcast_to(BIAS, taken.shape), atol=4e-4)


def test_a_slow_turn_in_the_hand_is_not_bias():
    with pytest.raises(CannotRun, match="rest"):
        rest_bias(resample(simulate([Turn(10, seconds=8), Stand(1), Walk(6)]).samples))
