import pyarrow as pa
import pytest

from pdr_core.storage.store import DamagedFile, Store

TABLE = pa.table({"x": [float(n * n) for n in range(1000)]})


def test_a_write_that_fails_leaves_the_old_file_and_no_litter(tmp_path):
    store = Store(str(tmp_path))
    store.write_table("a/b.parquet", TABLE)
    with pytest.raises(KeyboardInterrupt), store.create("a/b.parquet") as stream:  # noqa: PT012
        stream.write(b"half")
        raise KeyboardInterrupt
    assert store.read_table("a/b.parquet") == TABLE
    assert list(store.files("a")) == ["a/b.parquet"]


def test_one_flipped_bit_is_noticed(tmp_path):
    store = Store(tmp_path.as_uri())
    store.write_table("t.parquet", TABLE)
    content = bytearray((tmp_path / "t.parquet").read_bytes())
    content[300] ^= 1
    (tmp_path / "t.parquet").write_bytes(content)
    with pytest.raises(DamagedFile):
        store.read_table("t.parquet")
