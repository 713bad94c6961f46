import numpy as np
import pyarrow as pa
import pytest

from pdr_plugins.maths.beats import best_chains, best_runs, fill_missed
from pdr_plugins.maths.gaps import hold
from pdr_plugins.maths.spans import Spans
from pdr_plugins.maths.steps import gait_cycles, labels_at, stride_table


def test_spans_may_overlap_and_reach_past_the_samples():
    t = np.arange(5.0)
    spans = Spans.between(t, np.array([0, 1, 2.2, 9]), np.array([2, 4, 2.4, 10]))
    assert spans.mean(t).tolist() == [1, 2.5, 3, 4]
    assert spans.range(t).tolist() == [2, 3, 0, 0]


def test_no_spans_give_no_rows():
    assert Spans.where(np.zeros(4, bool)).mean(np.ones((4, 3))).shape == (0, 3)


def test_unknown_rows_hold_the_last_known():
    assert hold(np.arange(5.0), np.array([0, 1, 0, 1, 0], bool)).tolist() == [1, 1, 1, 3, 3]


def test_a_step_after_a_stop_lasts_as_long_as_the_next():
    stride = stride_table(np.array([0.25, 0.75, 5, 5.5, 6]))
    assert stride["start_s"].to_pylist() == [0, 0.25, 4.5, 5, 5.5]
    cycles = gait_cycles(pa.table({"t_s": np.arange(30) / 4}), stride)
    assert (cycles.first / 4).tolist() == [0, 0, 4.5, 4.5, 5]
    assert ((cycles.stop - 1) / 4).tolist() == [0.75, 0.75, 5.5, 5.5, 6]


def test_a_time_outside_every_span_has_no_label():
    pattern = pa.table({"start_s": [1.0, 3], "end_s": [2.0, 4], "pattern": ["left", "right"]})
    assert labels_at(pattern, "pattern", np.array([0, 1.5, 2.5, 3, 5])).tolist() == [None, "left", None, "right", None]


def test_a_weak_peak_counts_on_the_beat_and_a_stronger_one_off_it_does_not():
    t_s, worth = np.array([0, 0.5, 1, 1.5, 2, 2.2, 2.5, 3]), np.array([1.5, 1.5, -0.3, 1.5, 1.5, 0.5, 1.5, 1.5])
    assert t_s[~best_chains(t_s, worth, np.zeros((8, 50)), 0.05, 1.2, 1.0, 2.0)].tolist() == [2.2]


def test_a_run_spans_a_dip_that_costs_less_than_starting_again():
    assert best_runs(np.array([1.0, -5, 2, 2, -1, 2, -1]), 2.0).tolist() == [0, 0, 1, 1, 1, 1, 0]


def test_one_missed_beat_is_filled_and_a_longer_wait_is_not():
    beats = np.arange(30) / 2
    assert fill_missed(np.delete(beats, [8, 20, 21]), 1.5) == pytest.approx(np.delete(beats, [20, 21]))
