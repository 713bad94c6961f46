import numpy as np
import pytest
import shapely

from pdr_plugins.map_matching._distance_field import clearances_m, passable, space_of, walls_met
from pdr_plugins.map_matching._elastic_band import pulled
from pdr_plugins.map_matching._rooms import rooms_at
from pdr_plugins.map_matching._shapes import blocked, wall_crossings
from tests.places import plan_of

LINE = shapely.LineString


def can_walk(plan, source, target):
    free = passable(space_of(plan), np.array([source], complex), np.array([target], complex))[0]
    assert free == (wall_crossings(plan, np.array([source, target], complex)) == 0)
    return free


@pytest.mark.parametrize("wall", [LINE([(-5, 0), (5, 0)]), (-5, -0.15, 5, 0.15)])
@pytest.mark.parametrize("door", [LINE([(1, 0), (1.8, 0)]), (1, -0.1, 1.8, 0.1), shapely.Point(1.4, 0)])
def test_a_door_of_any_shape_opens_a_wall_of_any_shape_and_only_there(wall, door):
    plan = plan_of(("wall", wall), ("door", door))
    assert can_walk(plan, 1.4 - 1j, 1.4 + 1j)
    assert not can_walk(plan, 0.5 - 1j, 0.5 + 1j)
    assert can_walk(plan, 100, 101)


def test_outlines_may_be_several_and_have_holes():
    yard = shapely.box(0, 0, 20, 20) - shapely.box(8, 8, 12, 12)
    space = space_of(plan_of(("outline", yard), ("outline", (30, 0, 40, 10))))
    found = clearances_m(space, np.array([3 + 10j, 10 + 10j, 35 + 5j, 26 + 5j]))
    assert found == pytest.approx([3, -2, 5, -4], abs=0.2)
    assert (clearances_m(space, np.array([-500, 500j, 500 + 500j])) < 0).all()


def test_no_step_slips_through_a_thin_slanting_wall():
    plan = plan_of(("wall", LINE([(-9, -6.3), (9, 7.1), (9.5, -8)])), ("obstacle", shapely.Point(0, -5).buffer(1)))
    rng = np.random.default_rng(0)
    sources, steps = rng.uniform(-9, 9, (20_000, 2)), rng.normal(0, 1, (20_000, 2))
    hits = shapely.intersects(blocked(plan), shapely.linestrings(np.stack([sources, sources + steps], axis=1)))
    on_open = clearances_m(space_of(plan), sources @ [1, 1j]) > 0
    free = passable(space_of(plan), sources @ [1, 1j], (sources + steps) @ [1, 1j])
    assert (hits & on_open).sum() > 500
    assert not (free & hits & on_open).any()
    assert free[~hits].mean() > 0.97


def test_a_bow_tie_is_repaired_and_a_plan_of_rooms_alone_blocks_nothing():
    assert not can_walk(plan_of(("obstacle", shapely.Polygon([(0, 0), (4, 4), (4, 0), (0, 4)]))), -1 + 2j, 1 + 2j)
    assert can_walk(plan_of(("room", (0, 0, 4, 4))), -1 + 2j, 1 + 2j)
    assert can_walk(plan_of(), 0, 1)


def test_a_stay_in_an_obstacle_is_one_crossing():
    plan = plan_of(("obstacle", (2, -1, 6, 1)), ("wall", LINE([(8.2, -1), (8.2, 1)])))
    assert wall_crossings(plan, np.arange(0.5, 12) + 0j) == 2
    assert wall_crossings(plan, np.array([0j])) == 0


def test_a_point_is_in_the_smallest_place_that_holds_it():
    plan = plan_of(
        ("corridor", (0, 0, 20, 2)),
        ("room", (0, 2.2, 5, 6), "Lab"),
        ("room", (5, 2.2, 9, 6)),
        ("stairs", (18, 0, 20, 2)),
    )
    names = rooms_at(plan, np.array([1 + 1j, 1 + 3j, 6 + 3j, 19 + 1j, 1 + 2.15j, 50]))
    assert names.tolist() == ["corridor 1", "Lab", "room 2", "stairs 1", "Lab", None]
    assert rooms_at(plan_of(), np.array([0j])).tolist() == [None]


def test_a_band_reaches_its_target_except_where_a_wall_is_in_the_way():
    plan, target = plan_of(("obstacle", (9, -1, 11, 1))), np.linspace(0, 20, 41) + 0j
    path = pulled(space_of(plan), target + 3j * np.sin(np.linspace(0, np.pi, 41)), target, 2.0)
    assert wall_crossings(plan, path) == 0
    assert np.abs(path - target)[[5, 35]].max() < 0.05
    assert 1 < path[20].imag < 1.6


def test_a_way_counts_each_wall_that_it_enters_however_long_it_is():
    space = space_of(plan_of(("wall", LINE([(10, -5), (10, 5)])), ("wall", (20, -5, 21, 5))))
    sources, targets = np.array([0, 0, 0, 0, 25, 1j]), np.array([9, 11, 25, 900, 0, 1j + 1e12j])
    assert walls_met(space, sources + 0j, targets + 0j).tolist() == [0, 1, 2, 2, 2, 0]
