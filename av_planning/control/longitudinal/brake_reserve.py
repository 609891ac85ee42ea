"""Braking that begins early enough for weak brakes or a wet road, before either could have been measured."""

from av_planning.control.longitudinal.rt_cacc import Following
from av_planning.core.kernels import kernel
from av_planning.safety.rt_cvc import braking_reach, rt_cvc


@kernel
def reserve_accel(law: Following, speed: float, accel: float, gap: float, leader_speed: float, margin: float) -> float:
    """RT-CVC with `reserve_decel` on both sides. It asks for more only while that would not end the closing in time.

    It never asks for more than ends the closing within the reaction time, so it leaves the gap to the other laws.
    """
    decel, lead_speed = law.reserve_decel, max(speed + law.lag * accel, 0.0)
    room = gap - 0.5 * margin - speed * (law.lag + law.ramp_time)
    bound = rt_cvc(lead_speed, braking_reach(room, leader_speed, decel, decel), decel, law.reaction_time)
    closing = lead_speed - leader_speed
    # Whether there is more grip than the reserve shows only in using it, and later there is no room to find out.
    regained = rt_cvc(max(closing, 0.0), room + leader_speed * (law.lag + law.ramp_time), decel, law.reaction_time)
    return max(bound, min(regained, -decel), -law.max_decel, -closing / law.reaction_time)
