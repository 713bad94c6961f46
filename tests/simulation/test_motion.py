import numpy as np
import pytest
from scipy.integrate import cumulative_simpson
from scipy.spatial.transform import Rotation

from pdr_core.model.columns import column, quaternions
from pdr_core.simulation import Device, Lift, Stairs, Stand, Turn, Walk, simulate
from pdr_schema.stage_tables import CARRIES

ROUTE = [Stand(1), Walk(5), Turn(90), Walk(4, pattern="running", turn_deg=-40), Walk(3, pattern="left"), Stand(1)]


def places(table):
    return np.column_stack([column(table, name) for name in ("x_m", "y_m", "z_m")])


def attitudes(walk):
    return Rotation.from_quat(quaternions(walk.attitude), scalar_first=True)


@pytest.mark.parametrize("carry", CARRIES)
def test_the_inertial_sensors_integrate_back_to_the_pose(carry):
    walk = simulate(ROUTE, carry=carry, rate_hz=1000, device=Device.ideal(), sensors=["acc", "gyr"])
    t_s, true = walk.samples["acc"].t_s, places(walk.position)
    turns = Rotation.from_rotvec(
        np.diff(cumulative_simpson(walk.samples["gyr"].values, x=t_s, axis=0, initial=0), axis=0)
    )
    matrices = [attitudes(walk)[0].as_matrix()]
    for turn in turns.as_matrix():
        matrices.append(matrices[-1] @ turn)
    found = Rotation.from_matrix(np.array(matrices))
    assert np.degrees((found.inv() * attitudes(walk)).magnitude()).max() < 0.01

    acceleration = found.apply(walk.samples["acc"].values) - [0, 0, 9.80665]
    velocity = cumulative_simpson(acceleration, x=t_s, axis=0, initial=0) + (true[1] - true[0]) * 1000
    assert np.abs(true[0] + cumulative_simpson(velocity, x=t_s, axis=0, initial=0) - true).max() < 0.02


@pytest.mark.parametrize("carry", CARRIES)
def test_the_device_goes_where_the_walker_goes(carry):
    walk = simulate([Stand(1), Walk(7), Lift(2), Stairs(-1), Turn(360), Walk(4), Stand(2)], carry=carry)
    moved = places(walk.position)[-1] - places(walk.position)[0]
    assert moved == pytest.approx(places(walk.steps)[-1], abs=0.05)
