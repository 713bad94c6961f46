from datetime import UTC, datetime

import numpy as np
import pyproj
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pdr_core.errors import UsageError
from pdr_core.model.dossier import Dossier
from pdr_core.model.earth import to_degrees, to_metres
from pdr_core.model.facts import Facts, parse_facts
from pdr_core.model.names import safe_name
from pdr_core.model.samples import Stream, samples_digest, samples_from_table, samples_to_table
from tests.walks import corner_walk


@pytest.mark.parametrize("origin", [(48.0, 11.0), (-33.9, 179.999), (78.2, -15.6)])
def test_metres_and_degrees_agree_with_proj(origin):
    longitude, latitude, _ = pyproj.Geod(ellps="WGS84").fwd(origin[1], origin[0], np.degrees(np.arctan2(3, 4)), 1000)
    xy_m = to_metres(np.array([latitude]), np.array([longitude]), origin)
    assert xy_m[0] == pytest.approx([600, 800], abs=1e-3)
    assert np.ravel(to_degrees(xy_m, origin)) == pytest.approx([latitude, longitude], abs=1e-8)


def test_the_plain_table_keeps_each_sensors_samples_in_order_with_their_faults():
    samples = {
        "acc": Stream(np.array([0.0, 2, 1, 1]), np.array([[1.0, 2, 3], [np.nan] * 3, [0, 0, 0], [4, 5, 6]])),
        "pressure": Stream(np.array([0.5, 1.5]), np.array([[1000.0], [1001]])),
    }
    back = samples_from_table(samples_to_table(samples))
    np.testing.assert_equal({k: vars(s) for k, s in back.items()}, {k: vars(s) for k, s in samples.items()})


def test_identity_ignores_the_clocks_origin_but_not_one_value():
    samples = corner_walk().samples
    assert samples_digest({k: Stream(s.t_s + 1000, s.values) for k, s in samples.items()}) == samples_digest(samples)
    values = samples["gyr"].values.copy()
    values[7, 1] += 1e-4
    assert samples_digest({**samples, "gyr": Stream(samples["gyr"].t_s, values)}) != samples_digest(samples)


@settings(derandomize=True, max_examples=200)
@given(st.text() | st.sampled_from(["..", "../x", "/etc", "-rf", "a\\b", "é" * 300]))
def test_any_name_becomes_one_visible_folder(text):
    name = safe_name(text)
    assert 0 < len(name.encode()) <= 200
    assert name[0] not in ".-"
    assert not set(name) & set("/\\\0\n")


def test_facts_are_typed_and_blanks_dropped(tmp_path):
    given = {
        "floor": "-1",
        "subject": " ",
        "recorded_at": "2024-05-31T14:00+02:00",
        "fixes": "f.csv",
        "carry": "Back pocket",
    }
    assert parse_facts(given, tmp_path).given() == {
        "floor": -1,
        "recorded_at": datetime(2024, 5, 31, 12, tzinfo=UTC),
        "fixes": tmp_path / "f.csv",
        "carry": "back-pocket",
    }


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"height_m": "180"}, "in metres"),
        ({"floor": "1.5"}, "whole number"),
        ({"start_x_m": "nan"}, "start_x_m is 'nan'"),
        ({"latitude": "48"}, "both or neither"),
        ({"recorded_at": "01/02/2024"}, "ISO 8601"),
        ({"height": "1.8"}, "Did you mean 'height_m'"),
    ],
)
def test_a_wrong_fact_is_refused(values, message):
    with pytest.raises(UsageError, match=message):
        parse_facts(values)


def test_a_files_fix_is_the_origin_only_if_the_walk_starts_there():
    assert Dossier(Facts(), fix=(1, 2)).origin == (1, 2)
    assert Dossier(Facts(latitude=3, longitude=4), fix=(1, 2)).origin == (3, 4)
    elsewhere = Dossier(Facts(start_x_m=50), fix=(1, 2))
    assert elsewhere.origin is None
    assert elsewhere.setting().place.latitude == 1
