"""The catalog and the store, opened together."""

import contextlib
import os
from collections.abc import Iterator
from typing import Any

import psycopg
import sqlalchemy as sa

import pdr_migrations
from pdr_core.errors import StorageError
from pdr_core.storage.embedded import EmbeddedServer
from pdr_core.storage.settings import Settings
from pdr_core.storage.store import Store
from pdr_schema.tables import SCHEMA


class Archive:
    """Made by `open_archive`. It can be handed to a worker process, which makes connections of its own."""

    def __init__(self, settings: Settings, url: sa.URL, server: EmbeddedServer | None = None) -> None:
        self.settings, self.url, self.server = settings, url, server
        self.store = Store(settings.store_url or str(settings.private_folder("store")))
        self._engines: dict[int, sa.Engine] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Archive, (self.settings, self.url)

    @contextlib.contextmanager
    def transaction(self) -> Iterator[sa.Connection]:
        if os.getpid() not in self._engines:
            timeout = {} if "connect_timeout" in self.url.query else {"connect_timeout": 15}
            self._engines[os.getpid()] = sa.create_engine(self.url, pool_pre_ping=True, connect_args=timeout)
        try:
            with self._engines[os.getpid()].begin() as connection:
                yield connection
        except (sa.exc.DBAPIError, psycopg.Error) as error:
            cause = " ".join(str(getattr(error, "orig", error)).partition("\n")[0].split()).rstrip(".")
            advice = "Run this again." if self.server else "Check the server in PDR_DATABASE_URL, then run this again."
            raise StorageError(f"the database failed: {cause}. {advice}") from error

    def disconnect(self) -> None:
        if engine := self._engines.pop(os.getpid(), None):
            engine.dispose()


def lock(connection: sa.Connection, name: str) -> None:
    """Wait for, and hold until the transaction ends, a lock that every process of every machine shares."""
    connection.execute(sa.text("SELECT pg_advisory_xact_lock(hashtextextended(:name, 0))"), {"name": f"pdr {name}"})


def try_lock(connection: sa.Connection, name: str) -> bool:
    """Like `lock`, but false at once if someone else holds it."""
    query = sa.text("SELECT pg_try_advisory_xact_lock(hashtextextended(:name, 0))")
    return bool(connection.scalar(query, {"name": f"pdr {name}"}))


def parse_database_url(text: str, variable: str) -> sa.URL:
    with contextlib.suppress(sa.exc.ArgumentError, ValueError):
        url = sa.make_url(text)
        if url.get_backend_name() in ("postgresql", "postgres"):
            return url.set(drivername="postgresql+psycopg")
    raise StorageError(f"{variable} must look like postgresql://USER:PASSWORD@HOST:PORT/DATABASE.")


@contextlib.contextmanager
def open_archive(settings: Settings | None = None, migrate: bool = False) -> Iterator[Archive]:
    """The embedded catalog, and an empty one anywhere, is migrated unasked; a shared server only with `migrate`."""
    settings = settings or Settings.from_environment()
    with contextlib.ExitStack() as stack:
        if settings.database_url:
            archive = Archive(settings, parse_database_url(settings.database_url, "PDR_DATABASE_URL"))
        else:
            server = EmbeddedServer(settings.private_folder("postgres"))
            stack.callback(server.stop)
            archive = Archive(settings, server.start(), server)
        stack.callback(archive.disconnect)
        _bring_up_to_date(archive, migrate or archive.server is not None)
        yield archive


def _bring_up_to_date(archive: Archive, may_upgrade: bool) -> None:
    with archive.transaction() as connection:
        lock(connection, "migrations")
        table = f"{SCHEMA}.alembic_version"
        exists = connection.scalar(sa.select(sa.func.to_regclass(table)))
        revision = connection.scalar(sa.text(f"SELECT version_num FROM {table}")) if exists else None
        newest = pdr_migrations.REVISIONS[-1]
        if revision == newest:
            return
        if revision and revision not in pdr_migrations.REVISIONS:
            raise StorageError(f"the catalog has format {revision}, newer than {newest}. Upgrade pdr-pipeline.")
        if revision and not may_upgrade:
            raise StorageError(f"the catalog has the older format {revision}. Back it up, then run `pdr migrate`.")
        pdr_migrations.upgrade(connection)
