"""Write a file of the user's so that it appears whole or not at all."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO, TypeVar

from pdr_core.errors import UsageError

T = TypeVar("T")


def replace_file(path: Path, content: bytes | Callable[[Path], object]) -> Path:
    """`content` is the bytes, or a function that writes them to the path that it is given."""
    write = content if callable(content) else lambda target: target.write_bytes(content)
    if not os.path.lexists(path):
        if not path.parent.is_dir():
            path.parent.mkdir(parents=True, exist_ok=True)
    elif path.is_dir():
        raise UsageError(f"{path} is a folder. Name a file.")
    elif path.is_symlink() or not path.is_file():
        # A device, a pipe or a link, such as /dev/stdout, must be written to and not replaced.
        write(path)
        return path
    partial = path.with_name(f".{path.name[:40]}.{os.getpid()}")
    try:
        write(partial)
        partial.replace(path)
    except BaseException:
        partial.unlink(missing_ok=True)
        raise
    return path


def stream_to_file(path: Path, write: Callable[[BinaryIO], T]) -> T:
    """Like `replace_file`, for a function that writes to a stream. Gives what that gives."""
    results = []

    def fill(target: Path) -> None:
        with target.open("wb") as sink:
            results.append(write(sink))

    replace_file(path.expanduser(), fill)
    return results[0]
