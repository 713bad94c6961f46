"""Write a run's results into a folder of the user's."""

import contextlib
import functools
import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from pdr_core.errors import UsageError
from pdr_core.model.cells import FORMULA_START
from pdr_core.storage.runs import Run


@dataclass(frozen=True)
class Output:
    folder: Path
    stage_tables: bool = False

    @classmethod
    def of(cls, folder: Path | None, stage_tables: bool) -> "Output | None":
        if folder is None and stage_tables:
            raise UsageError("stage tables need a folder to go to: give --out too.")
        if folder and folder.exists() and not folder.is_dir():
            raise UsageError(f"{folder} is a file, and --out takes a folder.")
        return cls(folder.expanduser(), stage_tables) if folder else None

    def write(self, recording: str, run: Run) -> None:
        execution, folder = run.execution, self.folder / recording
        if execution.track is None:
            return
        folder.mkdir(parents=True, exist_ok=True)
        if self.stage_tables:
            for stage, table in execution.tables.items():
                _replace(folder / f"{stage}.parquet", functools.partial(pq.write_table, table))
        for name, found in execution.findings.items():
            _replace(folder / f"{name}.csv", functools.partial(write_csv, found))
        about = {
            "recording": recording,
            "recipe": run.choice.name,
            "north": execution.north,
            "algorithms": {r.task.stage.name: r.task.algorithm.name for r in execution.stages if r.status == "ok"},
            "skipped": execution.skipped,
            "warnings": execution.warnings,
        }
        _replace(folder / "run.json", lambda path: path.write_text(json.dumps(about, indent=2) + "\n"))
        _replace(folder / "metrics.json", lambda path: path.write_text(json.dumps(run.metrics, indent=2) + "\n"))
        _replace(folder / "trajectory.csv", lambda path: write_csv(execution.track, path))


def write_csv(table: pa.Table, target: Path | BinaryIO) -> None:
    """Text that a spreadsheet would take for a formula gets an apostrophe in front."""
    columns = [
        pc.replace_substring_regex(values, f"^({FORMULA_START})", r"'\1") if pa.types.is_string(values.type) else values
        for values in table.columns
    ]
    with target.open("wb") if isinstance(target, Path) else contextlib.nullcontext(target) as file:
        pyarrow.csv.write_csv(
            pa.table(columns, table.column_names), file, pyarrow.csv.WriteOptions(quoting_header="none")
        )


def _replace(path: Path, write: Callable[[Path], object]) -> None:
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        write(partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
