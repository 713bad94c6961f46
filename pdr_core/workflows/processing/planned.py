"""Process recordings on other machines than the one that planned the work."""

import contextlib
import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime

import sqlalchemy as sa

from pdr_core.engine.fingerprint import algorithm_code, digest, signal_code
from pdr_core.engine.maps import MAPS, locating_code
from pdr_core.engine.recipe import Choice
from pdr_core.engine.registry import installed
from pdr_core.engine.runner import Execution
from pdr_core.errors import PluginError, StorageError, UsageError
from pdr_core.model.doubts import Doubt
from pdr_core.storage.archive import Archive, lock, try_lock
from pdr_core.storage.entries import Entry, Selection, among, load_entries, load_entry
from pdr_core.storage.runs import Run, storable
from pdr_core.storage.store import Store
from pdr_core.storage.uploads import change_upload
from pdr_core.workflows.batch import spread
from pdr_core.workflows.intake.ingest import Ingested
from pdr_core.workflows.intake.reread import find_outdated, give_up, reread
from pdr_core.workflows.intake.uploads import MAX_CRASHES, readers_digest
from pdr_core.workflows.outcome import Outcome, failure
from pdr_core.workflows.processing.choosing import Change
from pdr_core.workflows.processing.process import compute, intend, metrics_code, recipe_of, record, verdict_code
from pdr_core.workflows.processing.reprocess import find_stale
from pdr_schema.tables import recordings, runs, uploads

Batch = dict[str, list[int]]
"""The ids of recordings, by the digest of the code that the planner would run on them. It can travel as JSON."""

BATCH_S = 45.0
MAX_BATCHES = 1000
"""Airflow maps a task over at most 1,024 parts."""

_PUBLISH_S = 0.03
_TIMES_AS_FAST = 1000
"""As it was walked: the guess for a recording that has never run. See docs/performance.md."""
_SHORT_S = 600
"""A longer recording would hold up the uploads behind it."""
_AWAITING = sa.select(uploads.c.id).filter_by(recording_id=sa.bindparam("recording"), status="processing")
_BUSY = Outcome("another worker has it")
_DECLINED = "this worker declined: its plugin code is not the planner's. Install the same versions on every machine."


def code_of(choice: Choice) -> str:
    """A digest of all that a machine's installation adds to a run with this recipe, the readers included."""
    try:
        steps = recipe_of(choice).steps
    except (UsageError, PluginError) as error:
        return digest(str(error))
    stages = [[s.stage.name, s.algorithm.name, algorithm_code(s.algorithm), dict(s.values)] for s in steps]
    reads_maps = any(MAPS in step.algorithm.inputs for step in steps)
    kinds = {name: locating_code(kind) for name, kind in installed().map_kinds.items()} if reads_maps else {}
    return digest([stages, kinds, signal_code(), metrics_code(), verdict_code(), readers_digest()])


def _is_new() -> sa.ColumnElement[bool]:
    awaited = sa.exists().where(uploads.c.recording_id == recordings.c.id, uploads.c.status == "processing")
    return awaited | ~sa.exists().where(runs.c.recording_id == recordings.c.id).correlate(recordings)


def count_new(archive: Archive) -> int:
    """How many recordings have no run at all, or an upload that waits for one."""
    with archive.transaction() as connection:
        return connection.execute(sa.select(sa.func.count()).select_from(recordings).where(_is_new())).scalar_one()


def plan_new(archive: Archive, batch_s: float = BATCH_S, slots: int = 1) -> list[Batch]:
    return _batches(archive, _is_new(), batch_s, slots)


def plan_stale(
    archive: Archive, selection: Selection, retry_failed: bool = False, batch_s: float = BATCH_S, slots: int = 1
) -> list[Batch]:
    """New recordings are left to `plan_new`."""
    stale = find_stale(archive, selection, Change(), retry_failed)
    return _batches(archive, among(recordings.c.id, list(stale)) & ~_is_new(), batch_s, slots)


def _batches(archive: Archive, condition: sa.ColumnElement[bool], batch_s: float, slots: int) -> list[Batch]:
    """Equal shares of up to about `batch_s`, or down to a third of that where it keeps more of the `slots` busy.

    Work beyond the last batch is left for the next plan.
    """
    with archive.transaction() as connection:
        entries = load_entries(connection, archive.store, condition)
        slowest = sa.select(runs.c.recording_id, sa.func.max(runs.c.seconds)).group_by(runs.c.recording_id)
        measured_s = {row[0]: row[1] for row in connection.execute(slowest)} if entries else {}
    costs_s = [_PUBLISH_S + measured_s.get(entry.id, entry.duration_s / _TIMES_AS_FAST) for entry in entries]
    worth = sum(costs_s) / batch_s
    share_s = sum(costs_s) / max(math.ceil(worth), min(slots, int(3 * worth)), 1)
    batches: list[Batch] = []
    room_s = 0.0
    for entry, cost_s in zip(entries, costs_s, strict=True):
        if room_s <= 0:
            batches.append({})
            room_s = share_s
        batches[-1].setdefault(code_of(entry.choice), []).append(entry.id)
        room_s -= cost_s
    return batches[:MAX_BATCHES]


