"""Which turn indicator a vehicle on a route shows."""

from itertools import pairwise

import numpy as np

from av_planning.core.arrays import floats
from av_planning.map.polyline import frames_at
from av_planning.map.route import Route
from av_planning.map.routing.places import foot_on
from av_planning.messages.state import VehicleState
from av_planning.messages.trajectory import Trajectory
from av_planning.model.vehicle import Body

SIDES = {"left": 1, "right": -1}
NOTICE_TIME, NOTICE_LENGTHS = 3.0, 6.5  # s, and at least so many body lengths, which is 30 m for a car
ASIDE = 0.25  # lane widths; a smaller move is not shown


def indicated_side(route: Route, body: Body, state: VehicleState, plan: Trajectory | None, asked: int) -> int:
    """1 for left, -1 for right, and else 0. `asked` is the side on which the lane planner waits for a gap."""
    shift = plan.d.item(-1) - state.d if plan is not None and len(plan.d) else 0.0
    if abs(shift) > ASIDE * route.road.lane_width:
        return int(np.sign(shift))
    return asked or _drawn_change(route, body, state) or _turn(route, body, state)


def _turn(route: Route, body: Body, state: VehicleState) -> int:
    """The next junction's, until the rear axle has left it."""
    lanes, reach = (
        route.graph.lanes if route.graph else (),
        max(NOTICE_TIME * state.speed, NOTICE_LENGTHS * body.length),
    )
    near = (span for span in route.spans if span.start - reach < state.s < span.end + body.nose)
    return SIDES.get(next((lanes[span.lane].turn for span in near if lanes[span.lane].turn), ""), 0)


def _drawn_change(route: Route, body: Body, state: VehicleState) -> int:
    """A lane change that is part of the route's line, from when the line ahead nears the other lane."""
    lanes, aside = route.graph.lanes if route.graph else (), ASIDE * route.road.lane_width
    ahead = state.s + max(NOTICE_TIME * state.speed, body.length)
    for before, after in pairwise(route.spans):
        lane, target = lanes[before.lane], lanes[after.lane]
        if after.lane not in lane.successors and before.start < ahead and state.s - body.nose < after.end:
            places, _ = frames_at(route.road.line, floats([state.s - body.nose, min(ahead, after.end)]))
            here, there = (foot_on(target, place)[1] for place in places.tolist())
            if here - there > aside and there < route.road.lane_width - aside:
                return 1 if lane.left and lane.left.lane == after.lane else -1
    return 0
