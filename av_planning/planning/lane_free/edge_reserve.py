"""Extra room at the road's edges for a vehicle whose steering is late or understeers, as its stops stray further."""

import math

from av_planning.messages.commands import SteeringResponse
from av_planning.model.vehicle import GRAVITY
from av_planning.planning.lane_free.driver import Ego
from av_planning.planning.lane_free.side_room import edge_limit, side_room
from av_planning.planning.solvers.prediction import Neighbours

MOST = 0.25  # of the vehicle's width
LATE = 0.1, 0.2  # s of dead time at which the reserve begins, and at which it is whole
SOFT = math.radians(0.5) / GRAVITY, math.radians(2) / GRAVITY  # the same for undeclared understeer, in rad per m/s²
STEP = 0.01  # of the width by which the edges move in for each plan


def wanted_reserve(response: SteeringResponse, width: float) -> float:
    """In m."""
    ranges = (response.delay, LATE), (response.understeer, SOFT)
    return MOST * width * min(sum(max((value - low) / (high - low), 0.0) for value, (low, high) in ranges), 1.0)


def move_edges_in(ego: Ego, half_road: float, neighbours: Neighbours) -> None:
    """One step towards `half_road` (m). The edges come before the neighbours, so they wait until those leave room."""
    step, memory, d = min(ego.half_road - half_road, STEP * ego.vehicle.width), ego.memory, ego.inputs.d
    if step <= 0.0:
        return
    limit = edge_limit(ego)
    if side_room(ego, neighbours)[int(d < 0.0)] < abs(d) - limit + step > 0.0:
        return
    ego.half_road -= step
    if (memory.min_d, memory.max_d) == (-limit, limit):  # or it would be taken for a siren's doing
        memory.min_d, memory.max_d = -edge_limit(ego), edge_limit(ego)
