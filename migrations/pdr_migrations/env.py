"""Run by Alembic, on the connection that `upgrade` hands it."""

from alembic import context

from pdr_schema.tables import SCHEMA

context.configure(connection=context.config.attributes["connection"], version_table_schema=SCHEMA)
context.run_migrations()
