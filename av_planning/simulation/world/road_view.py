"""Who is next to whom. Each road has a view of all vehicles on or near it, whichever road they are driving on."""

import math
from typing import Any

import numpy as np

from av_planning.core.arrays import Records
from av_planning.core.kernels import borrowed, kernel
from av_planning.map.centreline import Centreline, frame_at, to_frenet
from av_planning.perception.road_objects import shadow
from av_planning.planning.solvers.prediction import NEIGHBOUR, SILENT, Neighbour, Neighbours
from av_planning.simulation.world.road_grid import passes_at
from av_planning.simulation.world.traffic import RoadEntry, Traffic, line_of

NOBODY = -1
AHEAD, BEHIND = 1, -1
SIGHT = 100.0  # own lengths
BENT, SHARP = 1.02, 1.2  # a turn is tight for a body from this span for its length, or this angle in rad along it
BACK_SIGHT = 0.4  # of a district's sight ahead


@kernel
def survey(traffic: Traffic) -> None:
    """Bring the views up to date."""
    if traffic.sight:
        _survey_district(borrowed(traffic))
        return
    fleet, present = traffic.fleet, traffic.indices[: traffic.on_road[0]]
    for number in range(len(traffic.roads)):
        road, line = traffic.roads[number], line_of(traffic, number)
        view, next_look = traffic.views[road.first_seen : road.first_seen + len(fleet) + 1], traffic.next_look[number]
        for index in present:
            if fleet[index].s >= next_look[index]:
                seen, next_look[index], road.listed = view[road.listed], math.inf, road.listed + 1
                seen.id, seen.path = index, SILENT
                seen.s = 0.0 if fleet[index].road == number else _nearest_pass(line, road, fleet[index])
        count = 0
        for rank in range(road.listed):
            seen = view[rank]
            car, clearance = fleet[seen.id], 0.0
            on_a_ramp = car.road >= 0 and traffic.roads[car.road].first_sample == road.first_sample and not car.scripted
            if car.road == number or on_a_ramp:
                _see_own(seen, car, road.lap)
            else:
                clearance = see_heading_for(seen, car, line, road)
            if clearance > car.length or not math.isnan(car.left):
                next_look[seen.id] = car.s + 0.5 * clearance
                continue
            if count < rank or (count and view[count - 1].s > seen.s):
                _sort_in(view, rank, count)
            count += 1
        road.listed = count


@kernel
def _survey_district(traffic: Traffic) -> None:
    """Made anew each time, so that time and memory grow with the vehicles on the road and not with all roads."""
    fleet, roads, grid = traffic.fleet, traffic.roads, traffic.grid
    _share_out_rows(traffic)
    for index in traffic.indices[: traffic.on_road[0]]:
        car = fleet[index]
        if car.road >= 0:
            own = _next_row(traffic, car.road, index)
            _see_own(own, car, roads[car.road].lap)
            if car.span > BENT * car.length:
                own.s, own.half_length = car.s - 0.5 * car.span, 0.5 * car.span
            _keep_row(traffic, car.road)
        first, end = passes_at(grid, traffic.cell_size, car.centre_x, car.centre_y)
        last_road, last_s = NOBODY, 0.0
        for row in range(first, end):
            number, road = grid[row].road, roads[grid[row].road]
            if number != car.road and road.wanted_from <= grid[row].s <= road.wanted_to:
                seen = _next_row(traffic, number, index)
                seen.s = grid[row].s
                near = see_heading_for(seen, car, line_of(traffic, number), road) <= car.length
                if near and (number != last_road or abs(seen.s - last_s) > car.length):
                    last_road, last_s = number, seen.s
                    _keep_row(traffic, number)


