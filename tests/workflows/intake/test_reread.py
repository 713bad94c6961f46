"""A reader that has changed reads its recordings again, and nothing that was right is lost."""

import itertools
import json
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import sqlalchemy as sa

from pdr_core.engine.registry import Registry, installed
from pdr_core.errors import InputError
from pdr_core.plugin import Capture, Reader, Stream, hookimpl
from pdr_core.storage.entries import Selection, load_entries
from pdr_core.workflows.intake import reread, uploads
from pdr_core.workflows.intake.draft import Draft
from pdr_core.workflows.processing import planned
from pdr_core.workflows.processing.process import stored_samples
from pdr_schema import tables
from tests.killing import harm, killed_at
from tests.walks import corner_walk, write_table

NOON = datetime(2024, 5, 1, 12, tzinfo=UTC)
QUICK = ("--recipe", "textbook", "--no-report", "-j", "1")


def good(source, _options):
    about = json.loads(source.members[0].read())
    streams = {"marks": pa.table({"t_s": [3.0], "text": ["door"]})}
    return Capture(corner_walk(about["seed"]).samples, "Phone 2", NOON, 48.0, 11.0, streams=streams)


def bare(source, options):
    return Capture(good(source, options).samples, "Phone", NOON, 10.0, 10.0)


def biased(source, options):
    """It gets the gyroscope wrong, by as much as the file says."""
    samples = dict(good(source, options).samples)
    bias = json.loads(source.members[0].read()).get("bias", 0.01)
    return Capture(samples | {"gyr": Stream(samples["gyr"].t_s, samples["gyr"].values + bias)})


def late(source, options):
    """It loses the first second."""
    return Capture({name: Stream(s.t_s[50:], s.values[50:]) for name, s in good(source, options).samples.items()})


def refusing(_source, _options):
    raise InputError("it is of no known version.")


def crashing(_source, _options):
    os.kill(os.getpid(), signal.SIGKILL)


@pytest.fixture
def install(monkeypatch):
    """Make a function the reader `logger`, as if its plugin had been upgraded. None uninstalls it."""

    def forget():
        reread.reader_code.cache_clear()
        uploads.readers_digest.cache_clear()

    def upgrade(read):
        readers = (
            [Reader("logger", "A test's.", lambda s: s.members[0].start.startswith(b"{"), read, 9)] if read else []
        )
        plugin = SimpleNamespace(__name__="logging", pdr_readers=hookimpl(lambda: readers))
        monkeypatch.setattr(installed(), "readers", Registry([plugin]).readers)
        forget()

    yield upgrade
    forget()


@pytest.fixture
def log(tmp_path):
    def write(name="walk", **about):
        (tmp_path / f"{name}.log").write_text(json.dumps({"seed": 0} | about))
        return tmp_path / f"{name}.log"

    return write


def entry_of(archive, name="walk"):
    with archive.transaction() as connection:
        return load_entries(connection, archive.store, tables.recordings.c.name == name)[0]


def is_true(archive, sensor="gyr", name="walk"):
    stored = stored_samples(archive, entry_of(archive, name))[sensor].values
    truth = corner_walk().samples[sensor].values
    return stored.shape == truth.shape and np.allclose(stored, truth, atol=1e-4)


def as_released(archive):
    """What the migration leaves of a catalog of release 0.1.0."""
    with archive.transaction() as connection:
        connection.execute(sa.update(tables.originals).values(reader_code=None, options=None))
        connection.execute(sa.update(tables.recordings).values(file_facts=sa.null()))


def stale(pdr, *flags):
    return pdr("reprocess", "--dry-run", "--format", "json", *flags).json


def test_a_recording_gains_streams_and_the_files_facts_but_keeps_the_users(pdr, archive, ask, install, log, tmp_path):
    install(bare)
    gnss = write_table(tmp_path / "gnss.csv", pa.table({"t_s": [1], "latitude": [5], "longitude": [5]}))
    pdr("run", log(), "--recorded-at", "2020-01-01", "--gnss", gnss, *QUICK)
    assert stale(pdr) == []
    install(good)
    assert stale(pdr)[0]["reasons"] == ["reading: the reader logger has changed, so the original is read again"]
    assert [o for batch in planned.plan_stale(archive, Selection()) for o in planned.work_through(archive, batch)]
    assert stale(pdr) == []
    facts = "SELECT streams, device, extract(year FROM recorded_at)::int FROM recordings"
    assert ask(facts) == [(["gnss", "marks"], "Phone 2", 2020)]
    assert ask("SELECT t_s, text FROM marks") == [(3, "door")]
    assert entry_of(archive).dossier.fix == (48, 11)


