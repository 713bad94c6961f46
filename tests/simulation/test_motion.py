import numpy as np
import pytest
from scipy.integrate import cumulative_simpson
from scipy.spatial.transform import Rotation

from pdr_core.model.columns import column, quaternions
from pdr_core.simulation import Device, Fidget, Lift, Rest, Stairs, Stand, Turn, Walk, Wave, simulate
from pdr_schema.stage_tables import CARRIES, PATTERNS

MOVING = [pattern for pattern in PATTERNS if pattern != "still"]

ROUTE = [Stand(1), Walk(5), Turn(90), Walk(4, pattern="running", turn_deg=-40), Walk(3, pattern="left"), Stand(1)]


def places(table):
    return np.column_stack([column(table, name) for name in ("x_m", "y_m", "z_m")])


def attitudes(walk):
    return Rotation.from_quat(quaternions(walk.attitude), scalar_first=True)


@pytest.mark.parametrize("carry", CARRIES)
def test_the_inertial_sensors_integrate_back_to_the_pose(carry):
    walk = simulate(ROUTE, carry=carry, rate_hz=1000, device=Device.ideal(), sensors=["acc", "gyr"])
    t_s, true = walk.samples["acc"].t_s, places(walk.position)
    turns = Rotation.from_rotvec(
        np.diff(cumulative_simpson(walk.samples["gyr"].values, x=t_s, axis=0, initial=0), axis=0)
    )
    matrices = [attitudes(walk)[0].as_matrix()]
    for turn in turns.as_matrix():
        matrices.append(matrices[-1] @ turn)
    found = Rotation.from_matrix(np.array(matrices))
    assert np.degrees((found.inv() * attitudes(walk)).magnitude()).max() < 0.01

    acceleration = found.apply(walk.samples["acc"].values) - [0, 0, 9.80665]
    velocity = cumulative_simpson(acceleration, x=t_s, axis=0, initial=0) + (true[1] - true[0]) * 1000
    assert np.abs(true[0] + cumulative_simpson(velocity, x=t_s, axis=0, initial=0) - true).max() < 0.02


@pytest.mark.parametrize("carry", CARRIES)
def test_the_device_goes_where_the_walker_goes(carry):
    walk = simulate([Stand(1), Walk(7), Lift(2), Stairs(-1), Turn(360), Walk(4), Stand(2)], carry=carry)
    moved = places(walk.position)[-1] - places(walk.position)[0]
    assert moved == pytest.approx(places(walk.steps)[-1], abs=0.05)


@pytest.mark.parametrize("pattern", MOVING)
def test_zero_velocity_navigation_recovers_a_foot_at_100_hz(pattern):
    walk = simulate([Walk(21, pattern=pattern, turn_deg=60)], carry="foot", device=Device.ideal())
    acc, gyr = walk.samples["acc"].values, walk.samples["gyr"].values
    flat = (np.linalg.norm(gyr, axis=1) < 1e-9) & (np.abs(np.linalg.norm(acc, axis=1) - 9.80665) < 1e-6)
    assert np.count_nonzero(np.diff(flat.astype(int)) == 1) >= 11
    true = places(walk.position)
    assert np.abs(np.diff(true, axis=0)[flat[1:] & flat[:-1]]).max() < 1e-9

    velocity = np.cumsum(attitudes(walk).apply(acc) - [0, 0, 9.80665], axis=0) / 100
    drift = np.column_stack([np.interp(np.arange(len(acc)), np.flatnonzero(flat), v[flat]) for v in velocity.T])
    assert (velocity - drift).sum(axis=0) / 100 == pytest.approx(places(walk.steps)[-1], abs=0.1)


def step_harmonic(walk):
    """The complex amplitude, at the step's frequency, of the acceleration east, north and up."""
    ends_s, t_s = column(walk.steps, "end_s")[2:-2], walk.samples["acc"].t_s
    inside = (t_s > ends_s[0]) & (t_s < ends_s[-1])
    phase = np.interp(t_s[inside], ends_s, np.arange(len(ends_s)))
    acceleration = attitudes(walk).apply(walk.samples["acc"].values)[inside] - [0, 0, 9.80665]
    return 2 * np.exp(-2j * np.pi * phase) @ acceleration / len(phase)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("pattern", "travel"), [("forward", (0, 1)), ("backward", (0, -1)), ("left", (-1, 0)), ("right", (1, 0))]
)
def test_a_walker_is_fastest_when_lowest(pattern, travel, seed):
    """The vault trades height for speed, so acceleration along the way leads the vertical by about a quarter cycle."""
    harmonic = step_harmonic(simulate([Walk(30, pattern=pattern)], seed=seed, sensors=["acc"]))
    assert 30 < np.degrees(np.angle(harmonic[:2] @ travel / harmonic[2])) < 150


def test_a_quicker_walk_has_longer_quicker_and_harder_steps():
    slow, quick = (simulate([Walk(30, pace=pace)], sensors=["acc"]) for pace in (0.8, 1.2))
    assert quick.truth.distance_m / slow.truth.distance_m == pytest.approx(1.5**0.5)
    assert column(quick.steps, "end_s")[-1] < 0.85 * column(slow.steps, "end_s")[-1]
    assert abs(step_harmonic(quick)[2]) > 1.5 * abs(step_harmonic(slow)[2])


def test_a_change_of_carry_is_smooth_and_ends_in_the_new_place():
    walk = simulate([Walk(10), Walk(10, carry="front-pocket"), Stand(3, carry="ear")], device=Device.ideal())
    assert column(walk.steps, "carry").tolist() == ["hand"] * 10 + ["front-pocket"] * 10
    assert walk.truth.carry is None
    heights_m = np.interp(
        [0, column(walk.steps, "end_s")[-2], 99], walk.samples["acc"].t_s, places(walk.position)[:, 2]
    )
    assert heights_m == pytest.approx([1.19, 0.77, 1.61], abs=0.1)
    assert np.abs(walk.samples["gyr"].values).max() < 10


def test_a_resting_device_feels_only_gravity():
    walk = simulate([Rest(2, up="-x"), Walk(4), Rest(2, up="+y")], device=Device.ideal())
    for span, up in (slice(0, 195), [-1, 0, 0]), (slice(-195, None), [0, 1, 0]):
        assert np.abs(walk.samples["acc"].values[span] - 9.80665 * np.array(up)).max() < 1e-6
        assert np.abs(walk.samples["gyr"].values[span]).max() < 1e-9


def test_waving_points_the_field_every_way_and_fidgeting_does_not():
    def octants(part):
        walk = simulate([part])
        assert (walk.truth.steps, walk.truth.pattern) == (0, "still")
        assert walk.samples["gyr"].values.std() > 0.2
        return len(np.unique(walk.samples["mag"].values > 0, axis=0))

    assert octants(Wave(20)) == 8
    assert octants(Fidget(20)) <= 4


@pytest.mark.parametrize("carry", ["hand", "foot"])
def test_a_turn_is_clockwise_and_complete(carry):
    walk = simulate([Turn(270)], carry=carry, device=Device.ideal())
    about_up = attitudes(walk).apply(walk.samples["gyr"].values)[:, 2]
    assert np.degrees(about_up.sum() / 100) == pytest.approx(-270, abs=3)
