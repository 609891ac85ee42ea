"""The data behind the animated top view."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from av_planning.map.centreline import to_map
from av_planning.map.lanes import START
from av_planning.map.road import Road
from av_planning.messages.signals import Colour
from av_planning.report.figures import MAX_NAMED, numbers, thinned, vehicle_colours
from av_planning.report.plots.driving import LIGHTS, phases
from av_planning.simulation.results import Results
from av_planning.simulation.scenario.actors import Actor

MAX_ROAD_POINTS = 3000


def top_view(results: Results) -> dict[str, Any]:
    world, colours = results.world, vehicle_colours(results)
    road = world.scenario.route.road
    ways = (road if each.oncoming else each.route.road for each in world.participants)
    roads = {id(each): each for each in ways}
    vehicles = []
    for index in [*world.entered, *np.flatnonzero(world.is_actor).tolist()]:
        each = world.participants[index]
        rows, body = thinned(results.of(each.name), len(results.trace) // 2), each.settings.body
        if len(rows):
            path = {key: rows[key] for key in ("t", "x", "y", "speed")} | {"yaw": np.unwrap(rows["yaw"])}
            size = {"length": body.length, "width": body.width, "tail": body.rear_overhang}
            kind = each.role if isinstance(each, Actor) else each.kind.value
            look = {"name": each.name, "kind": kind, "actor": isinstance(each, Actor), "colour": colours[each.name]}
            pace = {"spacing": float(np.diff(rows["t"]).min()) if len(rows) > 1 else 1.0}
            vehicles.append(look | size | pace | {name: numbers(values) for name, values in path.items()})
    signals = [
        {
            "ends": [numbers(end) for end in ends],
            "phases": [(round(end, 2), LIGHTS[Colour(value)]) for _, end, value in phases(signal, results.duration)],
        }
        for signal in world.signals.values()
        for ends in (
            [[(end.real, end.imag) for end in (mark.right, mark.left)] for mark in signal.marks]
            or [[to_map(road.line, signal.line.s, d)[:2] for d in road.edges_at(signal.line.s)]]
        )
    ]
    return {
        "duration": results.duration,
        "roads": [piece for each in roads.values() for piece in _pieces(each)],
        "signals": signals,
        "vehicles": vehicles,
        "contacts": [{"t": each.t, "place": numbers(each.place)} for each in results.contacts],
        "labelled": len(vehicles) <= MAX_NAMED,
    }


def _pieces(road: Road) -> Iterator[dict[str, Any]]:
    """One for each section with the same lanes."""
    spacing = max(road.lane_width / 2, road.line.length / MAX_ROAD_POINTS)
    for start, end in pairwise([*road.layout.sections[:, START], road.line.length]):
        along, lanes = np.linspace(start, end, math.ceil((end - start) / spacing) + 1).tolist(), road.lanes_at(start)
        right, left = road.edges_at(start)
        dividers = np.linspace(right, left, lanes.last - lanes.first + 2)[1:-1].tolist()
        lines = [[numbers(to_map(road.line, s, d)[:2]) for s in along] for d in ((right + left) / 2, *dividers)]
        middle = [lines.pop(road.own_lanes - lanes.first)] if road.oncoming_lanes else []
        yield {"centre": lines[0], "width": left - right, "dividers": lines[1:], "middle": middle}
