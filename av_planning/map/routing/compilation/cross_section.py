"""Which lanes a route's road has beside its own, and where.

The road's lanes are of one width, so one is offered only where a body on its centre is inside the map's lane.
"""

from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array
from av_planning.map.lane_graph import Lane, LaneGraph
from av_planning.map.polyline import Points
from av_planning.map.routing.changes import EASY_CHANGE, LEFT, RIGHT, neighbour, open_beside, runs
from av_planning.map.routing.compilation.driving_line import Mask, bends, near
from av_planning.map.routing.compilation.strip import Strip, tangents
from av_planning.map.routing.surface import Indices, as_points
from av_planning.model.vehicle import SIDE_CLEARANCE, Body

NONE = -1
FURTHEST = 4  # lanes to each side
WIDTHS = (1.25, 2.2)  # of the body's: the least and the most for the road's lanes
SHORTEST_SPARE = 1.5 * EASY_CHANGE  # body lengths; a lane that the route can do without is not offered for less
LONGEST_ONE_WAY = 3.0 * EASY_CHANGE  # body lengths to each side of a change, where it may not be taken back


class Beside(NamedTuple):
    """The map's lane at so many lanes from the route's own, by sample."""

    lane: Indices  # or NONE
    centre: Points
    width: Array
    outward: Mask  # a vehicle may change to it from the next lane towards the route's
    inward: Mask  # and back
    alike: Mask  # it has the same stop lines and rights of way


def lanes_beside(graph: LaneGraph, strip: Strip) -> dict[int, Beside]:
    """By how many lanes they are to the left."""
    found = {}
    for side in (LEFT, RIGHT):
        inner: list[int | None] = [leg.lane for leg in strip.legs]
        for count in range(1, FURTHEST + 1):
            outer: list[int | None] = []
            for leg, number in zip(strip.legs, inner, strict=True):
                outer.append(_next_to(graph, number, side, outer[-1] if outer and not leg.side else None))
            if all(number is None for number in outer):
                break
            found[side * count], inner = _sampled(graph, strip, inner, outer, side), outer
    return found


def _next_to(graph: LaneGraph, number: int | None, side: int, before: int | None) -> int | None:
    """Maps seldom give neighbours within a junction. There it is the one that follows `before` and ends beside."""
    if number is None:
        return None
    lane = graph.lanes[number]
    if (other := neighbour(lane, side)) is not None:
        return None if other.oncoming else other.lane
    if before is None or not lane.junction or lane.junction in graph.managed_ids:
        return None
    edge = (lane.left_edge if side == LEFT else lane.right_edge)[-1]
    for each in graph.lanes[before].successors:
        facing = (graph.lanes[each].right_edge if side == LEFT else graph.lanes[each].left_edge)[-1]
        if np.hypot(*(edge - facing)) < lane.widths[-1] / 4:
            return each
    return None


def _sampled(graph: LaneGraph, strip: Strip, inner: list[int | None], outer: list[int | None], side: int) -> Beside:
    count = len(strip.leg)
    flags = (np.zeros(count, np.bool_) for _ in range(3))
    found = Beside(np.full(count, NONE), np.zeros(count, np.complex128), np.zeros(count), *flags)
    bounds = np.searchsorted(strip.leg, np.arange(len(strip.legs) + 1)).tolist()
    for leg, within, number, part in zip(strip.legs, inner, outer, map(slice, bounds, bounds[1:]), strict=True):
        if number is None or within is None or part.start == part.stop:
            continue
        own, lane = graph.lanes[leg.lane], graph.lanes[number]
        shares = strip.at[part] / (own.length or 1.0)
        found.lane[part] = number
        found.centre[part] = np.interp(shares * lane.length, lane.stations, as_points(lane.centre))
        found.width[part] = np.interp(shares * lane.length, lane.stations, lane.widths)
        unmarked = neighbour(graph.lanes[within], side) is None
        found.outward[part] = unmarked or open_beside(graph.lanes[within], side) == number
        found.inward[part] = unmarked or open_beside(lane, -side) == within
        found.alike[part] = shares < _alike_until(graph, own, lane)
    return found


def _alike_until(graph: LaneGraph, own: Lane, other: Lane) -> float:
    """The share of their length up to which the route's features hold for the other lane too."""
    if not set(other.yields_to) <= set(own.yields_to):
        return 0.0
    programmes = {light.id: light.programme for light in graph.lights} if own.stops and other.stops else {}
    rules = [[(stop.control, programmes.get(stop.light) or stop.light) for stop in lane.stops] for lane in (own, other)]
    if rules[0] == rules[1]:
        return np.inf
    return min(stop.at / (lane.length or 1.0) for lane in (own, other) for stop in lane.stops)


def oncoming_beside(graph: LaneGraph, strip: Strip, lanes: Indices) -> Beside:
    """The lane to the left of each of `lanes`, where it runs the other way and may be used to go round something."""
    count = len(lanes)
    usable = np.zeros(count, np.bool_)
    found = Beside(np.full(count, NONE), np.zeros(count, np.complex128), np.zeros(count), usable, usable, usable)
    lengths = np.array([graph.lanes[leg.lane].length or 1.0 for leg in strip.legs])
    for number in np.unique(lanes[lanes != NONE]).tolist():
        other = graph.lanes[number].left
        if other is not None and other.oncoming and other.may_change and not graph.lanes[number].junction:
            rows, lane = lanes == number, graph.lanes[other.lane]
            at = (1 - strip.at[rows] / lengths[strip.leg[rows]]) * lane.length
            found.lane[rows], usable[rows] = other.lane, True
            found.centre[rows] = np.interp(at, lane.stations, as_points(lane.centre))
            found.width[rows] = np.interp(at, lane.stations, lane.widths)
    return found


