"""Gather what is known of where a walk went, other than the plan, and fit the track to it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from pdr_core.plugin import BuildingMaps, End, Floor, MapQuery, Plan, Start, column, warn
from pdr_plugins.estimation.carried import with_missed_rides, with_rows_where_unseen
from pdr_plugins.estimation.conditions import carried_by
from pdr_plugins.estimation.error_model import ErrorModel, error_model_of, with_covariance
from pdr_plugins.estimation.evidence.fixes import given_positions, loop_of, start_position
from pdr_plugins.estimation.evidence.learned_maps import floors_apart, map_positions
from pdr_plugins.estimation.evidence.positions import Positions
from pdr_plugins.estimation.evidence.satellites import frozen
from pdr_plugins.estimation.floor_shift import on_other_floors
from pdr_plugins.estimation.fusion import Fused, fuse
from pdr_plugins.estimation.paths import COVARIANCE, levels_of, travelled_m
from pdr_plugins.estimation.reach import longest_moves_m
from pdr_plugins.estimation.step_errors import SigmaOverrides
from pdr_plugins.map_matching._fix_doubts import can_close, contradicted
from pdr_plugins.map_matching._outdoors import under_a_roof

# Round figures.
_INDOOR_FACTOR = 4.0
"""On the sigma of a satellite fix that was made within a plan's outline."""
_LEAST_AGREEING = 0.5
"""A map of whose positions a smaller share fits the rest is not used."""


class Placement:
    """A track and its evidence so far. Each `add_` method adds one kind, and `fused` is the best fit to them all.

    Args:
        track: As the steps gave it. Every fit starts from this.
        start: What is given of the start.
        sigmas: Any that replace the track's own.
        north: Whether a magnetometer holds the track's heading.
        oriented: Whether the frame's y axis points north.
    """

    def __init__(self, track: pa.Table, start: Start, sigmas: SigmaOverrides, north: bool, oriented: bool) -> None:
        self.start, self.on_floor, self.positions = start, start.on_floor, list[Positions]()
        self.loop = False
        """Whether the walk ends where it began, and no position says so."""
        self._measured, self._sigmas, self._north, self._turned = track, sigmas, north, north and oriented
        self._fused: Fused | None = None

    def model_of(self, track: pa.Table) -> ErrorModel:
        return error_model_of(track, self.start, self._north, self._sigmas)

    @property
    def fused(self) -> Fused:
        if self._fused is None and not self.informed:
            return Fused(self._measured, 0j, self.start.located, False)
        if self._fused is None:
            track = self._measured
            if self.positions:
                fix_s = np.concatenate([each.t_s[each.used] for each in self.positions])
                track = with_rows_where_unseen(track, self.model_of(track), fix_s)
            model = self.model_of(track)
            loop = [loop_of(model, self.start)] if self.loop else []
            self._fused = fuse(track, model, self.start, self.positions, loop, self._turned)
        return self._fused

    @property
    def informed(self) -> bool:
        """Whether anything more than the start is known."""
        return self.loop or any((each.kinds != "start").any() for each in self.positions)

    @property
    def turned(self) -> bool:
        """Whether the fused track's headings count from the frame's north."""
        return self._turned or self.fused.finds_north

    def add_given(self, end: End | None, fixes: pa.Table | None) -> None:
        if end is None and fixes is None:
            self._add(start_position(self.start))
            return
        self.on_floor |= (fixes is not None and "floor" in fixes.schema.names) or bool(end and end.floor is not None)
        self._add(given_positions(self.model_of(self._measured), self.start, end, fixes))

    def add_satellites(self, fixes: Positions, plans: Mapping[int, Plan]) -> None:
        model = self.model_of(self._measured)
        fixes.used &= ~frozen(fixes, np.interp(fixes.t_s, model.t_s, travelled_m(model.path)))
        longest_m = longest_moves_m(self._measured, model)
        self._measured = track = with_missed_rides(self._measured, fixes[fixes.used], longest_m, self.start)
        if not fixes.shifted and self.positions:
            model = self.model_of(track)
            fixes.shifted = contradicted(self.positions[0], fixes[fixes.used], model, longest_moves_m(track, model))
        believed = fixes.used
        self._add(fixes)
        if plans and self.fused.placed and (roofed := under_a_roof(self.fused.track, plans, fixes.t_s)).any():
            fixes.sigma_m, fixes.used = fixes.sigma_m * np.where(roofed, _INDOOR_FACTOR, 1), believed
            self._fused = None

    def add_loop(self, end: End | None) -> None:
        """For a loop that `add_given` could not state as a position. One that all else contradicts is left open."""
        if not (end and end.loop and (not self.start.located or end.x_m is not None)):
            return
        track = self.fused.track
        if COVARIANCE[0] not in track.schema.names:
            track = with_covariance(track, self.start, *carried_by(track, self._north))
        if can_close(track, self.start.t_s):
            self.loop, self._fused = True, None

    def add_maps(self, maps: BuildingMaps, floors: Sequence[Floor], rng: np.random.Generator) -> None:
        best = self.fused
        query = MapQuery(
            best.track, maps.observations, maps.floors, self.start, best.placed, self.turned, self.on_floor, rng
        )
        if not len(found := maps.kind.locate(query)):
            return
        before = self._measured, self.start, self._fused, [each.used for each in self.positions]
        if not self.on_floor:
            by = floors_apart(self._measured, found, self.start.floor)
            self._measured = on_other_floors(self._measured, by, floors)
            self.start = replace(self.start, floor=self.start.floor + by)
        rows = np.searchsorted(column(self._measured, "t_s"), column(found, "t_s")).clip(max=len(self._measured) - 1)
        found = found.filter(levels_of(found) == levels_of(self._measured, self.start.floor)[rows])
        if not len(positions := map_positions(maps.kind, found)):
            return
        self._add(positions)
        if self.fused.placed and positions.used.mean() >= _LEAST_AGREEING:
            self.on_floor = True
            return
        warn(
            f"the walk disagrees with the building's {maps.kind.name} map, and was placed without it. If the building"
            " has changed, walk it again and learn it again."
        )
        self._measured, self.start, self._fused, used = before
        self.positions.pop()
        for each, was in zip(self.positions, used, strict=True):
            each.used = was

    def _add(self, positions: Positions) -> None:
        if len(positions):
            self.positions.append(positions)
            self._fused = None
