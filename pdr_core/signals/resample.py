"""Put every sensor on one even clock."""

import numpy as np
import pyarrow as pa

from pdr_core.model.samples import Samples
from pdr_schema.stage_tables import SENSOR_COLUMNS

RATES_HZ = (50, 100, 200)


def resample(samples: Samples) -> pa.Table:
    """The signals table of repaired samples, at the lowest of `RATES_HZ` that keeps what the motion sensors saw."""
    fastest_hz = max(samples[sensor].rate_hz for sensor in ("acc", "gyr") if sensor in samples)
    rate_hz = next((rate for rate in RATES_HZ if fastest_hz < 1.2 * rate), RATES_HZ[-1])
    t_s = np.arange(max(int(samples["acc"].t_s[-1] * rate_hz + 1e-6), 1) + 1) / rate_hz
    columns = {"t_s": t_s}
    for sensor, names in SENSOR_COLUMNS.items():
        if sensor in samples:
            stream = samples[sensor]
            columns |= {name: np.interp(t_s, stream.t_s, stream.values[:, i]) for i, name in enumerate(names)}
    return pa.table(columns | {"gap": np.zeros(len(t_s), bool)})
