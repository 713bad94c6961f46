"""Look up subjects, devices, buildings and recordings by name.

The first three match whatever their case, spacing or form of accents. Release 0.1.0 told such names apart, so a catalog
may hold twins. Each is then found by its exact name, until they are merged.
"""

import functools
from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from pdr_core.errors import UsageError, unknown, warn
from pdr_core.model.names import match_key, tidy_name
from pdr_core.storage.archive import lock
from pdr_schema.tables import buildings, devices, subjects

_MATCHED_LOOSELY = (subjects, devices, buildings)


def namesakes(connection: sa.Connection, table: sa.Table, name: str) -> dict[str, int]:
    """The ids of all that match, by name, the oldest first."""
    key, rows = match_key(name), connection.execute(sa.select(table.c.name, table.c.id).order_by(table.c.id))
    return {row.name: row.id for row in rows if match_key(row.name) == key}


@functools.cache
def _id_by_name(table: sa.Table) -> sa.Select[Any]:
    return sa.select(table.c.id).where(table.c.name == sa.bindparam("name"))


def _matches(connection: sa.Connection, table: sa.Table, name: str) -> dict[str, int]:
    if (exact := connection.scalar(_id_by_name(table), {"name": name})) is not None:
        return {name: exact}
    return namesakes(connection, table, name) if table in _MATCHED_LOOSELY else {}


def find(connection: sa.Connection, table: sa.Table, name: str) -> int | None:
    """Of twins that match equally well, the oldest."""
    return next(iter(_matches(connection, table, name).values()), None)


def spelling(connection: sa.Connection, table: sa.Table, name: str) -> str:
    """The name of what `find` finds, or else of what `find_or_add` would add."""
    return next(iter(_matches(connection, table, name)), tidy_name(name))


def require(connection: sa.Connection, table: sa.Table, name: str) -> int:
    found, kind = _matches(connection, table, name), table.name.removesuffix("s")
    if not found:
        raise UsageError(unknown(kind, name, connection.scalars(sa.select(table.c.name).limit(5000))))
    if len(found) > 1:
        raise UsageError(f"the {kind} {name!r} may be {' or '.join(map(repr, found))}. Write one of them exactly.")
    return next(iter(found.values()))


def require_all(connection: sa.Connection, table: sa.Table, names: Sequence[str]) -> list[int]:
    """In one query, however many they are, as long as each is written exactly."""
    listed = sa.select(table.c.name, table.c.id).where(
        table.c.name == sa.any_(sa.literal(list(names), sa.ARRAY(sa.Text)))
    )
    exact = {row.name: row.id for row in connection.execute(listed)} if names else {}
    return [exact.get(name) or require(connection, table, name) for name in names]


def find_or_add(connection: sa.Connection, table: sa.Table, name: str) -> int:
    if not (found := _matches(connection, table, name)):
        reserve(connection, table, name)
        if not (found := _matches(connection, table, name)):
            return connection.execute(sa.insert(table).values(name=tidy_name(name)).returning(table.c.id)).scalar_one()
    if len(found) > 1:
        warn(f"{name!r} may be {' or '.join(map(repr, found))}, and the first is taken. See `pdr doctor`.")
    return next(iter(found.values()))


def reserve(connection: sa.Connection, table: sa.Table, name: str) -> None:
    """Until the transaction ends, nobody else can take this name or one that matches it."""
    lock(connection, f"name among {table.name} {match_key(name)}")
