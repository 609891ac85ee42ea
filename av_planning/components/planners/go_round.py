"""The part of the lane planner that goes round a parked vehicle, at walking pace or from a standstill."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from av_planning.components.runtime.component import VehicleContext
from av_planning.components.runtime.inputs import ROUNDING
from av_planning.components.runtime.plan_checker import PlanChecker
from av_planning.components.runtime.sensor_input import ObjectsInput
from av_planning.core.arrays import floats
from av_planning.map.centreline import frame_at, wrap_angle
from av_planning.map.lanes import RUN_UP, lane_end
from av_planning.messages.objects import Tracks
from av_planning.messages.state import VehicleState
from av_planning.messages.trajectory import LANE_PLANNER, Trajectory
from av_planning.perception.nearby import Nearby
from av_planning.planning.motorway.detour import BRAKING_SHARE, Detour, Ramp, way_out, way_to_look
from av_planning.safety.plans.corridor import NOTICE, lane_room
from av_planning.safety.plans.forecast import STEP

# Seconds that a vehicle must stand to count as parked: never seen moving, seen moving, and where there may be a queue.
PATIENCE, STOPPED_PATIENCE, QUEUE_PATIENCE = 3.0, 30.0, 180.0
QUEUE_LENGTH, HOLD_BACK, LOOK_GAP, LEAST_GAP, RETURN_GAP = 40.0, 2.5, 1.5, 0.75, 8.0  # own lengths
MOVING = 5.0  # standstill speeds
PULLING_OUT = 4.0  # s for which the next lane's traffic closes in before it has to brake
PASSING, WAITING = "going round", "waiting to go round"


class Blockage(NamedTuple):
    """Standing vehicles in the lane, with no room to return between them."""

    rear: float  # m along the road
    front: float
    right: float  # m across it
    left: float


class GoRound:
    def __init__(self, context: VehicleContext, objects: ObjectsInput) -> None:
        self.context, self._road, self._checker = context, context.route.road, PlanChecker(context, objects)
        self._margins = self._checker.margins(VehicleState(0.0))._replace(lane_free=False)
        self._creep = self._margins.creep_speed
        self._standing: dict[str, tuple[float, bool]] = {}  # since when, and whether it was seen moving before
        self._detour: Detour | None = None
        self._looked_at = self._waits_behind = -math.inf
        self.active, self.warning = False, ""

    def warm_up(self) -> None:
        self._checker.warm_up()
        lane_end(self._road.layout, 0.0, 0)  # a later route may have a lane that ends

    def propose(self, state: VehicleState, may_begin: bool, slow: bool) -> Trajectory | None:
        """A new plan, when one is due. While `active`, the optimiser makes none.

        `slow` says that the optimiser is about to lose the speed for a lane change.
        """
        tracks = self._checker.objects.fresh(state.stamp)
        if tracks is None or 0.0 <= state.stamp - self._looked_at < STEP - ROUNDING:
            return None
        self._checker.objects.locate(state, self._road)
        self._looked_at, was_active, self.warning = state.stamp, self.active, ""
        self._note_standing(tracks, state.stamp)
        plan = self._go_on(state) if self._detour and self._detour.slow else None
        if plan is None and (was_active or may_begin):
            plan = self._approach(state, tracks, slow or was_active)
        self.active = plan is not None
        self._detour = self._detour if plan is not None and len(plan.t) else None
        return Trajectory(state.stamp, LANE_PLANNER, "gone round") if was_active and plan is None else plan

    def _note_standing(self, tracks: Tracks, now: float) -> None:
        moving, known = np.abs(tracks.speed) > MOVING * self._margins.standstill_speed, self._standing
        self._standing = {
            name: (now, True) if moves else known.get(name, (now, False))
            for name, moves in zip(tracks.ids, moving.tolist(), strict=True)
        }

    def _approach(self, state: VehicleState, tracks: Tracks, slow: bool) -> Trajectory | None:
        road, margins, body = self._road, self._margins, self._margins.body
        centre, lanes = road.nearest_centre(state.s, state.d), self._next_lanes(state)
        if lanes and not slow:
            return None
        ahead, reach = self._in_lane(state, centre, state.s), state.s + self._notice(state)
        near = [each for each in ahead if each.s - each.half_length <= reach] or (ahead[:1] if self.active else [])
        if not near:
            return None
        # With no lane to change to, the place to wait must be found in time, even behind someone who still moves.
        candidates = near[:1] if lanes else near if road.oncoming_lanes else []
        blocking = (each for each in candidates if each.confirmed and self._stands(each) and not each.vulnerable)
        first = next((each for each in blocking if lanes or not self._leaves_room(each, state, centre)), None)
        if first is None:
            passable = (near[0].vulnerable or self._stands(near[0])) and self._leaves_room(near[0], state, centre)
            within = Trajectory(state.stamp, LANE_PLANNER, "the controllers pass it within the lane")
            return within if passable and not lanes else None
        patience, blockage = self._patience(first, tracks, state), self._blockage(state, centre, first.s)
        parked = state.stamp - self._standing[tracks.ids[first.row]][0] >= patience
        if blockage is None or not (parked or patience == PATIENCE):
            return None
        hold = blockage.rear - HOLD_BACK * body.length
        is_next = all(map(self._stands, near[: near.index(first)]))
        if parked and is_next and state.s > hold - body.length and state.speed < 1.2 * self._creep:
            for lane in lanes or [road.own_lanes]:
                if plan := self._pull_out(state, blockage, centre, lane):
                    return plan
        # From the lane's left edge the sensors see past it. If they are further left than it, the nearer the better.
        edge = centre if lanes else centre + max(road.lane_width - body.width - margins.tolerance, 0.0) / 2
        if not lanes and edge > blockage.left + margins.clearance:
            hold = blockage.rear - LOOK_GAP * body.length
        return self._wait(state, blockage.rear, hold, edge)

    def _notice(self, state: VehicleState) -> float:
        """The gap in m from which the vehicle slows for a place to wait."""
        braking = state.speed**2 / (2 * BRAKING_SHARE * self._margins.comfort_decel)
        return (HOLD_BACK + 2) * self._margins.body.length + braking + NOTICE * state.speed

    def _leaves_room(self, other: Nearby, state: VehicleState, centre: float) -> bool:
        """To pass it within the lane."""
        room = lane_room(self._road, self._margins, state.s, centre)
        reach = other.half_width + self._margins.body.width / 2 + self._margins.clearance
        return other.d + reach < room.left or other.d - reach > room.right

    def _next_lanes(self, state: VehicleState) -> list[int]:
        """Those beside the vehicle's that run its way, and go on."""
        road = self._road
        own = road.lane_at(road.nearest_centre(state.s, state.d))
        lanes = [lane for lane in (own + 1, own - 1) if 0 <= lane < road.own_lanes]
        far = 2 * RUN_UP * road.lane_width
        return [lane for lane in lanes if not road.lacks_lanes or lane_end(road.layout, float(state.s), lane) > far]

    def _in_lane(self, state: VehicleState, centre: float, after: float) -> list[Nearby]:
        half = self._margins.body.width / 2 + 1.25 * self._margins.clearance
        others = (each for each in self._checker.others(state) if abs(each.d - centre) < each.half_width + half)
        return sorted((each for each in others if each.s + each.half_length > after), key=lambda each: each.s)

    def _stands(self, other: Nearby) -> bool:
        return math.hypot(other.speed, other.d_rate) < MOVING * self._margins.standstill_speed

    def _patience(self, other: Nearby, tracks: Tracks, state: VehicleState) -> float:
        route, (_, has_moved) = self.context.route, self._standing[tracks.ids[other.row]]
        lines = [each.s for each in route.stop_lines] + [each.s for each in route.passages]
        lines += [route.road.line.length] if route.stops_at_end else []
        reach = other.s - state.s + QUEUE_LENGTH * self._margins.body.length
        queues = any(0.0 <= route.road.distance_ahead(state.s, line) < reach for line in lines)
        return QUEUE_PATIENCE if queues else STOPPED_PATIENCE if has_moved else PATIENCE

    def _blockage(self, state: VehicleState, centre: float, after: float) -> Blockage | None:
        found = None
        for each in filter(self._stands, self._in_lane(state, centre, after)):
            rear, right, left = each.s - each.half_length, each.d - each.half_width, each.d + each.half_width
            if found is not None and rear - found.front > RETURN_GAP * self._margins.body.length:
                break
            found = found or Blockage(rear, rear, right, left)
            found = Blockage(found.rear, each.s + each.half_length, min(found.right, right), max(found.left, left))
        return found

    def _pull_out(self, state: VehicleState, blockage: Blockage, centre: float, lane: int) -> Trajectory | None:
        road, margins, body = self._road, self._margins, self._margins.body
        goal, returns = road.lane_centre(lane), lane >= road.own_lanes
        if returns:
            goal = min(goal, blockage.left + body.width / 2 + margins.wanted_clearance + margins.clearance)
        elif not self._has_gap(state, blockage, goal):
            return None
        corner = blockage.rear, blockage.left if goal > centre else blockage.right
        out = way_out(state, self._slope(state), goal, corner, margins)
        if out is None:
            self.warning = "too close behind a parked vehicle to go round it"
            return None
        places = np.linspace(out.start, out.end, 33)
        clear = np.abs(out.at(places)[0] - corner[1]) > body.width / 2 + 2 * margins.clearance
        clear_at = places.item(len(clear) - 1 - int(clear[::-1].argmin())) if not clear.all() else out.start
        back = self._way_back(out, blockage, centre) if returns else None
        slow = self._creep * min(out.length / (3 * body.length), 1.0) ** 2  # so that the wheel keeps up on a tight ramp
        detour = Detour(out, back, out.start, clear_at, slow)
        plan = detour.plan(state, margins, self.context.cruise_speed, PASSING)
        if error := self._checker.error(plan, state):
            self.warning = f"waiting behind a parked vehicle; the way round fails the check: {error}"
            return None
        self._detour, self.warning = detour, ""
        return plan

    def _way_back(self, out: Ramp, blockage: Blockage, centre: float) -> Ramp:
        margins, body = self._margins, self._margins.body
        start = max(blockage.front + body.length, out.end)
        speed = math.sqrt(self._creep**2 + 2 * margins.comfort_accel * (start - blockage.rear + 3 * body.length))
        time = math.sqrt(6 * abs(out.goal - centre) / self.context.settings.motorway.max_lateral_accel)
        return Ramp(start, max(min(speed, self.context.cruise_speed) * time, 3 * body.length), out.goal, 0.0, centre)

    def _has_gap(self, state: VehicleState, blockage: Blockage, goal: float) -> bool:
        """Nobody in that lane would have to brake more than in comfort, and it is not a queue itself."""
        margins, body, merge_gap = self._margins, self._margins.body, self.context.settings.motorway.merge_gap
        for other in self._in_lane(state, goal, -math.inf):
            speed, behind = max(other.speed, 0.0), state.s - body.length - other.s - other.half_length
            wanted = margins.standstill_gap + speed * (PULLING_OUT + merge_gap + speed / (2 * margins.comfort_decel))
            leaving = other.s - other.half_length > state.s and speed > self._creep
            if behind < wanted and not leaving and other.s < blockage.front + RETURN_GAP * body.length:
                return False
        return True

    def _wait(self, state: VehicleState, rear: float, hold: float, edge: float) -> Trajectory:
        """At `hold`, or as much nearer to the blockage's `rear` as it takes to get the nose to the d of `edge`."""
        margins, body, last, slope = self._margins, self._margins.body, self._detour, self._slope(state)
        short = edge - state.d - body.nose * slope > margins.clearance
        stands = state.speed < margins.standstill_speed
        another, self._waits_behind = abs(rear - self._waits_behind) > body.length / 2, rear
        if last is None or last.slow or another or (short and stands and state.s > last.slow_from - body.length / 2):
            out, stop = way_to_look(state, slope, hold, edge, margins)
            if not (short or hold > state.s + body.length) or stop > rear - LEAST_GAP * body.length:
                out, stop = Ramp(state.s, body.length, state.d, slope, state.d + slope * body.length / 3), hold
            last = Detour(out, None, stop, math.inf, 0.0)
        self._detour = last
        plan = last.plan(state, margins, self.context.cruise_speed, WAITING)
        # A dropped plan would let the vehicle close up, and it cannot reverse.
        return replace(plan, d=floats(), d_rate=floats()) if self._checker.error(plan, state) else plan

    def _go_on(self, state: VehicleState) -> Trajectory | None:
        """The way back is put off for whatever more comes into view."""
        detour = self._detour
        if detour is None or state.s > detour.end - self._margins.body.length / 2:
            return None
        if (back := detour.back) is not None and state.s < back.start:
            blockage = self._blockage(state, back.goal, state.s - self._margins.body.length)
            if blockage is not None and blockage.rear < back.end + HOLD_BACK * self._margins.body.length:
                detour = detour._replace(
                    back=self._way_back(detour.out, blockage._replace(rear=detour.slow_to), back.goal)
                )
        plan = detour.plan(state, self._margins, self.context.cruise_speed, PASSING)
        self._detour = None if self._checker.error(plan, state) else detour
        return plan if self._detour else None

    def _slope(self, state: VehicleState) -> float:
        heading = frame_at(self._road.line, state.s - self._margins.body.nose)[2]
        return math.tan(wrap_angle(state.yaw - heading))
