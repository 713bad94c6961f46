import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy.spatial.transform import Rotation

from pdr_core.model.samples import samples_from_table
from pdr_core.plugin import column, vectors, with_columns, with_vectors
from pdr_core.signals.repair import repair
from pdr_core.signals.resample import resample
from pdr_core.simulation import Fidget, Stand, Walk, Wave, simulate
from pdr_plugins.stride.rhythm import rhythm


def recorded(*parts, rate_hz=50, **options):
    return resample(simulate([Stand(2), *parts, Stand(2)], sensors=["acc"], rate_hz=rate_hz, **options).samples)


@pytest.mark.parametrize("carry", ["hand", "ear", "swing", "front-pocket", "back-pocket", "bag", "neck", "arm"])
def test_steps_are_counted_in_each_carry(carry):
    assert len(rhythm(recorded(Walk(40), carry=carry))) == pytest.approx(40, abs=1)


@pytest.mark.parametrize("walk", [Walk(40, pace=0.6), Walk(40, pace=1.5), Walk(40, pattern="running")])
def test_steps_are_counted_at_each_pace(walk):
    assert len(rhythm(recorded(walk))) == pytest.approx(40, abs=1)


def test_steps_go_on_while_the_phone_is_put_away():
    assert len(rhythm(recorded(Walk(25), Walk(25, carry="front-pocket")))) == pytest.approx(50, abs=1)


@pytest.mark.parametrize("part", [Stand(20), Fidget(20), Wave(20)])
def test_standing_fidgeting_and_waving_are_not_steps(part):
    assert len(rhythm(recorded(part))) == 0


@pytest.mark.parametrize(("hertz", "axis"), [(4, 2), (6, 2), (2.5, 0), (4, 0)])
def test_shaking_is_not_steps(hertz, axis):
    signals = recorded(Stand(10))
    acc = np.tile([0, 0, 9.81], (len(signals), 1))
    acc[:, axis] += 8 * np.sin(2 * np.pi * hertz * column(signals, "t_s"))
    assert len(rhythm(with_vectors(signals, acc=acc))) == 0


def test_neither_the_rate_nor_the_way_round_matters():
    signals = recorded(Walk(20), rate_hz=200)
    slow = signals.take(np.arange(0, len(signals), 10))
    turned = with_vectors(slow, acc=Rotation.from_rotvec([1, 2, 0.5]).apply(vectors(slow, "acc")))
    np.testing.assert_allclose(column(rhythm(turned), "end_s"), column(rhythm(signals), "end_s"), atol=0.02)


def test_no_step_reaches_into_a_hole():
    signals = recorded(Walk(40))
    stride = rhythm(with_columns(signals, gap=np.abs(column(signals, "t_s") - 12) < 1))
    assert ((column(stride, "end_s") <= 11) | (column(stride, "start_s") >= 13)).all()
    assert len(stride) == pytest.approx(36, abs=2)


@pytest.mark.parametrize("steps", [2, 3, 4, 6])
def test_a_very_short_walk_is_counted_exactly(steps):
    assert len(rhythm(recorded(Walk(steps)))) == steps


def test_running_is_counted_in_a_pocket():
    assert len(rhythm(recorded(Walk(40, pattern="running"), carry="front-pocket"))) == pytest.approx(40, abs=1)


def swaying(up_mps2, ahead_mps2):
    """Twenty seconds of these functions of the stride's phase, at 1.15 s a stride: 35 steps."""
    signals = recorded(Stand(16))
    phase = 2 * np.pi * column(signals, "t_s") / 1.15
    return with_vectors(signals, acc=np.column_stack([0 * phase, ahead_mps2(phase), 9.81 + up_mps2(phase)]))


def test_a_shuffle_with_hardly_any_bounce_is_counted():
    signals = swaying(lambda phase: 0.2 * np.sin(2 * phase), lambda phase: 0.4 * np.sin(phase))
    assert len(rhythm(signals)) == pytest.approx(35, abs=1)


def test_an_arm_that_hides_every_second_step_does_not_halve_the_count():
    signals = swaying(lambda phase: 3 * np.sin(phase), lambda phase: 2 * np.cos(phase))
    assert np.diff(column(rhythm(signals), "end_s")) == pytest.approx(1.15 / 2, abs=0.02)
    assert len(rhythm(signals)) > 30


def test_a_step_amid_handling_counts_when_the_pace_around_it_is_even(benchmark_data):
    path = benchmark_data / "steps/recordings/p1-pixel-hard-swingingarm-2.parquet"
    end_s = column(rhythm(resample(repair(samples_from_table(pq.read_table(path))).samples)), "end_s")
    # The foot switches have a step at 85.1 s, while the phone is being handled.
    assert np.abs(end_s - 85.1).min() < 0.15
