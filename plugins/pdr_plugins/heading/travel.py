"""The way the walker goes, however the device is carried and turned.

The attitude gives each turn of the device precisely, but not the misalignment, which is the angle from the device to
the walk. With angles anticlockwise, step k faces

    θ[k] = ψ[k] + δ[k]                    ψ: the device's summed turns about the vertical; δ: the misalignment
    log p(step k | θ) = w[k]·(the physical cues + the velocity network)           (`_travel_model`, `_opinions`)
    odds that the device was moved = HANDLING_ODDS·(change of tilt / handling_deg)^HANDLING_POWER + SLIP_ODDS

where w is the weight of one step. A hidden Markov model pools the evidence for δ while the device stays put
(`_misalignment`), and no about-turn is left that the gyroscope did not see (`_about_turns`). Where θ is then an angle ε
short of an edge of a phone in the hand, or of the normal of one on the chest, it is pulled that way:

    θ ← θ + PULL·ε·taper(|ε| / aligned_deg)          the taper is 1 up to 1, and falls to 0 at 1.5

docs/models/travel.md says what the weights were fitted on, and how well they do. The constants below are set, not
fitted; `_PULL` was chosen on the same walks as the weights.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pydantic import Field

from pdr_core.plugin import (
    Example,
    Fit,
    Floats,
    InputError,
    Parameters,
    Weights,
    algorithm,
    column,
    north_of,
    quaternions,
    with_columns,
)
from pdr_plugins.body.facing import facing_table
from pdr_plugins.body.poses import turns_rad
from pdr_plugins.body.steps import durations_s, on_a_foot, step_labels
from pdr_plugins.heading._about_turns import without_unseen_about_turns
from pdr_plugins.heading._corridors import drift_rad
from pdr_plugins.heading._direction_doubts import direction_doubt_deg
from pdr_plugins.heading._misalignment import misalignment_rad
from pdr_plugins.heading._opinions import Opinions, network_arrows
from pdr_plugins.heading._travel_cues import step_periods_s, travel_cues
from pdr_plugins.heading._travel_model import evidence
from pdr_plugins.heading._travel_training import fit_weights, recorded_blocks, simulated_blocks
from pdr_plugins.numerics.angles import ComplexXY, angle_between_rad, heading_of, horizontal
from pdr_plugins.numerics.quaternion import mean_axes
from pdr_plugins.numerics.spans import Mask, Spans
from pdr_plugins.numerics.weights import shipped_weights
from pdr_schema.stage_tables import CARRIES

_SHIPPED = Path(__file__).with_name("travel.npz")
_TO_FACING = {"right": 1j, "backward": -1, "left": -1j}
"""The turn from the direction of travel to the way the walker faces."""
_STEP_WEIGHT = 0.15
"""What one step's evidence is worth, as a share of a whole block's."""
_PATTERN_WEIGHTS = {"upstairs": 0.3, "downstairs": 0.3, "backward": 0.3, "left": 0.3, "right": 0.3, "still": 0.02}
"""Factors on that weight, for patterns of which the model saw no real examples."""
_PAUSE_S = 0.3
"""A longer wait between two steps is a stop."""

_HANDLING_ODDS = 0.01
"""The odds that the device was moved, when its tilt changes by `handling_deg`."""
_HANDLING_POWER = 6
"""How steeply those odds rise: they are even at about twice `handling_deg`."""
_SLIP_ODDS = 1e-4
"""The odds at each step that the device is turned on the body without being tilted."""
_PAUSE_SLIP_FACTOR = 30
"""That is so many times likelier across a stop."""
_WALKING_TURN_SIGMA_RAD = 0.2
"""How far the walker turns in a step during which the device is moved."""
_PAUSE_TURN_SIGMA_RAD = 1.0
"""The same across a stop, where people pivot."""

_PULL = 0.6
"""People hold a phone a few degrees askew, and the gait is about as far off, so the best guess lies between them."""
_PULL_ENDS_AT = 1.5
"""In multiples of the angle within which the pull is whole."""
_CHEST_REACH = 0.5
"""That angle for a phone on the chest, as a share of `aligned_deg`."""
_FACE_DOWN_COS = -0.5
"""A phone in the hand is not being read if its screen's normal is over 120° from up."""
_UPRIGHT_SIN = 0.8
"""A phone lies against the chest if that normal is within 37° of level."""