@pytest.mark.parametrize("released", [False, True])
@pytest.mark.parametrize("first", ["reprocess", "the file", "another export"])
def test_corrected_samples_are_the_same_recording(first, released, pdr, archive, ask, install, log, tmp_path):
    install(biased)
    pdr("run", log(), "--subject", "ada", *QUICK)
    if released:
        as_released(archive)
    install(good)
    if first != "reprocess":
        pdr("ingest", log() if first == "the file" else log("copy", app="other"), "-j", "1")
    pdr("reprocess", "-j", "1")
    pdr("ingest", log(), "-j", "1")
    assert is_true(archive)
    assert ask("SELECT recording, subject FROM recordings") == [("walk", "ada")]
    [(old, _), (_, is_current)] = ask("SELECT run, is_current FROM runs ORDER BY run")
    assert is_current
    assert stale(pdr) == []
    if first == "reprocess":
        pdr("report", "walk", "--run", old, "--out", tmp_path / "old.html")
        assert "cannot be shown" not in (tmp_path / "old.html").read_text()
        pdr("doctor", "-j", "1")
        pdr("delete", "--recording", "walk", "--yes")
        assert not archive.store.files("recordings")


def test_facts_keep_their_moments_when_the_samples_begin_earlier(pdr, archive, install, log, tmp_path):
    install(late)
    fixes = write_table(tmp_path / "fixes.csv", pa.table({"t_s": [4.0], "x_m": [1], "y_m": [2]}))
    pdr("run", log(), "--fixes", fixes, "--start-t-s", 0.5, "--recorded-at", "2024-05-01T12:00:01", *QUICK)
    as_released(archive)
    install(good)
    assert "+1.000 s" in pdr("reprocess", "-j", "1").err
    dossier = entry_of(archive).dossier
    assert (dossier.facts.start_t_s, dossier.facts.recorded_at) == (1.5, NOON)
    assert dossier.setting().fixes["t_s"].to_pylist() == [5]


@pytest.mark.parametrize("fault", ["refusing", "uninstalled", "damaged"])
def test_an_original_that_cannot_be_read_again_is_named_once_and_loses_nothing(fault, pdr, archive, ask, install, log):
    install(good)
    pdr("run", log(), *QUICK)
    install({"refusing": refusing, "uninstalled": None, "damaged": bare}[fault])
    if fault == "damaged":
        next(archive.settings.home.glob("store/recordings/*/original/*/*")).write_text('{"seed": 1}')
    assert "walk.log could not be read again" in pdr("reprocess", "-j", "1").err
    assert stale(pdr) == []
    assert stale(pdr, "--retry-failed")
    assert is_true(archive)
    assert ask("SELECT streams, (SELECT count(*) FROM runs) FROM recordings") == [(["marks"], 1)]


def test_the_schedule_gives_up_on_a_reader_that_takes_its_process_down(pdr, archive, install, log):
    install(good)
    pdr("run", log(), *QUICK)
    install(crashing)
    for _ in range(uploads.MAX_CRASHES):
        [batch] = planned.plan_stale(archive, Selection())
        assert "SIGKILL" in planned.work_through(archive, batch)[0].error
    assert planned.plan_stale(archive, Selection()) == []


def test_an_interrupted_reading_changes_nothing_and_two_at_once_correct_once(pdr, archive, install, log, monkeypatch):
    install(late)
    pdr("ingest", log(), "--start-t-s", 0, "-j", "1")
    install(good)
    before = entry_of(archive)
    with monkeypatch.context() as patch:
        patch.setattr(Draft, "copy_marks", lambda *_: signal.default_int_handler(signal.SIGINT, None))
        with pytest.raises(KeyboardInterrupt):
            reread.reread(archive, before.id)
    assert entry_of(archive).identity == before.identity
    pdr("doctor", "-j", "1")
    with ThreadPoolExecutor() as pool:
        said = list(pool.map(lambda _: reread.reread(archive, before.id), range(2)))
    assert sorted(map(bool, said)) == [False, True]
    assert entry_of(archive).dossier.facts.start_t_s == 1


