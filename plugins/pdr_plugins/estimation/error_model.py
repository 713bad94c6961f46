"""The one error model of a track that was made by adding up steps.

It gives the position's covariance, and weighs the steps against closures, fixes, satellites, learned maps and plans.
With horizontal vectors as complex numbers, east + i·north:

    true move[k] = exp(u[k]) · measured move[k] + white noise
    u            = scale + i · heading, with the heading anticlockwise in radians
    scale        = a lasting bias + a Gauss-Markov wander + a bias for each carry other than the hand + what was doubted
    heading      = the same four + the gyroscope's drift wherever no magnetometer holds it
    var(drift)   = drift_deg² · (m + m²) / 2    after m minutes: half a random walk, half a constant bias of the rate

The biases last, so their part of the error shrinks again when the walker comes back. The heading's bias is
larger in a disturbed field. A hole in the recording adds a circle whose 95 % radius grows at `unseen_speed_mps`, and a
ride one that grows at `ride_speed_mps`.

With no north and no start heading, the covariance is of the track in its own frame: the frame's unknown rotation is
left out, and the heading drifts from what it was at the start. A start position that nobody gave is exact by
convention. The constants below are round figures from the physics.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from pdr_core.plugin import Floats, Start, column, with_columns
from pdr_plugins.estimation.conditions import Conditions, carried_by, with_error_model
from pdr_plugins.estimation.error_growth import ErrorSource, between_start_and_row, covariance_columns
from pdr_plugins.estimation.paths import path_of, riding_moves
from pdr_plugins.estimation.step_errors import USUAL_STEP_M, SigmaOverrides, StepErrors
from pdr_plugins.numerics.angles import ComplexXY
from pdr_plugins.numerics.spans import Mask

_SWAY_M = 0.05
"""The sigma of a position even at an exact start, since a body sways."""
_RADIUS_95_SIGMAS = 2.448
"""The root of the 95th percentile of χ² with two degrees of freedom."""
_TURNING_RADPS = 0.3
"""The sigma of a walker's rate of turn during a hole."""
_STEADY_RATE_MINUTES = 5.0
"""A gyroscope's bias stays the same for about this long. Beyond it, the variance of the drift grows linearly."""
_LOST_RAD2 = 1.0
"""At this variance a heading says nothing, and the linear model has no more to give."""
_DOUBT_S = 300.0
"""The correlation time of a doubted error: it lasts about as long as a way of carrying the device."""
_SHORTENING = 0.75
"""A heading error θ shortens the way made good by θ²/2, whose mean square is this times var(θ)²."""


@dataclass(frozen=True)
class ErrorModel:
    """Of one track. Each array has an entry for each row, and so for the move that ends there."""

    t_s: Floats
    path: ComplexXY
    sources: tuple[ErrorSource, ...]
    """The Gauss-Markov processes whose sum, with the drift, is u. Each has a variance of 1."""
    drift_rad2: Floats
    """The variance of the heading's random walk, which is 0 at the start."""
    step_m2: Floats
    """The variance on each axis of the white noise of what was measured."""
    unseen_m2: Floats
    """And of what was not: in a hole, in a ride, or on the way to a start outside the recording."""
    start_m2: float
    """The variance of the start on each axis."""

    @property
    def moves(self) -> ComplexXY:
        return np.diff(self.path, prepend=self.path[0])

    @property
    def noise_m2(self) -> Floats:
        return self.step_m2 + self.unseen_m2

    @property
    def heading_rad2(self) -> Floats:
        """The variance of the heading, without the drift."""
        return sum((source.gain.imag**2 for source in self.sources), np.zeros(len(self.t_s)))


