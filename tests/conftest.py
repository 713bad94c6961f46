"""Fixtures for a real catalog: the server in PDR_DATABASE_URL, in a scratch database, or else the embedded one."""

import contextlib
import json
import os
import secrets
import shutil
import signal
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
import sqlalchemy as sa

from pdr_core.api import Pipeline
from pdr_core.cli.main import main
from pdr_core.storage.archive import open_archive, parse_database_url
from pdr_core.storage.settings import Settings
from pdr_schema import tables

SERVER_URL = os.environ.get("PDR_DATABASE_URL")


def pytest_collection_modifyitems(items):
    for item in items:
        if "scratch_database" in item.fixturenames:
            item.add_marker("database")


@pytest.fixture(autouse=True)
def _away_from_the_users_data(monkeypatch, tmp_path):
    for name in ("PDR_DATABASE_URL", "PDR_READER_DATABASE_URL", "PDR_STORE_URL"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("PDR_HOME", str(tmp_path / "home"))


@pytest.fixture(scope="session")
def scratch_database():
    if not SERVER_URL:
        yield None
        return
    url, name = parse_database_url(SERVER_URL, "PDR_DATABASE_URL"), f"pdr_test_{secrets.token_hex(4)}"
    engine = sa.create_engine(url, isolation_level="AUTOCOMMIT", poolclass=sa.NullPool)
    with engine.connect() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name} TEMPLATE template0 ENCODING 'UTF8'")
    yield url.set(database=name).render_as_string(hide_password=False)
    with engine.connect() as connection:
        connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture(scope="session")
def shared_archive(scratch_database, tmp_path_factory):
    with open_archive(Settings(tmp_path_factory.mktemp("home"), scratch_database)) as archive:
        yield archive


@pytest.fixture
def archive(shared_archive, monkeypatch):
    """An empty archive, which is also the one that commands and the API open."""
    settings = shared_archive.settings
    monkeypatch.setenv("PDR_HOME", str(settings.home))
    if settings.database_url:
        monkeypatch.setenv("PDR_DATABASE_URL", settings.database_url)
    with shared_archive.transaction() as connection:
        for table in reversed(tables.metadata.sorted_tables):
            if table is not tables.settings:
                connection.execute(sa.delete(table))
    for folder in (settings.home / "store").iterdir():
        shutil.rmtree(folder)
    return shared_archive


@pytest.fixture
def pipeline(archive):
    with Pipeline() as opened:
        yield opened


@pytest.fixture
def ask(pipeline):
    """The rows of a query, as tuples."""
    return lambda *query: list(zip(*(c.to_pylist() for c in pipeline.sql(*query).columns), strict=True))


@dataclass
class Finished:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def pdr(monkeypatch, capsys):
    """The command, in this process. It must exit with `status`."""

    def call(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["pdr", *map(str, arguments)])
        with contextlib.ExitStack() as stack, pytest.raises(SystemExit) as stopped:  # noqa: PT012
            stack.callback(signal.signal, signal.SIGTERM, signal.getsignal(signal.SIGTERM))
            main()
        finished = Finished(stopped.value.code or 0, *capsys.readouterr())
        assert finished.status == status, finished.err
        return finished

    return call


@pytest.fixture(scope="session")
def benchmark_data():
    folder = os.environ.get("PDR_BENCHMARK_DATA")
    if not folder:
        pytest.skip("PDR_BENCHMARK_DATA is not set")
    return Path(folder)
