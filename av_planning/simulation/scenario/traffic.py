"""Generates a scenario's traffic from its seed."""

import math
from collections.abc import Sequence

import numpy as np

from av_planning.components.runtime.settings import VehicleSettings
from av_planning.core.errors import InputError
from av_planning.formats.site.schema import MAX_VEHICLES, ScenarioFile, TrafficSpec
from av_planning.map.lanes import RUN_UP, lane_end, lanes_at
from av_planning.map.road import Road
from av_planning.map.route import Route
from av_planning.simulation.scenario.scenario import Kind, Participant, Scenario


def generate_traffic(
    spec: ScenarioFile, route: Route, settings: VehicleSettings, ramp_routes: Sequence[Route] = ()
) -> list[Participant]:
    traffic, road = spec.traffic, route.road
    if traffic.inflow and road.line.closed:
        raise InputError("a closed road has no entrance for an inflow; use 'count'")
    expected = spec.total_inflow * spec.duration / 3600
    if traffic.count + expected > MAX_VEHICLES:
        raise InputError(f"that makes {traffic.count + expected:.0f} vehicles, and the limit is {MAX_VEHICLES}")
    places, entrance = _places(road, traffic.count, settings.body.length), lanes_at(road.own_layout, 0.0)

    rng = np.random.default_rng([spec.seed, *b"traffic"])
    sources = [(traffic.inflow, None), *((ramp.inflow, number) for number, ramp in enumerate(spec.ramps))]
    arrivals: list[tuple[float | None, int | None]] = [(None, None)] * traffic.count
    for inflow, ramp in sources:  # Poisson, given the total
        times = rng.uniform(0, spec.duration, round(inflow * spec.duration / 3600))
        arrivals += [(time, ramp) for time in np.sort(times).tolist()]
    total = len(arrivals)
    order = rng.permutation(total)  # a larger share keeps the vehicles that a smaller one automated
    automated = round(traffic.automated * total)
    connected = round(traffic.connected * automated)
    habits = np.random.default_rng([spec.seed, *b"habits"]).random((total, 2)).tolist()
    vehicles = []
    for index, (arrival, ramp) in enumerate(arrivals):
        own, way = with_habits(settings, traffic, habits[index]), route if ramp is None else ramp_routes[ramp]
        if arrival is None:
            s, lane = places[index]
        elif ramp is None:
            s, lane = 0.0, int(rng.integers(entrance.first, entrance.last + 1))
        else:
            s, lane = road.ramps[ramp].start, road.ramps[ramp].lane
        vehicles.append(
            Participant(
                name=f"car{index}",
                kind=Kind.AUTOMATED if order[index] < automated else Kind.HUMAN,
                settings=own,
                route=way,
                s=s,
                d=road.lane_centre(lane),
                speed=0.0 if arrival is None else own.cruise_speed(way.road, s),
                arrival=arrival,
                connected=bool(order[index] < connected),
            )
        )
    return vehicles


def may_start_at(road: Road, s: float, lane: int, length: float) -> bool:
    """The lane runs our way, exists under the whole body, and leaves room to merge if it ends."""
    if not road.lacks_lanes:
        return lane < road.own_lanes
    return lane_end(road.own_layout, s - length, lane) > length + RUN_UP * road.lane_width


def _places(road: Road, count: int, length: float) -> list[tuple[float, int]]:
    """At least `count` of s and lane, in rows at even distances."""
    for rows in range(math.ceil(count / road.lanes), math.ceil(road.line.length / length)):
        cells = (((row + 0.5) * road.line.length / rows, lane) for row in range(rows) for lane in range(road.lanes))
        if len(places := [cell for cell in cells if may_start_at(road, *cell, length)]) >= count:
            return places
    raise InputError(f"{count} vehicles of {length:g} m do not fit on this road")


def with_habits(settings: VehicleSettings, traffic: TrafficSpec, draws: list[float]) -> VehicleSettings:
    """The same for a vehicle whether it is automated or not, so that runs with different shares compare."""
    spreads = {"cruise_speed": traffic.desired_speed, "time_gap": traffic.time_gap}
    own = {
        name: spread.min + draw * (spread.max - spread.min)
        for (name, spread), draw in zip(spreads.items(), draws, strict=True)
        if spread is not None
    }
    return settings.changed("longitudinal", **own) if own else settings


def human_time_gap(scenario: Scenario, index: int) -> float:
    """Its own if the traffic has a spread of them and it was generated, else that of all humans."""
    spec = scenario.spec
    drawn = spec.traffic.time_gap is not None and index >= len(spec.vehicles)
    return scenario.participants[index].settings.longitudinal.time_gap if drawn else spec.humans.time_gap
