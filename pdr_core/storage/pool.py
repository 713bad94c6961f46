"""A pool of connections that notices when the server has gone, without asking it before every transaction."""

import select
import time
from typing import Any

import psycopg
import sqlalchemy as sa

_CONNECT_TIMEOUT_S = 15
_TRUSTED_S = 0.5
"""A connection that has been idle for longer is pinged, since a network may have dropped it without a word."""


def create_engine(url: sa.URL) -> sa.Engine:
    timeout = {} if "connect_timeout" in url.query else {"connect_timeout": _CONNECT_TIMEOUT_S}
    engine = sa.create_engine(url, connect_args=timeout)

    @sa.event.listens_for(engine, "checkin")
    def note_time(_: object, record: Any) -> None:
        record.info["idle_since"] = time.monotonic()

    @sa.event.listens_for(engine, "checkout")
    def check(connection: psycopg.Connection[Any], record: Any, _: object) -> None:
        now = time.monotonic()
        try:
            if now - record.info.get("idle_since", now) > _TRUSTED_S or _has_unread(connection):
                engine.dialect.do_ping(connection)  # type: ignore[arg-type]
        except psycopg.Error as error:
            # The others in the pool are as old, and are replaced too.
            raise sa.exc.InvalidatePoolError from error

    return engine


def _has_unread(connection: psycopg.Connection[Any]) -> bool:
    """A server that ends a session says why, or at least closes the socket."""
    poll = select.poll()
    poll.register(connection.fileno(), select.POLLIN)
    return bool(poll.poll(0))
