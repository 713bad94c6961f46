"""Choose the events that keep a beat, by dynamic programming over the whole recording."""

import math

import numpy as np

from pdr_core.plugin import Floats, kernel
from pdr_plugins.numerics.spans import Indices, Mask

_LINKS = 8
"""One link of a chain passes over fewer peaks than this."""
_EVEN_RATIO = 1.25
"""The pace is even if, of the nine intervals around, the sixth shortest is within this ratio of the second."""
_MISS_TOLERANCE = 0.3
"""One beat was missed if an interval is twice the usual, give or take this many. Both were chosen with `rhythm`'s."""


def best_chains(
    t_s: Floats, worth: Floats, pair_worth: Floats, lag_s: float, longest_s: float, chain_cost: float, pace_cost: float
) -> Mask:
    """The peaks of greatest total worth, in chains whose links are at most `longest_s`.

    Each chain costs `chain_cost`, and each link `pace_cost` times the squared logarithm of its ratio to the one before.
    Two links that meet at peak j and together last k times `lag_s` are worth `pair_worth[j, k]` more.
    """
    n = len(t_s)
    # chain[i, back] is the best total if peak i follows peak i - back; with back = 0, if it begins a chain.
    chain, came_by = np.full((n, _LINKS + 1), -np.inf), np.zeros((n, _LINKS + 1), np.intp)
    # best[i] is the best total of the peaks before i, and ends[i] the state in which it ends.
    best, ends = np.zeros(n + 1), np.full((n + 1, 2), -1)
    # The peaks before rested[i] are long enough ago for a new chain to begin at peak i.
    rested = np.searchsorted(t_s, t_s - longest_s / 2)
    costs = float(lag_s), float(longest_s), float(chain_cost), float(pace_cost)
    _extend_chains(t_s, worth, pair_worth, rested, *costs, chain, came_by, best, ends)
    chosen = np.zeros(n, bool)
    i, back = ends[n]
    while i >= 0:
        chosen[i] = True
        i, back = (i - back, came_by[i, back]) if back else ends[rested[i]]
    return chosen


@kernel
def _extend_chains(
    t_s: Floats,
    worth: Floats,
    pair_worth: Floats,
    rested: Indices,
    lag_s: float,
    longest_s: float,
    chain_cost: float,
    pace_cost: float,
    chain: Floats,
    came_by: Indices,
    best: Floats,
    ends: Indices,
) -> None:
    """Fill the last four, peak by peak."""
    for i in range(len(t_s)):
        chain[i, 0] = best[rested[i]] + worth[i] - chain_cost
        for back in range(1, _LINKS + 1):
            j = i - back
            if j < 0 or t_s[i] - t_s[j] > longest_s:
                break
            for earlier in range(_LINKS + 1):
                if earlier > j or t_s[j] - t_s[j - earlier] > longest_s:
                    break
                total = chain[j, earlier] + worth[i]
                if earlier:
                    change = math.log((t_s[i] - t_s[j]) / (t_s[j] - t_s[j - earlier]))
                    total -= pace_cost * (change * change)
                    total += pair_worth[j, int((t_s[i] - t_s[j - earlier]) / lag_s + 0.5)]
                if total > chain[i, back]:
                    chain[i, back], came_by[i, back] = total, earlier
        best[i + 1], ends[i + 1, 0], ends[i + 1, 1] = best[i], ends[i, 0], ends[i, 1]
        for back in range(_LINKS + 1):
            if chain[i, back] > best[i + 1]:
                best[i + 1], ends[i + 1, 0], ends[i + 1, 1] = chain[i, back], i, back


def fill_missed(beats_s: Floats, longest_s: float) -> Floats:
    """Add a beat wherever an even pace skips just one, in a wait shorter than `longest_s`."""
    if len(beats_s) < 9:
        return beats_s
    intervals = np.diff(beats_s)
    mirrored = np.concatenate([intervals[4:0:-1], intervals, intervals[-2:-6:-1]])
    nearby = np.sort(mirrored[np.arange(len(intervals))[:, None] + np.arange(9)], axis=1)
    even = nearby[:, 5] < _EVEN_RATIO * nearby[:, 1]
    missed = even & (np.abs(intervals / nearby[:, 2:6].mean(axis=1) - 2) < _MISS_TOLERANCE) & (intervals < longest_s)
    return np.sort(np.concatenate([beats_s, (beats_s[1:] - intervals / 2)[missed]]))
