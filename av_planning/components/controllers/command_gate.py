"""Limits each command to what the vehicle can do, and brakes when its watchdog times out. It knows who is driving."""

import math
from typing import Any

from av_planning.components.controllers.fallback_steering import FallbackSteering
from av_planning.components.runtime.component import (
    Component,
    Handlers,
    Outbox,
    VehicleComponent,
    VehicleContext,
)
from av_planning.components.runtime.inputs import REPEAT_PERIOD, ROUNDING, Latest
from av_planning.components.runtime.start_up import NOT_ENGAGED
from av_planning.core.cadence import Cadence
from av_planning.messages.commands import (
    AccelRequest,
    Bound,
    Command,
    ControlMode,
    DrivePermit,
    Level,
    SteeringRequest,
    TurnRequest,
    Twist,
)
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import (
    ACCEL_REQUEST,
    CMD_VEL,
    COMMAND,
    CONTROL_MODE,
    DRIVE_PERMIT,
    ODOM,
    STATE,
    STEERING_REQUEST,
    STEERING_RESPONSE,
    TURN_REQUEST,
    Topic,
)

WATCHDOG_PERIOD = 0.05  # s
PERMIT_TIMEOUT = 0.5  # s
SHUT_DOWN = "the gate has shut down"
EMERGENCY_STOP = "emergency stop; call clear_emergency_stop to drive on"
TAKEN_OVER = "disengaged"  # the one key of `persistent_state` that is no emergency stop


def _clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


