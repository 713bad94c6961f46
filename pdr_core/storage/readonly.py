"""Users' SQL, run as a role that may read the views and nothing else."""

import contextlib
import json
import secrets
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import psycopg
import pyarrow as pa
import sqlalchemy as sa
from psycopg import sql
from sqlalchemy.dialects.postgresql import insert

from pdr_core.errors import PdrError, StorageError, warn
from pdr_core.storage.archive import Archive, lock, parse_database_url
from pdr_schema import tables
from pdr_schema.views import VIEWS


class QueryError(PdrError):
    """PostgreSQL refused the query."""


@dataclass(frozen=True)
class Rows:
    columns: list[str]
    rows: Iterator[tuple[Any, ...]]

    def to_arrow(self) -> pa.Table:
        columns = list(zip(*self.rows, strict=True)) or [()] * len(self.columns)
        return pa.table([_array(values) for values in columns], names=self.columns)


def _array(values: Sequence[Any]) -> pa.Array:
    """JSON objects, whose shape differs from row to row, become their text."""
    if not any(isinstance(value, dict) for value in values):
        with contextlib.suppress(pa.ArrowException, OverflowError):
            return pa.array(values)
    return pa.array([v if v is None else json.dumps(v) if isinstance(v, dict | list) else str(v) for v in values])


@contextlib.contextmanager
def query(archive: Archive, statement: str, values: Sequence[Any] = ()) -> Iterator[Rows]:
    """One statement, in a read-only transaction that is never committed."""
    with contextlib.closing(_connect_to_read(archive)) as connection:
        connection.read_only = True
        try:
            connection.execute("SET search_path = public")
            # A prepared statement cannot hold a second one, such as a COMMIT.
            cursor = connection.execute(statement, values or None, prepare=True)
            columns = [column.name for column in cursor.description or ()]
            yield Rows(columns, iter(cursor if cursor.description else ()))
        except psycopg.Error as error:
            raise QueryError(_explain(error)) from None


def _explain(error: psycopg.Error) -> str:
    cause = (error.diag.message_primary or str(error)).rstrip(".")
    if isinstance(error, psycopg.errors.ReadOnlySqlTransaction | psycopg.errors.InsufficientPrivilege):
        return f"{cause}. SQL here can only read the views; use `pdr edit` and `pdr delete` to change things."
    if isinstance(error, psycopg.errors.UndefinedTable):
        return f"{cause}. The views are {', '.join(sorted(view.name for view in VIEWS))}."
    if "multiple commands" in cause:
        return "give one statement at a time."
    if isinstance(error, psycopg.errors.ObjectNotInPrerequisiteState):
        return f"{cause}. SQL here is read-only."
    return f"{cause}. {error.diag.message_hint or ''}".strip()


def _connect(url: sa.URL) -> psycopg.Connection[Any]:
    options: dict[str, Any] = {"connect_timeout": 15, **url.translate_connect_args(username="user", database="dbname")}
    options.update(url.query)
    try:
        return psycopg.connect(**options)
    except psycopg.Error as error:
        raise StorageError(f"cannot connect as {url.username}: {str(error).splitlines()[0]}") from None


def _connect_to_read(archive: Archive) -> psycopg.Connection[Any]:
    try:
        return _connect(reader_url(archive))
    except StorageError as error:
        if archive.server or archive.settings.reader_database_url:
            raise
        warn(
            f"No read-only role can be used ({error}), so only a read-only transaction guards this "
            "query. Set PDR_READER_DATABASE_URL to a role of your own making."
        )
        return _connect(archive.url)


def reader_url(archive: Archive) -> sa.URL:
    """The URL of the read-only role, which is made and given its rights on first use."""
    given = archive.settings.reader_database_url
    with archive.transaction() as connection:
        lock(connection, "reader")
        url = parse_database_url(given, "PDR_READER_DATABASE_URL") if given else _own_reader(connection, archive.url)
        check = sa.text(
            "SELECT bool_and(has_table_privilege(:role, v, 'SELECT')) FROM unnest(CAST(:views AS text[])) v"
        )
        if not connection.scalar(check, {"role": url.username, "views": [f"public.{view.name}" for view in VIEWS]}):
            views = sql.SQL(", ").join(sql.Identifier("public", view.name) for view in VIEWS)
            _execute(connection, sql.SQL("GRANT SELECT ON {} TO {}").format(views, sql.Identifier(url.username or "")))
    return url


def _own_reader(connection: sa.Connection, owner: sa.URL) -> sa.URL:
    # Roles belong to the whole server, so each catalog names its own. The owner's machines share it through a table.
    fresh = {"reader_role": f"pdr_reader_{secrets.token_hex(4)}", "reader_password": secrets.token_urlsafe(24)}
    rows = [{"name": name, "value": value} for name, value in fresh.items()]
    connection.execute(insert(tables.settings).values(rows).on_conflict_do_nothing())
    stored = {row.name: row.value for row in connection.execute(sa.select(tables.settings))}
    url = owner.difference_update_query(["user", "password"])
    url = url.set(username=stored["reader_role"], password=stored["reader_password"])
    if not connection.scalar(sa.select(sa.func.to_regrole(url.username))):
        may, database = connection.execute(
            sa.text("SELECT rolsuper OR rolcreaterole, current_database() FROM pg_roles WHERE rolname = current_user")
        ).one()
        if not may:
            raise StorageError(f"{owner.username} may not create roles")
        role = sql.Identifier(stored["reader_role"])
        _execute(connection, sql.SQL("CREATE ROLE {} LOGIN PASSWORD {}").format(role, url.password))
        _execute(connection, sql.SQL("GRANT CONNECT ON DATABASE {} TO {}").format(sql.Identifier(database), role))
    return url


def _execute(connection: sa.Connection, statement: sql.Composed) -> None:
    connection.exec_driver_sql(statement.as_string().replace("%", "%%"))
