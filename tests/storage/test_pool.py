import pytest

from pdr_core.storage import pool
from pdr_core.storage.archive import connect


def session(archive):
    with archive.transaction() as connection:
        return connection.exec_driver_sql("SELECT pg_backend_pid()").scalar()


@pytest.mark.parametrize("trusted_s", [0, 3600])
def test_a_session_that_the_server_has_ended_is_replaced(archive, monkeypatch, trusted_s):
    monkeypatch.setattr(pool, "_TRUSTED_S", trusted_s)
    archive.disconnect()  # Earlier tests may have left several connections, which the pool hands out in turn.
    first = session(archive)
    assert session(archive) == first
    with connect(archive.url) as other:
        assert other.execute("SELECT pg_terminate_backend(%s, 10000)", [first]).fetchone() == (True,)
    assert session(archive) != first
