import numpy as np
import pytest

from pdr_core.model.samples import Stream
from pdr_core.plugin import column, rate_hz, vectors
from pdr_core.signals.resample import resample
from tests.reading.files import G
from tests.signals.faults import clean, with_hole


def tone(hz, t_s):
    return Stream(t_s, np.sin(2 * np.pi * hz * t_s)[:, None] * [1, 0, 0] + [0, 0, G])


@pytest.mark.parametrize(("source_hz", "expected_hz"), [(10, 50), (52, 50), (100, 100), (150, 200), (1000, 200)])
def test_the_time_stamps_decide_the_rate(source_hz, expected_hz):
    assert rate_hz(resample({"acc": tone(1, np.arange(4 * source_hz) / source_hz)})) == expected_hz


@pytest.mark.parametrize("source_hz", [100, 406, 1000])
def test_a_step_keeps_its_size_and_its_time(source_hz):
    t_s = np.arange(5 * source_hz) / source_hz
    t_s[1:] += np.random.default_rng(0).uniform(-0.3, 0.3, len(t_s) - 1) / source_hz
    signals = resample({"acc": tone(2, t_s)})
    np.testing.assert_allclose(vectors(signals, "acc")[9:-9], tone(2, column(signals, "t_s")).values[9:-9], atol=0.01)


@pytest.mark.parametrize("source_hz", [500, 1000])
def test_a_vibration_does_not_fold_down_to_the_pace_of_steps(source_hz):
    signals = resample({"acc": tone(198, np.arange(5 * source_hz) / source_hz)})
    assert np.abs(column(signals, "acc_x_mps2")[9:-9]).max() < 0.05


def test_a_short_hole_is_bridged():
    assert not column(resample(with_hole(5, 0.3)), "gap").any()


def test_in_a_long_hole_the_device_lies_still():
    signals = resample(with_hole(18, 2))
    t_s, gap = column(signals, "t_s"), column(signals, "gap")
    np.testing.assert_array_equal(gap, (t_s > 17.99) & (t_s < 19.99))
    np.testing.assert_array_equal(column(signals, "mag_gap"), gap)
    assert not vectors(signals, "gyr")[gap].any()
    assert not np.ptp(vectors(signals, "acc")[gap], axis=0).any()
    assert np.linalg.norm(vectors(signals, "acc")[gap][0]) == pytest.approx(G)
    np.testing.assert_allclose(vectors(signals, "acc")[~gap], with_hole(18, 2)["acc"].values, atol=1e-9)


def test_a_sensor_that_starts_late_or_stops_early_is_not_held():
    part = {sensor: Stream(s.t_s[100:1000], s.values[100:1000]) for sensor, s in clean().items()}
    signals = resample(part | {"acc": clean()["acc"]})
    outside = (column(signals, "t_s") < 1.99) | (column(signals, "t_s") > 19.99)
    np.testing.assert_array_equal(column(signals, "mag_gap"), outside)
    assert not vectors(signals, "gyr")[outside].any()
    assert not column(signals, "gap").any()
