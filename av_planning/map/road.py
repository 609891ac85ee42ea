"""A road: its centre line and its lanes."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from inspect import unwrap
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array, floats
from av_planning.map.centreline import Centreline, to_frenet
from av_planning.map.lanes import FIRST, LAST, START, LaneLayout, Lanes, lane_at, lane_centre, road_edges

# From Python, these two are quicker uncompiled, and need no warm-up.
_lane_at, _lane_centre = unwrap(lane_at), unwrap(lane_centre)


def straight_line(length: float) -> Centreline:
    return Centreline(floats([[0, 0, 0, 0], [length, 0, 0, 0]]), float(length), False)


def circle(length: float) -> Centreline:
    """Anticlockwise, from the origin along the x axis."""
    radius, angle = length / math.tau, np.linspace(0.0, math.tau, 1001)
    columns = [radius * np.sin(angle), radius * (1 - np.cos(angle)), angle, np.full_like(angle, 1 / radius)]
    return Centreline(floats(np.column_stack(columns)), float(length), True)


class Stretch(NamedTuple):
    """The rules from `start` to the next stretch."""

    start: float
    speed_limit: float
    lane_free: bool = False
    lanes: tuple[int, int] | None = None  # the first and the last that exist; None for all

    @property
    def s(self) -> float:
        """As of every feature of a route."""
        return self.start


class Ramp(NamedTuple):
    """An on-ramp. It runs beside the road from `start`, is open to it from `joins`, and stops at `ends`."""

    lane: int  # the road's first or last
    start: float
    joins: float
    ends: float
    speed_limit: float | None = None  # up to `joins`


@dataclass(frozen=True)
class Road:
    """Lanes lie side by side about the centre line; lane 0 is the rightmost. A stretch may have only some of them."""

    line: Centreline
    speed_limit: float  # the highest
    lanes: int
    lane_width: float
    stretches: tuple[Stretch, ...] = ()  # none, or in order from 0
    oncoming_lanes: int = 0  # so many of the leftmost carry traffic the other way
    ramps: tuple[Ramp, ...] = ()  # of other traffic
    offsets: Array | None = None  # d of the lane that a route takes, for each sample of the line; None for 0
    # For each sample, the m by which that lane's left edge, and its right one, is nearer than half of `lane_width`.
    narrowing: Array | None = None

    @property
    def bends(self) -> Array:
        """The curvature that is driven, for each sample of the line."""
        curvature = self.line.samples[:, 3]
        return curvature if self.offsets is None else curvature / (1 - curvature * self.offsets)

    def offset_at(self, s: float) -> float:
        """d of the lane that a route takes."""
        if self.offsets is None:
            return 0.0
        return self.lane_centre(self.lane_at(self.offsets.item(self._sample_at(s))))

    def narrowing_between(self, start: float, end: float) -> list[float]:
        """The most on the left, and on the right."""
        if self.narrowing is None:
            return [0.0, 0.0]
        return list(self.narrowing[self._sample_at(start) : self._sample_at(end) + 1].max(axis=0).tolist())

    def _sample_at(self, s: float) -> int:
        last = len(self.line.samples) - 1
        return min(max(round(s / self.line.length * last), 0), last)

    @property
    def width(self) -> float:
        return self.lanes * self.lane_width

    @cached_property
    def layout(self) -> LaneLayout:
        lap = self.line.length if self.line.closed else 0.0
        rows = [(each.start, *(each.lanes or (0, self.lanes - 1))) for each in self.stretches or [Stretch(0.0, 0.0)]]
        changes = [next(same) for _, same in groupby(rows, itemgetter(1, 2))]
        return LaneLayout(self.lanes, float(self.lane_width), float(lap), floats(changes))

    @property
    def own_lanes(self) -> int:
        """How many, from the right, run our way."""
        return self.lanes - self.oncoming_lanes

    @cached_property
    def own_layout(self) -> LaneLayout:
        """Without the oncoming lanes, and those of ramps."""
        sections = self.layout.sections.copy()
        sections[:, LAST] = np.minimum(sections[:, LAST], self.own_lanes - 1)
        for ramp in self.ramps:
            beside = (ramp.joins <= sections[:, START]) & (sections[:, START] < ramp.ends)
            sections[beside, LAST if ramp.lane else FIRST] += -1 if ramp.lane else 1
        return self.layout._replace(sections=sections)

    @cached_property
    def all_lanes(self) -> Lanes:
        return Lanes(self.lanes, float(self.lane_width), 0, self.lanes - 1)

    @cached_property
    def lacks_lanes(self) -> bool:
        """Anywhere."""
        return any(each.lanes for each in self.stretches)

    def lanes_at(self, s: float) -> Lanes:
        return Lanes(*self.all_lanes[:2], *some) if (some := self.stretch_at(s).lanes) else self.all_lanes

    def edges_at(self, s: float) -> tuple[float, float]:
        """d of the right one and of the left one."""
        return road_edges(self.lanes_at(s))

    def lane_centre(self, lane: int) -> float:
        return _lane_centre(self.all_lanes, lane)

    def lane_at(self, d: float) -> int:
        """The nearest of all, whether it exists at a given place or not."""
        return _lane_at(self.all_lanes, d)

    def nearest_centre(self, s: float, d: float) -> float:
        """Of the lanes that exist at s, and run our way."""
        return self.lane_centre(min(_lane_at(self.lanes_at(s), d), self.own_lanes - 1))

    def stretch_at(self, s: float) -> Stretch:
        if not self.stretches:
            return Stretch(0.0, self.speed_limit)
        s = s % self.line.length if self.line.closed else s
        return self.stretches[max(bisect_right(self.stretches, s, key=itemgetter(0)) - 1, 0)]

    def distance_ahead(self, s: float, target: float) -> float:
        """From s to the next visit of `target`; negative once an open road has passed it."""
        return (target - s) % self.line.length if self.line.closed else target - s

    def locate(self, x: float, y: float, yaw: float) -> float:
        """s of a pose, with no earlier fix to go by. The heading picks the branch at a crossing."""
        samples = self.line.samples
        wrong_way = self.width * (1 - np.cos(samples[:, 2] - yaw))
        row = int(np.argmin(np.hypot(samples[:, 0] - x, samples[:, 1] - y) + 2 * wrong_way))
        starts = [row * self.line.length / (len(samples) - 1)]
        if not self.line.closed:
            starts += [0.0, self.line.length]  # the pose may lie on the straight beyond an end
        fixes = [to_frenet(self.line, x, y, start) for start in starts]
        return min(fixes, key=lambda fix: abs(fix[1]) + 2 * self.width * (1 - math.cos(fix[2] - yaw)))[0]
