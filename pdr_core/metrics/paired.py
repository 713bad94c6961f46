"""Two results for each walk, before and after a change: which got better, which worse, and which moved."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from pdr_core.metrics.position import positions_at
from pdr_core.model.columns import column
from pdr_core.model.samples import Floats

LEAST_CHANGE = 1e-3
"""In a figure's own unit, such as a millimetre. Anything less is rounding, and counts as none."""
MOST_WORST = 5

_RESAMPLES, _RESAMPLES_AT_ONCE = 4000, 100
_TAIL = 0.025

_LOWER_IS_BETTER = (
    "failed_pct",
    "no_positions_pct",
    "mean_error_m",
    "aligned_mean_error_m",
    "final_error_m",
    "distance_error_pct",
    "steps_error_pct",
    "length_deviation_pct",
    "false_steps_per_min",
    "final_error_of_distance_pct",
    "mean_error_of_distance_pct",
    "leg_error_m",
    "direction_error_deg",
    "reversed_pct",
    "lost_pct",
    "silent_pct",
    *(f"p{share}_error_m" for share in (25, 50, 75, 80, 90, 95, 100)),
)
_HIGHER_IS_BETTER = (
    "step_f_score_pct",
    "step_precision_pct",
    "step_recall_pct",
    "floor_accuracy_pct",
    "multi_floor_accuracy_pct",
    "pattern_accuracy_pct",
    "carry_accuracy_pct",
)
_LOSS = dict.fromkeys(_LOWER_IS_BETTER, 1) | dict.fromkeys(_HIGHER_IS_BETTER, -1)
"""The sign of a change for the worse. A figure that has no better side, such as the count of steps, is not paired."""
_MISHAPS = ("failed_pct", "no_positions_pct")
"""They need no truth, and are listed only if they differ for some walk."""


@dataclass(frozen=True)
class Paired:
    """How one figure changed, over the walks that have it both before and after.

    Args:
        figure: Its name, with its unit.
        better: How many walks got better.
        worse: How many got worse.
        same: How many changed by less than 0.001 of the unit.
        mean_change: After less before, as a mean of the walks. For an error, above zero is worse.
        ci95: The low and high end of its 95 % interval. Both are None if there is one walk, and it changed.
        worst: Up to five walks that got worse, the worst first, each with `recording`, `before`, `after` and `change`.
        before: The mean of the walks before.
        after: Their mean after.
        resampled: What the interval resamples: `subjects`, or `walks` if under two people walked or none is named.
        verdict: `better` or `worse` if the interval is clear of zero, `same` if no walk changed, else `unclear`.
    """

    figure: str
    better: int
    worse: int
    same: int
    mean_change: float
    ci95: tuple[float, float] | tuple[None, None]
    worst: Sequence[Mapping[str, Any]]
    before: float
    after: float
    resampled: str
    verdict: str


@dataclass(frozen=True)
class Moved:
    """How one walk's result differs. It needs no truth.

    Args:
        recording: The recording's name.
        mean_m: The mean distance between the two tracks at the same moments. None unless both have positions.
        max_m: The largest such distance.
        distance_change_m: The distance walked, after less before.
        steps_change: Likewise the count of steps.
        other_floor_pct: The share of those moments at which the floor differs.
        trust: The run's verdict before, and after.
    """

    recording: str
    mean_m: float | None
    max_m: float | None
    distance_change_m: float
    steps_change: int
    other_floor_pct: float
    trust: tuple[str | None, str | None]


@dataclass(frozen=True)
class WalkPair:
    """One walk's figures, before and after."""

    recording: str
    subject: str | None
    before: Mapping[str, float]
    after: Mapping[str, float]


def paired_figures(walks: Sequence[WalkPair]) -> list[Paired]:
    """In the order in which to look at them: failures first, then the errors of position, and so on."""
    found = []
    for figure in _LOSS:
        having = [walk for walk in walks if figure in walk.before and figure in walk.after]
        if having and (figure not in _MISHAPS or any(walk.before[figure] != walk.after[figure] for walk in having)):
            found.append(_paired(figure, sorted(having, key=lambda walk: walk.recording)))
    return found


