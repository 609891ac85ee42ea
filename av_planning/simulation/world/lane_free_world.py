"""The fast way to simulate a ring full of lane-free vehicles: point masses in kernels, with no stations."""

import math
from typing import Any

import numpy as np

from av_planning.components.planners.lane_free_planner import interaction_zone, lane_free_driver
from av_planning.components.planners.siren import siren_request
from av_planning.components.runtime.component import Outbox, VehicleContext
from av_planning.components.runtime.following_law import following_law
from av_planning.components.runtime.inputs import ROUNDING
from av_planning.core.errors import InputError
from av_planning.core.records import dtype_of
from av_planning.planning.lane_free.driver import Ego, Event
from av_planning.planning.lane_free.emergency import strategy_of
from av_planning.planning.solvers.prediction import PATH_POINTS
from av_planning.simulation.drivers.lane_free_fleet import UNIT, Traffic, control, move
from av_planning.simulation.scenario.scenario import Kind, Scenario
from av_planning.simulation.world.world import World

MOST_STATIONS = 14  # as many as `run` can start. Up to here, every vehicle has its full stack.


def is_lane_free(scenario: Scenario) -> bool:
    road = scenario.route.road
    return all(each.kind is Kind.AUTOMATED and each.settings.ignores_lanes(road) for each in scenario.participants)


def lane_free_world(scenario: Scenario) -> World:
    """Point masses only where nothing that the scenario asks for would be left out, noise and steering apart."""
    spec, vehicles = scenario.spec, scenario.participants
    possible = (
        spec.road.closed
        and spec.road.file is None
        and spec.plant == "kinematic"
        and not (spec.road.stretches or spec.faults or any(each.cue for each in vehicles))
        and not (scenario.signals or spec.radio.loss or spec.radio.delay or spec.radio.jitter)
        and all(each.connected and each.settings.v2v.enabled for each in vehicles)
    )
    if spec.traffic.point_masses and not possible:
        raise InputError(
            f"{scenario.path}: traffic.point_masses: lane-free point masses need a circle with no signals,"
            " stretches, faults or later entries, the kinematic plant, and a perfect radio in every vehicle"
        )
    wanted = len(vehicles) > MOST_STATIONS if spec.traffic.point_masses is None else spec.traffic.point_masses
    return LaneFreeWorld(scenario) if possible and wanted else World(scenario)


class LaneFreeWorld(World):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        spec, line, count = scenario.spec, scenario.route.road.line, len(self.fleet)
        contexts = [each.context(spec.step) for each in self.participants]
        egos, units = [lane_free_driver(each) for each in contexts], np.zeros(count, UNIT)
        for index, (context, ego) in enumerate(zip(contexts, egos, strict=True)):
            _describe(units[index], context, index)
            curve_speed = math.sqrt(context.settings.longitudinal.lateral_accel * line.length / math.tau)
            ego.inputs.desired_speed = min(ego.inputs.desired_speed, curve_speed)
            ego.vehicle.top_speed = min(ego.vehicle.top_speed, curve_speed)
        paths, events = np.zeros((count, PATH_POINTS, 3)), np.zeros(len(Event), np.int64)
        drivers, ranges = np.array(egos, dtype_of(Ego)), (spec.sensors.object_range, spec.radio.range)
        self.traffic = Traffic(line, self.fleet, drivers, units, paths, self.bounds, events, *ranges)
        self._fda = True if any(ego.uses_fda for ego in egos) else None
        self._next_control = 0.0

    def sense(self, now: float) -> dict[str, Outbox]:  # noqa: ARG002
        return {}

    def figures(self, _now: float) -> dict[str, Any]:
        return {"replans": {event.name.lower(): int(self.traffic.events[event]) for event in Event if event}}

    def antennas(self) -> dict[str, tuple[float, float]]:
        return {}

    def _move(self, now: float, later: float) -> None:
        if now >= self._next_control - ROUNDING:
            self._next_control += self.scenario.spec.step
            control(self.traffic, now, self._fda)
        move(self.traffic, now, later - now)


def _describe(unit: np.void, context: VehicleContext, index: int) -> None:
    settings, limits = context.settings, context.settings.longitudinal
    for name, value in following_law(context)._asdict().items():
        unit[name] = value
    unit["speed_gain"], unit["period"] = min(limits.speed_gain, 1 / context.period), context.period
    unit["comfort_accel"], unit["comfort_jerk"] = limits.comfort_accel, limits.comfort_jerk
    unit["max_accel"], unit["zone"] = settings.body.max_accel, interaction_zone(context)
    unit["gives_way"] = not settings.emergency.enabled
    # Real vehicles' clocks are not in step either.
    unit["next_look"] = index % math.ceil(settings.lane_free.step / context.period - ROUNDING) * context.period
    if strategy_of(settings.emergency).sounds_siren:
        corridor, unit["reach"] = siren_request(context)
        unit["corridor_d"], unit["corridor_width"], unit["corridor_closed"], unit["nudge_speed"] = corridor
