"""Chooses the path to steer: a plan that passes the check, or else a way to the best place in the free corridor."""

import math
from collections import deque
from dataclasses import replace
from functools import reduce
from operator import and_

import numpy as np

from av_planning.components.controllers.side_monitor import SideMonitor
from av_planning.components.runtime.component import Handlers, Outbox, VehicleContext
from av_planning.components.runtime.inputs import ROUNDING, FollowedPlan
from av_planning.components.runtime.sensor_input import ObjectsInput
from av_planning.control.lateral.lane_return import Way, straightened, way_within
from av_planning.control.lateral.reference_path import ReferencePath
from av_planning.map.centreline import frame_at, wrap_angle
from av_planning.map.route import Route
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import STEERED_PATH, TRAJECTORY
from av_planning.messages.trajectory import Trajectory
from av_planning.model.vehicle import SIDE_CLEARANCE
from av_planning.safety.plans.corridor import Corridor, Range, curvature_limits, free_corridor, lane_room
from av_planning.safety.plans.margins import TOLERANCE
from av_planning.safety.plans.oncoming import divider

ON_PATH = 0.25  # of the vehicle's width; further off, the last reference path is no place to go on from
ON_HEADING = 0.05  # rad, the same for its direction
BUSY_PERIOD, QUIET_PERIOD = 0.1, 0.25  # s between looks, while it moves across the road and while it keeps its line
MEMORY = 1.0  # s for which room is still given, and a dropped plan reported
SMALL_STEP = 0.125  # of full braking, sideways
PREVIEW = np.array([0.3, 1.0, 2.0])  # s


