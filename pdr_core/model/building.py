"""Buildings, their floors and their plans."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

FEATURE_KINDS = ("outline", "obstacle", "wall", "door", "room", "corridor", "stairs", "lift")


@dataclass(frozen=True)
class Feature:
    """One shape of a plan. `geometry` is a GeoJSON geometry in metres east and north of the building's origin."""

    kind: str
    name: str | None
    geometry: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Plan:
    """A walker stays inside the `outline`, and out of each `obstacle` and `wall` except through a `door`."""

    text: str
    """As JSON: the form that is stored, and parsed only when an algorithm looks."""

    @classmethod
    def of(cls, features: list[Feature], oriented: bool = True) -> "Plan":
        content = {"features": [vars(feature) for feature in features], "oriented": oriented}
        return cls(json.dumps(content, sort_keys=True, separators=(",", ":")))

    @cached_property
    def features(self) -> tuple[Feature, ...]:
        return tuple(Feature(**feature) for feature in json.loads(self.text)["features"])

    @property
    def oriented(self) -> bool:
        """Whether y points north. If not, the plan is in its own metres, and north is found with the track."""
        return self.text.endswith("true}")  # The last key; parsing a large plan for it would slow every run.

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.text.encode()).hexdigest()

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plan) and self.digest == other.digest


@dataclass(frozen=True)
class Floor:
    level: int
    name: str | None = None
    elevation_m: float | None = None


@dataclass(frozen=True)
class Building:
    """`latitude` and `longitude` locate the origin. `plans` are by level."""

    name: str
    latitude: float | None = None
    longitude: float | None = None
    floors: tuple[Floor, ...] = ()
    plans: Mapping[int, Plan] = field(default_factory=dict)
