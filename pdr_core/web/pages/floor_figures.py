"""All of a floor's walks on its plan, as tracks or as a heat map."""

import itertools
import math

import numpy as np

from pdr_core.drawing.figures import Figure, colour, joined, label, on_map
from pdr_core.drawing.plan import plan_figure
from pdr_core.model.building import Plan
from pdr_core.storage.traffic import Traffic
from pdr_core.web.pages.rendering import recording_url

_MOST_SQUARES_ACROSS = 120
_MARGIN_M = 5
_HEAT = [[0, "#fcd34d"], [0.3, "#f97316"], [0.65, "#c81e4a"], [1, "#4a1070"]]


def tracks_figure(traffic: Traffic, level: int, plan: Plan | None) -> Figure:
    """A track's `meta` is the address of its recording."""
    drawn, stays = plan_figure(plan), traffic.stays(level)
    walks = [(name, list(own)) for name, own in itertools.groupby(stays, lambda stay: stay.name)]
    for index, (name, own) in enumerate(walks):
        points = joined(np.array(stay.x_m) + 1j * np.array(stay.y_m) for stay in own)
        style = {"line": {"color": colour(index), "width": 2 if len(walks) < 60 else 1.2}, "opacity": 0.85}
        hover = {"hovertext": label(name), "hoverinfo": "text", "meta": {"url": recording_url(name)}}
        drawn["data"].append(on_map(points, None, "lines", **style, **hover))
    return drawn


def heat_figure(traffic: Traffic, level: int, plan: Plan | None) -> tuple[Figure, float]:
    """How many walks passed through each square, and the squares' side in metres."""
    from pdr_core.reading.plans.shapes import plan_extent

    box = (plan_extent([plan]) + _MARGIN_M * np.array([-1, -1, 1, 1])).tolist() if plan else traffic.extent(level)
    west, south, east, north = box
    # Below two steps' length, a walk could pass through a square without a step in it.
    side_m = max(math.ceil(2 * max(east - west, north - south) / _MOST_SQUARES_ACROSS) / 2, 1.5)
    shape = int((north - south) / side_m) + 1, int((east - west) / side_m) + 1
    walks, steps = np.full(shape, None), np.full(shape, None)
    squares = traffic.squares(level, (west, south, east, north), side_m)
    for square in squares:
        walks[int(square.j), int(square.i)], steps[int(square.j), int(square.i)] = square.walks, square.steps
    most = max([2, *(square.walks for square in squares)])
    bar = {"title": {"text": "Walks"}, "thickness": 10, "len": 230, "lenmode": "pixels", "outlinewidth": 0}
    bar |= {"orientation": "h", "x": 0, "xanchor": "left", "y": 1, "yanchor": "bottom"}
    heat = {"type": "heatmap", "z": walks.tolist(), "customdata": steps.tolist(), "zorder": 1, "hoverongaps": False}
    heat |= {"x0": west + side_m / 2, "dx": side_m, "y0": south + side_m / 2, "dy": side_m, "zmin": 1, "zmax": most}
    heat |= {"colorscale": _HEAT, "colorbar": bar | ({"dtick": 1} if most < 8 else {}), "opacity": 0.9}
    heat |= {"hovertemplate": "Walks: %{z}<br>Steps: %{customdata}<extra></extra>"}
    drawn = plan_figure(plan)
    drawn["data"].append(heat)
    for axis in ("xaxis", "yaxis"):
        # A heat map turns tick marks on, which push the labels into the title.
        drawn["layout"][axis]["ticks"] = ""
    return drawn, side_m
