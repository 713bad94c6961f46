"""Particles take each step with noise on its length and its turn; those that meet a wall die, and the rest are copied.

Eq 10 to 12 of H. Zhao et al., Smartphone-Based 3D Indoor Pedestrian Positioning through Multi-Modal Data Fusion,
10.3390/s19204554. The position is the mean of the living particles.

Departures:
- Eq 11's σ² stands for a noise term. The paper gives no sizes; the defaults suit steps of a phone's dead reckoning.
- Particles move at each step, not each stride, and die if the step meets a wall anywhere, not only at its end.
- The paper has no cure when all particles die. Here they try the step again, shorter and less straight, with a warning.
  If they are held up for `patience_m`, they are scattered about where the steps would have led.
- On stairs, which the track's height shows, a step is any length up to the measured one: a tread is far shorter than
  the step of a level walk.
- A mean can lie in a wall, or cut a corner. There it gives way towards the path of a particle that lived.
- The paper starts from a known pose. Here the first fix will do for a start, and with no north the particles set out in
  every direction. Steps before the start are followed backwards from it.
"""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
from pydantic import Field

from pdr_core.plugin import CannotRun, Floats, Parameters, Plan, Start, algorithm, column, doubt
from pdr_plugins.estimation.paths import corrected, knows_north, levels_of, path_of, second_moments, stations
from pdr_plugins.map_matching._distance_field import Space, clearances_m, passable, space_of
from pdr_plugins.map_matching._off_plan import doubt_if_start_is_off, doubt_if_track_is_off
from pdr_plugins.map_matching._placing import clear_of_walls, placed
from pdr_plugins.numerics.angles import ComplexXY
from pdr_plugins.numerics.filters import moving_mean
from pdr_plugins.numerics.spans import Indices, Mask

# Ancestry is kept for twice this many steps, by when the living have long had one ancestor.
_MEMORY = 1000
# Half a stair's riser, for each step, as a mean over so many steps.
_RISE_M, _RISE_STEPS = 0.09, 5
# When all have died: the standard deviation of a retried step's direction, and of the places that they are reset to.
_RETRY_SIGMA_RAD, _RESET_SIGMA_M = 1.0, 1.5


class ParticleFilter(Parameters):
    particles: int = Field(500, ge=10, le=20_000)
    """How many there are."""
    length_noise: float = Field(0.15, ge=0)
    """The standard deviation of a step's length, as a share of it."""
    turn_noise_deg: float = Field(1.0, ge=0)
    """The standard deviation of the change of heading in one step."""
    start_noise_m: float = Field(0.3, ge=0)
    """The standard deviation of the start's position."""
    start_noise_deg: float = Field(8.0, ge=0)
    """The standard deviation of the first heading, where north is known."""
    patience_m: float = Field(10.0, ge=0)
    """How far the walker must press on against a wall before the particles are put through it."""


@algorithm("map_matching", "particle-filter")
def particle_filter(
    track: pa.Table,
    plans: Mapping[int, Plan],
    start: Start,
    parameters: ParticleFilter,
    rng: np.random.Generator,
    heading: pa.Table | None = None,
    attitude: pa.Table | None = None,
    fixes: pa.Table | None = None,
) -> pa.Table:
    """The mean of 500 particles that walls kill.

    Args:
        track: The position (m) after each step.
        plans: The floor plan of each level, in metres from the building's origin.
        start: The time (s), position (m) and floor at which the particles start.
        parameters: The number of particles, and the standard deviations of their start and of each step.
        rng: The source of the particles' noise.
        heading: Read only for whether its headings count from north.
        attitude: Likewise, where the heading does not say.
        fixes: Known positions (s, m). The first stands in for a start position that was not given.
    """
    path, t_s = path_of(track), column(track, "t_s")
    if not start.located:
        if fixes is None:
            raise CannotRun("needs a start position: give one, or let map_matching=smoother search the floor")
        fix = fixes.slice(0, 1).to_pylist()[0]
        start = Start(fix["t_s"], fix["x_m"], fix["y_m"], start.floor)
        path += complex(start.x_m, start.y_m) - np.interp(start.t_s, t_s, path)
    rows, standing_at = stations(path)
    levels = levels_of(track, start.floor)[rows]
    if not plans.keys() & set(levels.tolist()):
        raise CannotRun(f"needs a plan of floor {levels[0]}")
    doubt_if_start_is_off(plans, start)
    spaces = [space_of(plans.get(level)) for level in levels.tolist()]
    first = standing_at[max(int(np.searchsorted(t_s, start.t_s, side="right")) - 1, 0)]
    places = _scatter(spaces[first], path[rows[first]], parameters.start_noise_m, parameters.particles, rng)
    turns = rng.normal(0, np.radians(parameters.start_noise_deg), len(places))
    if not (knows_north(track, heading, attitude) and all(plan.oriented for plan in plans.values())):
        turns = rng.uniform(-np.pi, np.pi, len(places))
    stairs = _on_stairs(track, rows)
    ahead = _filter(path[rows[first:]], stairs[first:], spaces[first:], places, turns, parameters, rng)
    # The survivor's start and heading are the best that is known of them, and join the two halves of its path.
    places, turns = np.full_like(places, ahead.guide[0]), np.full_like(turns, ahead.first_turn)
    behind = _filter(path[rows[first::-1]], stairs[first::-1], spaces[first::-1], places, turns, parameters, rng)
    mean, guide, turn, spread, died = (
        np.concatenate([getattr(behind, name)[:0:-1], getattr(ahead, name)])
        for name in ("mean", "guide", "turn", "spread", "died")
    )
    if died.any():
        doubt(
            "plan",
            f"At {t_s[rows[died][0]]:.0f} s every particle met a wall ({died.sum()} times in all), and the filter"
            " recovered as best it could.",
            "Check the plan, the floor and the start.",
            t_s[rows[died][0]],
        )
    found = clear_of_walls(plans, levels, guide, mean)
    track = corrected(track, found[standing_at], turn[standing_at], spread[standing_at])
    doubt_if_track_is_off(track, plans, levels_of(track, start.floor))
    return placed(track, plans, levels_of(track, start.floor))


