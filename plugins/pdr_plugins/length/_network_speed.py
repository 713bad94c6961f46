"""Weigh modelled step lengths against the velocity stage's speed, by how sure each is.

The steps know better how length changes from one to the next, so the network only sets their scale:

    r = log(the network's distance / the model's)          over the level steps nearby
    factor = exp(r·σ_model² / (σ_model² + σ_network²))

The constants were chosen on the walks that docs/models/velocity.md names, with whole people left out of the network.
"""

import numpy as np
import pyarrow as pa

from pdr_core.plugin import Floats, column
from pdr_plugins.body.activity import integral, nearest_rows
from pdr_plugins.body.steps import step_labels
from pdr_plugins.estimation.doubted_steps import doubt_steps
from pdr_plugins.numerics.filters import moving_mean
from pdr_plugins.numerics.spans import Mask

_NEARBY_STEPS = 11
_IN_HAND_SHARE = 0.98
"""The network learnt hand-held walks mostly from waypoints, whose noise makes a path look longer than it is."""
_USUAL_HEIGHT_M, _HEIGHT_POWER = 1.72, 0.4
"""It is not told the walker's height, and sees about half of its effect in the gait."""
_TINY = 1e-3
"""Added to each mean, so that the model stands where no step nearby counts."""
_NEW_WALKER_SIGMA = 0.04
"""Added to the error that the network states, which it learnt on walkers whom it knew."""
_NO_GYROSCOPE_FACTOR = 2.5
"""On that error. With no gyroscope, the network cannot tell the device's swing from the walker's bounce."""
_USUAL_RATIO, _WIDE_RATIO, _LARGEST_RATIO = 0.18, 0.32, 0.6
"""Of |r|: beyond the first the covariance widens, beyond the second the track is doubted, and the third bounds it."""


def network_lengths_m(stride: pa.Table, velocity: pa.Table, pattern: pa.Table | None, height_m: float | None) -> Floats:
    """How far the network says that each step goes."""
    speed_mps = column(velocity, "speed_mps")
    start_m, end_m = (integral(velocity, speed_mps, column(stride, edge)) for edge in ("start_s", "end_s"))
    stature = ((height_m or _USUAL_HEIGHT_M) / _USUAL_HEIGHT_M) ** _HEIGHT_POWER
    return (end_m - start_m) * stature * np.where(step_labels(pattern, "carry", stride) == "hand", _IN_HAND_SHARE, 1)


def weighed_with_network(
    length_m: Floats, network_m: Floats, sigma: Floats, level: Mask, stride: pa.Table, velocity: pa.Table
) -> tuple[Floats, Floats]:
    """The lengths, and r for each step. `sigma` is σ_model, and steps that are not `level` stay as they are."""
    rows = nearest_rows(velocity, column(stride, "end_s"))
    stated = column(velocity, "speed_error_pct")[rows] / 100
    # Steps that the network does not believe in have no speed, and say nothing of their length.
    counts = level * (column(velocity, "p_on_foot") + column(velocity, "p_askew"))[rows]

    def nearby(values: Floats) -> Floats:
        return moving_mean(counts * values, 1, _NEARBY_STEPS) + _TINY

    ratio = np.where(level, np.log(nearby(network_m) / nearby(length_m)), 0.0)
    ratio = np.clip(ratio, -_LARGEST_RATIO, _LARGEST_RATIO)
    network_sigma = np.hypot(_NEW_WALKER_SIGMA, nearby(stated) / nearby(np.ones(len(level))))
    network_sigma *= 1 if "heading_deg" in velocity.schema.names else _NO_GYROSCOPE_FACTOR
    share = sigma**2 / (sigma**2 + network_sigma**2)
    return length_m * np.exp(share * ratio), ratio


def length_doubt_pct(disagreement: Floats, stride: pa.Table) -> Floats:
    """Raise the doubts, and give for each step the standard deviation of the error beyond the usual."""
    doubt_steps(
        np.abs(disagreement) > _WIDE_RATIO,
        stride,
        "length",
        "The steps and the motion as a whole disagree on the distance by over a third, so it may be well off.",
        "Check the distance. Give the walker's height, or fit them with `pdr fit length` on a walk like this one.",
    )
    return 100 * np.maximum(np.abs(disagreement) - _USUAL_RATIO, 0) / 2
