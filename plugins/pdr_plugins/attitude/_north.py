"""Fit the gyroscope's heading to the magnetic field over a whole recording.

The state of each epoch k is the yaw ψ (the anticlockwise turn that takes the level attitude to magnetic north), the
gyroscope's scale error s and bias b, the Earth's horizontal and upward field H and U, and the hard iron h. With A the
device's axes in the level frame, and Δφ the turn about the vertical that the gyroscope measured in Δt:

    ψ[k+1] = ψ[k] − s·Δφ − (A·b)_up·Δt + N(0, heading_wander²·Δt / 1 min)
    b[k+1] = b[k] + N(0, bias_wander²·Δt / 1 min)                              s, H, U and h are constant
    field[k] = (H·sin ψ, H·cos ψ, U) + A·h + the building's field              in the level frame
    ∂field/∂ψ = (H·cos ψ, −H·sin ψ, 0)

The building's field has heavy tails, and says nothing new while the walker stands. So its variance on each axis is

    disturbance_ut²·disturbance_s / (Δt·moving·w)          w = 1 / (1 + |residual|² / (CAUCHY_SCALE·disturbance_ut)²)

Gauss-Newton steps, each one pass of a Kalman smoother with new weights w, find all the states together. The constants
below are set, not fitted.
"""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from pdr_core.plugin import Floats, Parameters
from pdr_plugins.body.gaps import hold
from pdr_plugins.numerics.angles import horizontal
from pdr_plugins.numerics.filters import median, moving_mean
from pdr_plugins.numerics.kalman import smooth_states
from pdr_plugins.numerics.quaternion import mean_axes, rotate
from pdr_plugins.numerics.spans import Mask, Spans

_YAW, _SCALE, _HORIZONTAL, _UP, _BIAS, _IRON, _STATES = 0, 1, 2, 3, slice(4, 7), slice(7, 10), 10
"""Where each part lies in the state, and its size."""

_EPOCH_S = 1.0
_PASSES = 3
"""Gauss-Newton steps before the sizes of the bias and the disturbance are chosen, and again after."""
_BIAS_ODDS = {1.0: 1.0, 5.0: 0.05, 50.0: 0.005}
"""Multiples of the usual bias, and how common each is: most phones calibrate their gyroscopes, and some do not."""
_CAUCHY_SCALE = 2
"""A residual of so many times `disturbance_ut` counts half."""
_WALKING_MPS2, _LEAST_MOVING = 0.8, 0.2
"""`moving` is the square of the acceleration norm's deviation as a share of the first, and at least of the second."""
_FIELD_PRIOR_SIGMA_UT = 100.0
"""More than the Earth's whole field, so that the readings decide."""
_FIRST_IRON_FACTOR = 10
"""The search for hard iron starts with a prior of so many times `hard_iron_ut`."""
_FIRST_YAW_WINDOW_S = 15.0
"""The first guess of north averages the compass over a few disturbances."""
_FAINT_FIELD_UT = 1.0
"""A weaker horizontal field counts for less in that guess."""
_PRIOR_PATCHES = 2
"""The usual `disturbance_ut` counts as so many disturbances seen on this walk."""
_MEDIAN_NORM = 1.538
"""The median length of three standard normal numbers."""
_GAP_VARIANCE_RAD2 = 1.0
"""What each epoch of a hole adds to the yaw's variance, so that north is found afresh after it."""
_GAP_CLOCK_RATE = 1e4


class NorthModel(Parameters):
    """Each error is a standard deviation."""

    bias_degps: float = Field(0.1, ge=0, le=100)
    """The gyroscope's usual bias on each axis. A far larger one is still found, if the field shows it clearly."""
    bias_wander_degps: float = Field(0.01, ge=0, le=100)
    """How far that bias changes in a minute."""
    scale_pct: float = Field(0.7, ge=0, le=100)
    """The gyroscope's scale error."""
    heading_wander_deg: float = Field(2.0, ge=0, le=360)
    """How far the gyroscope's heading strays in a minute, beyond what bias and scale explain."""
    hard_iron_ut: float = Field(5.0, ge=0, le=1000)
    """The magnetometer's usual offset on each axis. A far larger one is still found, if the device turns enough."""
    disturbance_ut: float = Field(5.0, ge=0.01, le=1000)
    """The building's field on each axis. A reading that is off by much more counts for little."""
    disturbance_s: float = Field(5.0, ge=0.01, le=3600)
    """How long it takes to walk out of one disturbance and into the next."""


@dataclass(frozen=True)
class _Epochs:
    """Means over about a second each. `field` and the device's `axes` are in the level frame."""

    spans: Spans
    seconds: Floats
    axes: Floats
    field: Floats
    turned_rad: Floats
    moving: Floats
    read: Mask
    gap: Mask


@dataclass(frozen=True)
class NorthFit:
    """The yaw ψ at each sample, anticlockwise, with its standard deviation at the first; then H, U and h."""

    yaw_rad: Floats
    sigma_rad: float
    horizontal_ut: float
    up_ut: float
    iron_ut: Floats


