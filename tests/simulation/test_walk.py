import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pdr_core.errors import UsageError
from pdr_core.model.columns import column
from pdr_core.model.samples import samples_digest, samples_from_table
from pdr_core.simulation import Device, Environment, Lift, Rest, Stairs, Stand, Turn, Walk, Wave, simulate
from pdr_schema.stage_tables import CARRIES, PATTERNS


def end(walk):
    return [column(walk.steps, name)[-1] for name in ("x_m", "y_m", "z_m")]


@pytest.mark.parametrize("seconds", [None, 0])
def test_a_route_by_distance_is_followed_exactly(seconds):
    route = [Walk(distance_m=10), Turn(90, seconds=seconds), Walk(distance_m=4.3)]
    walk = simulate(route, heading_deg=90, x_m=5, y_m=1, floor=2)
    assert end(walk) == pytest.approx([15, -3.3, 7])
    assert walk.truth.distance_m == pytest.approx(14.3)
    assert set(column(walk.steps, "heading_deg")) == {90, 180}
    assert walk.truth.reference.to_pylist()[0] == {"t_s": 0, "x_m": 5, "y_m": 1, "floor": 2}
    assert (np.diff(column(walk.truth.reference, "t_s")) > 0).all()
    stopped = column(walk.steps, "start_s")[1:] > column(walk.steps, "end_s")[:-1]
    assert stopped.sum() == (seconds is None)


def test_a_bend_is_an_arc():
    assert end(simulate([Walk(distance_m=10 * np.pi, turn_deg=180)])) == pytest.approx([20, 0, 0], abs=0.5)


@pytest.mark.parametrize(("pattern", "place"), [("backward", [0, -5]), ("left", [-5, 0]), ("right", [5, 0])])
def test_the_pattern_sets_the_direction_of_travel(pattern, place):
    assert end(simulate([Walk(distance_m=5, pattern=pattern)]))[:2] == pytest.approx(place)


@pytest.mark.parametrize("carry", CARRIES)
def test_every_pattern_works_in_every_carry(carry):
    for pattern in PATTERNS:
        walk = simulate([Walk(8, pattern=pattern)], carry=carry, sensors=["acc"])
        assert (walk.truth.pattern, walk.truth.carry) == (pattern, carry)
        assert walk.truth.steps == len(walk.truth.step_times) == (0 if pattern == "still" else 8)
        force = np.linalg.norm(walk.samples["acc"].values, axis=1)
        assert force.std() < 0.3 if pattern == "still" else 0.5 < force.std() < 20


def test_stairs_and_lifts_change_floor_and_pressure():
    environment = Environment(floor_height_m=4, weather_hpa_per_h=0)
    walk = simulate([Stairs(1), Lift(-3), Walk(2)], device=Device.ideal(), environment=environment)
    assert end(walk)[2] == pytest.approx(-8)
    assert column(walk.steps, "floor")[[0, -3, -1]].tolist() == [0, 1, -2]
    pressure = walk.samples["pressure"].values[:, 0]
    # Eight metres of air at 1.2 kg/m³.
    assert pressure[-1] - pressure[0] == pytest.approx(8 * 1.2 * 9.81 / 100, rel=0.02)


def test_walkers_are_plausible_and_differ():
    walks = [simulate([Walk(20)], seed=seed, sensors=["acc"]).steps for seed in range(20)]
    lengths_m = np.array([column(steps, "length_m")[1:-1] for steps in walks])
    cadences_hz = np.array([1 / np.diff(column(steps, "end_s")).mean() for steps in walks])
    assert lengths_m.mean() == pytest.approx(0.71, abs=0.04)
    assert cadences_hz.mean() == pytest.approx(1.85, abs=0.1)
    assert cadences_hz.std() > 0.05
    assert 0.01 < (lengths_m.std(axis=1) / lengths_m.mean(axis=1)).mean() < 0.05


def test_one_walker_keeps_their_step_and_a_taller_one_has_a_longer():
    distances_m = [simulate([Walk(100)], seed=seed, walker=3, sensors=["acc"]).truth.distance_m for seed in range(4)]
    assert 0 < np.ptp(distances_m) < 3
    taller = simulate([Walk(100)], walker=3, height_m=1.925, sensors=["acc"])
    assert taller.truth.distance_m == pytest.approx(1.1 * distances_m[0])


