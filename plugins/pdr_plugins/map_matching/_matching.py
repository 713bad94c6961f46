"""Match a track to the plans with the particle smoother, under the evidence that has already placed it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
from pydantic import Field

from pdr_core.plugin import CannotRun, Floats, Plan, column, doubt
from pdr_plugins.estimation.error_model import ErrorModel
from pdr_plugins.estimation.evidence.fixes import FIX_M
from pdr_plugins.estimation.evidence.positions import Positions
from pdr_plugins.estimation.paths import COVARIANCE, ISOTROPIC, corrected, stations, travelled_m
from pdr_plugins.estimation.step_errors import SigmaOverrides
from pdr_plugins.map_matching._connectors import connectors_at
from pdr_plugins.map_matching._distance_field import Space, space_of
from pdr_plugins.map_matching._following import Followed, follow
from pdr_plugins.map_matching._legs import Route, legs_of, route_of
from pdr_plugins.map_matching._off_plan import doubt_if_through_walls
from pdr_plugins.map_matching._outdoors import apart_m
from pdr_plugins.map_matching._particles import Cloud, Costs, cloud_of
from pdr_plugins.map_matching._placing import clear_of_walls
from pdr_plugins.map_matching._shapes import enclosed, shapes_of
from pdr_plugins.numerics.angles import ComplexXY
from pdr_plugins.numerics.spans import Indices, Spans

OUTDOORS = np.iinfo(np.int32).min
"""The level of a row that no plan applies to."""

# Round figures, chosen on walks in a mall (Indoor Location Competition 2.0) and on a campus (HCU Hamburg).
_ANY_HEADING_FACTOR = 10
"""This many times the particles set out when north is unknown."""
_USUAL_SPREAD, _MOST_SPREAD_FACTOR = (0.095 * np.radians(8.8)) ** 2, 6.0
"""The variance of scale times that of heading, in the hand. A walk with more gets more particles, up to this factor."""
_PARTICLES_PER_M2, _MOST_PARTICLES = 60, 140_000
"""For the search of a whole floor, or of the area that the evidence leaves."""
_SEARCHED_SIGMAS = 1.5
"""The first cloud is so many times as wide as the evidence says, since that evidence is then weighed again."""
_PINNED_M = 3.0
"""The distance along the track over which the pull of a known position falls by a factor of e."""
_APPROACH_M = 30.0
"""Particles follow this much of the way outdoors, and over it their correction fades."""
_VARIANCE_INFLATION = 1.3
"""Paths that share ancestors spread less than the truth does."""
_LEAST_AGREEMENT, _HOPELESS_AGREEMENT = 0.8, 0.5
"""With a smaller share of the paths near the track, it is called ambiguous: doubtful, or bad."""


class Smoother(SigmaOverrides):
    """The particles and the plan's errors, and any sigmas to use in place of the position stage's."""

    particles: int = Field(2000, ge=50, le=100_000)
    """How many follow a usual walk. There are more if its steps are unsure, or the place or north is searched for."""
    wall_cost: float = Field(5.0, ge=0)
    """Minus the log of the odds that the plan is wrong where a path goes into a wall."""
    inside_cost_per_m: float = Field(1.0, ge=0)
    """The same for each metre walked deep within an obstacle, or outside the outline."""
    start_error_m: float = Field(1.0, ge=0)
    """Standard deviation of the start's position on the plan."""
    plan_error_m: float = Field(1.0, ge=0)
    """Standard deviation of a plan that has no doors, such as a mall's map of its shops. It is added to the track's."""
    detailed_plan_error_m: float = Field(0.4, ge=0)
    """The same for a plan that has doors, as an architect's does."""
    satellites: bool = True
    """Whether to use the recording's satellite fixes."""


