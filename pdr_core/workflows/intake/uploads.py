"""Turn the uploads that wait in the store into recordings, or set them aside with a reason."""

import contextlib
import functools
import math
import os
import shutil
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from pdr_core.engine.code_digest import code_digest
from pdr_core.engine.fingerprint import digest
from pdr_core.engine.recipe import Choice
from pdr_core.engine.registry import installed
from pdr_core.reading.manifest import Item
from pdr_core.storage import layout
from pdr_core.storage.archive import Archive
from pdr_core.storage.bundles import split
from pdr_core.storage.default_recipe import load_default
from pdr_core.storage.runs import storable
from pdr_core.storage.store import DamagedFile
from pdr_core.storage.tokens import load_token
from pdr_core.storage.uploads import change_upload, claim, load_upload, update_uploads
from pdr_core.workflows.batch import spread
from pdr_core.workflows.intake.bundles import recordings_in
from pdr_core.workflows.intake.ingest import Ingested, ingest_item
from pdr_core.workflows.intake.reading import read_fact_tables, take_in
from pdr_core.workflows.intake.senders import Walker
from pdr_core.workflows.intake.upload_fields import parse_fields, parse_recipe
from pdr_core.workflows.outcome import Outcome, failure
from pdr_schema.tables import subjects, tokens, uploads

MAX_CRASHES = 3
"""A file that has taken a process down this often is taken to be the cause."""

_LONGEST_FACTOR = 10
"""Of the time for a burst, while no recording waits to be handed over. A new task takes some ten seconds to start."""

FirstRun = Callable[[Archive, Ingested], bool]
"""Tries to give a recording its run, and says whether that is settled."""


@functools.cache
def readers_digest() -> str:
    """A digest of all the code that decides whether a file can be read."""
    readers = [[r.name, r.priority, code_digest(r.recognises), code_digest(r.read)] for r in installed().readers]
    return digest([sorted(readers), *map(code_digest, (take_in, read_fact_tables, parse_fields))])


def _is_due() -> sa.ColumnElement[bool]:
    """An upload marked `reading` is due too, since its worker may have died. Trying to claim it shows which."""
    worth_retrying = (uploads.c.status == "refused") & ~uploads.c.refused_by.contains([readers_digest()])
    return uploads.c.status.in_(["waiting", "reading"]) | worth_retrying


def ingest_uploads(archive: Archive, seconds: float = math.inf, first_run: FirstRun | None = None) -> list[Outcome]:
    """Take the uploads that are due, oldest first, and start no further one so many `seconds` after a first is left.

    One is left unless `first_run` settles it. Those that arrive meanwhile are taken too, which spares a burst many
    small tasks. Any number of processes, on any machines, may do this at once.
    """
    _clear_scratch(archive)
    # Those that went wrong before come last, so that they hold up no new one.
    due = sa.select(uploads.c.folder).where(_is_due()).order_by(uploads.c.reason.is_not(None), uploads.c.id)
    outcomes: list[Outcome] = []
    seen: set[str] = set()
    until = time.monotonic() + _LONGEST_FACTOR * seconds
    while not seen or time.monotonic() < until:
        with archive.transaction() as connection:
            folders = [folder for folder in connection.scalars(due) if folder not in seen]
        if not folders:
            break
        seen.update(folders)
        work = _TimeBudget(seconds, until if outcomes else math.inf, first_run)
        for _, (outcome, stop_at) in spread(archive, work, folders, 1, _crashed, apart=True):
            outcomes += [outcome] if outcome else []
            until = min(until, stop_at)
    return outcomes


class _TimeBudget:
    """Its time counts from the first upload that it takes, so that even a short one gets something done."""

    def __init__(self, seconds: float, until: float, first_run: FirstRun | None) -> None:
        self._seconds, self._until, self._first_run = seconds, until, first_run

    def __call__(self, archive: Archive, folder: str) -> tuple[Outcome | None, float]:
        """Also when to stop, on the machine's monotonic clock."""
        now = time.monotonic()
        outcome, ingested = _ingest(archive, folder) if now < self._until else (None, None)
        if outcome:
            is_settled = bool(ingested and self._first_run and self._first_run(archive, ingested))
            self._until = min(self._until, now + self._seconds * (_LONGEST_FACTOR if is_settled else 1))
        return outcome, self._until


def _ingest(archive: Archive, folder: str) -> tuple[Outcome | None, Ingested | None]:
    """Neither, if someone else has it or has dealt with it."""
    try:
        with claim(archive, folder) as mine:
            if not mine:
                return None, None
            with archive.transaction() as connection:
                if (row := connection.execute(_begin_reading(), {"wanted": folder}).first()) is None:
                    return None, None
            outcome, columns, ingested = _read(archive, row)
            with archive.transaction() as connection:
                change_upload(connection, row.id, **columns)
            if outcome.ok:
                archive.store.delete_folder(layout.upload_folder(folder))
            return outcome, ingested
    except Exception as error:
        return failure(f"upload {folder}", error), None


