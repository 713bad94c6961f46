"""Kill the service at each write of a push: no batch that was acknowledged is lost, and no walk is doubled."""

import contextlib
import itertools

import pytest
import sqlalchemy as sa
from fastapi.testclient import TestClient

from pdr_core.errors import UsageError
from pdr_core.storage.pushes import add_batch, queue_quiet_pushes
from pdr_core.storage.tokens import push_key
from pdr_core.storage.uploads import update_uploads
from pdr_core.web.app import create_app
from pdr_core.web.service import Service
from pdr_core.workflows.intake.uploads import _ingest
from pdr_schema import tables
from tests.killing import harm, killed_at
from tests.pushing import as_batches, new_walker, readings

BATCHES = as_batches(readings()[:900])
STATE = """SELECT subject, r.duration_s, r.warnings, (SELECT array_agg(status) FROM uploads) FROM recordings r"""


def rows(archive, *columns):
    with archive.transaction() as connection:
        return connection.execute(sa.select(*columns)).all()


def push(archive, token, numbers):
    for number in numbers:
        add_batch(archive, token.id, "walk", number, BATCHES[number], 10**9)


def make_a_recording(archive):
    """In this process, so that it is this that gets killed."""
    queue_quiet_pushes(archive, 0)
    for (folder,) in rows(archive, tables.uploads.c.folder):
        outcome, _ = _ingest(archive, folder)
        assert outcome is None or outcome.ok


def test_a_kill_while_batches_arrive_loses_none_that_was_acknowledged(archive, tmp_path):
    app, acknowledged = create_app(Service(archive, "the-token", None)), tmp_path / "acknowledged"

    def send(_):
        for number in (1, 0):
            TestClient(app).post(f"/api/push/{push_key(secret)}", content=BATCHES[number]).raise_for_status()
            acknowledged.write_text(f"{acknowledged.read_text()} {number}")

    for point in itertools.count(1):
        with archive.transaction() as connection:
            connection.execute(sa.delete(tables.tokens))
        secret, _ = new_walker(archive)
        acknowledged.write_text("")
        if not killed_at(point, send):
            break
        stored = {number for (number,) in rows(archive, tables.push_batches.c.number)}
        assert set(map(int, acknowledged.read_text().split())) <= stored
        assert sum(count for (count,) in rows(archive, tables.pushes.c.batches)) == len(stored)
        send(None)
        assert sorted(rows(archive, tables.push_batches.c.number)) == [(0,), (1,)]
        assert rows(archive, tables.pushes.c.batches) == [(2,)]
    assert point > 12


@pytest.mark.parametrize("is_late", [False, True], ids=["first", "with a late batch"])
def test_a_kill_while_a_push_becomes_a_recording_loses_and_doubles_nothing(archive, pipeline, ask, is_late):
    def prepare():
        with contextlib.suppress(UsageError):
            pipeline.delete(subject="ana")
        assert archive.store.files("uploads") == archive.store.files("recordings") == {}
        _, token = new_walker(archive, subject="ana")
        push(archive, token, range(len(BATCHES) - 1))
        if is_late:
            make_a_recording(archive)
            with archive.transaction() as connection:
                update_uploads(connection, sa.true(), status="done")
        push(archive, token, [len(BATCHES) - 1])

    prepare()
    make_a_recording(archive)
    whole = ask(STATE)
    assert whole == [
        ("ana", pytest.approx((readings()[899][1] - readings()[0][1]) / 1e9, abs=0.03), [], ["processing"])
    ]
    for point in itertools.count(1):
        prepare()
        if not killed_at(point, lambda _: make_a_recording(archive), commits_only=True):
            break
        assert harm(archive) == []
        make_a_recording(archive)
        assert ask(STATE) == whole
        assert len(rows(archive, tables.originals)) == 1
    assert point > 10


def test_a_subject_who_is_deleted_after_a_kill_leaves_no_file(archive, pipeline):
    for point in itertools.count(1):
        push(archive, new_walker(archive, subject="ana")[1], [0])
        was_killed = killed_at(point, lambda _: queue_quiet_pushes(archive, 0))
        pipeline.delete(subject="ana")
        assert (archive.store.files("uploads"), rows(archive, tables.push_batches)) == ({}, [])
        if not was_killed:
            break
    assert point > 5
