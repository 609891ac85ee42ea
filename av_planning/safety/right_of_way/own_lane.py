"""Who is in the vehicle's own lane, and whether they leave it room beyond a junction."""

import math

import numpy as np

from av_planning.core.arrays import Array
from av_planning.core.kernels import kernel
from av_planning.map.centreline import Centreline, frame_at, to_frenet
from av_planning.messages.objects import ObjectClass
from av_planning.model.vehicle import SIDE_CLEARANCE
from av_planning.perception.road_objects import shadow
from av_planning.safety.right_of_way.driver import (
    ACCEL,
    COS,
    ELSEWHERE,
    IN_LINE,
    IN_THE_WAY,
    KIND,
    LENGTH,
    MARK,
    NOBODY,
    NOISE,
    SIN,
    VX,
    VY,
    WIDTH,
    Driver,
    X,
    Y,
    standing_speed,
    usual_accel,
    walking_pace,
)

TAIL, TAKES, SPEED, TRACK = range(4)  # of those ahead: the s of its near end, the room that it takes, and its row
ALIGNED = math.cos(math.radians(40.0))
BEHIND = 3.0  # own lengths
CRAWL_TIME = 3.0  # s for which one who crawls is taken to go on
NOTICEABLE = 0.25  # of comfortable braking or acceleration


@kernel
def find_in_lane(driver: Driver, line: Centreline, tracks: Array, until: float) -> Array:
    """Marks the tracks, and returns those ahead up to about that s, in order."""
    now, habits, count = driver.now, driver.habits, 0
    ahead, step = np.empty((len(tracks), 4)), habits.length
    start = now.s - BEHIND * step
    knots = np.empty((int((until - start) / step) + 2, 2))
    for knot in range(len(knots)):
        x, y, heading, _ = frame_at(line, start + knot * step)
        knots[knot, 0], knots[knot, 1] = x - now.d * math.sin(heading), y + now.d * math.cos(heading)
    for row in range(len(tracks)):
        x, y, length, width = tracks[row, X], tracks[row, Y], tracks[row, LENGTH], tracks[row, WIDTH]
        tracks[row, MARK], nearest, least = ELSEWHERE, -1, (0.6 * step + habits.width + 0.5 * length) ** 2
        within = (x - now.x) ** 2 + (y - now.y) ** 2 < (max(until - now.s, 0.0) + BEHIND * step + length) ** 2
        for knot in range(len(knots) if within else 0):
            square = (x - knots[knot, 0]) ** 2 + (y - knots[knot, 1]) ** 2
            if square < least:
                nearest, least = knot, square
        if nearest < 0 or tracks[row, KIND] == ObjectClass.PEDESTRIAN.value:
            continue
        s, d, heading = to_frenet(line, x, y, start + nearest * step)
        cos, sin = math.cos(heading), math.sin(heading)
        along, across = tracks[row, COS] * cos + tracks[row, SIN] * sin, tracks[row, SIN] * cos - tracks[row, COS] * sin
        half_length, half_width = shadow(length, width, along, across)
        stands = math.hypot(tracks[row, VX], tracks[row, VY]) < standing_speed(habits) + tracks[row, NOISE]
        if along > ALIGNED and abs(d - now.d) < 0.5 * (width + habits.width):
            tracks[row, MARK] = IN_LINE
        elif stands and abs(d - now.d) - half_width < (0.5 + SIDE_CLEARANCE) * habits.width:
            tracks[row, MARK] = IN_THE_WAY
        if tracks[row, MARK] != ELSEWHERE and s > now.s - 0.5 * habits.length:
            rank, count = count, count + 1
            while rank and ahead[rank - 1, TAIL] > s - half_length:
                ahead[rank], rank = ahead[rank - 1], rank - 1
            ahead[rank, TAIL], ahead[rank, TAKES] = s - half_length, 2.0 * half_length + habits.standstill_gap
            ahead[rank, SPEED] = 0.0 if stands else max(tracks[row, VX] * cos + tracks[row, VY] * sin, 0.0)
            ahead[rank, TRACK] = row
    driver.leader_tail, driver.leader_speed = (ahead[0, TAIL], ahead[0, SPEED]) if count else (math.inf, 0.0)
    return ahead[:count]


@kernel
def measure_room(driver: Driver, tracks: Array, ahead: Array, turning: float, end: float) -> int:
    """Sets `spare_room`: by how much our tail would be past `end` if the queue closed up. Returns who limits that.

    Those whose tails are short of the s `turning` only wait for a gap, and will go on.
    """
    now, habits, taken, cause = driver.now, driver.habits, 0.0, NOBODY
    light, front = now.s + now.light_gap - habits.line_gap, math.inf
    for rank in range(len(ahead)):
        tail, speed, row = ahead[rank, TAIL], ahead[rank, SPEED], int(ahead[rank, TRACK])
        if tail > light:
            break
        accel, rest = tracks[row, ACCEL], math.inf
        if speed == 0.0 or (speed < walking_pace(habits) and accel < NOTICEABLE * usual_accel(habits)):
            rest = tail + CRAWL_TIME * speed
        # Within the junction it may only be slowing for the turn.
        if accel < -NOTICEABLE * habits.decel and (tail > end or rest < math.inf):
            rest = min(rest, tail - speed**2 / (2.0 * accel))
        if tail > turning and rest - habits.standstill_gap - taken < front:
            front, cause = rest - habits.standstill_gap - taken, row
        taken += ahead[rank, TAKES]
    # A light so near that nobody fits before it is no reason to wait: the two may never be green together.
    if taken and end < light and light - taken < front:
        front, cause = light - taken, int(ahead[0, TRACK])
    driver.spare_room = front - habits.length - end
    return cause
