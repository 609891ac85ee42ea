"""Generates a scenario's traffic from its seed."""

import math

import numpy as np

from av_planning.components.runtime.settings import VehicleSettings
from av_planning.core.errors import InputError
from av_planning.formats.site.schema import MAX_VEHICLES, ScenarioFile, TrafficSpec
from av_planning.map.route import Route
from av_planning.simulation.scenario.scenario import Kind, Participant, Scenario


def generate_traffic(spec: ScenarioFile, route: Route, settings: VehicleSettings) -> list[Participant]:
    traffic, road = spec.traffic, route.road
    if traffic.inflow and road.line.closed:
        raise InputError("a closed road has no entrance for an inflow; use 'count'")
    expected = traffic.inflow * spec.duration / 3600
    if traffic.count + expected > MAX_VEHICLES:
        raise InputError(f"that makes {traffic.count + expected:.0f} vehicles, and the limit is {MAX_VEHICLES}")
    per_lane = math.ceil(traffic.count / road.lanes)
    if per_lane * settings.body.length >= road.line.length:
        raise InputError(f"{traffic.count} vehicles of {settings.body.length:g} m do not fit on this road")

    rng = np.random.default_rng([spec.seed, *b"traffic"])
    arrivals = np.sort(rng.uniform(0, spec.duration, round(expected))).tolist()  # Poisson, given the total
    total = traffic.count + len(arrivals)
    order = rng.permutation(total)  # a larger share keeps the vehicles that a smaller one automated
    automated = round(traffic.automated * total)
    connected = round(traffic.connected * automated)
    habits = np.random.default_rng([spec.seed, *b"habits"]).random((total, 2)).tolist()
    vehicles = []
    for index, arrival in enumerate([None] * traffic.count + arrivals):
        own = _with_habits(settings, traffic, habits[index])
        speed = own.cruise_speed(road, 0.0)
        placed = arrival is None
        lane = index % road.lanes if placed else int(rng.integers(road.lanes))
        vehicles.append(
            Participant(
                name=f"car{index}",
                kind=Kind.AUTOMATED if order[index] < automated else Kind.HUMAN,
                settings=own,
                route=route,
                s=(index // road.lanes + 0.5) * road.line.length / per_lane if placed else 0.0,
                d=road.lane_centre(lane),
                speed=0.0 if placed else speed,
                arrival=arrival,
                connected=bool(order[index] < connected),
            )
        )
    return vehicles


def _with_habits(settings: VehicleSettings, traffic: TrafficSpec, draws: list[float]) -> VehicleSettings:
    """The same for a vehicle whether it is automated or not, so that runs with different shares compare."""
    spreads = {"cruise_speed": traffic.desired_speed, "time_gap": traffic.time_gap}
    own = {
        name: spread.min + draw * (spread.max - spread.min)
        for (name, spread), draw in zip(spreads.items(), draws, strict=True)
        if spread is not None
    }
    return (
        settings.model_copy(update={"longitudinal": settings.longitudinal.model_copy(update=own)}) if own else settings
    )


def human_time_gap(scenario: Scenario, index: int) -> float:
    """Its own if the traffic has a spread of them and it was generated, else that of all humans."""
    spec = scenario.spec
    drawn = spec.traffic.time_gap is not None and index >= len(spec.vehicles)
    return scenario.participants[index].settings.longitudinal.time_gap if drawn else spec.humans.time_gap