class Travel(Parameters):
    drift_deg: float = Field(1.5, ge=0, le=4)
    """How far the angle from the device to the walk strays in a step, while the device stays where it is."""
    handling_deg: float = Field(25.0, gt=0, le=180)
    """A device whose mean tilt changes by this much from one stride to the next has probably been moved."""
    aligned_deg: float = Field(15.0, ge=0, le=45)
    """An edge of a phone in the hand is taken to point ahead if the gait agrees to within this. 0 turns that off."""
    network_weight: float = Field(1.0, ge=0, le=100)
    """Multiplies the evidence of the velocity stage. With 0, the physical cues decide alone."""
    corridors: bool = True
    """With no north, take out the gyroscope's drift if the walk keeps to straight legs at right angles."""
    simulated_walkers: int = Field(24, ge=1, le=1000)
    """In fitting, how many people are simulated with each carry."""


def _fit(examples: Sequence[Example], parameters: Travel) -> Fit:
    with_north = [example for example in examples if north_of(example.inputs["attitude"]) != "none"]
    blocks = [block for example in with_north for block in recorded_blocks(example)]
    if not blocks:
        raise InputError("no recording has a magnetometer, a carry and a reference that covers a dozen steps.")
    simulated = [
        b for carry in CARRIES for seed in range(parameters.simulated_walkers) for b in simulated_blocks(carry, seed)
    ]
    return Fit(weights=fit_weights(blocks + simulated), report={"walks": len(blocks)})


@algorithm("heading", "travel", files=[_SHIPPED], fit=_fit)
def travel(
    signals: pa.Table,
    attitude: pa.Table,
    stride: pa.Table,
    parameters: Travel,
    pattern: pa.Table | None = None,
    weights: Weights | None = None,
    velocity: pa.Table | None = None,
) -> pa.Table:
    """The way the walker faces, from the device's turns and the rhythm of the steps, in any carry.

    Args:
        signals: The samples on one clock: acceleration in m/s² and, if there is a gyroscope, angular rate in rad/s.
        attitude: The device-to-world quaternion at each sample.
        stride: The start and end of each step, in seconds.
        parameters: See `Travel`.
        pattern: The pattern and the carry over time. Without it, a forward walk with the device on the trunk.
        weights: Fitted weights of the cues, in place of the shipped ones.
        velocity: A second opinion on the direction of travel, with its error in degrees.

    Returns:
        For each step, its end `t_s` and the `heading_deg` that the walker faces, clockwise from the attitude's north.
        `doubt_deg` is the error to expect beyond the usual.
    """
    if not len(stride):
        return facing_table(stride, np.empty(0))
    carries, patterns = (step_labels(pattern, name, stride) for name in ("carry", "pattern"))
    cues = travel_cues(signals, attitude, stride)
    arrows, axes = evidence(cues, carries, patterns, weights or shipped_weights(_SHIPPED))
    to_facing = np.array([_TO_FACING.get(label, 1) for label in patterns])
    weight = _STEP_WEIGHT * np.array([_PATTERN_WEIGHTS.get(label, 1.0) for label in patterns])
    network = None
    if velocity is not None and "heading_deg" in velocity.schema.names and parameters.network_weight:
        network = network_arrows(velocity, stride) * to_facing
    opinions = Opinions(arrows * to_facing, axes * to_facing**2, weight, network, parameters.network_weight)
    paused = np.append(True, column(stride, "start_s")[1:] - column(stride, "end_s")[:-1] > _PAUSE_S)
    poses = mean_axes(quaternions(attitude), _strides(attitude, stride, paused))
    facing = _facing(poses, paused, opinions, parameters)
    doubt_deg = direction_doubt_deg(opinions, facing, stride, ~on_a_foot(pattern, stride))
    facing = _aligned(facing, poses, carries, np.radians(parameters.aligned_deg))
    if parameters.corridors and north_of(attitude) == "none":
        facing = facing * np.exp(-1j * drift_rad(column(stride, "end_s"), facing))
    return with_columns(facing_table(stride, heading_of(facing)), doubt_deg=doubt_deg)


