"""What a building's learned maps say of a walk: where it was, and on which floor."""

from collections import Counter

import numpy as np
import pyarrow as pa

from pdr_core.plugin import MapKind, column
from pdr_plugins.estimation.evidence.positions import Positions
from pdr_plugins.estimation.paths import levels_of, path_of

_LASTING_SHARE = 0.8
"""Of a position's variance. A round figure."""
_MAP_ERROR_S, _MOST_OF_MAP = 60.0, 0.95
"""The walks that made a map are off alike over a long way. So that error lasts this long, and is at most this share."""
_FINEST_M = 0.05


def map_positions(kind: MapKind, found: pa.Table) -> Positions:
    """From the table that the kind's `locate` returned."""
    found = found.sort_by("t_s")
    t_s, sigma_m = column(found, "t_s").astype(float), np.maximum(column(found, "sigma_m"), _FINEST_M)
    of_map = 0.0
    if "map_sigma_m" in found.schema.names and len(found):
        of_map = min(float(np.median((np.nan_to_num(column(found, "map_sigma_m")) / sigma_m) ** 2)), _MOST_OF_MAP)
    parts = ((_LASTING_SHARE * (1 - of_map), kind.correlation_s), (of_map, _MAP_ERROR_S))
    lasting = tuple((share, seconds) for share, seconds in parts if share > 0 and seconds > 0)
    positions = Positions(np.full(len(found), kind.name), t_s, path_of(found), sigma_m, lasting)
    return positions[np.isfinite(t_s + positions.places + sigma_m)]


def floors_apart(track: pa.Table, found: pa.Table, default: int) -> int:
    """By how many floors most of what was found lies above the track."""
    rows = np.searchsorted(column(track, "t_s"), column(found, "t_s")).clip(max=len(track) - 1)
    return Counter((levels_of(found) - levels_of(track, default)[rows]).tolist()).most_common(1)[0][0]
