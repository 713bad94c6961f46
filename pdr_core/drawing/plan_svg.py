"""A building's plans as one SVG picture, a floor under each other, with a grid to read coordinates from."""

import math
from collections.abc import Iterator
from html import escape
from typing import Any

import shapely

from pdr_core.model.building import Building, Plan
from pdr_core.reading.plans.shapes import plan_extent

STYLES = {
    "outline": ("#ffffff", "#475569"),
    "corridor": ("#f8fafc", "#cbd5e1"),
    "room": ("#e8f0fa", "#b6c6da"),
    "stairs": ("#fde9c4", "#d9a441"),
    "lift": ("#e9ddfb", "#9b7bd4"),
    "obstacle": ("#cbd5e1", "#64748b"),
    "wall": ("#334155", "#334155"),
    "door": ("#4ade80", "#16a34a"),
}
"""Fill and line of each kind, in the order of drawing."""

_WIDTH, _TALLEST, _MARGIN = 1200, 900, 50


def building_svg(building: Building) -> str:
    west, south, east, north = plan_extent(list(building.plans.values())).tolist()
    scale = min((_WIDTH - 2 * _MARGIN) / max(east - west, 1), _TALLEST / max(north - south, 1))
    panel = (north - south) * scale + 2 * _MARGIN
    parts = list(_legend())
    floors = [floor for floor in reversed(building.floors) if floor.level in building.plans]
    for index, floor in enumerate(floors):
        title = f"{building.name}, level {floor.level}" + (f" ({floor.name})" if floor.name else "")
        parts.append(f'<g transform="translate({_MARGIN} {index * panel + 1.5 * _MARGIN:.0f})">')
        parts.append(
            f'<text y="-12" font-size="16" font-weight="bold">{escape("".join(filter(str.isprintable, title)))}</text>'
        )
        parts += _shapes(building.plans[floor.level], west, north, scale)
        parts += _grid(west, south, east, north, scale)
        parts.append("</g>")
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {len(floors) * panel + _MARGIN:.0f}" '
        'font-family="sans-serif" font-size="11" fill="#0f172a"><rect width="100%" height="100%" fill="#f1f5f9"/>\n'
        + "\n".join(parts)
        + "\n</svg>\n"
    )


def _legend() -> Iterator[str]:
    for index, (kind, (fill, line)) in enumerate(STYLES.items()):
        x = _MARGIN + 90 * index
        yield f'<rect x="{x}" y="14" width="14" height="14" fill="{fill}" stroke="{line}"/>'
        yield f'<text x="{x + 20}" y="25">{kind}</text>'


def _shapes(plan: Plan, west: float, north: float, scale: float) -> Iterator[str]:
    def path(line: Any) -> str:
        return "M" + "L".join(f"{(x - west) * scale:.1f} {(north - y) * scale:.1f}" for x, y in line.coords)

    for kind, (fill, line) in STYLES.items():
        geometries = [shapely.geometry.shape(feature.geometry) for feature in plan.features if feature.kind == kind]
        for part in shapely.get_parts(shapely.get_parts(geometries)) if geometries else ():
            if part.geom_type == "Polygon":
                rings = "".join(f"{path(ring)}Z" for ring in shapely.get_rings(part))
                yield f'<path d="{rings}" fill="{fill}" fill-rule="evenodd" stroke="{line}" stroke-width="0.6"/>'
            else:
                width = 3 if kind == "door" else 1.2
                yield f'<path d="{path(part)}" fill="none" stroke="{line}" stroke-width="{width}"/>'


def _grid(west: float, south: float, east: float, north: float, scale: float) -> Iterator[str]:
    rough_m = 70 / scale
    step_m = next(s for s in (k * 10 ** math.floor(math.log10(rough_m)) for k in (1, 2, 5, 10)) if s >= rough_m)
    width, height, style = (east - west) * scale, (north - south) * scale, 'stroke="#2563eb" stroke-opacity="0.12"'
    for n in range(math.ceil(west / step_m), math.floor(east / step_m) + 1):
        x = (n * step_m - west) * scale
        yield f'<path d="M{x:.1f} 0V{height:.1f}" {style}/>'
        yield f'<text x="{x:.1f}" y="{height + 15:.1f}" text-anchor="middle">{n * step_m:.10g} m</text>'
    for n in range(math.ceil(south / step_m), math.floor(north / step_m) + 1):
        y = (north - n * step_m) * scale
        yield f'<path d="M0 {y:.1f}H{width:.1f}" {style}/>'
        yield f'<text x="-5" y="{y + 4:.1f}" text-anchor="end">{n * step_m:.10g} m</text>'
