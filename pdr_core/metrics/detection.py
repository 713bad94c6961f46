"""Detected steps against the times of real ones."""

import numpy as np
import pyarrow as pa

from pdr_core.model.columns import column

_LAGS = 41
"""How many lags are tried, across a step's duration either way."""
_USUAL_STEP_S = 0.55


def step_detection(track: pa.Table, step_times: pa.Table) -> tuple[int, int, int]:
    """How many steps are right, false and missed.

    Steps are matched one to one within half the median step, after removing the constant lag that matches most: a
    detector may time a step at any phase of it, and the truth's clock may be another device's.
    """
    found_s, true_s = column(track, "t_s")[column(track, "length_m") > 0], column(step_times, "t_s")
    step_s = float(np.median(np.diff(true_s))) if len(true_s) > 1 else _USUAL_STEP_S
    lags_s = np.linspace(-step_s, step_s, _LAGS)
    right = max(_matches((found_s - lag_s).tolist(), true_s.tolist(), step_s / 2) for lag_s in lags_s)
    return right, len(found_s) - right, len(true_s) - right


def _matches(found_s: list[float], true_s: list[float], within_s: float) -> int:
    """On a line, pairing the earliest that can be paired gives the most pairs."""
    pairs = i = j = 0
    while i < len(found_s) and j < len(true_s):
        if abs(found_s[i] - true_s[j]) <= within_s:
            pairs, i, j = pairs + 1, i + 1, j + 1
        elif found_s[i] < true_s[j]:
            i += 1
        else:
            j += 1
    return pairs


def detection_scores(right: float, false: float, missed: float) -> dict[str, float]:
    shares = {
        "step_precision_pct": (right, right + false),
        "step_recall_pct": (right, right + missed),
        "step_f_score_pct": (2 * right, 2 * right + false + missed),
    }
    return {name: float(100 * part / whole) for name, (part, whole) in shares.items() if whole}
