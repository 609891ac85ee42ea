"""From a sequence of lanes to the route that the planners see."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from av_planning.core.arrays import Array
from av_planning.map.lane_graph import Control, LaneGraph, LaneSpan
from av_planning.map.polyline import Points, describe, distances_along
from av_planning.map.right_of_way.rules import rules_along
from av_planning.map.road import Road, Stretch
from av_planning.map.route import Feature, Goal, Route, StopLine
from av_planning.map.routing.cross_section import CrossSection, lanes_beside, usual_width
from av_planning.map.routing.driving_line import CRACK, LineFitter, bends, outline, smoothed
from av_planning.map.routing.frame import Joint, as_centreline, joints_of, lane_numbers
from av_planning.map.routing.places import NoRouteError, pose_on
from av_planning.map.routing.programmes import shortest_amber
from av_planning.map.routing.search import Step
from av_planning.map.routing.strip import SAMPLES_PER_LENGTH, bridge, legs_of, sample_strip, tangents
from av_planning.map.routing.surface import surface_of
from av_planning.model.vehicle import Body

GAP_BRIDGE = 2 * SAMPLES_PER_LENGTH  # samples to each side, over which a step between two lanes is evened out


class TooTightError(NoRouteError):
    def __init__(self, message: str, step: Step | None) -> None:
        super().__init__(message)
        self.step = step  # the nearest from one lane to the next; None if the route has only one


def compile_route(
    graph: LaneGraph,
    lanes: Sequence[int],
    body: Body,
    *,
    start: float = 0.0,
    goal: float | None = None,
    pose: tuple[complex, float] | None = None,
    stop_gap: float | None = None,
    spare_lanes: bool = True,
    must_fit: bool = True,
) -> Route:
    """Each of `lanes` follows the one before it, or lies beside it. s is 0 at `start` metres along the first.

    The route ends `goal` metres along the last, by default at its end. With a `stop_gap`, which is what the vehicle
    keeps to the end of a route, it stops with its front there. `pose` is the rear axle's first place and heading.
    Without `spare_lanes`, the road has only the lanes that the route uses. With `must_fit`, raises TooTightError
    unless the body can follow the line and stay on the road.
    """
    goal = graph.lanes[lanes[-1]].length if goal is None else goal
    course = _Course(graph, lanes, body, start, goal, pose)
    if must_fit:
        course.check(pose is not None)
    goal_s = course.front_at(len(lanes) - 1, course.strip.legs[-1].end)
    line = as_centreline(course.frame, course.s.item(-1) if stop_gap is None else goal_s + stop_gap)
    until = len(course.s) if stop_gap is None else int(np.searchsorted(course.s, goal_s - body.length / 2))
    stretches, count, oncoming = course.stretches(spare_lanes, until, line.length)
    top_speed = max(each.speed_limit for each in stretches)
    offsets = np.interp(np.linspace(0.0, line.length, len(line.samples)), course.s, course.own * course.width)
    road = Road(line, top_speed, count, course.width, stretches, oncoming, offsets=offsets if offsets.any() else None)
    spans = course.spans()
    features: tuple[Feature, ...] = (*course.lights(), *rules_along(graph, spans, line, body))
    if stop_gap is None:
        return Route(road, features, graph=graph, spans=spans)
    point, heading = pose_on(graph.lanes[lanes[-1]], goal)
    return Route(road, features, True, graph=graph, spans=spans, goal=Goal(point.real, point.imag, heading))


class _Course:
    """The route by samples: the line that the rear axle drives, and the frame's line beside it."""

    def __init__(
        self,
        graph: LaneGraph,
        lanes: Sequence[int],
        body: Body,
        start: float,
        goal: float,
        pose: tuple[complex, float] | None,
    ) -> None:
        self._graph, self._body = graph, body
        strip = self.strip = sample_strip(graph, legs_of(graph, lanes, start, goal, body), body)
        self._beside, count = lanes_beside(graph, strip), len(strip.leg)
        self._driven = max(count - int(body.nose / strip.spacing), 1)  # the rear axle stops short of the end
        joints = joints_of(strip, self._beside, body)
        self.width = usual_width(strip, self._beside, [each.sample for each in joints if each.roomy], body)
        numbers = [0]
        if joints:
            numbers = lane_numbers(joints, smoothed(self._rows(joints, joints), strip.speed_limit, body), self.width)
        self.own = np.repeat(numbers, np.diff([0, *(each.sample for each in joints), count]))
        planned = [each for each, pair in zip(joints, pairwise(numbers), strict=True) if pair[0] != pair[1]]
        self.drawn = [each for each in joints if each not in planned]
        self._doubtful = np.zeros(count, np.bool_)  # the body may not be within its lane
        rows, parts = self._rows(joints, self.drawn), []
        for first, end in pairwise([0, *(each.sample for each in planned), count]):
            base = smoothed(rows[:, first:end], strip.speed_limit[first:end], body)
            fitter = LineFitter(base, rows[:, first:end], body, max(min(self._driven, end) - first, 0))
            line = fitter.fit(surface_of(graph), None if first else pose)
            self._doubtful[first:end] |= fitter.tight
            parts.append(line - 1j * self.own[first] * self.width * tangents(line))
        self.frame: Points = np.concatenate(parts)
        for each in planned:
            reach = (max(room, SAMPLES_PER_LENGTH // 2) for room in (each.before, each.after))
            where, moves = bridge(self.frame, each.sample, *reach, turns=True)
            self.frame[where] += moves
            self._doubtful[where] = True
        for each in self.drawn:
            self._doubtful[max(each.sample - each.before - GAP_BRIDGE, 0) : each.sample + each.after + GAP_BRIDGE] = (
                True
            )
        self.s: Array = distances_along(self.frame)
        self._headings = tangents(self.frame)
        self._axle = self.frame + 1j * self.own * self.width * self._headings

    def _rows(self, joints: list[Joint], drawn: list[Joint]) -> Points:
        """The strip's, with those changes drawn into them, and without steps where one lane follows another."""
        strip, body = self.strip, self._body
        rows, changes = strip.rows.copy(), {each.sample for each in joints}
        stops = sorted({0, len(strip.leg), *changes})
        for sample in np.flatnonzero(np.abs(np.diff(rows[0])) > strip.spacing + 2 * CRACK * body.width).tolist():
            if (sample := sample + 1) not in changes and strip.leg[sample] != strip.leg[sample - 1]:
                after = int(np.searchsorted(stops, sample))
                reach = min(sample - stops[after - 1], GAP_BRIDGE), min(stops[after] - sample, GAP_BRIDGE)
                where, moves = bridge(rows[0], sample, *reach)
                rows[0, where] += moves
        for sample in sorted({each.sample for each in drawn}):
            each = next(each for each in drawn if each.sample == sample)
            after = stops.index(sample)
            # It takes the room that it needs, also from a junction; but not from a change that is still a jump.
            first = max(at for at in stops[:after] if all(other.sample != at for other in drawn))
            reach = (
                min(max(each.before, GAP_BRIDGE), sample - first),
                min(max(each.after, GAP_BRIDGE), stops[after + 1] - sample),
            )
            where, moves = bridge(rows[0], sample, *reach)
            rows[:, where] += moves
        return rows

    def check(self, is_placed: bool) -> None:
        """Raises TooTightError at the first place where the body does not fit."""
        body, samples = self._body, np.flatnonzero(self._doubtful[: self._driven])
        if not len(samples):
            return
        bend = bends(self.frame)[samples]
        bend = np.abs(bend / (1 - bend * self.own[samples] * self.width))
        corners = outline(body)[:, None]
        outside = surface_of(self._graph).outside(self._axle[samples] + corners * self._headings[samples])
        # The map may begin under the vehicle, and end at its goal.
        along = self.strip.along[samples] + corners.real
        outside[(along < 0.0) | (along > self.strip.along[-1] - body.width / 4)] = 0.0
        over = outside.max(axis=0)
        if is_placed and not samples[0]:  # one that was put over the edge may come back
            over[samples < SAMPLES_PER_LENGTH] -= over[0]
        fails = (over > CRACK * body.width) | (bend > body.max_curvature)
        if not fails.any():
            return
        there = fails & (samples < samples[fails.argmax()] + 2 * SAMPLES_PER_LENGTH)
        worst = int(np.where(there, over / body.width + np.maximum(bend / body.max_curvature - 1, 0), -1.0).argmax())
        if over[worst] > CRACK * body.width:
            at_least = "at least " if over[worst] >= surface_of(self._graph).reach else ""
            cause = (
                f"a body of {body.length:g} m by {body.width:g} m would be {at_least}{over[worst]:.2f} m off the road"
            )
        else:
            cause = f"its radius is {1 / bend[worst]:.2g} m, and the vehicle needs {1 / body.max_curvature:.2g} m"
        ahead = corners.real.item(int(outside[:, worst].argmax())) if over[worst] > 0 else 0.0
        raise self._too_tight(self.strip.along.item(samples.item(worst)) + ahead, cause)

    def _too_tight(self, along: float, cause: str) -> TooTightError:
        strip = self.strip
        sample = min(int(np.searchsorted(strip.along, along)), len(strip.along) - 1)
        name, step = self._graph.lanes[strip.legs[strip.leg[sample]].lane].id, None
        if len(strip.legs) > 1:
            leg = 1 + int(np.abs(strip.begins[1:] - along).argmin())
            step = strip.legs[leg - 1].lane, strip.legs[leg].lane
        return TooTightError(f"lane {name!r} is too tight {describe(strip.rows.item(0, sample))}: {cause}", step)

    def _s_at(self, leg: int, at: float) -> float:
        """Of a place on a leg's lane, also before and beyond the route."""
        along, total = self.strip.begins.item(leg) + at - self.strip.legs[leg].start, self.strip.along.item(-1)
        return float(np.interp(along, self.strip.along, self.s)) + min(along, 0.0) + max(along - total, 0.0)

    def front_at(self, leg: int, at: float) -> float:
        """The vehicle's s when its front reaches a place on a leg's lane. In a bend it is not that place's own."""
        while at < 0.0 and leg and not self.strip.legs[leg].side:  # a lane's stop line may lie before it
            leg -= 1
            at += self.strip.legs[leg].end
        point, heading = pose_on(self._graph.lanes[self.strip.legs[leg].lane], at)
        s, nose = self._s_at(leg, at), self._body.nose
        rows = slice(*np.searchsorted(self.s, [s - 2 * nose, s]))
        past = ((self._axle[rows] + nose * self._headings[rows] - point) * np.exp(-1j * heading)).real
        if len(past) < 2 or not past[0] < 0 < past[-1]:
            return s
        return float(np.interp(0.0, np.maximum.accumulate(past), self.s[rows])) + nose

    def spans(self) -> tuple[LaneSpan, ...]:
        lanes = self._graph.lanes
        ends = (
            (leg.lane, self._s_at(place, 0.0), self._s_at(place, lanes[leg.lane].length))
            for place, leg in enumerate(self.strip.legs)
        )
        return tuple(LaneSpan(*each) for each in ends)

    def lights(self) -> list[StopLine]:
        found, lights = [], {light.id: light for light in self._graph.lights}
        for place, leg in enumerate(self.strip.legs):
            for stop in self._graph.lanes[leg.lane].stops:
                # One just beyond the goal counts too: a vehicle that stops there must not roll over it.
                end = leg.end + (self._body.width if place == len(self.strip.legs) - 1 else 0.0)
                start = leg.start if leg.side else leg.start - self.strip.begins[place]
                if stop.control is Control.LIGHT and start <= stop.at <= end:
                    amber = shortest_amber(lights.get(stop.light))
                    found.append(StopLine(stop.light, self.front_at(place, stop.at), amber))
        return found

    def stretches(self, spare_lanes: bool, until: int, length: float) -> tuple[tuple[Stretch, ...], int, int]:
        """With the number of the road's lanes, and of the oncoming ones among them."""
        section = CrossSection(self._graph, self.strip, self.frame, self.own, self.width, self._body)
        section.add_own_lanes(self._beside, spare_lanes, until)
        oncoming = section.add_oncoming_lane() if spare_lanes and not self._graph.left_hand_traffic else None
        middle = int(max(-section.first.min(), section.last.max()))
        rules = np.column_stack([self.strip.speed_limit, section.first + middle, section.last + middle])
        stretches = []
        for sample in [0, *(np.flatnonzero((rules[1:] != rules[:-1]).any(axis=1)) + 1).tolist()]:
            limit, first, last = rules[sample].tolist()
            if self.s[sample] < length:
                lanes = None if last - first == 2 * middle else (int(first), int(last))
                stretches.append(Stretch(self.s.item(sample), limit, lanes=lanes))
        return tuple(stretches), 2 * middle + 1, 0 if oncoming is None else middle - oncoming + 1
