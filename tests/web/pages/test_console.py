import csv
import io

import pytest

from pdr_core.storage.readonly import Limits
from pdr_core.web.pages import console


def download(visitor, query):
    answer = visitor.post("/sql", data={"csrf": visitor.csrf, "query": query, "format": "csv"})
    return answer.headers["content-disposition"], list(csv.reader(io.StringIO(answer.text, newline="")))


def test_every_example_runs(visitor, walked):
    for question in console.EXAMPLES:
        page = visitor.submit("/sql", {"example": question})
        assert " ".join(console.EXAMPLES[question].split()) in page.text
        assert bool(page.figures) == question.startswith("Where")


def test_csv_holds_no_formula(visitor):
    _, rows = download(visitor, "SELECT '=1+1' AS \"@a\", -2 AS n, E'a\\r=b' AS t, NULL AS z")
    assert rows == [["'@a", "n", "t", "z"], ["'=1+1", "-2", "a\r=b", ""]]


def test_a_result_that_is_cut_says_so(visitor, monkeypatch):
    for name in ("ON_THE_PAGE", "AS_CSV"):
        monkeypatch.setattr(console, name, Limits(30, 3, 1000))
    query = "SELECT generate_series(1, 9)"
    assert "cut off after 3 rows. The CSV holds more, and pdr sql has" in visitor.submit("/sql", {"query": query}).text
    disposition, rows = download(visitor, query)
    assert disposition.endswith("query-first-3-rows.csv")
    assert len(rows) == 4


def test_a_value_in_an_error_stays_text(visitor):
    page = visitor.submit("/sql", {"query": "SELECT '`<b id=evil>`'::int"}, status=422)
    assert 'integer: "<b id=evil>"' in page.text


def test_an_error_keeps_the_query(visitor):
    text = visitor.submit("/sql", {"query": "SELECT nothing -- </textarea><b id=evil>"}, status=422).text
    assert 'olumn "nothing" does not exist' in text
    assert "SELECT nothing" in text


@pytest.mark.parametrize(
    ("query", "chosen"),
    [
        ("SELECT recording, x_m, y_m FROM current_trajectories ORDER BY t_s", ""),
        ("SELECT building, floor, x_m, y_m FROM current_trajectories ORDER BY t_s", ""),
        ("SELECT latitude, longitude FROM current_trajectories ORDER BY t_s", ""),
        ("SELECT * FROM (VALUES (NULL, 1), ('NaN'::float, 1), (2, 3.0)) v(x_m, y_m)", "hall"),
    ],
)
def test_coordinates_are_drawn_on_the_plan(visitor, walked, query, chosen):
    page = visitor.submit("/sql", {"query": query, "building": chosen})
    outline, points = page.figures[0]["data"]
    assert "hall, floor 0" in page.text
    assert outline["fill"] == "toself"
    assert (points["x"][0], points["y"][0]) == pytest.approx((2, 3), abs=0.02)


def test_odd_values_are_shown_and_not_drawn(visitor):
    query = (
        "SELECT 'a' AS x_m, ARRAY[1] AS y_m, '{\"a\": 1}'::json, 1e400 AS recording, interval '1 min', '\\x00'::bytea"
    )
    page = visitor.submit("/sql", {"query": query})
    assert '{"a": 1}' in page.text
    assert not page.figures
