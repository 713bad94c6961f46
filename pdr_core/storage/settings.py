"""Where the catalog and the store are."""

import os
from dataclasses import dataclass
from pathlib import Path

import platformdirs

from pdr_core.errors import StorageError


@dataclass(frozen=True)
class Settings:
    """With no `database_url` the embedded server runs in `home`; with no `store_url` the store is there too."""

    home: Path
    database_url: str | None = None
    store_url: str | None = None
    reader_database_url: str | None = None

    @classmethod
    def from_environment(cls) -> "Settings":
        home = os.environ.get("PDR_HOME") or platformdirs.user_data_dir("pdr-pipeline")
        return cls(
            Path(home).expanduser().absolute(),
            os.environ.get("PDR_DATABASE_URL") or None,
            os.environ.get("PDR_STORE_URL") or None,
            os.environ.get("PDR_READER_DATABASE_URL") or None,
        )

    def private_folder(self, name: str) -> Path:
        """A folder in the home that only its owner can enter, even if the home itself is open to others."""
        folder = self.home / name
        try:
            self.home.mkdir(mode=0o700, parents=True, exist_ok=True)
            folder.mkdir(mode=0o700, exist_ok=True)
            status = folder.stat()
            if status.st_uid != os.geteuid():
                raise StorageError(f"{folder} belongs to another user. Run as that user, or set PDR_HOME elsewhere.")
            if status.st_mode & 0o077:
                folder.chmod(0o700)
        except OSError as error:
            raise StorageError(f"cannot use {folder}: {error.strerror}. Set PDR_HOME to a writable folder.") from None
        return folder
