"""Files by key, in a folder or on S3. A file appears whole or not at all."""

import contextlib
import contextvars
import functools
import importlib.util
import itertools
import os
import secrets
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pyarrow as pa
import pyarrow.fs
import pyarrow.parquet as pq

from pdr_core.errors import StorageError, warn
from pdr_core.storage.bucket import Bucket

PARTIAL = ".partial"
"""The ending of a file that is still being written, or whose writer died."""
_BUFFER_BYTES = 1 << 15
"""Parquet is written in many small pieces."""
_FEW_ROWS = 300
_unsynced = contextvars.ContextVar[set[str]]("unsynced")


class DamagedFile(StorageError):
    """A file of the store is missing or fails its checksums."""


class Store:
    def __init__(self, url: str) -> None:
        self.url = url
        self.is_local = "://" not in url or url.startswith("file://")
        if self.is_local:
            folder = Path(unquote(urlsplit(url).path) if "://" in url else url).expanduser().absolute()
            self._files, self._root = pyarrow.fs.LocalFileSystem(), str(folder)
            with self._explained("create"):
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        elif url.startswith("s3://"):
            with self._explained("open"):
                self._files, self._root = pyarrow.fs.FileSystem.from_uri(url)
        else:
            raise StorageError(f"PDR_STORE_URL must be a folder or start with s3://, not {urlsplit(url).scheme}://.")

    def __reduce__(self) -> tuple[object, ...]:
        return _reopened, (self.url,)

    @contextlib.contextmanager
    def _explained(self, action: str) -> Iterator[None]:
        try:
            yield
        except (OSError, pa.ArrowInvalid) as error:
            cause = os.strerror(code) if (code := getattr(error, "errno", None)) else str(error)
            cause = cause.replace(self.url, "PDR_STORE_URL") if "@" in self.url else cause
            raise StorageError(f"cannot {action} the store: {cause}. Mend that, then run this again.") from error

    def location(self, key: str) -> str:
        """The path of a file on disk, or its bucket and name on S3."""
        return f"{self._root.rstrip('/')}/{key}"

    def check(self) -> None:
        """Raise unless its folder or bucket is there."""
        root = self._root if self.is_local else self._root.partition("/")[0]
        with self._explained("read"):
            if self._files.get_file_info(root).type != pyarrow.fs.FileType.Directory:
                raise OSError(f"{root} does not exist")

    def exists(self, key: str) -> bool:
        with self._explained("read"):
            return self._files.get_file_info(self.location(key)).type == pyarrow.fs.FileType.File

    @contextlib.contextmanager
    def create(self, key: str, durable: bool = True) -> Iterator[pa.NativeFile]:
        """A stream to write a file through. One that can be made again need not be `durable` against a power cut."""
        path = self.location(key)
        partial = f"{path}.{secrets.token_hex(6)}{PARTIAL}"
        with self._explained("write to"):
            if self.is_local:
                self._files.create_dir(path.rpartition("/")[0])
            try:
                with self._files.open_output_stream(partial, compression=None, buffer_size=_BUFFER_BYTES) as stream:
                    yield stream
                if durable and self.is_local:
                    _sync(partial)
                self._files.move(partial, path)
            except BaseException:
                with contextlib.suppress(OSError):
                    self._files.delete_file(partial)
                raise
            if durable and self.is_local:
                folders = itertools.accumulate(key.split("/")[:-1], "{}/{}".format)
                with self.syncing_once():
                    _unsynced.get().update(map(self.location, ["", *folders]))

    @contextlib.contextmanager
    def syncing_once(self) -> Iterator[None]:
        """Files that are made within this are durable only at its end, when each of their folders is synced once."""
        if _unsynced.get(None) is not None:
            yield
            return
        token = _unsynced.set(folders := set[str]())
        try:
            yield
        finally:
            _unsynced.reset(token)
        with self._explained("write to"):
            for folder in sorted(folders, reverse=True):
                _sync(folder)

    def open(self, key: str) -> pa.NativeFile:
        with self._explained("read"):
            with contextlib.suppress(FileNotFoundError):
                return self._files.open_input_file(self.location(key))
            raise DamagedFile(f"{key} is missing from the store. Check PDR_STORE_URL, or ingest the file again.")

    def read_bytes(self, key: str, offset: int = 0, length: int | None = None) -> bytes:
        with self.open(key) as stream, self._explained("read"):
            size = stream.size()
            return stream.read_at(size if length is None else length, offset) if offset < size else b""

    def write_table(self, key: str, table: pa.Table, durable: bool = True) -> None:
        # On a small table most of the work is setting up: zstd takes longest over that, and any coding takes some.
        is_coded = durable or table.num_rows > _FEW_ROWS
        floats = is_coded and [field.name for field in table.schema if pa.types.is_floating(field.type)]
        with self.create(key, durable) as stream:
            pq.write_table(
                table,
                stream,
                compression="zstd" if durable else "lz4" if is_coded else "none",
                use_dictionary=False,
                use_byte_stream_split=floats,
                write_statistics=False,
                write_page_checksum=True,
            )

    def read_table(self, key: str) -> pa.Table:
        with self.open(key) as stream, self._explained("read"):
            content = stream.read_buffer()
        try:
            return pq.ParquetFile(pa.BufferReader(content), pre_buffer=False, page_checksum_verification=True).read(
                use_threads=False
            )
        except (OSError, pa.ArrowException) as error:
            raise DamagedFile(f"{key} is damaged in the store ({error}). Ingest the file again.") from None

    def files(self, folder: str) -> dict[str, pyarrow.fs.FileInfo]:
        """Every file below a folder, by key."""
        selector = pyarrow.fs.FileSelector(self.location(folder), allow_not_found=True, recursive=True)
        with self._explained("read"):
            found = self._files.get_file_info(selector)
        return {info.path.removeprefix(self.location("")): info for info in found if info.is_file}

    def keys(self, folder: str) -> set[str]:
        """Of what lies right below a folder."""
        if not self.is_local:
            return set(self.files(folder))
        with self._explained("read"), contextlib.suppress(FileNotFoundError):
            return {f"{folder}/{name}" for name in os.listdir(self.location(folder))}  # noqa: PTH208 (twice as fast)
        return set()

    def folders(self, folder: str) -> list[str]:
        """The names of the folders right below a folder."""
        with self._explained("read"):
            found = self._files.get_file_info(pyarrow.fs.FileSelector(self.location(folder), allow_not_found=True))
        return sorted(info.base_name for info in found if not info.is_file)

    def delete(self, key: str) -> None:
        with self._explained("delete from"), contextlib.suppress(FileNotFoundError):
            self._files.delete_file(self.location(key))

    def delete_folder(self, folder: str) -> None:
        with self._explained("delete from"), contextlib.suppress(FileNotFoundError):
            self._files.delete_dir(self.location(folder))

    def erase(self, key: str, is_folder: bool = True) -> None:
        """Delete for good: on S3 also its old versions and its unfinished uploads."""
        self.delete_folder(key) if is_folder else self.delete(key)
        if bucket := self._bucket:
            location = self.location(key) + "/" * is_folder
            bucket.abort_uploads(location)
            bucket.delete_versions(location)

    def abort_uploads(self, folder: str, before: datetime) -> int:
        """Remove what writers to S3 left when they were killed, and give how many files that was."""
        return self._bucket.abort_uploads(self.location(f"{folder}/"), before) if self._bucket else 0

    @functools.cached_property
    def _bucket(self) -> Bucket | None:
        if self.is_local:
            return None
        if importlib.util.find_spec("botocore") is None:
            warn("Old versions and unfinished uploads stay in the bucket. To remove them takes the extra `s3`.")
            return None
        return Bucket(self.url, self._files.region)


@functools.cache
def _reopened(url: str) -> Store:
    """A worker is sent the store with each job, and opens it once."""
    return Store(url)


def _sync(path: str) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
