"""Figures over many recordings. Errors are pooled before a statistic is taken, so a percentile is of all points."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from pdr_core.metrics.detection import detection_scores, step_detection
from pdr_core.metrics.position import position_errors
from pdr_core.model.columns import column
from pdr_core.model.setting import Truth

_SHORTEST_PATH_M = 20
"""On a shorter walk, error as a share of distance says more about the survey than about the track."""

_MEANS = (
    "steps",
    "distance_m",
    "steps_error_pct",
    "distance_error_pct",
    "length_deviation_pct",
    "mean_error_m",
    "aligned_mean_error_m",
    "final_error_m",
    "final_error_of_distance_pct",
    "mean_error_of_distance_pct",
    "floor_accuracy_pct",
    "covered_pct",
    "pattern_accuracy_pct",
    "carry_accuracy_pct",
    "false_steps_per_min",
)


@dataclass
class Evidence:
    """What recordings contribute: values by the figure that averages them, counts of steps, and labels given."""

    values: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    detection: tuple[int, int, int] = (0, 0, 0)
    patterns: Counter[tuple[str, str]] = field(default_factory=Counter)
    """Steps, by true and found pattern."""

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
        figures = {name: float(np.mean(self.values[name])) for name in _MEANS if self.values.get(name)}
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


def gather_evidence(track: pa.Table, duration_s: float, truth: Truth, located: bool) -> Evidence:
    evidence, length_m = Evidence(), column(track, "length_m")
    values, steps, distance_m = evidence.values, track.filter(length_m > 0), float(length_m.sum())
    values["steps"], values["distance_m"] = [len(steps)], [distance_m]
    if truth.steps:
        values["steps_error_pct"] = [100 * abs(len(steps) / truth.steps - 1)]
    if truth.step_times is not None:
        evidence.detection = step_detection(track, truth.step_times)
    if truth.distance_m:
        values["distance_error_pct"] = [100 * abs(distance_m / truth.distance_m - 1)]
        if len(steps):
            true_length_m = truth.distance_m / (truth.steps or len(steps))
            values["length_deviation_pct"] = [100 * abs(distance_m / len(steps) / true_length_m - 1)]
    if truth.reference is not None and (errors := position_errors(track, truth.reference, located)):
        values["mean_error_m"], values["aligned_mean_error_m"] = errors.error_m.tolist(), errors.aligned_m.tolist()
        values["final_error_m"] = [errors.error_m[-1]]
        if errors.path_m > _SHORTEST_PATH_M:
            values["final_error_of_distance_pct"] = [100 * errors.error_m[-1] / errors.path_m]
            values["mean_error_of_distance_pct"] = [100 * errors.error_m.mean() / errors.path_m]
        for name, right in (("floor_accuracy_pct", errors.floor_right), ("covered_pct", errors.covered)):
            values[name] = [] if right is None else (100.0 * right).tolist()
    if truth.pattern == "still":
        values["false_steps_per_min"] = [60 * len(steps) / duration_s]
        return evidence
    for label, true in (("pattern", truth.pattern), ("carry", truth.carry)):
        if true and label in steps.column_names:
            found = [name or "unknown" for name in steps[label].to_pylist()]
            values[f"{label}_accuracy_pct"] = [100 * found.count(true) / max(len(found), 1)]
            if label == "pattern":
                evidence.patterns = Counter((true, name) for name in found)
    return evidence
