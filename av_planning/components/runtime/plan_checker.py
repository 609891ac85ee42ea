"""Holds a vehicle's plans against what it senses. The arbiter and the lateral controller each have one."""

import math

from av_planning.components.runtime.component import VehicleContext
from av_planning.components.runtime.sensor_input import ObjectsInput
from av_planning.components.runtime.shared_tracks import TracksInput
from av_planning.control.longitudinal.conflicts import CREEP
from av_planning.map.centreline import frame_at, wrap_angle
from av_planning.messages.state import VehicleState
from av_planning.messages.trajectory import Trajectory
from av_planning.perception.nearby import Nearby, nearby, warm_up_nearby
from av_planning.safety.plans.check import View, plan_error
from av_planning.safety.plans.forecast import LONGEST
from av_planning.safety.plans.margins import Margins
from av_planning.safety.plans.oncoming import SPEEDING, sight_distance

SIGHT_MEMORY = 2.0  # s
REACTION_SHARE = 0.1  # of its own reaction time, which the vehicle leaves to a follower besides the brakes' delay


def margins_of(context: VehicleContext) -> Margins:
    settings, habits, law = context.settings, context.settings.longitudinal, context.law
    return Margins(
        body=settings.body,
        comfort_accel=min(habits.comfort_accel, settings.body.max_accel),
        comfort_decel=law.comfort_decel,
        reaction_time=REACTION_SHARE * law.reaction_time + law.delay,
        time_gap=law.time_gap,
        standstill_gap=habits.standstill_gap,
        standstill_speed=law.standstill_speed,
        passing_clearance=habits.passing_gap,
        creep_speed=CREEP * habits.passing_speed,
    )


class PlanChecker:
    def __init__(self, context: VehicleContext, objects: ObjectsInput | None = None) -> None:
        self.objects: ObjectsInput | TracksInput = objects or TracksInput(context)
        self._settings, self.road = context.settings, context.route.road
        margins = margins_of(context)
        self._margins = margins, margins._replace(lane_free=True)
        self._placed: tuple[VehicleState | None, list[Nearby]] = None, []
        self._seen = -math.inf, -math.inf  # when, and to which s, the oncoming lanes were seen

    def warm_up(self) -> None:
        self.objects.warm_up()
        wrap_angle(frame_at(self.road.line, 0.0)[2])
        warm_up_nearby(self.road.line)

    def margins(self, state: VehicleState) -> Margins:
        return self._margins[self._settings.ignores_lanes(self.road, state.s)]

    def error(self, plan: Trajectory, state: VehicleState, begun: bool = False) -> str:
        """Why the plan must be dropped. One that has `begun` outlasts blindness, since the stop needs a path."""
        blind = not begun and self.is_blind(state)
        view = View(lambda: None if blind else self.others(state), lambda: self.sight(state))
        return plan_error(plan, state, self.road, self.margins(state), view)

    def is_blind(self, state: VehicleState) -> bool:
        return self.objects.expected and self.objects.fresh(state.stamp) is None

    def others(self, state: VehicleState) -> list[Nearby]:
        """As last seen, and carried forward."""
        tracks, road, margins = self.objects.message, self.road, self._margins[0]
        if tracks is not None and state is not self._placed[0]:
            top = max(SPEEDING * min(road.speed_limit, margins.body.max_speed), state.speed)
            reach = top * margins.time_gap + top**2 / (2.0 * margins.comfort_decel) + 4.0 * margins.body.length
            ahead = max(reach, min(self._settings.base.object_range, 2.0 * top * LONGEST))
            share = min(road.line.length / (reach + ahead), 1.0) if road.line.closed else 1.0
            span = state.s - share * reach, share * (reach + ahead)
            self._placed = state, nearby(tracks, road, state.stamp, *span, margins.passing_clearance)
        return self._placed[1]

    def sight(self, state: VehicleState) -> float:
        """Along the oncoming lanes, in m. A scanner reports only what is in the vehicle's own lane."""
        tracks, base = self.objects.fresh(state.stamp), self._settings.base
        if tracks is None or base.perception != "objects":
            return -math.inf
        # What was seen free stays so, but for the way that anything from beyond it has made since.
        fastest, (stamp, end) = SPEEDING * self.road.speed_limit, self._seen
        new_end = state.s + sight_distance(tracks, state, self.road, base, self._settings.body)
        if not 0.0 <= tracks.stamp - stamp < SIGHT_MEMORY or new_end > end - fastest * (tracks.stamp - stamp):
            stamp, end = self._seen = tracks.stamp, new_end
        return end - fastest * max(state.stamp - stamp, 0.0) - state.s
