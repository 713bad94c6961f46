"""A track's errors point by point, as the view `reference_points` has them."""

import numpy as np
import pyarrow as pa

from pdr_core.metrics.position import position_errors, positions_at
from pdr_core.model.columns import column, with_columns


def scored_points(track: pa.Table, reference: pa.Table, located: bool) -> pa.Table:
    """The reference, with the track's place and errors at each point if it has any."""
    points = reference.select([name for name in ("t_s", "x_m", "y_m", "floor") if name in reference.schema.names])
    errors = position_errors(track, reference, located)
    if errors is None:
        return points
    found = positions_at(track, column(reference, "t_s"))
    if not located:
        found += complex(column(reference, "x_m")[0], column(reference, "y_m")[0]) - found[0]
    after_the_first = {
        "error_m": errors.error_m,
        "aligned_error_m": errors.aligned_m,
        "floor_right": errors.floor_right,
        "covered": errors.covered,
    }
    scores = {name: pa.array([None, *each.tolist()]) for name, each in after_the_first.items() if each is not None}
    return with_columns(points, track_x_m=np.real(found), track_y_m=np.imag(found), **scores)