class PathSelector:
    def __init__(self, context: VehicleContext) -> None:
        self._body, self._plans_among_others = context.settings.body, context.settings.plans_among_others
        # The MPC planners pass others closely, which is worth a tracker of its own and tracks that are a step newer.
        self._sides = SideMonitor(context, ObjectsInput(context) if self._plans_among_others else None)
        self._sees_sides = context.settings.base.perception == "objects"
        self._announced, self._complaint = True, ("", 0.0)
        self.reroute(context.route)
        self._elsewhere, self._switched_at, self._switches_often, self._steer = False, -math.inf, False, 0.0

    def reroute(self, route: Route) -> None:
        self._road, self._offers = route.road, FollowedPlan()
        self._sides.reroute(route)
        self._offered: Trajectory | None = None
        self.plan: Trajectory | None = None  # that has passed the check
        self._recent: deque[tuple[float, Range]] = deque()
        self._looked_at, self._period = -math.inf, QUIET_PERIOD
        self._edges = Range()
        self._faded_for: Trajectory | None = None
        self.let_go()

    def let_go(self) -> None:
        """The last reference path was a driver's, or on another route."""
        self._elsewhere = True
        self._path: ReferencePath | None = None
        self._way: Way | None = None
        self._held: float | None = None

    def handlers(self) -> Handlers:
        return {**self._sides.objects.handlers(), TRAJECTORY: self._offers.offer}

    def warm_up(self) -> None:
        self._sides.warm_up()

    def is_urgent(self, steer: float, state: VehicleState) -> bool:
        """Whether the wheel must go to the law's angle at once. While it fades, the vehicle is off the checked path."""
        step, self._steer = abs(steer - self._steer) * state.speed**2 / self._body.wheelbase, steer
        since, changed, self._faded_for = state.stamp - self._switched_at, self.plan is not self._faded_for, self.plan
        if 0.0 <= since < MEMORY:
            small = step < SMALL_STEP * self._body.max_decel
            if since == 0.0:
                fades = (self._is_calm(state) and self._has_room_to_lag()) or (small and not self._switches_often)
            else:
                fades = small or not changed
            if not fades or self.warning(state.stamp):
                return True
        return self._way is not None and self._way.straightens

    @property
    def steers_plan(self) -> bool:
        return self._way is None and self.plan is not None and len(self.plan.d) > 0

    def _is_calm(self, state: VehicleState) -> bool:
        """It goes along the road, so holding the wheel does no harm."""
        _, _, heading, bend = frame_at(self._road.line, state.s - self._body.nose)
        rate, accel = state.speed * math.sin(state.yaw - heading), state.speed * (state.yaw_rate - state.speed * bend)
        return abs(rate) * MEMORY < ON_PATH * self._body.width and abs(accel) < SMALL_STEP * self._body.max_decel

    def _has_room_to_lag(self) -> bool:
        """The plan stays between the outer lanes' centres, or all but."""
        if not self.steers_plan or self.plan is None:
            return True
        outermost = self._road.lane_centre(self._road.lanes - 1)
        return bool(np.abs(self.plan.d).max() < outermost + SIDE_CLEARANCE * self._body.width)

    def curvature_limits(self, state: VehicleState) -> Range:
        """None apply to a vehicle that only follows its lane, which a long one may overhang in a bend."""
        return curvature_limits(self._edges, self._road, self._body, state) if self._sides.leaves_lanes else Range()

    def warning(self, now: float) -> str:
        reason, since = self._complaint
        return reason if 0.0 <= now - since < MEMORY else ""

    def select(self, state: VehicleState) -> tuple[ReferencePath, bool]:
        """Also whether the wheel should go over to it gently."""
        offered, now, steered = self._offers.at(state.stamp), state.stamp, self.steers_plan
        self._sides.objects.locate(state, self._road)
        due = not 0.0 <= now - self._looked_at < self._period - ROUNDING
        if self._offers.damaged:
            self._complaint, self._offers.damaged = (self._offers.damaged, now), ""
        if offered is not self._offered or due:
            self.plan, self._offered = self._checked(offered, state), offered
            due = due or steered or self.steers_plan
        if due or self._path is None:
            self._looked_at, self._path = now, self._look(state)
        handed_over, self._elsewhere = self._elsewhere, False
        if steered != self.steers_plan:
            handed_over, self._switches_often, self._switched_at = True, abs(now - self._switched_at) < MEMORY, now
        return self._path, handed_over

    def announce(self, state: VehicleState) -> Outbox:
        """Tells the longitudinal controller, for as long as the path is not the one that `trajectory` implies."""
        plan, way, now = self.plan, self._way, state.stamp
        centred = way is None or (way.is_done(state) and way.goal == self._road.nearest_centre(state.s, state.d))
        was, self._announced = self._announced, plan is not self._offered or not centred
        if not self._announced:
            return ((STEERED_PATH, Trajectory(now, "")),) if was else ()
        if plan is None:
            here, zero = np.array([state.s]), np.zeros(1)
            centre = np.array([self._road.nearest_centre(state.s, state.d)])
            plan = way.path if way else Trajectory(now, "", "", 0.0, zero, here, zero, zero, centre, zero)
        elif way is not None and len(plan.d):
            d, slope = (np.interp(plan.s, way.path.s, column) for column in (way.path.d, way.path.d_rate))
            plan = replace(plan, d=d, d_rate=slope * plan.speed)
        shape = () if way is None or len(plan.d) else ((STEERED_PATH, way.path),)
        return (*shape, (STEERED_PATH, replace(plan, reason=self.warning(now))))

    def _checked(self, offered: Trajectory | None, state: VehicleState) -> Trajectory | None:
        """The plan on offer; or the last one, while that lasts or is needed to get out of an oncoming lane."""
        last, committed = self.plan, self._is_committed(state)
        untried = offered is not self._offered or offered is last
        eligible = untried and not (committed and offered is not None and len(offered.d) == 0)
        if offered is not None and eligible and self._passes(offered, state, offered is last):
            return offered
        if last is None or last is offered:
            return None
        if committed:
            age = float(np.interp(state.s, np.maximum.accumulate(last.s), last.t))
            last = replace(last, stamp=state.stamp - age, lifetime=last.t.item(-1))
        elif offered is None or not last.applies_at(state.stamp):
            return None
        return last if self._passes(last, state, True) else None

    def _is_committed(self, state: VehicleState) -> bool:
        plan, outside = self.plan, state.d + (0.5 - TOLERANCE) * self._body.width > divider(self._road)
        return outside and plan is not None and len(plan.d) > 0 and state.s < plan.s.item(-1)

    def _passes(self, plan: Trajectory, state: VehicleState, begun: bool) -> bool:
        error = self._sides.error(plan, state, begun) if len(plan.d) else ""
        if error:
            self._complaint = f"plan from {plan.source} dropped: {error}", state.stamp
        return not error

    def _look(self, state: VehicleState) -> ReferencePath:
        road, plan, corridor = self._road, self.plan, self._corridor(state)
        centre, self._edges = road.nearest_centre(state.s, state.d), corridor.road
        if plan is not None and len(plan.d):
            self._sides.leaves_lanes, self._held = True, None
            goal = self._goal_under(plan, corridor, state)
        else:
            plan, goal = None, self._goal_without_plan(centre, corridor, state)
        if goal is None:
            self._way = None
            return ReferencePath(road.line, centre, plan, self._body.nose)
        margins, limits = self._sides.margins(state), corridor.road & corridor.needed
        if road.oncoming_lanes:
            own_side = lane_room(road, margins, state.s, road.lane_centre(road.own_lanes - 1))
            limits &= Range(left=max(own_side.left, state.d))
        start = self._start(state)
        self._way = way_within(self._way, goal, limits, corridor.time, margins, state, *start)
        self._period = QUIET_PERIOD if self._way.is_done(state) else BUSY_PERIOD
        return ReferencePath(road.line, centre, self._way.path, self._body.nose)

    def _corridor(self, state: VehicleState) -> Corridor:
        """Room that was wanted a moment ago still is, so that noise does not make the vehicle weave."""
        sides, recent = self._sides, self._recent
        others = sides.others(state) if self._sees_sides and not sides.is_blind(state) else []
        corridor = free_corridor(self._road, sides.margins(state), state, others)
        while recent and not 0.0 <= state.stamp - recent[0][0] < MEMORY:
            recent.popleft()
        recent.append((state.stamp, corridor.wanted))
        wanted = reduce(and_, (each for _, each in recent))
        return corridor._replace(wanted=wanted) if wanted.right <= wanted.left else corridor

    def _goal_under(self, plan: Trajectory, corridor: Corridor, state: VehicleState) -> float | None:
        """None while the plan's own path is in the corridor. One that keeps its line is also moved over for comfort."""
        margins = self._sides.margins(state)
        coming = np.interp(state.s + state.speed * PREVIEW, np.maximum.accumulate(plan.s), plan.d).tolist()
        settles = abs(plan.d.item(-1) - self._road.nearest_centre(state.s, state.d)) < margins.wanted_clearance
        keeps_line = settles and not margins.lane_free and np.ptp(plan.d) < self._road.lane_width / 2
        d = coming[-1] if keeps_line else coming[0]
        goal = corridor.best(d) if keeps_line else corridor.least(d)
        self._period = QUIET_PERIOD if abs(coming[-1] - state.d) < margins.clearance else BUSY_PERIOD
        returning = keeps_line and self._way is not None and abs(coming[0] - state.d) > margins.clearance
        return goal if abs(goal - d) > margins.tolerance / 2 or returning else None

    def _goal_without_plan(self, centre: float, corridor: Corridor, state: VehicleState) -> float | None:
        """None for a vehicle that simply keeps its lane."""
        sides, way, self._period = self._sides, self._way, QUIET_PERIOD
        margins = sides.margins(state)
        if not sides.hinders(state):
            self._held = None
        elif self._held is None:
            self._held = straightened(margins, state, *self._start(state))
        goal = corridor.best(centre if self._held is None else self._held)
        goal = centre if abs(goal - centre) < margins.tolerance / 2 else goal
        if goal != centre:
            sides.leaves_lanes = True
        elif way is not None and way.goal == centre and way.is_done(state):
            sides.leaves_lanes = self._plans_among_others
        return goal if sides.leaves_lanes else None

    def _start(self, state: VehicleState) -> tuple[float, float]:
        """d and slope on the last reference path, so that the wheel does not jump when a plan ends."""
        axle_s, last = state.s - self._body.nose, self._path
        heading = wrap_angle(state.yaw - frame_at(self._road.line, axle_s)[2])
        if last is not None and abs(last.d(axle_s) - state.d) <= ON_PATH * self._body.width:
            planned = last.heading_error(axle_s)
            return last.d(axle_s), math.tan(planned if abs(planned - heading) < ON_HEADING else heading)
        self._way = None
        return state.d, math.tan(min(max(heading, -math.pi / 4), math.pi / 4))