@kernel
def _share_out_rows(traffic: Traffic) -> None:
    fleet, roads, grid, present = traffic.fleet, traffic.roads, traffic.grid, traffic.indices[: traffic.on_road[0]]
    for road in roads:
        road.wanted_from, road.wanted_to, road.listed = math.inf, -math.inf, 0
    for index in present:
        car = fleet[index]
        if car.road >= 0:
            road = roads[car.road]
            road.wanted_from = min(road.wanted_from, car.s - BACK_SIGHT * traffic.sight)
            road.wanted_to, road.listed = max(road.wanted_to, car.s + traffic.sight), road.listed + 1
    for index in present:
        first, end = passes_at(grid, traffic.cell_size, fleet[index].centre_x, fleet[index].centre_y)
        for row in range(first, end):
            road = roads[grid[row].road]
            road.listed += road.wanted_from <= grid[row].s <= road.wanted_to
    rows = 0
    for road in roads:
        road.first_seen, rows, road.listed = rows, rows + road.listed + (road.listed > 0), 0
    if rows > len(traffic.views):
        raise MemoryError("too many vehicles are near one another, on too many different routes")


@kernel
def _next_row(traffic: Traffic, number: int, index: int) -> Neighbour:
    seen: Neighbour = traffic.views[traffic.roads[number].first_seen + traffic.roads[number].listed]
    seen.id, seen.path = index, SILENT
    return seen


@kernel
def _keep_row(traffic: Traffic, number: int) -> None:
    road = traffic.roads[number]
    _sort_in(traffic.views[road.first_seen : road.first_seen + road.listed + 2], road.listed, road.listed)
    road.listed += 1


@kernel
def see_heading_for(seen: Neighbour, car: Any, line: Centreline, road: RoadEntry) -> float:
    """As `_see_foreign`, and with the lane that it is changing to, if it goes this road's way."""
    clearance = _see_foreign(seen, car, line, road)
    if clearance < car.length and (car.span > BENT * car.length or _is_bent(line, seen.s, car.length)):
        _see_by_ends(seen, car, line)
    if car.change_left > 0.0 and seen.speed >= 0.0:
        seen.goal_d += car.goal_d - car.d
    return clearance


@kernel
def _is_bent(line: Centreline, s: float, length: float) -> bool:
    return abs(frame_at(line, s + 0.5 * length)[2] - frame_at(line, s - 0.5 * length)[2]) > SHARP


@kernel
def _see_by_ends(seen: Neighbour, car: Any, line: Centreline) -> None:
    """In a turn that is tight for the body, its middle says too little of where its ends are."""
    first, last, right, left = math.inf, -math.inf, math.inf, -math.inf
    cos, sin = math.cos(car.yaw), math.sin(car.yaw)
    for ahead in (0.5 * car.length, 0.0, -0.5 * car.length):
        for side in (0.5 * car.width, -0.5 * car.width):
            x, y = car.centre_x + ahead * cos - side * sin, car.centre_y + ahead * sin + side * cos
            s, d, _ = to_frenet(line, x, y, seen.s)
            first, last, right, left = min(first, s), max(last, s), min(right, d), max(left, d)
    seen.s, seen.half_length = 0.5 * (first + last), 0.5 * (last - first)
    seen.d, seen.half_width = 0.5 * (right + left), 0.5 * (left - right)
    seen.goal_d = seen.d


@kernel
def _sort_in(view: Records, source: int, rank: int) -> None:
    """An insertion sort, because the order seldom changes."""
    view[-1] = view[source]
    while rank and view[rank - 1].s > view[-1].s:
        view[rank] = view[rank - 1]
        rank -= 1
    view[rank] = view[-1]


@kernel
def _see_own(seen: Neighbour, car: Any, lap: float) -> None:
    cos, sin, ahead = 1.0, 0.0, car.nose - 0.5 * car.length
    seen.d_rate = car.d_rate  # of a body that slides across the road without turning, as SUMO's do
    if car.heading_error:
        cos, sin = math.cos(car.heading_error), math.sin(car.heading_error)
        seen.d_rate = car.speed * sin
    seen.s, seen.d = car.s - car.nose + ahead * cos, car.d + ahead * sin
    seen.s -= lap * math.floor(seen.s / lap) if lap else 0.0
    seen.speed, seen.goal_d = car.speed * cos, car.goal_d
    seen.half_length, seen.half_width = shadow(car.length, car.width, cos, sin)


