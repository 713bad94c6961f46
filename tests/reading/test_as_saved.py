"""A table gives the same samples however it was saved."""

import gzip

import pytest

from pdr_core.errors import InputError
from tests.plugins.readers.exports import EXPORTS
from tests.reading.files import as_bytes, as_text, assert_is_the_walk, plain_rows, read, save, signals, workbook

SAVED = {
    "semicolons and decimal commas": lambda t: as_text(t, ";", ","),
    "quoted decimal commas": lambda t: as_text(t, ",", ","),
    "tabs": lambda t: as_text(t, "\t"),
    "aligned with spaces": lambda t: as_text(t, " ").replace(" ", "   "),
    "a space after each comma": lambda t: as_text(t).replace(",", ", "),
    "all quoted": lambda t: as_text(t, quote_all=True),
    "a stated separator": lambda t: "sep=|\n" + as_text(t, "|"),
    "a title": lambda t: "My walk, Tuesday; with notes\nExported,2024-05-31\n\n" + as_text(t),
    "a header in a comment": lambda t: "# by a script\n# " + as_text(t),
    "blank rows": lambda t: as_text([t[0], [], *t[1:9], [""] * 11, [" "], *t[9:], [], []]),
    "upper case": lambda t: as_text(t).upper(),
    "words for names": lambda t: as_text(t).replace("_", " ").title(),
    "a row of units": lambda t: as_text([t[0], ["s", *["m/s²"] * 3, *["rad/s"] * 3, *["µT"] * 3, "hPa"], *t[1:]]),
    "other order and an index": lambda t: as_text([[k or "", *row[::-1]] for k, row in enumerate(t)]),
    "a separator at each end of line": lambda t: as_text([t[0], *([*row, ""] for row in t[1:])]),
    "no last line ending": lambda t: as_text(t).rstrip(),
    "true minus signs": lambda t: as_text(t).replace("-", "−"),
    "thousands": lambda t: as_text([t[0], *([*row[:-1], f"{row[-1]:,}"] for row in t[1:])]),
    "a workbook": lambda t: workbook({"Notes": [["none"]], "Walk": [["A title"], [], *t]}),
    "gzip": lambda t: gzip.compress(as_bytes(t)),
}
ENCODED = {
    "a byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "Windows": lambda text: text.replace("\n", "\r\n").encode("cp1252", "replace"),
    "an old Mac": lambda text: text.replace("\n", "\r").encode("mac_roman", "replace"),
    "DOS": lambda text: text.encode("cp850", "replace"),
}
TEXTS = ["plain", "sensor-logger-json", "sensorlog", "androsensor", "hyperimu", "gnsslogger", "getsensordata"]


@pytest.mark.parametrize("way", SAVED)
def test_any_layout(tmp_path, way):
    reading = read(save(tmp_path / "walk.csv", SAVED[way](plain_rows())))
    assert_is_the_walk(reading, tolerance=1e-9)
    assert reading.warnings == []


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("way", ENCODED)
def test_any_encoding(tmp_path, way, name):
    make, reader, sensors = EXPORTS[name]
    reading = read(save(tmp_path / "walk", ENCODED[way](as_bytes(make()).decode())))
    assert reading.format == reader
    assert_is_the_walk(reading, sensors)


@pytest.mark.parametrize(
    ("spoil", "warning"),
    [
        (lambda lines: [*lines[:-1], lines[-1][:20]], "cut short"),
        (lambda lines: [*lines[:9], lines[9].strip() + ",1,2\n", *lines[10:]], "too many cells, the first on line 10"),
        (lambda lines: [*lines[:9], "0.16" + "," * 10 + "\n", *lines[10:]], "Skipped 1 accelerometer"),
        (lambda lines: [*lines[:9], lines[9].replace(",", ",#DIV/0!", 1), *lines[10:]], "Skipped 1 accelerometer"),
    ],
)
def test_one_bad_row_is_skipped_with_a_warning(tmp_path, spoil, warning):
    lines = as_text(plain_rows()).splitlines(keepends=True)
    reading = read(save(tmp_path / "walk.csv", "".join(spoil(lines))))
    assert len(reading.repaired.samples["acc"]) == len(signals()["t"]) - 1
    assert warning in reading.warnings[0]


def test_a_stray_quote_does_not_swallow_the_rows_below(tmp_path):
    assert_is_the_walk(read(save(tmp_path / "walk.csv", as_text(plain_rows()).replace("\n0.16,", '\n"0.16,'))))


def test_decimal_commas_between_commas_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 2 .* more cells.*semicolons"):
        read(save(tmp_path / "walk.csv", as_text(plain_rows()).replace(".", ",")))


def test_a_column_of_words_is_refused_with_its_line(tmp_path):
    header, *body = plain_rows()
    with pytest.raises(InputError, match=r"line 2 .* '0.0 s'"):
        read(save(tmp_path / "walk.csv", [header, *([f"{row[0]} s", *row[1:]] for row in body)]))
