"""Keep the file that a recording came from. A folder is kept as a zip."""

import contextlib
import hashlib
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from pdr_core.model.names import safe_name
from pdr_core.reading.source import source_files
from pdr_core.storage import layout
from pdr_core.storage.store import DamagedFile, Store


def state_of(path: Path) -> list[tuple[Path, int, int]]:
    """Something that differs once the file or folder has been written to."""
    files = source_files(path) if path.is_dir() else [path] if path.exists() else []
    return [(file, file.stat().st_size, file.stat().st_mtime_ns) for file in files]


def checksum(file: Path) -> str:
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


def keep_original(store: Store, samples_digest: str, file: Path, sha256: str) -> dict[str, Any]:
    """Copy it into the store, and give the columns of `originals` that say where it is."""
    name = safe_name(file.name)
    key = layout.original_key(samples_digest, sha256, name)
    # Lost samples are mended by ingesting the kept original itself.
    if not (store.is_local and store.exists(key) and file.samefile(store.location(key))):
        with file.open("rb") as content, store.create(key) as stream:
            shutil.copyfileobj(content, stream, 1 << 20)
    return {"sha256": sha256, "name": name, "key": key, "bytes": file.stat().st_size}


@contextlib.contextmanager
def fetched_original(store: Store, original: sa.Row[Any]) -> Iterator[Path]:
    """A kept original on this machine's disk. Raises DamagedFile unless it is as it was given."""
    with store.open(original.key) as stream, tempfile.TemporaryDirectory(prefix="pdr-") as scratch:
        path = Path(store.location(original.key)) if store.is_local else Path(scratch, original.name)
        if not store.is_local:
            with path.open("wb") as copy:
                shutil.copyfileobj(stream, copy, 1 << 23)
        if checksum(path) != original.sha256:
            raise DamagedFile(f"{original.key} is damaged in the store. Ingest the file again.")
        yield path


@contextlib.contextmanager
def as_one_file(path: Path) -> Iterator[Path]:
    if not path.is_dir():
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="pdr-") as scratch:
        packed = Path(scratch, f"{safe_name(path.name)}.zip")
        # At the usual level, packing would take as long as all the stages together.
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for file in sorted(source_files(path)):
                # A member made from its name alone has a fixed date, so the same folder gives the same zip.
                member = file.relative_to(path).as_posix().encode(errors="replace").decode()
                with file.open("rb") as content, archive.open(member, "w", force_zip64=True) as target:
                    shutil.copyfileobj(content, target, 1 << 20)
        yield packed
