"""The distance walked, against the legs of a reference that says which were walked straight."""

import numpy as np
import pyarrow as pa

from pdr_core.model.columns import column
from pdr_core.model.setting import Truth

_FASTEST_WALK_MPS = 2.2
"""A faster leg without a single step was ridden: a runner's steps are not missed. A slower one counts as missed."""


def distance_error_pct(track: pa.Table, truth: Truth) -> float | None:
    """Signed. A true distance comes first; a surveyed reference gives none, since its points may be far apart."""
    length_m, reference = column(track, "length_m"), truth.reference
    if truth.distance_m:
        return float(100 * (length_m.sum() / truth.distance_m - 1))
    if reference is None or "walked" not in reference.schema.names or not len(track):
        return None
    t_s = column(reference, "t_s")
    true_m = np.hypot(np.diff(column(reference, "x_m")), np.diff(column(reference, "y_m")))
    found_m = np.diff(np.interp(t_s, column(track, "t_s"), np.cumsum(length_m)))
    walked = column(reference, "straight")[1:] & ((found_m > 0) | (true_m < _FASTEST_WALK_MPS * np.diff(t_s)))
    return float(100 * (found_m[walked].sum() / true_m[walked].sum() - 1)) if walked.any() else None
