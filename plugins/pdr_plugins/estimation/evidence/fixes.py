"""The positions that a user gives: the start, the fixes and the end."""

from typing import Any

import numpy as np
import pyarrow as pa

from pdr_core.plugin import End, Start, column, warn
from pdr_plugins.estimation.error_model import ErrorModel
from pdr_plugins.estimation.evidence.closures import Closures
from pdr_plugins.estimation.evidence.positions import RADIUS_68_SIGMAS, Positions
from pdr_plugins.estimation.paths import path_of
from pdr_plugins.numerics.filters import moving_mean

FIX_M = 0.05
"""The sigma on each axis of a known position that states no accuracy."""

# Round figures.
_STRAY_S = 60.0
"""A fix farther than this outside the recording is on another clock."""
_LOOP_M = 0.3
"""The sigma of coming back to where one began."""
_FEWEST_MOVES = 6
"""From one fix to the next. With fewer, their scatter cannot be told from one wrong fix."""
_TURN_MOVES = 21
"""The steps are turned to fit this many such moves at a time."""
_STEP_SHARE = 0.2
"""The sigma of the steps' own move, as a share of the way walked."""
_SCATTER_RATIO, _NOTABLE_M = 2.0, 0.5
"""Fixes that scatter so many times as much as they claim are taken at that, with a warning above this sigma."""
_MEDIAN_CHI2 = 1.386
"""With two degrees of freedom."""

_Row = tuple[Any, Any, Any, Any]
"""A position's kind, time, place and sigma."""


def held_at(t_s: float, place: complex) -> Positions:
    """A start that nothing can outvote."""
    return Positions(np.array(["start"]), np.array([t_s]), np.array([place]), np.array([FIX_M]), firm=True)


def start_position(start: Start) -> Positions:
    """`given_positions` for a walk with neither an end nor fixes, which needs no error model."""
    return _in_order([_start_row(start)] if start.located else [])


def _start_row(start: Start) -> _Row:
    return "start", start.t_s, complex(start.x_m, start.y_m), FIX_M


def given_positions(model: ErrorModel, start: Start, end: End | None, fixes: pa.Table | None) -> Positions:
    """The start can be outvoted only by two others or more."""
    first, rows = complex(start.x_m, start.y_m), [_start_row(start)] if start.located else []
    if fixes is not None and len(found := _fixes(model, fixes)):
        rows += zip(found.kinds, found.t_s, found.places, found.sigma_m, strict=True)
    if end and end.x_m is not None and end.y_m is not None:
        rows.append(("end", model.t_s[-1], complex(end.x_m, end.y_m), FIX_M))
    elif end and end.loop and start.located:
        rows.append(("end", model.t_s[-1], first, FIX_M))
    return _in_order(rows)


def _in_order(rows: list[_Row]) -> Positions:
    rows = sorted(rows, key=lambda row: row[1])
    kinds, t_s, places, sigma_m = (np.array([row[k] for row in rows]) for k in range(4))
    return Positions(kinds, t_s, places, sigma_m, firm=len(rows) < 3)


def loop_of(model: ErrorModel, start: Start) -> Closures:
    """For a walk that ends where it began, wherever that is."""
    return Closures(model.t_s[-1:], np.array([start.t_s]), np.array([_LOOP_M]), robust=False)


def _fixes(model: ErrorModel, table: pa.Table) -> Positions:
    t_s, sigma_m = column(table, "t_s"), np.full(len(table), FIX_M)
    if "accuracy_m" in table.schema.names:
        sigma_m = np.fmax(column(table, "accuracy_m").astype(float) / RADIUS_68_SIGMAS, FIX_M)
    fixes = Positions(np.full(len(t_s), "fix"), t_s, path_of(table), sigma_m)
    if (stray := (t_s > model.t_s[-1] + _STRAY_S) | (t_s < model.t_s[0] - _STRAY_S)).any():
        advice = "A fix's t_s counts from the first accelerometer sample."
        warn(f"left out {stray.sum()} fixes far outside the recording, the first at {t_s[stray][0]:g} s. {advice}")
        fixes = fixes[~stray]
    if len(fixes) > _FEWEST_MOVES and (scatter_m := _scatter_m(model, fixes)) > _SCATTER_RATIO * np.median(
        fixes.sigma_m
    ):
        if scatter_m > _NOTABLE_M:
            warn(
                f"the fixes scatter more than they claim, and were taken to be good to"
                f" {RADIUS_68_SIGMAS * scatter_m:.1f} m. Give their real accuracy in a column accuracy_m."
            )
        fixes.sigma_m = np.maximum(fixes.sigma_m, scatter_m)
    return fixes


def _scatter_m(model: ErrorModel, fixes: Positions) -> float:
    """The sigma of a fix, from how the moves between fixes differ from the steps', whichever way those are turned."""
    moved = np.diff(fixes.places)
    stepped, walked_m, noise_m2 = (
        np.diff(np.interp(fixes.t_s, model.t_s, total))
        for total in (model.path, np.cumsum(np.abs(model.moves)), np.cumsum(model.noise_m2))
    )
    # Only the directions count, or one wild fix would turn all its neighbours.
    products: np.ndarray = np.exp(1j * np.angle(moved)) * stepped.conj()
    turn = np.exp(1j * np.angle(moving_mean(products, 1, _TURN_MOVES)))
    excess_m2 = np.abs(moved - turn * stepped) ** 2 / _MEDIAN_CHI2 - noise_m2 - (_STEP_SHARE * walked_m) ** 2
    return float(np.sqrt(max(np.median(excess_m2), 0) / 2))