@dataclass(frozen=True)
class Matcher:
    """`turned` says whether the track's headings count from the plan's north, and `placed` whether its positions do."""

    plans: Mapping[int, Plan]
    turned: bool
    placed: bool
    parameters: Smoother
    rng: np.random.Generator

    def matched(
        self, track: pa.Table, model: ErrorModel, levels: Indices, positions: Sequence[Positions], loop_s: float | None
    ) -> pa.Table:
        """`levels` has the floor of each row, or `OUTDOORS`. The walk ends where it was at `loop_s`."""
        rows, standing_at = stations(model.path)
        route = route_of(model, rows, levels, positions, connectors_at(track, levels, rows, self.plans))
        known = [column(track, name)[rows] for name in COVARIANCE if name in track.schema.names]
        covariance = np.column_stack(known) if known else np.zeros((len(rows), 3))
        path, turn_rad = route.path.copy(), np.zeros(len(rows))
        nearness = 1 - apart_m(route.levels != OUTDOORS, travelled_m(route.path)) / _APPROACH_M
        for part in Spans.where(nearness > 0).slices():
            share, spread_m2 = nearness[part], covariance[part][0, :2].max()
            found, turn, spread = self._followed(route[part], spread_m2, model.t_s[rows[part]])
            path[part] += share * (found - path[part])
            turn_rad[part] = share * turn
            covariance[part] += share[:, None] * (spread - covariance[part])
        if loop_s is not None:
            path = self._closed(
                path, route.levels, standing_at[max(int(np.searchsorted(model.t_s, loop_s, "right")) - 1, 0)]
            )
        return corrected(track, path[standing_at], turn_rad[standing_at], covariance[standing_at])

    def _followed(self, route: Route, spread_m2: float, t_s: Floats) -> tuple[ComplexXY, Floats, Floats]:
        """The path, its turn and its covariance. `spread_m2` is the variance of the route's first place."""
        parameters, plans, anchored = self.parameters, self.plans, route.anchored.any()
        spread = route.variances.sum(axis=2).mean(axis=0).prod() / _USUAL_SPREAD
        count = round(parameters.particles * float(np.clip(spread, 1, _MOST_SPREAD_FACTOR)))
        # With nothing to say that the walker is indoors, the best fit would be outside, where there are no walls.
        searched = plans if self.placed else {level: enclosed(plan) for level, plan in plans.items()}
        spaces = {level: space_of(searched.get(level)) for level in set(route.levels.tolist())}
        if anchored:
            first = int(route.anchored.argmax())
            cloud = self._cloud_about(route.path[first], parameters.start_error_m, 0)
        elif self.placed:
            first, sigma_m = 0, _SEARCHED_SIGMAS * np.sqrt(spread_m2)
            cloud = self._cloud_about(route.path[0], max(sigma_m, parameters.start_error_m), np.pi * sigma_m**2)
        else:
            first = int(np.argmax(np.isin(route.levels, list(plans))))
            cloud = self._cloud_over(spaces[route.levels[first]])
        costs = Costs(parameters.wall_cost, parameters.inside_cost_per_m)

        def along(part: Route, cloud: Cloud, bias: complex) -> Followed:
            """A part that is turned by `bias` beforehand, so that forgetting an error does not turn it back."""
            part = replace(part, path=part.path[0] + (part.path - part.path[0]) * np.exp(bias))
            found = follow(cloud, list(legs_of(part, spaces, self.turned)), count, costs, self.rng)
            return replace(found, error=found.error + bias)

        found = along(route[first:], cloud, 0j)
        if first:
            cloud = cloud_of(np.full(count, found.guide[0]), np.zeros(count, complex))
            found = Followed.joined([along(route[first::-1], cloud, found.error[0])[:0:-1], found])
        target, free = _pinned(route, found.mean)
        detailed = all(shapes_of(plan, "door") for plan in plans.values())
        plan_m = parameters.detailed_plan_error_m if detailed else parameters.plan_error_m
        covariance = _VARIANCE_INFLATION * found.covariance + ISOTROPIC * plan_m**2
        path = clear_of_walls(plans, route.levels, found.guide, target)
        doubt_if_through_walls(plans, route.levels, path, t_s, plan_m)
        if not (anchored and self.turned):
            _doubt_if_ambiguous(found, bool(route.weights.any()))
        return path, found.error.imag, free[:, None] * covariance + ISOTROPIC * FIX_M**2

    def _closed(self, path: ComplexXY, levels: Indices, first: int) -> ComplexXY:
        """The particles follow a loop that is closed already, but each opens it again a little."""
        walked_m = travelled_m(path)
        share = np.interp(walked_m, walked_m[[first, -1]], [0.5, -0.5])
        return clear_of_walls(self.plans, levels, path, path + share * (path[-1] - path[first]))

    def _count(self, area_m2: float) -> int:
        factor = 1 if self.turned else _ANY_HEADING_FACTOR
        return max(
            factor * self.parameters.particles, min(round(factor * area_m2 * _PARTICLES_PER_M2), _MOST_PARTICLES)
        )

    def _cloud_about(self, place: complex, sigma_m: float, area_m2: float) -> Cloud:
        count = self._count(area_m2)
        return self._cloud(place + sigma_m * (self.rng.normal(size=count) + 1j * self.rng.normal(size=count)))

    def _cloud_over(self, space: Space) -> Cloud:
        row, across = np.nonzero(space.grid > 0)
        if not len(row):
            raise CannotRun("found no open ground on the plan")
        count = self._count(len(row) * space.cell_m**2)
        # In order of place, which resampling keeps, so that neighbours in memory read the same part of the plan.
        cell = ((np.arange(count) + self.rng.random(count)) * len(row) / count).astype(np.intp).clip(max=len(row) - 1)
        return self._cloud(space.corner + space.cell_m * (across[cell] + 0.5 + 1j * (row[cell] + 0.5)))

    def _cloud(self, places: np.ndarray) -> Cloud:
        turn_rad = self.rng.uniform(-np.pi, np.pi, len(places))
        return cloud_of(places, (0j if self.turned else 1j) * turn_rad.astype(complex))


def _pinned(route: Route, mean: ComplexXY) -> tuple[ComplexXY, Floats]:
    """The mean moved on to the anchors, and how free of them each place is, from 0 to 1."""
    if not route.anchored.any():
        return mean, np.ones(len(mean))
    walked_m = travelled_m(route.path)
    held = np.exp(-apart_m(route.anchored, walked_m) / _PINNED_M)
    return mean + held * np.interp(walked_m, walked_m[route.anchored], (route.path - mean)[route.anchored]), 1 - held


def _doubt_if_ambiguous(found: Followed, guided: bool) -> None:
    """Paths that other evidence has `guided` are all in about the right place, however they spread."""
    if (agreed := found.agreed.mean()) < (_HOPELESS_AGREEMENT if guided else _LEAST_AGREEMENT):
        doubt(
            "plan",
            f"Where the walk lies on the plan is ambiguous: the track shown has a chance of about {agreed:.0%}.",
            "Give a start position and heading, or fixes.",
            trust="bad" if agreed < _HOPELESS_AGREEMENT and not guided else "doubtful",
        )
