"""State in; a proposal out that has the vehicle at its goal within the arrival window."""

import math

import numpy as np

from av_planning.components.runtime.component import Handlers, Outbox, VehicleComponent, VehicleContext
from av_planning.components.runtime.inputs import ROUNDING
from av_planning.control.lateral.lane_return import is_in_lane
from av_planning.control.longitudinal.controller import ACCEL, SPEED, S, T
from av_planning.control.longitudinal.speed_envelope import SpeedEnvelope
from av_planning.core.arrays import Array
from av_planning.map.centreline import frame_at, wrap_angle
from av_planning.map.right_of_way.features import GiveWay
from av_planning.map.route import GoalZone
from av_planning.messages.commands import Level
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import PROPOSAL, STATE
from av_planning.messages.trajectory import ARRIVAL, Trajectory
from av_planning.planning.arrival.pacing import Pacing, plan_arrival

PERIOD, LIFETIME, HORIZON = 0.2, 1.0, 4.0  # s
TIME_MARGIN = 0.5  # s that are kept to the window's ends, if it is wide enough
SPEED_MARGIN = 0.2  # the same, as a share of its width
PLACE_MARGIN = 0.1  # the same for a long goal's far end, which a junction or a follower may hurry the vehicle past
SIDESTEP = 6.0  # own lengths over which it moves aside, for a goal that is off its lane's centre


def goal_zone(context: VehicleContext) -> GoalZone | None:
    """That of the route, or else the place where the vehicle stops."""
    route, body = context.route, context.settings.body
    if route.goal_zone or not route.stops_at_end:
        return route.goal_zone
    end = route.road.line.length - context.settings.longitudinal.stop_line_gap
    return GoalZone(end - body.length / 4, end, route.road.offset_at(end))