@functools.cache
def _begin_reading() -> sa.Executable:
    """Marks an upload that is due, and gives it as `load_upload` does."""
    subject = sa.select(subjects.c.name).where(subjects.c.id == uploads.c.subject_id).scalar_subquery()
    marked = sa.update(uploads).where(uploads.c.folder == sa.bindparam("wanted"), _is_due())
    return marked.values(status="reading", changed_at=sa.func.now()).returning(uploads, subject.label("subject"))


def _read(archive: Archive, row: sa.Row[Any]) -> tuple[Outcome, dict[str, Any], Ingested | None]:
    """Ingest it, and give the outcome, what to change in its row, and the recording if it has become one."""
    source, scratch = row.files["file"], archive.settings.home / "scratch" / row.folder
    try:
        with _fetched(archive, row, scratch) as paths:
            facts, options = parse_fields(row.fields | _senders_facts(archive, row))
            tables: dict[str, Any] = {part: path for part, path in paths.items() if part != "file"}
            if row.file_count > 1 and len(groups := recordings_in(paths["file"], options)) > 1:
                split(archive, row, groups, tables)
                return Outcome(source), {}, None
            walker = row.token_id and Walker(row.token_id, row.subject_id, row.replaces_id)
            item = Item(paths["file"], replace(facts, **tables), options)
            ingested = ingest_item(archive, item, *_choice(archive, row), walker)
    except Exception as error:
        outcome = failure(source, error)
        reason = outcome.error or ""
        for part in row.files:
            reason = reason.replace(f"{scratch / part}{os.sep}", "")
        if isinstance(error, DamagedFile):
            reason = "its bytes are missing from the store. Check PDR_STORE_URL on every machine, or send it again."
        columns = {"status": "waiting"} if outcome.transient else _refusal(row)
        return replace(outcome, error=reason), columns | {"reason": storable(reason)}, None
    entry, warnings = ingested.entry, [storable(message) for message in ingested.warnings]
    outcome = Outcome(source, entry.name, warnings=ingested.warnings)
    return outcome, {"status": "processing", "reason": None, "recording_id": entry.id, "warnings": warnings}, ingested


def _choice(archive: Archive, row: sa.Row[Any]) -> tuple[Choice | None, bool]:
    """The recipe that it names, if any, and whether that is the catalog's default."""
    name = parse_recipe(row.fields.get("recipe", ""), installed().recipes)
    if name is None or name in installed().recipes:
        return Choice(name) if name else None, False
    with archive.transaction() as connection:
        return load_default(connection), True


def _senders_facts(archive: Archive, row: sa.Row[Any]) -> dict[str, str]:
    """By their names of today."""
    token = None
    if row.token_id:
        with archive.transaction() as connection:
            token = load_token(connection, tokens.c.id == row.token_id)
    return {"subject": row.subject or ""} | ({"building": token.building or ""} if token else {})


def _refusal(row: sa.Row[Any]) -> dict[str, Any]:
    return {"status": "refused", "refused_by": [*row.refused_by, readers_digest()], "crashes": 0}


@contextlib.contextmanager
def _fetched(archive: Archive, row: sa.Row[Any], scratch: Path) -> Iterator[dict[str, Path]]:
    """Its files on this machine's disk. Each has the name that it came with, as made safe then, for readers to see."""
    archive.settings.private_folder("scratch")
    paths = {part: scratch / part / name for part, name in row.files.items()}
    try:
        for part, path in paths.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with archive.store.open(layout.upload_key(row.folder, part)) as stream, path.open("wb") as copy:
                shutil.copyfileobj(stream, copy, 1 << 23)
        yield paths
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _clear_scratch(archive: Archive) -> None:
    """Remove the copies that killed workers have left."""
    for left in archive.settings.private_folder("scratch").iterdir():
        with claim(archive, left.name) as unused:
            if unused:
                shutil.rmtree(left, ignore_errors=True)


def _crashed(archive: Archive, folder: str, cause: str) -> tuple[Outcome | None, float]:
    """A crash in the first run is not the upload's: it has become a recording, which now waits for a run."""
    this = uploads.c.folder == folder
    shutil.rmtree(archive.settings.home / "scratch" / folder, ignore_errors=True)
    with archive.transaction() as connection:
        if (row := load_upload(connection, this & (uploads.c.status == "reading"))) is None:
            return None, math.inf
        hopeless = row.crashes + 1 >= MAX_CRASHES
        columns = _refusal(row) if hopeless else {"status": "waiting", "crashes": row.crashes + 1}
        update_uploads(connection, this, reason=cause, **columns)
    return Outcome(row.files["file"], error=cause, transient=not hopeless), math.inf


def count_untried(archive: Archive) -> int:
    untried = (uploads.c.status == "waiting") & uploads.c.reason.is_(None)
    with archive.transaction() as connection:
        return connection.execute(sa.select(sa.func.count()).where(untried)).scalar_one()