def error_model_of(
    track: pa.Table, start: Start, north: bool = True, overrides: SigmaOverrides | None = None
) -> ErrorModel:
    """The model that the track carries. `north` says whether a magnetometer holds the heading of one that has none."""
    errors, conditions = carried_by(track, north)
    errors = overrides.over(errors) if overrides else errors
    t_s, path = column(track, "t_s"), path_of(track)
    # An escalator moves the walker with no step.
    steps = np.where(column(track, "length_m") > 0, 1, np.abs(np.diff(path, prepend=path[0])) / USUAL_STEP_M)
    missed_s = between_start_and_row(t_s, start.t_s, np.diff(conditions.at("missed_s", t_s), prepend=0))
    ridden_s = between_start_and_row(t_s, start.t_s, np.diff(t_s, prepend=t_s[0]) * riding_moves(track))
    outside_s = max(t_s[0] - start.t_s, start.t_s - t_s[-1], 0.0)
    # The times are squared after they are summed, since the walker may keep one way throughout.
    unseen_m2 = ((missed_s + outside_s) * errors.unseen_speed_mps) ** 2 + (ridden_s * errors.ride_speed_mps) ** 2
    unseen_m2 /= _RADIUS_95_SIGMAS**2
    start_m2 = (errors.inflation * max(errors.start_m * start.located, _SWAY_M)) ** 2
    drift_rad2 = np.radians(1) ** 2 * between_start_and_row(
        t_s, start.t_s, np.diff(conditions.at("slipped_deg2", t_s), prepend=0)
    )
    if not conditions.north:
        drift_rad2 += _drift_rad2(np.abs(t_s - start.t_s), errors) + (missed_s * _TURNING_RADPS) ** 2
    return ErrorModel(
        t_s,
        path,
        _sources(track, start, errors, conditions),
        errors.inflation**2 * drift_rad2,
        (errors.inflation * errors.step_m) ** 2 * steps,
        np.abs(np.diff(unseen_m2, prepend=unseen_m2[0])),
        start_m2 + (outside_s * errors.unseen_speed_mps / _RADIUS_95_SIGMAS) ** 2,
    )


def with_covariance(track: pa.Table, start: Start, errors: StepErrors, conditions: Conditions) -> pa.Table:
    """The track with its error model, and with the three columns of covariance that it gives, in m²."""
    track = with_error_model(track, errors, conditions)
    model = error_model_of(track, start)
    t_s, drift_rad2, whole = model.t_s, np.minimum(model.drift_rad2, _LOST_RAD2), np.ones(len(track), complex)
    sources = [*model.sources, ErrorSource(1j * whole, drift_rad2), ErrorSource(whole, _SHORTENING * drift_rad2**2)]
    isotropic_m2 = model.start_m2 + between_start_and_row(t_s, start.t_s, model.noise_m2)
    return with_columns(track, **covariance_columns(t_s, model.moves, start.t_s, sources, isotropic_m2))


def _sources(track: pa.Table, start: Start, errors: StepErrors, conditions: Conditions) -> tuple[ErrorSource, ...]:
    t_s, per_pct, per_deg = column(track, "t_s"), 0.01 + 0j, 1j * np.radians(1)
    bias_deg = errors.heading_bias_deg * conditions.disturbance * conditions.north
    bias_deg = bias_deg if start.heading_deg is None else errors.start_heading_deg
    unread_rad2 = np.minimum(_drift_rad2(conditions.at("unread_s", t_s), errors), _LOST_RAD2)
    carries = _carries(track)
    wander = np.where(np.any(carries, axis=0), errors.carry_wander, 1.0)
    parts = [
        (per_pct * errors.scale_pct, errors.lasting_s),
        (per_deg * bias_deg, errors.lasting_s),
        (per_pct * errors.scale_wander_pct * wander, errors.wander_s),
        (per_deg * errors.heading_wander_deg * wander, errors.wander_s),
        (per_pct * conditions.at("doubt_pct", t_s), _DOUBT_S),
        (per_deg * conditions.at("doubt_deg", t_s), _DOUBT_S),
        (1j * np.sqrt(unread_rad2), errors.lasting_s),
    ]
    for carried in carries:
        parts.append((per_pct * errors.carry_scale_pct * carried, errors.lasting_s))
        parts.append((per_deg * errors.carry_heading_deg * carried, errors.lasting_s))
    inflation = np.full(len(t_s), errors.inflation)
    sources = (ErrorSource(inflation * gain, correlation_s=seconds) for gain, seconds in parts)
    return tuple(source for source in sources if np.count_nonzero(source.gain))


def _drift_rad2(seconds: Floats, errors: StepErrors) -> Floats:
    minutes = seconds / 60
    steady = np.minimum(minutes, _STEADY_RATE_MINUTES)
    return np.radians(errors.drift_deg) ** 2 * (minutes + steady * (2 * minutes - steady)) / 2


def _carries(track: pa.Table) -> list[Mask]:
    """The rows of each carry that has errors of its own. Those of the hand and the foot are in the other sigmas."""
    if "carry" not in track.schema.names:
        return []
    carry = column(track, "carry")
    return [carry == name for name in sorted(set(carry) - {"hand", None})] if set(carry) != {"foot"} else []
