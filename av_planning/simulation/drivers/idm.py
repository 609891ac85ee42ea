"""The intelligent driver model (IDM)."""

import math
from typing import Any, NamedTuple

from av_planning.core.kernels import kernel


class Idm(NamedTuple):
    accel: float
    decel: float
    time_gap: float
    standstill_gap: float
    exponent: float


@kernel
def idm_accel(idm: Idm, speed: float, desired_speed: float, gap: float, leader_speed: float) -> float:
    if gap <= 0.0 or desired_speed <= 0.0:
        return -math.inf
    closing = speed * (speed - leader_speed) / (2.0 * math.sqrt(idm.accel * idm.decel))
    wanted_gap = idm.standstill_gap + max(speed * idm.time_gap + closing, 0.0)
    share = speed / desired_speed
    free = share**4 if idm.exponent == 4.0 else share**idm.exponent  # the usual one is two multiplications
    return idm.accel * (1.0 - free - (wanted_gap / gap) ** 2)


@kernel
def own_idm_accel(idm: Idm, car: Any, gap: float, leader_speed: float) -> float:
    """With this vehicle's speed, cruise speed and time gap."""
    own = Idm(idm.accel, idm.decel, car.time_gap, idm.standstill_gap, idm.exponent)
    return idm_accel(own, car.speed, car.cruise_speed, gap, leader_speed)


@kernel
def eased_gap(idm: Idm, car: Any, gap: float) -> float:
    """For something that stands, or crosses: a gap at which IDM brakes little harder than the true one takes.

    IDM answers whatever appears suddenly with all its brakes.
    """
    if not 0.0 < gap < math.inf:
        return gap
    room = max(gap - idm.standstill_gap, 0.5 * min(gap, idm.standstill_gap))
    allowed = max(idm.decel, 1.1 * car.speed**2 / (2.0 * room))
    free, accel = max(own_idm_accel(idm, car, math.inf, 0.0), 0.0), own_idm_accel(idm, car, gap, 0.0)
    return gap * math.sqrt((free - accel) / (free + allowed)) if accel < -allowed else gap
