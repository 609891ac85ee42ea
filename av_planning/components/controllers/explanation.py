"""Puts what the longitudinal controller has just done into a `Decision`. Nothing is worked out a second time."""

from typing import NamedTuple

import numpy as np

from av_planning.components.controllers.guards.guard import Constraints, Guard
from av_planning.components.controllers.guards.junction_guard import JunctionGuard
from av_planning.components.controllers.guards.lane_end_guard import LaneEndGuard
from av_planning.components.controllers.guards.leader_guard import LeaderGuard
from av_planning.components.controllers.guards.missing_map_guard import MissingMapGuard
from av_planning.components.controllers.guards.range_guard import RangeGuard
from av_planning.components.controllers.guards.response_guard import ResponseGuard
from av_planning.components.controllers.guards.right_of_way_guard import RightOfWayGuard
from av_planning.components.controllers.guards.signal_guard import SignalGuard
from av_planning.components.controllers.spot_turn import SpotTurn
from av_planning.components.runtime.component import VehicleContext
from av_planning.control.longitudinal.controller import PACE, ROAD_USER
from av_planning.control.longitudinal.rt_cacc import Obstacle
from av_planning.control.longitudinal.speed_control import LongitudinalControl
from av_planning.core.arrays import Array, floats
from av_planning.messages.commands import AccelRequest, Bound
from av_planning.messages.decision import BY_RULE, MAX_PLAN_POINTS, MAX_TRACKS, NONE_ACTS, Decision
from av_planning.messages.objects import ObjectClass, Tracks
from av_planning.messages.signals import UNKNOWN_TIME
from av_planning.messages.state import VehicleState
from av_planning.messages.trajectory import Trajectory
from av_planning.perception.road_objects import COLUMNS, D_RATE, ENTERS, GENTLE, SAFE, SPEED, D, S

PERIOD = 0.2  # s between decisions that are sent
CAUSES: dict[type, str] = {
    RangeGuard: "the end of what the sensors see",
    LeaderGuard: "somebody who has vanished, or is beside it",
    SignalGuard: "signal",
    MissingMapGuard: "a junction whose MAP is not known",
    ResponseGuard: "the measured steering or brakes",
    JunctionGuard: "no grant yet from the junction's manager",
    LaneEndGuard: "the lane ends",
    SpotTurn: "turning on the spot",
}


# A state, the plan that applied, each guard's constraints unless the state was unusable, and the request.
Answer = tuple[VehicleState, Trajectory | None, list[Constraints], AccelRequest]
Hold = tuple[float, str, int]  # as RightOfWayGuard gives it


