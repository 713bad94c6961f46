import pyarrow as pa
import pytest

from pdr_core.metrics.summary import run_metrics
from pdr_core.model.setting import Truth

# Four metres north in four steps, a stop of ten seconds, then three metres east in three.
TRACK = pa.table(
    {
        "t_s": [0, 0.5, 1, 1.5, 2, 12, 12.5, 13, 13.5],
        "x_m": [0.0, 0, 0, 0, 0, 0, 1, 2, 3],
        "y_m": [0.0, 1, 2, 3, 4, 4, 4, 4, 4],
        "length_m": [0.0, 1, 1, 1, 1, 0, 1, 1, 1],
        "floor": [0] * 9,
    }
)


def test_a_stop_lowers_neither_cadence_nor_speed():
    assert run_metrics(TRACK, 15, Truth(), True) == {
        "steps": 7,
        "distance_m": 7,
        "duration_s": 15,
        "cadence_per_min": 120,
        "speed_mps": 2,
        "return_error_m": 5,
    }


def test_errors_are_taken_at_every_reference_point_after_the_first():
    reference = {"t_s": [0, 1, 7, 12.5, 13.5], "x_m": [0.0, 1, 2, 4, 13], "y_m": [0.0, 2, 4, 4, 4]}
    truth = Truth(pa.table(reference | {"floor": [0, 0, 0, 0, 1]}), distance_m=10, steps=5)
    expected = {
        "mean_error_m": 4,
        "median_error_m": 2.5,
        "p75_error_m": 4.75,
        "p95_error_m": 8.95,
        "final_error_m": 10,
        "floor_accuracy_pct": 75,
        "distance_error_pct": -30,
        "steps_error_pct": 40,
    }
    metrics = run_metrics(TRACK, 15, truth, True)
    assert {name: metrics[name] for name in expected} == pytest.approx(expected)


def test_a_track_with_no_given_start_is_compared_from_the_first_reference_point():
    truth = Truth(pa.table({"t_s": [0, 13.5], "x_m": [100.0, 103], "y_m": [0.0, 4]}))
    assert run_metrics(TRACK, 15, truth, False)["mean_error_m"] == 0
    assert run_metrics(TRACK, 15, truth, True)["mean_error_m"] == 100


def test_the_aligned_error_forgives_a_turn_of_the_whole_track():
    truth = Truth(pa.table({"t_s": [0, 2, 13.5], "x_m": [0.0, 4, 4], "y_m": [0.0, 0, -3]}))
    assert run_metrics(TRACK, 15, truth, True)["aligned_mean_error_m"] == pytest.approx(0, abs=1e-12)
