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
from av_planning.report.figures import MAX_NAMED, named_vehicles, numbers, thinned, vehicle_colours
from av_planning.report.goals import GoalOutcome
from av_planning.report.map_view import goal_views, map_view
from av_planning.report.plots.driving import LIGHTS, phases
from av_planning.simulation.results import Results
from av_planning.simulation.scenario.actors import Actor
from av_planning.simulation.world.signals import SignalController

MAX_ROAD_POINTS = 3000


def top_view(results: Results, goals: list[GoalOutcome]) -> dict[str, Any]:
    world, colours = results.world, vehicle_colours(results)
    road = world.scenario.route.road
    ways = (road if each.oncoming else each.route.road for each in world.participants)
    roads = {id(each): each for each in ways}
    vehicles, graph, named = [], results.graph, named_vehicles(results)
    for index in [*world.entered, *np.flatnonzero(world.is_actor).tolist()]:
        each = world.participants[index]
        rows, body = results.of(each.name), each.settings.body
        # In a district, those that are likely to be followed keep to their bends.
        rows = thinned(rows, len(rows) * MAX_NAMED if graph and each.name in named else len(results.trace) // 2)
        if len(rows):
            path = {key: rows[key] for key in ("t", "x", "y", "speed")} | {"yaw": np.unwrap(rows["yaw"])}
            size = {"length": body.length, "width": body.width, "tail": body.rear_overhang}
            kind = each.role if isinstance(each, Actor) else each.kind.value
            look = {"name": each.name, "kind": kind, "actor": isinstance(each, Actor), "colour": colours[each.name]}
            pace = {"spacing": float(np.diff(rows["t"]).min()) if len(rows) > 1 else 1.0}
            vehicles.append(look | size | pace | {name: numbers(values) for name, values in path.items()})
    owners = {line.signal_id: each.route.road for each in world.participants[::-1] for line in each.route.stop_lines}
    signals = [
        {
            "lines": [
                [numbers(end) for end in ends] for ends in _lines(signal, owners.get(name, road) if graph else road)
            ],
            "phases": [(round(end, 2), LIGHTS[Colour(value)]) for _, end, value in phases(signal, results.duration)],
        }
        for name, signal in world.signals.items()
    ]
    return {
        "duration": results.duration,
        "roads": [] if graph else [piece for each in roads.values() for piece in _pieces(each)],
        "map": map_view(results, graph) if graph else None,
        "goals": goal_views(goals, colours),
        "signals": signals,
        "vehicles": vehicles,
        "contacts": [{"t": each.t, "place": numbers(each.place)} for each in results.contacts],
        "labelled": len(vehicles) <= MAX_NAMED,
    }


def _lines(signal: SignalController, road: Road) -> list[list[tuple[float, float]]]:
    """The right and the left end of each. Without the map's own marks, the line lies across the road."""
    if signal.marks:
        return [[(end.real, end.imag) for end in (mark.right, mark.left)] for mark in signal.marks]
    s = signal.line.s
    return [[to_map(road.line, s, d)[:2] for d in road.edges_at(s)]] if math.isfinite(s) else []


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
