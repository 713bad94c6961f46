"""Read learned maps from the catalog. No file is opened until a stage looks at a floor."""

from collections.abc import Callable, Mapping
from typing import Any

import sqlalchemy as sa

from pdr_core.engine.fingerprint import digest
from pdr_core.engine.maps import MapVersion
from pdr_core.model.building import Building
from pdr_core.model.zones import without_zones
from pdr_core.storage.map_files import Extent, StoredFloors
from pdr_core.storage.store import Store
from pdr_schema.tables import map_floors, map_walks, maps

IS_CURRENT = maps.c.status == "current"
_LEVELS = sa.select(sa.func.array_agg(map_floors.c.level)).where(map_floors.c.map_id == maps.c.id).scalar_subquery()
_IDS = sa.ARRAY(sa.BigInteger)
_CURRENT = (
    sa.select(maps, _LEVELS.label("levels"))
    .where(IS_CURRENT, maps.c.building_id == sa.any_(sa.bindparam("buildings", type_=_IDS)))
    .order_by(maps.c.kind)
)
_WALKS = sa.select(map_walks).where(
    map_walks.c.map_id == sa.any_(sa.bindparam("maps", type_=_IDS)),
    map_walks.c.recording_id == sa.any_(sa.bindparam("recordings", type_=_IDS)),
)

_DAMAGED = "a file of it is missing or damaged"
_OTHER_FRAME = "the building's origin or plans have changed, so it may lie in another frame"


def frame_of(building: Building) -> str:
    """A digest of what x and y mean there. Plans that are not tied to the Earth are the frame themselves."""
    on_earth = building.latitude is not None and all(plan.oriented for plan in building.plans.values())
    plans = [] if on_earth else [(level, without_zones(plan)) for level, plan in sorted(building.plans.items())]
    return digest([building.latitude, building.longitude, plans])


def known_fault(version: sa.Row[Any], frame: str) -> str | None:
    """Why a row of `maps` must not be used in a building with this frame, whatever code is installed."""
    return _DAMAGED if version.damaged else _OTHER_FRAME if version.frame != frame else None


def load_maps(
    connection: sa.Connection, store: Store, building_ids: Mapping[int, int], building: Callable[[int], Building]
) -> Callable[[int, int | None], tuple[MapVersion, ...]]:
    """A function from a recording's id, and its building's, to the maps that it gets. `building_ids` pairs them."""
    versions: dict[int | None, list[tuple[sa.Row[Any], str | None]]] = {}
    for row in connection.execute(_CURRENT, {"buildings": list(set(building_ids.values()))}).all():
        versions.setdefault(row.building_id, []).append((row, known_fault(row, frame_of(building(row.building_id)))))
    shares: dict[tuple[int, int], dict[int, Extent]] = {}
    if versions:
        # By number, since another version may have become current since the query above.
        listed = [row.id for rows in versions.values() for row, _ in rows]
        for walk in connection.execute(_WALKS, {"maps": listed, "recordings": list(building_ids)}):
            shares[walk.map_id, walk.recording_id] = {int(level): Extent(*at) for level, at in walk.shares.items()}

    def maps_for(recording_id: int, building_id: int | None) -> tuple[MapVersion, ...]:
        found = []
        for row, fault in versions.get(building_id, ()):
            floors = StoredFloors(store, row.folder, sorted(row.levels), shares.get((row.id, recording_id), {}))
            found.append(MapVersion(row.kind, row.digest, row.code, fault, floors))
        return tuple(found)

    return maps_for
