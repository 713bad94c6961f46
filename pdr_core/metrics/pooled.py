"""Figures over many recordings. Errors are pooled before a statistic is taken, so a percentile is of all points."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from pdr_core.metrics.detection import detection_scores, step_detection
from pdr_core.metrics.distance import distance_error_pct
from pdr_core.metrics.legs import LegErrors, leg_errors
from pdr_core.metrics.position import PositionErrors, position_errors, turned_to_fit
from pdr_core.model.columns import column
from pdr_core.model.samples import Floats
from pdr_core.model.setting import Truth

_SHORTEST_PATH_M = 20
"""On a shorter walk, error as a share of distance says more about the survey than about the track."""

_LOST_M, _LOST_SHARE = 10.0, 0.15
"""A walk is lost when its mean error is over both this many metres and this share of its length."""

_STATISTICS: dict[str, Callable[[list[float]], Any]] = {
    "steps": np.mean,
    "distance_m": np.mean,
    "steps_error_pct": np.mean,
    "worst_steps_error_pct": np.max,
    "distance_error_pct": np.mean,
    "distance_bias_pct": np.median,
    "length_deviation_pct": np.mean,
    "mean_error_m": np.mean,
    "aligned_mean_error_m": np.mean,
    "final_error_m": np.mean,
    "final_error_of_distance_pct": np.mean,
    "mean_error_of_distance_pct": np.mean,
    "leg_error_m": np.mean,
    "direction_error_deg": np.median,
    "reversed_pct": np.mean,
    "lost_pct": np.mean,
    "good_pct": np.mean,
    "silent_pct": np.mean,
    "bend_error_deg": np.mean,
    "attitude_error_deg": np.mean,
    "floor_accuracy_pct": np.mean,
    "multi_floor_accuracy_pct": np.mean,
    "covered_pct": np.mean,
    "radius95_m": np.median,
    "pattern_accuracy_pct": np.mean,
    "carry_accuracy_pct": np.mean,
    "false_steps_per_min": np.mean,
}
"""What makes each figure of its pooled values."""


@dataclass
class Evidence:
    """What recordings contribute: values by the figure that pools them, counts of steps, and labels given."""

    values: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    detection: tuple[int, int, int] = (0, 0, 0)
    patterns: Counter[tuple[str, str]] = field(default_factory=Counter)
    """Steps, by true and found pattern."""
    has_positions: bool = True

    @classmethod
    def pool(cls, parts: Iterable["Evidence"]) -> "Evidence":
        whole = cls()
        for part in parts:
            for name, values in part.values.items():
                whole.values[name] += values
            whole.detection = tuple(np.add(whole.detection, part.detection).tolist())
            whole.patterns += part.patterns
        return whole

    def figures(self) -> dict[str, float]:
        figures = {name: float(pool(self.values[name])) for name, pool in _STATISTICS.items() if self.values.get(name)}
        figures |= detection_scores(*self.detection)
        cdf = self.error_cdf()
        return figures | {f"p{share}_error_m": cdf[share] for share in (25, 50, 75, 80, 90, 95, 100) if cdf}

    def error_cdf(self) -> dict[int, float]:
        """The position error that each whole percentage of the reference points stays within."""
        errors = self.values.get("mean_error_m")
        return dict(enumerate(np.percentile(errors, range(101)).tolist())) if errors else {}

    def confusion(self) -> dict[str, dict[str, int]]:
        matrix: dict[str, dict[str, int]] = {}
        for (true, found), steps in sorted(self.patterns.items()):
            matrix.setdefault(true, {})[found] = steps
        return matrix


def gather_evidence(
    track: pa.Table, duration_s: float, truth: Truth, located: bool, has_north: bool = True, trust: str | None = None
) -> Evidence:
    """With no north, the track is turned to fit before its legs are judged, or it is called lost.

    `trust` is the run's verdict on its own track, if it gave one.
    """
    evidence, length_m = Evidence(has_positions="x_m" in track.schema.names), column(track, "length_m")
    values, steps, distance_m = evidence.values, track.filter(length_m > 0), float(length_m.sum())
    values["steps"], values["distance_m"] = [len(steps)], [distance_m]
    if truth.steps:
        values["steps_error_pct"] = values["worst_steps_error_pct"] = [100 * abs(len(steps) / truth.steps - 1)]
    if truth.step_times is not None:
        evidence.detection = step_detection(track, truth.step_times)
    if (excess_pct := distance_error_pct(track, truth)) is not None:
        values["distance_error_pct"], values["distance_bias_pct"] = [abs(excess_pct)], [excess_pct]
        if truth.distance_m and len(steps):
            true_length_m = truth.distance_m / (truth.steps or len(steps))
            values["length_deviation_pct"] = [100 * abs(distance_m / len(steps) / true_length_m - 1)]
    if truth.reference is not None and (errors := position_errors(track, truth.reference, located)):
        values |= _position_values(errors, truth.reference)
        oriented = track if has_north else turned_to_fit(track, truth.reference, located)
        values |= _leg_values(leg_errors(oriented, truth.reference))
        values |= _verdict_values(errors.error_m if has_north else errors.aligned_m, errors.path_m, trust)
    if truth.pattern in ("still", "riding"):
        values["false_steps_per_min"] = [60 * len(steps) / duration_s]
        return evidence
    for label, true in (("pattern", truth.pattern), ("carry", truth.carry)):
        if true and label in steps.schema.names:
            found = [name or "unknown" for name in steps[label].to_pylist()]
            values[f"{label}_accuracy_pct"] = [100 * found.count(true) / max(len(found), 1)]
            if label == "pattern":
                evidence.patterns = Counter((true, name) for name in found)
    return evidence


def _position_values(errors: PositionErrors, reference: pa.Table) -> dict[str, list[float]]:
    values = {
        "mean_error_m": errors.error_m.tolist(),
        "aligned_mean_error_m": errors.aligned_m.tolist(),
        "final_error_m": [errors.error_m[-1]],
    }
    if errors.path_m > _SHORTEST_PATH_M:
        values["final_error_of_distance_pct"] = [100 * errors.error_m[-1] / errors.path_m]
        values["mean_error_of_distance_pct"] = [100 * errors.error_m.mean() / errors.path_m]
    if errors.floor_right is not None:
        values["floor_accuracy_pct"] = (100.0 * errors.floor_right).tolist()
        if np.ptp(column(reference, "floor")):
            values["multi_floor_accuracy_pct"] = values["floor_accuracy_pct"]
    if errors.covered is not None and errors.radius95_m is not None:
        values["covered_pct"], values["radius95_m"] = (100.0 * errors.covered).tolist(), errors.radius95_m.tolist()
    return values


def _leg_values(legs: LegErrors) -> dict[str, list[float]]:
    return {
        "leg_error_m": legs.error_m.tolist(),
        "direction_error_deg": legs.direction_deg.tolist(),
        "reversed_pct": (100.0 * legs.reversed).tolist(),
    }


def _verdict_values(error_m: Floats, path_m: float, trust: str | None) -> dict[str, list[float]]:
    """A walk is silently lost when it is lost and its run vouches for it."""
    lost, good = bool(error_m.mean() > max(_LOST_M, _LOST_SHARE * path_m)), trust == "good"
    values = {"lost_pct": [100.0 * lost]}
    return values if trust is None else values | {"good_pct": [100.0 * good], "silent_pct": [100.0 * (lost and good)]}
