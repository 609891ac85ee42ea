"""The way round something that stands in the lane, and the speeds along it. The optimiser needs speed to steer."""

import math
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array, floats
from av_planning.messages.state import VehicleState
from av_planning.messages.trajectory import LANE_PLANNER, Trajectory
from av_planning.safety.plans.forecast import LONGEST, STEP
from av_planning.safety.plans.margins import Margins

BRAKING_SHARE = 0.75  # of comfortable braking
BRAKING_LAG = 0.5  # s that the jerk limit and the brakes take
SHORTEST_PLAN = 4.0  # s
SHORTEST_RAMP, RAMP_TIME = 1.25, 2.0  # own lengths, and s at the present speed, for moving over within the lane


class Ramp(NamedTuple):
    """A cubic from one d to another. s is the front bumper's, and d the rear axle's."""

    start: float  # m
    length: float  # m
    d: float  # m, at its start
    slope: float  # there
    goal: float  # m

    @property
    def end(self) -> float:
        return self.start + self.length

    def at(self, s: Array) -> tuple[Array, Array]:
        """d and the slope."""
        u, way, rise = np.clip((s - self.start) / self.length, 0.0, 1.0), self.d - self.goal, self.slope * self.length
        d = self.goal + (1 - u) ** 2 * (way * (1 + 2 * u) + rise * u)
        return d, (1 - u) * (rise * (1 - 3 * u) - 6 * u * way) / self.length


class Detour(NamedTuple):
    out: Ramp
    back: Ramp | None  # None: it stays in the new lane
    slow_from: float  # m; from here
    slow_to: float  # m, to here it goes no faster than
    slow: float  # m/s, which is 0 to wait

    @property
    def end(self) -> float:
        return (self.back or self.out).end

    def plan(self, state: VehicleState, margins: Margins, top_speed: float, reason: str) -> Trajectory:
        """From the present speed, to its end. A wait lasts long enough to outlive a restart of the planner."""
        decel, rows = BRAKING_SHARE * margins.comfort_decel, [(state.s, state.speed)]
        while len(rows) * STEP <= (SHORTEST_PLAN if self.slow and rows[-1][0] >= self.end else LONGEST):
            s, speed = rows[-1]
            room = max(self.slow_from - s - speed * (STEP + BRAKING_LAG), 0.0)
            wanted = top_speed if s > self.slow_to else min(math.sqrt(self.slow**2 + 2 * decel * room), top_speed)
            if not self.slow and speed < margins.standstill_speed and room < margins.body.length / 2:
                wanted = 0.0  # near enough, so it does not creep
            later = min(max(wanted, speed - margins.comfort_decel * STEP, 0.0), speed + margins.comfort_accel * STEP)
            rows.append((s + 0.5 * (speed + later) * STEP, later))
        along, speeds = floats(rows).T.copy()
        d, slope = self.out.at(along)
        if self.back is not None:
            later_d, later_slope = self.back.at(along)
            d, slope = d + later_d - self.back.d, slope + later_slope
        t, accel = floats(STEP * np.arange(len(rows))), np.append(np.diff(speeds) / STEP, 0.0)
        return Trajectory(state.stamp, LANE_PLANNER, reason, t.item(-1), t, along, speeds, accel, d, slope * speeds)


def way_to_look(state: VehicleState, slope: float, hold: float, edge: float, margins: Margins) -> tuple[Ramp, float]:
    """A ramp that takes the nose as far left as `edge` and hardly further, and the s at which it is there.

    That is `hold`, unless it is too near. A short ramp is left halfway, with the body askew.
    """
    body = margins.body
    length = max(hold - state.s, SHORTEST_RAMP * body.length, RAMP_TIME * state.speed)
    places = state.s + np.linspace(0.1, 1.0, 37) * length
    level, unit = Ramp(state.s, length, state.d, slope, state.d), Ramp(state.s, length, 0.0, 0.0, 1.0)
    nose, gain = (d + body.nose * rise for d, rise in (level.at(places), unit.at(places)))
    shifts = (edge + margins.tolerance / 2 - nose) / gain
    return level._replace(goal=min(state.d + shifts.min().item(), edge)), max(places.item(shifts.argmin()), hold)


def way_out(
    state: VehicleState, slope: float, goal: float, corner: tuple[float, float], margins: Margins
) -> Ramp | None:
    """The gentlest ramp on which the nose clears `corner`, the s and d of the obstacle's near rear one."""
    body, side = margins.body, math.copysign(1.0, goal - state.d)
    tightest = math.sqrt(6.0 * abs(goal - state.d) / (0.9 * body.max_curvature))
    gentlest = max(corner[0] - state.s + body.nose, 3.0 * body.length)
    for length in np.linspace(gentlest, min(tightest, gentlest), 8).tolist():
        ramp = Ramp(state.s, max(length, body.wheelbase), state.d, slope, goal)
        lever = np.linspace(0.0, body.nose, 5)  # of the part of the body that is beside the corner
        d, rise = ramp.at(corner[0] + body.nose - lever)
        room = side * (d + lever * rise - corner[1]) - body.width / 2 * np.hypot(1, rise)
        if room.min() > margins.wanted_clearance:
            return ramp
    return None
