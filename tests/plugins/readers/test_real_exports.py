"""Files as the apps wrote them, from the folder in PDR_BENCHMARK_DATA."""

import csv
import os
from pathlib import Path

import pytest

from pdr_core.api import track
from pdr_core.errors import InputError
from pdr_core.reading.recording import describe
from tests.reading.files import read

FOLDER = Path(os.environ.get("PDR_BENCHMARK_DATA", "no-benchmark-data")) / "exports"
ROWS = list(csv.DictReader((FOLDER / "expected.csv").read_text().splitlines())) if FOLDER.is_dir() else []


def each(keep):
    return pytest.mark.parametrize("row", [pytest.param(row, id=row["path"]) for row in ROWS if keep(row)])


@each(lambda row: row["outcome"] == "read")
def test_what_the_file_holds_is_found(row):
    found = describe(read(FOLDER / row["path"]))
    acc = found["sensors"]["acc"]
    assert found["format"] == row["app"]
    assert found["duration_s"] == pytest.approx(float(row["duration_s"]), rel=0.02)
    assert acc["rate_hz"] == pytest.approx(float(row["acc_rate_hz"]), rel=0.1)
    assert acc["mean"] == pytest.approx([float(row[f"acc_mean_{axis}"]) for axis in "xyz"], abs=0.3)
    assert set(found["sensors"]) == {"acc", *(s for s in ("gyr", "mag", "pressure") if row[f"has_{s}"] == "1")}


@each(lambda row: row["outcome"] == "refuse")
def test_an_unusable_file_is_refused_with_advice(row):
    with pytest.raises(InputError, match=r"Acceleration with g|[Ss]witch on|sampling rate|g-Force|tick Accelerometer"):
        read(FOLDER / row["path"])


@each(lambda row: row["true_steps"])
def test_a_counted_walk_is_within_three_steps(row):
    steps = track(FOLDER / row["path"]).trajectory["step"][-1].as_py()
    assert steps == pytest.approx(int(row["true_steps"]), abs=3)
