"""From a sequence of lanes to the route that the planners see."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from av_planning.core.arrays import Array
from av_planning.map.lane_graph import Control, LaneGraph, LaneSpan
from av_planning.map.polyline import describe
from av_planning.map.road import Road, Stretch
from av_planning.map.route import Feature, Goal, Route, StopLine
from av_planning.map.routing.changes import runs
from av_planning.map.routing.compilation.course import BRIDGE, Course, Misfit
from av_planning.map.routing.compilation.cross_section import CrossSection
from av_planning.map.routing.compilation.drawn_changes import route_rules
from av_planning.map.routing.compilation.driving_line import JOIN, Start, near
from av_planning.map.routing.compilation.frame import resampled
from av_planning.map.routing.compilation.strip import SAMPLES_PER_LENGTH, Strip, legs_of, nearest_end, sample_strip
from av_planning.map.routing.passages import with_passages
from av_planning.map.routing.places import NoRouteError, pose_on
from av_planning.map.routing.programmes import shortest_amber
from av_planning.map.routing.search import Step
from av_planning.model.vehicle import Body

MERGE_ROOM = 6.25  # lane widths that the lane planner needs, once the body is beside the next lane
STEER_RATE_SHARE, SLOWEST = 0.8, 0.2  # the rest is left for corrections; and body lengths per second
SHARP_START, CREEP = 0.5, 0.2  # of the full lock; and wheelbases, within which the wheels are to get there


class TooTightError(NoRouteError):
    def __init__(self, message: str, steps: list[Step]) -> None:
        super().__init__(message)
        self.steps = steps  # for each tight place, the nearest from one lane to the next; none in a single lane


def compile_route(
    graph: LaneGraph,
    lanes: Sequence[int],
    body: Body,
    *,
    start: float = 0.0,
    goal: float | None = None,
    pose: Start | None = None,
    point: complex | None = None,
    stop_gap: float | None = None,
    spare_lanes: bool = True,
    draw_changes: bool = False,
    must_fit: bool = True,
    sweeping: bool = False,
    via: tuple[int, float] | None = None,
) -> Route:
    """Each of `lanes` follows the one before it, or lies beside it. s is 0 at `start` metres along the first.

    The route ends `goal` metres along the last, by default at its end. With a `stop_gap`, which is what the vehicle
    keeps to the end of a route, it stops with its front there, as near to `point` as the lane has room for.
    The line begins at `pose`, if one is given.

    Without `spare_lanes`, the road has only the lanes that the route uses. With `draw_changes`, no lane change is left
    to the lane planner. With `must_fit`, raises TooTightError unless the body can follow the line and stay on the road.
    A `sweeping` line uses the lane's width in bends, so that they can be taken faster. `via` is one of `lanes`,
    by its position among them, and the metres along it by which a change into it must be over.
    """
    goal = graph.lanes[lanes[-1]].length if goal is None else goal
    strip = sample_strip(graph, legs_of(graph, lanes, start, goal, body, via), body)
    point = None if point is None else nearest_end(strip, point, body)
    drawn = set(range(len(lanes)) if draw_changes else ())
    while True:
        course = Course(graph, strip, body, pose, point, drawn, sweeping)
        road = _road(course, stop_gap, spare_lanes, pose, sweeping)
        misfits = course.misfits() if must_fit or course.planned else []
        if not (more := _spoilt_changes(course, misfits) or _cramped_change(course, road)):
            break
        drawn |= more
    if must_fit and misfits:
        raise _too_tight(graph, strip, misfits, JOIN[0] * body.length if pose else 0.0)
    spans = tuple(
        LaneSpan(leg.lane, course.s_at(place, 0.0), course.s_at(place, graph.lanes[leg.lane].length))
        for place, leg in enumerate(strip.legs)
    )
    features: tuple[Feature, ...] = (*_lights(course), *route_rules(graph, spans, road, body))
    route = with_passages(Route(road, features, graph=graph, spans=spans), body)
    if stop_gap is None:
        return route
    point, heading = strip.rows.item(0, -1) if point is None else point, pose_on(graph.lanes[lanes[-1]], goal)[1]
    return replace(route, stops_at_end=True, goal=Goal(point.real, point.imag, heading))


def along_longest_lane(graph: LaneGraph, body: Body, stop_gap: float | None = None) -> Route:
    """Where any route on the map will do."""
    longest = max(range(len(graph.lanes)), key=lambda number: graph.lanes[number].length)
    return compile_route(graph, [longest], body, stop_gap=stop_gap, spare_lanes=False, must_fit=False)


def _spoilt_changes(course: Course, misfits: list[Misfit]) -> set[int]:
    """The legs whose lane is too unlike the one before, for one frame to hold both."""
    return {
        joint.leg
        for joint in course.planned
        for each in misfits
        if -joint.before - BRIDGE < each.along / course.strip.spacing - joint.sample < joint.after + BRIDGE
    }


def _cramped_change(course: Course, road: Road) -> set[int]:
    """The first leg that the lane planner could not get into, were it to make each change as early as it can."""
    starts, firsts, lasts = road.layout.sections.T
    ends, free_from = np.append(starts[1:], road.line.length), course.body.nose
    for joint in course.planned:
        lanes, s = course.own[joint.sample - 1 : joint.sample + 1] + road.lanes // 2, course.s[joint.sample]
        both = ((starts[a], ends[b - 1]) for a, b in runs((firsts <= lanes.min()) & (lasts >= lanes.max())))
        opens, closes = next((each for each in both if each[0] <= s <= each[1]), (s, s))
        free_from = max(free_from, opens + course.body.length if opens else 0.0) + MERGE_ROOM * road.lane_width
        if free_from > closes:
            return {joint.leg}
    return set()


def _too_tight(graph: LaneGraph, strip: Strip, misfits: list[Misfit], start_zone: float) -> TooTightError:
    sample, legs = min(int(np.searchsorted(strip.along, misfits[0].along)), len(strip.along) - 1), strip.legs
    place = f"lane {graph.lanes[legs[strip.leg[sample]].lane].id!r} is too tight {describe(strip.rows.item(0, sample))}"
    place += ", from the pose at which the vehicle stands" if 0.0 < start_zone > misfits[0].along else ""
    nearest = (int(np.abs(strip.begins[1:] - each.along).argmin()) for each in misfits if len(legs) > 1)
    return TooTightError(f"{place}: {misfits[0].cause}", [(legs[at].lane, legs[at + 1].lane) for at in nearest])


def _lights(course: Course) -> list[StopLine]:
    found, lights, legs = [], {light.id: light for light in course.graph.lights}, course.strip.legs
    for place, leg in enumerate(legs):
        start = leg.start if leg.side else leg.start - course.strip.begins[place]
        # One just beyond the goal counts too: a vehicle that stops there must not roll over it.
        end = leg.end + (course.body.width if place == len(legs) - 1 else 0.0)
        for stop in course.graph.lanes[leg.lane].stops:
            if stop.control is Control.LIGHT and start <= stop.at <= end:
                amber = shortest_amber(lights.get(stop.light))
                found.append(StopLine(stop.light, course.front_at(place, stop.at), amber))
    return found


def _speed_limits(course: Course, from_rest: bool) -> Array:
    """The map's; and where the road leaves no room for error, a speed at which the steering keeps to the line."""
    body, s, limits = course.body, course.s, course.strip.speed_limit.copy()
    angles = np.arctan(body.wheelbase * course.bends)
    swing = np.abs(np.gradient(angles, s))
    for first, end in runs(near(course.squeezed(), SAMPLES_PER_LENGTH)):
        rows = (s >= (s[first] + body.nose if first else 0.0)) & (s <= s[end - 1] + body.nose)
        speed = STEER_RATE_SHARE * body.max_steer_rate / max(swing[first:end].max(), 1e-9)
        limits[rows] = np.minimum(limits[rows], max(speed, SLOWEST * body.length))
    if from_rest and (angle := np.abs(angles[s <= body.wheelbase / 2]).max()) > SHARP_START * body.max_steer:
        rows = s <= body.nose + CREEP * body.wheelbase
        limits[rows] = np.minimum(limits[rows], CREEP * body.wheelbase * body.max_steer_rate / angle)
    return limits


