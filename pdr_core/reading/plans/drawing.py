"""What a plan reader is, and what it makes of a file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pdr_core.reading.plans.options import PlanOptions

WGS84 = "OGC:CRS84"


@dataclass(frozen=True)
class Shape:
    """`kind` is a plan's: outline, obstacle, wall, door, room, corridor, stairs or lift. `geometry` is shapely's.

    A space that is `walled` has a wall along its edge. A door that is a point may give its `width_m`.
    """

    kind: str
    geometry: Any
    level: int | None = None
    name: str | None = None
    walled: bool = False
    width_m: float | None = None


@dataclass(frozen=True)
class Drawing:
    """With a `crs`, coordinates are in that system, x east; with none, they are the drawing's own metres."""

    shapes: Sequence[Shape]
    crs: str | None = None
    name: str | None = None
    floor_names: Mapping[int, str] = field(default_factory=dict)


@dataclass(frozen=True)
class PlanReader:
    """One format of floor plan. `recognises` gets the path and the first bytes, which are empty for a folder."""

    name: str
    description: str
    recognises: Callable[[Path, bytes], bool]
    read: Callable[[Path, PlanOptions], Drawing]
