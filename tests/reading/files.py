"""Small files for the tests of reading, all made from one simulated walk."""

import csv
import functools
import io
import zipfile
from xml.sax.saxutils import escape

import numpy as np
from scipy.spatial.transform import Rotation

import pdr_plugins
from pdr_core.reading.options import ReadOptions
from pdr_core.reading.recording import read_recording
from pdr_core.simulation import Turn, Walk, simulate
from pdr_schema.stage_tables import SENSOR_COLUMNS

G = 9.80665
UNIX_S = 1_717_165_800  # 2024-05-31 14:30:00 UTC
PLAIN_HEADER = ["t_s", *(name for names in SENSOR_COLUMNS.values() for name in names)]


@functools.cache
def walk():
    return simulate([Walk(6), Turn(-90, seconds=0), Walk(6)], rate_hz=50)


@functools.cache
def signals():
    """The walk's columns, on one clock. `gravity` and `quat` are true, and `linear` is the rest."""
    found = {sensor: stream.values.round(5) for sensor, stream in walk().samples.items()}
    quat = np.column_stack([walk().attitude[name] for name in ("qw", "qx", "qy", "qz")])
    gravity = Rotation.from_quat(quat, scalar_first=True).inv().apply([0, 0, G]).round(5)
    # No two readings in a row are equal, which apps that hold values could not tell from one.
    found["pressure"] = (1000 + np.arange(len(quat))[:, None] / 1000).round(3)
    t = (np.arange(len(quat)) / 50).round(2)
    return found | {"t": t, "quat": quat, "gravity": gravity, "linear": (found["acc"] - gravity).round(5)}


def rows(header, *columns):
    """A header and the rows of these columns, each of which is a list or has a row of several values."""
    parts = [np.asarray(column, object).reshape(len(column), -1).tolist() for column in columns]
    return [list(header), *([cell for part in row for cell in part] for row in zip(*parts, strict=True))]


def plain_rows():
    s = signals()
    return rows(PLAIN_HEADER, s["t"], s["acc"], s["gyr"], s["mag"], s["pressure"])


def as_text(table, separator=",", decimal=".", quote_all=False):
    out = io.StringIO()
    quoting = csv.QUOTE_ALL if quote_all else csv.QUOTE_MINIMAL
    csv.writer(out, delimiter=separator, lineterminator="\n", quoting=quoting).writerows(
        [str(cell).replace(".", decimal) if isinstance(cell, float) else cell for cell in row] for row in table
    )
    return out.getvalue()


def save(path, content, encoding="utf-8"):
    """Bytes, text, rows, or a dict of those by name for a folder."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, dict):
        for name, part in content.items():
            save(path / name, part, encoding)
    else:
        path.write_bytes(as_bytes(content, encoding))
    return path


def as_bytes(content, encoding="utf-8"):
    if isinstance(content, bytes):
        return content
    return (content if isinstance(content, str) else as_text(content)).encode(encoding)


def zipped(files):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), as_bytes(content), zipfile.ZIP_DEFLATED)
    return out.getvalue()


def workbook(sheets, dimension=""):
    """An xlsx file with these tables, by name."""
    main = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    links = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"

    def cell(value):
        if isinstance(value, str):
            return f'<c t="inlineStr"><is><t>{escape(value)}</t></is></c>'
        return f"<c><v>{value}</v></c>"

    def relations(entries):
        namespace = "http://schemas.openxmlformats.org/package/2006/relationships"
        inner = "".join(f'<Relationship Id="{i}" Type="{links}/{kind}" Target="{to}"/>' for i, kind, to in entries)
        return f'<Relationships xmlns="{namespace}">{inner}</Relationships>'

    listed = "".join(f'<sheet name="{name}" sheetId="{k + 1}" r:id="s{k}"/>' for k, name in enumerate(sheets))
    files = {
        "_rels/.rels": relations([("b", "officeDocument", "xl/workbook.xml")]),
        "xl/workbook.xml": f'<workbook xmlns="{main}" xmlns:r="{links}"><sheets>{listed}</sheets></workbook>',
        "xl/_rels/workbook.xml.rels": relations(
            [(f"s{k}", "worksheet", f"worksheets/sheet{k}.xml") for k in range(len(sheets))]
        ),
    }
    for k, table in enumerate(sheets.values()):
        body = "".join(f'<row r="{n}">{"".join(map(cell, row))}</row>' for n, row in enumerate(table, 1))
        size = f'<dimension ref="{dimension}"/>' if dimension else ""
        files[f"xl/worksheets/sheet{k}.xml"] = (
            f'<worksheet xmlns="{main}">{size}<sheetData>{body}</sheetData></worksheet>'
        )
    return zipped(files)


@functools.cache
def readers():
    return list(pdr_plugins.pdr_readers())


def read(path, **options):
    return read_recording(path, readers(), ReadOptions(**options))


def assert_is_the_walk(reading, sensors=("acc", "gyr", "mag", "pressure"), tolerance=1e-4):
    assert set(reading.repaired.samples) == set(sensors)
    for sensor in sensors:
        stream = reading.repaired.samples[sensor]
        np.testing.assert_allclose(stream.t_s, signals()["t"], atol=2e-6, err_msg=sensor)
        np.testing.assert_allclose(stream.values, signals()[sensor], atol=tolerance, err_msg=sensor)
