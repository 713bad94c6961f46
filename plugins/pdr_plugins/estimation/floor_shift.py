"""Move a track to other floors, once a learned map has told which it began on."""

import json
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from pdr_core.plugin import Floor, column, with_columns, with_findings
from pdr_plugins.estimation.paths import levels_of

_KEY = b"floor_changes"
_STOREY_M = 3.7
"""For a building that gives no elevations."""


def with_floor_changes(track: pa.Table, changes: pa.Table) -> pa.Table:
    """The track with this finding. It also keeps a copy, since a later stage does not see an earlier one's findings."""
    track = track.replace_schema_metadata((track.schema.metadata or {}) | {_KEY: json.dumps(changes.to_pydict())})
    return with_findings(track, floor_changes=changes)


def on_other_floors(track: pa.Table, by: int, floors: Sequence[Floor]) -> pa.Table:
    """With every row, and every change of floor, so many levels higher."""
    if not by:
        return track
    levels = levels_of(track)
    track = with_columns(track, floor=(levels + by).astype(np.int32))
    if "z_m" in track.schema.names:
        z_m, elevations = column(track, "z_m"), {floor.level: floor.elevation_m for floor in floors}
        was_m = {level: np.median(z_m[levels == level]) for level in np.unique(levels).tolist()}
        known = [(m, now_m - m) for level, m in was_m.items() if (now_m := elevations.get(level + by)) is not None]
        track = with_columns(track, z_m=z_m + (np.interp(z_m, *np.transpose(known)) if known else by * _STOREY_M))
    changes = json.loads((track.schema.metadata or {}).get(_KEY, b"{}"))
    if not changes.get("start_s"):
        return track
    changes |= {end: [level + by for level in changes[end]] for end in ("from_floor", "to_floor")}
    return with_floor_changes(track, pa.table(changes))
