"""Read recordings from the catalog, with all that a run needs to be planned."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields

import pyarrow as pa
import sqlalchemy as sa

from pdr_core.engine.fingerprint import Fits, digest
from pdr_core.engine.maps import MapVersion
from pdr_core.engine.recipe import Choice
from pdr_core.errors import UsageError, unknown
from pdr_core.model.dossier import SATELLITE_MARKER, STREAM_FACTS, TABLE_FACTS, Dossier
from pdr_core.model.facts import SATELLITES, Facts, parse_facts
from pdr_core.model.streams import LazyTable
from pdr_core.storage import layout, named
from pdr_core.storage.buildings import load_building
from pdr_core.storage.default_recipe import CHOICE_IN_FORCE
from pdr_core.storage.fits import load_fits
from pdr_core.storage.maps import load_maps
from pdr_core.storage.store import Store
from pdr_core.storage.tags import has_any
from pdr_core.storage.twins import warn_of_twins
from pdr_schema.tables import buildings, devices, recordings, runs, subjects

PLAIN_FACTS = tuple(f.name for f in fields(Facts) if f.name in recordings.c and f.name not in TABLE_FACTS)
"""The facts that are columns of `recordings` as they stand."""

NAMED_FACTS = {"subject": subjects, "device": devices, "building": buildings}
_SATELLITE_DIGEST = digest(SATELLITE_MARKER)


@dataclass(frozen=True)
class Selection:
    """Recordings that match every filter that is given, and any name within one. No filter selects all."""

    recordings: Sequence[str] = ()
    subjects: Sequence[str] = ()
    devices: Sequence[str] = ()
    buildings: Sequence[str] = ()
    tags: Sequence[str] = ()

    @classmethod
    def of(cls, filters: Mapping[str, Sequence[str] | None]) -> "Selection":
        """From filters named in the singular, as flags are."""
        kinds = ("recording", *NAMED_FACTS, "tag")
        for kind in filters:
            if kind not in kinds:
                raise UsageError(unknown("filter", kind, kinds))
        return cls(**{f"{kind}s": tuple(names or ()) for kind, names in filters.items()})

    def condition(self, connection: sa.Connection) -> sa.ColumnElement[bool]:
        """A name that the catalog does not know is refused, since a typo would otherwise select nothing in silence."""
        filters = [
            (recordings.c.id, recordings, self.recordings),
            (recordings.c.subject_id, subjects, self.subjects),
            (recordings.c.device_id, devices, self.devices),
            (recordings.c.building_id, buildings, self.buildings),
        ]
        wanted = [(link, named.require_all(connection, table, names)) for link, table, names in filters]
        for _, table, names in filters[1:]:
            warn_of_twins(connection, table, names)
        tagged = has_any(connection, parse_facts({"tags": list(self.tags)}).tags or ()) if self.tags else sa.true()
        return sa.and_(tagged, *(among(link, ids) for link, ids in wanted if ids))


def among(column: sa.Column[int], ids: Sequence[int]) -> sa.ColumnElement[bool]:
    """Like IN, without its limit on the number of values."""
    return column == sa.any_(sa.literal(list(ids), sa.ARRAY(sa.BigInteger)))


@dataclass(frozen=True)
class Entry:
    """A recording as the catalog had it at one moment. `table_digests` identify the dossier's tables.

    `digest` names its folder in the store. `identity` is the digest of its samples, which is the same unless a better
    reader has corrected them. A `hypothetical` one has other facts than the catalog, so no run of it becomes current.
    """

    id: int
    name: str
    digest: str
    identity: str
    sensors: Sequence[str]
    duration_s: float
    dossier: Dossier
    table_digests: Mapping[str, str]
    fits: Fits
    choice: Choice
    current_run: int | None
    current_fingerprint: str | None
    failed_fingerprints: Sequence[str]
    maps: Sequence[MapVersion] = ()
    hypothetical: bool = False
    excluded: bool = False


_failed = runs.alias("failed")
_ENTRIES = (
    sa.select(
        recordings,
        *(table.c.name.label(fact) for fact, table in NAMED_FACTS.items()),
        subjects.c.height_m.label("subject_height_m"),
        CHOICE_IN_FORCE,
        runs.c.fingerprint,
        sa.select(sa.func.array_agg(_failed.c.fingerprint))
        .where(_failed.c.recording_id == recordings.c.id, _failed.c.status == "failed")
        .scalar_subquery()
        .label("failed"),
    )
    .select_from(recordings.outerjoin(subjects).outerjoin(devices).outerjoin(buildings))
    .outerjoin(runs, runs.c.id == recordings.c.current_run_id)
    .order_by(recordings.c.id)
)
_ENTRY = _ENTRIES.where(recordings.c.id == sa.bindparam("recording_id"))


def _loader(store: Store, recording: str, table: str) -> Callable[[], pa.Table]:
    return functools.partial(store.read_table, layout.fact_key(recording, table))


def load_entries(connection: sa.Connection, store: Store, condition: sa.ColumnElement[bool]) -> list[Entry]:
    return _entries(connection, store, connection.execute(_ENTRIES.where(condition)).mappings().all())


def load_entry(connection: sa.Connection, store: Store, recording_id: int) -> Entry | None:
    rows = connection.execute(_ENTRY, {"recording_id": recording_id}).mappings().all()
    return _entries(connection, store, rows)[0] if rows else None


def _entries(connection: sa.Connection, store: Store, rows: Sequence[sa.RowMapping]) -> list[Entry]:
    fits_for = load_fits(connection, store)
    building = functools.cache(lambda key: key and load_building(connection, key))
    building_ids = {row["id"]: row["building_id"] for row in rows if row["building_id"]}
    maps_for = load_maps(connection, store, building_ids, building) if building_ids else None
    entries = []
    for row in rows:
        facts = {name: row[name] for name in (*PLAIN_FACTS, *NAMED_FACTS)}
        facts |= {"recording": row["name"], "height_m": row["subject_height_m"] or row["height_m"]}
        facts["tags"] = tuple(row["tags"]) or None
        facts["reference"] = SATELLITES if row["reference"] == _SATELLITE_DIGEST else None
        digests = {name: row[name] for name in TABLE_FACTS if row[name] and name not in STREAM_FACTS}
        streams = row["streams"] | {name: row[name] for name in STREAM_FACTS if row[name]}
        dossier = Dossier(
            Facts(**facts),
            building(row["building_id"]),
            None if row["fix_latitude"] is None else (row["fix_latitude"], row["fix_longitude"]),
            {name: _loader(store, row["digest"], table) for name, table in digests.items()},
            {name: LazyTable(table, _loader(store, row["digest"], table)) for name, table in streams.items()},
            row["duration_s"],
        )
        entries.append(
            Entry(
                **{name: row[name] for name in ("id", "name", "digest", "sensors", "duration_s")},
                identity=row["corrected"] or row["digest"],
                dossier=dossier,
                table_digests=digests,
                fits=fits_for(row["subject_id"], row["device_id"]),
                choice=Choice(**row["choice_in_force"] or {}),
                current_run=row["current_run_id"],
                current_fingerprint=row["fingerprint"],
                failed_fingerprints=row["failed"] or (),
                maps=maps_for(row["id"], row["building_id"]) if maps_for else (),
                excluded=row["excluded_at"] is not None,
            )
        )
    return entries