def fit_north(
    level: Floats,
    acc: Floats,
    gyr: Floats,
    mag: Floats,
    read: Mask,
    gap: Mask,
    rate_hz: float,
    model: NorthModel,
) -> NorthFit:
    """North, and what the fit found of the field.

    Args:
        level: Quaternions with the right tilt, whose heading is the gyroscope's.
        acc: Acceleration in device axes, in m/s².
        gyr: The angular rates that gave `level`, in rad/s.
        mag: The field in device axes, in µT.
        read: Where `mag` is a reading. There must be some.
        gap: Where the recording has a hole.
        rate_hz: The sample rate.
        model: The sizes of the errors.
    """
    epochs = _summarise(level, acc, gyr, mag, read, gap, rate_hz)
    iron = _first_iron(epochs, model)
    states = _first_guess(epochs, iron)
    mean, variance = _prior(states, iron, model)
    transitions, process_variance = _process_model(epochs, model)

    def solve(bias_factor: float, measurements: tuple[Floats, Floats, Floats]) -> tuple[Floats, float]:
        variance[_BIAS] = np.radians(bias_factor * model.bias_degps) ** 2
        return smooth_states(mean, variance, transitions, process_variance, *measurements)

    # Starting with a bias that is free keeps an uncalibrated gyroscope from settling on a wrong north.
    for _ in range(_PASSES):
        states, _ = solve(max(_BIAS_ODDS), _linearised(epochs, states, model))
    model = model.model_copy(update={"disturbance_ut": _disturbance_ut(epochs, states, model)})
    measurements = _linearised(epochs, states, model)
    bias_factor = max(_BIAS_ODDS, key=lambda factor: solve(factor, measurements)[1] + np.log(_BIAS_ODDS[factor]))
    for _ in range(_PASSES):
        measurements = _linearised(epochs, states, model)
        states, _ = solve(bias_factor, measurements)
    # A state follows a shift of its prior mean by the ratio of its posterior variance to its prior one.
    mean[_YAW] += 1
    sigma_rad = np.sqrt(variance[_YAW] * abs(solve(bias_factor, measurements)[0][0, _YAW] - states[0, _YAW]))
    # This clock races through a hole, so that a turn made there does not leak into the samples around it.
    clock = np.cumsum(np.where(gap, _GAP_CLOCK_RATE, 1.0))
    yaw_rad = np.interp(clock, epochs.spans.mean(clock), states[:, _YAW])
    return NorthFit(yaw_rad, sigma_rad, states[0, _HORIZONTAL], states[0, _UP], states[0, _IRON])


def _summarise(level: Floats, acc: Floats, gyr: Floats, mag: Floats, read: Mask, gap: Mask, rate_hz: float) -> _Epochs:
    begins = np.diff(read, prepend=read[0]) | np.diff(gap, prepend=gap[0])
    begins[:: max(round(_EPOCH_S * rate_hz), 1)] = True
    first = np.flatnonzero(begins)
    spans = Spans(first, np.append(first[1:], len(level)))
    return _Epochs(
        spans,
        spans.sizes / rate_hz,
        mean_axes(level, spans),
        spans.mean(rotate(level, mag)),
        spans.sum(rotate(level, gyr)[:, 2] * ~gap) / rate_hz,
        np.clip(spans.std(np.linalg.norm(acc, axis=1)) / _WALKING_MPS2, _LEAST_MOVING, 1) ** 2,
        read[first],
        gap[first],
    )


def _first_iron(epochs: _Epochs, model: NorthModel) -> Floats:
    """The offset that best explains how the field changes as the device turns, which needs no heading."""
    pairs = epochs.read[2:] & epochs.read[1:-1] & epochs.read[:-2]
    turned, changed = (epochs.axes[2:] - epochs.axes[:-2])[pairs], (epochs.field[2:] - epochs.field[:-2])[pairs]
    iron: Floats = np.zeros(3)
    if not model.hard_iron_ut:
        return iron
    weights, sigma = np.ones(len(turned)), _FIRST_IRON_FACTOR * model.hard_iron_ut
    for _ in range(2 * _PASSES):
        weighted = turned * (weights / (_CAUCHY_SCALE * model.disturbance_ut) ** 2)[:, None, None]
        normal = weighted.reshape(-1, 3).T @ turned.reshape(-1, 3) + np.eye(3) / sigma**2
        iron = np.linalg.solve(normal, changed.ravel() @ weighted.reshape(-1, 3)).astype(np.float64)
        weights = _cauchy_weights(changed - turned @ iron, model)
        sigma = _iron_sigma_ut(iron, model)
    return iron


def _iron_sigma_ut(iron: Floats, model: NorthModel) -> float:
    """The prior on each axis, widened by half the mean square of the offset found so far."""
    return float(np.sqrt(model.hard_iron_ut**2 + iron @ iron / 6))


