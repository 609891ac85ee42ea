"""GLOSA for a known switch, without bounds (Typaldos, 4.3): one or two arcs of linear acceleration."""

import math
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array
from av_planning.core.kernels import kernel
from av_planning.planning.glosa.escape import escape_duration, transfer_energy
from av_planning.planning.glosa.problem import Problem

SUBSTEPS = 4
MAX_LEAVING_STEPS = 600


class Arc(NamedTuple):
    """Motion with constant jerk."""

    duration: float  # s
    position: float  # m
    speed: float  # m/s
    accel: float  # m/s²
    jerk: float  # m/s³

    @classmethod
    def between(cls, position: float, speed: float, distance: float, final_speed: float, duration: float) -> "Arc":
        accel = (6 * distance / duration - 4 * speed - 2 * final_speed) / duration
        return cls(duration, position, speed, accel, 2 * (final_speed - speed - accel * duration) / duration**2)

    @property
    def energy(self) -> float:
        rise = self.jerk * self.duration
        return 0.5 * self.duration * (self.accel**2 + self.accel * rise + rise**2 / 3)

    def at(self, t: Array) -> tuple[Array, Array]:
        """Positions and speeds."""
        position = self.position + t * (self.speed + t * (self.accel / 2 + t * self.jerk / 6))
        return position, self.speed + t * (self.accel + t * self.jerk / 2)

    def within_limits(self, problem: Problem, slack: float = 1e-6) -> bool:
        turning_point = min(max(-self.accel / self.jerk, 0.0), self.duration) if self.jerk else 0.0
        speeds = self.at(np.array([turning_point, self.duration]))[1]
        accels = self.accel, self.accel + self.jerk * self.duration
        return bool(
            -slack <= speeds.min() <= speeds.max() <= max(problem.max_speed, self.speed) * (1 + slack)
            and -problem.max_decel * (1 + slack) <= min(accels) <= max(accels) <= problem.max_accel * (1 + slack)
        )


def escape_arc(problem: Problem, position: float, speed: float) -> Arc:
    """The best way to the exit under a green light."""
    distance = problem.distance + problem.exit_distance - position
    duration = escape_duration(distance, speed, problem.exit_speed, problem.time_weight, 0.0)
    return Arc.between(position, speed, distance, problem.exit_speed, duration)


def closed_form(problem: Problem, switch_time: float) -> list[Arc]:
    """The free arc if it meets a green light; else two arcs that join at the line as it turns green."""
    free = escape_arc(problem, 0.0, problem.speed)
    if switch_time < free.duration and free.at(np.array([switch_time]))[0][0] <= problem.distance:
        return [free]
    speed = _speed_at_line(problem, switch_time)
    return [
        Arc.between(0.0, problem.speed, problem.distance, speed, switch_time),
        escape_arc(problem, problem.distance, speed),
    ]


@kernel
def _speed_at_line(problem: Problem, switch_time: float) -> float:
    """The one unknown left of the thesis's nine, found by golden section on the two arcs' cost."""
    low, high = 0.0, 2.0 * max(problem.distance / switch_time, problem.exit_speed, problem.max_speed)
    for _ in range(45):
        inset = 0.381966 * (high - low)
        if _joined_cost(problem, switch_time, low + inset) < _joined_cost(problem, switch_time, high - inset):
            high -= inset
        else:
            low += inset
    return 0.5 * (low + high)


@kernel
def _joined_cost(problem: Problem, switch_time: float, speed: float) -> float:
    duration = escape_duration(problem.exit_distance, speed, problem.exit_speed, problem.time_weight, 0.0)
    before = transfer_energy(problem.distance, problem.speed, speed, switch_time)
    after = transfer_energy(problem.exit_distance, speed, problem.exit_speed, duration)
    return before + after + problem.time_weight * duration


@kernel
def leaving_speeds(problem: Problem, speed: float) -> Array:
    """The speed at each step on the way up to the exit speed vₑ, which is also the limit.

    What speeding up wastes is in proportion to a²·v (the ARRB model's β₂ term), so it is cheapest while slow. Against
    the time lost, the least waste has a² = w·(vₑ − v)/v.
    """
    speeds, top = [speed], problem.exit_speed
    while len(speeds) < 2 or (speed < top and len(speeds) < MAX_LEAVING_STEPS):
        for _ in range(SUBSTEPS):
            if speed < top:
                accel = min(math.sqrt(problem.time_weight * (top - speed) / speed), problem.max_accel)
                speed = min(speed + accel * problem.step / SUBSTEPS, top)
            else:
                speed = max(speed - problem.max_decel * problem.step / SUBSTEPS, top)
        speeds.append(speed)
    return np.array(speeds)
