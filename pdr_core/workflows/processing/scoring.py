"""What is made of a finished track: its metrics, and its place on Earth."""

import contextlib

import numpy as np
import pyarrow as pa

from pdr_core.engine.runner import Execution
from pdr_core.errors import InputError, collect_warnings, warn
from pdr_core.metrics.frames import truth_for
from pdr_core.metrics.reference_points import scored_points
from pdr_core.metrics.summary import run_metrics
from pdr_core.model.columns import column, origin_of, with_columns, with_origin
from pdr_core.model.dossier import Dossier
from pdr_core.model.earth import to_degrees
from pdr_core.model.facts import SATELLITES
from pdr_core.model.setting import Truth


def truth_of(execution: Execution, dossier: Dossier) -> tuple[Truth, bool]:
    return truth_for(execution.track, execution.north, execution.findings.get("fixes"), dossier)


def truth_of_stored(
    track: pa.Table, north: str | None, weighed: pa.Table | None, dossier: Dossier
) -> tuple[Truth, bool]:
    """Like `truth_of`, for a track and its weighed fixes as the catalog holds them."""
    return truth_for(_with_found_origin(track, weighed, dossier), north, weighed, dossier)


def _with_found_origin(track: pa.Table, weighed: pa.Table | None, dossier: Dossier) -> pa.Table:
    """The catalog holds no mark of an origin that satellites gave, but the track's degrees show where it is."""
    used = weighed is not None and SATELLITES in weighed["kind"].filter(weighed["used"]).to_pylist()
    if not used or dossier.frame_origin or "latitude" not in track.schema.names:
        return track
    first = track.slice(0, 1).to_pylist()[0]
    latitude, longitude = to_degrees(-np.array([[first["x_m"], first["y_m"]]]), (first["latitude"], first["longitude"]))
    return with_origin(track, (float(latitude[0]), float(longitude[0])))


def metrics_of_run(execution: Execution, dossier: Dossier) -> dict[str, float]:
    """A reference that cannot be used is a warning: the track stands without it."""
    try:
        truth, located = truth_of(execution, dossier)
    except InputError as error:
        warn(f"The track is not scored against a reference: {error}")
        truth, located = dossier.labels(), False
    return execution.metrics | run_metrics(execution.track, dossier.duration_s, truth, located)


def reference_points_of(execution: Execution, dossier: Dossier) -> pa.Table | None:
    """None with no reference that can be used, of which `metrics_of_run` warns."""
    with collect_warnings(), contextlib.suppress(InputError):
        truth, located = truth_of(execution, dossier)
        if truth.reference is not None and execution.track is not None:
            points = scored_points(execution.track, truth.reference, located)
            return on_earth(points, origin_of_run(execution, dossier) if located else None)
    return None


def origin_of_run(execution: Execution, dossier: Dossier) -> tuple[float, float] | None:
    """The latitude and longitude of the track's (0, 0), if its x and y are east and north."""
    if execution.track is None:
        return None
    return origin_of(execution.track) or (dossier.origin if execution.north != "none" else None)


def on_earth(track: pa.Table, origin: tuple[float, float] | None) -> pa.Table:
    if origin is None:
        return track
    latitude, longitude = to_degrees(np.column_stack([column(track, "x_m"), column(track, "y_m")]), origin)
    return with_columns(track, latitude=latitude, longitude=longitude)
