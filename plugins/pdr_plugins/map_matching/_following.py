"""Follow a route with a cloud of particles, then draw whole paths back through it and sum them up."""

import itertools
from dataclasses import dataclass

import numpy as np

from pdr_core.plugin import Floats
from pdr_plugins.estimation.paths import second_moments
from pdr_plugins.map_matching._distance_field import passable
from pdr_plugins.map_matching._legs import Leg
from pdr_plugins.map_matching._particles import Cloud, Costs, advance, resampled, step_back
from pdr_plugins.numerics.angles import ComplexXY
from pdr_plugins.numerics.filters import moving_mean

# Round figures, chosen on walks in a mall (Indoor Location Competition 2.0) and on a campus (HCU Hamburg).
_KEPT_LEGS, _KEPT_PARTICLES = 300, 5_000_000
"""Clouds are kept for this many legs or particles. Then the older half is settled, so that memory does not grow."""
_COUNT_EVERY_LEGS = 8
"""How often the kept particles are counted."""

_STOPPED_SHARE = 0.01
"""If fewer particles get through a leg, the right way was probably lost a little earlier, for want of particles."""
_RETRIED_LEGS, _RETRY_BEYOND_LEGS, _RETRY_FACTOR = 20, 5, 6
"""The filter then goes back so many legs, and on to so many beyond, with so many times the particles."""

# A searching cloud shrinks with the number of bins that it occupies, each a square metre by a sector of heading.
_BIN_RAD, _PARTICLES_PER_BIN, _BIN_EVERY_LEGS = 0.3, 30, 4
_NEGLIGIBLE_COST = 8.0
"""A particle that costs this much more than the best occupies no bin."""
_FULL_BUDGET_LEGS = 40
"""After this many legs, the most particles allowed falls as one over the legs walked."""

_CONNECTOR_COSTS = ((0.5, 0.2), (1.5, 0.4), (3.0, 0.4))
"""Beyond each distance in metres, a further share of a connector's cost. It is capped, as a plan may leave one out."""
_ANCHOR_M = 0.4
"""The sigma of a known position for the particles. If none is within `_MISSED_SIGMAS`, all are moved there."""
_MISSED_SIGMAS, _MOST_ANCHOR_COST = 3.0, 1e4

_PATHS = 96
"""How many are drawn backwards."""
_SAME_PLACE_M = 5.0
"""Paths this close agree. Paths twice as far apart go different ways."""
_COMPARED_PLACES = 24
"""The guide is the medoid of the paths, judged at about this many places."""
_IN_SIGHT_STEPS = 21
"""The window over which a path must be in sight of the guide to have its whole weight in the mean."""


@dataclass(frozen=True)
class Followed:
    """For each place of the route: one likely path, the mean of the paths that go its way, and their error u.

    `covariance` is of all paths about that mean, and `agreed` is the share of them near it.
    """

    guide: ComplexXY
    mean: ComplexXY
    error: ComplexXY
    covariance: Floats
    agreed: Floats

    @classmethod
    def joined(cls, parts: list["Followed"]) -> "Followed":
        return cls(*(np.concatenate(values) for values in zip(*(vars(part).values() for part in parts), strict=True)))

    def __getitem__(self, rows: slice) -> "Followed":
        return Followed(*(values[rows] for values in vars(self).values()))


def follow(cloud: Cloud, legs: list[Leg], particles: int, costs: Costs, rng: np.random.Generator) -> Followed:
    """A cloud that starts with more than `particles` shrinks as it finds out where it is."""
    clouds, parts = [cloud], []
    settled, retried, joint = 0, -1, None
    while (k := settled + len(clouds) - 1) < len(legs):
        count = max(_needed(clouds[-1], particles, len(cloud.place), k), particles * _RETRY_FACTOR * (k <= retried))
        moved, clear = _walk(clouds[-1], legs[k], count, costs, rng)
        if clear < _STOPPED_SHARE and k > retried + _RETRIED_LEGS * (retried >= 0):
            retried = k + _RETRY_BEYOND_LEGS
            del clouds[max(len(clouds) - _RETRIED_LEGS, 1) :]
            continue
        clouds.append(moved)
        counted = (k + 1) % _COUNT_EVERY_LEGS == 0
        if len(clouds) > _KEPT_LEGS or (counted and sum(len(kept.place) for kept in clouds) > _KEPT_PARTICLES):
            half = len(clouds) // 2
            part = _summary(clouds, legs[settled : k + 1], joint, rng)
            rows = sum(len(leg.offsets) for leg in legs[settled : settled + half])
            parts.append(part[:rows])
            settled, joint = settled + half, part.guide[rows]
            del clouds[:half]
    return Followed.joined([*parts, _summary(clouds, legs[settled:], joint, rng)])


