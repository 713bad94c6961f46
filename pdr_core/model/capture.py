"""What a reader makes of a file."""

from dataclasses import dataclass
from datetime import datetime

import pyarrow as pa

from pdr_core.model.samples import Samples


@dataclass(frozen=True)
class Capture:
    """Samples as read, in file order and unrepaired, with what the file says about them.

    The streams and `reference` share one clock in seconds, with any origin; `clock_zero` is the moment when it reads 0.
    `latitude` and `longitude` are a satellite fix near the start.
    """

    samples: Samples
    device: str | None = None
    clock_zero: datetime | None = None
    latitude: float | None = None
    longitude: float | None = None
    reference: pa.Table | None = None
