"""The robot's pose at any moment, from wheels and a light sensor that are read in turn."""

import math
from collections.abc import Mapping, Sequence

from av_planning.components.runtime.component import VehicleContext
from av_planning.messages.state import Odometry
from av_planning.platforms.nxt.floor import Floor
from av_planning.platforms.nxt.localiser import Localiser
from av_planning.platforms.nxt.wheel import Wheel

SAVED = ("time", "x", "y", "yaw", "left_angle", "right_angle")
RECALL_TIME = 60.0  # s; after a longer absence, somebody has probably put the robot back at its start
RESET = 120  # degrees; a count that falls by more has begun again, as the brick was switched off and on


class Odometer:
    def __init__(self, context: VehicleContext, wheels: Sequence[Wheel]) -> None:
        self._parameters, self._base, self._wheels = context.settings.nxt, context.settings.base, wheels
        self._floor = Floor(context.route.road.line, self._parameters) if self._parameters.light_port else None
        start = self._base.start_x, self._base.start_y, self._base.start_yaw
        self._localiser = Localiser(self._parameters, self._floor, start)
        self._angles: list[float] = []  # up to which the localiser has been moved
        self._counts: list[float] = []
        self._has_moved = False

    def commit(self, saved: Mapping[str, float], now: float) -> dict[str, float]:
        """Both wheels have been counted. Takes and returns what outlives a crash."""
        if not self._angles:
            self._recall(saved, now)
        counts = [float(wheel.commit()) for wheel in self._wheels]
        if not self._angles or any(new < old - RESET for new, old in zip(counts, self._counts, strict=True)):
            self._angles = [wheel.at(now)[0] for wheel in self._wheels]
        self._has_moved, self._counts = counts != self._counts, counts
        self._move(now)
        return dict(zip(SAVED, (now, *self._localiser.pose(), *self._angles), strict=True))

    def see(self, light: int, time: float) -> None:
        if self._has_moved:  # a reading repeated at rest is no new evidence
            self._move(time)
            self._localiser.see(light)

    def odometry(self, now: float) -> Odometry:
        self._move(now)
        left, right = (self._parameters.metres_per_degree * wheel.at(now)[1] for wheel in self._wheels)
        pose = self._base.from_map(*self._localiser.pose())
        return Odometry(now, *pose, (left + right) / 2, 0.0, (right - left) / self._parameters.track)

    def _move(self, time: float) -> None:
        angles, scale = [wheel.at(time)[0] for wheel in self._wheels], self._parameters.metres_per_degree
        self._localiser.move(*(scale * (new - old) for new, old in zip(angles, self._angles, strict=True)))
        self._angles = angles

    def _recall(self, saved: Mapping[str, float], now: float) -> None:
        """After a crash the robot is where it was, and the brick has counted what it has rolled since."""
        time, x, y, yaw, *angles = (saved.get(name, math.nan) for name in SAVED)
        if abs(now - time) < RECALL_TIME:
            self._localiser = Localiser(self._parameters, self._floor, (x, y, yaw))
            self._angles = self._counts = angles
