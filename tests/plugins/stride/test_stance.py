import numpy as np
import pytest

from pdr_core.plugin import CannotRun, column
from pdr_core.signals.resample import resample
from pdr_core.simulation import Stand, Walk, simulate
from pdr_plugins.stride.stance import stance


@pytest.mark.parametrize("rate_hz", [20, 200])
@pytest.mark.parametrize(
    ("pattern", "sensors"), [("forward", ["acc", "gyr"]), ("running", ["acc", "gyr"]), ("forward", ["acc"])]
)
def test_each_swing_is_two_steps(pattern, sensors, rate_hz):
    walk = simulate([Stand(2), Walk(30, pattern=pattern), Stand(2)], carry="foot", sensors=sensors, rate_hz=rate_hz)
    # The foot may need one more swing, to draw level.
    assert len(stance(resample(walk.samples))) in (30, 32)


def test_strides_meet_while_the_foot_is_down_and_leave_out_a_stop():
    walk = simulate([Stand(2), Walk(12), Stand(4), Walk(12), Stand(2)], carry="foot")
    found = stance(resample(walk.samples))
    t_s, y_m = column(walk.position, "t_s"), column(walk.position, "y_m")
    assert np.abs(np.interp(column(found, "end_s")[1::2], t_s, np.gradient(y_m, t_s))).max() < 0.2
    pauses_s = column(found, "start_s")[1:] - column(found, "end_s")[:-1]
    (pause_s,) = pauses_s[pauses_s > 0]
    assert 2.5 < pause_s < 4, "the foot draws level in the stop's first second"


def test_a_phone_in_the_hand_is_refused():
    with pytest.raises(CannotRun, match="on the foot"):
        stance(resample(simulate([Walk(30)]).samples))
