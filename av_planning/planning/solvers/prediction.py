"""Where other vehicles will be (Typaldos, 3.4.4): on the path that they broadcast, or at constant speed and lane."""

import math

import numpy as np

from av_planning.core.arrays import Array
from av_planning.core.kernels import inline_kernel, kernel
from av_planning.core.records import RecordArray, dtype_of
from av_planning.planning.solvers.problem import D_RATE, SPEED, D, S

SILENT = -1  # in place of the path of a vehicle that broadcasts none
PATH_POINTS = 33  # a table of paths is [path, point, (S, D, SPEED)], with each path's points evenly spaced in time


class Neighbour:
    """Another vehicle. From `s` to `half_width` it is as sensed."""

    id: int
    s: float  # m, of its centre
    d: float  # m
    speed: float  # m/s
    d_rate: float  # m/s
    half_length: float  # m
    half_width: float  # m
    goal_d: float  # m, where its sideways motion will end
    desired_speed: float  # m/s, as broadcast; a silent vehicle's present speed
    path: int  # its row in the table of paths, or SILENT
    path_age: float  # s since the path's first point
    path_step: float  # s
    request: int  # as broadcast: 1 if it asks for room on its left, -1 on its right
    merge_side: int  # this and the next three are as in its MergeIntent, or 0
    merge_distance: float  # m
    offers: bool
    offer_from: float  # m


NEIGHBOUR = dtype_of(Neighbour)
Neighbours = RecordArray[Neighbour]
Intent = tuple[int, float, bool, float]  # side, distance, offers and offer_from, as in MergeIntent


@inline_kernel
def path_at(paths: Array, row: int, step: float, time: float) -> tuple[float, float, float, float]:
    """s, d, speed and d_rate. Beyond either end, speed and lane stay as they are there."""
    last = paths.shape[1] - 1
    place = time / step
    if not 0.0 <= place < last:
        end = 0 if place < 0.0 else last
        speed = paths[row, end, SPEED]
        return paths[row, end, S] + speed * (time - end * step), paths[row, end, D], speed, 0.0
    point = int(place)
    share = place - point
    s, d, speed = paths[row, point, S], paths[row, point, D], paths[row, point, SPEED]
    sideways = paths[row, point + 1, D] - d
    return (
        s + share * (paths[row, point + 1, S] - s),
        d + share * sideways,
        speed + share * (paths[row, point + 1, SPEED] - speed),
        sideways / step,
    )


@kernel
def attach_path(
    other: Neighbour, paths: Array, row: int, step: float, age: float, position_tolerance: float, speed_tolerance: float
) -> bool:
    """Unless it is at odds with what the sensors see. The tolerances are in body sizes and in m/s."""
    s, d, speed, _ = path_at(paths, row, step, age)
    if not (
        abs(s - other.s) <= 2.0 * position_tolerance * other.half_length
        and abs(d - other.d) <= 2.0 * position_tolerance * other.half_width
        and abs(speed - other.speed) <= speed_tolerance
    ):
        return False
    other.path, other.path_age, other.path_step, other.goal_d = row, age, step, paths[row, paths.shape[1] - 1, D]
    return True


@kernel
def attach_intent(other: Neighbour, intent: Array, age: float) -> None:
    """To a neighbour that has its path. `intent` is an Intent that was sent `age` seconds ago."""
    other.merge_side, other.merge_distance = int(intent[0]), intent[1] - other.speed * age
    other.offers, other.offer_from = intent[2] != 0.0, intent[3]


@kernel
def predict(neighbours: Neighbours, paths: Array, step: float, count: int) -> Array:
    """[neighbour, k, (S, D, SPEED, D_RATE)] at the times k·step from now, for k up to and including `count`.

    Every track starts at the sensed s. A silent vehicle moves sideways only as far as its `goal_d`.
    """
    tracks = np.empty((len(neighbours), count + 1, 4))
    for index in range(len(neighbours)):
        other = neighbours[index]
        shift = 0.0
        if other.path != SILENT:
            shift = other.s - path_at(paths, other.path, other.path_step, other.path_age)[0]
        to_go = other.goal_d - other.d
        for k in range(count + 1):
            time = k * step
            if other.path != SILENT:
                s, d, speed, d_rate = path_at(paths, other.path, other.path_step, other.path_age + time)
            else:
                moved = min(abs(other.d_rate) * time, abs(to_go))
                s, d, speed = other.s + other.speed * time, other.d + math.copysign(moved, to_go), other.speed
                d_rate = math.copysign(other.d_rate, to_go) if moved < abs(to_go) else 0.0
            tracks[index, k, S], tracks[index, k, D] = s + shift, d
            tracks[index, k, SPEED], tracks[index, k, D_RATE] = speed, d_rate
    return tracks
