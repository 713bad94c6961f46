import numpy as np
import pyarrow as pa
import pytest

from pdr_core.metrics.allan import allan_deviation, noise_terms
from pdr_core.simulation import Rest, Stand, Walk, simulate
from tests.walks import write_table


def lying(seconds=60, knocked_s=None):
    t_s, rng = np.arange(seconds * 100) / 100, np.random.default_rng(0)
    acc, gyr = rng.normal([0, 0, 9.8], 0.02, (len(t_s), 3)), rng.normal(0.07, 0.001, (len(t_s), 3))
    if knocked_s:
        acc[np.abs(t_s - knocked_s) < 0.05] += 2
    names = [f"{sensor}_{axis}_{unit}" for sensor, unit in (("acc", "mps2"), ("gyr", "radps")) for axis in "xyz"]
    return pa.table({"t_s": t_s, **dict(zip(names, np.hstack([acc, gyr]).T, strict=True))})


def test_a_ramp_has_a_deviation_of_its_slope_times_tau_over_root_two():
    tau_s, deviation = allan_deviation(3 * np.arange(1000.0)[:, None] / 100, 0.01)
    np.testing.assert_allclose(deviation[:, 0], 3 * tau_s / np.sqrt(2))


def test_white_noise_and_a_random_walk_are_told_apart():
    rng = np.random.default_rng(0)
    values = rng.normal(0, 0.01 / np.sqrt(0.05), 100_000) + np.cumsum(rng.normal(0, 0.002 * np.sqrt(0.05), 100_000))
    tau_s, deviation = allan_deviation(values[:, None], 0.05)
    white, instability, walk = noise_terms(tau_s, deviation[:, 0])
    assert white == pytest.approx(0.01, rel=0.03)
    assert walk == pytest.approx(0.002, rel=0.2)
    assert instability == pytest.approx(np.sqrt(2 * 0.01 * 0.002 / np.sqrt(3)) / 0.664, rel=0.1)


def test_the_command_leaves_out_a_touch_and_claims_no_term_that_it_cannot_see(pdr, tmp_path):
    path = write_table(tmp_path / "still.csv", lying(knocked_s=58))
    done = pdr("allan", path, "--format", "json")
    assert "Only 0.0 to 57.0 s was used" in done.err
    assert [axis["white_noise"] for axis in done.json] == pytest.approx([0.002] * 3 + [0.0001] * 3, rel=0.15)
    assert {(axis["bias_instability"], axis["random_walk"]) for axis in done.json} == {(None, None)}
    assert "white_noise" in pdr("allan", path).out
    assert pdr("allan", path, "--curve", "--format", "csv").out.startswith("sensor,axis,unit,tau_s,deviation\nacc,x")


@pytest.mark.parametrize("route", [[Walk(30)], [Stand(20)], [Rest(8), Rest(8, up="+x"), Rest(8, up="-z")], [Rest(3)]])
def test_the_command_refuses_a_device_that_is_not_still(pdr, tmp_path, route):
    path = write_table(tmp_path / "moved.parquet", simulate(route, rate_hz=50).table)
    assert "does not lie still" in pdr("allan", path, status=1).err
