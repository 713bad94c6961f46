"""Stretches of samples, and what a signal does in each."""

import functools
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pdr_core.plugin import Floats, column

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def counting(counts: Indices) -> tuple[Indices, Indices]:
    """For each count, its index so many times over, and beside that the numbers from 0 up to it."""
    owner = np.arange(len(counts)).repeat(counts)
    return owner, np.arange(len(owner)) - (counts.cumsum() - counts)[owner]


@dataclass(frozen=True)
class Spans:
    """Each runs from `first` up to but not including `stop`, and is never empty. They may overlap.

    `sum`, `mean` and their like reduce the rows of `values` in each span, and give a row for each span.
    """

    first: Indices
    stop: Indices

    @classmethod
    def where(cls, mask: Mask) -> "Spans":
        """The unbroken runs in which the mask is true."""
        padded = np.zeros(len(mask) + 2, bool)
        padded[1:-1] = mask
        (edges,) = (padded[1:] != padded[:-1]).nonzero()
        return cls(edges[::2], edges[1::2])

    @classmethod
    def between(cls, t_s: Floats, start_s: Floats, end_s: Floats) -> "Spans":
        """The samples from each start to its end, both included; or one next to it, if there is none."""
        first = np.minimum(np.searchsorted(t_s, start_s - 1e-9), len(t_s) - 1)
        return cls(first, np.maximum(np.searchsorted(t_s, end_s + 1e-9), first + 1))

    @classmethod
    def of_steps(cls, signals: pa.Table, stride: pa.Table) -> "Spans":
        """One for each step. `signals` may be any table on their clock, such as the attitude."""
        return cls.between(column(signals, "t_s"), column(stride, "start_s"), column(stride, "end_s"))

    def __len__(self) -> int:
        return len(self.first)

    @property
    def sizes(self) -> Indices:
        return self.stop - self.first

    def slices(self) -> list[slice]:
        return [slice(first, stop) for first, stop in zip(self.first.tolist(), self.stop.tolist(), strict=True)]

    def sum(self, values: Floats) -> Floats:
        return self._reduce(np.add, values)

    def mean(self, values: Floats) -> Floats:
        return (self.sum(values).T / self.sizes).T

    def std(self, values: Floats) -> Floats:
        return np.sqrt(np.maximum(self.mean(values**2) - self.mean(values) ** 2, 0))

    def max(self, values: Floats) -> Floats:
        return self._reduce(np.maximum, values)

    def min(self, values: Floats) -> Floats:
        return self._reduce(np.minimum, values)

    def range(self, values: Floats) -> Floats:
        return self.max(values) - self.min(values)

    def _reduce(self, operation: np.ufunc, values: Floats) -> Floats:
        # reduceat takes no index past the last row, and also reduces the stretches between the spans.
        padded = np.concatenate([values, values[-1:]])
        return operation.reduceat(padded, self._edges, axis=0)[::2]

    @functools.cached_property
    def _edges(self) -> Indices:
        return np.array([self.first, self.stop]).T.ravel()
