"""Which of two movements gives way. The answer is the same from either side."""

import cmath
import math
from itertools import accumulate, pairwise

import numpy as np

from av_planning.map.centreline import wrap_angle
from av_planning.map.lane_graph import Control, LaneGraph, Light
from av_planning.map.right_of_way.features import Regime
from av_planning.map.right_of_way.movements import Movement, Movements
from av_planning.messages.signals import Colour

ONCOMING, ALONGSIDE = math.radians(135.0), math.radians(25.0)  # between the directions from which two arrive
SAME_TURN = math.radians(10.0)
LONGEST_RING = 100.0  # lane widths round a roundabout
ROUNDNESS = 0.85  # of a ring: 4π times its area over its length squared, which is 0.79 for a square block
MOST_ABREAST = 3  # lanes to one side
MOST_TRIED = 400  # lanes, in the search for a ring


class Priorities:
    """Of one map."""

    def __init__(self, graph: LaneGraph, movements: Movements) -> None:
        self._lanes, self._movements = graph.lanes, movements
        self._lights = {light.id: light for light in graph.lights}
        self._kerb = 1.0 if graph.left_hand_traffic else -1.0  # the side that is driven on; left is positive
        self._rings: dict[Movement, bool] = {}

    def regime(self, ours: Movement, theirs: Movement) -> Regime:
        if self._side(ours, theirs):
            return Regime.ZIP
        if ours.light and theirs.light and ours.light != theirs.light:
            together = _green_together(self._lights.get(ours.light), self._lights.get(theirs.light))
            if together is None:
                together = self.oncoming(ours, theirs) or self.named(ours, theirs) or self.named(theirs, ours)
            return Regime.RANKED if together else Regime.SEPARATED
        both_stop = all(each.stop and each.stop.control is Control.STOP_SIGN for each in (ours, theirs))
        return Regime.TURNS if both_stop else Regime.RANKED

    def yields(self, ours: Movement, theirs: Movement) -> bool:
        """By the map's word, the signs, the roundabout, and then by where the two come from."""
        if side := self._side(ours, theirs):
            return side == self._kerb
        for one, other in (
            (self.named(ours, theirs), self.named(theirs, ours)),
            (_is_signed(ours), _is_signed(theirs)),
        ):
            if one != other:
                return one
        if self._movements.merge(ours, theirs) and self.circulates(ours) != self.circulates(theirs):
            return self.circulates(theirs)
        angle = self._angle(ours, theirs)
        if abs(angle) > ONCOMING:
            across = -self._kerb * (_turn(ours) - _turn(theirs))
            # Two that turn alike, or meet on a single lane, go by the compass.
            return across > 0.0 if abs(across) > SAME_TURN else _compass(ours) > _compass(theirs)
        if bool(ours.light) != bool(theirs.light):
            return bool(theirs.light)
        if abs(angle) < ALONGSIDE:
            if (limits := [self._approach_limit(each) for each in (ours, theirs)])[0] != limits[1]:
                return limits[0] < limits[1]
            if abs(swerve := _swerve(ours) - _swerve(theirs)) > 0.25 * min(ours.width, theirs.width):
                return swerve > 0.0
            return _compass(ours) > _compass(theirs)
        return self._kerb * angle < 0.0  # it comes from the kerb's side

    def oncoming(self, ours: Movement, theirs: Movement) -> bool:
        return abs(self._angle(ours, theirs)) > ONCOMING

    def alongside(self, ours: Movement, theirs: Movement) -> bool:
        return abs(self._angle(ours, theirs)) < ALONGSIDE

    def circulates(self, movement: Movement) -> bool:
        """It is part of a roundabout's ring."""
        if movement not in self._rings:
            self._rings[movement] = self._finds_ring(movement)
        return self._rings[movement]

    def _finds_ring(self, movement: Movement) -> bool:
        first, tried = movement.lanes[0], 0
        ways = [([*movement.lanes], movement.length)]
        while ways and (tried := tried + 1) < MOST_TRIED:
            way, length = ways.pop(0)
            for after in self._lanes[way[-1]].successors:
                if after == first and self._is_round(way, length):
                    return True
                if after not in way and length + self._lanes[after].length < LONGEST_RING * movement.width:
                    ways.append(([*way, after], length + self._lanes[after].length))
        return False

    def _is_round(self, way: list[int], length: float) -> bool:
        points = [point for lane in way for point in self._movements.points(lane) - self._movements.points(way[0])[0]]
        area = 0.5 * sum((one.conjugate() * other).imag for one, other in pairwise(points))
        return bool(-self._kerb * 4.0 * math.pi * area > ROUNDNESS * length**2)

    def named(self, one: Movement, other: Movement) -> bool:
        """The map says that the one gives way to the other."""
        return any(set(self._lanes[lane].yields_to) & set(other.lanes) for lane in one.lanes)

    def _side(self, ours: Movement, theirs: Movement) -> int:
        """1 if it comes from a lane to the left of ours, -1 from one to the right, and 0 from another road."""
        own, its = ({each.lanes[0], *self._movements.predecessors[each.lanes[0]]} for each in (ours, theirs))
        for sign, side in ((1, "left"), (-1, "right")):
            lanes = own
            for _ in range(MOST_ABREAST):
                lanes = {
                    each.lane for lane in lanes if (each := getattr(self._lanes[lane], side)) and not each.oncoming
                }
                if lanes & its:
                    return sign
        return 0

    def _angle(self, ours: Movement, theirs: Movement) -> float:
        """Positive if it comes from the right."""
        if any(self._lanes[lane].reverse in theirs.lanes for lane in ours.lanes):
            return math.pi
        return wrap_angle(theirs.entry - ours.entry)

    def _approach_limit(self, movement: Movement) -> float:
        before = self._movements.predecessors[movement.lanes[0]] if movement.junction else ()
        return max((self._lanes[lane].speed_limit for lane in before), default=movement.speed_limit)


def _turn(movement: Movement) -> float:
    """rad, positive to the left."""
    steps = [cmath.rect(1.0, movement.entry), *np.diff(movement.points), cmath.rect(1.0, movement.exit)]
    return sum(cmath.phase(step / before) for before, step in pairwise(steps))


def _swerve(movement: Movement) -> float:
    """m by which its start lies beside the lane that it leads to."""
    return float(abs(((movement.points[0] - movement.points[-1]) / cmath.rect(1.0, movement.exit)).imag))


def _compass(movement: Movement) -> tuple[float, int]:
    return round(movement.entry % math.tau, 3), movement.lanes[0]


def _is_signed(movement: Movement) -> bool:
    return movement.stop is not None and movement.stop.control is not Control.LIGHT


def _green_together(one: Light | None, other: Light | None) -> bool | None:
    """None if the map does not say."""
    if not (one and other and one.programme and other.programme):
        return None
    (ours, cycle), (theirs, their_cycle) = _greens(one), _greens(other)
    if not math.isclose(cycle, their_cycle):
        return True
    return any(
        min(end, their_end) - max(start, their_start) > 1e-6 for start, end in ours for their_start, their_end in theirs
    )


def _greens(light: Light) -> tuple[list[tuple[float, float]], float]:
    """The start and end of each time in which it may be passed freely, and the length of the cycle."""
    ends = list(accumulate(length for _, length in light.programme))
    phases = zip(light.programme, ends, strict=True)
    return [(end - length, end) for (colour, length), end in phases if colour in (Colour.GREEN, Colour.UNKNOWN)], ends[
        -1
    ]
