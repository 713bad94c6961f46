"""Runs in the catalog."""

import functools
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any

import pyarrow as pa
import sqlalchemy as sa

from pdr_core.engine.recipe import Choice
from pdr_core.engine.registry import installed
from pdr_core.engine.runner import Execution
from pdr_core.errors import InputError, UsageError
from pdr_core.model.doubts import Doubt, Trust, trust_of
from pdr_core.storage import named
from pdr_core.storage.default_recipe import CHOICE_IN_FORCE
from pdr_core.storage.entries import Entry
from pdr_schema.tables import SCHEMA, doubts, metadata, metrics, recordings, runs, stage_runs

_COPY_TYPES = {"DOUBLE": "float8", "BIGINT": "int8", "INTEGER": "int4", "TEXT": "text", "BOOLEAN": "bool"}

# To build a statement takes longer than to run it, so those of every run are built once.
_THE_RECORDING = recordings.c.id == sa.bindparam("recording")
_LOCK = sa.select(CHOICE_IN_FORCE, recordings.c.current_run_id).where(_THE_RECORDING).with_for_update(key_share=True)
_TWIN = sa.select(sa.func.max(runs.c.id)).filter_by(
    **{name: sa.bindparam(name) for name in ("recording_id", "status", "fingerprint")}
)


def _rows_of_run(table: sa.Table) -> str:
    """An INSERT of the rows in the JSON parameter that is named after the table."""
    names = ", ".join(f'"{name}"' for name in table.c.keys() if name != "run_id")  # noqa: SIM118 (not a dict)
    given = f"jsonb_populate_recordset(NULL::{table.fullname}, CAST(:{table.name} AS jsonb))"
    return (
        f"INSERT INTO {table.fullname} (run_id, {names}) SELECT new.id, {names} FROM (SELECT id FROM run) new, {given}"
    )


_RUN_COLUMNS = (
    "recording_id, recipe, choice, fingerprint, parts, status, error, warnings, north, started_at, seconds, versions,"
    " trust, reprocessed_at, replaced_run_id"
)
# One round trip. A run is current from now, not from the start of a transaction that may have waited for another run.
_ADD_RUN = sa.text(f"""
    WITH run AS (
        INSERT INTO {runs.fullname} ({_RUN_COLUMNS}, current_from)
        SELECT {_RUN_COLUMNS}, CASE WHEN :is_current THEN clock_timestamp() END
        FROM jsonb_populate_record(NULL::{runs.fullname}, CAST(:run AS jsonb))
        RETURNING id, recording_id, replaced_run_id, current_from
    ), replaced AS (
        UPDATE {runs.fullname} old SET current_until = run.current_from, wanted_at = run.current_from
        FROM run WHERE old.id = run.replaced_run_id
    ), recording AS (
        UPDATE {recordings.fullname} own SET current_run_id = run.id
        FROM run WHERE own.id = run.recording_id AND run.current_from IS NOT NULL
    ), stages AS ({_rows_of_run(stage_runs)}), doubts AS ({_rows_of_run(doubts)}), metrics AS ({_rows_of_run(metrics)})
    SELECT id FROM run""")


@dataclass(frozen=True)
class Run:
    """`parts` are what its fingerprint holds besides its stages'; `points` is the track as SQL has it."""

    choice: Choice
    fingerprint: str | None
    execution: Execution
    started_at: datetime
    seconds: float = 0.0
    parts: Mapping[str, str] = field(default_factory=dict)
    points: pa.Table | None = None
    metrics: Mapping[str, float] = field(default_factory=dict)
    doubts: Sequence[Doubt] = ()
    origin: tuple[float, float] | None = None
    reference_points: pa.Table | None = None
    reprocessed_at: datetime | None = None
    """The start of the reprocessing that it is part of."""

    @property
    def trust(self) -> Trust | None:
        return None if self.execution.track is None else trust_of(self.doubts)


def publish(connection: sa.Connection, entry: Entry, run: Run) -> int | None:
    """Give the run's number, adding it unless its like is there, or None if the recording has been deleted.

    It becomes current if its recipe is the chosen one.
    """
    row = connection.execute(_LOCK, {"recording": entry.id}).first()
    if row is None:
        return None
    status = "ok" if run.execution.error is None else "failed"
    is_chosen = Choice(**row.choice_in_force or {}) == run.choice and not entry.hypothetical
    becomes_current = status == "ok" and is_chosen
    alike = {"recording_id": entry.id, "status": status, "fingerprint": run.fingerprint}
    twin = connection.scalar(_TWIN, alike) if run.fingerprint else None
    if twin and (twin == row.current_run_id or not becomes_current):
        wanted: dict[str, Any] = {"wanted_at": sa.func.now()}
        if status == "failed":
            # It may have failed first in a comparison.
            wanted["reprocessed_at"] = sa.func.coalesce(runs.c.reprocessed_at, run.reprocessed_at)
        connection.execute(sa.update(runs).filter_by(id=twin).values(wanted))
        return twin
    return _insert(connection, entry.id, status, run, becomes_current, row.current_run_id)


