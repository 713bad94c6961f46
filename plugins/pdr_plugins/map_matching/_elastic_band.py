"""Pull a path towards another, as an elastic band that walls hold back.

With e = path - target, Gauss-Seidel sweeps minimise  Σ |e[i]|² + stiffness · Σ |e[i+1] - e[i]|².
"""

import numpy as np

from pdr_core.plugin import kernel
from pdr_plugins.map_matching._distance_field import Space, clearance_m, entries
from pdr_plugins.numerics.angles import ComplexXY

# Round figures.
_SWEEPS = 40
_SETTLED_M = 0.002
"""A smaller move is not made."""
_BACKTRACKING = (1.0, 0.4, 0.15)
"""The shares of a move that are tried in turn."""
_CLEARANCE_M = 0.1
"""No point is pulled closer to a wall."""


def pulled(space: Space, guide: ComplexXY, target: ComplexXY, stiffness: float) -> ComplexXY:
    """The path nearest to `target` that `guide` can be bent into without meeting a wall that it does not meet now.

    `stiffness` spreads a detour from the target over the neighbouring points. The two ends stay where they are.
    """
    path = np.array(guide, np.complex128)
    _pull(space, path, np.ascontiguousarray(target), stiffness)
    return path


@kernel
def _pull(space: Space, path: ComplexXY, target: ComplexXY, stiffness: float) -> None:
    for sweep in range(_SWEEPS):
        for k in range(1, len(path) - 1):
            i = k if sweep % 2 else len(path) - 1 - k
            before, here, after = path[i - 1], path[i], path[i + 1]
            move = target[i] + (before - target[i - 1] + after - target[i + 1]) * (stiffness / (1 + 2 * stiffness))
            move -= here
            if abs(move) < _SETTLED_M:
                continue
            met, room_m = entries(space, before, here) + entries(space, here, after), clearance_m(space, here)
            for share in _BACKTRACKING:
                there = here + move * share
                if entries(space, here, there) or clearance_m(space, there) < min(room_m, _CLEARANCE_M):
                    continue
                if entries(space, before, there) + entries(space, there, after) <= met:
                    path[i] = there
                    break
