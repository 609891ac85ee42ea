"""The sideways half of safety, which uses sensed positions alone.

Two vehicles are safe while the one behind can stop short, or while they do not overlap sideways. The longitudinal
controller's bound sees to the first. Here, two that are too close for that each take at most half of the room
between them, so that they cannot come to overlap whatever their plans are.
"""

import math

from av_planning.core.kernels import kernel
from av_planning.planning.lane_free.bounds import rate_gain
from av_planning.planning.lane_free.driver import Ego
from av_planning.planning.solvers.prediction import Neighbours

ROOM_GAIN = 6.0  # 1/s², K₁ of (3.22) and (3.23) for the edges of the room; below 1/step² for every allowed step
LOOKAHEAD = 1.0  # s of closing, for a sideways motion to die down before a pair becomes too close


@kernel
def too_close(ego: Ego, gap: float, rear_speed: float, front_speed: float) -> bool:
    """Whether either bound would make the rear one brake, were the two in line `gap` (m) apart."""
    gentle = (rear_speed**2 - front_speed**2) / (2.0 * ego.vehicle.comfort_decel)
    safe = rear_speed**2 / (2.0 * ego.vehicle.max_decel) - front_speed**2 / (2.0 * ego.vehicle.leader_decel)
    closing = LOOKAHEAD * max(rear_speed - front_speed, 0.0)
    return gap < ego.vehicle.standstill_gap + max(ego.vehicle.headway * rear_speed + max(gentle, safe) + closing, 0.0)


@kernel
def edge_limit(ego: Ego) -> float:
    """The largest |d|, in m, at which the body keeps half the clearance to the road's edge."""
    return max(ego.half_road - 0.5 * ego.vehicle.width * (1.0 + ego.tuning.side_clearance), 0.0)


@kernel
def side_room(ego: Ego, neighbours: Neighbours) -> tuple[float, float]:
    """The metres that its neighbours leave it to the right and to the left. Negative: it must move away."""
    inputs, vehicle = ego.inputs, ego.vehicle
    d = inputs.d + inputs.heading_error * vehicle.axle_to_centre
    half_width = 0.5 * (vehicle.width + abs(inputs.heading_error) * vehicle.length)
    right = left = math.inf
    for other in neighbours:
        ahead = other.s - inputs.s
        gap = abs(ahead) - 0.5 * vehicle.length - other.half_length
        between = abs(other.d - d) - half_width - other.half_width
        if between < 0.0 < gap:
            continue  # in line already, so the one behind is bound
        rear, front = (inputs.speed, other.speed) if ahead > 0.0 else (other.speed, inputs.speed)
        if too_close(ego, gap, max(rear, 0.0), max(front, 0.0)):
            half = 0.5 * (between - ego.tuning.side_clearance * max(vehicle.width, 2.0 * other.half_width))
            right, left = (right, min(left, half)) if other.d > d else (min(right, half), left)
    return right, left


@kernel
def steer_within(
    ego: Ego, wanted: float, d: float, d_rate: float, speed: float, right: float, left: float, swing: float
) -> float:
    """The lateral acceleration (m/s²) nearest to `wanted` that keeps d between `right` and `left`.

    The nose swings out ahead of the rear axle, most of all at low speed, so it is kept in too; the room already
    allows for a `swing` (m) of it. The road's edges come before the neighbours, and before both, that a car cannot
    move sideways by itself.
    """
    step, limit = ego.tuning.step, edge_limit(ego)
    if right > left:
        right = left = 0.5 * (right + left)
    damping = rate_gain(ROOM_GAIN, step) * d_rate
    lead = (ego.vehicle.axle_to_centre + 0.5 * ego.vehicle.length) / max(speed, 1e-9)
    nose, per_accel = d + d_rate * (step + lead), step * (0.5 * step + lead)
    low = ROOM_GAIN * (_within(right, limit) - d) - damping
    high = ROOM_GAIN * (_within(left, limit) - d) - damping
    nose_low = (_within(right + min(swing, 0.0), limit) - nose) / per_accel
    nose_high = (_within(left + max(swing, 0.0), limit) - nose) / per_accel
    accel = min(max(min(max(wanted, low), high), nose_low), nose_high)
    fastest = ego.tuning.max_slope * speed
    return min(max(accel, (-fastest - d_rate) / step), (fastest - d_rate) / step)


@kernel
def _within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
