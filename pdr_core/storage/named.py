"""Look up subjects, devices, buildings and recordings by name."""

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from pdr_core.errors import UsageError, unknown


def find(connection: sa.Connection, table: sa.Table, name: str) -> int | None:
    return connection.scalar(sa.select(table.c.id).where(table.c.name == name))


def require(connection: sa.Connection, table: sa.Table, name: str) -> int:
    found = find(connection, table, name)
    if found is None:
        known = connection.scalars(sa.select(table.c.name).limit(5000))
        raise UsageError(unknown(table.name.removesuffix("s"), name, known))
    return found


def find_or_add(connection: sa.Connection, table: sa.Table, name: str) -> int:
    found = find(connection, table, name)
    if found is None:
        connection.execute(insert(table).values(name=name).on_conflict_do_nothing())
        found = require(connection, table, name)
    return found
