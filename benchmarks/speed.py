"""Time for each stage, for I/O and for whole commands."""

import functools
import importlib.util
import multiprocessing
import os
import time
from collections import defaultdict
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.measuring import Figures, pdr, processor_seconds, seconds, write_laps, write_laps_with_streams
from pdr_core.engine.recipe import Choice
from pdr_core.engine.registry import installed
from pdr_core.model.columns import vectors
from pdr_core.model.facts import Facts
from pdr_core.reading.manifest import Item
from pdr_core.reading.recording import read_recording
from pdr_core.signals.resample import resample
from pdr_core.storage.archive import open_archive
from pdr_core.storage.stages import StoredStages
from pdr_core.workflows.intake.buildings import add_building
from pdr_core.workflows.intake.ingest import ingest_item
from pdr_core.workflows.processing.process import compute, record
from pdr_plugins.attitude._alignment import madgwick_filter
from pdr_plugins.attitude.madgwick import madgwick as madgwick_attitude
from tests.walks import write_building

_REPROCESSED = 500
_WARM_UP_MINUTES = 3


def stages(scratch: Path) -> Figures:
    """Of `auto`, for a one-minute walk at 100 Hz on a plan."""
    times = defaultdict(list)
    with open_archive() as archive:
        facts = Facts(building=add_building(archive, write_building(scratch)).building.name, start_x_m=0)
        for seed in range(9):
            item, held = Item(write_laps(scratch / f"{seed}.parquet", 1, seed), facts), []
            times["I/O: read, repair and ingest"].append(seconds(lambda: held.append(ingest_item(archive, item))))  # noqa: B023
            entry, samples = held[0].entry, held[0].samples
            run = compute(archive, entry, Choice(), samples, keep=False)
            for result in run.execution.stages:
                times[f"{result.task.algorithm}"].append(result.seconds)
            write = StoredStages(archive.store, entry.digest).restore
            times["I/O: write the stage tables"].append(seconds(functools.partial(write, run.execution)))
            times["I/O: publish the run"].append(seconds(functools.partial(record, archive, entry, run)))
    for label, values in times.items():
        yield label, 1000 * float(np.median(values)), "ms"


def commands(scratch: Path) -> Figures:
    walks = [write_laps(scratch / f"{seed}.parquet", 1, seed) for seed in range(104)]
    pdr("run", walks.pop())
    yield "pdr --help", seconds(lambda: pdr("--help"), 5), "s"
    yield "pdr run of a one-minute walk", seconds(lambda: pdr("run", walks.pop()), 3), "s"
    yield "pdr run of 100 one-minute walks", seconds(lambda: pdr("run", *walks)), "s"
    yield (
        "pdr reprocess of those after a change to length",
        seconds(lambda: pdr("reprocess", "--set", "length=kim")),
        "s",
    )


def madgwick(scratch: Path) -> Figures:
    signals = resample(read_recording(write_laps(scratch / "walk.parquet", 30), installed().readers).repaired.samples)
    gyr, acc, mag = (vectors(signals, sensor) for sensor in ("gyr", "acc", "mag"))
    run, always = madgwick_filter(signals, 0.1), np.ones(len(signals), bool)
    jobs = {
        "Madgwick's filter, arrays to arrays": lambda: run((1.0, 0.0, 0.0, 0.0), gyr, acc, mag, always),
        "attitude=madgwick, table to table": lambda: madgwick_attitude(signals),
    }
    if importlib.util.find_spec("vqf"):
        import vqf

        jobs["vqf, arrays to arrays"] = lambda: vqf.VQF(0.01).updateBatch(gyr, acc, mag)
    for label, job in jobs.items():
        job()
        yield label, len(signals) / seconds(job, 5) / 1e6, "M samples/s"


def first_run(scratch: Path) -> Figures:
    """With nothing compiled, and a new home."""
    walk, building = write_laps(scratch / "walk.parquet", 1), write_building(scratch)
    for label, facts in {
        "a one-minute walk": [],
        "the same on a plan": ["--building", building, "--start-x-m", 0],
    }.items():
        fresh = scratch / str(len(facts))
        with mock.patch.dict(os.environ, NUMBA_CACHE_DIR=str(fresh / "cache"), PDR_HOME=str(fresh / "home")):
            yield (
                f"first pdr run of {label}, processor time",
                processor_seconds(functools.partial(pdr, "run", walk, *facts)),
                "s",
            )


def unchanged_output(scratch: Path) -> Figures:
    """Nobody climbs stairs in these walks, so the length of a tread changes no table."""
    walks = [write_laps(scratch / f"{seed}.parquet", 1, seed, rate_hz=50) for seed in range(_REPROCESSED)]
    first_s = seconds(lambda: pdr("run", *walks))
    again_s = seconds(lambda: pdr("reprocess", "--set", "length.tread_m=0.31"))
    yield f"pdr run of {_REPROCESSED} one-minute walks", first_s, "s"
    yield "pdr reprocess after a change to length, to no effect", again_s, "s"
    yield "  against the first run", again_s / first_s, "×"


def long_walk(scratch: Path) -> Figures:
    """With satellites, scans, loop closure and map matching. From CSV, which takes more memory than Parquet."""
    facts = ["--building", write_building(scratch), "--start-x-m", 0]
    facts += ["--gnss", scratch / "gnss.csv", "--radio", scratch / "radio.csv"]
    peaks_gb: list[float] = []
    for minutes in (_WARM_UP_MINUTES, 48, 480):
        # Elsewhere, because a child starts with its parent's peak memory.
        simulating = multiprocessing.Process(target=write_laps_with_streams, args=(scratch, minutes))
        simulating.start()
        simulating.join()
        began = time.perf_counter()
        processor_s = processor_seconds(lambda: peaks_gb.append(pdr("run", scratch / "walk.csv", *facts)))
        if minutes > _WARM_UP_MINUTES:
            yield f"pdr run of {minutes} minutes", time.perf_counter() - began, "s"
            yield "  its processor time", processor_s, "s"
            yield "  its peak memory", peaks_gb[-1], "GB"
