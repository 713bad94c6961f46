"""The track that best fits all that is known of the walk, judged over the whole of it.

The start, the end, fixes, satellites and learned maps first bend the track by robust least squares
(`estimation.pose_graph`), which is all that happens with no plan. Then particles walk it, each with its own errors of
scale and heading. Walls cost rather than kill, since plans are never quite right; stairs, lifts and known positions
draw the particles to them. Whole paths are drawn backwards through the particles, so a late corner corrects the early
track. The result is the mean of the paths that go the likeliest way, held off the walls.

A particle is a position p with the error u of `estimation.error_model`, as a lasting bias g and a wander w. Over a leg
of a few steps, measured as the complex number d:

    p ← p + exp(g + w) · d + noise
    -log(weight) += wall_cost · walls entered + inside_cost_per_m · metres inside obstacles
                    + small costs for brushing a wall and for open space           (`_particles`)
                    + |p - fix|² / 2σ² + a cost for being far from stairs or a lift   (`_following`)

The filter is Rao-Blackwellised: a particle holds the means of g and w given its path, and a Kalman filter shared by
all holds their covariance (`_legs`).
"""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from pdr_core.plugin import (
    BuildingMaps,
    CannotRun,
    End,
    Floor,
    Plan,
    Start,
    algorithm,
    column,
    doubt,
    to_degrees,
    warn,
    with_findings,
    with_north,
    with_origin,
)
from pdr_plugins.estimation.carried import steered
from pdr_plugins.estimation.evidence.satellites import first_good_fix, satellite_fixes
from pdr_plugins.estimation.paths import knows_north, levels_of, path_of, with_path
from pdr_plugins.map_matching._evidence import Placement
from pdr_plugins.map_matching._fix_doubts import fixes_table, report_outvoted
from pdr_plugins.map_matching._found_by_maps import doubt_if_loosely_placed, widened
from pdr_plugins.map_matching._matching import OUTDOORS, Matcher, Smoother
from pdr_plugins.map_matching._off_plan import doubt_if_start_is_off, doubt_if_track_is_off
from pdr_plugins.map_matching._outdoors import outdoor_rows
from pdr_plugins.map_matching._placing import placed


@algorithm("map_matching", "smoother")
def smoother(
    track: pa.Table,
    start: Start,
    parameters: Smoother,
    rng: np.random.Generator,
    plans: Mapping[int, Plan] | None = None,
    fixes: pa.Table | None = None,
    heading: pa.Table | None = None,
    attitude: pa.Table | None = None,
    end: End | None = None,
    gnss: pa.Table | None = None,
    origin: tuple[float, float] | None = None,
    floors: tuple[Floor, ...] | None = None,
    maps: tuple[BuildingMaps, ...] | None = None,
) -> pa.Table:
    """Fit the whole walk to the plans, fixes, satellites and learned maps, with its length scale and heading bias.

    Args:
        track: The track so far, with positions in metres and perhaps floors, heights and a covariance.
        start: A start that is `located` is a known position. If nothing places the walk, the floor is searched.
        parameters: The number of particles, the costs of walls, and any sigmas that replace the track's own.
        rng: The source of the particles' noise.
        plans: Floor plans by level, in metres from the building's origin.
        fixes: Known positions `x_m`, `y_m` at the times `t_s`, perhaps with an `accuracy_m`.
        heading: Only says whether the headings count from north, or drift.
        attitude: The same, if neither the track nor `heading` says.
        end: Where the walk ends.
        gnss: Satellite fixes.
        origin: The latitude and longitude of (0, 0). With none, the satellites give it: see `origin_of`.
        floors: The building's floors, for the heights of those that a map finds.
        maps: The building's learned maps.
    """
    plans = plans or {}
    oriented, north = all(plan.oriented for plan in plans.values()), knows_north(track, heading, attitude)
    sky, earth = None, origin
    if gnss is not None and parameters.satellites and oriented and (earth := origin or first_good_fix(gnss)):
        sky = satellite_fixes(gnss, earth, column(track, "t_s"))
    if sky and "x_m" not in track.schema.names:
        track, north = steered(track, sky[sky.used], start), True
    path_of(track)  # A track with no positions is skipped for that reason, before any other.
    placement = Placement(track, start, parameters, north, oriented)
    placement.add_given(end, fixes)
    # With nothing else to say where (0, 0) is, the satellites' own frame serves until the end.
    framed = bool(origin or placement.positions or plans or maps)
    if sky:
        sky.shifted = framed and not origin
        placement.add_satellites(sky, plans)
    placement.add_loop(end)
    unplaced = bool(maps) and not placement.fused.placed
    for each in maps or ():
        placement.add_maps(each, floors or (), rng)
    if not placement.on_floor and max(len(floors or ()), len(plans)) > 1:
        reason = "The building has several floors, and nothing says which the walk began on. It is drawn from floor 0."
        doubt("floor", reason, "Give the floor.")
    fused, walked = placement.fused, _walked(placement, plans)
    if not walked and not placement.informed and fixes is None and end is None:
        raise CannotRun("needs a floor plan, fixes, satellites or a learned map")
    track = _matched(placement, walked, parameters, rng) if walked else fused.track
    if unplaced and fused.placed:
        doubt_if_loosely_placed(track, fused.track)
        track = widened(track, fused.track) if walked else track
    offset = fused.offset - complex(np.mean(path_of(track) - path_of(fused.track)))
    if sky and not framed:
        offset, sky.shifted = complex(np.interp(start.t_s, column(track, "t_s"), path_of(track))), True
        track = with_path(track, path_of(track) - offset, np.zeros(len(track)))
    if placement.informed and placement.positions:
        report_outvoted(found := fixes_table(track, placement.positions, offset))
        track = with_findings(track, fixes=found)
    if sky and earth and not origin and sky.used.any():
        latitude, longitude = to_degrees(np.array([[offset.real, offset.imag]]), earth)
        track = with_origin(track, (float(latitude[0]), float(longitude[0])))
    if not oriented:
        return with_north(track, "none")
    return with_north(track, "true") if walked or fused.finds_north else track


def _walked(placement: Placement, plans: Mapping[int, Plan]) -> dict[int, Plan]:
    """The plans of the floors that the walk is on."""
    levels = levels_of(placement.fused.track, placement.start.floor)
    walked = {level: plan for level, plan in plans.items() if level in levels}
    if plans and not walked:
        warn(f"the building has no plan of floor {levels[0]}, so the walk is not matched. Check its floor.")
    return walked


def _matched(
    placement: Placement, plans: Mapping[int, Plan], parameters: Smoother, rng: np.random.Generator
) -> pa.Table:
    fused, start = placement.fused, placement.start
    track, positions = fused.track, placement.positions
    outdoors = outdoor_rows(track, plans, positions) if fused.placed else np.zeros(len(track), bool)
    levels = np.where(outdoors, OUTDOORS, levels_of(track, start.floor))
    if not np.interp(start.t_s, column(track, "t_s"), outdoors):
        doubt_if_start_is_off(plans, start)
    matcher = Matcher(plans, placement.turned, fused.placed, parameters, rng)
    track = matcher.matched(track, placement.model_of(track), levels, positions, start.t_s if placement.loop else None)
    doubt_if_track_is_off(track, plans, levels)
    return placed(track, plans, levels)
