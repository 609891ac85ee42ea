"""Odometry in; a checked, smoothed state on the route out."""

import math
from typing import Any

from av_planning.model.centreline import to_frenet, wrap_angle
from av_planning.model.state import Odometry, VehicleState
from av_planning.onboard.component import Handler, Outbox, VehicleComponent, VehicleContext
from av_planning.onboard.inputs import Latest
from av_planning.onboard.pose_watch import PoseWatch
from av_planning.onboard.topics import ODOM, STATE, Topic

SLIP_SPEED = 10  # standstill speeds; below it the direction of travel is mostly noise
JUMPED = "odometry: the pose jumped"


class StateEstimator(VehicleComponent):
    name = "state_estimator"
    sections = ("body", "estimator")
    publishes = (STATE,)
    tunable = ("estimator",)

    def __init__(self, context: VehicleContext) -> None:
        super().__init__(context)
        self._body, self._road = context.settings.body, context.route.road
        self._standstill_speed = context.settings.longitudinal.standstill_speed
        self._odometry: Latest[Odometry] = Latest("odometry", context.timeout)
        self._last: VehicleState | None = None
        self._watch = PoseWatch(context)

    def handlers(self) -> dict[Topic[Any], Handler]:
        return {ODOM: self.on_odometry}

    def retuned(self, context: VehicleContext) -> "StateEstimator":
        self.context = self._watch.context = context
        return self

    def warm_up(self) -> None:
        self.on_odometry(Odometry(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0), 0.0)
        wrap_angle(0.0)  # not reached if the origin is off the route

    def on_odometry(self, odometry: Odometry, now: float) -> Outbox:
        before = self._odometry.message
        odometry = odometry if odometry.defect() else self.context.settings.base.on_map(odometry)
        self._odometry.offer(odometry, now)
        fault = self._odometry.problem(now) or self._impossible(odometry)
        if fault:
            stamp = odometry.stamp if abs(odometry.stamp - now) <= self.context.timeout else now
            state = VehicleState(stamp, fault=fault)
        elif self._odometry.message is not odometry or (before is not None and before.stamp == odometry.stamp):
            self._watch.skip()
            return ()  # late or repeated
        elif self._has_jumped(odometry):
            state = VehicleState(odometry.stamp, fault=JUMPED)
        else:
            state = self._last = self._estimate(odometry)
            self._keep_lap(state)
        return ((STATE, state), *self.report(now, state.fault))

    def _impossible(self, odometry: Odometry) -> str:
        if max(abs(odometry.speed), abs(odometry.lateral_speed)) > 2 * self._body.max_speed:
            return "odometry: speed is over twice body.max_speed"
        if odometry.speed < -SLIP_SPEED * self._standstill_speed:
            return "odometry: the vehicle is moving backwards"
        return ""

    def _has_jumped(self, odometry: Odometry) -> bool:
        """A jump is kept, or a restart would make the wrong pose the truth."""
        kept, watch = self.kept, self._watch
        before = complex(kept.get("jump_x", 0.0), kept.get("jump_y", 0.0)), kept.get("jump_yaw", 0.0)
        watch.shift, watch.turn = before
        watch.see(odometry)
        if (watch.shift, watch.turn) != before:
            self.kept = {**kept, "jump_x": watch.shift.real, "jump_y": watch.shift.imag, "jump_yaw": watch.turn}
        return watch.jumped

    def _keep_lap(self, state: VehicleState) -> None:
        """The other nodes count on s. Were it to lose its laps in a restart, they would miss the next junction."""
        line = self._road.line
        if line.closed and not state.fault and abs(state.s - self.kept.get("s", math.inf)) > line.length / 5:
            self.kept = {**self.kept, "s": state.s}

    def _estimate(self, odometry: Odometry) -> VehicleState:
        speed = max(odometry.speed, 0.0)
        slip = math.atan2(odometry.lateral_speed, speed) if speed > SLIP_SPEED * self._standstill_speed else 0.0
        state = VehicleState(odometry.stamp, odometry.x, odometry.y, odometry.yaw, speed, slip, odometry.yaw_rate)
        last = self._last
        if last is None:
            return self._relocate(state, self.kept.get("s"))
        elapsed = state.stamp - last.stamp
        if 0 < elapsed <= self.context.timeout:
            followed = self._on_route(self._blend(last, state, elapsed), last.s - self._body.nose)
            if not followed.fault:
                return followed
        return self._relocate(state, last.s)

    def _blend(self, last: VehicleState, measured: VehicleState, elapsed: float) -> VehicleState:
        """Dead reckoning, pulled towards the measured pose."""
        distance = 0.5 * (last.speed + measured.speed) * elapsed
        turn = 0.5 * (last.yaw_rate + measured.yaw_rate) * elapsed
        direction = last.yaw + 0.5 * (turn + last.slip + measured.slip)
        miss_x = last.x + distance * math.cos(direction) - measured.x
        miss_y = last.y + distance * math.sin(direction) - measured.y
        if math.hypot(miss_x, miss_y) > self._body.length / 2:
            return measured
        smoothing_time = self.context.settings.estimator.smoothing_time
        kept = math.exp(-elapsed / smoothing_time) if smoothing_time else 0.0
        measured.x += kept * miss_x
        measured.y += kept * miss_y
        measured.yaw = wrap_angle(measured.yaw + kept * wrap_angle(last.yaw + turn - measured.yaw))
        return measured

    def _relocate(self, state: VehicleState, near_s: float | None) -> VehicleState:
        s = self._road.locate(state.x, state.y, state.yaw)
        line = self._road.line
        laps = round((near_s - s) / line.length) if line.closed and near_s is not None else 0
        return self._on_route(state, s + laps * line.length)

    def _on_route(self, state: VehicleState, near_s: float) -> VehicleState:
        axle_s, state.d, heading = to_frenet(self._road.line, state.x, state.y, near_s)
        state.s = axle_s + self._body.nose
        state.fault = ""
        if abs(state.d) > self._road.width / 2 + self._body.width:
            state.fault = "the vehicle is off its route"
        elif abs(wrap_angle(state.yaw - heading)) > math.pi / 2:
            state.fault = "the vehicle faces against its route"
        return state
