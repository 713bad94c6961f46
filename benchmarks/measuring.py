"""Walks to measure on, and clocks."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import pyarrow.csv
import pyarrow.parquet as pq

from pdr_core.simulation import Stand, Turn, Walk, simulate

Figures = Iterator[tuple[str, float, str]]
"""Each with its label and unit."""


def write_laps(path: Path, minutes: float, seed: int = 0, rate_hz: int = 100) -> Path:
    """Round a block of 24 by 12 m, which takes about a minute."""
    lap = [part for metres in (24, 12, 24, 12) for part in (Walk(distance_m=metres), Turn(90, seconds=0))]
    table = simulate([Stand(2), *lap * int(1.3 * minutes + 1)], seed=seed, rate_hz=rate_hz).table
    write = pyarrow.csv.write_csv if path.suffix == ".csv" else pq.write_table
    write(table.filter(table["t_s"].to_numpy() <= 60 * minutes), path)
    return path


def seconds(job: Callable[[], object], repeats: int = 1) -> float:
    """The median."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        job()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def pdr(*arguments: object) -> float:
    """Run the command, and give the peak memory of its largest process in GB."""
    command = [sys.executable, "-m", "pdr_core", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        told = process.stderr.read() if process.stderr else ""
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(told)
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
