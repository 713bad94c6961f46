"""What is known about a walk, split in two: the setting, which stages may read, and the truth, which they may not."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import pyarrow as pa

from pdr_core.model.building import Floor, Plan


@dataclass(frozen=True)
class Start:
    """The walker is here at `t_s`. `located` is false when nobody gave the position and (0, 0) is only a convention."""

    t_s: float = 0.0
    x_m: float = 0.0
    y_m: float = 0.0
    floor: int = 0
    heading_deg: float | None = None
    located: bool = False


@dataclass(frozen=True)
class Place:
    """Where on Earth and when, closely enough for a model of the magnetic field."""

    latitude: float
    longitude: float
    day: date | None = None


@dataclass(frozen=True)
class Setting:
    """An algorithm gets a field of this class by having an argument of the same name. None means unknown."""

    start: Start = Start()
    height_m: float | None = None
    place: Place | None = None
    floors: tuple[Floor, ...] | None = None
    plans: Mapping[int, Plan] | None = None
    fixes: pa.Table | None = None


@dataclass(frozen=True)
class Truth:
    """For metrics and fitting only. `reference` has t_s, x_m, y_m and maybe floor; `step_times` has t_s."""

    reference: pa.Table | None = None
    step_times: pa.Table | None = None
    distance_m: float | None = None
    steps: int | None = None
    pattern: str | None = None
    carry: str | None = None
