"""From a file to a recording in the store and the catalog."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from pdr_core.engine.recipe import Choice
from pdr_core.engine.registry import installed
from pdr_core.errors import InputError, collect_warnings, warn
from pdr_core.model.doubts import Doubt
from pdr_core.model.names import safe_name
from pdr_core.model.samples import Samples
from pdr_core.reading.manifest import Item
from pdr_core.storage.archive import Archive
from pdr_core.storage.default_recipe import choice_columns
from pdr_core.storage.entries import Entry, load_entry
from pdr_core.storage.ownership import sign_store
from pdr_core.storage.recordings import fact_columns, hold, unique_name, update_recording
from pdr_core.workflows.intake.buildings import building_named_by
from pdr_core.workflows.intake.draft import Draft
from pdr_core.workflows.intake.identity import Given, find_recording, has_relatives, is_reliable
from pdr_core.workflows.intake.originals import as_one_file, checksum, keep_original, state_of
from pdr_core.workflows.intake.reading import Intake, read_fact_tables, take_in
from pdr_core.workflows.intake.reread import reader_code
from pdr_core.workflows.intake.senders import Walker, is_only_pushed, other_version
from pdr_schema.tables import originals, recordings

# To build a statement takes longer than to run it, so those of every ingest are built once.
_ADD_RECORDING = sa.insert(recordings).returning(recordings.c.id)
_READ_ANEW = {name: insert(originals).excluded[name] for name in ("reader", "reader_code", "options", "samples")}
_SAVE_ORIGINAL = insert(originals).on_conflict_do_update(originals.primary_key, set_=_READ_ANEW)


@dataclass(frozen=True)
class Ingested:
    """`samples` are repaired, with these `doubts`, and save the run that follows from reading them back.

    They are None if the recording has other samples than the file gave.
    """

    entry: Entry
    samples: Samples | None
    warnings: list[str]
    doubts: Sequence[Doubt]


def with_buildings_added(archive: Archive, items: Sequence[Item]) -> list[Item]:
    """The items with each building.toml imported once and replaced by its name, or else with a problem."""
    changes: dict[Any, dict[str, str]] = {}
    for path in dict.fromkeys(item.facts.building for item in items if isinstance(item.facts.building, Path)):
        try:
            changes[path] = {"name": building_named_by(archive, path)}
        except InputError as error:
            changes[path] = {"problem": str(error)}
    return [
        replace(
            item, facts=replace(item.facts, building=change.get("name")), problem=item.problem or change.get("problem")
        )
        if (change := changes.get(item.facts.building))
        else item
        for item in items
    ]


def wanted_name(item: Item) -> str:
    return safe_name(item.facts.recording or (item.path.resolve().name if item.path.is_dir() else item.path.stem))


def ingest_item(
    archive: Archive,
    item: Item,
    choice: Choice | None = None,
    follows_default: bool = False,
    walker: Walker | None = None,
) -> Ingested:
    """The files are written first, and one transaction then makes the recording visible, with `choice` as its recipe.

    With no `choice`, a known recording keeps its recipe and a new one follows the catalog's default.
    The item's building must be a name: see `with_buildings_added`. A `walker` can change only their own recordings.
    """
    if item.problem:
        raise InputError(item.problem)
    before = state_of(item.path)
    with collect_warnings() as warnings:
        intake = take_in(item.path, installed(), item.options)
        tables = read_fact_tables(item.facts, item.options)
        sign_store(archive)
        with as_one_file(item.path) as file:
            options = {name: text for name, text in vars(item.options).items() if text is not None}
            given = Given(intake, checksum(file), options, item.facts.recording)
            with (
                _once_identified(archive, given, walker) as (connection, found, version_of),
                archive.store.syncing_once(),
            ):
                digest = found or version_of or intake.reading.digest
                known = hold(connection, digest)
                if known is None and digest != intake.reading.digest:
                    # It was deleted just now.
                    known = hold(connection, digest := intake.reading.digest)
                if walker and known:
                    walker.require_own(connection, known.id)
                    item = replace(item, facts=replace(item.facts, building=None)) if known.building_id else item
                original = keep_original(archive.store, digest, file, given.sha256)
                if state_of(item.path) != before:
                    raise InputError("it changed while it was being read. Try again once it is written in full.")
                draft = Draft(connection, archive.store, digest, known)
                if known and digest == version_of:
                    reliable = bool(superseded := _take_fuller_version(connection, draft, intake))
                else:
                    reliable, superseded = _take_file(connection, draft, given), []
                draft.columns |= {"token_id": walker.token_id} if walker and not known else {}
                draft.columns |= draft.save_tables(tables) | fact_columns(connection, item.facts, known)
                draft.columns |= choice_columns(choice, follows_default) if choice else {}
                recording_id = _save(connection, item, digest, known, draft.columns)
                draft.copy_marks(recording_id)
                if reliable:
                    _save_original(connection, original | {"recording_id": recording_id}, given)
                entry = load_entry(connection, archive.store, recording_id)
                assert entry is not None
    for key in set(superseded) - {original["key"]}:
        archive.store.delete(key)
    reading = intake.reading
    if entry.identity != intake.reading.digest:
        return Ingested(entry, None, warnings, ())
    return Ingested(entry, reading.repaired.samples, [*reading.warnings, *warnings], reading.doubts)


@contextlib.contextmanager
def _once_identified(
    archive: Archive, given: Given, walker: Walker | None
) -> Iterator[tuple[sa.Connection, str | None, str | None]]:
    """A transaction, with the digest of the recording that the file is, and else of one that it is a version of."""
    with archive.transaction() as connection:
        if not (walker or has_relatives(connection, given)):
            yield connection, None, None
            return
    found = find_recording(archive, given)
    version_of = other_version(archive, walker, given.intake) if walker and not found else None
    with archive.transaction() as connection:
        yield connection, found, version_of


def _take_file(connection: sa.Connection, draft: Draft, given: Given) -> bool:
    """Give whether its reading could be relied on. A file with samples that were since corrected does not undo that."""
    intake = given.intake
    kept = connection.execute(sa.select(originals).filter_by(recording_id=draft["id"])).all() if draft["id"] else []
    before = next((original for original in kept if original.sha256 == given.sha256), None)
    if not is_reliable(given, before, draft["name"]):
        return False
    is_only_file = before is not None and len(kept) == 1
    if intake.reading.digest == draft.identity or (before and before.samples != intake.reading.digest):
        draft.take_samples(intake)
        draft.take_facts(intake, correct=is_only_file, fill=True)
    if intake.fix or is_only_file:
        draft.take_fix(intake.fix)
    draft.columns["streams"] = ({} if is_only_file else draft["streams"]) | draft.save_tables(draft.streams_of(intake))
    return True


def _take_fuller_version(connection: sa.Connection, draft: Draft, intake: Intake) -> list[str]:
    """Give the keys of the originals that it replaces. It replaces only pushes: an export lacks no batch."""
    if not connection.scalar(sa.select(is_only_pushed()).select_from(recordings).filter_by(id=draft["id"])):
        return []
    with collect_warnings():
        draft.take_samples(intake)
    warn("This is more of a walk that was pushed before, and replaces its samples.")
    draft.take_facts(intake, correct=True, fill=True)
    draft.take_fix(intake.fix)
    draft.columns["streams"] = draft.save_tables(draft.streams_of(intake))
    return list(connection.scalars(sa.delete(originals).filter_by(recording_id=draft["id"]).returning(originals.c.key)))


def _save_original(connection: sa.Connection, row: dict[str, Any], given: Given) -> None:
    reader = given.intake.reading.format
    read = {"reader": reader, "reader_code": reader_code(reader), "options": given.options}
    read |= {"samples": given.intake.reading.digest}
    connection.execute(_SAVE_ORIGINAL, row | read)


def _save(
    connection: sa.Connection, item: Item, digest: str, known: sa.Row[Any] | None, columns: Mapping[str, Any]
) -> int:
    wanted = wanted_name(item)
    name = known.name if known and not item.facts.recording else unique_name(connection, wanted, digest)
    if known is None:
        if name != wanted:
            warn(f"Other samples already have the name {wanted!r}, so these are called {name!r}.")
        row = {**columns, "name": name, "digest": digest}
        return connection.execute(_ADD_RECORDING, row).scalar_one()
    if known.name != name:
        warn(f"These samples were already the recording {known.name!r}, which is now called {name!r}.")
    elif name != wanted:
        warn(f"These samples are already the recording {name!r}.")
    update_recording(connection, known.id, {**columns, "name": name})
    return known.id
