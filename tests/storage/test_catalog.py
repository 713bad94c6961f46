import psycopg
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from pdr_core.errors import PdrWarning, StorageError
from pdr_core.storage import readonly
from pdr_core.storage.archive import open_archive
from pdr_core.storage.settings import Settings
from pdr_schema.tables import SCHEMA, metadata
from pdr_schema.views import VIEWS

NAMES = "recording subject device building"
POINT = "step t_s x_m y_m z_m floor length_m heading_deg pattern carry var_x_m2 var_y_m2 cov_xy_m2"
PROMISED = {
    "recordings": f"{NAMES} recorded_at duration_s format warnings",
    "subjects": "subject height_m",
    "devices": "device",
    "buildings": "building latitude longitude",
    "floors": "building level name elevation_m",
    "runs": "run recording recipe status error is_current started_at",
    "stage_runs": "run stage algorithm parameters fingerprint reused seconds",
    "current_trajectories": f"{NAMES} recipe {POINT} time latitude longitude room",
    "trajectories": f"run {NAMES} recipe {POINT} time latitude longitude room",
    "current_metrics": f"{NAMES} recipe metric value",
    "metrics": f"run {NAMES} recipe metric value",
}


def test_the_migrations_make_the_tables_that_the_code_uses(archive):
    options = {
        "include_schemas": True,
        "include_name": lambda name, kind, _: kind != "schema" or name == SCHEMA,
        "version_table_schema": SCHEMA,
    }
    with archive.transaction() as connection:
        assert compare_metadata(MigrationContext.configure(connection, opts=options), metadata) == []


def test_the_views_have_the_promised_columns_each_with_a_comment(ask):
    rows = ask(
        "SELECT table_name::text, column_name::text, col_description(table_name::text::regclass, ordinal_position)"
        " FROM information_schema.columns WHERE table_schema = 'public'"
    )
    assert {view for view, *_ in rows} == {view.name for view in VIEWS}
    assert all(comment for *_, comment in rows)
    assert {(view, name) for view, names in PROMISED.items() for name in names.split()} <= {row[:2] for row in rows}


def test_a_newer_catalog_is_refused_untouched(archive):
    def set_revision(expression):
        with archive.transaction() as connection:
            connection.exec_driver_sql(f"UPDATE {SCHEMA}.alembic_version SET version_num = {expression}")

    set_revision("'9' || version_num")
    try:
        with pytest.raises(StorageError, match="Upgrade pdr-pipeline"), open_archive():
            pass
    finally:
        set_revision("substr(version_num, 2)")


@pytest.mark.parametrize(
    "statement",
    [
        f"DELETE FROM {SCHEMA}.subjects",
        f"SELECT * FROM {SCHEMA}.settings",
        "UPDATE subjects SET height_m = 1",
        "DROP VIEW runs",
        "CREATE TABLE public.mine (x int)",
    ],
)
def test_the_reader_lacks_the_privileges_even_in_a_transaction_that_may_write(archive, statement):
    engine = sa.create_engine(readonly.reader_url(archive), poolclass=sa.NullPool)
    with engine.connect() as connection, pytest.raises(sa.exc.ProgrammingError) as refused:
        connection.exec_driver_sql(statement)
    assert isinstance(refused.value.orig, psycopg.errors.InsufficientPrivilege)


def test_an_owner_who_cannot_make_roles_can_still_query_but_not_write(archive, tmp_path):
    name = f"{archive.url.database}_modest"
    engine = sa.create_engine(archive.url, isolation_level="AUTOCOMMIT", poolclass=sa.NullPool)
    with engine.connect() as admin:
        if not admin.exec_driver_sql("SELECT rolsuper FROM pg_roles WHERE rolname = current_user").scalar():
            pytest.skip("setting this up takes a superuser")
        admin.exec_driver_sql(f"CREATE ROLE {name} LOGIN PASSWORD 'modest'")
        admin.exec_driver_sql(f"CREATE DATABASE {name} OWNER {name}")
        url = archive.url.set(username=name, password="modest", database=name).render_as_string(hide_password=False)
        try:
            with open_archive(Settings(tmp_path, url)) as modest, pytest.warns(PdrWarning, match="PDR_READER"):  # noqa: PT031
                with readonly.query(modest, "SELECT count(*) FROM runs") as answer:
                    assert list(answer.rows) == [(0,)]
                for statement in (f"DELETE FROM {SCHEMA}.runs", f"COMMIT; DELETE FROM {SCHEMA}.runs"):
                    with pytest.raises(readonly.QueryError), readonly.query(modest, statement):
                        pass
        finally:
            admin.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")
            admin.exec_driver_sql(f"DROP ROLE {name}")


@pytest.mark.parametrize("url", ["sqlite:///walks.db", "not a url"])
def test_only_postgresql_is_taken(tmp_path, url):
    with pytest.raises(StorageError, match="postgresql://"), open_archive(Settings(tmp_path, url)):
        pass
