"""Alembic migrations of the catalog. A change to a table or a view needs a new revision, numbered in order."""

from pathlib import Path

from sqlalchemy import Connection

from pdr_schema.tables import SCHEMA
from pdr_schema.views import VIEWS

_HERE = Path(__file__).parent

REVISIONS = sorted(path.name.partition("_")[0] for path in (_HERE / "versions").glob("[0-9]*.py"))
"""Known from the files' names, so that a catalog that is up to date opens without importing Alembic."""


def upgrade(connection: Connection, revision: str = "head") -> None:
    """Bring tables and views up to date, within the caller's transaction. An earlier `revision` gets no views."""
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(_HERE).replace("%", "%%"))
    connection.exec_driver_sql(f"CREATE SCHEMA IF NOT EXISTS {SCHEMA}")
    command.upgrade(config, revision)
    if revision != "head":
        return
    statements = "; ".join(statement for view in VIEWS for statement in view.statements())
    connection.exec_driver_sql(statements.replace("%", "%%"))
