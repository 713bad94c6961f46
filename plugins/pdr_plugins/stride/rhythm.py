"""Steps as the beats of the acceleration's norm."""

import numpy as np
import pyarrow as pa
from pydantic import Field

from pdr_core.plugin import Parameters, algorithm, column, rate_hz
from pdr_plugins.maths.acceleration import vertical_acceleration
from pdr_plugins.maths.filters import low_pass
from pdr_plugins.maths.gaps import unbroken
from pdr_plugins.maths.peaks import find_peaks, refine
from pdr_plugins.maths.steps import stride_table


class Rhythm(Parameters):
    min_bounce_mps2: float = Field(0.8, gt=0)
    """The least rise and fall of the smoothed acceleration in a step."""


@algorithm("stride", "rhythm")
def rhythm(signals: pa.Table, parameters: Rhythm) -> pa.Table:
    """Steps from the accelerometer alone, however the device is carried."""
    t_s, rate, bounce = column(signals, "t_s"), rate_hz(signals), vertical_acceleration(signals)
    tables = [stride_table(np.empty(0))]
    for stretch in unbroken(signals):
        smooth = low_pass(bounce[stretch], rate, 3.0, 4)
        peaks = find_peaks(smooth, parameters.min_bounce_mps2, 0.3 * rate, round(rate))
        first_s = t_s[stretch.start]
        tables.append(stride_table(first_s + refine(smooth, peaks) / rate, earliest_s=first_s))
    return pa.concat_tables(tables)
