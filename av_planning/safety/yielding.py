"""Whether to go first or to give way, for a road user who is about to come into the vehicle's path."""

import math

from av_planning.core.kernels import kernel


@kernel
def stopping_distance(speed: float, delay: float, decel: float) -> float:
    return speed * delay + speed**2 / (2.0 * decel)


@kernel
def time_to_pass(way: float, closing: float) -> float:
    """Until our tail is past its head, which is `way` m ahead of it."""
    return way / closing if closing > 0.0 else math.inf


@kernel
def yield_accel(room: float, speed: float, its_speed: float, enters: float, leaves: float) -> float:
    """The highest steady acceleration that keeps our front behind it while it is in our path. Never above 0.

    It is `room` m ahead, which is negative for one alongside, and is in the path from `enters` to `leaves` s from now.
    The result is -inf if not even standing would do.
    """
    closing = speed - its_speed
    if its_speed < 0.0:
        time = leaves
    elif room <= 0.0:
        time = enters
    elif closing > 0.0:
        time = min(max(2.0 * room / closing, enters), leaves)  # at which the speeds would be equal
    else:
        return 0.0
    way = room + its_speed * time
    if way <= 0.0:
        return -math.inf
    if way < 0.5 * speed * time:
        return -(speed**2) / (2.0 * way)  # at rest by then
    return min(2.0 * (way - speed * time) / time**2, 0.0)
