"""Browsers that are signed in. They are in the catalog, so that signing out holds on every machine."""

import time

import sqlalchemy as sa

from pdr_core.storage.archive import Archive
from pdr_schema.tables import settings

LIFETIME_S = 30 * 24 * 3600

_PREFIX = "session "


def begin(archive: Archive, key: str) -> None:
    now = int(time.time())
    ends = sa.case((settings.c.name.startswith(_PREFIX), sa.cast(settings.c.value, sa.BigInteger)))
    with archive.transaction() as connection:
        connection.execute(sa.delete(settings).where(ends <= now))
        connection.execute(sa.insert(settings).values(name=_PREFIX + key, value=str(now + LIFETIME_S)))


def is_open(archive: Archive, key: str) -> bool:
    with archive.transaction() as connection:
        return int(connection.scalar(sa.select(settings.c.value).filter_by(name=_PREFIX + key)) or 0) > time.time()


def end(archive: Archive, key: str) -> None:
    with archive.transaction() as connection:
        connection.execute(sa.delete(settings).filter_by(name=_PREFIX + key))
