"""State, objects and signal timing in; a proposal for the approach to the signals ahead out."""

import math
from collections import deque
from enum import Enum, auto
from itertools import takewhile
from typing import Protocol

import numpy as np

from av_planning.components.planners.object_prediction import in_line
from av_planning.components.runtime.component import Component, Handlers, Outbox, VehicleComponent, VehicleContext
from av_planning.components.runtime.inputs import ROUNDING, Latest
from av_planning.components.runtime.sensor_input import ObjectsInput
from av_planning.core.arrays import Array
from av_planning.map.road import Road
from av_planning.map.route import StopLine
from av_planning.messages.signals import (
    Colour,
    SignalAdvice,
    SignalAdviceRequest,
    SignalForecast,
    SignalTiming,
    SignalView,
)
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import ADVICE, ADVICE_REQUEST, FORECAST, PROPOSAL, SIGNAL_TIMING, SIGNAL_VIEW, STATE
from av_planning.messages.trajectory import Trajectory
from av_planning.perception.road_objects import warm_up_placing
from av_planning.planning.glosa.approach import ApproachPlanner, Motion, Outlook
from av_planning.planning.glosa.forecast import colour_end
from av_planning.planning.glosa.history import SignalHistory
from av_planning.planning.glosa.problem import Problem, Switch
from av_planning.planning.glosa.queue import Ahead, Discharge

SOURCE = "glosa"
NEXT_COLOUR = {Colour.RED: Colour.GREEN, Colour.GREEN: Colour.AMBER, Colour.AMBER: Colour.RED}
TIMING_SHIFT = 0.2  # s by which an announced end must move to be news
MOST_SIGNALS = 3  # ahead that one plan takes into account on a map, whose lights follow closely; elsewhere 2
STEADY = 4.0  # times the replanning period, for a map's light that announces its exact times
FOLLOWED_WITHIN = 5.0  # s at cruising speed, behind the vehicle
LEAST_GLIDE = 0.55  # of the cruising speed, when followed: slower traffic would carry less than a green lets out
STANDING = 0.02  # of the cruising speed; on a map, a plan that gets so slow rolls up to the line or the queue instead
FREE_GLIDE = 2.0  # s at cruising speed before the queue's end, from where it may be slower
HASTE = 8.0  # times the weight of time, when followed
CRUISING = 0.99  # of the cruising speed; from here on, leaving a signal needs no plan


class _Out(Enum):
    """The proposal that is in force."""

    NOTHING = auto()
    APPROACH = auto()
    WITHDRAWN = auto()  # the stop line's bound has the approach; the way out is still to be planned
    WAY_OUT = auto()  # followed to its end, which lies past the line


def _is_news(timing: SignalTiming, planned: SignalTiming) -> bool:
    if timing is planned:
        return False
    passed = timing.stamp - planned.stamp
    ends = ((each.min_remaining, each.likely_remaining, each.max_remaining) for each in (timing, planned))
    moved = any(max(new, old) > 0 and abs(new + passed - old) > TIMING_SHIFT for new, old in zip(*ends, strict=True))
    return moved or timing.colour is not planned.colour


def _has_history(timing: SignalTiming) -> bool:
    return bool(len(timing.past_red) or len(timing.past_green) or len(timing.learned_remaining))


def _slowest(motion: Motion, signal: Outlook) -> float:
    """At a red, until its likely end. After that, a plan only provides for a light that is late."""
    until = signal.end.quantile(0.5) if signal.end is not None and signal.timing.colour is Colour.RED else math.inf
    return float(motion.speed[motion.t <= max(until, 0.0)].min())


def approach_planner(context: VehicleContext, cruise: float, haste: float = 1.0) -> ApproachPlanner:
    """The margins are those of the controller's own stops, so that the plan and the bound do not fight."""
    parameters, limits, body = context.settings.glosa, context.settings.longitudinal, context.settings.body
    law, accel = context.law, min(limits.comfort_accel, body.max_accel)
    problem = Problem(
        distance=0.0,
        speed=0.0,
        exit_distance=parameters.exit_time * cruise,
        exit_speed=cruise,
        max_speed=cruise,
        max_accel=accel,
        max_decel=law.comfort_decel,
        step=parameters.step,
        time_weight=haste * parameters.time_weight * limits.comfort_accel**2,
        margin_time=law.reaction_time + law.lag,
        margin_decel=law.comfort_decel,
    )
    discharge = Discharge(limits.standstill_gap, parameters.start_delay, accel, 5 * limits.standstill_speed)
    amber_decel = float(min(limits.amber_decel, body.max_decel))
    return ApproachPlanner(Problem(*map(float, problem)), law.delay + context.period, amber_decel, discharge)


