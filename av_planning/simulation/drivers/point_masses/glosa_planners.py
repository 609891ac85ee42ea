"""Each point mass has the vehicle's own GLOSA planner, which is woken only when it would plan again."""

import math
from collections.abc import Mapping

import numpy as np

from av_planning.components.planners.glosa_planner import MOST_SIGNALS, GlosaPlanner
from av_planning.components.runtime.component import Handlers, VehicleContext
from av_planning.components.runtime.inputs import ROUNDING
from av_planning.control.longitudinal.controller import ACCEL, SPEED, D, S, T
from av_planning.core.kernels import kernel
from av_planning.core.records import RecordArray, dtype_of
from av_planning.map.road import Road
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import PROPOSAL
from av_planning.messages.trajectory import Trajectory
from av_planning.planning.glosa.queue import Ahead
from av_planning.simulation.drivers.point_masses.control import Masses
from av_planning.simulation.world.light_board import LightBoard, Lights
from av_planning.simulation.world.road_view import around, view_of
from av_planning.simulation.world.traffic import Traffic


class Alarm:
    """What wakes a planner: the time, passing the line, or a change of its light."""

    time: float  # s
    s: float  # m
    light: int
    colour: int
    plan_ends: float  # s


class _TrueQueue:
    def __init__(self, traffic: Traffic, index: int, sensor_range: float) -> None:
        self._traffic, self._index, self._range = traffic, index, sensor_range

    def handlers(self) -> Handlers:
        return {}

    def warm_up(self) -> None:
        _in_line(self._traffic, self._index, 0.0, 0.0)

    def locate(self, state: VehicleState, road: Road) -> None:
        """The world has done that."""

    def in_line(self, _state: VehicleState, behind: float, ahead: float) -> list[Ahead]:
        reach = min(behind, self._range), min(ahead, self._range)
        return [Ahead(*each) for each in _in_line(self._traffic, self._index, *reach)]


class GlosaPlanners:
    def __init__(
        self, contexts: Mapping[int, VehicleContext], traffic: Traffic, masses: Masses, board: LightBoard
    ) -> None:
        """`contexts` are those of the vehicles that hear the lights."""
        self._traffic, self._masses, self._board = traffic, masses, board
        self._contexts = {index: each for index, each in contexts.items() if GlosaPlanner.wanted(each)}
        self._planners: dict[int, GlosaPlanner] = {}  # of those who approach a light
        self._alarms = np.zeros(len(traffic.fleet), dtype_of(Alarm))
        self._alarms["time"] = self._alarms["s"] = self._alarms["plan_ends"] = math.inf
        self._alarms["light"], self._alarms["time"][[*self._contexts]] = -1, 0.0
        for index, context in [*self._contexts.items()][:1]:
            GlosaPlanner(context, _TrueQueue(traffic, index, masses.sensor_range)).warm_up()

    def plan(self, now: float) -> None:
        lights = self._board.heard_at(now)
        for index in _woken(self._traffic, self._masses, self._alarms, lights, now + ROUNDING):
            self._wake(index, lights, now)

    def _wake(self, index: int, lights: Lights, now: float) -> None:
        car, alarm, context = self._traffic.fleet[index], self._alarms[index], self._contexts[index]
        state = VehicleState(now, speed=car["speed"].item(), s=car["s"].item(), d=car["d"].item())
        lines = context.route.lines_ahead(state.s)[:MOST_SIGNALS]
        if index not in self._planners:
            self._planners[index] = GlosaPlanner(context, _TrueQueue(self._traffic, index, self._masses.sensor_range))
        planner = self._planners[index]
        for distance, line in lines:
            if distance < self._board.radio_range:
                planner.on_timing(self._board.timings[self._board.numbers[line.signal_id]], now)
        for topic, message in planner.on_state(state, now):
            if topic is PROPOSAL:
                self._follow(index, message)
        if lines:
            alarm.time, alarm.s = now + planner.period, state.s + lines[0][0]
            alarm.light = self._board.numbers[lines[0][1].signal_id]
            alarm.colour = lights.colours[alarm.light]
        else:
            alarm.time, alarm.s, alarm.light = math.inf, math.inf, -1
            del self._planners[index]

    def _follow(self, index: int, proposal: Trajectory) -> None:
        mass, plan = self._masses.records[index], self._masses.plans[index]
        count = mass.plan_points = min(len(proposal.t), len(plan))
        if count:
            for column, values in ((T, proposal.t), (S, proposal.s), (SPEED, proposal.speed), (ACCEL, proposal.accel)):
                plan[:count, column] = values[:count]
            plan[0, D], mass.plan_stamp = math.nan, proposal.stamp
            self._alarms[index].plan_ends = proposal.stamp + min(proposal.lifetime, proposal.t[count - 1])


@kernel
def _woken(traffic: Traffic, masses: Masses, alarms: RecordArray[Alarm], lights: Lights, now: float) -> list[int]:
    """Also drops the plans that have run out."""
    woken = []
    for index in traffic.indices[: traffic.on_road[0]]:
        alarm = alarms[index]
        if now >= alarm.plan_ends:
            masses.records[index].plan_points, alarm.plan_ends = 0, math.inf
        changed = alarm.light >= 0 and lights.colours[alarm.light] != alarm.colour
        if now >= alarm.time or traffic.fleet[index].s > alarm.s or changed:
            woken.append(index)
    return woken


@kernel
def _in_line(traffic: Traffic, index: int, behind: float, ahead: float) -> list[tuple[float, float, float]]:
    """As `Ahead`."""
    car, found = traffic.fleet[index], []
    view, half = view_of(traffic, car.road), 0.5 * car.length
    for rank in range(len(view)):
        if view[rank].id == index:
            for seen in around(view, traffic.roads[car.road].lap, rank, -half, max(behind - half, 0.0), ahead + half):
                if abs(seen.d - car.d) < seen.half_width + 0.5 * car.width:
                    found.append((seen.s + seen.half_length, 2.0 * seen.half_length, seen.speed))
    return found
