"""The catalog and the store, opened together."""

import contextlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import psycopg
import sqlalchemy as sa

import pdr_migrations
from pdr_core.errors import StorageError, warn
from pdr_core.storage import layout, locks, roles
from pdr_core.storage.embedded import EmbeddedServer
from pdr_core.storage.pool import create_engine
from pdr_core.storage.settings import Settings
from pdr_core.storage.store import Store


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
            self._engines[os.getpid()] = create_engine(self.url)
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


def connect(url: sa.URL) -> psycopg.Connection[Any]:
    """A connection of its own, outside any pool."""
    options: dict[str, Any] = {"connect_timeout": 15, **url.translate_connect_args(username="user", database="dbname")}
    options.update(url.query)
    try:
        return psycopg.connect(**options)
    except psycopg.Error as error:
        raise StorageError(f"cannot connect as {url.username}: {str(error).splitlines()[0]}") from None


def lock(connection: sa.Connection, name: str) -> None:
    """Wait for, and hold until the transaction ends, a lock that every process of every machine shares."""
    locks.take(connection, name, wait=True)


def try_lock(connection: sa.Connection, name: str) -> bool:
    """Like `lock`, but false at once if someone else holds it."""
    return locks.take(connection, name, wait=False)


def parse_database_url(text: str, variable: str) -> sa.URL:
    with contextlib.suppress(sa.exc.ArgumentError, ValueError):
        url = sa.make_url(text)
        if url.get_backend_name() in ("postgresql", "postgres"):
            return url.set(drivername="postgresql+psycopg")
    raise StorageError(f"{variable} must look like postgresql://USER:PASSWORD@HOST:PORT/DATABASE.")


@contextlib.contextmanager
def open_archive(
    settings: Settings | None = None,
    migrate: bool = False,
    create: bool = True,
    meanwhile: Callable[[], object] | None = None,
) -> Iterator[Archive]:
    """The embedded catalog, and an empty one anywhere, is migrated unasked; a shared server only with `migrate`.

    Without `create`, it is an error that there is no catalog, and nothing is made. `meanwhile` is work that can be done
    while the embedded server starts, and is left undone if there is no such wait.
    """
    settings = settings or Settings.from_environment()
    with contextlib.ExitStack() as stack:
        if settings.database_url:
            archive = Archive(settings, parse_database_url(settings.database_url, "PDR_DATABASE_URL"))
        else:
            if not create and not (settings.home / "postgres" / "data").exists():
                raise _no_catalog(settings)
            server = EmbeddedServer(settings.private_folder("postgres"))
            stack.callback(server.stop)
            archive = Archive(settings, server.start(meanwhile), server)
        stack.callback(archive.disconnect)
        with archive.transaction() as connection:
            revision = locks.revision_of(connection)
        if revision is None and not create:
            raise _no_catalog(settings)
        if revision != pdr_migrations.REVISIONS[-1] or migrate:
            _bring_up_to_date(archive, revision, migrate)
        yield archive


def _no_catalog(settings: Settings) -> StorageError:
    if settings.database_url:
        missing, variable = "the database in PDR_DATABASE_URL has no catalog", "PDR_DATABASE_URL"
    else:
        missing, variable = f"there is no catalog in {settings.home}", "PDR_HOME"
    lost = _unknown_recordings(settings)
    return StorageError(f"{missing}, yet {lost}" if lost else f"{missing}. Check {variable}.")


def _unknown_recordings(settings: Settings) -> str | None:
    """What to say of the store when its catalog is not there."""
    url = settings.store_url or str(settings.home / "store")
    if "://" not in url and not Path(url).expanduser().exists():
        return None
    if not (count := len(Store(url).folders(layout.RECORDINGS))):
        return None
    where = "Check PDR_DATABASE_URL" if settings.database_url else "Put the home's folder `postgres` back"
    return (
        f"the store holds {count} recording(s). {where}, `pdr restore` a backup, or `pdr ingest` the files under the"
        f" store's {layout.RECORDINGS}/*/original."
    )


def _bring_up_to_date(archive: Archive, seen: str | None, asked: bool) -> None:
    newest = pdr_migrations.REVISIONS[-1]

    def check(revision: str | None) -> None:
        if revision and revision not in pdr_migrations.REVISIONS:
            raise StorageError(f"the catalog has format {revision}, newer than {newest}. Upgrade pdr-pipeline.")
        if revision and revision != newest and not (asked or archive.server):
            raise StorageError(f"the catalog has the older format {revision}. Back it up, then run `pdr migrate`.")

    check(seen)
    with archive.transaction() as connection, locks.changing_tables(connection):
        check(revision := locks.revision_of(connection))
        if revision != newest:
            pdr_migrations.upgrade(connection)
        roles.mend(connection, archive.url, archive.server is not None)
        weaknesses = roles.weaknesses(connection) if asked else []
    if weaknesses:
        warn(
            f"A read-only user could stop the service: {'; '.join(weaknesses)}. Have the server's administrator run"
            " deploy/roles.sql."
        )
    if revision is None:
        with contextlib.suppress(StorageError):
            if lost := _unknown_recordings(archive.settings):
                warn(f"A new, empty catalog was made, yet {lost}")
