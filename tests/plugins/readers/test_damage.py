"""Whatever happens to a file, its reader gives a recording or a clear refusal."""

import functools
import io

import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pdr_core.errors import InputError, collect_warnings
from pdr_core.reading.manifest import read_manifest
from pdr_core.reading.positions import read_positions
from pdr_core.reading.recording import describe
from pdr_core.signals.resample import resample
from tests.plugins.readers.exports import EXPORTS
from tests.reading.files import as_bytes, read, save, walk

PIECES = [b"", b"\n", b",", b";", b"\t", b'"', b"\0", b"\xff\xfe", b"-", b"e99", b"nan", b"inf", b"9" * 20, b":", b"#"]
# Squaring favours the start of a file, where one byte matters most.
PLACES = st.integers(0, 1000).map(lambda k: (k / 1000) ** 2)
EDITS = st.lists(st.tuples(PLACES, st.integers(0, 40), st.sampled_from(PIECES) | st.binary(max_size=8)), max_size=5)
QUICK = settings(max_examples=20, derandomize=True, deadline=None, database=None)


@functools.cache
def original(name):
    if name != "parquet":
        return as_bytes(EXPORTS[name][0]())
    pq.write_table(walk().table, out := io.BytesIO())
    return out.getvalue()


def damaged(data, edits, cut):
    for place, size, piece in edits:
        at = int(place * len(data))
        data = data[:at] + piece + data[at + (size if size % 2 else len(piece)) :]
    return data if cut is None else data[: int(cut * len(data))]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


@pytest.mark.parametrize("name", [*EXPORTS, "parquet"])
@QUICK
@given(edits=EDITS, cut=st.none() | PLACES)
def test_a_cut_or_garbled_recording(folder, name, edits, cut):
    try:
        reading = read(save(folder / "walk", damaged(original(name), edits, cut)))
    except InputError:
        return
    assert describe(reading)["duration_s"] > 0
    for stream in reading.repaired.samples.values():
        assert np.isfinite(stream.values).all()
        assert (np.diff(stream.t_s) > 0).all()
    if reading.repaired.duration_s < 1000:
        assert all(np.isfinite(column.to_numpy()).all() for column in resample(reading.repaired.samples).columns)


@pytest.mark.parametrize(
    ("reader", "text"),
    [
        (
            read_manifest,
            'file,subject,height_m,recorded_at,building\n"a, b.csv",Zoë,1.7,31/05/2024 9:30,b.toml\nc,,,,\n',
        ),
        (read_positions, "t_s;x_m;y_m;floor\n0,5;1;2;0\n3;1.000,5;-2;1\n"),
    ],
)
@settings(QUICK, max_examples=100)
@given(edits=EDITS, cut=st.none() | PLACES)
def test_a_cut_or_garbled_small_table(folder, reader, text, edits, cut):
    path = save(folder / "table.csv", damaged(text.encode(), edits, cut))
    with collect_warnings():
        try:
            outcome = len(reader(path)) > 0
        except InputError as error:
            outcome = str(error).startswith(str(path))
    assert outcome
