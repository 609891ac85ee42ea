"""Whether the vehicle may pass a signal. Permission is observed, never predicted."""

import math
from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import kernel
from av_planning.core.records import RecordArray, dtype_of
from av_planning.map.right_of_way.features import GiveWay
from av_planning.map.route import Route
from av_planning.messages.signals import Colour

CLEARING_MARGIN = 0.4  # s before red by which the line should be behind the vehicle


class Passage(IntEnum):
    STOP = 0
    GREEN = 1
    COMMITTED = 2  # the green is over, and it was too late to stop


class Approach(NamedTuple):
    distance: float  # m
    speed: float  # m/s
    delay: float  # s, until the brakes act
    max_decel: float  # m/s²
    amber_decel: float  # m/s², braking that is always preferred to passing at amber


class Line:
    """A route's stop line."""

    s: float  # m
    amber: float  # s, the shortest
    light: int  # its place among the colours
    astride: bool  # a vehicle that is held up on it waits there. At a map's junction it clears the way instead


class Watch:
    """What a vehicle remembers of one line."""

    passage: int
    red_from: float  # s, the earliest time at which it can be red
    approached: bool  # a vehicle that starts beyond the line has made no decision about it


class Vehicle(NamedTuple):
    s: float  # m, of its front
    speed: float  # m/s
    length: float  # m
    line_gap: float  # m that it keeps to a line
    standstill_speed: float  # m/s
    delay: float  # s, until the brakes act
    reaction_time: float  # s
    max_decel: float  # m/s²
    amber_decel: float  # m/s²
    sight: float  # m, within which it learns a light's colour


class Permission(NamedTuple):
    stop: float  # m to the line at which it stops; infinite if there is none
    line: int  # that line's row
    ready: float  # m to a green line at which it must stay able to stop
    committed: bool


def line_table(route: Route, lights: Mapping[str, int]) -> Records:
    """Its stop lines, as `Line`."""
    junctions = [each for each in route.rules if isinstance(each, GiveWay) and each.light]
    rows = []
    for line in route.stop_lines:
        astride = not any(abs(each.s - line.s) < route.road.lane_width for each in junctions)
        rows.append((line.s, line.amber, lights[line.signal_id], astride))
    return np.array(rows, dtype_of(Line))


@kernel
def needed_decel(approach: Approach) -> float:
    room = approach.distance - approach.speed * approach.delay
    return approach.speed**2 / (2.0 * room) if room > 0.0 else math.inf


@kernel
def clears_within(approach: Approach, time: float) -> bool:
    return approach.distance <= approach.speed * time


@kernel
def next_passage(passage: int, colour: int, time_to_red: float, approach: Approach) -> int:
    """STOP changes only on green, so the vehicle never wavers. `time_to_red` is the least that is left."""
    if colour == Colour.GREEN.value:
        return Passage.GREEN.value
    if passage == Passage.STOP.value or colour == Colour.RED.value:
        return Passage.STOP.value
    can_stop = needed_decel(approach) <= approach.max_decel
    if passage == Passage.COMMITTED.value:
        # Only being held up, as by a leader, undoes the decision.
        held_up = not clears_within(approach, time_to_red - CLEARING_MARGIN / 2)
        return Passage.STOP.value if held_up and can_stop else Passage.COMMITTED.value
    stops_gently = needed_decel(approach) <= approach.amber_decel
    clears = colour == Colour.AMBER.value and clears_within(approach, time_to_red - CLEARING_MARGIN)
    return Passage.STOP.value if stops_gently or (can_stop and not clears) else Passage.COMMITTED.value


@kernel
def lines_from(lines: RecordArray[Line], lap: float, s: float) -> tuple[int, int]:
    """The row of the first line that is not behind s, and how many there are from it on. On a loop the rows wrap."""
    first, s = 0, s % lap if lap else s
    while first < len(lines) and lines[first].s < s:
        first += 1
    return first, len(lines) if lap else len(lines) - first


@kernel
def distance_to(line: Line, lap: float, s: float) -> float:
    return (line.s - s) % lap if lap else line.s - s


@kernel
def permission(
    vehicle: Vehicle,
    lines: RecordArray[Line],
    watches: RecordArray[Watch],
    lap: float,
    colours: Records,
    green_until: Array,
    now: float,
) -> Permission:
    """For the lines ahead, up to the first that it may not pass. A green is known to last to `green_until`."""
    margin, ready, committed = vehicle.line_gap, math.inf, False
    stands = vehicle.speed < vehicle.standstill_speed
    # A line counts until the whole body is past it, so a vehicle that stops astride it waits there.
    behind = max(vehicle.length, margin)
    first, count = lines_from(lines, lap, vehicle.s - behind)
    for number in range(first, first + count):
        row = number % len(lines)
        line, watch = lines[row], watches[row]
        distance = distance_to(line, lap, vehicle.s - behind) - behind
        approach = Approach(distance, vehicle.speed, vehicle.delay, vehicle.max_decel, vehicle.amber_decel)
        if not watch.approached and distance < -margin:
            watch.passage = Passage.GREEN.value
        watch.approached = True
        colour = colours[line.light] if distance < vehicle.sight else Colour.UNKNOWN.value
        if colour == Colour.GREEN.value:
            watch.red_from = green_until[line.light] + line.amber
        if distance > 0.0 or watch.passage == Passage.STOP.value:
            watch.passage = next_passage(watch.passage, colour, watch.red_from - now, approach)
        elif colour == Colour.RED.value and stands and (line.astride or distance > -margin):
            watch.passage = Passage.STOP.value  # it was held up on the line, and the others are about to go
        if watch.passage == Passage.STOP.value:
            return Permission(distance, row, ready, committed)
        if distance < -margin:
            continue
        if watch.passage == Passage.COMMITTED.value:
            committed = True
        elif not clears_within(approach, max(watch.red_from - now, vehicle.reaction_time)):
            # Were the green to end now, the vehicle could not pass before red. So it stays able to stop.
            ready = min(ready, distance + margin / 2)
    return Permission(math.inf, 0, ready, committed)
