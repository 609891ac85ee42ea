"""The other direction of a two-way road, and the traffic on it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from av_planning.components.runtime.settings import VehicleSettings
from av_planning.core.arrays import floats
from av_planning.core.errors import InputError
from av_planning.formats.site.schema import MAX_VEHICLES, ScenarioFile
from av_planning.map.road import Road, Stretch
from av_planning.map.route import Route
from av_planning.simulation.scenario.scenario import Kind, Participant
from av_planning.simulation.scenario.traffic import may_start_at, with_habits


def reversed_road(road: Road) -> Road:
    """The same ground from its other end, so that s, d and the lanes' numbers all run the other way."""
    line, top = road.line, road.lanes - 1
    samples = floats(line.samples[::-1] * [1, 1, 1, -1] + [0, 0, math.pi, 0])
    ends = [*(each.start for each in road.stretches[1:]), line.length]
    stretches = [
        Stretch(line.length - end, each.speed_limit, each.lane_free, lanes and (top - lanes[1], top - lanes[0]))
        for each, end in zip(road.stretches, ends, strict=False)
        for lanes in [each.lanes]
    ]
    mirrored = line._replace(samples=samples)
    return replace(road, line=mirrored, stretches=tuple(reversed(stretches)), oncoming_lanes=road.own_lanes)


def oncoming_traffic(
    spec: ScenarioFile, route: Route, settings: VehicleSettings, others: Sequence[Participant]
) -> list[Participant]:
    """Humans at random headways. The stream is there from the start, and on an open road it keeps coming."""
    road, flow = route.road, spec.traffic.oncoming / 3600
    speed = settings.cruise_speed(road, 0.0)
    if not speed:
        raise InputError("with a cruise speed of 0, nobody comes")
    shortest = spec.humans.time_gap + (settings.body.length + spec.humans.standstill_gap) / speed
    entrance, filling = road.lanes_at(0.0), road.line.length / speed
    lanes = range(entrance.first, road.own_lanes)
    if flow * shortest > len(lanes):
        raise InputError(f"the oncoming lanes carry at most {3600 * len(lanes) / shortest:.0f} veh/h")
    end = -shortest if road.line.closed else spec.duration
    if (expected := flow * (filling + end)) > MAX_VEHICLES:
        raise InputError(f"that makes {expected:.0f} vehicles, and the limit is {MAX_VEHICLES}")
    rng, vehicles = np.random.default_rng([spec.seed, *b"oncoming"]), list[Participant]()
    standing = [each for each in others if each.arrival is None]
    for lane in lanes:
        time = -filling  # at which it passes the road's start
        while (time := time + rng.exponential(len(lanes) / flow - shortest)) < end:
            s, d = max(-time, 0.0) * speed, road.lane_centre(lane)
            own = with_habits(settings, spec.traffic, rng.random(2).tolist())
            start = min(own.cruise_speed(road, s), speed), None if time < 0 else time
            each = Participant(f"oncoming{len(vehicles)}", Kind.HUMAN, own, route, s, d, *start, False, oncoming=True)
            if time >= 0 or (may_start_at(road, s, lane, own.body.length) and _has_room(each, standing, shortest)):
                vehicles.append(each)
            time += shortest
    return vehicles


def _has_room(each: Participant, others: Sequence[Participant], headway: float) -> bool:
    """Nobody in its lane is so near that either would have to brake hard."""
    length = each.route.road.line.length
    for other in others:
        s, d = (other.s, other.d) if other.oncoming else (length - other.s, -other.d)
        speed, apart = max(each.speed, other.speed), abs(s - each.s)
        room = other.settings.body.length + speed * headway + speed**2 / each.settings.longitudinal.comfort_decel
        apart = min(apart % length, -apart % length) if each.route.road.line.closed else apart
        if apart < room and 2 * abs(d - each.d) < each.route.road.lane_width + other.settings.body.width:
            return False
    return True