class Explainer(NamedTuple):
    """The controller's parts, as the answer has left them."""

    context: VehicleContext
    control: LongitudinalControl
    guards: list[Guard]
    tracks: Tracks | None
    way: Trajectory | None  # that is steered without a plan
    route_end: list[Obstacle]

    def decision(self, answer: Answer) -> Decision:
        state, plan, constraints, request = answer
        place = state.x, state.y, state.yaw, state.speed, state.s, state.d
        decision = Decision(state.stamp, *place, request.accel, request.bound, request.fault)
        tracks, placed, hold = self.tracks or Tracks(state.stamp), None, None
        if not state.unusable():
            self._add_signals(decision)
        if not request.fault:
            placed, rules = self.control.placed, (each for each in self.guards if isinstance(each, RightOfWayGuard))
            hold = next((each.hold() for each in rules), None)
            _add_plan(decision, plan, self.way, self.context.settings.body.length / 2)
            self._add_stops(decision, constraints, hold)
            self._add_cause(decision, plan, constraints, tracks)
        if placed is None or len(placed) != len(tracks.ids):
            placed = np.full((len(tracks.ids), COLUMNS), np.nan)
        self._add_tracks(decision, tracks, placed, hold)
        return decision

    def _add_signals(self, decision: Decision) -> None:
        (signals,) = (each for each in self.guards if isinstance(each, SignalGuard))
        decision.signal_ids = list(dict.fromkeys(line.signal_id for line in self.context.route.stop_lines))
        decision.signal_colours = [int(signals.colours[signals.numbers[name]]) for name in decision.signal_ids]
        left = np.full((3, len(decision.signal_ids)), UNKNOWN_TIME)
        for at, name in enumerate(decision.signal_ids):
            timing = signals.timing(name, decision.stamp)
            if timing is not None and timing.colour == decision.signal_colours[at]:
                told = floats([timing.min_remaining, timing.likely_remaining, timing.max_remaining])
                left[:, at] = np.where(told < 0, UNKNOWN_TIME, np.maximum(told - (decision.stamp - timing.stamp), 0))
        decision.signal_min_remaining, decision.signal_likely_remaining, decision.signal_max_remaining = left

    def _add_stops(self, decision: Decision, constraints: list[Constraints], hold: Hold | None) -> None:
        """In the order of the step's table of obstacles."""
        stops = [(decision.s + each.gap, "the route ends") for each in self.route_end]
        for guard, asked in zip(self.guards, constraints, strict=True):
            for obstacle in asked.obstacles:
                s, cause = decision.s + obstacle.gap, CAUSES.get(type(guard), "")
                if isinstance(guard, SignalGuard) and (lines := self.context.route.lines_ahead(s - obstacle.margin)):
                    cause = f"{cause} {lines[0][1].signal_id}"
                stops.append(hold[:2] if hold and isinstance(guard, RightOfWayGuard) else (s, cause))
        decision.stop_s, decision.stop_causes = floats([s for s, _ in stops]), [cause for _, cause in stops]

    def _add_cause(
        self, decision: Decision, plan: Trajectory | None, constraints: list[Constraints], tracks: Tracks
    ) -> None:
        cause, decision.for_safety = self.control.cause
        if cause >= 0:
            decision.acting_stop, decision.cause = cause, decision.stop_causes[cause]
        elif cause == ROAD_USER:
            row = decision.acting_track = int(
                np.nanargmin(self.control.placed[:, SAFE if decision.for_safety else GENTLE])
            )
            kind = ObjectClass(tracks.kind[row])
            decision.cause = f"{kind.name.lower() if kind else 'object'} {tracks.ids[row]}"
        elif cause == PACE:
            guard, _ = min(zip(self.guards, constraints, strict=True), key=lambda each: each[1].pace)
            in_sequence = decision.bound is Bound.VIRTUAL_LEADER
            decision.cause = "ahead in the junction's sequence" if in_sequence else CAUSES.get(type(guard), "")
        elif decision.bound is Bound.PLAN and plan is not None:
            decision.cause = ", ".join(filter(None, [plan.source, plan.reason]))

    def _add_tracks(self, decision: Decision, tracks: Tracks, placed: Array, hold: Hold | None) -> None:
        body, age, awaited = self.context.settings.body, decision.stamp - tracks.stamp, hold[2] if hold else NONE_ACTS
        x, y = tracks.x + age * tracks.vx, tracks.y + age * tracks.vy
        allowed = np.fmin(np.fmin(placed[:, GENTLE], placed[:, SAFE]), body.max_accel).clip(-body.max_decel)
        every, expected = np.arange(len(x)), np.isfinite(placed[:, ENTERS])
        heeded = expected | (allowed < body.max_accel)
        named = (every == awaited) | (every == decision.acting_track)
        rows = np.lexsort((np.hypot(x - decision.x, y - decision.y), ~heeded, ~named))[:MAX_TRACKS]
        place_of = {row: at for at, row in enumerate(rows.tolist())}
        decision.acting_track = place_of.get(decision.acting_track, NONE_ACTS)
        decision.track_ids = [tracks.ids[row] for row in place_of]
        decision.track_kinds = tracks.kind[rows].tolist()
        decision.track_confirmed = tracks.confirmed[rows].astype(int).tolist()
        decision.track_x, decision.track_y, decision.track_yaw = x[rows], y[rows], tracks.yaw[rows]
        decision.track_vx, decision.track_vy = tracks.vx[rows], tracks.vy[rows]
        decision.track_length, decision.track_width = tracks.length[rows], tracks.width[rows]
        decision.track_max_accel = allowed[rows]

        conflicts = {place_of[awaited]: (hold[0], decision.d, BY_RULE)} if hold and awaited in place_of else {}
        for row in rows[expected[rows]].tolist():
            one, time = placed[row], max(placed[row, ENTERS], 0.0)
            conflicts[place_of[row]] = one[S] + one[SPEED] * (age + time), one[D] + one[D_RATE] * (age + time), time
        decision.conflict_tracks = list(conflicts)
        decision.conflict_s, decision.conflict_d, decision.conflict_times = (
            floats([*conflicts.values()]).reshape(-1, 3).T
        )


def _add_plan(decision: Decision, plan: Trajectory | None, way: Trajectory | None, spacing: float) -> None:
    """A plan of speeds alone is drawn where the vehicle is steered meanwhile."""
    if (shown := plan or way) is None:
        return
    way_left = min(max(shown.s.max() - decision.s, 0.0), (MAX_PLAN_POINTS - 2) * spacing)
    s = decision.s + np.linspace(0.0, way_left, 2 + int(way_left / spacing))
    steered = shown if len(shown.d) else way
    d = np.full(len(s), decision.d) if steered is None else np.interp(s, np.maximum.accumulate(steered.s), steered.d)
    decision.plan_source, decision.plan_s, decision.plan_d = shown.source, s, d
