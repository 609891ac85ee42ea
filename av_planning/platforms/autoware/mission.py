"""Autoware's route and operation mode in; the navigator's goal and the gate's permit out."""

import math
from typing import Any

from av_planning.components.runtime.component import Component, Handlers, Outbox, VehicleContext
from av_planning.components.runtime.inputs import ROUNDING
from av_planning.components.runtime.start_up import NO_PERMIT
from av_planning.map.routing.lane_goals import leads_to
from av_planning.map.routing.places import NoRouteError
from av_planning.messages.commands import DrivePermit, Level
from av_planning.messages.goal_pose import LaneGoal
from av_planning.messages.state import NO_GOAL
from av_planning.messages.topics import DRIVE_PERMIT, LANE_GOAL, ODOM
from av_planning.platforms.autoware.interface import (
    CONTROL,
    MRM_STATE,
    OPERATION_MODE,
    ROUTE,
    ROUTE_STATE,
    AutowareComponent,
    Fields,
    Mode,
    MrmState,
    RouteState,
)
from av_planning.platforms.autoware.standstill import Standstill

# Seconds:
ROUTING_TIME = 2.0  # for which the vehicle keeps to its old route, while the navigator works on the new one
SETTLING_TIME = 0.5  # by which the state SET may overtake its route, which comes on another topic
ROUTE_STATES: dict[int, str] = {
    RouteState.SET: "",
    RouteState.REROUTING: "",
    RouteState.ARRIVED: f"{NO_PERMIT}: the vehicle has arrived",
    RouteState.ABORTED: f"{NO_PERMIT}: it has aborted the route",
    RouteState.INTERRUPTED: f"{NO_PERMIT}: it has interrupted the route",
}
NO_ROUTE = f"{NO_PERMIT}: it has no route"


class AutowareMission(AutowareComponent):
    name = "autoware_mission"
    sections = ("body", "longitudinal", "autoware")
    publishes = (LANE_GOAL, DRIVE_PERMIT)
    watches = CONTROL
    tick_period = 0.1

    def __init__(self, context: VehicleContext) -> None:
        super().__init__(context)
        self._standstill = Standstill(context)
        self._mode: Fields | None = None
        self._route_state: int = RouteState.SET  # a sender of routes need not publish one
        self._goal: LaneGoal | None = None
        self._bad_route = self._emergency = ""
        self._settled_at = self._old_route_until = -math.inf
        self._steers = self._permitted = False

    def handlers(self) -> Handlers:
        latched: Handlers = {OPERATION_MODE: self.on_mode, ROUTE_STATE: self.on_route_state, ROUTE: self.on_route}
        return {**latched, MRM_STATE: self.on_mrm_state, ODOM: self._standstill.on_odometry}

    def successor(self, context: Any = None) -> Component:
        """Nobody sends a latched message again after a reset of the clock."""
        fresh = super().successor(context)
        assert isinstance(fresh, AutowareMission)
        fresh._mode, fresh._route_state, fresh.rival = self._mode, self._route_state, self.rival
        fresh._goal, fresh._bad_route, fresh._emergency = self._goal, self._bad_route, self._emergency
        return fresh

    def rerouted(self, context: VehicleContext) -> "AutowareMission":
        self.context = context
        return self

    def on_mode(self, message: Fields, now: float) -> Outbox:
        self._mode = message
        return self.tick(now)

    def on_mrm_state(self, message: Fields, now: float) -> Outbox:
        """Autoware leaves its comfortable stop to the planning that is switched off, so its gate would not brake."""
        was, is_normal = self._emergency, message["state"] <= MrmState.NORMAL
        self._emergency = "" if is_normal else "Autoware has ordered a minimal risk manoeuvre"
        return self.tick(now) if self._emergency != was else ()

    def on_route_state(self, message: Fields, now: float) -> Outbox:
        if ROUTE_STATES.get(self._route_state, NO_ROUTE):
            self._settled_at = now + SETTLING_TIME
        self._route_state = message["state"]
        return self.tick(now)

    def on_route(self, message: Fields, now: float) -> Outbox:
        from av_planning.platforms.autoware.route import as_lane_goal  # other vehicles do without the map's reader

        had_its_route, graph = self._has_route(), self.context.route.graph
        self._goal, self._bad_route = None, ""
        try:
            self._goal = as_lane_goal(message, graph, self.context, now) if message["segments"] and graph else None
        except NoRouteError as error:
            self._bad_route = f"Autoware's route is refused: {error.cause}"
        if self._permitted and had_its_route:
            self._old_route_until = now + ROUTING_TIME
        return (*([(LANE_GOAL, self._goal)] if self._goal else ()), *self.tick(now))

    def tick(self, now: float) -> Outbox:
        mode, stands = self._mode, self._standstill.has_lasted(0.0, now)
        fault = self._emergency or self._bad_route or self._rivalry()
        refusal = fault or self._route_refusal(now) or _mode_refusal(mode, stands)
        # A stop that is ordered on the way is steered to its end. Autoware Core says then that control is disabled.
        stops = self._steers and mode is not None and mode["mode"] == Mode.STOP and not stands
        self._steers, self._permitted = stops or not _mode_refusal(mode, stands), not refusal
        if refusal:
            self._old_route_until = -math.inf
        permit = DrivePermit(now, self._steers and not (refusal and stands), refusal)
        return ((DRIVE_PERMIT, permit), *self.report(now, refusal, Level.ERROR if fault else Level.OK))

    def _rivalry(self) -> str:
        topic = CONTROL.name_for(self.context.settings.autoware)
        return f"{self.rival} publishes on {topic} too; switch it off" if self.rival else ""

    def _has_route(self) -> bool:
        return self._goal is not None and leads_to(self.context.route, self._goal, self.context.settings.body)

    def _route_refusal(self, now: float) -> str:
        if refusal := ROUTE_STATES.get(self._route_state, NO_ROUTE):
            return refusal
        if self._goal is None or now < self._settled_at - ROUNDING:
            return f"{NO_PERMIT}: no route on {self.context.goal_topic}"
        if not (self._has_route() or now < self._old_route_until):
            return f"{NO_GOAL} that the navigator can reach by Autoware's lanelets"
        return ""


def _mode_refusal(mode: Fields | None, stands: bool) -> str:
    if mode is None:
        return f"{NO_PERMIT}: no operation mode on {OPERATION_MODE.name}"
    if mode["mode"] != Mode.AUTONOMOUS:
        return f"{NO_PERMIT}: it is not in autonomous mode"
    if not mode["is_autoware_control_enabled"]:
        return f"{NO_PERMIT}: its control of the vehicle is not enabled"
    # In a transition, Autoware's gate allows far less braking than the safety bound counts on.
    return f"{NO_PERMIT}: its change of mode is not complete" if mode["is_in_transition"] and stands else ""
