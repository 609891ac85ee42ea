"""How fast the wheels may turn, and until when. The brick enforces it, so it holds whichever node fails."""

import math

from av_planning.components.runtime.component import VehicleContext
from av_planning.components.runtime.inputs import Latest
from av_planning.messages.commands import Twist
from av_planning.messages.objects import Objects


class Lease:
    def __init__(self, context: VehicleContext) -> None:
        self._parameters, self._max_speed = context.settings.nxt, context.settings.body.max_speed
        self.twist: Latest[Twist] = Latest("cmd_vel", context.timeout)
        # A twist vouches for every node but the detector, whose objects are good for a whole gate.timeout.
        self.needs_detector = context.settings.base.perception == "range"
        self._detector_heard = -math.inf if self.needs_detector else math.inf

    def on_objects(self, _objects: Objects, now: float) -> None:
        self._detector_heard = now

    def grant(self, now: float) -> tuple[list[float], float, str]:
        """Left and right in degrees a second, until when, and the reason if a twist is not obeyed."""
        parameters, twist = self._parameters, self.twist.message
        if twist is None or twist.speed <= 0:
            return [0.0, 0.0], now, ""
        until = min(twist.stamp, self._detector_heard, now) + parameters.lease
        if refusal := self.twist.problem(now):
            return [0.0, 0.0], now, refusal
        if until <= now:
            silent = "cmd_vel" if twist.stamp <= self._detector_heard else "objects"
            return [0.0, 0.0], now, f"{silent}: nothing new within nxt.lease, {parameters.lease:g} s"
        speed = min(twist.speed, self._max_speed) / parameters.metres_per_degree
        turn = min(max(twist.yaw_rate * parameters.track / 2 / twist.speed, -1.0), 1.0)
        return [(1 - turn) * speed, (1 + turn) * speed], until, ""