class QueueSensor(Protocol):
    def handlers(self) -> Handlers: ...

    def warm_up(self) -> None: ...

    def locate(self, state: VehicleState, road: Road) -> None: ...

    def in_line(self, state: VehicleState, behind: float, ahead: float) -> list[Ahead]:
        """The vehicles in its own way within those distances of its front, in any order."""


class _TrackedQueue(ObjectsInput):
    def __init__(self, context: VehicleContext, oldest: float) -> None:
        super().__init__(context)
        self._context, self._oldest = context, oldest

    def in_line(self, state: VehicleState, behind: float, ahead: float) -> list[Ahead]:
        if self.message is None or abs(state.stamp - self.message.stamp) > self._oldest:
            return []
        others = in_line(self.message, self._context, state, state.s - behind, behind + ahead)
        return [Ahead(each.s + each.half_length - state.s, 2 * each.half_length, each.speed) for each in others]


class GlosaPlanner(VehicleComponent):
    name = "glosa_planner"
    sections = ("body", "glosa", "longitudinal")
    publishes = (PROPOSAL, FORECAST, ADVICE_REQUEST)
    tunable = ("glosa", "longitudinal.cruise_speed")
    heeds_lights = True

    def __init__(self, context: VehicleContext, queue: QueueSensor | None = None) -> None:
        """By default it finds the queue among the objects that it is sent."""
        super().__init__(context)
        self._parameters = context.settings.glosa
        self._plan_at(context.cruise_speed)
        self._lifetime = 2 * self._parameters.replan_period + context.timeout
        self._timings: dict[str, Latest[SignalTiming]] = {
            line.signal_id: Latest("signal timing", self._parameters.timing_timeout)
            for line in context.route.stop_lines
        }
        self._histories = {name: SignalHistory() for name in self._timings}  # for signals that send none
        self._objects = queue or _TrackedQueue(context, self._lifetime)
        self._planned_for: dict[str, SignalTiming] = {}
        self._planned_at, self.period = -math.inf, self._parameters.replan_period
        self._out = _Out.NOTHING
        self._asked: deque[VehicleState] = deque(maxlen=8)  # since the last news
        self._advised_at = -math.inf

    def _plan_at(self, cruise: float) -> None:
        self._cruise, self._planner = cruise, approach_planner(self.context, cruise)
        self._hasty = approach_planner(self.context, cruise, HASTE) if self.context.route.graph else self._planner
        self._range = self._parameters.horizon * cruise

    @classmethod
    def wanted(cls, context: VehicleContext) -> bool:
        route = context.route
        # A later route may pass one, or a roadside unit tell of one.
        has_lights = route.stop_lines or (route.graph and route.graph.lights) or context.projection
        return context.settings.glosa.enabled and bool(has_lights) and context.cruise_speed > 0

    def handlers(self) -> Handlers:
        advice: Handlers = {ADVICE: self.on_advice} if self._parameters.ask_roadside else {}
        signals: Handlers = {SIGNAL_TIMING: self.on_timing, SIGNAL_VIEW: self.on_view}
        return {**signals, **self._objects.handlers(), **advice, STATE: self.on_state}

    def rerouted(self, context: VehicleContext) -> Component:
        """What it has heard and learned of the signals still holds."""
        fresh = super().rerouted(context)
        assert isinstance(fresh, GlosaPlanner)
        fresh._timings |= self._timings
        fresh._histories |= self._histories
        return fresh

    def warm_up(self) -> None:
        cruise, end = self.context.cruise_speed, Switch.uniform(10.0, 30.0, 1.0)
        warm_up_placing(self.context.route.road)
        self._objects.warm_up()
        for colour in (Colour.RED, Colour.GREEN):
            self._planner.plan(cruise, Outlook(20.0 * cruise, SignalTiming(0.0, "", colour), end, 3.0))

    def on_timing(self, timing: SignalTiming, now: float) -> None:
        if (latest := self._timings.get(timing.signal_id)) is not None:
            latest.offer(timing, now)
            if latest.message is timing and not _has_history(timing):
                self._histories[timing.signal_id].observe(timing)

    def on_view(self, view: SignalView, now: float) -> None:
        """The camera may see a change up to a second before the radio tells of it."""
        latest = self._timings.get(view.signal_id)
        timing = None if latest is None else latest.fresh(now)
        if latest and timing and view.colour is NEXT_COLOUR.get(timing.colour) and view.stamp > timing.stamp:
            seen = SignalTiming(view.stamp, view.signal_id, view.colour, elapsed=0.0)
            seen.past_red, seen.past_amber, seen.past_green = timing.past_red, timing.past_amber, timing.past_green
            latest.offer(seen, now)

    def on_advice(self, advice: SignalAdvice, _now: float) -> Outbox:
        asked = next((state for state in self._asked if abs(state.stamp - advice.stamp) < ROUNDING), None)
        ours = advice.vehicle == self.context.name and advice.signal_id in self._planned_for
        is_new = advice.stamp > self._advised_at
        if asked is None or not (ours and is_new) or advice.validation_error() or len(advice.t) < 2:
            return ()
        self._advised_at = advice.stamp
        return self._propose(asked, "roadside advice", _Out.APPROACH, advice.t, advice.position, advice.speed)

    def on_state(self, state: VehicleState, _now: float) -> Outbox:
        if state.unusable():
            return ()
        self._objects.locate(state, self.context.route.road)
        lines = self.context.route.lines_ahead(state.s)[: MOST_SIGNALS if self.context.route.graph else 2]
        if not lines or not self._approaches(state, *lines[0]):
            return self._stand_down(state, "no signal ahead")
        timings = {}
        for _, line in lines:
            if (timing := self._timings[line.signal_id].fresh(state.stamp)) is None:
                break
            timings[line.signal_id] = timing
        if not timings:
            return self._stand_down(state, "no signal timing")
        if next(iter(timings)) != next(iter(self._planned_for), None):
            reason = "signal ahead"
        elif any(_is_news(timings[name], old) for name, old in self._planned_for.items() if name in timings):
            reason = "timing changed"
        elif abs(state.stamp - self._planned_at) >= self.period - ROUNDING:
            reason = "periodic"
        else:
            return ()
        self._planned_for, self._planned_at = timings, state.stamp
        steady = self.context.route.graph and all(
            each.min_remaining == each.max_remaining >= 0 for each in timings.values()
        )
        self.period = self._parameters.replan_period * (STEADY if steady else 1.0)
        if reason != "periodic":
            self._forget_advice()
        return self._replan(state, lines[: len(timings)], reason)

    def _approaches(self, state: VehicleState, distance: float, line: StopLine) -> bool:
        """Under another limit than the signal's, a plan would be too fast or too slow."""
        settings, road = self.context.settings, self.context.route.road
        # On a map, a turn's own low limit begins at the line.
        before = min(settings.body.length, distance) if self.context.route.graph else 0.0
        if (cruise := settings.cruise_speed(road, line.s - before)) != self._cruise:
            self._plan_at(cruise)
        return distance < self._range and settings.cruise_speed(road, state.s) == cruise

    def _replan(self, state: VehicleState, lines: list[tuple[float, StopLine]], reason: str) -> Outbox:
        lines = [each for each in lines if each[0] - lines[0][0] < self._range]
        behind = FOLLOWED_WITHIN * self._cruise if self.context.route.graph else 0.0
        around = sorted(self._objects.in_line(state, behind, lines[-1][0]), reverse=True)
        vehicles = [each for each in around if each.front > 0.0]
        if len(vehicles) < len(around) or state.s < behind:  # where its route began, others may be about to enter
            return self._lead_the_way(state, *lines[0], vehicles, reason)
        first, *later = (self._outlook(state, distance, line, vehicles) for distance, line in lines)
        if first is None:
            return self._withdraw(state, "the timing says nothing")
        timing = first.timing
        outbox: Outbox = ()
        if first.end is not None:
            outbox = [(FORECAST, SignalForecast(state.stamp, timing.signal_id, timing.colour, *first.end))]
        if self._parameters.ask_roadside and timing.colour is Colour.RED and not first.vehicles:
            self._asked.append(state)
            request = SignalAdviceRequest(state.stamp, timing.signal_id, self.context.name, first.distance, state.speed)
            outbox = [*outbox, (ADVICE_REQUEST, request)]
            if state.stamp - self._advised_at < self._lifetime - self._parameters.replan_period:
                return outbox
        else:
            self._forget_advice()
        known = (each for each in takewhile(lambda each: each is not None, later) if each)
        motion = self._planner.plan(state.speed, first, *known)
        if behind and motion is not None and not motion.free and _slowest(motion, first) < STANDING * self._cruise:
            # A stop well before the line gives a flying start, but whoever comes up behind is kept from the line too.
            return [*outbox, *self._lead_the_way(state, *lines[0], vehicles, reason)]
        return [*outbox, *self._follow(state, motion, reason)]

    def _lead_the_way(
        self, state: VehicleState, distance: float, line: StopLine, vehicles: list[Ahead], reason: str
    ) -> Outbox:
        """In a network, a vehicle that dawdles costs those behind it their green, here or at the light before."""
        gap, limits = self.context.settings.longitudinal.standstill_gap, self._hasty.limits
        room = (
            distance - sum(each.length + gap for each in vehicles if each.front <= distance) - FREE_GLIDE * self._cruise
        )
        self._forget_advice()
        green = self._planned_for[line.signal_id].colour is Colour.GREEN
        crawling = limits.max_accel * limits.step
        if room < 0.0 and (green or state.speed < crawling):
            return self._withdraw(state, "in the queue")
        if (outlook := self._outlook(state, distance, line, vehicles)) is None:
            return self._withdraw(state, "the timing says nothing")
        motion = self._hasty.plan(state.speed, outlook)
        if motion is not None and motion.free:
            return self._withdraw(state, "no red to plan for")
        if motion is not None and _slowest(motion, outlook) < crawling:
            motion = self._rolling_up(motion)
        elif motion is not None and room > 0.0:
            raised = self._rolling_up(motion)
            braking = limits.max_decel * np.maximum(motion.t - raised.time_at(room), 0.0)
            motion = motion._replace(speed=np.maximum(motion.speed, raised.speed - braking))
        return self._follow(state, motion, reason)

    def _rolling_up(self, motion: Motion) -> Motion:
        """Never slower than a glide. Where it must stop, the bounds do that: at the line, or behind the queue."""
        least = np.minimum(LEAST_GLIDE * self._cruise, motion.speed[0] + self._hasty.limits.max_accel * motion.t)
        return motion._replace(speed=np.maximum(motion.speed, least))

    def _follow(self, state: VehicleState, motion: Motion | None, reason: str) -> Outbox:
        if motion is None:
            return self._withdraw(state, "too close to plan; the stop line's bound decides", _Out.WITHDRAWN)
        if motion.free and (self._out is _Out.NOTHING or state.speed >= CRUISING * self._cruise):
            return self._withdraw(state, "no red to plan for")
        kind = _Out.WAY_OUT if motion.free else _Out.APPROACH
        return self._propose(state, f"{motion.aim}: {reason}", kind, motion.t, motion.position, motion.speed)

    def _propose(self, state: VehicleState, reason: str, kind: _Out, t: Array, x: Array, speed: Array) -> Outbox:
        self._out = kind
        lifetime = float(t[-1]) if kind is _Out.WAY_OUT else 2 * self.period + self.context.timeout
        accel = np.append(np.diff(speed) / np.diff(t), 0.0)
        return ((PROPOSAL, Trajectory(state.stamp, SOURCE, reason, lifetime, t, state.s + x, speed, accel)),)

    def _withdraw(self, state: VehicleState, reason: str, then: _Out = _Out.NOTHING) -> Outbox:
        out, self._out = self._out, then
        return () if out in (_Out.NOTHING, _Out.WITHDRAWN) else ((PROPOSAL, Trajectory(state.stamp, SOURCE, reason)),)

    def _stand_down(self, state: VehicleState, reason: str) -> Outbox:
        self._planned_for = {}
        self._forget_advice()
        if self._out is _Out.WAY_OUT:
            self._out = _Out.NOTHING
        return self._withdraw(state, reason)

    def _forget_advice(self) -> None:
        self._asked.clear()
        self._advised_at = -math.inf

    def _outlook(self, state: VehicleState, distance: float, line: StopLine, vehicles: list[Ahead]) -> Outlook | None:
        timing = self._planned_for[line.signal_id]
        if not _has_history(timing):
            timing = self._histories[line.signal_id].annotated(timing)
        end = colour_end(timing, state.stamp, self._parameters.overrun)
        if end is None and timing.colour is not Colour.GREEN:
            return None
        stop = max(distance - self.context.settings.longitudinal.stop_line_gap, 0.0)
        return Outlook(stop, timing, end, line.amber, [each for each in vehicles if each.front <= distance])
