import gzip
import os
import zipfile

import pytest

from pdr_core.errors import InputError
from pdr_core.reading import limits
from pdr_core.reading.source import source_files
from tests.plugins.readers.exports import as_files, gnsslogger, phyphox, phyphox_files, sensor_logger
from tests.reading.files import as_bytes, assert_is_the_walk, plain_rows, read, save, workbook, zipped


def under(folder, files):
    return {f"{folder}/{name}": content for name, content in files.items()}


def test_nested_folders_litter_and_media_are_passed_over(tmp_path):
    files = under("a/b c", as_files(sensor_logger()) | {"Microphone.mp4": b"\0\1", "Annotation.csv": b""})
    litter = {"__MACOSX/a/._Gravity.csv": b"\0\5", "a/.DS_Store": b"\0", "a/b c/._Gravity.csv": b"\0\5"}
    assert_is_the_walk(read(save(tmp_path / "walk.zip", zipped(files | litter))))
    assert_is_the_walk(read(save(tmp_path / "holder", {"walk.zip": zipped(files | litter)})))
    assert_is_the_walk(read(folder := save(tmp_path / "walk", files | litter)))
    assert source_files(folder) == sorted(folder / name for name in files)


@pytest.mark.parametrize(
    "make",
    [
        lambda: {"a.csv": plain_rows(), "b.csv": plain_rows()},
        lambda: {"a.csv": plain_rows(), "b.txt": gnsslogger()},
        lambda: under("a", as_files(sensor_logger())) | under("b", as_files(sensor_logger())),
        lambda: {f"{name}.zip": zipped(phyphox_files(phyphox())) for name in "ab"},
        lambda: phyphox_files({"a/Accelerometer": phyphox()["Accelerometer"], "b/Gyroscope": phyphox()["Gyroscope"]}),
    ],
)
def test_several_recordings_are_neither_mixed_nor_chosen_from(tmp_path, make):
    with pytest.raises(InputError, match=r"several recordings.*FOLDER/\*"):
        read(save(tmp_path / "walks", make()))


def test_nothing_in_an_archive_is_written_anywhere(tmp_path):
    path = save(tmp_path / "in" / "walk.zip", zipped({"../../walk.csv": plain_rows(), f"{tmp_path}/note": "text"}))
    assert_is_the_walk(read(path))
    assert sorted(tmp_path.rglob("*")) == [path.parent, path]


def with_password():
    data = bytearray(zipped({"walk.csv": plain_rows()}))
    data[data.rindex(b"PK\x01\x02") + 8] |= 1
    return bytes(data)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: b"", "it is empty"),
        (lambda: zipped({}), "it is empty"),
        (lambda: plain_rows()[:1], "no accelerometer samples"),
        (lambda: bytes(range(256)) * 9, "no reader recognises"),
        (lambda: "Dear all, the walk, which was long, is attached.\n", "no reader recognises"),
        (lambda: zipped({"walk.csv": plain_rows()})[:-40], "damaged or cut short"),
        (lambda: b"PAR1 and no more", "Parquet file is damaged"),
        (with_password, "password"),
        (lambda: zipped({"a.zip": zipped({"b.zip": zipped({"walk.csv": plain_rows()})})}), "too deep"),
        (lambda: zipped({"walk.csv": bytes(65 << 20)}), "200 times"),
        (lambda: gzip.compress(bytes(1 << 20)) * 70, "200 times"),
        (lambda: zipped({f"{k}.csv": "1" for k in range(2001)}), "more than 2,000 files"),
        (lambda: workbook({"Walk": plain_rows()[:3]}, "A1:XFD1048576"), "XFD1048576, past the limit"),
        (lambda: as_bytes(plain_rows()) * 3 + b"1" * (10 << 20), "a line is longer"),
    ],
)
def test_a_refusal_gives_the_cause_and_not_the_path(tmp_path, make, message):
    with pytest.raises(InputError, match=message) as refusal:
        read(save(tmp_path / "given-name", make()))
    assert "given-name" not in str(refusal.value)[:12]


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path):
    os.truncate(save(tmp_path / "walk.csv", plain_rows()), limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit is 16 GiB"):
        read(tmp_path / "walk.csv")


def test_the_unpacked_size_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 100_000)
    with pytest.raises(InputError, match=r"its content is .* limit"):
        read(save(tmp_path / "walk.zip", zipped(as_files(sensor_logger()))))


def test_too_many_members_are_refused_before_they_are_listed(tmp_path, monkeypatch):
    monkeypatch.setattr(zipfile, "ZIP_FILECOUNT_LIMIT", 1)
    path = save(tmp_path / "walk.zip", zipped({f"{k}.jpg": "1" for k in range(9)}))
    data = bytearray(path.read_bytes())
    at = data.rindex(b"PK\x06\x06") + 32
    data[at : at + 8] = (5_000_000).to_bytes(8, "little")
    with pytest.raises(InputError, match="more than 200,000 files"):
        read(save(path, bytes(data)))


def test_what_is_no_regular_file_is_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="neither a regular file"):
        read(tmp_path / "pipe")
    with pytest.raises(InputError, match="no such file"):
        read(tmp_path / "missing")