def _paired(figure: str, walks: Sequence[WalkPair]) -> Paired:
    before, after = np.array([(walk.before[figure], walk.after[figure]) for walk in walks], float).T
    change = np.where(np.abs(after - before) < LEAST_CHANGE, 0.0, after - before)
    loss = _LOSS[figure] * change
    people = [walk.subject or index for index, walk in enumerate(walks)]
    by_subject = len(set(people)) > 1 and any(walk.subject for walk in walks)
    interval = mean_interval(change, people if by_subject else range(len(walks)))
    verdict = "unclear" if change.any() else "same"
    if interval and interval[0] * interval[1] > 0:
        verdict = "worse" if loss.mean() > 0 else "better"
    worst = [
        {"recording": walks[i].recording, "before": float(before[i]), "after": float(after[i])}
        | {"change": float(change[i])}
        for i in np.argsort(-loss, kind="stable")[:MOST_WORST]
        if loss[i] > 0
    ]
    return Paired(
        figure,
        better=int((loss < 0).sum()),
        worse=int((loss > 0).sum()),
        same=int((loss == 0).sum()),
        mean_change=float(change.mean()),
        ci95=interval or (None, None),
        worst=worst,
        before=float(before.mean()),
        after=float(after.mean()),
        resampled="subjects" if by_subject else "walks",
        verdict=verdict,
    )


def mean_interval(values: Floats, clusters: Sequence[Hashable]) -> tuple[float, float] | None:
    """The 95 % interval of the mean, by a bootstrap that draws whole clusters. None if there is only one.

    The percentile interval is too narrow for few clusters: with two it is right half of the time. So it is widened
    about the mean, as Student's t with an unbiased variance is wider than the normal interval.
    """
    from scipy.special import ndtri, stdtrit

    if not values.any():
        return 0.0, 0.0
    numbers: dict[Hashable, int] = {}
    members = [numbers.setdefault(cluster, len(numbers)) for cluster in clusters]
    count = len(numbers)
    if count < 2:
        return None
    sums, sizes, rng = np.bincount(members, values), np.bincount(members), np.random.default_rng(0)
    draws = (rng.integers(count, size=(_RESAMPLES_AT_ONCE, count)) for _ in range(_RESAMPLES // _RESAMPLES_AT_ONCE))
    means = np.concatenate([sums[drawn].sum(axis=1) / sizes[drawn].sum(axis=1) for drawn in draws])
    widening = np.sqrt(count / (count - 1)) * stdtrit(count - 1, _TAIL) / ndtri(_TAIL)
    low, high = values.mean() + widening * (np.quantile(means, [_TAIL, 1 - _TAIL]) - values.mean())
    return float(low), float(high)


def movement(recording: str, before: pa.Table, after: pa.Table, trust: tuple[str | None, str | None]) -> Moved | None:
    """None if the two tracks, and the verdicts on them, are the same."""
    t_s = np.union1d(column(before, "t_s"), column(after, "t_s"))
    mean_m = max_m = None
    if all(len(track) and "x_m" in track.schema.names for track in (before, after)):
        apart_m = np.abs(positions_at(after, t_s) - positions_at(before, t_s))
        mean_m, max_m = float(apart_m.mean()), float(apart_m.max())
    other_floor_pct = 0.0
    if all(len(track) and "floor" in track.schema.names for track in (before, after)):
        other_floor_pct = float(100 * np.mean(_floors_at(before, t_s) != _floors_at(after, t_s)))
    was_m, now_m = column(before, "length_m"), column(after, "length_m")
    distance_m, steps = float(now_m.sum() - was_m.sum()), int((now_m > 0).sum() - (was_m > 0).sum())
    if max(max_m or 0, abs(distance_m), abs(steps), other_floor_pct) < LEAST_CHANGE and trust[0] == trust[1]:
        return None
    return Moved(recording, mean_m, max_m, distance_m, steps, other_floor_pct, trust)


def _floors_at(track: pa.Table, t_s: Floats) -> Floats:
    nearest = np.rint(np.interp(t_s, column(track, "t_s"), np.arange(len(track)))).astype(int)
    return column(track, "floor")[nearest]


def furthest_first(moves: Sequence[Moved]) -> list[Moved]:
    """Tracks with no positions go by the change of their distance."""
    return sorted(moves, key=lambda each: (-(each.mean_m or 0), -abs(each.distance_change_m), each.recording))
