import numpy as np
import pytest

from pdr_core.engine.findings import findings_of
from pdr_core.simulation import Environment, Stand, Turn, Walk, simulate
from pdr_plugins.loop_closure.magnetic_dtw import magnetic_dtw, warped_distance
from tests.places import errors_m, inputs_of, run, stands_still_between_steps, true_path

SIDE = [Walk(distance_m=15), Turn(90)]
ROUTES = {"forward": SIDE * 8, "backward": [Walk(distance_m=40), Stand(3), Turn(180), Walk(distance_m=40)]}


@pytest.mark.parametrize("way", ROUTES)
def test_a_retraced_route_is_reset_to_its_first_pass(way):
    walk = simulate(ROUTES[way], rate_hz=25, environment=Environment(anomaly_ut=5))
    inputs = inputs_of(walk, drift_deg=25)
    track, _ = run(magnetic_dtw, inputs)
    before, after = errors_m(inputs["track"], true_path(walk)), errors_m(track, true_path(walk))
    assert after[-1] < 0.65 * before[-1]
    assert set(findings_of(track)["closures"]["reversed"].to_pylist()) == {way == "backward"}
    assert after[: len(after) // 2] == pytest.approx(before[: len(after) // 2])
    assert stands_still_between_steps(track)


def test_a_flat_field_closes_nothing():
    inputs = inputs_of(simulate(ROUTES["backward"], rate_hz=25, environment=Environment(anomaly_ut=0)), drift_deg=25)
    assert run(magnetic_dtw, inputs)[0]["x_m"] == inputs["track"]["x_m"]


def test_warping_forgives_a_shift_and_reversal_but_does_not_mix_the_axes():
    bump, shifted = np.eye(9)[4], np.eye(9)[6]
    field = np.concatenate([np.outer(bump, [1, 0, 0]), np.outer(shifted, [1, 0, 0]), np.outer(bump, [0, 1, 0])])
    assert warped_distance(field, 4, 13, 1, 4, 2) == warped_distance(field, 4, 13, -1, 4, 2) == 0
    assert warped_distance(field, 4, 13, 1, 4, 0) == pytest.approx(np.sqrt(2 / 9))
    assert warped_distance(field, 4, 22, 1, 4, 2) > 0.4
