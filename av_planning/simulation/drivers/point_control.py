"""LongitudinalControl's arithmetic as kernels, for studies that step many point masses at once."""

from typing import NamedTuple

from av_planning.control.longitudinal.rt_cacc import Following
from av_planning.core.kernels import kernel


class Tracking(NamedTuple):
    speed_gain: float
    comfort_accel: float
    comfort_jerk: float
    max_accel: float
    period: float


@kernel
def tracked_accel(
    tracking: Tracking, law: Following, accel: float, speed_error: float, s_error: float, drive: float
) -> float:
    """The plan's acceleration, and what it takes to catch up. The errors are the plan's values less the measured."""
    gain, comfort = tracking.speed_gain, tracking.comfort_accel
    catch_up = gain * (speed_error + law.lag * (accel - drive)) + gain**2 / 4 * s_error
    return accel + min(max(catch_up, -law.comfort_decel), max(comfort - accel, 0.25 * comfort))


@kernel
def bounded_accel(tracking: Tracking, law: Following, wanted: float, safe: float, speed: float, last: float) -> float:
    """Limit the jerk of what is wanted, then apply the safety bound, which knows no such limit."""
    released = max(last, 0.0 if speed < law.standstill_speed else -law.comfort_decel)
    change = tracking.comfort_jerk * tracking.period
    smooth = min(max(min(wanted, tracking.max_accel), last - change), released + change)
    return min(max(min(smooth, safe), -law.max_decel), tracking.max_accel)
