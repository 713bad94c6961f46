"""How far a person can get, and which positions are therefore out of the question."""

import numpy as np
import pyarrow as pa

from pdr_core.plugin import Floats, column
from pdr_plugins.estimation.error_model import ErrorModel
from pdr_plugins.estimation.evidence.positions import Positions
from pdr_plugins.numerics.spans import Mask

# Round figures from the physics of gait.
_CADENCES_HZ, _LONGEST_STEPS_M = (2.3, 2.8), (1.3, 2.5)
"""Of a tall person's fastest walk, and of a sprint."""
_LEAST_STRETCH = 1.3
"""Any move may be this much longer than it was measured."""
_MARGIN_M, _MARGIN_SIGMAS = 10.0, 4.0
"""Two positions contradict each other only if they are farther apart than can be walked by both of these."""
_RIVALS = 50
"""A chain can pass over this many pieces at once."""


def longest_moves_m(track: pa.Table, model: ErrorModel) -> Floats:
    """The most that the measured part of each move can truly be."""
    cadence_hz = 1 / np.maximum(np.diff(model.t_s, prepend=-np.inf), 1e-3)
    if "pattern" in track.schema.names:
        cadence_hz[column(track, "pattern") == "running"] = _CADENCES_HZ[-1]
    longest_m = np.interp(cadence_hz, _CADENCES_HZ, _LONGEST_STEPS_M) * (column(track, "length_m") > 0)
    return np.maximum(longest_m, _LEAST_STRETCH * np.abs(model.moves))


def reach_m(model: ErrorModel, longest_m: Floats, t_s: Floats) -> Floats:
    """A measure whose difference between two of these times is the farthest that the walker can have got."""
    return np.interp(t_s, model.t_s, np.cumsum(longest_m + _MARGIN_SIGMAS * np.sqrt(model.unseen_m2)))


def within_reach(positions: Positions, reached_m: Floats, votes: Floats) -> Mask:
    """The chain of positions with the most votes in which each can be reached from the one before.

    So a run of fixes from another town is left out before least squares can be pulled by it.
    """
    places, margin_m = positions.places, _MARGIN_M / 2 + _MARGIN_SIGMAS * positions.sigma_m

    def reachable(earlier: np.ndarray, later: np.ndarray) -> Mask:
        spare_m = reached_m[later] - reached_m[earlier] + margin_m[later] + margin_m[earlier]
        return np.abs(places[later] - places[earlier]) <= spare_m

    rows = np.arange(len(places))
    breaks = np.append(True, ~reachable(rows[:-1], rows[1:]))
    first = np.flatnonzero(breaks)
    # Pieces are compared by their middles, since one that has crept away and snaps back is only partly wrong.
    middle, total = (first + np.append(first[1:], len(places))) // 2, np.add.reduceat(votes, first)
    before = np.full(len(first), -1)
    for piece in range(1, len(first)):
        rivals = np.arange(max(piece - _RIVALS, 0), piece)
        if len(rivals := rivals[reachable(middle[rivals], middle[[piece]])]):
            before[piece] = rivals[total[rivals].argmax()]
            total[piece] += total[before[piece]]
    kept, piece = np.zeros(len(first), bool), int(total.argmax())
    while piece >= 0:
        kept[piece], piece = True, before[piece]
    return kept[np.cumsum(breaks) - 1]
