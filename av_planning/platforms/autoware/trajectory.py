"""The way ahead as Autoware's Trajectory, with no more speed than the safety bound has allowed; and the indicators.

The speeds are those of the one manoeuvre that the bound clears: hold the command for the reaction time, then brake.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from av_planning.components.runtime.component import Handlers, Outbox, VehicleContext
from av_planning.components.runtime.inputs import Latest, SteeredPlan
from av_planning.core.arrays import Array, floats
from av_planning.map.polyline import distances_along, frames_at
from av_planning.map.route import Route
from av_planning.messages.commands import Command
from av_planning.messages.planned_path import LaneRequest
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import COMMAND, LANE_REQUEST, STATE, STEERED_PATH, TRAJECTORY
from av_planning.platforms.autoware.indicators import indicated_side
from av_planning.platforms.autoware.interface import (
    PLANNED_TRAJECTORY,
    PREDICTED_TRAJECTORY,
    TURN_INDICATORS,
    AutowareComponent,
    Fields,
    Indicator,
    time_fields,
)

SPACING, HORIZON = 0.2, 20.0  # body lengths
LEAST_POINTS = 3  # Autoware takes a curvature from three
INDICATORS = {0: Indicator.DISABLE, 1: Indicator.ENABLE_LEFT, -1: Indicator.ENABLE_RIGHT}
MOTION = ("longitudinal_velocity_mps", "acceleration_mps2", "heading_rate_rps")


class Stop(NamedTuple):
    """From `speed`, with `accel` for `hold` seconds and then with `decel`."""

    speed: float
    accel: float
    hold: float
    decel: float

    @classmethod
    def of(cls, speed: float, accel: float, hold: float, decel: float) -> "Stop":
        return cls(speed, accel, min(hold, speed / -accel) if accel < 0 else hold, decel)

    @property
    def held_speed(self) -> float:
        return max(self.speed + self.accel * self.hold, 0.0)

    @property
    def held_way(self) -> float:
        return (self.speed + self.held_speed) / 2 * self.hold

    @property
    def way(self) -> float:
        return self.held_way + self.held_speed**2 / (2 * self.decel)

    def at(self, ways: Array) -> tuple[Array, Array, Array]:
        """The time, speed and acceleration after each distance. Beyond the stop, they are those of the stop."""
        held, moves = np.minimum(ways, self.held_way), ways < self.way
        before = np.sqrt(np.maximum(self.speed**2 + 2 * self.accel * held, 0.0))
        speeds = np.sqrt(np.maximum(before**2 - 2 * self.decel * (ways - held), 0.0)) * moves
        times = 2 * held / np.maximum(self.speed + before, np.finfo(float).tiny) + (before - speeds) / self.decel
        return times, speeds, np.where(ways < self.held_way, self.accel, -self.decel) * moves


class AutowareTrajectory(AutowareComponent):
    name = "autoware_trajectory"
    sections = ("body", "longitudinal", "autoware")
    publishes = (PLANNED_TRAJECTORY, PREDICTED_TRAJECTORY, TURN_INDICATORS)
    tick_period = 0.1

    def __init__(self, context: VehicleContext) -> None:
        super().__init__(context)
        self._state: Latest[VehicleState] = Latest("state", context.timeout)
        self._command: Latest[Command] = Latest("command", context.timeout)
        self._plan, self._asked = SteeredPlan(context.timeout), 0
        self._points: list[Fields] = []  # as last sent

    def handlers(self) -> Handlers:
        plans: Handlers = {TRAJECTORY: self._plan.offer, STEERED_PATH: self._plan.on_steered_path}
        return {**plans, LANE_REQUEST: self.on_request, COMMAND: self._command.offer, STATE: self._state.offer}

    def on_request(self, request: LaneRequest, _now: float) -> None:
        self._asked = int(np.sign(request.side))

    def tick(self, now: float) -> Outbox:
        """Without a state it withdraws the speeds and falls silent, which Autoware's monitors notice."""
        state, command, context, side = self._state.fresh(now), self._command.fresh(now), self.context, 0
        if state is None or state.unusable():
            points, self._points = [each | dict.fromkeys(MOTION, 0.0) for each in self._points], []
        else:
            points = self._points = self._way_ahead(state, self._cleared(state, command))
            if command and not command.fault:
                plan = self._plan.at(state.stamp)
                way = self._plan.way(state.stamp) or plan
                side = indicated_side(context.route, context.settings.body, state, way, self._asked if plan else 0)
        indicators = TURN_INDICATORS, time_fields("stamp", now) | {"command": INDICATORS[side]}
        if not points:
            return (indicators,)
        header = time_fields("header.stamp", state.stamp if state else now)
        header["header.frame_id"] = context.settings.base.map_frame
        at_rest = next(row for row, each in enumerate(points) if row and not each[MOTION[0]])
        predicted = header | {"points": points[: max(at_rest + 1, LEAST_POINTS)]}
        return ((PLANNED_TRAJECTORY, header | {"points": points}), (PREDICTED_TRAJECTORY, predicted), indicators)

    def _cleared(self, state: VehicleState, command: Command | None) -> Stop:
        law = self.context.law
        if command is None or command.fault or (command.accel <= 0 and state.speed < law.standstill_speed):
            return Stop.of(state.speed if state.speed >= law.standstill_speed else 0.0, 0.0, 0.0, law.max_decel)
        limit = self.context.settings.cruise_speed(self.context.route.road, state.s)
        accel = min(command.accel, max(limit - state.speed, 0.0) / law.reaction_time)
        hold = max(law.reaction_time - max(state.stamp - command.stamp, 0.0), 0.0)
        return Stop.of(state.speed, accel, hold, law.max_decel)

    def _way_ahead(self, state: VehicleState, stop: Stop) -> list[Fields]:
        """Of the rear axle, up to the goal. One point is at the stop."""
        settings, road = self.context.settings, self.context.route.road
        body, spacing = settings.body, SPACING * settings.body.length
        to_goal = road.line.length - settings.longitudinal.stop_line_gap - state.s
        length = max(min(to_goal, HORIZON * body.length), (LEAST_POINTS - 1) * spacing)
        moving = np.linspace(0.0, stop.way, max(math.ceil(stop.way / spacing), 2) + 1 if stop.way > spacing / 20 else 1)
        beyond = np.linspace(moving[-1], length, max(round((length - moving[-1]) / spacing), 0) + 1)[1:]
        ways = floats(np.concatenate([moving, beyond]))
        fronts, plan = state.s + ways, self._plan.way(state.stamp) or self._plan.at(state.stamp)
        if plan is not None and len(plan.d):
            d = np.interp(fronts, np.maximum.accumulate(plan.s), plan.d)
        else:
            d = np.full(len(ways), road.nearest_centre(state.s, state.d))
        places, tangents = frames_at(road.line, fronts - body.nose)
        places = places + 1j * d * tangents
        yaws = np.unwrap(np.angle(tangents)) + np.arctan(np.gradient(d, ways))
        bends, (times, speeds, accels) = np.gradient(yaws, distances_along(places)), stop.at(ways)
        columns = {
            "pose.position.x": places.real,
            "pose.position.y": places.imag,
            "pose.position.z": np.interp(fronts - body.nose, *self._heights),
            "pose.orientation.z": np.sin(yaws / 2),
            "pose.orientation.w": np.cos(yaws / 2),
            **dict(zip(MOTION, (speeds, accels, speeds * bends), strict=True)),
            "front_wheel_angle_rad": np.arctan(body.wheelbase * bends),
        }
        rows = zip(times.tolist(), np.column_stack([*columns.values()]).tolist(), strict=True)
        return [time_fields("time_from_start", time) | dict(zip(columns, row, strict=True)) for time, row in rows]

    @cached_property
    def _heights(self) -> Array:
        return heights_along(self.context.route)


def heights_along(route: Route) -> Array:
    """A row of s and one of the map's height there. Autoware draws in three dimensions."""
    lanes = route.graph.lanes if route.graph else ()
    parts = [
        np.stack([np.interp(lane.stations, (0.0, lane.length), (span.start, span.end)), lane.heights])
        for span in route.spans
        if (lane := lanes[span.lane]).heights is not None
    ]
    table = np.hstack(parts) if parts else np.zeros((2, 1))
    return table[:, np.argsort(table[0])]
