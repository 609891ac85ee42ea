"""The lanes on which others come to a conflict, as straight pieces against which a track is quickly matched."""

import cmath
import math

import numpy as np

from av_planning.core.arrays import Array, floats
from av_planning.map.polyline import Points, distances_along, interpolate
from av_planning.map.right_of_way.features import COS, LENGTH, PIECE_COLUMNS, SIN, TIME, UPSTREAM, X, Y
from av_planning.map.right_of_way.movements import Movement, Movements, stations

LOOK_BACK = 14.0  # s of driving; no gap that is needed is longer
RUN_OUT = 3.0  # lane widths past the movement, so that a long vehicle is seen until its tail is clear
TOLERANCE = 0.05  # of a lane's width
BEND_ACCEL = 1.25  # lane widths per s², sideways: 4 m/s² at life size, which is brisk
LEAVING_ACCEL = 0.8  # lane widths per s², and as brisk
U_TURN = math.radians(110.0)
MOST_LANES = 60  # upstream of one movement


def bend_speed(points: Points, width: float, limit: float) -> float:
    """That others may drive along these points, m/s."""
    steps = np.diff(points)
    turn = abs(float(np.angle(steps[1:] / steps[:-1]).sum()))
    return min(limit, math.sqrt(BEND_ACCEL * width * float(np.abs(steps).sum()) / max(turn, 1e-9)))


def approach_pieces(movements: Movements, movement: Movement) -> Array:
    """As `Conflict.lanes`."""
    tree, width = _Tree(movements, movement), movement.width
    onward = movements.lanes[movement.lanes[-1]].successors
    beyond = movement.place(floats([movement.length, movement.length + RUN_OUT * width]))
    if len(onward) == 1 and movements.lanes[onward[0]].length > RUN_OUT * width:
        beyond = _last(movements.points(onward[0])[::-1], RUN_OUT * width)[::-1]
    speed = bend_speed(movement.points, width, movement.speed_limit)
    tree.add(beyond, movement.length + float(distances_along(beyond)[-1]), width, speed)
    trunk = range(tree.add(movement.points, movement.length, width, speed).stop)
    tree.climb(movement.lanes[0], 0.0, 0.0, speed)
    tree.close(trunk)
    return floats(tree.rows).reshape(-1, PIECE_COLUMNS)


def lane_pieces(movements: Movements, lane: int) -> Array:
    """Of that lane alone."""
    return floats(_pieces(movements.points(lane), 0.0, movements.width(lane), movements.lanes[lane].speed_limit))


def pieces_near(pieces: Array, movement: Movement, reach: float) -> Array:
    starts, ways = pieces[:, X] + 1j * pieces[:, Y], pieces[:, COS] + 1j * pieces[:, SIN]
    local = (movement.place(stations(0.0, movement.length, 0.5 * reach))[:, None] - starts) / ways
    return pieces[(np.abs(local - np.clip(local.real, 0.0, pieces[:, LENGTH])) < reach).any(axis=0)]


def _pieces(points: Points, end: float, width: float, speed: float) -> list[list[float]]:
    """Those that lead up to `end`, the last one first."""
    rows, corners = [], _simplified(points, TOLERANCE * width)
    for start, step in zip(corners[-2::-1].tolist(), np.diff(corners)[::-1].tolist(), strict=True):
        end -= (length := abs(step))
        rows.append(
            [start.real, start.imag, step.real / length, step.imag / length, length, end, width, speed, 0.0, 0.0]
        )
    return rows


class _Tree:
    def __init__(self, movements: Movements, movement: Movement) -> None:
        self._movements, self._movement, self.rows = movements, movement, list[list[float]]()
        onward = movements.lanes[movement.lanes[-1]].successors
        self._visited = {*movement.lanes, *(each for after in onward for each in movements.predecessors[after])}

    def add(self, points: Points, end: float, width: float, speed: float, time: float = 0.0) -> range:
        first = len(self.rows)
        for row in _pieces(points, end, width, speed):
            row[TIME], time = time, time + row[LENGTH] / speed
            self.rows.append(row)
        return range(first, len(self.rows))

    def close(self, pieces: range) -> None:
        """All that lies upstream of these has been added."""
        for row in pieces:
            self.rows[row][UPSTREAM] = len(self.rows) - row - 1

    def climb(self, lane: int, at: float, taken: float, onward: float) -> None:
        """What leads to a lane, which begins `taken` s before the movement and is driven at `onward` m/s.

        A road that begins at the map's edge comes straight from beyond it.
        """
        time = LOOK_BACK - taken
        movements, width, junction = self._movements, self._movement.width, self._movement.junction
        if not movements.predecessors[lane]:
            (start, second), limit = movements.points(lane)[:2], movements.lanes[lane].speed_limit
            far = start - cmath.rect(time * limit, cmath.phase(second - start))
            self.close(self.add(np.array([far, start]), at, movements.width(lane), limit, taken))
        for before in movements.predecessors[lane]:
            points, own = movements.points(before), movements.lanes[before]
            looped = before in self._visited or (junction and own.junction == junction)
            if looped or len(self._visited) > MOST_LANES or _turns_back(points, width):
                continue
            self._visited.add(before)
            speed = bend_speed(points, width, own.speed_limit)
            # After a bend it takes a while to be back at the limit.
            top = min(onward, math.sqrt(speed**2 - 2.0 * LEAVING_ACCEL * width * at))
            lost = max(top - speed, 0.0) ** 2 / (2.0 * LEAVING_ACCEL * width * top)
            pieces = self.add(_last(points, time * speed), at, movements.width(before), speed, taken + lost)
            if (through := lost + own.length / speed) < time:
                self.climb(before, at - own.length, taken + through, speed)
            self.close(pieces)


def _turns_back(points: Points, width: float) -> bool:
    """Whoever has just left the junction is not expected to come back to it."""
    turn = cmath.phase((points[-1] - points[-2]) / (points[1] - points[0]))
    return abs(points[-1] - points[0]) < 2.5 * width and abs(turn) > U_TURN


def _last(points: Points, length: float) -> Points:
    along = distances_along(points)
    if along[-1] <= length:
        return points
    cut = along[-1] - max(length, 1e-6)
    return np.concatenate([interpolate(floats([cut]), along, points), points[along > cut + 1e-9]])


def _simplified(points: Points, tolerance: float) -> Points:
    """Douglas and Peucker's method."""
    if len(points) < 3:
        return points
    chord = points[-1] - points[0]
    away = np.abs(
        (points[1:-1] - points[0]) if abs(chord) < tolerance else ((points[1:-1] - points[0]) / chord).imag * chord
    )
    if away.max() <= tolerance and chord:
        return points[[0, -1]]
    split = int(away.argmax()) + 1
    return np.concatenate([_simplified(points[: split + 1], tolerance)[:-1], _simplified(points[split:], tolerance)])
