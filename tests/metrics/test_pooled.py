import numpy as np
import pyarrow as pa
import pytest

from pdr_core.metrics.detection import detection_scores, step_detection
from pdr_core.metrics.pooled import Evidence, gather_evidence
from pdr_core.model.setting import Truth

TRUE_S = 10 + 0.5 * np.arange(40)


def detect(found_s):
    return step_detection(pa.table({"t_s": found_s, "length_m": np.ones(len(found_s))}), pa.table({"t_s": TRUE_S}))


def test_the_scores_of_the_pocket_papers_table():
    scores = detection_scores(right=117, false=5, missed=13)
    assert list(scores.values()) == pytest.approx([95.90, 90.00, 92.86], abs=0.005)


@pytest.mark.parametrize("lag_s", [-0.4, 0, 0.25, 0.45])
def test_a_constant_lag_costs_nothing(lag_s):
    assert detect(TRUE_S + lag_s + 0.05 * np.sin(np.arange(40))) == (40, 0, 0)


def test_steps_match_one_to_one():
    assert detect(np.sort(np.r_[TRUE_S, TRUE_S + 0.05])) == (40, 40, 0)
    assert detect(np.r_[2, 3, TRUE_S[:10], TRUE_S[15:]]) == (35, 2, 5)
    assert detect(np.array([])) == (0, 0, 40)


def northwards(steps, offset_m, pattern):
    y_m = np.arange(steps + 1.0)
    columns = {"t_s": y_m, "x_m": 0 * y_m + offset_m, "y_m": y_m, "length_m": np.sign(y_m)}
    truth = Truth(pa.table({"t_s": y_m, "x_m": 0 * y_m, "y_m": y_m}), distance_m=0.8 * steps, pattern="forward")
    return gather_evidence(pa.table(columns | {"pattern": [pattern] * len(y_m)}), steps, truth, True)


def test_errors_are_pooled_over_points_and_totals_over_recordings():
    pooled = Evidence.pool([northwards(75, 1, "forward"), northwards(25, 5, "running")])
    expected = {
        "mean_error_m": 2,
        "p50_error_m": 1,
        "p90_error_m": 5,
        "final_error_m": 3,
        "final_error_of_distance_pct": (100 / 75 + 500 / 25) / 2,
        "distance_error_pct": 25,
        "length_deviation_pct": 25,
        "pattern_accuracy_pct": 50,
    }
    assert {name: pooled.figures()[name] for name in expected} == pytest.approx(expected)
    assert pooled.confusion() == {"forward": {"forward": 75, "running": 25}}
