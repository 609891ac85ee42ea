"""Who goes first where a vehicle that must leave a corridor finds another abreast.

An ellipsoid is flat on top, so the cost does not part such a pair, and each plans on the other's moving aside. The side
room then holds both where they are, and the corridor stays blocked. So the one behind drops back.
"""

import math

from av_planning.core.arrays import Array
from av_planning.core.kernels import kernel
from av_planning.planning.lane_free.bounds import emergency_distance, keep_behind
from av_planning.planning.lane_free.driver import Ego
from av_planning.planning.lane_free.formulation import is_in_corridor
from av_planning.planning.solvers.prediction import Neighbours
from av_planning.planning.solvers.problem import S, System

PRESSED = 2.0  # side clearances between two bodies, below which one is taken to be waiting for the other


@kernel
def goes_first(ego: Ego, obstacles: Neighbours, now: float) -> int:
    """The nearest obstacle that this vehicle must drop behind, or -1. Both of a pair judge by sensed places."""
    inputs, tuning, found, nearest = ego.inputs, ego.tuning, -1, math.inf
    if tuning.zipper_speed == 0.0 or now - ego.memory.warned_at < tuning.zipper_delay:
        return found
    for index in range(len(obstacles)):
        other = obstacles[index]
        ahead, between = other.s - inputs.s, abs(other.d - inputs.d) - 0.5 * ego.vehicle.width - other.half_width
        pressed = 0.0 < between < PRESSED * tuning.side_clearance * ego.vehicle.width
        behind = ahead > 0.0 or (ahead == 0.0 and other.d > inputs.d)
        abreast = behind and ahead < min(emergency_distance(ego, other), nearest)
        if pressed and abreast and (is_in_corridor(ego, inputs.d) or is_in_corridor(ego, other.d)):
            found, nearest = index, ahead
    return found


@kernel
def drop_back(ego: Ego, system: System, track: Array, distance: float) -> None:
    """Follow a boundary that starts at the vehicle, and recedes until it is `distance` (m) behind the track."""
    boundary, ahead = track.copy(), track[0, S] - ego.inputs.s
    for k in range(len(boundary)):
        boundary[k, S] -= min(ahead + ego.tuning.zipper_speed * k * ego.tuning.step, distance)
    keep_behind(system, ego.tuning.step, boundary, 0.0)