def _strides(attitude: pa.Table, stride: pa.Table, paused: Mask) -> Spans:
    """A whole stride around each step, in which the sway cancels. It is kept out of stops, where people pivot."""
    bout = np.cumsum(paused) - 1
    first_s, last_s = column(stride, "start_s")[paused][bout], column(stride, "end_s")[np.roll(paused, -1)][bout]
    reach_s = np.minimum(step_periods_s(stride), (last_s - first_s) / 2)
    middle_s = np.clip(column(stride, "end_s") - durations_s(stride) / 2, first_s + reach_s, last_s - reach_s)
    return Spans.between(column(attitude, "t_s"), middle_s - reach_s, middle_s + reach_s)


def _facing(poses: Floats, paused: Mask, opinions: Opinions, parameters: Travel) -> ComplexXY:
    """e^(iθ) for each step. `poses` are the strides' mean rotation matrices."""
    turned_rad, handling_rad = turns_rad(poses), np.radians(parameters.handling_deg)
    up = np.pad(poses[:, 2], ((2, 1), (0, 0)), mode="edge")
    tilted = angle_between_rad(up[:-3], up[3:]) / handling_rad
    odds = tilted**_HANDLING_POWER * _HANDLING_ODDS + np.where(paused, _PAUSE_SLIP_FACTOR, 1) * _SLIP_ODDS
    moved = odds / (1 + odds)
    # While the device is being moved, its motion says nothing of the gait.
    steady = 1 - np.maximum(moved * ~paused, np.roll(moved * ~paused, -1))
    device = np.exp(1j * np.cumsum(turned_rad))
    offset_rad = misalignment_rad(
        steady * opinions.arrows / device,
        steady * opinions.axes / device**2,
        turned_rad,
        moved,
        np.where(paused, _PAUSE_TURN_SIGMA_RAD, _WALKING_TURN_SIGMA_RAD),
        np.radians(parameters.drift_deg),
    )
    facing = device * np.exp(1j * offset_rad)
    return without_unseen_about_turns(facing, turned_rad, tilted > 1, paused, steady * opinions.ahead(facing))


def _aligned(facing: ComplexXY, poses: Floats, carries: NDArray[Any], within_rad: float) -> ComplexXY:
    """Pulled to the nearest way in which such a device is usually held, less and less as that is further off."""
    right, top, normal = (horizontal(poses[:, :, axis]) for axis in range(3))
    # Where the top edge would point if the phone were laid flat by the shortest way.
    to_edge = np.angle(((top + 1j * right) / facing) ** 4) / 4
    to_normal = np.angle((normal / facing) ** 2) / 2
    held = (carries == "hand") & (poses[:, 2, 2] > _FACE_DOWN_COS)
    worn = (carries == "neck") & (np.abs(normal) > _UPRIGHT_SIN)
    off_rad = np.select([held, worn], [to_edge, to_normal], 0.0)
    reach_rad = np.where(held, 1, _CHEST_REACH) * within_rad + 1e-12
    taper = np.clip((_PULL_ENDS_AT - np.abs(off_rad) / reach_rad) / (_PULL_ENDS_AT - 1), 0, 1)
    return facing * np.exp(1j * off_rad * _PULL * taper)
