"""Rows of text cells, which may differ in length, held in Arrow."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pdr_core.reading.layout import SPACES
from pdr_core.reading.member import Member

_ROWS = pa.list_(pa.string())


@dataclass(frozen=True)
class Cells:
    """`lines` holds each row's line number. `ended` is False when the last row has no line ending."""

    rows: pa.ChunkedArray
    lines: NDArray[np.int64]
    ended: bool = True

    @cached_property
    def widths(self) -> NDArray[np.int32]:
        return pc.list_value_length(self.rows).to_numpy()

    def column(self, index: int) -> pa.ChunkedArray:
        """Trimmed text, with a null where the cell is empty or missing."""
        pieces = []
        for chunk in self.rows.chunks:
            offsets = chunk.offsets.to_numpy()
            cells = pc.utf8_trim_whitespace(
                chunk.values.take(pa.array(offsets[:-1] + index, mask=np.diff(offsets) <= index))
            )
            pieces.append(pc.if_else(pc.equal(cells, ""), None, cells))
        return pa.chunked_array(pieces, pa.string())

    def where(self, keep: NDArray[np.bool_]) -> "Cells":
        if keep.all():
            return self
        return Cells(self.rows.filter(keep), self.lines[keep], self.ended or not keep[-1])


def cells_of_rows(rows: Sequence[Sequence[str]], lines: Iterable[int]) -> Cells:
    kept = [(line, row) for line, row in zip(lines, rows, strict=True) if any(cell.strip() for cell in row)]
    return Cells(
        pa.chunked_array([pa.array([row for _, row in kept], _ROWS)]), np.array([line for line, _ in kept], np.int64)
    )


def cells_of_text(member: Member, separator: str, skip_lines: int = 0, matching: str | None = None) -> Cells:
    """The rows that are not blank; with `matching`, only the lines in which that regular expression is found."""
    pieces, first_line, ended = [], skip_lines + 1, True
    for block in member.blocks(skip_lines):
        if matching:
            pieces.append(_matching(block, separator, first_line, matching))
        else:
            pieces.append(_parsed(block, separator, first_line))
        first_line += block.count("\n")
        ended = block.endswith("\n")
    rows = pa.chunked_array([chunk for piece in pieces for chunk in piece.rows.chunks], _ROWS)
    lines = np.concatenate([np.zeros(0, np.int64), *(piece.lines for piece in pieces)])
    return Cells(rows, lines, ended or first_line not in lines[-1:])


def _matching(block: str, separator: str, first_line: int, pattern: str) -> Cells:
    lines = pc.split_pattern(pa.array([block]), "\n").values
    keep = pc.match_substring_regex(lines, pattern, ignore_case=True)
    kept = lines.filter(keep)
    text = pc.binary_join(pa.ListArray.from_arrays([0, len(kept)], kept), "\n")[0].as_py()
    cells = _parsed(text, separator, 0)
    return Cells(cells.rows, first_line + np.flatnonzero(keep.to_numpy(zero_copy_only=False))[cells.lines])


def _parsed(block: str, separator: str, first_line: int) -> Cells:
    quoted = _quoted(block, separator, first_line) if '"' in block else None
    return quoted or _unquoted(block.replace('"', ""), separator, first_line)


def _unquoted(block: str, separator: str, first_line: int) -> Cells:
    lines = pc.split_pattern(pa.array([block]), "\n").values
    keep = pc.not_equal(pc.utf8_ltrim(lines, f"{separator} \t\xa0"), "")
    lines = lines.filter(keep)
    if separator == SPACES:
        rows = pc.utf8_split_whitespace(pc.utf8_trim_whitespace(lines))
    else:
        rows = pc.split_pattern(lines, separator)
    return Cells(pa.chunked_array([rows], _ROWS), first_line + np.flatnonzero(keep.to_numpy(zero_copy_only=False)))


def _quoted(block: str, separator: str, first_line: int) -> Cells | None:
    """None if a quote is left open: it is then a stray one, and must not swallow the rows below."""
    if block.count('"') % 2:
        return None
    reader = csv.reader(io.StringIO(block), delimiter=separator, skipinitialspace=True)
    rows, lines = [], [first_line]
    try:
        for row in reader:
            rows.append(row)
            lines.append(first_line + reader.line_num)
    except (csv.Error, ValueError):
        return None
    return cells_of_rows(rows, lines[:-1])
