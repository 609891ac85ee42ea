"""Whether a vehicle may appear in the middle of a road."""

from av_planning.messages.objects import Objects
from av_planning.perception.road_objects import objects_on_road
from av_planning.simulation.scenario.scenario import Participant

DRIFT_TIME = 2.0  # s for which a neighbour's sideways motion is expected to go on


def has_room(each: Participant, others: Objects) -> bool:
    """Nobody is in its way, ahead or behind, so near that the follower would lose its time gap or brake hard."""
    road, body, habits = each.route.road, each.settings.body, each.settings.longitudinal
    top = max(road.speed_limit, each.speed)
    reach = habits.time_gap * top + top**2 / (2 * habits.comfort_decel) + 8 * body.length
    reach = min(reach, road.line.length / 2) if road.line.closed else reach
    for other in objects_on_road(others, road, each.s - reach, 2 * reach) if others.ids else ():
        right, left = sorted((other.d, other.d + DRIFT_TIME * other.d_rate))
        if max(right - each.d, each.d - left) < other.half_width + 0.6 * body.width:
            ahead = other.s - each.s + body.length / 2
            rear, front = (each.speed, other.speed) if ahead > 0 else (other.speed, each.speed)
            braking = max(rear**2 - max(front, 0.0) ** 2, 0.0) / (2 * habits.comfort_decel)
            gap = abs(ahead) - other.half_length - body.length / 2
            if gap < habits.standstill_gap + habits.time_gap * max(rear, 0.0) + braking:
                return False
    return True
