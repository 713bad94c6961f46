"""Tell which recording a file is, though its reader may have changed since it was last given."""

from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from pdr_core.engine.registry import installed
from pdr_core.errors import warn
from pdr_core.model.names import safe_name
from pdr_core.storage.archive import Archive
from pdr_core.storage.recordings import holds_samples
from pdr_core.workflows.intake.reading import Intake
from pdr_core.workflows.intake.reread import find_outdated, reader_code, reread, unsure_of_options
from pdr_schema.tables import originals, recordings

_SAME_DURATION_S = 1e-3
_MAX_LOOKALIKES = 3
"""In a study whose walks all last equally long, one ingest must not read the whole archive again."""

_SAME = (
    originals.c.sha256 == sa.bindparam("sha256"),
    originals.c.samples == sa.bindparam("digest"),
    recordings.c.digest == sa.bindparam("digest"),
)
_ALIKE = (
    recordings.c.recorded_at == sa.bindparam("moment"),
    recordings.c.duration_s.between(sa.bindparam("shortest_s"), sa.bindparam("longest_s")),
)
_READ_OTHERWISE = (originals.c.reader != sa.bindparam("reader")) | originals.c.reader_code.is_distinct_from(
    sa.bindparam("reader_code")
)
"""It holds for every original that is outdated, and for few others."""
_HAS_RELATIVES = sa.select(
    sa.or_(
        *(sa.exists().where(sign) for sign in _SAME),
        *(sa.exists().where(sign, originals.c.recording_id == recordings.c.id, _READ_OTHERWISE) for sign in _ALIKE),
    )
)


@dataclass(frozen=True)
class Given:
    """A file as it was given now: its reading, its checksum, the read options, and the name asked for, if any."""

    intake: Intake
    sha256: str
    options: dict[str, str]
    name: str | None


def has_relatives(connection: sa.Connection, given: Given) -> bool:
    """Whether `find_recording` can find anything. Most files are new, and so cost this one query."""
    reading = given.intake.reading
    signs = {"sha256": given.sha256, "digest": reading.digest, "moment": given.intake.facts.recorded_at}
    signs |= {"reader": reading.format, "reader_code": reader_code(reading.format)}
    duration_s = reading.repaired.duration_s
    lasting = {"shortest_s": duration_s - _SAME_DURATION_S, "longest_s": duration_s + _SAME_DURATION_S}
    return bool(connection.scalar(_HAS_RELATIVES, signs | lasting))


def find_recording(archive: Archive, given: Given) -> str | None:
    """The `digest` of the recording that it is, if any."""
    with archive.transaction() as connection:
        if found := _by_reading(connection, given):
            return found
        if not (lookalikes := _outdated_lookalikes(connection, given)):
            return _by_file_alone(connection, given)
    # Another export of the same walk is recognised only once today's reader has read that one too.
    for recording_id, name in lookalikes:
        for message in reread(archive, recording_id):
            warn(f"{name} was read again. {message}")
    with archive.transaction() as connection:
        return _by_reading(connection, given) or _by_file_alone(connection, given)


def _same_file(given: Given) -> sa.Select[Any]:
    return sa.select(recordings.c.digest).join(originals).filter_by(sha256=given.sha256).order_by(recordings.c.id)


def _by_reading(connection: sa.Connection, given: Given) -> str | None:
    """With other options one file may be another recording, such as the other foot's columns."""
    digest = given.intake.reading.digest
    same_file = _same_file(given).where((originals.c.options == given.options) | (originals.c.samples == digest))
    same_samples = sa.select(recordings.c.digest).where(holds_samples(digest)).order_by(recordings.c.id)
    return connection.scalar(same_file.limit(1)) or connection.scalar(same_samples.limit(1))


def _by_file_alone(connection: sa.Connection, given: Given) -> str | None:
    """Where the earlier options are not on record, flags make another recording unless its name comes with them."""
    query = _same_file(given).where(originals.c.options.is_(None))
    if given.options:
        query = query.where(recordings.c.name == safe_name(given.name) if given.name else sa.false())
    return connection.scalar(query.limit(1))


def _outdated_lookalikes(connection: sa.Connection, given: Given) -> list[tuple[int, str]]:
    duration_s, moment = given.intake.reading.repaired.duration_s, given.intake.facts.recorded_at
    same_file = recordings.c.id.in_(sa.select(originals.c.recording_id).filter_by(sha256=given.sha256))
    same_moment = recordings.c.recorded_at.is_not_distinct_from(moment) if moment else sa.false()
    as_long = recordings.c.duration_s.between(duration_s - _SAME_DURATION_S, duration_s + _SAME_DURATION_S)
    alike = same_file | same_moment | as_long
    if not (outdated := find_outdated(connection, alike)):
        return []
    likeliest = [sign.desc() for sign in (same_file, *([same_moment] if moment else []))]
    rows = connection.execute(sa.select(recordings.c.id, recordings.c.name).where(alike).order_by(*likeliest))
    return [(row.id, row.name) for row in rows if row.id in outdated][:_MAX_LOOKALIKES]


def is_reliable(given: Given, before: sa.Row[Any] | None, recording: str) -> bool:
    """Whether this reading may stand in for the one `before`, which is the same file's row of `originals`."""
    if before is None or before.samples == given.intake.reading.digest:
        return True
    if before.options is None and not given.options:
        warn(unsure_of_options(before, recording))
        return False
    if "reader" not in given.options and before.reader not in {reader.name for reader in installed().readers}:
        warn(f"The stored samples were kept, because the reader {before.reader!r} that gave them is not installed.")
        return False
    return True