def _on_stairs(track: pa.Table, rows: Indices) -> Mask:
    if "z_m" not in track.schema.names:
        return np.zeros(len(rows), bool)
    z_m = column(track, "z_m")
    return np.abs(moving_mean(z_m[rows] - z_m[np.maximum(rows - 1, 0)], 1, _RISE_STEPS)) > _RISE_M


class _Estimates:
    """For each step the particles' mean, turn and spread, whether all died, and where one survivor's ancestor was."""

    def __init__(self, steps: int) -> None:
        self.mean: ComplexXY = np.zeros(steps, complex)
        self.guide: ComplexXY = np.zeros(steps, complex)
        self.turn: Floats = np.zeros(steps)
        self.spread: Floats = np.zeros((steps, 3))
        self.died: Mask = np.zeros(steps, bool)
        self.first_turn = 0.0


def _filter(
    path: ComplexXY,
    stairs: Mask,
    spaces: list[Space],
    places: ComplexXY,
    turns: Floats,
    parameters: ParticleFilter,
    rng: np.random.Generator,
) -> _Estimates:
    """`turns` is each particle's heading less the track's, so that the track's own turns are Eq 10's Δψ."""
    count, estimates, first_turns = len(places), _Estimates(len(path)), turns
    history: list[tuple[ComplexXY, Indices]] = []
    parents, held = np.arange(count), 0j
    for k in range(len(path)):
        if k:
            turns = turns + rng.normal(0, np.radians(parameters.turn_noise_deg), count)  # Eq 11
            step = (path[k] - path[k - 1]) * rng.normal(1, parameters.length_noise, count)
            step *= np.exp(1j * turns) * (rng.uniform(0, 1, count) if stairs[k] else 1)
            moved = places + step  # Eq 10
            living = np.flatnonzero(passable(spaces[k], places, moved))  # Eq 12
            estimates.died[k] = not len(living)
            # A few survivors that creep along the wall do not end the hold-up.
            held = held + step.mean() if len(living) < count / 2 else held / 2
            if not len(living):
                moved = places + step * rng.uniform(0, 1, count) ** 2 * np.exp(
                    1j * rng.normal(0, _RETRY_SIGMA_RAD, count)
                )
                moved = np.where(passable(spaces[k], places, moved), moved, places)
                living = np.flatnonzero(clearances_m(spaces[k], moved) > 0)
                turns = turns + rng.normal(0, 2 * np.radians(parameters.turn_noise_deg), count)
                if abs(held) > parameters.patience_m or not len(living):
                    moved = _scatter(spaces[k], complex(places.mean() + held), _RESET_SIGMA_M, count, rng)
                    living, held = np.arange(count), 0j
            # Systematic resampling.
            parents = living[((np.arange(count) + rng.random()) * len(living) / count).astype(np.intp)]
            places, turns, first_turns = moved[parents], turns[parents], first_turns[parents]
        estimates.mean[k], estimates.turn[k] = places.mean(), np.angle(np.exp(1j * turns).sum())
        estimates.spread[k] = second_moments(places - estimates.mean[k])
        history.append((places, parents))
        if len(history) == 2 * _MEMORY or k == len(path) - 1:
            particle = int(np.argmin(np.abs(places - estimates.mean[k])))
            estimates.first_turn = first_turns[particle]
            for age, (then, before) in enumerate(reversed(history)):
                estimates.guide[k - age], particle = then[particle], before[particle]
            del history[:_MEMORY]
    return estimates


def _scatter(space: Space, centre: complex, sigma_m: float, count: int, rng: np.random.Generator) -> ComplexXY:
    """Places on open ground about a centre, from as far off as it takes to find some."""
    for widening in range(12):
        offsets = rng.normal(size=4 * count) + 1j * rng.normal(size=4 * count)
        places = centre + offsets * (sigma_m + 0.25 * (2**widening - 1))
        if (free := clearances_m(space, places) > 0).sum() >= count / 10:
            return np.resize(places[free], count)
    raise CannotRun(f"found no open ground on the plan near ({centre.real:.0f}, {centre.imag:.0f})")