def _road(course: Course, stop_gap: float | None, spare_lanes: bool, pose: Start | None, sweeping: bool) -> Road:
    length, until = course.s.item(-1), len(course.s)
    if stop_gap is not None:
        length, until = course.goal_s + stop_gap, int(np.searchsorted(course.s, course.goal_s - course.body.length / 2))
    line = resampled(course.frame, length)
    section = CrossSection(course.graph, course.strip, course.frame, course.own, course.width, course.body)
    section.add_own_lanes(course.beside, spare_lanes, until)
    oncoming = section.add_oncoming_lane() if spare_lanes and not course.graph.left_hand_traffic else None
    middle = int(max(-section.first.min(), section.last.max()))
    limits = _speed_limits(course, pose is not None and not pose.speed) if stop_gap else course.strip.speed_limit
    rules = np.column_stack([limits, section.first + middle, section.last + middle])
    stretches = []
    for sample in [0, *(np.flatnonzero((rules[1:] != rules[:-1]).any(axis=1)) + 1).tolist()]:
        limit, first, last = rules[sample].tolist()
        if course.s[sample] < line.length:
            lanes = None if last - first == 2 * middle else (int(first), int(last))
            stretches.append(Stretch(course.s.item(sample), limit, lanes=lanes))
    rows = np.searchsorted(course.s, np.linspace(0.0, line.length, len(line.samples)), "right") - 1
    return Road(
        line,
        speed_limit=max(each.speed_limit for each in stretches),
        lanes=2 * middle + 1,
        lane_width=course.width,
        stretches=tuple(stretches),
        oncoming_lanes=0 if oncoming is None else middle - oncoming + 1,
        offsets=course.own[rows] * course.width if course.own.any() else None,
        narrowing=_narrowing(course)[rows] if sweeping else None,
    )


def _narrowing(course: Course) -> Array:
    """A line that cuts a bend has used up the room on the inside."""
    room = ((course.strip.rows[1:] - course.axle) / course.headings).imag.T * [1.0, -1.0]
    return np.maximum(course.width / 2 - room, 0.0)
