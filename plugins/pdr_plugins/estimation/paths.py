"""Between a track's columns and its path in the plane, for the stages that refine it."""

import itertools

import numpy as np
import pyarrow as pa

from pdr_core.plugin import CannotRun, Floats, column, north_of, with_columns
from pdr_plugins.numerics.angles import ComplexXY, wrap_deg
from pdr_plugins.numerics.spans import Indices, Mask

COVARIANCE = ("var_x_m2", "var_y_m2", "cov_xy_m2")
ISOTROPIC = np.array([1.0, 1.0, 0.0])
"""Those columns for a unit circle."""

_STANDING_M = 1e-9
"""A row that moves less differs only by rounding."""
_SHORTEST_STEP_M = 1e-3
"""A step keeps some length, since that is what makes its row a step."""


def path_of(track: pa.Table) -> ComplexXY:
    """Each row's position in metres, as east + i·north."""
    if "x_m" not in track.schema.names:
        raise CannotRun("needs positions, and the track has none")
    return column(track, "x_m") + 1j * column(track, "y_m")


def levels_of(track: pa.Table, default: int = 0) -> Indices:
    """Each row's floor, or `default` if the track has none."""
    return column(track, "floor").astype(np.intp) if "floor" in track.schema.names else np.full(len(track), default)


def riding_moves(track: pa.Table) -> Mask:
    """Whether the move that ends at each row is within a ride."""
    riding = column(track, "pattern") == "riding" if "pattern" in track.schema.names else np.zeros(len(track), bool)
    return np.append(False, riding[1:] & riding[:-1])


def runs(values: Indices) -> list[slice]:
    """The stretches over which a value stays the same."""
    edges = [0, *(np.flatnonzero(np.diff(values)) + 1).tolist(), len(values)]
    return [slice(first, stop) for first, stop in itertools.pairwise(edges)]


def stations(path: ComplexXY) -> tuple[Indices, Indices]:
    """The first row and each row that moves; and for every row, which of those it stands at."""
    moves = np.append(True, np.abs(np.diff(path)) > _STANDING_M)
    return np.flatnonzero(moves), np.cumsum(moves) - 1


def travelled_m(path: ComplexXY) -> Floats:
    """The distance along the path to each of its points."""
    return np.append(0.0, np.cumsum(np.abs(np.diff(path))))


def knows_north(*latest_first: pa.Table | None) -> bool:
    """By the last of these tables to say what its headings count from."""
    said = (north_of(table) for table in latest_first if table is not None)
    return next(filter(None, said), "none") != "none"


def with_path(track: pa.Table, path: ComplexXY, turn_rad: Floats, covariance: Floats | None = None) -> pa.Table:
    """The track along another path, with its headings turned anticlockwise by `turn_rad`.

    `covariance` has the `COVARIANCE` columns. Without it the track's own, if any, stays.
    """
    columns = {"x_m": path.real, "y_m": path.imag}
    if "heading_deg" in track.schema.names:
        heading_deg = column(track, "heading_deg")
        columns["heading_deg"] = pa.array(wrap_deg(heading_deg - np.degrees(turn_rad)), mask=np.isnan(heading_deg))
    if covariance is not None:
        columns |= dict(zip(COVARIANCE, covariance.T, strict=True))
    return with_columns(track, **columns)


def corrected(track: pa.Table, path: ComplexXY, turn_rad: Floats, covariance: Floats | None) -> pa.Table:
    """As `with_path`, and with each step as much longer or shorter as its move has become."""
    length_m, (was_m, now_m) = (
        column(track, "length_m"),
        (np.abs(np.diff(p, prepend=p[0])) for p in (path_of(track), path)),
    )
    stretched_m = np.maximum(length_m * now_m / np.maximum(was_m, _STANDING_M), _SHORTEST_STEP_M)
    return with_columns(with_path(track, path, turn_rad, covariance), length_m=np.where(length_m > 0, stretched_m, 0))


def second_moments(offsets: ComplexXY) -> Floats:
    """The `COVARIANCE` columns of errors, in metres, whose samples lie along the last axis."""
    x, y = offsets.real, offsets.imag
    return np.stack([np.mean(x * x, axis=-1), np.mean(y * y, axis=-1), np.mean(x * y, axis=-1)], axis=-1)
