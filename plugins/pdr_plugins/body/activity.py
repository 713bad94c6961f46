"""Whether someone stands, walks or rides, from the velocity stage's table.

Viterbi's algorithm finds the activities that maximise, with Δt the time between rows,

    Σ Δt·max(log p, −MOST_EVIDENCE) − STOP_COST for each start or stop − RIDE_COST for getting on or off

So a ride lasts through its waits at the lights, and a few odd seconds of a walk are no ride. The costs were chosen on
the rides and walks that docs/models/velocity.md names, with whole people left out of the network.
"""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pdr_core.plugin import Floats, column
from pdr_plugins.numerics.filters import median
from pdr_plugins.numerics.spans import Indices
from pdr_plugins.numerics.viterbi import best_labels

_LABELS = np.array(["still", "forward", "riding"], object)
_STILL, _ON_FOOT, _RIDING = range(3)
_MOST_EVIDENCE = 4.0
"""The unit of this and the costs is the natural logarithm of odds, for one second."""
_STOP_COST, _RIDE_COST = 1.0, 12.0
_STANDING_ODDS = 20.0
"""On the odds of standing against riding. In the network's training, few people stood with a phone in their hand."""
_NO_GYROSCOPE_ODDS = 7.0
"""For walking: to an accelerometer alone, a swinging arm can look like a pedalling leg."""
_STILL_IN_RIDE = 0.3
"""The share of the probability of standing that also speaks for a ride: a smooth train feels like a chair."""
_RIDE_AT_AN_END = 0.5
"""Of `_RIDE_COST`, for a recording that begins or ends in a ride."""


def frame_s(velocity: pa.Table) -> float:
    """The time between rows."""
    t_s = column(velocity, "t_s")
    return median(t_s[1:] - t_s[:-1]) if len(t_s) > 1 else 1.0


def activities(velocity: pa.Table) -> NDArray[Any]:
    """`still`, `forward` or `riding` for each row. `forward` stands for any way of going on foot."""
    still, on_foot, askew, riding = (column(velocity, f"p_{n}") for n in ("still", "on_foot", "askew", "riding"))
    standing_share = _STANDING_ODDS * still / np.maximum(_STANDING_ODDS * still + riding, 1e-12)
    still, riding = standing_share * (still + riding), (1 - standing_share) * (still + riding)
    on_foot = (on_foot + askew) * (1 if "heading_deg" in velocity.schema.names else _NO_GYROSCOPE_ODDS)
    chances = np.column_stack([still, on_foot, riding + _STILL_IN_RIDE * still])
    evidence = frame_s(velocity) * np.log(np.maximum(chances, np.exp(-_MOST_EVIDENCE)))
    evidence[[0, -1], _RIDING] -= _RIDE_AT_AN_END * _RIDE_COST
    costs = np.full((3, 3), _RIDE_COST)
    costs[_STILL, _ON_FOOT] = costs[_ON_FOOT, _STILL] = _STOP_COST
    np.fill_diagonal(costs, 0)
    return _LABELS[best_labels(evidence, costs)]


def nearest_rows(velocity: pa.Table, t_s: Floats) -> Indices:
    return np.rint(np.interp(t_s, column(velocity, "t_s"), np.arange(len(velocity)))).astype(np.intp)


def integral(velocity: pa.Table, rates: NDArray[Any], t_s: Floats) -> NDArray[Any]:
    """Of `rates`, which has a value for each row, from the start until each time."""
    seconds, middles_s = frame_s(velocity), column(velocity, "t_s")
    edges_s = np.append(middles_s - seconds / 2, middles_s[-1] + seconds / 2)
    return np.interp(t_s, edges_s, np.append(0, np.cumsum(rates * seconds)))
