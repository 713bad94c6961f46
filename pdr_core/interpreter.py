"""Settings for a process that is ours alone. The Python API leaves its caller's interpreter as it is."""

import atexit
import contextlib
import functools
import gc
import importlib.util
import mmap
import os
import sys
import threading
from collections.abc import Iterator

_OBJECTS_AT_START, _OBJECTS_LATER = 400_000, 50_000
"""How many new objects set off the first collection of garbage, and each later one."""

_wait_explained: mmap.mmap | None = None
"""One byte, which forked workers share."""


def tune_interpreter() -> None:
    """To be called before the heavy imports."""
    global _wait_explained
    _wait_explained = mmap.mmap(-1, 1)
    # Batches use processes, and the threads of a BLAS library would only compete with them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports and large catalogs make many objects that all live on, so collections only cost time, also at the exit.
    gc.set_threshold(_OBJECTS_AT_START)
    gc.callbacks.append(lambda *_: gc.set_threshold(_OBJECTS_LATER))
    atexit.register(gc.freeze)
    if {"-h", "--help", "--version"}.isdisjoint(sys.argv):
        _spare_pandas()


class _Hider:
    """Makes packages seem not to be installed, to this thread alone."""

    def __init__(self, packages: tuple[str, ...]) -> None:
        self._packages, self._thread = packages, threading.get_ident()

    def find_spec(self, name: str, *_: object, **__: object) -> None:
        if name in self._packages and threading.get_ident() == self._thread:
            raise ModuleNotFoundError(name)


@contextlib.contextmanager
def sparing(*packages: str) -> Iterator[None]:
    """Keep a library from importing packages that it only looks for, and that would slow every process.

    Someone else's plugin may need it to find them, so nothing is hidden with one installed, or in the Python API.
    """
    if _wait_explained is None or _has_other_plugins():
        yield
        return
    sys.meta_path.insert(0, hider := _Hider(packages))
    try:
        yield
    finally:
        sys.meta_path.remove(hider)


@functools.cache
def _has_other_plugins() -> bool:
    from importlib.metadata import entry_points

    return any(entry.module != "pdr_plugins" for entry in entry_points(group="pdr"))


def _spare_pandas() -> None:
    """pyarrow looks for it once, as it makes its first array. `to_pandas` still works afterwards."""
    if "pandas" not in sys.modules and importlib.util.find_spec("pandas") and not _has_other_plugins():
        import pyarrow as pa

        with sparing("pandas"):
            pa.array([])


def explain_wait(why: str) -> None:
    """Once for the process and its workers. The Python API says nothing."""
    if _wait_explained is not None and not _wait_explained[0]:
        _wait_explained[0] = 1
        print(f"note: {why}", file=sys.stderr, flush=True)
