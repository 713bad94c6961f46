"""Read a building.toml and the GeoJSON plans that it names."""

import json
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from pdr_core.errors import InputError, unknown, warn
from pdr_core.model.building import FEATURE_KINDS, Building, Feature, Floor, Plan
from pdr_core.model.earth import to_metres


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True)


class _FloorEntry(_Strict):
    level: int = Field(ge=-999, le=999)
    name: str | None = None
    elevation_m: float | None = None
    plan: str | None = None


class _BuildingFile(_Strict):
    name: str = Field(min_length=1, max_length=200)
    latitude: float | None = Field(None, ge=-90, le=90)
    longitude: float | None = Field(None, ge=-180, le=180)
    floors: list[_FloorEntry] = []


def read_building(path: Path) -> Building:
    try:
        given = _BuildingFile.model_validate(tomllib.loads(_text(path)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{path}: {'.'.join(map(str, fault['loc']))}: {fault['msg']}.") from None
    levels = [floor.level for floor in given.floors]
    if len(set(levels)) < len(levels):
        raise InputError(f"{path} has two floors with level {max(levels, key=levels.count)}. Give each its own.")
    plans = {}
    for floor in given.floors:
        if floor.plan:
            if given.latitude is None or given.longitude is None:
                raise InputError(f"{path} has plans but no origin. Add its latitude and longitude.")
            plans[floor.level] = _read_plan(path.parent / floor.plan, (given.latitude, given.longitude))
    floors = [Floor(f.level, f.name, f.elevation_m) for f in sorted(given.floors, key=lambda floor: floor.level)]
    return Building(given.name, given.latitude, given.longitude, tuple(floors), plans)


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', 'it is not UTF-8')}.") from None


def _read_plan(path: Path, origin: tuple[float, float]) -> Plan:
    features = []
    try:
        for feature in json.loads(_text(path))["features"]:
            properties, geometry = feature.get("properties") or {}, feature.get("geometry")
            if properties.get("kind") not in FEATURE_KINDS:
                warn(f"{path.name}: left out features of {unknown('kind', str(properties.get('kind')), FEATURE_KINDS)}")
            elif geometry:
                local = {"type": geometry["type"], "coordinates": _in_metres(geometry["coordinates"], origin)}
                name = properties.get("name")
                features.append(Feature(properties["kind"], None if name in (None, "") else str(name), local))
    except (ValueError, KeyError, TypeError, AttributeError, IndexError) as error:
        raise InputError(f"{path} is not a GeoJSON FeatureCollection in WGS84 degrees: {error}.") from None
    return Plan.of(features)


def _in_metres(coordinates: list[Any], origin: tuple[float, float]) -> list[Any]:
    if not coordinates or (isinstance(coordinates[0], list) and isinstance(coordinates[0][0], list)):
        return [_in_metres(part, origin) for part in coordinates]
    degrees = np.array(coordinates, dtype=float)[..., :2]
    if not (np.abs(degrees) <= (180, 90)).all():
        raise ValueError(f"{degrees.flat[0]}, {degrees.flat[1]} is no longitude and latitude")
    return np.round(to_metres(degrees[..., 1], degrees[..., 0], origin), 3).tolist()
