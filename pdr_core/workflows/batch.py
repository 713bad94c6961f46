"""Spread a batch over worker processes.

A standard pool gives up on every job when one worker dies. Here each worker holds one job at a time, so a crash in
a plugin's native code costs that job alone.
"""

import contextlib
import gc
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

import pyarrow as pa
from threadpoolctl import threadpool_limits

from pdr_core.errors import UsageError
from pdr_core.storage.archive import Archive

J = TypeVar("J")
R = TypeVar("R")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def spread(
    archive: Archive,
    work: Callable[[Archive, J], R],
    items: Sequence[J],
    jobs: int | None,
    crashed: Callable[[Archive, J, str], R],
    apart: bool = False,
) -> Iterator[tuple[int, R]]:
    """Each item's index and result, as they finish. With `jobs` = 1 all happens in this process, unless `apart`."""
    if jobs is not None and jobs < 1:
        raise UsageError(f"jobs must be 1 or more, not {jobs}.")
    if jobs == 1 and not apart:
        yield from ((index, _then_free(work, archive, item)) for index, item in enumerate(items))
        return
    # A fork keeps the imports and the code as fingerprinted, but is unsafe on macOS and beside the S3 client's threads.
    forks = sys.platform == "linux" and archive.store.is_local
    context: Any = multiprocessing.get_context("fork" if forks else "spawn")
    waiting = list(enumerate(items))[::-1]
    busy: dict[Connection, tuple[Any, int]] = {}

    def hire() -> None:
        ours, theirs = context.Pipe()
        worker = context.Process(target=_serve, args=(archive, work, theirs, [ours, *busy] if forks else []))
        worker.start()
        theirs.close()
        assign(ours, worker)

    def assign(pipe: Connection, worker: Any) -> None:
        index, item = waiting.pop()
        busy[pipe] = worker, index
        with contextlib.suppress(ConnectionError):
            pipe.send(item)

    def dismiss(pipe: Connection) -> int:
        worker, _ = busy.pop(pipe)
        pipe.close()
        worker.join()
        return worker.exitcode

    try:
        while waiting or busy:
            while waiting and len(busy) < (jobs or cores()):
                hire()
            pipe: Any
            for pipe in wait(list(busy)):
                worker, index = busy[pipe]
                try:
                    result = pipe.recv()
                except (EOFError, ConnectionError):
                    result = crashed(archive, items[index], _exit_reason(dismiss(pipe)))
                else:
                    assign(pipe, worker) if waiting else dismiss(pipe)
                yield index, result
    finally:
        for pipe, (worker, _) in list(busy.items()):
            worker.kill()
            dismiss(pipe)


def _serve(archive: Archive, work: Callable[[Archive, J], R], pipe: Connection, inherited: list[Connection]) -> None:
    """Work until the pipe closes, which it also does when the parent dies."""
    for other in inherited:
        other.close()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    pa.set_cpu_count(1)
    gc.freeze()
    with threadpool_limits(1), contextlib.suppress(EOFError, ConnectionError):
        while True:
            pipe.send(_then_free(work, archive, pipe.recv()))
    archive.disconnect()


def _then_free(work: Callable[[Archive, J], R], archive: Archive, item: J) -> R:
    """A job's arrays hang on a few objects in cycles, too few to set off a collection before the next job."""
    result = work(archive, item)
    gc.collect(1)
    return result


def _exit_reason(exit_code: int) -> str:
    how = f"was ended by {signal.Signals(-exit_code).name}" if exit_code < 0 else f"exited with status {exit_code}"
    return f"its worker process {how}: a plugin crashed, or memory ran out. Try it alone, with --jobs 1."
