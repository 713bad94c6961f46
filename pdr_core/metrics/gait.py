"""Figures that need only the track."""

import numpy as np
import pyarrow as pa

from pdr_core.model.columns import column


def gait_metrics(track: pa.Table, duration_s: float) -> dict[str, float]:
    """Cadence and speed are over the time spent walking, so that a stop does not lower them."""
    t_s, length_m = column(track, "t_s"), column(track, "length_m")
    stepped = length_m > 0
    metrics = {"steps": float(stepped.sum()), "distance_m": float(length_m.sum()), "duration_s": duration_s}
    walking_s = float(np.diff(t_s)[stepped[1:]].sum())
    if walking_s > 0:
        metrics["cadence_per_min"] = 60 * float(stepped[1:].sum()) / walking_s
        metrics["speed_mps"] = float(length_m[1:].sum()) / walking_s
    if "x_m" in track.schema.names and len(track):
        x_m, y_m = column(track, "x_m"), column(track, "y_m")
        metrics["return_error_m"] = float(np.hypot(x_m[-1] - x_m[0], y_m[-1] - y_m[0]))
    return metrics
