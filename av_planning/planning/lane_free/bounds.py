"""The state-dependent bounds, (3.2) to (3.23), and the collision checks that tighten them (3.2.2)."""

import math

from av_planning.core.arrays import Array
from av_planning.core.kernels import kernel
from av_planning.planning.lane_free.driver import STEPS, Ego, Rule
from av_planning.planning.solvers.prediction import Neighbour, Neighbours
from av_planning.planning.solvers.problem import ACROSS, ALONG, CEILING, D_RATE, FLOOR, SPEED, D, S, System, new_system

BOUNDARY_GAIN = 0.5  # 1/s², K₁ of a plan's boundaries, across the road and behind an obstacle
HOLD_SHARE = 0.08  # of its width that a vehicle may move sideways under the emergency rule; 0.15 m for a car
MARGIN_SHARE = 0.05  # of its width; ε of the checks


@kernel
def rate_gain(gain: float, step: float) -> float:
    """K₂ that gives a double real pole, so that a boundary is approached without overshoot."""
    return 2.0 * math.sqrt(gain) - 0.5 * gain * step


@kernel
def bounded_system(ego: Ego, right: float, left: float) -> System:
    """Double integrators that do not reverse, and keep d between `right` and `left` (m)."""
    system = new_system(STEPS, ego.tuning.step, False)
    system.limits[ALONG, FLOOR], system.limits[ALONG, CEILING] = -ego.vehicle.comfort_decel, ego.vehicle.comfort_accel
    system.limits[ACROSS, FLOOR], system.limits[ACROSS, CEILING] = -ego.tuning.lateral_accel, ego.tuning.lateral_accel
    system.slopes[ALONG, FLOOR, SPEED] = -1.0 / ego.tuning.step
    for side in (FLOOR, CEILING):
        system.slopes[ACROSS, side, D] = -BOUNDARY_GAIN
        system.slopes[ACROSS, side, D_RATE] = -rate_gain(BOUNDARY_GAIN, ego.tuning.step)
    for k in range(STEPS):
        system.offsets[k, ALONG, FLOOR] = 0.0
        keep_between(system, k, right, left)
    return system


@kernel
def keep_between(system: System, k: int, right: float, left: float) -> None:
    """(3.22) and (3.23) at step k."""
    system.offsets[k, ACROSS, FLOOR], system.offsets[k, ACROSS, CEILING] = BOUNDARY_GAIN * right, BOUNDARY_GAIN * left


@kernel
def keep_behind(system: System, step: float, track: Array, distance: float) -> None:
    """(3.14): follow a boundary that moves `distance` (m) behind the track."""
    gain = rate_gain(BOUNDARY_GAIN, step)
    system.slopes[ALONG, CEILING, S], system.slopes[ALONG, CEILING, SPEED] = -BOUNDARY_GAIN, -gain
    for k in range(STEPS):
        rate, accel = (track[k + 1, S] - track[k, S]) / step, (track[k + 1, SPEED] - track[k, SPEED]) / step
        system.offsets[k, ALONG, CEILING] = BOUNDARY_GAIN * (track[k, S] - distance) + gain * rate + accel


@kernel
def emergency_distance(ego: Ego, other: Neighbour) -> float:
    """Between centres, in m: both bodies, and half the usual time gap."""
    return 0.5 * ego.vehicle.length + other.half_length + 0.5 * ego.tuning.time_gap * ego.inputs.speed


@kernel
def first_collision(ego: Ego, states: Array, obstacles: Neighbours, tracks: Array, rule: Rule) -> int:
    """The obstacle that the plan meets first in the way that `rule` cures, or -1.

    A vehicle that starts alongside can be met sideways, and one that starts ahead from behind.
    """
    margin, found, earliest = MARGIN_SHARE * ego.vehicle.width, -1, len(states)
    for index in range(len(obstacles)):
        other = obstacles[index]
        ahead, touching = tracks[index, 0, S] - states[0, S], 0.5 * ego.vehicle.length + other.half_length + margin
        if not (ahead >= touching if rule == Rule.FOLLOW else abs(ahead) < touching):
            continue
        along = emergency_distance(ego, other) if rule == Rule.FOLLOW else touching
        across = 0.5 * ego.vehicle.width + other.half_width + margin
        for k in range(1, earliest):
            if abs(tracks[index, k, S] - states[k, S]) < along and abs(tracks[index, k, D] - states[k, D]) < across:
                found, earliest = index, k
                break
    return found
