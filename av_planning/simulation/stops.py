"""What counts as a stop: falling below the standstill speed, after having been well above it."""

from av_planning.core.arrays import Array
from av_planning.core.kernels import light_kernel

MOVING = 5.0  # times the standstill speed


@light_kernel
def is_moving(was_moving: bool, speed: float, standstill_speed: float) -> bool:
    return speed >= standstill_speed if was_moving else speed > MOVING * standstill_speed


@light_kernel
def count_stops(speeds: Array, standstill_speed: float) -> int:
    """Of a drive that the world did not count as it went."""
    moving, stops = False, 0
    for speed in speeds:
        before, moving = moving, is_moving(moving, speed, standstill_speed)
        stops += before and not moving
    return stops
