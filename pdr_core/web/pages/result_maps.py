"""A query's rows as points on the plans of their floors."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from pdr_core.drawing.figures import COLOURS, Figure, Trace, colour, label, on_map
from pdr_core.drawing.plan import Points, plan_figure
from pdr_core.model.building import Building
from pdr_core.model.earth import to_metres
from pdr_core.storage.readonly import Excerpt
from pdr_core.web.pages.catalog import find_building
from pdr_core.web.routes import rows_of
from pdr_core.web.service import Service

Row = dict[str, Any]

_MOST_MAPS = 6
_NEAR_M = 3000
_MARGIN_M = 12
_LONGEST_LABEL = 60
_METRES, _DEGREES = ("x_m", "y_m"), ("latitude", "longitude")
_NAMING = ("recording", "subject", "room")


@dataclass(frozen=True)
class ResultMaps:
    """`figures` are by title, and `left_out` counts the floors beyond them."""

    figures: dict[str, Figure]
    left_out: int
    lacks_plans: bool


def _is_number(value: object, most: float) -> bool:
    return isinstance(value, int | float | Decimal) and abs(float(value)) <= most


def result_maps(service: Service, result: Excerpt, chosen: str) -> ResultMaps | None:
    """A row's building is the `chosen` one, else its own, else its recording's, else the one nearest on Earth."""
    pair = next((pair for pair in (_METRES, _DEGREES) if set(pair) <= set(result.columns)), None)
    if pair is None:
        return None
    wanted = {
        name: result.columns.index(name) for name in (*pair, *_NAMING, "building", "floor") if name in result.columns
    }
    rows = [{name: row[index] for name, index in wanted.items()} for row in result.rows]
    bounds = (1e9, 1e9) if pair == _METRES else (90, 180)
    rows = [row for row in rows if all(_is_number(row[name], most) for name, most in zip(pair, bounds, strict=True))]
    groups = sorted(_by_floor(service, rows, chosen).items(), key=lambda group: -len(group[1]))
    figures, lacks_plans, legend = {}, False, _legend(rows)
    for (name, level), own in groups[:_MOST_MAPS]:
        with service.archive.transaction() as connection:
            building = find_building(connection, name) if name else Building("")
        if level is None and len(building.plans) == 1:
            [level] = building.plans
        places = np.array([[float(row[column]) for column in pair] for row in own])
        plan = None if level is None else building.plans.get(level)
        if pair == _DEGREES:
            origin = building.latitude, building.longitude
            if origin[0] is None or origin[1] is None or (plan and not plan.oriented):
                origin, plan = (places[0, 0], places[0, 1]), None
            places = to_metres(places[:, 0], places[:, 1], origin)  # type: ignore[arg-type]
        points = places[:, 0] + 1j * places[:, 1]
        around = np.concatenate([points - _MARGIN_M * (1 + 1j), points + _MARGIN_M * (1 + 1j)]) if plan else points
        drawn = plan_figure(plan, around)
        drawn["data"] += _markers(own, points, *legend)
        drawn["layout"]["showlegend"] = legend[0] is not None
        sign = next((f" ({floor.name})" for floor in building.floors if floor.level == level and floor.name), "")
        figures[(name or "No building") + ("" if level is None else f", floor {level}{sign}")] = drawn
        lacks_plans |= plan is None
    return ResultMaps(figures, len(groups) - len(figures), lacks_plans) if figures else None


def _by_floor(service: Service, rows: list[Row], chosen: str) -> dict[tuple[str | None, int | None], list[Row]]:
    known = {row["building"]: row for row in rows_of(service, "SELECT * FROM public.buildings")}
    query = (
        "SELECT recording, building, coalesce(floor, 0) AS floor FROM public.recordings WHERE recording = ANY (:names)"
    )
    names = list({row["recording"] for row in rows if isinstance(row.get("recording"), str)})
    walks = {row["recording"]: row for row in rows_of(service, query, names=names)} if names else {}
    groups = defaultdict(list)
    for row, nearest in zip(rows, _nearest(rows, list(known.values())), strict=True):
        walk = walks.get(str(row.get("recording")), {})
        candidates = (chosen, row.get("building"), walk.get("building"), nearest)
        name = next((name for name in candidates if isinstance(name, str) and name in known), None)
        level = int(row["floor"]) if _is_number(row.get("floor"), 9999) else walk.get("floor")
        groups[name, level].append(row)
    return groups


def _nearest(rows: list[Row], buildings: list[Row]) -> list[str | None]:
    """The building whose origin is nearest to each row, if the rows are in degrees and one is near."""
    nearest, least_m = np.full(len(rows), None), np.full(len(rows), float(_NEAR_M))
    if rows and "latitude" in rows[0]:
        latitude, longitude = (np.array([float(row[name]) for row in rows]) for name in _DEGREES)
        for building in (each for each in buildings if each["latitude"] is not None):
            away_m = np.hypot(*to_metres(latitude, longitude, (building["latitude"], building["longitude"])).T)
            nearest[away_m < least_m] = building["building"]
            least_m = np.minimum(least_m, away_m)
    return nearest.tolist()


def _legend(rows: list[Row]) -> tuple[str | None, list[str]]:
    """The first of recording, subject and room that has few enough values to colour by, and those values."""
    for column in _NAMING:
        if 1 < len(values := sorted({_text(row, column) for row in rows})) <= len(COLOURS):
            return column, values
    return None, [""]


def _text(row: Row, column: str | None) -> str:
    return str(row.get(column or "") or "")[:_LONGEST_LABEL]


def _markers(rows: list[Row], points: Points, column: str | None, values: list[str]) -> Iterator[Trace]:
    for number, value in enumerate(values):
        if own := [index for index, row in enumerate(rows) if _text(row, column) == value]:
            marker = {"color": colour(number), "size": 9 if len(rows) < 200 else 5}
            text = [label(", ".join(filter(None, (_text(rows[index], key) for key in _NAMING)))) for index in own]
            name = column and (value or f"No {column}")
            yield on_map(points[own], name, "markers", marker=marker, text=text, hoverinfo="x+y+text")
