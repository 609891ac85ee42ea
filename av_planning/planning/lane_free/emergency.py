"""The eight strategies of an emergency vehicle (section 4.2), and what its siren asks of the others."""

import math
from typing import NamedTuple

from av_planning.core.kernels import kernel
from av_planning.planning.lane_free.parameters import EmergencyParameters

CLOSE_GAPS = 0.7  # of the usual time gaps


class Strategy(NamedTuple):
    gap_share: float  # of the usual time gaps
    place: str  # where across the road it keeps: "", "centre" or "left"
    closes_corridor: bool
    nudges: bool

    @property
    def sounds_siren(self) -> bool:
        return self.closes_corridor or self.nudges


STRATEGIES = {
    "faster": Strategy(1.0, "", False, False),  # 1.1
    "close_gaps": Strategy(CLOSE_GAPS, "", False, False),  # 1.2
    "centred": Strategy(CLOSE_GAPS, "centre", False, False),  # 1.3
    "nudge": Strategy(CLOSE_GAPS, "centre", False, True),  # 2.1
    "centre_corridor": Strategy(CLOSE_GAPS, "centre", True, False),  # 2.2
    "centre_corridor_nudge": Strategy(CLOSE_GAPS, "centre", True, True),  # 2.3
    "left_corridor": Strategy(CLOSE_GAPS, "left", True, False),  # 2.4
    "left_corridor_nudge": Strategy(CLOSE_GAPS, "left", True, True),  # 2.5
}
ORDINARY = STRATEGIES["faster"]


def strategy_of(parameters: EmergencyParameters) -> Strategy:
    return STRATEGIES[parameters.strategy] if parameters.enabled else ORDINARY


class Corridor(NamedTuple):
    """What a siren asks for."""

    d: float  # m, of its middle
    width: float  # m
    closed: bool
    nudge_speed: float  # m/s

    @property
    def edges(self) -> tuple[float, float]:
        return self.d - self.width / 2, self.d + self.width / 2


NO_CORRIDOR = Corridor(0.0, 0.0, False, 0.0)


def corridor_for(parameters: EmergencyParameters, width: float, clearance: float, road_width: float) -> Corridor:
    """`clearance` is what vehicles keep between them; they keep half of it to a boundary themselves."""
    strategy = strategy_of(parameters)
    d, corridor_width = 0.0, width + 2 * clearance
    if strategy.place == "left":
        d = max(road_width - width - clearance, 0.0) / 2
    elif strategy.closes_corridor:
        # Off the centre by as little as saves a column of cars, which two remainders would lose.
        side = max(road_width - corridor_width, 0.0) / 2
        remainder = side % parameters.file_width
        d = parameters.file_width - remainder if 2 * remainder >= parameters.file_width else 0.0
    return Corridor(d, corridor_width, strategy.closes_corridor, parameters.nudge_speed * strategy.nudges)


@kernel
def is_warned(ahead: float, reach: float, both_lengths: float) -> bool:
    """`ahead` is m from the emergency vehicle's centre. The corridor closes once its rear is a body's length past."""
    return -both_lengths <= ahead <= reach


@kernel
def covers(corridor: Corridor, other: Corridor) -> bool:
    """Whether it is the wider of two that are in line. A convoy needs the corridor of its widest vehicle throughout."""
    return corridor.closed and corridor.width > other.width and abs(corridor.d - other.d) < 0.5 * other.width


@kernel
def give_way(corridor: Corridor, d: float, limit: float, half_room: float) -> tuple[float, float, float]:
    """The lowest and highest d to plan in (m), and the lateral speed wanted (m/s).

    `limit` is the largest |d| on the road. Those in the corridor are shared out by the room on each side. One that
    fits on neither keeps to the edge of the roomier one, and the emergency vehicle's own bound holds that behind.
    """
    if corridor.width == 0.0:
        return -limit, limit, 0.0
    below, above = corridor.d - 0.5 * corridor.width - half_room, corridor.d + 0.5 * corridor.width + half_room
    fits_right, fits_left = below >= -limit, above <= limit
    to_left = fits_left or (not fits_right and corridor.d < 0.0)
    if fits_left and fits_right:
        right_room, left_room = below + limit, limit - above
        to_left = (d - corridor.d) * (right_room + left_room) > 0.5 * corridor.width * (right_room - left_room)
    drift = math.copysign(corridor.nudge_speed, 1.0 if to_left else -1.0)
    if not corridor.closed:
        return -limit, limit, drift
    return (min(above, limit), limit, drift) if to_left else (-limit, max(below, -limit), drift)