class ArrivalPlanner(VehicleComponent):
    name = "arrival_planner"
    sections = ("body", "longitudinal", "arrival")
    publishes = (PROPOSAL,)
    tunable = ("longitudinal.cruise_speed",)

    def __init__(self, context: VehicleContext) -> None:
        super().__init__(context)
        settings, self._zone = context.settings, goal_zone(context)
        self._envelope = SpeedEnvelope(context.route.road, settings.body, settings.longitudinal)
        self._planned_at, self._proposing, self._arrived = -math.inf, False, False
        window, top = settings.arrival, settings.body.max_speed
        slowest, fastest = window.min_speed, top if window.max_speed is None else window.max_speed
        self._speeds = (slowest, fastest) if context.route.goal_zone else (0.0, 0.0)
        self._latest = math.inf if window.latest is None else window.latest

    @classmethod
    def wanted(cls, context: VehicleContext) -> bool:
        window = context.settings.arrival
        return window.model_dump() != type(window)().model_dump()

    def handlers(self) -> Handlers:
        return {STATE: self.on_state}

    def warm_up(self) -> None:
        frame_at(self.context.route.road.line, 0.0)
        self._plan(VehicleState(0.0), GoalZone(1.0, 2.0, 0.0), 0.0)

    def on_state(self, state: VehicleState, now: float) -> Outbox:
        if state.unusable() or 0.0 <= state.stamp - self._planned_at < PERIOD - ROUNDING:
            return ()
        if state.stamp < self.persistent_state.get("set_off", math.inf):
            self.persistent_state = {"set_off": state.stamp}
        self._planned_at, elapsed, zone = state.stamp, state.stamp - self.persistent_state["set_off"], self._zone
        if zone is None:
            return self.report(now, "the arrival window is ignored, since the route has no end", Level.WARN)
        if elapsed >= self.context.settings.arrival.earliest + TIME_MARGIN or elapsed > self._latest:
            self._arrived |= state.s > zone.end or (state.s >= zone.start and self._is_at_final_speed(state))
        if self._arrived or elapsed > self._latest:
            return (*self._withdraw(state, "the window is over"), *self.report(now, ""))
        rows, holds_back, shortfall = self._plan(state, zone, elapsed)
        late = shortfall > zone.end - zone.start and self._latest < math.inf
        status = self.report(now, "the goal cannot be reached within the arrival window" if late else "", Level.WARN)
        rows = rows[: np.searchsorted(rows[:, T], HORIZON) + 1]
        sidestep, window = self._sidestep(state, zone, rows), self.context.settings.arrival
        # Where the window asks for nothing, the other planners may save fuel.
        if not (holds_back or sidestep or window.min_speed or window.max_speed is not None):
            return (*self._withdraw(state, "no need to hold back"), *status)
        self._proposing, columns = True, (rows[:, column].copy() for column in (T, S, SPEED, ACCEL))
        return ((PROPOSAL, Trajectory(state.stamp, ARRIVAL, "arrival window", LIFETIME, *columns, *sidestep)), *status)

    def _is_at_final_speed(self, state: VehicleState) -> bool:
        return self._speeds[0] <= state.speed <= self._speeds[1] + self.context.law.standstill_speed

    def _plan(self, state: VehicleState, zone: GoalZone, elapsed: float) -> tuple[Array, bool, float]:
        """It aims inside the window, by a margin in each of place, time and speed."""
        context, (slowest, fastest) = self.context, self._speeds
        settings, length = context.settings, context.settings.body.length
        opens, room = settings.arrival.earliest, min((zone.end - zone.start) / 2, length / 2)
        spare_time = min((self._latest - opens) / 2, TIME_MARGIN)
        earliest = max(opens + spare_time - elapsed, PERIOD)
        # With no deadline, long enough to get there at a crawl.
        deadline = earliest + abs(zone.end - state.s) / length + HORIZON
        latest = max(min(self._latest - spare_time - elapsed, deadline), earliest)
        spare_speed = SPEED_MARGIN * min(fastest - slowest, max(slowest, length))
        near, fastest = zone.start + room, fastest - spare_speed
        far = zone.end - max(room, PLACE_MARGIN * (zone.end - zone.start))
        rolling = slowest = slowest and slowest + spare_speed
        # Nobody may dawdle in a junction, so the time is spent before it.
        if any(isinstance(each, GiveWay) and each.s < far < each.end + length for each in context.route.rules):
            line = max(each.s for each in context.route.rules if isinstance(each, GiveWay) and each.s < far)
            far = max(near, min(far, line + length))
            slowest = min(max(slowest, math.sqrt(settings.longitudinal.comfort_accel * length)), fastest)
            pace = (far - state.s) / earliest
            rolling = max(rolling, pace) if pace > slowest else rolling
        speeds = slowest, fastest, context.cruise_speed, rolling
        rates = settings.longitudinal.comfort_accel, context.law.comfort_decel
        values = state.s, state.speed, near, far, earliest, latest, *speeds, *rates
        return plan_arrival(Pacing(*map(float, values)), self._envelope.record, self._envelope.table)

    def _sidestep(self, state: VehicleState, zone: GoalZone, rows: Array) -> tuple[Array, ...]:
        """d and its rate, from where the vehicle is to the goal's d; or nothing, if keeping the lane will do."""
        road, body = self.context.route.road, self.context.settings.body
        centre, to_go = road.nearest_centre(zone.start, zone.d), zone.start - state.s
        way = max(SIDESTEP * body.length, HORIZON * state.speed)
        in_lane = road.lane_at(state.d) == road.lane_at(zone.d) and (
            self._proposing or is_in_lane(road, state.s, state.d)
        )
        if abs(zone.d - centre) < ROUNDING or to_go > way or not in_lane:
            return ()
        way = max(to_go, way / 2)
        slope = math.tan(wrap_angle(state.yaw - frame_at(road.line, state.s - body.nose)[2]))
        done, off = np.minimum((rows[:, S] - state.s) / way, 1.0), state.d - zone.d
        d = zone.d + (1 - done) ** 2 * (off * (1 + 2 * done) + slope * way * done)
        return d, rows[:, SPEED] * (1 - done) * (slope * (1 - 3 * done) - 6 * done * off / way)

    def _withdraw(self, state: VehicleState, reason: str) -> Outbox:
        proposing, self._proposing = self._proposing, False
        return ((PROPOSAL, Trajectory(state.stamp, ARRIVAL, reason)),) if proposing else ()
