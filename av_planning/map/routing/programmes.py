"""The programmes of a map's lights, and a fixed one without conflicts for those that have none."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from av_planning.map.lane_graph import Control, LaneGraph, Light
from av_planning.map.polyline import Points
from av_planning.map.routing.surface import as_points
from av_planning.messages.signals import Colour

Phase = tuple[Colour, float]  # with its length in s

GREEN, AMBER = 15.0, 3.0  # s
AMBER_REACTION, AMBER_DECEL = 1.0, 3.0  # s and m/s², for which a faster road's amber is longer
ALL_RED = (2.0, 6.0)  # s, the least and the most
CLEARING = 0.6  # of the speed limit, at which the last vehicle is taken to cross
APPROACH, ACROSS = 8.0, 30.0  # lane widths from a light: to the junction that it guards, and to the far side
TOUCHING = 0.75  # lane widths between the centres of two ways that conflict


def whole_phases(programme: Sequence[Phase]) -> tuple[list[Phase], float]:
    """With no two in a row of one colour, also round the cycle; and how far into the first of them time 0 lies."""
    lasting = (phase for phase in programme if phase[1] > 0)
    phases = [(colour, sum(length for _, length in same)) for colour, same in groupby(lasting, itemgetter(0))]
    if len(phases) < 2 or phases[0][0] is not phases[-1][0]:
        return phases, 0.0
    return [(phases[0][0], phases[0][1] + phases[-1][1]), *phases[1:-1]], phases[-1][1]


def shifted(programme: Sequence[Phase], offset: float) -> tuple[Phase, ...]:
    """From `offset` seconds into the cycle."""
    left = offset % (sum(length for _, length in programme) or 1.0)
    for place, (colour, length) in enumerate(programme):
        if left < length:
            phases = (colour, length - left), *programme[place + 1 :], *programme[:place], (colour, left)
            return tuple(phase for phase in phases if phase[1] > 0)
        left -= length
    return tuple(programme)


def shortest_amber(light: Light | None) -> float:
    """0 if a green ever turns straight to red."""
    if light is None or light.amber is not None:
        return AMBER if light is None or light.amber is None else light.amber
    phases = whole_phases(light.programme)[0]
    following = (
        after for before, after in zip(phases, phases[1:] + phases[:1], strict=True) if before[0] is Colour.GREEN
    )
    ambers = (length if colour is Colour.AMBER else 0.0 for colour, length in following if colour is not Colour.GREEN)
    return min(ambers, default=AMBER)


class _Way(NamedTuple):
    """A piece of lane that a light's traffic crosses the junction on."""

    points: Points
    width: float  # m
    speed_limit: float  # m/s
    far: float  # m from the light to its end


def with_programmes(graph: LaneGraph) -> LaneGraph:
    """Lights without one get a programme in which no two ways that cross or join have green or amber together."""
    ways: dict[str, list[_Way]] = {light.id: [] for light in graph.lights if not light.programme}
    if not ways:
        return graph
    for number, lane in enumerate(graph.lanes):
        for stop in (each for each in lane.stops if each.control is Control.LIGHT and each.light in ways):
            ways[stop.light] += _ways_from(graph, number, stop.at)
    controllers: dict[tuple[str, str], list[str]] = {}
    for light in (each for each in graph.lights if each.id in ways):
        controllers.setdefault((light.controller, "" if light.controller else light.id), []).append(light.id)
    programmes = {name: each for names in controllers.values() for name, each in _take_turns(names, ways).items()}
    lights = (light._replace(programme=programmes.get(light.id, light.programme)) for light in graph.lights)
    return replace(graph, lights=tuple(lights))


def _ways_from(graph: LaneGraph, first: int, at: float) -> list[_Way]:
    width, found = float(graph.lanes[first].widths.mean()), []
    open_ends, seen = [(first, -at, False)], {first}
    while open_ends:
        number, begins, was_inside = open_ends.pop()
        lane = graph.lanes[number]
        # Past the junction, the first lane width is enough to find those who join.
        reach = begins + width if was_inside and not lane.junction else (ACROSS if lane.junction else APPROACH) * width
        end = min(lane.length, reach - begins)
        places = np.linspace(min(max(-begins, 0.0), end), end, math.ceil(4 * max(end, 0.0) / width) + 2)
        far = begins + end if lane.junction else 0.0
        found.append(_Way(np.interp(places, lane.stations, as_points(lane.centre)), width, lane.speed_limit, far))
        if end == lane.length and (lane.junction or not was_inside):
            onward = [each for each in lane.successors if each not in seen]
            seen.update(onward)
            open_ends += [
                (each, begins + end, was_inside or bool(lane.junction and end > -begins + width)) for each in onward
            ]
    return found


def _conflict(ours: list[_Way], theirs: list[_Way]) -> bool:
    if not (ours and theirs):
        return False
    one, other = (np.concatenate([way.points for way in ways]) for ways in (ours, theirs))
    reach = TOUCHING * min(ours[0].width, theirs[0].width)
    return any(np.abs(part[:, None] - other).min() < reach for part in np.array_split(one, len(one) // 200 + 1))


def _take_turns(names: list[str], ways: dict[str, list[_Way]]) -> dict[str, tuple[Phase, ...]]:
    stages: list[list[str]] = []
    for name in names:
        free = (stage for stage in stages if not any(_conflict(ways[name], ways[other]) for other in stage))
        if (stage := next(free, None)) is None:
            stages.append([name])
        else:
            stage.append(name)
    every = [way for name in names for way in ways[name]]
    amber = max([AMBER, *(math.ceil(AMBER_REACTION + way.speed_limit / (2 * AMBER_DECEL)) for way in every)])
    clearing = max((way.far / (CLEARING * way.speed_limit) for way in every), default=0.0)
    turn = GREEN + amber + min(max(math.ceil(clearing), ALL_RED[0]), ALL_RED[1])
    cycle = max(len(stages), 2) * turn  # a light by itself guards a crosswalk, or a road that the map leaves out
    phases = (Colour.GREEN, GREEN), (Colour.AMBER, float(amber)), (Colour.RED, cycle - GREEN - amber)
    return {name: shifted(phases, -place * turn) for place, stage in enumerate(stages) for name in stage}
