"""Uploads: files that wait in the store, each with a row in the catalog, until they have become recordings."""

import contextlib
import secrets
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa
import sqlalchemy as sa

from pdr_core.errors import StorageError
from pdr_core.model.names import file_name
from pdr_core.storage import layout, named
from pdr_core.storage.archive import Archive, lock, try_lock
from pdr_core.storage.ownership import sign_store
from pdr_core.storage.tokens import hold_token
from pdr_schema.tables import subjects, uploads

# To build a statement takes longer than to run it, so those of every upload are built once.
_ADD = sa.insert(uploads).returning(uploads.c.id)
_CHANGE = sa.update(uploads).where(uploads.c.id == sa.bindparam("upload_id")).values(changed_at=sa.func.now())


class Staging:
    """An upload while its files arrive. Made by `staging`."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self.folder = secrets.token_hex(16)
        self.files: dict[str, str] = {}
        self.is_offered = False
        self.file_count = 1
        self._bytes = 0

    @property
    def columns(self) -> dict[str, Any]:
        """Those of its row that describe its files."""
        return {"folder": self.folder, "files": self.files, "bytes": self._bytes, "file_count": self.file_count}

    @contextlib.contextmanager
    def create(self, part: str, name: str) -> Iterator[pa.NativeFile]:
        """A stream for one file, durable once it is closed. `name` is the sender's, and is no part of a key."""
        sign_store(self._archive)
        self.files[part] = file_name(name)
        with self._archive.store.create(layout.upload_key(self.folder, part)) as stream:
            yield stream
            if part == "file":
                self._bytes = stream.tell()

    def commit(self, via: str, fields: Mapping[str, str], token_id: int | None = None) -> int:
        """Queue it, and give its number. `fields` are facts and read options that have been checked.

        A walker's token decides the subject.
        """
        fields = dict(fields)
        subject = fields.pop("subject", None)
        row = self.columns | {"via": via, "fields": fields, "token_id": token_id}
        with self._archive.transaction() as connection:
            if token_id:
                subject_id = hold_token(connection, token_id)
            else:
                subject_id = named.find_or_add(connection, subjects, subject) if subject else None
            upload_id: int = connection.execute(_ADD, row | {"subject_id": subject_id}).scalar_one()
            # A commit that seems to fail may have happened, so from here on the files stay.
            self.is_offered = True
        return upload_id


@contextlib.contextmanager
def staging(archive: Archive) -> Iterator[Staging]:
    """Whatever was written is removed again unless it is committed."""
    upload = Staging(archive)
    try:
        yield upload
    finally:
        if upload.files and not upload.is_offered:
            with contextlib.suppress(StorageError):
                archive.store.erase(layout.upload_folder(upload.folder))


@contextlib.contextmanager
def claim(archive: Archive, folder: str) -> Iterator[bool]:
    """Whether this process now has the upload to itself. The claim ends with the process, however that ends."""
    with archive.transaction() as connection:
        yield try_lock(connection, f"upload {folder}")


def load_upload(connection: sa.Connection, condition: sa.ColumnElement[bool]) -> sa.Row[Any] | None:
    query = sa.select(uploads, subjects.c.name.label("subject")).select_from(uploads.outerjoin(subjects))
    return connection.execute(query.where(condition)).first()


def update_uploads(connection: sa.Connection, condition: sa.ColumnElement[bool], **columns: Any) -> None:
    connection.execute(sa.update(uploads).where(condition).values(**columns, changed_at=sa.func.now()))


def change_upload(connection: sa.Connection, upload_id: int, **columns: Any) -> None:
    """Like `update_uploads`, for one."""
    connection.execute(_CHANGE, {"upload_id": upload_id, **columns})


def delete_uploads(archive: Archive, condition: sa.ColumnElement[bool]) -> None:
    """With their files. One that is being read is waited for, so that it does not become a recording afterwards."""
    with archive.transaction() as connection:
        folders: Sequence[str] = connection.scalars(sa.select(uploads.c.folder).where(condition)).all()
    for folder in folders:
        with archive.transaction() as connection:
            lock(connection, f"upload {folder}")
            connection.execute(sa.delete(uploads).where(uploads.c.folder == folder))
        archive.store.erase(layout.upload_folder(folder))
