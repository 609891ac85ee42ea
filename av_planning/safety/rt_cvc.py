"""Reaction-time based cooperative velocity control (Hao, 3.2). Decelerations are positive here."""

import math

from av_planning.core.kernels import kernel


@kernel
def braking_reach(room: float, leader_speed: float, decel: float, leader_decel: float) -> float:
    """How far the follower may still travel if the leader brakes now.

    Resting places alone are compared. That covers the way there only if the leader brakes at least
    as hard as the follower, so it is assumed to.
    """
    return room + max(leader_speed, 0.0) ** 2 / (2.0 * max(leader_decel, decel))


@kernel
def rt_cvc(speed: float, reach: float, decel: float, reaction_time: float) -> float:
    """The highest acceleration that, held for `reaction_time`, still lets braking at `decel` end in `reach`.

    It is below -decel when that is impossible; callers clamp it to their brakes.
    """
    if reach <= 0.0:
        return -math.inf
    ramp_to_rest = 0.5 * speed * reaction_time
    if reach < ramp_to_rest:
        return -(speed**2) / (2.0 * reach)  # at rest before the reaction time is over
    half_drop = 0.5 * decel * reaction_time
    final_speed = math.sqrt(half_drop**2 + 2.0 * decel * (reach - ramp_to_rest)) - half_drop
    return (final_speed - speed) / reaction_time
