import numpy as np
import pytest

from pdr_plugins.estimation.conditions import Conditions
from pdr_plugins.estimation.error_model import error_model_of, with_covariance
from pdr_plugins.estimation.paths import stations
from pdr_plugins.estimation.step_errors import StepErrors
from pdr_plugins.map_matching._distance_field import OPEN_GROUND, space_of
from pdr_plugins.map_matching._legs import legs_of, route_of
from pdr_plugins.map_matching._particles import Costs, advance, cloud_of, resampled
from tests.places import HERE, corridors, plan_of, reckoned, steps_along

COUNT = 4000
EXACT = dict.fromkeys(set(StepErrors.model_fields) - {"wander_s", "lasting_s", "inflation"}, 0)


def walked(cloud, distance_m, space=OPEN_GROUND, **sigmas):
    """The cloud after a walk due east, and its weights."""
    track = with_covariance(reckoned(steps_along(0, distance_m)), HERE, StepErrors(**sigmas), Conditions(True))
    model, rng = error_model_of(track, HERE), np.random.default_rng(0)
    rows = stations(model.path)[0]
    route = route_of(model, rows, np.zeros(len(track), int), [], [None] * len(rows))
    for leg in legs_of(route, {0: space}, turned=True):
        cloud, _ = advance(cloud, resampled(cloud, COUNT, rng), leg, Costs(5.0, 1.0), rng)
    weights = np.exp(cloud.cost.min() - cloud.cost)
    return cloud, weights / weights.sum()


def cloud_at(place):
    return cloud_of(np.zeros(COUNT, complex) + place, np.zeros(COUNT, complex))


@pytest.mark.parametrize(
    ("sigmas", "expected_m"),
    [
        ({"scale_pct": 5, "heading_bias_deg": 1}, [42 * 0.05, 42 * np.radians(1)]),
        ({"step_m": 0.1}, [0.1 * np.sqrt(60)] * 2),
        (
            {"scale_wander_pct": 5, "heading_wander_deg": 1, "wander_s": 10 / 1.4},
            np.array([0.05, np.radians(1)]) * np.sqrt(2 * 10 * (42 - 10 * (1 - np.exp(-4.2)))),
        ),
    ],
)
def test_on_open_ground_the_cloud_spreads_as_the_error_model_says(sigmas, expected_m):
    cloud, _ = walked(cloud_at(0), 42, **EXACT | sigmas)
    assert [cloud.place.real.std(), cloud.place.imag.std()] == pytest.approx(expected_m, rel=0.04)


def test_resampling_keeps_the_odds_between_two_places():
    cloud = cloud_at(np.repeat([0, 100j], COUNT // 2))
    cloud.cost[COUNT // 2 :] = np.log(9)
    cloud, weights = walked(cloud, 7)
    assert weights[cloud.place.imag > 50].sum() == pytest.approx(0.1, abs=0.002)


def test_resampling_gives_each_parent_its_share_to_within_one_child():
    rng = np.random.default_rng(0)
    cloud = cloud_at(0)._replace(cost=rng.exponential(3, COUNT).astype(np.float32))
    shares = np.exp(-cloud.cost.astype(float)) / np.exp(-cloud.cost.astype(float)).sum()
    for count in (1, 96, 3 * COUNT):
        parents = resampled(cloud, count, rng, temper=1.0)
        assert len(parents) == count
        assert np.abs(np.bincount(parents, minlength=COUNT) - count * shares).max() < 1


def test_a_straight_corridor_does_not_favour_short_steps_for_meeting_fewer_walls():
    cloud, weights = walked(cloud_at(0), 70, space_of(plan_of(corridors([-5, 120]))))
    # The credit is fitted to a mall, and overshoots in a corridor of 2 m: see the limits in docs/corrections.md.
    assert 70 < weights @ cloud.place.real < 70 * 1.04
