"""The followed trajectory in; the V2V path out, at once and then as a heartbeat."""

import math

import numpy as np

from av_planning.components.runtime.component import Handlers, Outbox, VehicleComponent, VehicleContext
from av_planning.components.runtime.inputs import ROUNDING
from av_planning.core.arrays import Array, floats
from av_planning.core.kernels import kernel
from av_planning.map.centreline import Centreline, to_map
from av_planning.messages.planned_path import MAX_POINTS, LaneRequest, PlannedPath
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import LANE_REQUEST, PLANNED_PATH, STATE, TRAJECTORY
from av_planning.messages.trajectory import Trajectory

CRUISE_TIMES = np.linspace(0.0, 4.0, 9)  # s; what is announced while there is no plan


class PathBroadcaster(VehicleComponent):
    name = "path_broadcaster"
    sections = ("body", "longitudinal", "v2v")
    publishes = (PLANNED_PATH,)

    def __init__(self, context: VehicleContext) -> None:
        super().__init__(context)
        self._plan: Trajectory | None = None
        self._state: VehicleState | None = None
        self._sent_at = -math.inf
        self._request = 0

    @classmethod
    def wanted(cls, context: VehicleContext) -> bool:
        return context.settings.v2v.enabled and context.settings.plans_among_others

    def handlers(self) -> Handlers:
        return {LANE_REQUEST: self.on_request, TRAJECTORY: self.on_trajectory, STATE: self.on_state}

    def warm_up(self) -> None:
        self.on_state(VehicleState(0.0), 0.0)

    def on_request(self, request: LaneRequest, _now: float) -> None:
        self._request = request.side if abs(request.side) <= 1 else 0

    def on_trajectory(self, plan: Trajectory, _now: float) -> Outbox:
        self._plan = None if plan.validation_error() else plan
        return () if self._state is None else self._send(self._state, max(plan.stamp, self._state.stamp))

    def on_state(self, state: VehicleState, _now: float) -> Outbox:
        # A vehicle in trouble is braking, whatever it planned, so it falls silent.
        self._state = None if state.unusable() else state
        due = abs(state.stamp - self._sent_at) >= self.context.settings.v2v.heartbeat - ROUNDING
        return self._send(state, state.stamp) if due and self._state else ()

    def _send(self, state: VehicleState, stamp: float) -> Outbox:
        plan, request = self._plan, self._request
        if plan is None or not plan.applies_at(stamp) or not plan.t[0] <= stamp - plan.stamp < plan.t[-1]:
            t, speed = CRUISE_TIMES, np.full(len(CRUISE_TIMES), state.speed)
            s, d = state.s + speed * t, np.full(len(t), state.d)
            request = 0
        else:
            first = int(plan.t.searchsorted(stamp - plan.stamp, side="right")) - 1
            ahead = slice(first, first + MAX_POINTS)
            t, s, speed = plan.t[ahead] - (stamp - plan.stamp), plan.s[ahead], np.maximum(plan.speed[ahead], 0.0)
            d = plan.d[ahead] if len(plan.d) else np.full(len(t), state.d)
        context, self._sent_at = self.context, stamp
        x, y = _in_map(context.route.road.line, floats(s - context.settings.body.length / 2), floats(d))
        return ((PLANNED_PATH, PlannedPath(stamp, context.name, context.cruise_speed, t, x, y, speed, request)),)


@kernel
def _in_map(line: Centreline, s: Array, d: Array) -> Array:
    points = np.empty((2, len(s)))
    for i in range(len(s)):
        points[0, i], points[1, i], _ = to_map(line, s[i], d[i])
    return points
