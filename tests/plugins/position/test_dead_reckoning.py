import numpy as np
import pyarrow as pa
import pytest

from pdr_core.plugin import Start, column, north_of
from pdr_plugins.position.dead_reckoning import dead_reckoning

STARTS, ENDS = [1.0, 2, 6, 7], [2.0, 3, 7, 8]


def tracked(starts=STARTS, ends=ENDS, headings=90.0, facing=True, pattern=None, **start):
    ones = np.ones(len(ends))
    heading = None if headings is None else pa.table({"heading_deg": headings * ones, "facing": (ones > 0) & facing})
    stride = pa.table({"start_s": np.array(starts, float), "end_s": np.array(ends, float)})
    signals, length = pa.table({"t_s": [0.0, 10]}), pa.table({"length_m": ones})
    return dead_reckoning(signals, stride, length, Start(**start), heading, pattern)


def at(track, t_s):
    return np.interp(t_s, column(track, "t_s"), column(track, "x_m") + 1j * column(track, "y_m"))


def test_rows_of_no_length_mark_the_start_and_the_end_of_each_stop():
    track = tracked(floor=3)
    assert column(track, "t_s") == pytest.approx([0, 1, 2, 3, 3.01, 6, 7, 8, 8.01, 10])
    assert track["length_m"].to_pylist() == [0, 0, 1, 1, 0, 0, 1, 1, 0, 0]
    assert track["step"].to_pylist() == [0, 0, 1, 2, 2, 2, 3, 4, 4, 4]
    assert at(track, [0.5, 1.5, 5, 9]) == pytest.approx([0, 0.5, 2, 4])
    assert set(track["floor"].to_pylist()) == {3}


@pytest.mark.parametrize(("t_s", "first_x_m"), [(-4, 10), (4, 8), (6.5, 7.5), (99, 6)])
def test_the_walker_is_at_the_start_at_its_time_and_earlier_steps_are_kept(t_s, first_x_m):
    track = tracked(t_s=t_s, x_m=10, y_m=-5)
    assert at(track, [t_s, 0, 10]) == pytest.approx([10 - 5j, first_x_m - 5j, first_x_m + 4 - 5j])


def test_a_start_heading_turns_the_track_and_gives_it_north():
    track = tracked(headings=np.array([0, 0, 80, 100]), t_s=4, heading_deg=-360)
    assert column(track, "heading_deg")[column(track, "length_m") > 0] == pytest.approx([270, 270, 350, 10])
    assert north_of(track) == "true"
    assert north_of(tracked()) is None


@pytest.mark.parametrize(("facing", "path"), [(True, [-1j, -1 - 1j, -1j, -1j]), (False, [1j, 2j, 3j, 3j])])
def test_backward_and_sideways_steps_leave_the_way_that_the_walker_faces(facing, path):
    patterns = ["backward", "left", "right", "still"]
    pattern = pa.table({"start_s": STARTS, "end_s": ENDS, "pattern": patterns, "carry": ["bag"] * 4})
    track = tracked(headings=0.0, facing=facing, pattern=pattern)
    assert at(track, ENDS) == pytest.approx(path)
    assert track["pattern"].to_pylist() == [
        "still",
        "still",
        "backward",
        "left",
        "still",
        "still",
        "right",
        *["still"] * 2,
    ]
    assert track["carry"][2].as_py() == "bag"


def test_times_rise_strictly_when_steps_end_together_or_at_zero():
    track = tracked([0, 0, 0, 9], [0, 1, 1, 10])
    assert (np.diff(column(track, "t_s")) > 0).all()
    assert column(track, "length_m").sum() == track["step"][-1].as_py() == 4


def test_with_no_steps_the_walker_stays_at_the_start():
    assert at(tracked([], [], x_m=2, heading_deg=5), [0, 10]).tolist() == [2, 2]


def test_with_no_heading_there_are_steps_and_no_positions():
    assert tracked(headings=None).column_names == ["step", "t_s", "floor", "length_m"]