def _needed(cloud: Cloud, least: int, most: int, leg: int) -> int:
    """By how many different places and headings are still held, within a budget that falls as the walk goes on."""
    count = len(cloud.place)
    if count <= least or most <= least:
        return least
    if (leg + 1) % _BIN_EVERY_LEGS == 0:
        alive = cloud.cost < cloud.cost.min() + _NEGLIGIBLE_COST
        place, turn_rad = cloud.place[alive], cloud.bias[alive].imag
        bins = np.unique(np.round(place.real) + 1e4 * np.round(place.imag) + 1e8 * np.round(turn_rad / _BIN_RAD))
        count = min(count, _PARTICLES_PER_BIN * len(bins))
    return max(least, min(count, most * _FULL_BUDGET_LEGS // max(leg, _FULL_BUDGET_LEGS)))


def _walk(cloud: Cloud, leg: Leg, count: int, costs: Costs, rng: np.random.Generator) -> tuple[Cloud, float]:
    """One cycle of the filter: resample, move and weigh. Also returns the share that stayed on open ground."""
    import shapely

    moved, clear = advance(cloud, resampled(cloud, count, rng), leg, costs, rng)
    if leg.connector is not None:
        for reach_m, share in _CONNECTOR_COSTS:
            area = leg.connector.buffer(reach_m, quad_segs=2)
            near = shapely.intersects_xy(area, moved.place.real, moved.place.imag)
            moved.cost[~near] += share * leg.connector_cost
    if leg.weight:
        moved.cost[:] += np.minimum(leg.weight * np.abs(moved.place - leg.target) ** 2 / 2, _MOST_ANCHOR_COST)
    if leg.anchor is not None:
        missed_m = np.abs(moved.place - leg.anchor)
        moved.cost[:] += np.minimum((missed_m / _ANCHOR_M) ** 2 / 2, _MOST_ANCHOR_COST)
        if missed_m.min() > _MISSED_SIGMAS * _ANCHOR_M:
            moved.place[:], clear = leg.anchor, 0.0
    return moved, clear


def _summary(clouds: list[Cloud], legs: list[Leg], joint: complex | None, rng: np.random.Generator) -> Followed:
    """Draw paths backwards through the clouds, and sum them up. `joint` is where the settled path ends."""
    chosen = resampled(clouds[-1], _PATHS, rng, 1.0).astype(np.intp)
    steps, errors = [], []
    for k in reversed(range(len(legs))):
        leg, after = legs[k], clouds[k + 1]
        errors += [after.bias[chosen] + after.wander[chosen]] * len(leg.offsets)
        chosen, walked = step_back(clouds[k], after, chosen, leg, rng)
        steps.append(walked)
    paths = np.concatenate([clouds[0].place[chosen][None], *reversed(steps)])
    error = np.array([*errors, errors[-1] if errors else clouds[0].bias[chosen]])[::-1]
    some = paths[:: max(len(paths) // _COMPARED_PLACES, 1)]
    remoteness = _remoteness_m(some)
    guide = paths[:, np.argmin(remoteness if joint is None else remoteness + np.abs(paths[0] - joint))].copy()
    weights = _going_the_same_way(paths, guide, legs)
    mean = np.sum(weights * paths, axis=1)
    error = np.sum(weights * error.real, axis=1) + 1j * np.angle(np.sum(weights * np.exp(1j * error.imag), axis=1))
    offsets = paths - mean[:, None]
    agreed = np.mean(np.abs(offsets) < _SAME_PLACE_M, axis=1)
    return Followed(guide, mean, error, second_moments(offsets), agreed)


def _remoteness_m(paths: ComplexXY) -> Floats:
    """Each path's mean distance from the others, where one that goes another way counts no more for being far off."""
    centred = (paths - paths[:, :1]).astype(np.complex64)
    east, north = centred.real, centred.imag
    square, one = east * east + north * north, np.ones_like(east)
    # |a - b|² = |a|² + |b|² - 2·a·b, for all pairs in one matrix product.
    squares = np.stack([east, north, square, one], axis=2) @ np.stack([-2 * east, -2 * north, one, square], axis=1)
    apart_m = np.sqrt(squares.clip(0, (2 * _SAME_PLACE_M) ** 2, out=squares), out=squares)
    return apart_m.reshape(-1, paths.shape[1]).mean(axis=0).astype(np.float64)


def _going_the_same_way(paths: ComplexXY, guide: ComplexXY, legs: list[Leg]) -> Floats:
    """Weights for the paths at each step, by whether they are in sight of the guide around then."""
    seen, first = np.abs(paths - guide[:, None]) < 2 * _SAME_PLACE_M, 1
    for _, alike in itertools.groupby(legs, lambda leg: id(leg.space)):
        on_floor = list(alike)
        sizes = np.array([len(leg.offsets) for leg in on_floor])
        last = first - 1 + sizes.cumsum()
        ends, guides = paths[last], guide[last, None].repeat(_PATHS, axis=1)
        in_sight = passable(on_floor[0].space, ends, guides) | (ends == guides)
        seen[first : last[-1] + 1] &= in_sight.repeat(sizes, axis=0)
        first = last[-1] + 1
    weights = moving_mean(seen.astype(float), 1, _IN_SIGHT_STEPS) ** 2 + 1e-9
    return weights / weights.sum(axis=1, keepdims=True)
