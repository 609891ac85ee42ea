"""A route by samples: the line that the rear axle drives, and the frame's line beside it."""

from collections.abc import Collection
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array
from av_planning.map.lane_graph import LaneGraph
from av_planning.map.polyline import Points, distances_along
from av_planning.map.routing.compilation.berths import berths
from av_planning.map.routing.compilation.cross_section import lanes_beside, usual_width
from av_planning.map.routing.compilation.driving_line import (
    CRACK,
    LineFitter,
    Mask,
    Start,
    bends,
    from_start,
    outline,
    smoothed,
    to_goal,
    whittaker,
)
from av_planning.map.routing.compilation.frame import Joint, joints_of, lane_numbers
from av_planning.map.routing.compilation.strip import SAMPLES_PER_LENGTH, Strip, bridge, tangents
from av_planning.map.routing.places import pose_on
from av_planning.map.routing.surface import surface_of
from av_planning.model.vehicle import Body

BRIDGE = 2 * SAMPLES_PER_LENGTH  # samples to each side, over which a step between two lanes is evened out
SEAM = 4.0  # samples, over which the frame is smoothed where it goes from one lane's side to the next
OVERSHOOT = 0.15  # of the nose, by which the rear axle may get nearer to the goal in a bend
SQUEEZE = 1.25  # times the body's width, for which the road has no room
SHORT, STOPPING_ERROR = 0.4, 0.1  # of the body's width


class Misfit(NamedTuple):
    along: float  # m of the strip
    cause: str


def drawn_reach(joint: Joint) -> tuple[int, int]:
    """In samples to each side. A drawn change takes the room that it needs, also beyond the two lanes."""
    return max(joint.before, BRIDGE), max(joint.after, BRIDGE)


