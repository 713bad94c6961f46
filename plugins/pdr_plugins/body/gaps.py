"""Where the signals are filler, and how to get across."""

import numpy as np
import pyarrow as pa

from pdr_core.plugin import Floats, column, has_sensor, vectors
from pdr_plugins.numerics.spans import Mask, Spans


def unbroken(signals: pa.Table) -> list[slice]:
    """The stretches between the holes of a recording."""
    return Spans.where(~column(signals, "gap")).slices()


def field_is_read(signals: pa.Table) -> Mask:
    """True where the magnetometer's values are readings."""
    if not has_sensor(signals, "mag"):
        return np.zeros(len(signals), bool)
    x, y, z = (vectors(signals, "mag") != 0).T
    read = ~column(signals, "gap") & (x | y | z)
    return read & ~column(signals, "mag_gap") if "mag_gap" in signals.schema.names else read


def hold(values: Floats, known: Mask) -> Floats:
    """Each unknown row takes the last known one before it, or else the first after it."""
    return values[np.maximum.accumulate(np.where(known, np.arange(len(known)), np.argmax(known)))]
