"""State and signal timing in; a proposal for the approach to the next signal out."""

import math
from typing import Any

import numpy as np

from av_planning.model.errors import InfeasibleError
from av_planning.model.signals import Colour, SignalTiming
from av_planning.model.state import VehicleState
from av_planning.model.trajectory import Trajectory
from av_planning.onboard.component import Handler, Outbox, VehicleComponent, VehicleContext
from av_planning.onboard.inputs import Latest
from av_planning.onboard.longitudinal_controller import following_law
from av_planning.onboard.topics import PROPOSAL, SIGNAL_TIMING, STATE, Topic
from av_planning.planning.glosa.forecast import forecast_green
from av_planning.planning.glosa.problem import Problem, Switch
from av_planning.planning.glosa.solve import solve

SOURCE = "glosa"
TIMING_SHIFT = 0.2  # s by which an announced end must move to be news


def _is_news(timing: SignalTiming, planned: SignalTiming) -> bool:
    passed = timing.stamp - planned.stamp
    ends = (timing.min_remaining, planned.min_remaining), (timing.max_remaining, planned.max_remaining)
    moved = any(max(new, old) > 0 and abs(new + passed - old) > TIMING_SHIFT for new, old in ends)
    return moved or timing.colour is not planned.colour


class GlosaPlanner(VehicleComponent):
    name = "glosa_planner"
    sections = ("body", "glosa", "longitudinal")
    publishes = (PROPOSAL,)

    def __init__(self, context: VehicleContext) -> None:
        super().__init__(context)
        self._parameters, self._law = context.settings.glosa, following_law(context)
        self._timings: dict[str, Latest[SignalTiming]] = {
            line.signal_id: Latest("signal timing", self._parameters.timing_timeout)
            for line in context.route.stop_lines
        }
        self._planned_for: SignalTiming | None = None
        self._planned_at = -math.inf
        self._waiting = False  # a plan for a red light is out

    @classmethod
    def wanted(cls, context: VehicleContext) -> bool:
        return context.settings.glosa.enabled and bool(context.route.stop_lines)

    def handlers(self) -> dict[Topic[Any], Handler]:
        return {SIGNAL_TIMING: self.on_timing, STATE: self.on_state}

    def warm_up(self) -> None:
        for switch in (Switch.known(30.0), Switch.uniform(10.0, 30.0, 1.0)):
            solve(Problem(150.0, 11.0), switch)

    def on_timing(self, timing: SignalTiming, now: float) -> None:
        if timing.signal_id in self._timings:
            self._timings[timing.signal_id].offer(timing, now)

    def on_state(self, state: VehicleState, _now: float) -> Outbox:
        if state.unusable():
            return ()
        ahead = self.context.route.lines_ahead(state.s)
        if not ahead or ahead[0][0] >= self._parameters.horizon * self.context.cruise_speed:
            return self._withdraw(state, "no signal ahead")
        distance, line = ahead[0]
        timing = self._timings[line.signal_id].fresh(state.stamp)
        if timing is None:
            return self._withdraw(state, "no signal timing")
        planned = self._planned_for
        if planned is None or planned.signal_id != timing.signal_id:
            reason = "signal ahead"
        elif _is_news(timing, planned):
            reason = "timing changed"
        elif abs(state.stamp - self._planned_at) >= self._parameters.replan_period - 1e-6:
            reason = "periodic"
        else:
            return ()
        self._planned_for, self._planned_at = timing, state.stamp
        return self._replan(state, distance, timing, reason)

    def _replan(self, state: VehicleState, distance: float, timing: SignalTiming, reason: str) -> Outbox:
        switch = forecast_green(timing, state.stamp, self._earliest_arrival(state, distance), self._parameters.step)
        leaving = switch is None and self._waiting and timing.colour is Colour.GREEN
        if switch is None and not leaving:
            return self._withdraw(state, "no red to plan for")
        try:
            plan = solve(self._problem(state, distance), switch or Switch.known(0.0))
        except InfeasibleError:
            return self._withdraw(state, "too close to plan; the stop line's bound decides")
        self._waiting = not leaving
        # The way out is planned once, and followed to its end.
        lifetime = float(plan.t[-1]) if leaving else 2 * self._parameters.replan_period + self.context.timeout
        accel = np.append(plan.acceleration, 0.0)
        trajectory = Trajectory(
            state.stamp,
            SOURCE,
            "green" if leaving else reason,
            lifetime,
            plan.t,
            state.s + plan.position,
            plan.speed,
            accel,
        )
        return ((PROPOSAL, trajectory),)

    def _withdraw(self, state: VehicleState, reason: str) -> Outbox:
        if not self._waiting:
            return ()
        self._waiting = False
        return ((PROPOSAL, Trajectory(state.stamp, SOURCE, reason)),)

    def _earliest_arrival(self, state: VehicleState, distance: float) -> float:
        cruise, accel = self.context.cruise_speed, self.context.settings.longitudinal.comfort_accel
        speed = min(math.sqrt(state.speed**2 + 2 * accel * distance), max(cruise, state.speed))
        speeding_up = (speed - state.speed) / accel
        return speeding_up + (distance - speeding_up * (speed + state.speed) / 2) / max(speed, 1e-9)

    def _problem(self, state: VehicleState, distance: float) -> Problem:
        """The margin is the controller's own gentle stop, so that the plan and the bound do not fight."""
        cruise, law, limits = self.context.cruise_speed, self._law, self.context.settings.longitudinal
        return Problem(
            distance=max(distance - limits.stop_line_gap, 0.0),
            speed=state.speed,
            exit_distance=self._parameters.exit_time * cruise,
            exit_speed=cruise,
            max_speed=max(cruise, state.speed),
            max_accel=min(limits.comfort_accel, self.context.settings.body.max_accel),
            max_decel=law.comfort_decel,
            step=self._parameters.step,
            time_weight=self._parameters.time_weight * limits.comfort_accel**2,
            margin_time=law.reaction_time + law.lag,
            margin_decel=law.comfort_decel,
        )
