"""A movement is one way through a junction: the lanes from its entry to its exit. Found as routes ask for them."""

import cmath
import math
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np

from av_planning.core.arrays import Array
from av_planning.map.lane_graph import Control, LaneGraph, LaneStop
from av_planning.map.polyline import Points, distances_along, interpolate, moves_on

MARKS_JUNCTIONS = ("SUMO", "OpenStreetMap", "OpenDRIVE")  # in these, lanes that cross elsewhere do so on a bridge
OVERLAP = 0.6  # of a lane's width, between the centres of two lanes that share their surface
SAME_WAY = math.radians(60.0)
SIGN_REACH = 8.0  # lane widths before a junction, within which a line belongs to it
HEADROOM = 0.75  # lane widths between the levels of a bridge
MOST_SAMPLES = 160  # along one movement


@dataclass(frozen=True, eq=False)
class Movement:
    lanes: tuple[int, ...]
    points: Points  # of its centre
    entry: float  # rad, the heading of the lane before it. Its own first piece may be well into the turn
    exit: float
    width: float  # m
    speed_limit: float  # m/s
    junction: str
    stop: LaneStop | None  # that governs it, with `at` counted from the movement's start
    inner_line: float  # m, at which the map lets it wait within the junction; infinite if there is none

    @cached_property
    def stations(self) -> Array:
        return distances_along(self.points)

    @property
    def length(self) -> float:
        return float(self.stations[-1])

    @property
    def light(self) -> str:
        return self.stop.light if self.stop and self.stop.control is Control.LIGHT else ""

    def place(self, at: Array) -> Points:
        """It runs straight on from its ends."""
        first, last = (cmath.rect(1.0, heading) for heading in (self.entry, self.exit))
        beyond = np.minimum(at, 0.0) * first + np.maximum(at - self.length, 0.0) * last
        return interpolate(at, self.stations, self.points) + beyond