class CommandGate(VehicleComponent):
    name = "command_gate"
    sections = ("body", "chassis")
    publishes = (COMMAND, CMD_VEL)
    own_process = True
    reads_map = False
    repeats_route = True
    tick_period = WATCHDOG_PERIOD

    def __init__(self, context: VehicleContext) -> None:
        super().__init__(context)
        self._body = context.settings.body
        timeout = context.timeout - 2 * ROUNDING  # a tick that falls on the timeout acts, not the one after it
        self._accel: Latest[AccelRequest] = Latest("acceleration request", timeout)
        self._steering: Latest[SteeringRequest] = Latest("steering request", timeout)
        self._turn: Latest[TurnRequest] = Latest("turn request", timeout)
        self._permit: Latest[DrivePermit] = Latest("drive permit", max(timeout, PERMIT_TIMEOUT))
        self._cadence = Cadence(context.period)
        self._last = Command(-math.inf, 0.0, 0.0, 0.0, Bound.FAULT)
        self._fallback = FallbackSteering(context)
        self._may_drive = context.settings.gate.auto_engage
        self._mode: ControlMode | None = None  # as last published

    @classmethod
    def own_outputs(cls, context: VehicleContext) -> tuple[Topic[Any], ...]:
        return (CONTROL_MODE, *context.route_topics)

    def handlers(self) -> Handlers:
        turns: Handlers = {TURN_REQUEST: self._turn.offer} if self.context.turns_on_the_spot else {}
        fallback = self._fallback
        states: Handlers = {
            STATE: self.on_state,
            STEERING_RESPONSE: fallback.on_response,
            ODOM: fallback.odometry.offer,
        }
        states = states if fallback.possible else {}
        permits: Handlers = {DRIVE_PERMIT: self._permit.offer} if self.context.in_autoware else {}
        return {**permits, **turns, STEERING_REQUEST: self.on_steering, ACCEL_REQUEST: self.on_accel, **states}

    def successor(self, context: Any = None) -> Component:
        """A reset of the clock does not change who is driving."""
        fresh = super().successor(context)
        assert isinstance(fresh, CommandGate)
        fresh._may_drive = self._may_drive
        return fresh

    def rerouted(self, context: VehicleContext) -> "CommandGate":
        self.context = context
        self._fallback.reroute(context)
        return self

    def warm_up(self) -> None:
        self._fallback.warm_up()

    def on_state(self, state: VehicleState, _now: float) -> None:
        self._fallback.see(state, self._last)

    def on_steering(self, request: SteeringRequest, now: float) -> Outbox:
        self._steering.offer(request, now)
        return self._on_request(now)

    def on_accel(self, request: AccelRequest, now: float) -> Outbox:
        self._accel.offer(request, now)
        if self._accel.message is request and not self.context.paced:
            self._allow_for_the_clock(request.stamp)
        return self._on_request(now)

    @property
    def emergency_stop(self) -> bool:
        return any(key != TAKEN_OVER for key in self.persistent_state)

    @property
    def engaged(self) -> bool:
        return self._may_drive and TAKEN_OVER not in self.persistent_state

    def set_emergency_stop(self, pressed: bool, now: float) -> Outbox:
        """It is kept, so neither a restart nor a reset of the clock clears it. It acts whoever is driving."""
        others = {key: value for key, value in self.persistent_state.items() if key == TAKEN_OVER}
        self.persistent_state = others | ({"emergency_stop": 1.0} if pressed else {})
        return self._brake(now, EMERGENCY_STOP) if pressed else ()

    def obstacle_to_engaging(self, now: float) -> str:
        """Engaged with a fault, it would brake under the driver, or set off unexpectedly when the fault ends."""
        return "" if self.engaged else self._fault(now)

    def set_engaged(self, engaged: bool, now: float) -> Outbox:
        """A take-over is kept, so that a gate that is started again does not snatch the vehicle back."""
        others = {key: value for key, value in self.persistent_state.items() if key != TAKEN_OVER}
        self._may_drive, self.persistent_state = engaged, others | ({} if engaged else {TAKEN_OVER: 1.0})
        return (*self._tell_mode(now), *self._report(now, self._fault(now)))

    def tick(self, now: float) -> Outbox:
        fault = self._fault(now)
        if fault and now != self._last.stamp:
            return (*self._brake(now, fault), *self._tell_mode(now))
        return self._tell_mode(now)

    def shut_down(self, now: float) -> Outbox:
        # Some bases hold the last command for ever.
        return self._send(Command(now, -self._body.max_decel, 0.0, self._last.steer, Bound.FAULT, SHUT_DOWN), now)

    def forget_take_over(self) -> None:
        """For the next launch, which goes by gate.auto_engage again. It stays disengaged itself."""
        self._may_drive = self.engaged
        self.persistent_state = {key: value for key, value in self.persistent_state.items() if key != TAKEN_OVER}

    def _allow_for_the_clock(self, stamp: float) -> None:
        """States come at a steady pace, unless simulated time itself moves in longer steps."""
        context = self.context
        self._cadence.advance(stamp)
        period = min(self._cadence.period, max(context.settings.base.odom_max_period, context.declared_period))
        self._accel.max_age = self._steering.max_age = max(context.timeout, 1.5 * period) - ROUNDING

    def _on_request(self, now: float) -> Outbox:
        """One command per state, once both controllers have answered it. Silence is the watchdog's job."""
        accel, steering = self._accel.message, self._steering.message
        if accel is None or steering is None:
            return ()
        # A controller that runs a step behind the other must not starve the actuators.
        stamp = min(accel.stamp, steering.stamp)
        if stamp != accel.stamp or stamp != steering.stamp:
            if stamp <= self._last.stamp or self._last.fault:
                return ()
        elif stamp == self._last.stamp and not self._last.fault:
            return ()
        if fault := self._fault(now):
            return self._brake(max(stamp, now), fault)
        body = self._body
        limited = _clamp(accel.accel, -body.max_decel, body.max_accel)
        if accel.speed > body.max_speed:
            limited = min(limited, 0.0)
        speed = _clamp(accel.speed, 0.0, body.max_speed)
        return self._send(Command(stamp, limited, speed, self._steer(now), accel.bound), now)

    def _fault(self, now: float) -> str:
        if self.emergency_stop:
            return EMERGENCY_STOP
        accel, steering = self._accel.fresh(now), self._steering.fresh(now)
        stated = (accel.fault if accel else "") or (steering.fault if steering else "")
        return stated or self._accel.problem(now) or self._steering.problem(now) or self._refusal(now)

    def _refusal(self, now: float) -> str:
        if not self.context.in_autoware:
            return ""
        return permit.refusal if (permit := self._permit.fresh(now)) else self._permit.problem(now)

    def _steer(self, now: float) -> float:
        request = self._steering.fresh(now)
        steer = self._fallback.steer(self._last, now) if request is None or request.fault else request.steer
        return _clamp(steer, -self._body.max_steer, self._body.max_steer)

    def _brake(self, now: float, fault: str) -> Outbox:
        # Fully, because the safety bound counted on that braking and nobody is watching the gap now.
        decel, last, state = self._body.max_decel, self._last, self._fallback.state
        speed = last.speed
        if not last.fault and state is not None and abs(state.stamp - last.stamp) <= self.context.timeout:
            speed = min(speed, state.speed)  # the set speed may be ahead of a base that cannot keep up
        speed = max(speed - decel * abs(now - last.stamp), 0.0)
        return self._send(Command(now, -decel, speed, self._steer(now), Bound.FAULT, fault), now)

    def _send(self, command: Command, now: float) -> Outbox:
        self._last, status = command, self._report(now, command.fault)
        if not (self.engaged or self.emergency_stop):
            return status
        twist = Twist(command.stamp, command.speed, self._yaw_rate(command, now), command.steer)
        return ((COMMAND, command), (CMD_VEL, twist), *status)

    def _yaw_rate(self, command: Command, now: float) -> float:
        body, turn = self._body, self._turn.fresh(now)
        if turn is not None and not (command.speed or command.fault):
            fastest = body.max_speed * body.max_curvature
            return _clamp(turn.yaw_rate, -fastest, fastest)
        return command.speed * math.tan(command.steer) / body.wheelbase

    def _report(self, now: float, fault: str) -> Outbox:
        if self.engaged or self.emergency_stop:
            return self.report(now, fault)
        return self.report(now, f"not engaged, and not ready: {fault}" if fault else NOT_ENGAGED, Level.WARN)

    def _tell_mode(self, now: float) -> Outbox:
        """Repeated while disengaged, for a controller that has started afresh. Our simulator is always engaged."""
        told, permit = self._mode, self._permit.message
        engaged = self.engaged and (permit.in_control if permit else not self.context.in_autoware)
        if told is None and engaged and self.context.simulated:
            return ()
        if told is not None and told.engaged == engaged and (engaged or abs(now - told.stamp) < REPEAT_PERIOD):
            return ()
        self._mode = ControlMode(now, engaged)
        return ((CONTROL_MODE, self._mode),)
