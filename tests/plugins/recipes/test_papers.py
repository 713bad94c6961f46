import functools
import itertools

import numpy as np
import pytest

from pdr_core import api
from pdr_core.plugin import column
from pdr_core.simulation import Stairs, Stand, Turn, Walk, simulate

CARRIES = {"pocket": "front-pocket", "pocket-3d": "front-pocket", "handheld-ade": "hand"}
CHOICES = {
    "calibration": ["rest-bias", "bias-ellipsoid", "bias-kalman"],
    "attitude": ["smoother", "madgwick", "madgwick-gated", "mahony"],
    "stride": ["rhythm", "thigh-angle", "peak", "zero-crossing", "dual-feature"],
    "length": ["weinberg", "kim", "pendulum", "pendulum-kim", "tcsle"],
    "heading": ["yaw", "ihde", "ade"],
}


@functools.cache
def corner(carry, rate_hz=50, sensors=("acc", "gyr", "mag", "pressure")):
    return simulate([Stand(3), Walk(20), Turn(90, seconds=0), Walk(20)], carry=carry, rate_hz=rate_hz, sensors=sensors)


def assert_is_the_corner(result, distance_pct=40):
    path = column(result.trajectory, "x_m") + 1j * column(result.trajectory, "y_m")
    moves = np.diff(path)[column(result.trajectory, "length_m")[1:] > 0]
    assert len(moves) == pytest.approx(40, abs=3)
    assert np.degrees(np.angle(moves[2:14].sum() / moves[-14:-2].sum())) == pytest.approx(90, abs=12)
    assert np.abs(moves).sum() == pytest.approx(corner("hand").truth.distance_m, rel=distance_pct / 100)


@pytest.mark.parametrize("rate_hz", [20, 200])
@pytest.mark.parametrize("recipe", CARRIES)
def test_a_recipe_follows_a_corner(recipe, rate_hz):
    assert_is_the_corner(api.track(corner(CARRIES[recipe], rate_hz).samples, recipe=recipe), distance_pct=25)


@pytest.mark.parametrize("recipe", CARRIES)
def test_a_recipe_runs_with_two_sensors_no_facts_and_no_ritual(recipe):
    table = corner(CARRIES[recipe], sensors=("acc", "gyr")).table.slice(220)
    result = api.track(table, recipe=recipe)
    assert_is_the_corner(result)
    assert any("no magnetometer" in warning for warning in result.warnings)
    assert any("did not stand" in warning for warning in result.warnings) == (recipe != "handheld-ade")
    assert set(result.skipped) == ({"floor", "map_matching"} if recipe == "pocket-3d" else set())


@pytest.mark.parametrize("recipe", ["pocket", "pocket-3d"])
def test_a_pocket_recipe_runs_off_the_thigh_and_says_so(recipe):
    result = api.track(corner("neck").samples, recipe=recipe)
    assert_is_the_corner(result)
    assert sum("like a thigh" in warning for warning in result.warnings) == 2


def test_pocket_3d_climbs_a_floor():
    walk = simulate([Stand(3), Walk(10), Stairs(1), Walk(10)], carry="front-pocket", rate_hz=50)
    assert api.track(walk.samples, recipe="pocket-3d").trajectory["z_m"][-1].as_py() == pytest.approx(3.5, abs=0.5)


@pytest.mark.parametrize(("earlier", "later"), [*itertools.pairwise(CHOICES), ("attitude", "length")])
def test_any_algorithm_combines_with_any_of_the_next_stage(earlier, later):
    for pair in itertools.product(CHOICES[earlier], CHOICES[later]):
        chosen = {"heading": "yaw"} | dict(zip((earlier, later), pair, strict=True))
        assert_is_the_corner(api.track(corner("front-pocket").samples, recipe="pocket", set=chosen))
