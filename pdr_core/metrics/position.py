"""A track against surveyed positions."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pdr_core.model.columns import column, with_columns
from pdr_core.model.samples import Floats

_COVARIANCE = ("var_x_m2", "var_y_m2", "cov_xy_m2")
_CHI_SQUARE_95 = -2 * np.log(0.05)


@dataclass(frozen=True)
class PositionErrors:
    """At every reference point after the first. `aligned_m` is after the best rotation about the first."""

    error_m: Floats
    aligned_m: Floats
    floor_right: NDArray[np.bool_] | None
    path_m: float
    covered: NDArray[np.bool_] | None
    """Whether the track's 95 % ellipse holds the truth."""
    radius95_m: Floats | None
    """The radius of the circle that has that ellipse's area."""


def positions_at(track: pa.Table, t_s: Floats) -> NDArray[np.complex128]:
    """As x + iy, in metres."""
    return np.interp(t_s, column(track, "t_s"), column(track, "x_m") + 1j * column(track, "y_m"))


def turned_to_fit(track: pa.Table, reference: pa.Table, located: bool) -> pa.Table:
    """The track after the best rotation about the first reference point, as `position_errors` aligns it.

    It loses its headings and its covariance, which were those of the track as it lay.
    """
    true = column(reference, "x_m") + 1j * column(reference, "y_m")
    found = positions_at(track, column(reference, "t_s"))
    pivot = true[0] if located else found[0]
    turn = np.exp(1j * np.angle(np.vdot(found - pivot, true - true[0])))
    path = pivot + turn * (column(track, "x_m") + 1j * column(track, "y_m") - pivot)
    outdated = [name for name in ("heading_deg", *_COVARIANCE) if name in track.schema.names]
    return with_columns(track.drop_columns(outdated), x_m=path.real, y_m=path.imag)


def position_errors(track: pa.Table, reference: pa.Table, located: bool) -> PositionErrors | None:
    """A track that is not `located` has an origin of its own, so it is first moved onto the first reference point."""
    if len(reference) < 2 or not len(track) or "x_m" not in track.schema.names:
        return None
    t_s, when_s = column(track, "t_s"), column(reference, "t_s")
    true = column(reference, "x_m") + 1j * column(reference, "y_m")
    found = positions_at(track, when_s)
    found = found - (true[0] if located else found[0])
    true = true - true[0]
    turn = np.exp(1j * np.angle(np.vdot(found, true)))
    floor_right = None
    if "floor" in track.schema.names and "floor" in reference.schema.names:
        nearest = np.rint(np.interp(when_s, t_s, np.arange(len(t_s)))).astype(int)
        floor_right = (column(track, "floor")[nearest] == column(reference, "floor"))[1:]
    path_m = float(np.abs(np.diff(true)).sum())
    miss, covered, radius95_m = (found - true)[1:], None, None
    if set(_COVARIANCE) <= set(track.column_names):
        xx, yy, xy = (np.interp(when_s[1:], t_s, column(track, name)) for name in _COVARIANCE)
        spread = yy * miss.real**2 - 2 * xy * miss.real * miss.imag + xx * miss.imag**2
        determinant = np.maximum(xx * yy - xy**2, 0)
        covered, radius95_m = spread < _CHI_SQUARE_95 * determinant, np.sqrt(_CHI_SQUARE_95 * np.sqrt(determinant))
    return PositionErrors(np.abs(miss), np.abs(found * turn - true)[1:], floor_right, path_m, covered, radius95_m)


def position_metrics(errors: PositionErrors) -> dict[str, float]:
    median_m, p75_m, p95_m = np.percentile(errors.error_m, [50, 75, 95])
    metrics = {
        "mean_error_m": errors.error_m.mean(),
        "median_error_m": median_m,
        "p75_error_m": p75_m,
        "p95_error_m": p95_m,
        "final_error_m": errors.error_m[-1],
        "aligned_mean_error_m": errors.aligned_m.mean(),
    }
    if errors.floor_right is not None:
        metrics["floor_accuracy_pct"] = 100 * errors.floor_right.mean()
    if errors.covered is not None:
        metrics["covered_pct"] = 100 * errors.covered.mean()
    return {name: float(value) for name, value in metrics.items()}
