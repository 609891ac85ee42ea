"""Holds the vehicle at a map's stop signs, junctions and crosswalks, and says why."""

import math
from typing import Any

import numpy as np

from av_planning.components.controllers.guards.guard import Constraints
from av_planning.components.controllers.guards.signal_guard import SignalGuard
from av_planning.components.runtime.component import Handler, VehicleContext
from av_planning.components.runtime.sensor_input import ObjectsInput
from av_planning.control.longitudinal.conflicts import SURE
from av_planning.control.longitudinal.rt_cacc import Obstacle
from av_planning.control.longitudinal.speed_control import LongitudinalControl
from av_planning.control.longitudinal.speed_envelope import SPEED
from av_planning.core.arrays import Array
from av_planning.core.cadence import Cadence
from av_planning.core.records import dtype_of
from av_planning.map.right_of_way.features import GiveWay, PedestrianCrossing, Rule
from av_planning.map.route import Route
from av_planning.messages.commands import Bound
from av_planning.messages.objects import Tracks
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import Topic
from av_planning.messages.trajectory import ARRIVAL, Trajectory
from av_planning.safety.right_of_way.decision import decide, rules_in_reach
from av_planning.safety.right_of_way.driver import EXCUSED, TRACK_COLUMNS, Driver, Habits, Reason, as_obstacle, forget
from av_planning.safety.right_of_way.tables import TableBuilder

NO_TRACKS = np.empty((0, TRACK_COLUMNS))
ENTERING = 1.0  # s before its plan crosses a line
CAUSES = {
    Reason.STOP_SIGN: "it comes to a full stop",
    Reason.NO_ROOM: "there is no room to leave it",
    Reason.GIVING_WAY: "it gives way",
    Reason.OCCUPIED: "another vehicle is in it",
    Reason.FOLLOWING: "another vehicle merges ahead",
    Reason.PEDESTRIAN: "somebody is crossing",
    Reason.STANDING: "a vehicle that stands there may go first",
    Reason.UNSEEN: "traffic with right of way may be just out of sight",
    Reason.AT_THE_KERB: "somebody stands at it",
    Reason.BLIND: "the road with right of way cannot be seen far enough; raise base.object_range if the sensors see"
    " further, or set right_of_way.heed_unseen to false",
}


def set_habits(habits: Habits, context: VehicleContext) -> None:
    settings, law = context.settings, context.law
    body, limits, rules = settings.body, settings.longitudinal, settings.right_of_way
    habits.length, habits.width, habits.nose = body.length, body.width, body.nose
    habits.accel, habits.decel = min(limits.comfort_accel, body.max_accel), law.comfort_decel
    habits.firm_decel = min(max(limits.amber_decel, law.comfort_decel), body.max_decel)
    habits.max_decel, habits.delay, habits.kerb = body.max_decel, law.delay + context.period, limits.passing_gap
    habits.line_gap, habits.standstill_gap = limits.stop_line_gap, limits.standstill_gap
    habits.standstill_speed, habits.others_decel = limits.standstill_speed, limits.others_decel
    habits.others_accel, habits.gap_margin = rules.others_accel, rules.gap_margin
    habits.patience, habits.stop_time, habits.knows_lights = rules.patience, rules.stop_time, True
    habits.power, habits.pulls_forward = body.max_power, rules.pull_forward
    # A scanner's leader detector reports nobody outside the lane.
    sight = settings.base.object_range if settings.base.perception == "objects" else 0.0
    habits.sight = sight if rules.heed_unseen and limits.require_objects else math.inf


