"""Bring a recording's truth into the frame of one of its tracks."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from pdr_core.metrics.position import positions_at
from pdr_core.model.columns import column, origin_of, with_columns
from pdr_core.model.dossier import Dossier
from pdr_core.model.setting import Truth


def is_placed(dossier: Dossier, weighed_fixes: pa.Table | None) -> bool:
    """Whether the track has a place of its own, by its facts or by the run's finding `fixes`. A loop gives it none."""
    if dossier.located or weighed_fixes is None:
        return dossier.located
    kinds = set(weighed_fixes["kind"].filter(weighed_fixes["used"]).to_pylist()) - {"start"}
    return bool(kinds if dossier.end and dossier.end.x_m is not None else kinds - {"end"})


def truth_for(
    track: pa.Table, north: str | None, weighed_fixes: pa.Table | None, dossier: Dossier
) -> tuple[Truth, bool]:
    """The truth, and whether its reference shares the track's origin. If not, metrics move one onto the other.

    A reference in degrees is also turned to fit a track that has no north, since no start or plan relates the two.
    """
    found_origin, placed = origin_of(track), is_placed(dossier, weighed_fixes)
    truth = dossier.truth(found_origin)
    if truth.reference is None or not dossier.reference_in_degrees:
        own_origin = dossier.origin_from_fixes or (found_origin and not dossier.located)
        return truth, placed and not own_origin
    if north == "none" and "x_m" in track.schema.names and len(track) and not _is_turned(dossier, weighed_fixes):
        truth = replace(truth, reference=_turned_onto(track, truth.reference))
    return truth, bool(found_origin or (placed and dossier.frame_origin))


def _is_turned(dossier: Dossier, weighed_fixes: pa.Table | None) -> bool:
    measured = weighed_fixes is not None and set(weighed_fixes["kind"].to_pylist()) - {"start", "end"}
    return bool(measured or "fixes" in dossier.tables or (dossier.located and dossier.plans))


def _turned_onto(track: pa.Table, reference: pa.Table) -> pa.Table:
    """About its first point."""
    true = column(reference, "x_m") + 1j * column(reference, "y_m")
    found = positions_at(track, column(reference, "t_s"))
    turned = true[0] + (true - true[0]) * np.exp(1j * np.angle(np.vdot(true - true[0], found - found[0])))
    return with_columns(reference, x_m=turned.real, y_m=turned.imag)