def test_the_seed_fixes_the_walk_and_the_table_holds_it():
    first, again, other = (simulate([Walk(4)], seed=seed, rate_hz={"acc": 50, "mag": 20}) for seed in (1, 1, 2))
    assert samples_digest(samples_from_table(first.table)) == samples_digest(again.samples)
    assert samples_digest(first.samples) != samples_digest(other.samples)


def test_the_rate_does_not_change_the_walk():
    slow, fast = (simulate([Walk(6)], rate_hz=rate, device=Device.ideal()) for rate in (20, 400))
    for sensor, stream in slow.samples.items():
        assert stream.values == pytest.approx(fast.samples[sensor].values[::20], abs=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Walk(), "either steps or distance_m"),
        (lambda: Walk(3, distance_m=2), "either steps or distance_m"),
        (lambda: Walk(2.5), "whole number"),
        (lambda: Walk(3, pattern="runing"), "Did you mean 'running'"),
        (lambda: Walk(distance_m=3, pattern="still"), "covers no distance"),
        (lambda: Stand(-1), "seconds must be between"),
        (lambda: Turn(float("nan")), "degrees must be between"),
        (lambda: Lift(0), "must not be 0"),
        (lambda: Rest(1, up="z"), "unknown axis"),
        (lambda: Device(hard_iron_ut=(1, 2)), "one number or three"),
        (lambda: Device(hard_iron_ut=(1, 2, [3])), "must be a number"),
        (lambda: Device.ideal(hard_iron=3), "Did you mean 'hard_iron_ut'"),
        (lambda: Environment(anomaly_ut="3"), "must be a number"),
        (lambda: simulate([]), "list of parts"),
        (lambda: simulate(Walk(3)), "list of parts"),
        (lambda: simulate([Stand(0)]), "over before"),
        (lambda: simulate([Stand(80_000)] * 2), "more than a day"),
        (lambda: simulate([Walk(3)], carry="pocket"), "unknown carry"),
        (lambda: simulate([Walk(3)], height_m=175), "height_m must be between"),
        (lambda: simulate([Walk(3)], rate_hz=0), "rate_hz must be between"),
        (lambda: simulate([Walk(3)], rate_hz={"gyro": 50}), "Did you mean 'gyr'"),
        (lambda: simulate([Walk(3)], sensors=["gyr"]), "includes 'acc'"),
        (lambda: simulate([Walk(3)], seed=-1), "seed must be between"),
        (lambda: simulate([Walk(3), Walk(3, carry="foot")]), "to or from the foot"),
        (lambda: simulate([Wave(3)], carry="foot"), "can be held"),
    ],
)
def test_a_wrong_argument_is_explained(call, message):
    with pytest.raises(UsageError, match=message):
        call()


def test_the_manual_runs():
    manual = (Path(__file__).parents[2] / "docs" / "simulator.md").read_text(encoding="utf-8")
    names = {}
    for code in re.findall(r"```python\n(.*?)```", manual, re.DOTALL):
        exec(code, names)
    assert names["walk"].truth.steps > 0


SECONDS = st.sampled_from([0, 0.003, 0.3, 1.1])
PARTS = st.one_of(
    st.builds(Walk, st.integers(1, 4), pattern=st.sampled_from(PATTERNS), pace=st.sampled_from([0.4, 1, 1.6])),
    st.builds(Walk, distance_m=st.floats(0.001, 3), turn_deg=st.floats(-90, 90)),
    st.builds(Turn, st.floats(-180, 180), seconds=st.none() | SECONDS),
    st.builds(Lift, st.sampled_from([-1, 1])),
    *(st.builds(pause, SECONDS) for pause in (Stand, Rest, Wave)),
)


@settings(derandomize=True, deadline=None, max_examples=120)
@given(st.lists(PARTS, max_size=6), st.sampled_from([*CARRIES, "foot", "foot"]))
def test_any_route_keeps_the_device_with_the_walker(parts, carry):
    route = [part for part in parts if carry != "foot" or not isinstance(part, Rest | Wave)]
    walk = simulate([*route, Walk(1)], carry=carry, sensors=["acc", "gyr"])
    assert np.abs(walk.samples["acc"].values).max() < 500
    assert np.abs(walk.samples["gyr"].values).max() < 60
    x_m, y_m, z_m = [column(walk.position, name)[-1] for name in ("x_m", "y_m", "z_m")] - np.array(end(walk))
    assert np.hypot(x_m, y_m) < (1e-6 if carry == "foot" else 0.5)
    assert 0 < z_m < 1.75