class RightOfWayGuard:
    """It comes after the signal guard, whose colours and stop it reads."""

    def __init__(
        self, context: VehicleContext, control: LongitudinalControl, objects: ObjectsInput, signals: SignalGuard
    ) -> None:
        self._control, self._objects, self._signals, self._cadence = control, objects, signals, Cadence(context.period)
        self._driver: Driver = np.zeros(1, dtype_of(Driver))[0]
        self.retune(context)
        self.reroute(context.route)

    def retune(self, context: VehicleContext) -> None:
        set_habits(self._driver.habits, context)

    def reroute(self, route: Route) -> None:
        builder, line = TableBuilder(self._signals.numbers), route.road.line
        self._rows = builder.add(
            route, self._control.envelope.table[: len(line.samples), SPEED], self._driver.habits.nose
        )
        self._line, self._tables, self._features = line, builder.tables(), builder.features
        forget(self._driver)

    def handlers(self) -> dict[Topic[Any], Handler]:
        return {}

    def warm_up(self) -> None:
        rules_in_reach(self._driver, self._tables, 0, 0)
        as_obstacle(self._driver)
        decide(self._driver, self._tables, 0, 0, self._line, NO_TRACKS, self._signals.colours)

    def check(self, state: VehicleState, plan: Trajectory | None) -> Constraints:
        if not self._features:
            return Constraints([])
        driver, now, habits, law = self._driver, self._driver.now, self._driver.habits, self._control.brakes.law
        now.s, now.d, now.x, now.y, now.yaw, now.speed = state.s, state.d, state.x, state.y, state.yaw, state.speed
        now.elapsed = min(self._cadence.advance(state.stamp), 2 * self._cadence.period)
        now.doubt, now.light_gap, habits.max_decel = (
            self._control.uncertainty.along,
            self._signals.stop_gap,
            law.max_decel,
        )
        first, end = rules_in_reach(driver, self._tables, *self._rows)
        seen = self._objects.message
        tracks = _table(seen, state.stamp) if first < end and seen is not None and seen.ids else NO_TRACKS
        decide(driver, self._tables, first, end, self._line, tracks, self._signals.colours)
        excused, gap = tracks[:, EXCUSED] if len(tracks) else None, driver.hold.s - state.s
        passing = Constraints([], committed=bool(driver.hurries) and not self._stays_out(state, plan), excused=excused)
        if gap == math.inf:
            return passing
        reason, (to_obstacle, margin) = Reason(driver.hold.reason), as_obstacle(driver)
        obstacles = [Obstacle(to_obstacle, 0.0, margin, Bound.STOP_LINE)]
        waits = gap < habits.length and state.speed**2 < habits.accel * habits.length
        words = f"waiting at {_name(self._features[driver.hold.rule])}: {CAUSES[reason]}" if waits else ""
        if reason is Reason.BLIND:
            return passing._replace(obstacles=obstacles, warning=words)
        return passing._replace(obstacles=obstacles, note=words)

    def hold(self) -> tuple[float, str, int] | None:
        """Of the last check: the s short of which it stops, why, and the row of the track that it waits for."""
        hold = self._driver.hold
        if hold.s == math.inf:
            return None
        return float(hold.s), f"{_name(self._features[hold.rule])}: {CAUSES[Reason(hold.reason)]}", int(hold.track)

    def _stays_out(self, state: VehicleState, plan: Trajectory | None) -> bool:
        """One that is early for its goal may spend the time before the next line, so it is not entering yet."""
        if plan is None or plan.source != ARRIVAL:
            return False
        tail = state.s - self._driver.habits.length
        line = min((each.s for each in self._features if isinstance(each, GiveWay) and each.end > tail), default=0.0)
        return bool(max(state.s, np.interp(state.stamp - plan.stamp + ENTERING, plan.t, plan.s)) < line)


def _name(rule: Rule) -> str:
    if isinstance(rule, PedestrianCrossing):
        return f"crosswalk {rule.id}"
    if isinstance(rule, GiveWay):
        return f"junction {rule.junction}" if rule.junction else "a junction"
    return "a stop sign"


def _table(seen: Tracks, now: float) -> Array:
    """Carried on to the present. One that has been seen only once counts, since waiting for a ghost does no harm."""
    age, blank = now - seen.stamp, np.zeros(len(seen.ids))
    place = seen.x + age * seen.vx, seen.y + age * seen.vy, np.cos(seen.yaw), np.sin(seen.yaw)
    rest = seen.vx, seen.vy, seen.accel, seen.length, seen.width, SURE * seen.velocity_sigma, seen.kind
    return np.column_stack([*place, *rest, blank, blank])
