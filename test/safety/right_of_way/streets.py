"""Drives vehicles over a map that is made in code, and records their true states."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from av_planning.formats.maps.sumo_demand import Trip, VehicleType
from av_planning.formats.site.map_spec import MapSpec
from av_planning.map.routing.compilation.compiler import compile_route
from av_planning.simulation.in_process import InProcess
from av_planning.simulation.scenario.actors import Actor
from av_planning.simulation.scenario.on_map import map_signals
from av_planning.simulation.scenario.scenario import Kind, Participant
from test.map.graphs import ARMS
from test.map.junctions import lanes_between, mirrored
from test.support import scenario

COLUMNS = "s", "speed", "accel", "centre_x", "centre_y", "yaw"


class Car(NamedTuple):
    origin: str
    target: str
    time: float = 0.0
    human: bool = False
    s: float = 5.0
    speed: float = 13.9
    connected: bool = True


class Run(NamedTuple):
    results: object
    cars: list
    time: np.ndarray
    states: dict  # by column: [step, vehicle], NaN while it is not on the road

    @property
    def left(self):
        return self.results.world.fleet["left"][: len(self.cars)]

    def first_time(self, holds):
        """For each vehicle, or NaN."""
        return np.where(holds.any(axis=0), self.time[holds.argmax(axis=0)], np.nan)[: len(self.cars)]


@cache
def drawn(make, left_hand=False):
    return mirrored(make()) if left_hand else make()


@cache
def _route(graph, origin, target, body):
    return compile_route(graph, lanes_between(graph, origin, target), body, spare_lanes=False, must_fit=False)


def random_cars(graph, seed, count, period, humans=0.0):
    rng = np.random.default_rng(seed)
    ways = [(a, b) for a in ARMS for b in ARMS if a != b and f"{a}_in" in graph.index and lanes_between(graph, a, b)]
    times = np.cumsum(rng.exponential(period, count))
    return [Car(*ways[rng.integers(len(ways))], time, rng.random() < humans) for time in times.tolist()]


def drive(graph, cars, duration, stacks=False, **keys):
    """Automated ones are point masses, unless they are to have their `stacks`. It ends when all have left."""
    keys = {"step": 0.1, "vehicles": [{"name": "unused", "at": 10}]} | keys
    base = scenario(
        road={"length": 900}, duration=duration, traffic={"point_masses": False if stacks else None}, **keys
    )
    settings, vehicles = base.settings, []
    for number, car in enumerate(cars):
        route, name = _route(graph, car.origin, car.target, settings.body), f"car{number}"
        trip = Trip(name, car.time, VehicleType(""), (), True, None, car.s, None, None, 0)
        place = car.s, route.road.offset_at(car.s), car.speed, car.time, car.connected
        kind, end = Kind.HUMAN if car.human else Kind.AUTOMATED, route.road.line.length - 30
        vehicles.append(Participant(name, kind, settings, route, *place, trip=trip, exit_s=end))
    actors = [each for each in base.participants if isinstance(each, Actor)]
    traffic, route = base.spec.traffic.model_copy(update={"routes": "made in code"}), vehicles[0].route
    spec = base.spec.model_copy(update={"map": MapSpec(file="made in code"), "vehicles": [], "traffic": traffic})
    signals = map_signals(graph, route, {})
    run = InProcess(replace(base, spec=spec, route=route, signals=signals, participants=(*vehicles, *actors)))
    world, times, rows = run.episode.world, [], []
    while not run.episode.done and np.isnan(world.fleet["left"][: len(cars)]).any():
        run.step()
        row = np.full((len(COLUMNS), len(world.fleet)), np.nan)
        row[:, world.present] = [world.fleet[name][world.present] for name in COLUMNS]
        times.append(run.episode.now)
        rows.append(row)
    return Run(run.episode.results(), cars, np.array(times), dict(zip(COLUMNS, np.swapaxes(rows, 0, 1), strict=True)))
