"""Files that only their owner may read."""

import os
import secrets
from pathlib import Path


def write_privately(path: Path, text: str) -> None:
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    partial.touch(0o600)
    with partial.open("w") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    partial.replace(path)


def kept_secret(path: Path) -> str:
    """Generated on first use."""
    if not path.exists() or not path.read_text().strip():
        write_privately(path, f"{secrets.token_hex(20)}\n")
    return path.read_text().strip()