class Movements:
    """Of one map."""

    def __init__(self, graph: LaneGraph) -> None:
        self.lanes, self.predecessors = graph.lanes, graph.predecessors
        self._marked = graph.format in MARKS_JUNCTIONS
        self._points: dict[int, Points] = {}
        self._met: dict[int, tuple[int, ...]] = {}
        self._movements: dict[int, Movement] = {}
        self._by_junction: dict[str, list[int]] = {}
        for number, lane in enumerate(self.lanes):
            self._by_junction.setdefault(lane.junction, []).append(number)

    def points(self, lane: int) -> Points:
        if lane not in self._points:
            self._points[lane] = _distinct(self.lanes[lane].centre @ np.array([1.0, 1.0j]))
        return self._points[lane]

    def width(self, lane: int) -> float:
        return float(self.lanes[lane].widths.mean())

    @cached_property
    def usual_width(self) -> float:
        """Of the map's lanes, which gives the scale of those who use them."""
        some = self.lanes[:: max(len(self.lanes) // 50, 1)]
        return float(np.median([lane.widths.mean() for lane in some]))

    def through(self, lane: int) -> Movement | None:
        """None for a lane that meets no other."""
        if lane not in self._movements:
            if not self._is_inner(lane):
                return None
            chain = [lane]
            while len(before := self.predecessors[chain[0]]) == 1 and before[0] not in chain:
                if not self._continues(before[0], chain[0]):
                    break
                chain.insert(0, before[0])
            while len(after := self.lanes[chain[-1]].successors) == 1 and after[0] not in chain:
                if not self._continues(chain[-1], after[0]):
                    break
                chain.append(after[0])
            self._movements |= dict.fromkeys(chain, self._movement(chain))
        return self._movements[lane]

    def rivals(self, movement: Movement) -> list[Movement]:
        """Those that may cross or join it."""
        met = (self.through(other) for lane in movement.lanes for other in self._meets(lane))
        return [each for each in dict.fromkeys(met) if each and each is not movement and not self._fork(movement, each)]

    def around(self, movement: Movement, reach: float) -> list[int]:
        """The lanes whose bounding boxes come that near to its own, m."""
        (low, high), points = self._boxes, np.column_stack([movement.points.real, movement.points.imag])
        near = ((low < points.max(axis=0) + reach) & (high > points.min(axis=0) - reach)).all(axis=1)
        return [lane for lane in np.flatnonzero(near).tolist() if lane not in movement.lanes]

    def siblings(self, movement: Movement, but: list[Movement]) -> list[Points]:
        """The centres of the other ways on from the lane that leads to it."""
        first = movement.lanes[0]
        others = {each for before in self.predecessors[first] for each in self.lanes[before].successors} - {first}
        ways = {each: self.through(each) for each in sorted(others)}
        return [self.points(each) if way is None else way.points for each, way in ways.items() if way not in but]

    def merge(self, one: Movement, other: Movement) -> bool:
        return bool(set(self.lanes[one.lanes[-1]].successors) & set(self.lanes[other.lanes[-1]].successors))

    def _fork(self, one: Movement, other: Movement) -> bool:
        """They come from one lane, so that the one behind follows the other."""
        return bool(set(self.predecessors[one.lanes[0]]) & set(self.predecessors[other.lanes[0]]))

    def _is_inner(self, lane: int) -> bool:
        return bool(self.lanes[lane].junction or self._meets(lane))

    def _continues(self, lane: int, onto: int) -> bool:
        here, there = self.lanes[lane], self.lanes[onto]
        if len(here.successors) > 1 or len(self.predecessors[onto]) > 1 or here.junction != there.junction:
            return False
        if here.junction and all(stop.control is Control.GIVE_WAY for stop in there.stops):
            return True
        # Any other line further on begins a movement of its own.
        near_end = any(here.length - stop.at < self.width(lane) < stop.at for stop in here.stops)
        return not (near_end or there.stops) and self._is_inner(lane) and self._is_inner(onto)

    def _movement(self, chain: list[int]) -> Movement:
        points = _distinct(np.concatenate([self.points(lane) for lane in chain]))
        width, limit = self.width(chain[0]), max(self.lanes[lane].speed_limit for lane in chain)
        starts = accumulate(self.lanes[lane].length for lane in chain)
        lines = (
            start + stop.at for start, lane in zip(starts, chain[1:], strict=False) for stop in self.lanes[lane].stops
        )
        junction, stop = self.lanes[chain[0]].junction, self._stop(chain[0], width)
        before, after = self.predecessors[chain[0]], self.lanes[chain[-1]].successors
        ends = (
            self.points(before[0])[-2:] if len(before) == 1 else points[:2],
            self.points(after[0])[:2] if len(after) == 1 else points[-2:],
        )
        entry, onward = (cmath.phase(end - start) for start, end in ends)
        return Movement(tuple(chain), points, entry, onward, width, limit, junction, stop, min(lines, default=math.inf))

    def _stop(self, first: int, width: float) -> LaneStop | None:
        """The line on its first lane, or the last one on the way to it. A light overrules a sign."""
        own = self.lanes[first]
        found = [stop for stop in own.stops if own.length - stop.at > min(width, 0.5 * own.length) or not own.junction]
        lane, back = first, 0.0
        while not found and back < SIGN_REACH * width and len(before := self.predecessors[lane]) == 1:
            lane, back = before[0], back + self.lanes[before[0]].length
            stops = (stop._replace(at=stop.at - back) for stop in self.lanes[lane].stops)
            found = [stop for stop in stops if -stop.at < SIGN_REACH * width]
            if self._is_inner(lane):  # its other lines are those of the junction before
                found = [stop for stop in found if stop.at + back > max(self.lanes[lane].length - width, 0.5 * width)]
                break
        order = Control.LIGHT, Control.STOP_SIGN, Control.GIVE_WAY
        return min(found, key=lambda stop: (order.index(stop.control), -stop.at), default=None)

    def _meets(self, lane: int) -> tuple[int, ...]:
        if lane not in self._met:
            own = self.lanes[lane]
            met = {other for after in own.successors for other in self.predecessors[after]}
            met |= {*own.yields_to, *self._given_way_by.get(lane, ()), *([] if own.reverse is None else [own.reverse])}
            met |= {*self._by_junction[own.junction]} if own.junction and self._marked else set()
            if not self._marked:
                met |= {other for other in self._near(lane) if other not in met and self._overlap(lane, other)}
            self._met[lane] = tuple(sorted(met - {lane}))
        return self._met[lane]

    @cached_property
    def _given_way_by(self) -> dict[int, list[int]]:
        found: dict[int, list[int]] = {}
        for number, lane in enumerate(self.lanes):
            for other in lane.yields_to:
                found.setdefault(other, []).append(number)
        return found

    @cached_property
    def _boxes(self) -> tuple[Array, Array]:
        """The least and the greatest x and y of each lane's centre."""
        centres = np.vstack([lane.centre for lane in self.lanes])
        starts = np.cumsum([0, *(len(lane.centre) for lane in self.lanes[:-1])])
        return np.minimum.reduceat(centres, starts), np.maximum.reduceat(centres, starts)

    def _near(self, lane: int) -> list[int]:
        (low, high), own, reach = self._boxes, self.lanes[lane], OVERLAP * self.width(lane)
        near = np.flatnonzero(((low < high[lane] + reach) & (high > low[lane] - reach)).all(axis=1)).tolist()
        beside = [each.lane for each in (own.left, own.right) if each]
        return sorted(set(near) - {lane, *own.successors, *self.predecessors[lane], *beside})

    def _overlap(self, lane: int, other: int) -> bool:
        """Not if they only part from one another, or if one nearly follows on the other."""
        width = min(self.width(lane), self.width(other))
        ours, theirs = _spaced(self.points(lane), width / 4), _spaced(self.points(other), width / 4)
        step = max(abs(ours[1] - ours[0]), abs(theirs[1] - theirs[0]))
        distances = np.abs(ours[:, None] - theirs)
        row, column = divmod(int(distances.argmin()), len(theirs))
        if distances[row, column] > math.hypot(OVERLAP * width, 0.7 * step):
            return False
        near = min(row, len(ours) - 2), min(column, len(theirs) - 2)
        angle = cmath.phase((ours[near[0] + 1] - ours[near[0]]) * (theirs[near[1] + 1] - theirs[near[1]]).conjugate())
        levels = self._height(lane, row / (len(ours) - 1)) - self._height(other, column / (len(theirs) - 1))
        return not abs(levels) > HEADROOM * width and (abs(angle) > SAME_WAY or min(row, column) > 0)

    def _height(self, lane: int, share: float) -> float:
        """That far along it; NaN if the map has none."""
        own = self.lanes[lane]
        return math.nan if own.heights is None else float(np.interp(share * own.length, own.stations, own.heights))


def _distinct(points: Points) -> Points:
    """At least two."""
    kept = points[moves_on(points, 1e-6)]
    return kept if len(kept) > 1 else kept[0] + np.array([0.0, 1e-6], np.complex128)


def _spaced(points: Points, step: float) -> Points:
    along = distances_along(points)
    return interpolate(stations(0.0, along[-1], step), along, points)


def stations(start: float, end: float, step: float) -> Array:
    """Evenly spaced, and further apart than `step` only if there would be too many."""
    return np.linspace(start, end, min(max(math.ceil((end - start) / step), 1) + 1, MOST_SAMPLES))