def _first_guess(epochs: _Epochs, iron: Floats) -> Floats:
    field = epochs.field - epochs.axes @ iron
    towards = horizontal(field) * epochs.read
    towards *= epochs.seconds / np.maximum(np.abs(towards), _FAINT_FIELD_UT)
    for stretch in Spans.where(~epochs.gap).slices():
        towards.real[stretch] = moving_mean(towards.real[stretch], 1 / _EPOCH_S, _FIRST_YAW_WINDOW_S)
        towards.imag[stretch] = moving_mean(towards.imag[stretch], 1 / _EPOCH_S, _FIRST_YAW_WINDOW_S)
    states = np.zeros((len(field), _STATES))
    states[:, _YAW] = np.unwrap(hold(np.pi / 2 - np.angle(towards), epochs.read))
    states[:, _HORIZONTAL] = median(np.abs(horizontal(field[epochs.read])))
    states[:, _UP] = median(field[epochs.read, 2])
    states[:, _IRON] = iron
    return states


def _prior(guess: Floats, iron: Floats, model: NorthModel) -> tuple[Floats, Floats]:
    mean, sigma = guess[0].copy(), np.zeros(_STATES)
    mean[_IRON] = 0
    sigma[_YAW], sigma[_SCALE] = np.pi, model.scale_pct / 100
    sigma[[_HORIZONTAL, _UP]] = _FIELD_PRIOR_SIGMA_UT
    sigma[_IRON] = _iron_sigma_ut(iron, model)
    return mean, sigma**2


def _process_model(epochs: _Epochs, model: NorthModel) -> tuple[Floats, Floats]:
    """How the states change from the middle of one epoch to the middle of the next."""

    def between(amounts: Floats) -> Floats:
        return (amounts[1:] + amounts[:-1]) / 2

    transitions = np.tile(np.eye(_STATES), (len(epochs.seconds) - 1, 1, 1))
    transitions[:, _YAW, _SCALE] = -between(epochs.turned_rad)
    transitions[:, _YAW, _BIAS] = -between(epochs.axes[:, 2] * (epochs.seconds * ~epochs.gap)[:, None])
    minutes = between(epochs.seconds) / 60
    process_variance = np.zeros((len(transitions), _STATES))
    process_variance[:, _YAW] = np.radians(model.heading_wander_deg) ** 2 * minutes
    process_variance[:, _YAW] += _GAP_VARIANCE_RAD2 * between(epochs.gap.astype(float))
    process_variance[:, _BIAS] = np.radians(model.bias_wander_degps) ** 2 * minutes[:, None]
    return transitions, process_variance


def _linearised(epochs: _Epochs, states: Floats, model: NorthModel) -> tuple[Floats, Floats, Floats]:
    """The Jacobian, the readings and their variance, for the field in the level frame, about these states."""
    jacobian = np.zeros((len(states), 3, _STATES))
    north = np.sin(states[:, _YAW]), np.cos(states[:, _YAW])
    jacobian[:, 0, _HORIZONTAL], jacobian[:, 1, _HORIZONTAL] = north
    jacobian[:, 2, _UP], jacobian[:, :, _IRON] = 1.0, epochs.axes
    jacobian[:, 0, _YAW], jacobian[:, 1, _YAW] = states[:, _HORIZONTAL] * (north[1], -north[0])
    readings = epochs.field + jacobian[:, :, _YAW] * states[:, _YAW, None]
    share = _cauchy_weights(_residuals(epochs, states), model) * epochs.moving * epochs.seconds / model.disturbance_s
    variance = np.where(epochs.read, model.disturbance_ut**2 / share, np.inf)
    return jacobian, readings, np.repeat(variance[:, None], 3, axis=1)


def _residuals(epochs: _Epochs, states: Floats) -> Floats:
    """What is left of the field, which is the building's."""
    turn, strength = states[:, _YAW], states[:, _HORIZONTAL]
    earth = np.column_stack([strength * np.sin(turn), strength * np.cos(turn), states[:, _UP]])
    return epochs.field - earth - np.einsum("nij,nj->ni", epochs.axes, states[:, _IRON])


def _disturbance_ut(epochs: _Epochs, states: Floats, model: NorthModel) -> float:
    """This building's, as far as the walk is long enough to tell it from the usual one."""
    seen_ut = median(np.linalg.norm(_residuals(epochs, states)[epochs.read], axis=1)) / _MEDIAN_NORM
    patches = (epochs.seconds * epochs.moving)[epochs.read].sum() / model.disturbance_s
    squares = patches * seen_ut**2 + _PRIOR_PATCHES * model.disturbance_ut**2
    return float(np.sqrt(squares / (patches + _PRIOR_PATCHES)))


def _cauchy_weights(residuals: Floats, model: NorthModel) -> Floats:
    return 1 / (1 + (residuals**2).sum(axis=1) / (_CAUCHY_SCALE * model.disturbance_ut) ** 2)
