"""The data behind the animated top view."""

import math
from typing import Any

import numpy as np

from av_planning.map.centreline import to_map
from av_planning.map.road import Road
from av_planning.messages.signals import Colour
from av_planning.report.figures import MAX_NAMED, numbers, thinned, vehicle_colours
from av_planning.report.plots.driving import LIGHTS, phases
from av_planning.simulation.results import Results

MAX_ROAD_POINTS = 3000


def top_view(results: Results) -> dict[str, Any]:
    world, colours = results.world, vehicle_colours(results)
    road = world.scenario.route.road
    roads = {id(each.route.road): each.route.road for each in world.participants}
    vehicles = []
    for index in sorted(world.entered):
        each = world.participants[index]
        rows, body = thinned(results.of(each.name), len(results.trace) // 2), each.settings.body
        if len(rows):
            path = {
                "t": rows["t"],
                "x": rows["x"],
                "y": rows["y"],
                "yaw": np.unwrap(rows["yaw"]),
                "speed": rows["speed"],
            }
            size = {"length": body.length, "width": body.width, "tail": body.rear_overhang}
            look = {"name": each.name, "kind": each.kind.value, "colour": colours[each.name]}
            pace = {"spacing": float(np.diff(rows["t"]).min()) if len(rows) > 1 else 1.0}
            vehicles.append(look | size | pace | {name: numbers(values) for name, values in path.items()})
    signals = [
        {
            "ends": [numbers(to_map(road.line, signal.line.s, side * road.width / 2)[:2]) for side in (-1, 1)],
            "phases": [(round(end, 2), LIGHTS[Colour(value)]) for _, end, value in phases(signal, results.duration)],
        }
        for signal in world.signals.values()
    ]
    return {
        "duration": results.duration,
        "roads": [_outline(each) for each in roads.values()],
        "signals": signals,
        "vehicles": vehicles,
        "labelled": len(vehicles) <= MAX_NAMED,
    }


def _outline(road: Road) -> dict[str, Any]:
    along = np.linspace(
        0.0, road.line.length, min(math.ceil(road.line.length / road.lane_width * 2) + 1, MAX_ROAD_POINTS)
    )

    def at(d: float) -> list[list[float | None]]:
        return [numbers(to_map(road.line, s, d)[:2]) for s in along.tolist()]

    dividers = [at(road.lane_centre(lane) + road.lane_width / 2) for lane in range(road.lanes - 1)]
    return {"centre": at(0.0), "width": road.width, "dividers": dividers}