class Course:
    def __init__(
        self,
        graph: LaneGraph,
        strip: Strip,
        body: Body,
        start: Start | None,
        goal: complex | None,
        drawn: Collection[int] = (),
        sweeping: bool = False,
    ) -> None:
        """The changes into the legs `drawn` are drawn into the line, whatever room they have."""
        self.graph, self.strip, self.body, self._is_placed = graph, strip, body, start is not None
        self.beside, count = lanes_beside(graph, strip), len(strip.leg)
        short = int((1 - OVERSHOOT) * body.nose / strip.spacing)  # the rear axle stops before the end
        self._driven = max(count - short, 1)
        joints = [
            each._replace(roomy=each.roomy and each.leg not in drawn) for each in joints_of(strip, self.beside, body)
        ]
        self.width = usual_width(strip, self.beside, [each.sample for each in joints if each.roomy], body)
        numbers = [0] * (len(joints) + 1)
        if any(each.roomy for each in joints):
            numbers = lane_numbers(joints, smoothed(self._rows(joints, joints), strip.speed_limit, body), self.width)
        self.own = np.repeat(numbers, np.diff([0, *(each.sample for each in joints), count]))  # lanes left of the frame
        self.planned = [each for each, pair in zip(joints, pairwise(numbers), strict=True) if pair[0] != pair[1]]
        self.drawn = [each for each in joints if each not in self.planned]
        self._doubtful = np.zeros(count, np.bool_)  # the body may not be within its lane
        self.frame = self._frame(self._rows(joints, self.drawn) + berths(graph, strip, body), start, goal, sweeping)
        self.s: Array = distances_along(self.frame)
        self.headings = tangents(self.frame)
        self.bends = (bend := bends(self.frame)) / (1 - bend * self.own * self.width)  # as they are driven
        self.axle = self.frame + 1j * self.own * self.width * self.headings

    def _rows(self, joints: list[Joint], drawn: list[Joint]) -> Points:
        """The strip's, with those changes drawn into them, and without steps where one lane follows another."""
        strip, rows = self.strip, self.strip.rows.copy()
        jumps = sorted({0, len(strip.leg), *(each.sample for each in joints)})
        steps = np.abs(np.diff(rows[0])) > strip.spacing + 2 * CRACK * self.body.width
        for sample in (np.flatnonzero(steps & (np.diff(strip.leg) > 0)) + 1).tolist():
            if sample not in jumps:
                where, moves = bridge(rows[0], sample, *_between(jumps, sample, BRIDGE, BRIDGE))
                rows[0, where] += moves
        for sample, each in sorted({each.sample: each for each in drawn}.items()):
            jumps.remove(sample)
            where, moves = bridge(rows[0], sample, *_between(jumps, sample, *drawn_reach(each)))
            rows[:, where] += moves
        return rows

    def _frame(self, rows: Points, start: Start | None, goal: complex | None, sweeping: bool) -> Points:
        parts = []
        for first, end in pairwise([0, *(each.sample for each in self.planned), len(self.own)]):
            base = smoothed(rows[:, first:end], self.strip.speed_limit[first:end], self.body, sweeping)
            base = base if first or start is None else from_start(base, start, self.body)
            base = base if end < len(self.own) or goal is None else to_goal(base, goal, self.body)
            fitter = LineFitter(base, rows[:, first:end], self.body, max(min(self._driven, end) - first, 0), sweeping)
            line = fitter.fit(surface_of(self.graph), not first and start is not None)
            self._doubtful[first:end] |= fitter.tight
            parts.append(line - 1j * self.own[first] * self.width * tangents(line))
        frame, jumps = np.concatenate(parts), [0, *(each.sample for each in self.planned), len(self.own)]
        for each in self.planned:
            jumps.remove(each.sample)
            reach = _between(
                jumps, each.sample, max(each.before, SAMPLES_PER_LENGTH), max(each.after, SAMPLES_PER_LENGTH)
            )
            where, moves = bridge(frame, each.sample, *reach, turns=True)
            frame[where] += moves
            seam = np.arange(max(each.sample - BRIDGE, 0), min(each.sample + BRIDGE, len(frame)))
            frame[seam] = whittaker(frame[seam], SEAM * np.maximum(1 - np.abs(seam - each.sample) / BRIDGE, 0.05))
            self._doubtful[where] = True
        for each in self.drawn:
            before, after = drawn_reach(each)
            self._doubtful[max(each.sample - before - SAMPLES_PER_LENGTH, 0) : each.sample + after] = True
        return frame

    def misfits(self) -> list[Misfit]:
        """The places where the body cannot follow the line, or would leave the road."""
        body = self.body
        samples = np.flatnonzero(self._doubtful & (self.s <= self.goal_s - body.nose + self.strip.spacing / 2))
        if not len(samples):
            return []
        bend = np.abs(self.bends[samples])
        corners, surface = outline(body)[:, None], surface_of(self.graph)
        points, along = self.axle[samples] + corners * self.headings[samples], self.strip.along[samples] + corners.real
        outside = surface.outside(points)
        for end, way in ((0, -1), (-1, 1)):  # the map may begin under the vehicle, and end at its goal
            beyond = way * ((points - self.axle[end]) * self.headings[end].conjugate()).real > 0
            outside[beyond & (np.abs(along - self.strip.along[end]) < body.length)] = 0.0
        over = outside.max(axis=0)
        if self._is_placed and not samples[0]:  # one that was put over the edge may come back
            over[samples < SAMPLES_PER_LENGTH] -= over[0]
        badness = over / body.width + np.maximum(bend / body.max_curvature - 1, 0)
        rows, found = np.flatnonzero((over > CRACK * body.width) | (bend > body.max_curvature)), []
        for place in np.split(rows, np.flatnonzero(np.diff(samples[rows]) > BRIDGE) + 1) if len(rows) else ():
            worst = place[badness[place].argmax()]
            if over[worst] > CRACK * body.width:
                far = f"{'at least ' if over[worst] >= surface.reach else ''}{over[worst]:.2f} m"
                cause = f"a body of {body.length:g} m by {body.width:g} m would be {far} off the road"
                found.append(Misfit(along.item(outside[:, worst].argmax(), worst), cause))
            else:
                cause = f"its radius is {1 / bend[worst]:.2g} m, and the vehicle needs {1 / body.max_curvature:.2g} m"
                found.append(Misfit(self.strip.along.item(samples[worst]), cause))
        return found

    def squeezed(self) -> Mask:
        """The samples at which the body is so near the road's edge that it must not cut a bend."""
        samples, found = np.flatnonzero(self._doubtful[: self._driven]), np.zeros(len(self.s), np.bool_)
        if len(samples):
            corners = outline(self.body)[:, None]
            points = self.axle[samples] + (corners.real + 1j * SQUEEZE * corners.imag) * self.headings[samples]
            found[samples] = (surface_of(self.graph).outside(points) > CRACK * self.body.width).any(axis=0)
        return found

    def s_at(self, leg: int, at: float) -> float:
        """Of a place on a leg's lane, also before and beyond the route."""
        along, total = self.strip.begins.item(leg) + at - self.strip.legs[leg].start, self.strip.along.item(-1)
        return float(np.interp(along, self.strip.along, self.s)) + min(along, 0.0) + max(along - total, 0.0)

    def front_at(self, leg: int, at: float) -> float:
        """The vehicle's s when its front reaches a place on a leg's lane. In a bend it is not that place's own."""
        legs, nose = self.strip.legs, self.body.nose
        while at < 0.0 and leg and not legs[leg].side:  # a lane's stop line may lie before it
            leg -= 1
            at += legs[leg].end
        (point, heading), s = pose_on(self.graph.lanes[legs[leg].lane], at), self.s_at(leg, at)
        rows = slice(*np.searchsorted(self.s, [s - 3 * nose, s + nose]))
        past = ((self.axle[rows] + nose * self.headings[rows] - point) * np.exp(-1j * heading)).real
        if len(past) < 2 or not past[0] < 0 < past.max():
            return s
        return float(np.interp(0.0, np.maximum.accumulate(past), self.s[rows])) + nose

    @cached_property
    def goal_s(self) -> float:
        """The vehicle's s at the end of the strip; or a little before, if a corner would be past the road's end."""
        body, legs = self.body, self.strip.legs
        places = self.front_at(len(legs) - 1, legs[-1].end) - np.linspace(0.0, SHORT * body.width, 9)
        axles, headings = (np.interp(places - body.nose, self.s, each)[:, None] for each in (self.axle, self.headings))
        corners = body.nose + STOPPING_ERROR * body.width + np.array([0.5j, -0.5j]) * body.width
        return places.item(int(surface_of(self.graph).outside(axles + corners * headings).max(axis=1).argmin()))


def _between(jumps: list[int], sample: int, before: int, after: int) -> tuple[int, int]:
    """A bridge may overlap another, but not a jump that is still there."""
    place = int(np.searchsorted(jumps, sample))
    return min(sample - jumps[place - 1], before), min(jumps[place] - sample, after)
