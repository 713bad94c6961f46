"""The sheets in a file: text, Parquet or a workbook."""

import io
from collections.abc import Collection, Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from pdr_core.errors import InputError, warn
from pdr_core.reading import limits
from pdr_core.reading.cells import Cells, cells_of_rows, cells_of_text
from pdr_core.reading.layout import Layout, find_layout, text_layout
from pdr_core.reading.member import Member
from pdr_core.reading.options import ReadOptions
from pdr_core.reading.sheet import Sheet

_PARQUET, _XLS, _ZIP = b"PAR1", b"\xd0\xcf\x11\xe0", b"PK\x03\x04"


def is_workbook(zipped_names: Sequence[str]) -> bool:
    return not {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}.isdisjoint(zipped_names)


def sheets_of(member: Member, options: ReadOptions, wanted: Collection[str] = ()) -> list[Sheet]:
    """With `wanted`, keys of column names, only a row that has one of them is a header, and no row is dropped."""
    if member.start.startswith(_PARQUET):
        return [_parquet(member)]
    if member.start.startswith((_XLS, _ZIP)):
        return _worksheets(member, options, wanted)
    layout = (
        None if member.head.lstrip().startswith(("{", "[{", "[\n", "<")) else text_layout(member.head_lines, wanted)
    )
    if layout is None:
        return []
    load = (
        partial(cells_of_text, member, layout.separator, layout.skip)
        if wanted
        else partial(_intact_rows, member, layout)
    )
    return [Sheet(member, member.stem, _header(layout), load, options.mark())]


def _header(layout: Layout) -> Sequence[str]:
    return layout.header or [""] * layout.width


def _intact_rows(member: Member, layout: Layout) -> Cells:
    """The rows, without those whose cells cannot be trusted to lie under their names."""
    cells = without_cut_line(cells_of_text(member, layout.separator, layout.skip))
    overlong = Sheet(member, member.stem, _header(layout), lambda: cells).overlong()
    if not overlong.any():
        return cells
    line = cells.lines[overlong][0]
    if overlong.mean() > 0.2:
        raise InputError(
            f"line {line} of {member.name} has more cells than the header has names, as have many others. Name every"
            " column; if the numbers have decimal commas, save the file with semicolons between cells."
        )
    warn(f"Skipped {overlong.sum()} rows of {member.name} that have too many cells, the first on line {line}.")
    return cells.where(~overlong)


def without_cut_line(cells: Cells) -> Cells:
    if cells.ended or len(cells.lines) < 2 or cells.widths[-1] >= cells.widths[:-1].min():
        return cells
    warn(f"Skipped the last line ({cells.lines[-1]}), which is cut short.")
    return cells.where(np.arange(len(cells.lines)) < len(cells.lines) - 1)


def _damaged(kind: str, error: BaseException) -> InputError:
    cause = (str(error).splitlines() or [type(error).__name__])[0]
    return InputError(f"the {kind} is damaged or cut short ({cause}). Copy or export it again.")


def _parquet(member: Member) -> Sheet:
    import pyarrow.parquet as pq

    def load() -> pa.Table:
        try:
            with member.open() as stream:
                table = pq.ParquetFile(stream, metadata=file.metadata, pre_buffer=False).read(use_threads=False)
            table.validate(full=True)
        except (pa.ArrowException, OSError, ValueError) as error:
            raise _damaged("Parquet file", error) from error
        return table

    try:
        with member.open() as stream:
            file = pq.ParquetFile(stream)
            header, size = file.schema_arrow.names, 8 * file.metadata.num_rows * file.metadata.num_columns
    except (pa.ArrowException, OSError, ValueError) as error:
        raise _damaged("Parquet file", error) from error
    limits.check_size("the unpacked table", size, limits.MAX_UNPACKED_BYTES)
    return Sheet(member, member.stem, header, load)


def _worksheets(member: Member, options: ReadOptions, wanted: Collection[str]) -> list[Sheet]:
    from python_calamine import CalamineWorkbook

    limits.check_size("the workbook", member.size, limits.MAX_WORKBOOK_BYTES)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(member.read()))
        pages = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names}
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the Rust library is no Exception.
        raise _damaged("workbook", error) from error
    sheets = []
    for name, page in pages.items():
        rows = [[_as_text(value) for value in row] for row in page]
        if layout := find_layout(rows, wanted):
            load = partial(cells_of_rows, rows[layout.skip :], range(layout.skip + 1, len(rows) + 1))
            sheets.append(Sheet(member, name, _header(layout), load, options.mark()))
    return sheets


def _as_text(value: object) -> str:
    """A workbook has no whole numbers: the name 7 is stored as 7.0."""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)
