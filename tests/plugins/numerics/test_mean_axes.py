import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from pdr_plugins.numerics import quaternion
from pdr_plugins.numerics.spans import Spans


@pytest.mark.parametrize("rows_at_once", [10, 1000])
def test_mean_axes_are_the_means_of_scipys_matrices(monkeypatch, rows_at_once):
    monkeypatch.setattr(quaternion, "_ROWS_AT_ONCE", rows_at_once)
    turns, spans = Rotation.random(50, 0), Spans(np.array([0, 5, 49]), np.array([20, 50, 50]))
    expected = [turns.as_matrix()[span].mean(axis=0) for span in spans.slices()]
    np.testing.assert_allclose(quaternion.mean_axes(turns.as_quat()[:, [3, 0, 1, 2]], spans), expected, atol=1e-12)