def _insert(
    connection: sa.Connection, recording_id: int, status: str, run: Run, is_current: bool, current_before: int | None
) -> int:
    execution = run.execution
    row = {
        "recording_id": recording_id,
        "recipe": run.choice.name,
        "choice": asdict(run.choice),
        "fingerprint": run.fingerprint,
        "parts": dict(run.parts),
        "status": status,
        "error": storable(execution.error),
        "warnings": [storable(message) for message in execution.warnings],
        "north": execution.north if status == "ok" else None,
        "started_at": run.started_at.isoformat(),
        "seconds": run.seconds,
        "versions": installed().versions,
        "trust": run.trust,
        "reprocessed_at": run.reprocessed_at and run.reprocessed_at.isoformat(),
        "replaced_run_id": current_before if is_current else None,
    }
    stages = [
        {
            "position": position,
            "stage": result.task.stage.name,
            "algorithm": result.task.algorithm.name,
            "parameters": dict(result.task.values),
            "fingerprint": result.fingerprint,
            "planned": result.task.fingerprint,
            "parts": dict(result.task.parts),
            "status": result.status,
            "reason": storable(result.reason),
            "warnings": [storable(message) for message in result.warnings],
            "reused": result.reused,
            "seconds": result.seconds,
        }
        for position, result in enumerate(execution.stages)
    ]
    texts = [{name: storable(getattr(each, name)) for name in ("cause", "reason", "advice")} for each in run.doubts]
    found = [asdict(each) | texts[n] | {"position": n} for n, each in enumerate(run.doubts)]
    # As text, since JSON has no number for infinity.
    figures = [{"metric": name, "value": repr(float(value))} for name, value in run.metrics.items()]
    rows = {"run": row, "stage_runs": stages, "doubts": found, "metrics": [] if run.points is None else figures}
    given = {name: json.dumps(each) for name, each in rows.items()}
    run_id: int = connection.execute(_ADD_RUN, {**given, "is_current": is_current}).scalar_one()
    if run.points is not None:
        tables = {"points": run.points, "reference_points": run.reference_points, **execution.findings}
        for name, many in tables.items():
            if many:
                table = metadata.tables[f"{SCHEMA}.{name}"]
                _copy(connection, table, run_id, {"position": range(len(many))} | many.to_pydict())
    return run_id


def _copy(connection: sa.Connection, table: sa.Table, run_id: int, columns: Mapping[str, Any]) -> None:
    names = ["run_id", *(name for name in columns if name in table.c)]
    driver: Any = connection.connection.driver_connection
    with driver.cursor().copy(f"COPY {table.fullname} ({', '.join(names)}) FROM STDIN (FORMAT BINARY)") as copy:
        copy.set_types([_copy_type(table.c[name]) for name in names])
        for row in zip(*(columns[name] for name in names[1:]), strict=True):
            copy.write_row((run_id, *row))


@functools.cache
def _copy_type(column: sa.Column[Any]) -> str:
    return _COPY_TYPES[str(column.type)]


def storable(message: str | None) -> str | None:
    """A message may quote a binary file, and PostgreSQL's text holds neither NUL nor a lone surrogate."""
    return message and message.encode(errors="replace").decode().replace("\0", "\\0")


def find_run(connection: sa.Connection, recording: str, run: int | None) -> Mapping[str, Any]:
    """By default the current run, or else the last that was tried. The row has some of the recording's columns too."""
    own = sa.select(runs, recordings.c.current_run_id, recordings.c.recorded_at, recordings.c.digest)
    own = own.join(recordings, recordings.c.id == runs.c.recording_id)
    own = own.where(recordings.c.id == named.require(connection, recordings, recording))
    rows = {row["id"]: dict(row) for row in connection.execute(own.order_by(runs.c.id)).mappings()}
    if not rows:
        raise InputError(f"{recording} has not been processed yet. Run `pdr reprocess`.")
    if run is None:
        return rows[rows[max(rows)]["current_run_id"] or max(rows)]
    if run not in rows:
        raise UsageError(f"{recording} has no run {run}. Its runs are {', '.join(map(str, list(rows)[-20:]))}.")
    return rows[run]