def test_a_reading_that_is_killed_at_any_write_leaves_all_old_or_all_new(
    pipeline, archive, ask, install, log, tmp_path
):
    """The better reader finds a second more at the start, so the start and the reference must move, and only once."""
    reference = write_table(tmp_path / "truth.csv", pa.table({"t_s": [2.0, 5.0], "x_m": [0, 3], "y_m": [0, 0]}))

    def state():
        dossier = entry_of(archive).dossier
        times = dossier.truth().reference["t_s"].to_pylist()
        return is_true(archive), dossier.facts.start_t_s, times, ask("SELECT text FROM marks")

    old, new = (False, 0, [2, 5], []), (True, 1, [3, 6], [("door",)])
    for point in itertools.count(1):
        install(late)
        pipeline.ingest(log(), start_t_s=0, reference=reference, jobs=1)
        install(good)
        key = entry_of(archive).id
        if not killed_at(point, lambda pipeline, key=key: reread.reread(pipeline._archive, key)):
            break
        assert state() in (old, new)
        assert harm(archive) == []
        reread.reread(archive, key)
        assert state() == new
        pipeline.delete(recording="walk")
    assert point > 8


def test_two_recordings_that_turn_out_to_be_one_walk_both_stay_and_are_named(pdr, archive, ask, install, log):
    install(biased)
    pdr("run", log(), log("twin", bias=0.02), *QUICK)
    install(good)
    assert "also the samples of the recording 'walk'" in pdr("reprocess", "-j", "1").err
    pdr("ingest", log("twin", bias=0.02), "--subject", "bob", "-j", "1")
    assert ask("SELECT recording, subject FROM recordings ORDER BY 1") == [("twin", "bob"), ("walk", None)]
    assert is_true(archive, name="twin")


def test_a_copy_of_the_old_samples_does_not_undo_their_correction(pdr, archive, ask, install, log, tmp_path):
    install(biased)
    pdr("ingest", log(), "-j", "1")
    copy = tmp_path / "copy.parquet"
    pq.write_table(pq.read_table(next(archive.settings.home.glob("store/recordings/*/samples.parquet"))), copy)
    pdr("run", copy, *QUICK)
    for read in (good, bare):
        install(read)
        pdr("reprocess", "-j", "1")
        pdr("run", copy, *QUICK)
        assert is_true(archive)
    assert ask("SELECT recording FROM recordings") == [("walk",)]


def write_two_sensors(path):
    acc = corner_walk().samples["acc"]
    names = ["acc_x", "acc_y", "acc_z", "p", "q", "r"]
    columns = dict(zip(names, np.c_[acc.values[::-1], acc.values].T, strict=True))
    return write_table(path, pa.table({"time": acc.t_s} | columns))


def test_flags_are_used_again_and_other_flags_still_make_another_recording(pdr, archive, ask, tmp_path):
    file = write_two_sensors(tmp_path / "walk.csv")
    pdr("ingest", file, "--columns", "acc=p:q:r", "-j", "1")
    with archive.transaction() as connection:
        connection.execute(sa.update(tables.originals).values(reader_code="older"))
    assert reread.reread(archive, entry_of(archive).id) == []
    pdr("ingest", file, "-j", "1")
    assert is_true(archive, "acc")
    assert ask("SELECT count(*) FROM recordings") == [(2,)]


def test_samples_read_with_flags_that_are_not_on_record_are_kept(pdr, archive, ask, tmp_path):
    file = write_two_sensors(tmp_path / "walk.csv")
    pdr("run", file, "--columns", "acc=p:q:r", "--no-report", "-j", "1")
    as_released(archive)
    assert "The stored samples were kept" in pdr("reprocess", "-j", "1").err
    assert "--recording walk --reader table" in pdr("run", file, "--no-report", "-j", "1").err
    assert is_true(archive, "acc")
    assert stale(pdr) == []
    pdr("ingest", file, "--recording", "walk", "--reader", "table", "-j", "1")
    assert not is_true(archive, "acc")
    pdr("ingest", file, "--columns", "acc=p:q:r", "-j", "1")
    assert is_true(archive, "acc")
    assert ask("SELECT count(*) FROM recordings") == [(1,)]


def test_a_platform_that_is_not_on_record_is_found_again(pdr, archive, ask, tmp_path):
    table = corner_walk().table
    flipped = {n: -table[n].to_numpy() if n.startswith("acc") else table[n] for n in table.column_names}
    pdr("ingest", write_table(tmp_path / "walk.parquet", pa.table(flipped)), "--platform", "ios", "-j", "1")
    as_released(archive)
    assert reread.reread(archive, entry_of(archive).id) == []
    pdr("ingest", tmp_path / "walk.parquet", "-j", "1")
    assert is_true(archive, "acc")
    assert ask("SELECT count(*) FROM recordings") == [(1,)]