def work_through(
    archive: Archive, batch: Mapping[str, Sequence[int]], retry_failed: bool = False, began: datetime | None = None
) -> list[Outcome]:
    """Bring a batch up to date. What is up to date already is passed over, so a batch can be repeated.

    `began` is the start of the reprocessing that it is part of, and is the same for all its batches.
    """
    jobs = [(key, code) for code, keys in batch.items() for key in keys]
    outcomes = []
    # Those that another worker is at are left until last.
    for wait in (False, True):
        work = functools.partial(_process, retry_failed=retry_failed, wait=wait, began=began)
        crashed = functools.partial(_crashed, began=began)
        results = [outcome for _, outcome in spread(archive, work, jobs, 1, crashed, apart=True)]
        outcomes += [outcome for outcome in results if outcome and outcome != _BUSY]
        jobs = [job for job, outcome in zip(jobs, results, strict=True) if outcome == _BUSY]
    return outcomes


def run_at_once(archive: Archive, ingested: Ingested) -> bool:
    """The first run of a short recording, while its samples are in memory. Only for the planner's own machine.

    False if it is left to `plan_new`, as it also is by a crash.
    """
    entry = ingested.entry
    if ingested.samples is None or entry.duration_s > _SHORT_S:
        return False
    outcome = _process(archive, (entry.id, code_of(entry.choice)), False, False, None, ingested)
    return outcome is None or not (outcome.transient or outcome == _BUSY)


def _load(connection: sa.Connection, store: Store, recording_id: int) -> tuple[Entry | None, Sequence[int]]:
    """The uploads that wait for it are read first, so that the entry has the facts of each of them."""
    waiting = connection.scalars(_AWAITING, {"recording": recording_id}).all()
    return load_entry(connection, store, recording_id), waiting


def _process(
    archive: Archive,
    job: tuple[int, str],
    retry_failed: bool,
    wait: bool,
    began: datetime | None,
    fresh: Ingested | None = None,
) -> Outcome | None:
    """None if there was nothing to do."""
    recording_id, code = job
    name = f"recording {recording_id}"
    waiting: Sequence[int] = ()
    try:
        # One worker at a time, so that a run on older facts cannot finish after one on newer facts.
        with archive.transaction() as turn:
            if wait:
                lock(turn, f"processing {recording_id}")
            elif not try_lock(turn, f"processing {recording_id}"):
                return _BUSY
            entry, waiting = _load(turn, archive.store, recording_id)
            if entry is None:
                return None
            name = entry.name
            outcome = _bring_up_to_date(archive, entry, code, retry_failed or bool(waiting), began, fresh)
            _settle(turn, waiting, outcome)
            return outcome
    except Exception as error:
        outcome = failure(name, error)
    with contextlib.suppress(StorageError), archive.transaction() as connection:
        _settle(connection, waiting, outcome)
    return outcome


def _bring_up_to_date(
    archive: Archive, entry: Entry, code: str, retry_failed: bool, began: datetime | None, fresh: Ingested | None
) -> Outcome | None:
    if code_of(entry.choice) != code:
        return Outcome(entry.name, entry.name, _DECLINED, transient=True)
    said, samples, doubts = [], None, list[Doubt]()
    if fresh and entry.identity == fresh.entry.identity:
        samples, doubts = fresh.samples, list(fresh.doubts)
    elif _is_outdated(archive, entry, retry_failed):
        said = reread(archive, entry.id, retry_failed)
        with archive.transaction() as connection:
            entry = load_entry(connection, archive.store, entry.id) or entry
    fingerprint = intend(entry, entry.choice).fingerprint
    if fingerprint == entry.current_fingerprint or (fingerprint in entry.failed_fingerprints and not retry_failed):
        return Outcome(entry.name, entry.name, warnings=said) if said else None
    run = compute(archive, entry, entry.choice, samples, doubts=doubts)
    outcome = record(archive, entry, replace(run, reprocessed_at=began))
    return replace(outcome, warnings=[*said, *outcome.warnings])


def _is_outdated(archive: Archive, entry: Entry, retry_failed: bool) -> bool:
    with archive.transaction() as connection:
        return bool(find_outdated(connection, recordings.c.id == entry.id, retry_failed))


def _settle(connection: sa.Connection, waiting: Sequence[int], outcome: Outcome | None) -> None:
    """Tell the uploads that waited for this run."""
    status = "done" if outcome is None or outcome.ok else "processing" if outcome.transient else "failed"
    for upload_id in waiting:
        change_upload(connection, upload_id, status=status, reason=storable(outcome.error if outcome else None))


def _crashed(archive: Archive, job: tuple[int, str], cause: str, began: datetime | None) -> Outcome | None:
    """After several crashes in a row, the failure is put down to the run's fingerprint, and so is not tried again."""
    with archive.transaction() as connection:
        entry, waiting = _load(connection, archive.store, job[0])
    if entry is None:
        return None
    latest = sa.select(runs.c.fingerprint).filter_by(recording_id=entry.id).order_by(runs.c.id.desc())
    with archive.transaction() as connection:
        hopeless = connection.scalars(latest.limit(MAX_CRASHES - 1)).all() == [None] * (MAX_CRASHES - 1)
    # A reading that is still due was what crashed, and the run has not had its turn.
    fingerprint = intend(entry, entry.choice).fingerprint if hopeless and not give_up(archive, entry.id) else None
    run = Run(entry.choice, fingerprint, Execution(error=cause), datetime.now(UTC), reprocessed_at=began)
    outcome = record(archive, entry, run)
    with archive.transaction() as connection:
        _settle(connection, waiting, outcome)
    return outcome
