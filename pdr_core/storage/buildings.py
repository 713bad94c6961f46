"""Buildings, floors and plans in the catalog."""

from collections.abc import Mapping
from typing import Any

import sqlalchemy as sa

from pdr_core.model.building import Building, Floor, Plan
from pdr_core.storage import named
from pdr_core.storage.archive import lock
from pdr_schema.tables import buildings, floors, plans

_plans_by_digest: dict[str, Plan] = {}
_PLANS_KEPT = 256
_WITH_FLOORS = (
    sa.select(buildings, floors.c.level, floors.c.name.label("floor_name"), floors.c.elevation_m, plans.c.digest)
    .select_from(buildings.outerjoin(floors).outerjoin(plans, plans.c.id == floors.c.plan_id))
    .where(buildings.c.id == sa.bindparam("building"))
    .order_by(floors.c.level)
)


def hold_building(connection: sa.Connection, name: str) -> Building | None:
    """Lock out everyone else who would change the building of this name, and give it if there is one."""
    lock(connection, f"building {name}")
    if found := named.find(connection, buildings, name):
        # It may be stored under another spelling, and may go while this waits.
        stored = sa.select(buildings.c.name).filter_by(id=found)
        lock(connection, f"building {connection.scalar(stored)}")
        found = named.find(connection, buildings, name)
    return load_building(connection, found) if found else None


def save_building(connection: sa.Connection, building: Building) -> None:
    """Add it, or replace what is known under its name. A plan that differs from the floor's last gets a new version."""
    lock(connection, f"building {building.name}")
    building_id = named.find_or_add(connection, buildings, building.name)
    origin = {"latitude": building.latitude, "longitude": building.longitude}
    connection.execute(sa.update(buildings).where(buildings.c.id == building_id).values(origin))
    connection.execute(sa.delete(floors).where(floors.c.building_id == building_id))
    for floor in building.floors:
        plan = building.plans.get(floor.level)
        plan_id = _save_plan(connection, building_id, floor.level, plan) if plan else None
        connection.execute(sa.insert(floors).values(building_id=building_id, plan_id=plan_id, **vars(floor)))


def _save_plan(connection: sa.Connection, building_id: int, level: int, plan: Plan) -> int:
    versions = sa.select(plans.c.id, plans.c.version, plans.c.digest).filter_by(building_id=building_id, level=level)
    last = connection.execute(versions.order_by(plans.c.version.desc()).limit(1)).first()
    if last and last.digest == plan.digest:
        return last.id
    row = {"building_id": building_id, "level": level, "version": last.version + 1 if last else 1}
    added = sa.insert(plans).values(**row, digest=plan.digest, features=plan.text).returning(plans.c.id)
    return connection.execute(added).scalar_one()


def load_placings(connection: sa.Connection, building_id: int) -> dict[int, dict[str, Any]]:
    """The options that placed each floor's plan, by level, where they are known."""
    query = sa.select(floors.c.level, plans.c.placed_with).join_from(floors, plans, plans.c.id == floors.c.plan_id)
    rows = connection.execute(query.where(floors.c.building_id == building_id))
    return {level: options for level, options in rows if options}


def save_placings(connection: sa.Connection, building_id: int, placings: Mapping[int, Mapping[str, Any]]) -> None:
    for level, options in placings.items():
        current = sa.select(floors.c.plan_id).filter_by(building_id=building_id, level=level).scalar_subquery()
        connection.execute(sa.update(plans).where(plans.c.id == current).values(placed_with=dict(options)))


def load_building(connection: sa.Connection, building_id: int) -> Building:
    rows = connection.execute(_WITH_FLOORS, {"building": building_id}).all()
    return Building(
        rows[0].name,
        rows[0].latitude,
        rows[0].longitude,
        tuple(Floor(row.level, row.floor_name, row.elevation_m) for row in rows if row.level is not None),
        {row.level: _load_plan(connection, row.digest) for row in rows if row.digest},
    )


def _load_plan(connection: sa.Connection, digest: str) -> Plan:
    """Plans are large and shared by many recordings, so each process fetches one once."""
    if digest not in _plans_by_digest:
        if len(_plans_by_digest) >= _PLANS_KEPT:
            _plans_by_digest.clear()
        text = connection.execute(sa.select(plans.c.features).where(plans.c.digest == digest).limit(1)).scalar_one()
        _plans_by_digest[digest] = Plan(text)
    return _plans_by_digest[digest]