def usual_width(strip: Strip, beside: dict[int, Beside], changes: list[int], body: Body) -> float:
    """For the road's lanes: the distance between the map's where the route changes lanes, or else where it may."""
    own = np.abs(strip.rows[1] - strip.rows[2])
    if changes:
        widths = np.array([(own[sample - 1] + own[sample]) / 2 for sample in changes])
    else:
        spacings = [(own + each.width)[each.outward] / 2 for count, each in beside.items() if abs(count) == 1]
        widths = np.concatenate([[], *spacings])
    width = np.median(widths) if len(widths) else np.quantile(own, 0.25)
    return float(np.clip(width, WIDTHS[0] * body.width, WIDTHS[1] * body.width))


class CrossSection:
    def __init__(self, graph: LaneGraph, strip: Strip, line: Points, own: Indices, width: float, body: Body) -> None:
        """`line` is the frame's, and `own` the route's lane at each sample, counted to the left from that line."""
        self._graph, self._strip, self._line, self._own, self._width, self._body = graph, strip, line, own, width, body
        self._back, self._swing = tangents(line).conj(), np.abs(bends(line)) * body.nose**2 / 2
        self._lengths = body.length / strip.spacing  # samples in one body length
        self._route = np.array([leg.lane for leg in strip.legs])[strip.leg]
        self.first, self.last, self._leftmost = own.copy(), own.copy(), self._route.copy()

    def add_own_lanes(self, beside: dict[int, Beside], spare: bool, until: int) -> None:
        """Those that the route changes from and to, and with `spare` the others. All end at sample `until`."""
        own = self._own
        numbers = range(own.min() + min(beside, default=0), own.max() + max(beside, default=0) + 1)
        lanes = {number: self._offered(beside, number, spare, until) for number in {*numbers, *own.tolist()}}
        for _ in range(2):  # a lane that is dropped leaves those beyond it in pieces
            for side, edge in ((LEFT, self.last), (RIGHT, self.first)):
                edge[:] = own
                for number in sorted(lanes, reverse=side == RIGHT):
                    edge[(edge == number - side) & (lanes[number] != NONE)] = number
            for number, lane in lanes.items():
                kept = np.zeros(len(own), np.bool_)
                for first, end in runs((self.first <= number) & (number <= self.last)):
                    is_long = end - first >= SHORTEST_SPARE * self._lengths
                    kept[first:end] = (own[first:end] == number).any() or (spare and is_long)
                lane[~kept] = NONE
        for number, lane in lanes.items():
            self._leftmost[self.last == number] = lane[self.last == number]

    def _offered(self, beside: dict[int, Beside], number: int, spare: bool, until: int) -> Indices:
        """The map's lane that is the road's lane `number` at each sample, or NONE."""
        own, is_own = self._own, self._own == number
        lanes = np.where(is_own, self._route, NONE)
        if not (spare or is_own.any()):
            return lanes
        ahead = np.cumsum(is_own[::-1])[::-1] > 0  # the route is still to come to it
        behind = np.cumsum(is_own) > 0
        needed = near(is_own, round(EASY_CHANGE * self._lengths / 2))
        in_reach, one_way = near(is_own, round(LONGEST_ONE_WAY * self._lengths)), np.zeros(len(own), np.bool_)
        for count, each in beside.items():
            useful, both_ways = (each.outward & ahead) | (each.inward & behind), each.outward & each.inward
            fits = (both_ways | (useful & in_reach)) & self._fits(each, number)
            rows = (own + count == number) & (fits | (useful & needed & self._fits(each, number, count))) & each.alike
            lanes[rows], one_way[rows] = each.lane[rows], ~both_ways[rows]
        lanes[until:][~is_own[until:]] = NONE
        for sample in np.flatnonzero((lanes[1:] != lanes[:-1]) & (lanes[1:] != NONE) & (lanes[:-1] != NONE)).tolist():
            if not (is_own[sample : sample + 2].any() or self._leads(lanes.item(sample), lanes.item(sample + 1))):
                lanes[sample] = NONE
        for first, end in runs(lanes != NONE):
            if not is_own[first:end].any():  # there would be no way back from it
                lanes[first:end][one_way[first:end]] = NONE
        return lanes

    def _leads(self, before: int, after: int, depth: int = 3) -> bool:
        """Also through lanes that are too short to have a sample."""
        lanes = self._graph.lanes
        short = (each for each in lanes[before].successors if depth and lanes[each].length < 2 * self._strip.spacing)
        return after in lanes[before].successors or any(self._leads(each, after, depth - 1) for each in short)

    def _fits(self, lane: Beside, number: int, side: int = 0) -> Mask:
        """For a change that the route needs, the body may be a little nearer to the route's lane than to `side`."""
        body, error = self._body, ((lane.centre - self._line) * self._back).imag - number * self._width
        reach = np.maximum(-np.sign(side) * error, np.abs(error) - self._width / 8) if side else np.abs(error)
        room = np.maximum(lane.width - body.width, SIDE_CLEARANCE * body.width) / 2
        return np.asarray((lane.lane != NONE) & (lane.width >= body.width) & (reach + self._swing <= room))

    def add_oncoming_lane(self) -> int | None:
        """Returns its number. The road can have it only where its own leftmost lane exists."""
        number = int(self.last.max()) + 1
        lane = oncoming_beside(self._graph, self._strip, np.where(self.last == number - 1, self._leftmost, NONE))
        found = [run for run in runs(self._fits(lane, number)) if run[1] - run[0] >= EASY_CHANGE * self._lengths / 2]
        for first, end in found:
            self.last[first:end] = number
        return number if found else None
