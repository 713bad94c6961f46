"""The table of steps: making it from footfalls, and looking things up for each step."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pdr_core.plugin import Floats, column
from pdr_plugins.numerics.spans import Mask, Spans

JOINED_S = 0.1
"""A step that starts within this of the last one's end belongs to the same walk."""


def stride_table(footfalls_s: Floats, longest_s: Floats | float = 1.2, earliest_s: float = 0.0) -> pa.Table:
    """Steps that end at these times. One that follows a pause of over `longest_s` lasts as long as the next does."""
    intervals = np.diff(footfalls_s, prepend=-np.inf, append=np.inf)
    before, after = intervals[:-1], intervals[1:]
    first = np.maximum(footfalls_s - np.where(after <= longest_s, after, longest_s / 2), earliest_s)
    return pa.table({"start_s": np.where(before <= longest_s, np.roll(footfalls_s, 1), first), "end_s": footfalls_s})


def durations_s(stride: pa.Table) -> Floats:
    """How long each step lasts."""
    return column(stride, "end_s") - column(stride, "start_s")


def gait_cycles(signals: pa.Table, stride: pa.Table) -> Spans:
    """For each step, its samples and those of the step before; or of the step after, for the first of a walk."""
    start_s, end_s = column(stride, "start_s"), column(stride, "end_s")
    joined = start_s[1:] - end_s[:-1] < JOINED_S
    first_s, last_s = start_s.copy(), end_s.copy()
    last_s[:-1][joined] = end_s[1:][joined]
    first_s[1:][joined], last_s[1:][joined] = start_s[:-1][joined], end_s[1:][joined]
    return Spans.between(column(signals, "t_s"), first_s, last_s)


def labels_at(pattern: pa.Table | None, name: str, t_s: Floats) -> NDArray[Any]:
    """The `pattern` or the `carry` at each time, or None where the table gives none."""
    if pattern is None or name not in pattern.schema.names or not len(pattern):
        return np.full(len(t_s), None)
    row = np.searchsorted(column(pattern, "start_s"), t_s, side="right") - 1
    return np.where((row >= 0) & (t_s <= column(pattern, "end_s")[row]), column(pattern, name)[row], np.array(None))


def step_labels(pattern: pa.Table | None, name: str, stride: pa.Table) -> NDArray[Any]:
    """The `pattern` or the `carry` in the middle of each step."""
    return labels_at(pattern, name, column(stride, "end_s") - durations_s(stride) / 2)


def paired_strides(stride: pa.Table) -> pa.Table:
    """For each step, the start and end of its stride, when each walk's steps are paired off from its first.

    A last step that is left over shares the stride before it. A step that is all alone is taken to be half of one.
    """
    start_s, end_s = column(stride, "start_s"), column(stride, "end_s")
    index, begins = np.arange(len(stride)), start_s - np.append(-np.inf, end_s[:-1]) >= JOINED_S
    second = (index - np.maximum.accumulate(np.where(begins, index, 0))) % 2 == 1
    last = np.roll(begins, -1)
    first = index - (second | (last & ~begins))
    alone = begins & last
    until_s = np.where(alone, 2 * end_s - start_s, end_s[first + ~alone])
    return pa.table({"start_s": start_s[first], "end_s": until_s})


def on_a_foot(pattern: pa.Table | None, stride: pa.Table) -> Mask:
    """The steps made with the device on a foot. `adaptive` measures those itself, so their models need no doubt."""
    return step_labels(pattern, "carry", stride) == "foot"
