"""The last word: clamps what the controllers ask for, and brakes when they fail."""

import math
from typing import Any

from av_planning.model.commands import AccelRequest, Bound, Command, SteeringRequest, Twist
from av_planning.model.state import VehicleState
from av_planning.onboard.blind_steering import BlindSteering
from av_planning.onboard.component import Handler, Outbox, VehicleComponent, VehicleContext
from av_planning.onboard.inputs import ROUNDING, Latest
from av_planning.onboard.topics import ACCEL_REQUEST, CMD_VEL, COMMAND, STATE, STEERING_REQUEST, Topic

WATCHDOG_PERIOD = 0.05  # s
SHUT_DOWN = "the gate has shut down"
EMERGENCY_STOP = "emergency stop; call clear_emergency_stop to drive on"


def _clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


class CommandGate(VehicleComponent):
    name = "command_gate"
    sections = ("body", "chassis")
    publishes = (COMMAND, CMD_VEL)
    own_process = True
    tick_period = WATCHDOG_PERIOD

    def __init__(self, context: VehicleContext) -> None:
        super().__init__(context)
        self._body = context.settings.body
        timeout = context.timeout - 2 * ROUNDING  # a tick that falls on the timeout acts, not the one after it
        self._accel: Latest[AccelRequest] = Latest("acceleration request", timeout)
        self._steering: Latest[SteeringRequest] = Latest("steering request", timeout)
        self._last = Command(-math.inf, 0.0, 0.0, 0.0, Bound.FAULT)
        self._blind = BlindSteering(context)

    def handlers(self) -> dict[Topic[Any], Handler]:
        states: dict[Topic[Any], Handler] = {STATE: self.on_state} if self._blind.possible else {}
        return {STEERING_REQUEST: self.on_steering, ACCEL_REQUEST: self.on_accel, **states}

    def warm_up(self) -> None:
        self._blind.warm_up()

    def on_state(self, state: VehicleState, _now: float) -> None:
        self._blind.see(state, self._last)

    def on_steering(self, request: SteeringRequest, now: float) -> Outbox:
        self._steering.offer(request, now)
        return self._on_request(now)

    def on_accel(self, request: AccelRequest, now: float) -> Outbox:
        self._accel.offer(request, now)
        return self._on_request(now)

    @property
    def emergency_stop(self) -> bool:
        return bool(self.kept)

    def set_emergency_stop(self, engaged: bool, now: float) -> Outbox:
        """It is kept, so neither a restart nor a reset of the clock clears it."""
        self.kept = {"emergency_stop": 1.0} if engaged else {}
        return self._brake(now, EMERGENCY_STOP) if engaged else ()

    def tick(self, now: float) -> Outbox:
        fault = self._fault(now)
        return self._brake(now, fault) if fault and now != self._last.stamp else ()

    def shut_down(self, now: float) -> Outbox:
        # Some bases hold the last command for ever.
        return self._send(Command(now, -self._body.max_decel, 0.0, self._last.steer, Bound.FAULT, SHUT_DOWN), now)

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
        return stated or self._accel.problem(now) or self._steering.problem(now)

    def _steer(self, now: float) -> float:
        request = self._steering.fresh(now)
        steer = self._blind.steer(self._last, now) if request is None or request.fault else request.steer
        return _clamp(steer, -self._body.max_steer, self._body.max_steer)

    def _brake(self, now: float, fault: str) -> Outbox:
        # Fully, because the safety bound counted on that braking and nobody is watching the gap now.
        decel = self._body.max_decel
        speed = max(self._last.speed - decel * abs(now - self._last.stamp), 0.0)
        return self._send(Command(now, -decel, speed, self._steer(now), Bound.FAULT, fault), now)

    def _send(self, command: Command, now: float) -> Outbox:
        self._last = command
        twist = Twist(command.stamp, command.speed, command.speed * math.tan(command.steer) / self._body.wheelbase)
        return ((COMMAND, command), (CMD_VEL, twist), *self.report(now, command.fault))
