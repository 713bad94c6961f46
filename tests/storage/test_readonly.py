from dataclasses import replace

import pytest

from pdr_core.errors import StorageError
from pdr_core.storage.archive import Archive
from pdr_core.storage.readonly import Limits, QueryError, limited_query, query

LIMITS = Limits(seconds=30, rows=5, bytes=1000)


@pytest.mark.parametrize(
    ("statement", "rows"),
    [
        ("SELECT 1, 1;", [(1, 1)]),
        ("SELECT '100%', ':a' -- a comment", [("100%", ":a")]),
        ("SELECT 2; -- a comment; and more\n/* ; */ ;", [(2,)]),
        ("SELECT ';--'", [(";--",)]),
        ("SELECT ';--';", [(";--",)]),
        ("SELECT n FROM generate_series(1, 5) n ORDER BY n DESC", [(5,), (4,), (3,), (2,), (1,)]),
        ("SELECT", [()]),
        ("SELECT 1 WHERE false", []),
    ],
)
def test_a_result_within_the_limits_is_whole(archive, statement, rows):
    result = limited_query(archive, statement, LIMITS)
    assert (result.rows, result.cut_by) == (rows, None)


def test_a_day_is_in_utc_whatever_the_zone_of_the_connection(archive, monkeypatch):
    monkeypatch.setenv("PGTZ", "Asia/Tokyo")
    day = "SELECT timestamptz '2024-03-01 23:00Z'::date::text"
    with query(archive, day) as result:
        assert list(result.rows) == limited_query(archive, day, LIMITS).rows == [("2024-03-01",)]


def test_an_endless_result_is_cut_at_the_row_limit(archive):
    endless = "WITH RECURSIVE t(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM t) SELECT n FROM t"
    result = limited_query(archive, endless, LIMITS)
    assert (result.columns, result.rows, result.cut_by) == (["n"], [(n,) for n in range(1, 6)], "rows")


@pytest.mark.parametrize(("width", "kept"), [(400, 2), (5_000_000, 0)])
def test_wide_rows_are_cut_at_the_byte_limit(archive, width, kept):
    result = limited_query(archive, f"SELECT repeat('x', {width}) FROM generate_series(1, 4)", LIMITS)
    assert (len(result.rows), result.cut_by) == (kept, "bytes")


@pytest.mark.parametrize("first", ["", "set_config('statement_timeout', '0', false),"])
def test_a_query_cannot_lift_its_time_limit(archive, first):
    with pytest.raises(QueryError, match=r"stopped after 0\.5 s"):
        limited_query(archive, f"SELECT {first} pg_sleep(0.2) FROM generate_series(1, 25)", Limits(0.5, 99, 9999))


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("DELETE FROM subjects", "can only read"),
        ("SET statement_timeout = 0", "can only read"),
        ("DO $$ BEGIN PERFORM 1; END $$", "can only read"),
        ("WITH gone AS (DELETE FROM subjects RETURNING 1) SELECT * FROM gone", "data-modifying"),
        ("SELECT 1; SELECT 2", "one statement"),
        ("SELECT 1) a, (SELECT 2", "syntax error"),
        ("SELECT * FROM pdr_catalog.settings", "can only read the views"),
        ("SELECT * FROM strolls", "The views are"),
        ("SELECT 1\0", "NUL"),
    ],
)
def test_anything_but_one_select_on_the_views_is_refused(archive, statement, cause):
    with pytest.raises(QueryError, match=cause):
        limited_query(archive, statement, LIMITS)


@pytest.mark.parametrize("role", [None, "nobody_at_all"])
def test_it_never_runs_as_the_owner(archive, role):
    assert limited_query(archive, "SELECT current_user", LIMITS).rows != [(archive.url.username,)]
    url = archive.url.set(username=role).render_as_string(hide_password=False)
    other = Archive(replace(archive.settings, reader_database_url=url), archive.url)
    with pytest.raises(StorageError, match="no read-only role"):
        limited_query(other, "SELECT 1", LIMITS)
    other.disconnect()