@kernel
def _see_foreign(seen: Neighbour, car: Any, line: Centreline, road: RoadEntry) -> float:
    """Returns by how many metres it is clear of the road."""
    s, seen.d, heading = to_frenet(line, car.centre_x, car.centre_y, seen.s)
    beyond = -math.inf if road.lap else max(road.start - s, s - road.length)
    cos, sin = math.cos(car.yaw - heading), math.sin(car.yaw - heading)
    seen.s, seen.goal_d = s % road.lap if road.lap else s, seen.d
    seen.speed, seen.d_rate = car.speed * cos, car.speed * sin
    if car.crab:
        course = car.yaw + car.crab - heading
        seen.speed, seen.d_rate = car.speed * math.cos(course), car.speed * math.sin(course)
    seen.half_length, seen.half_width = shadow(car.length, car.width, cos, sin)
    return max(abs(seen.d) - 0.5 * road.lanes * road.lane_width - seen.half_width, beyond)


@kernel
def _nearest_pass(line: Centreline, road: RoadEntry, car: Any) -> float:
    """Roughly the s at which the line comes nearest."""
    s, nearest, least = road.start, road.start, math.inf
    while s <= road.length:
        x, y, _, _ = frame_at(line, s)
        distance = math.sqrt((car.centre_x - x) ** 2 + (car.centre_y - y) ** 2)
        if distance < least:
            nearest, least = s, distance
        s += max(0.5 * distance, car.length)
    return nearest


@kernel
def view_of(traffic: Traffic, number: int) -> Neighbours:
    road = traffic.roads[number]
    return traffic.views[road.first_seen : road.first_seen + road.listed]


@kernel
def along(view: Neighbours, lap: float, rank: int, offset: int) -> tuple[int, float]:
    """The rank `offset` places ahead, or NOBODY, and the signed distance between the centres."""
    other = rank + offset
    if 0 <= other < len(view):
        return other, view[other].s - view[rank].s
    if not lap or abs(offset) >= len(view):
        return NOBODY, math.inf
    way = AHEAD if offset > 0 else BEHIND
    other -= way * len(view)
    return other, view[other].s - view[rank].s + way * lap


@kernel
def within(view: Neighbours, lap: float, rank: int, behind: float, ahead: float) -> tuple[int, int]:
    """The first and last offset of those so far behind and ahead. On a short loop, nobody is both."""
    shrink = min(lap / (behind + ahead), 1.0) if lap else 1.0
    first = last = 0
    while abs(along(view, lap, rank, first - 1)[1]) < behind * shrink:
        first -= 1
    while along(view, lap, rank, last + 1)[1] < ahead * shrink:
        last += 1
    return first, last


@kernel
def blocks(other: Neighbour, d: float, width: float) -> bool:
    """It is in the way of a vehicle of this width at `d`, or is heading there."""
    return max(min(other.d, other.goal_d) - d, d - max(other.d, other.goal_d)) < other.half_width + 0.6 * width


@kernel
def nearest(view: Neighbours, lap: float, rank: int, way: int, d: float, width: float) -> tuple[int, float]:
    """The rank of the next vehicle AHEAD or BEHIND that blocks one at `d`, or NOBODY; and the gap to it."""
    half_length = view[rank].half_length
    for count in range(1, len(view)):
        other, distance = along(view, lap, rank, way * count)
        if abs(distance) > SIGHT * 2.0 * half_length:
            break
        if blocks(view[other], d, width):
            return other, abs(distance) - half_length - view[other].half_length
    return NOBODY, math.inf


@kernel
def around(view: Neighbours, lap: float, rank: int, s: float, behind: float, ahead: float) -> Neighbours:
    """The others so far behind and ahead of one whose centre is at `s`, in order, and as a sensor shows them."""
    first, last = within(view, lap, rank, behind, ahead)
    seen = np.empty(last - first, NEIGHBOUR)
    for row in range(len(seen)):
        place, distance = along(view, lap, rank, first + row + int(first + row >= 0))
        seen[row] = view[place]
        other: Neighbour = seen[row]
        other.s, other.goal_d, other.desired_speed = s + distance, other.d, other.speed
    return seen
