import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from pdr_core.model.columns import column, quaternions
from pdr_core.simulation import Device, Environment, Rest, Walk, Wave, simulate


def field_in_world(walk):
    return Rotation.from_quat(quaternions(walk.attitude), scalar_first=True).apply(walk.samples["mag"].values)


def test_given_faults_are_applied_exactly():
    faulty = Device.ideal(gyr_bias_radps=(0.01, 0, -0.02), acc_scale_error=(0.1, 0, 0), hard_iron_ut=(30, -10, 5))
    true, read = (simulate([Wave(3)], device=device).samples for device in (Device.ideal(), faulty))
    assert read["gyr"].values == pytest.approx(true["gyr"].values + np.array([0.01, 0, -0.02]))
    assert read["acc"].values == pytest.approx(true["acc"].values * [1.1, 1, 1])
    assert read["mag"].values == pytest.approx(true["mag"].values + np.array([30, -10, 5]))


def test_soft_iron_is_a_symmetric_matrix():
    true, read = (simulate([Wave(9)], device=Device.ideal(soft_iron=size)).samples["mag"].values for size in (0, 0.1))
    matrix = np.linalg.lstsq(true, read)[0]
    assert matrix == pytest.approx(matrix.T)
    assert 0.03 < (matrix - np.eye(3)).std() < 0.3


def test_noise_and_drift_have_the_stated_size():
    samples = simulate([Rest(30)]).samples
    for sensor, noise in {"acc": 0.015, "gyr": 0.0015, "mag": 0.4, "pressure": 0.015}.items():
        assert samples[sensor].values.std(axis=0) == pytest.approx(noise, rel=0.06)
    bias = simulate([Rest(30)], device=Device.ideal(gyr_drift_radps=0.01)).samples["gyr"].values
    assert np.diff(bias, axis=0).std() * np.sqrt(6000) == pytest.approx(0.01, rel=0.05)


def test_sensors_have_their_own_rates_and_jitter_keeps_the_order():
    samples = simulate(
        [Rest(20)], rate_hz={"acc": 200, "mag": 50, "pressure": 5}, device=Device(jitter_s=0.002)
    ).samples
    for sensor, rate_hz in {"acc": 200, "gyr": 200, "mag": 50, "pressure": 5}.items():
        assert samples[sensor].t_s[0] == 0
        assert samples[sensor].rate_hz == pytest.approx(rate_hz, rel=0.03)
        assert np.diff(samples[sensor].t_s).min() > 0
    assert np.diff(samples["mag"].t_s).std() == pytest.approx(0.002 * np.sqrt(2), rel=0.1)


def test_the_earths_field_and_the_weather_are_as_given():
    environment = Environment(field_ut=50, inclination_deg=60, declination_deg=90, anomaly_ut=0, weather_hpa_per_h=-3.6)
    walk = simulate([Rest(10)], device=Device.ideal(), environment=environment)
    assert np.abs(field_in_world(walk) - [25, 0, -25 * np.sqrt(3)]).max() < 1e-9
    assert np.diff(walk.samples["pressure"].values[[0, -1], 0]) == pytest.approx(-0.01, rel=0.01)


def test_the_field_belongs_to_the_place():
    def along_corridor(building, **start):
        environment = Environment(seed=building, anomaly_ut=5)
        walk = simulate([Walk(distance_m=100)], device=Device.ideal(), environment=environment, rate_hz=20, **start)
        y_m = column(walk.position, "y_m")
        order = np.argsort(y_m)
        return np.array([np.interp(np.arange(2, 98), y_m[order], axis[order]) for axis in field_in_world(walk).T])

    there = along_corridor(7, seed=1)
    assert there.std(axis=1).mean() == pytest.approx(5, rel=0.3)
    assert (along_corridor(7, seed=2, y_m=100, heading_deg=180) - there).std() < 0.7
    assert (along_corridor(8, seed=1) - there).std() > 4
