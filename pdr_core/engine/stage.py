"""What a stage is, and the check of what its algorithms return."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pdr_core.errors import PluginError, unknown

TRACK = "track"
"""The table that a run must end with."""


@dataclass(frozen=True)
class Stage:
    """One job in the chain, with a typed table going out.

    Args:
        name: Its name in recipes.
        schema: The columns of its table, made with `stage_tables.field`.
        after: The stage that it runs straight after. None puts it first.
        output: The argument name by which later algorithms ask for its table; by default `name`. With an earlier
            stage's output name it refines that table, and if it is skipped the earlier one stands.
        rows_of: The name of a table that its output must match row for row.
        fitted_for: The default scope of a fit of its algorithms: `subject`, `device` or `everyone`.
    """

    name: str
    schema: pa.Schema
    after: str | None = None
    output: str = ""
    rows_of: str | None = None
    fitted_for: str = "everyone"

    def __post_init__(self) -> None:
        object.__setattr__(self, "output", self.output or self.name)

    def check(self, table: object, earlier: Mapping[str, pa.Table]) -> pa.Table:
        """The table in the schema's order and types. Raises a PluginError that says how it breaks the schema.

        Args:
            table: What an algorithm returned.
            earlier: The earlier stages' tables by output name, for `rows_of`.
        """
        if not isinstance(table, pa.Table):
            raise PluginError(f"it returned {type(table).__name__}, not a pyarrow Table.")
        given = dict(zip(table.schema.names, table.columns, strict=True))
        for name in given:
            if name not in self._columns:
                raise PluginError(f"it returned an {unknown('column', name, self._columns)}")
        if len(given) < table.num_columns:
            raise PluginError("it returned two columns of one name.")
        if self.rows_of and self.rows_of in earlier and len(table) != len(earlier[self.rows_of]):
            raise PluginError(f"it returned {len(table)} rows for the {len(earlier[self.rows_of])} of {self.rows_of}.")
        kept = [column for name, column in self._columns.items() if name in given or not column.optional]
        checked = [column.checked(given.get(column.name)) for column in kept]
        return pa.Table.from_arrays(checked, schema=pa.schema([each.field for each in kept], table.schema.metadata))

    @functools.cached_property
    def _columns(self) -> dict[str, "_Column"]:
        return {field.name: _Column(field) for field in self.schema}


class _Column:
    """A field of a stage's schema, with the rules from its metadata."""

    def __init__(self, field: pa.Field) -> None:
        rules = {key: text.decode(errors="replace") for key, text in (field.metadata or {}).items()}
        self.field, self.name, self.type = field, field.name, field.type
        self.optional, self.ascending = b"optional" in rules, b"ascending" in rules
        self.is_floating, self.minimum = pa.types.is_floating(field.type), rules.get(b"minimum")
        self.choices = rules[b"choices"].split(",") if b"choices" in rules else None

    def checked(self, values: pa.ChunkedArray | None) -> pa.ChunkedArray:
        if values is None:
            raise PluginError(f"it returned no column {self.name}.")
        if values.type != self.type:
            values = self._cast(values)
        if values.null_count and not self.field.nullable:
            self._refuse(values, values.to_pylist().index(None), "where a value is required")
        if self.is_floating or self.ascending or self.minimum:
            self._check_numbers(values)
        if self.choices and (wrong := set(values.to_pylist()) - {*self.choices, None}):
            row = next(row for row, value in enumerate(values.to_pylist()) if value in wrong)
            self._refuse(values, row, f"which is none of {', '.join(self.choices)}")
        return values

    def _cast(self, values: pa.ChunkedArray) -> pa.ChunkedArray:
        try:
            if len(values) and pa.types.is_string(values.type):
                raise pa.ArrowInvalid
            return values.cast(self.type)
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            raise PluginError(f"it returned {self.name} as {values.type}, not {self.type}.") from None

    def _check_numbers(self, values: pa.ChunkedArray) -> None:
        """In NumPy, where a call on a short column costs a fraction of what it does in Arrow."""
        numbers = (values.drop_null() if values.null_count else values).to_numpy()
        if self.is_floating:
            self._require(values, np.isfinite(numbers), "which is not a finite number")
        if self.minimum:
            self._require(values, numbers >= float(self.minimum), f"below {self.minimum}")
        if self.ascending:
            self._require(values, numbers[:-1] <= numbers[1:], "above the next, in a column that must ascend")

    def _require(self, values: pa.ChunkedArray, holds: NDArray[np.bool_], fault: str) -> None:
        if np.count_nonzero(holds) < len(holds):
            self._refuse(values, int(np.flatnonzero(values.is_valid())[holds.argmin()]), fault)

    def _refuse(self, values: pa.ChunkedArray, row: int, fault: str) -> None:
        raise PluginError(f"it returned {self.name} = {values[row].as_py()!r} in row {row}, {fault}.")
