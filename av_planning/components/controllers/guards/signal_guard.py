"""The stop lines that the vehicle may not pass."""

import math
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from av_planning.components.controllers.guards.guard import Constraints
from av_planning.components.runtime.component import Handler, VehicleContext
from av_planning.components.runtime.inputs import Latest
from av_planning.control.longitudinal.brake_response import BrakeResponse
from av_planning.control.longitudinal.rt_cacc import Obstacle
from av_planning.core.cadence import Cadence
from av_planning.core.records import dtype_of
from av_planning.map.route import Route
from av_planning.messages.commands import Bound
from av_planning.messages.signals import Colour, SignalTiming, SignalView
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import SIGNAL_TIMING, SIGNAL_VIEW, Topic
from av_planning.messages.trajectory import Trajectory
from av_planning.safety.right_of_way.tables import lights_of
from av_planning.safety.signal_permission import Permission, Vehicle, Watch, line_table, permission


class _Light(NamedTuple):
    seen: Latest[SignalView]
    heard: Latest[SignalTiming]

    def colour(self, now: float) -> SignalView | None:
        """The newer of the two sources. The vehicle's own sensor wins a tie, and its red always."""
        seen, heard = self.seen.fresh(now), self.heard.fresh(now)
        if seen is None or heard is None or heard.colour is Colour.UNKNOWN:
            return seen or heard
        if seen.colour is Colour.UNKNOWN:
            return heard
        return heard if heard.stamp > seen.stamp and heard.colour is not Colour.GREEN else seen


class SignalGuard:
    def __init__(self, context: VehicleContext, brakes: BrakeResponse) -> None:
        self._brakes, self._body, self._parameters = brakes, context.settings.body, context.settings.longitudinal
        self._cadence, self._timeout = Cadence(context.period), max(self._parameters.signal_timeout, context.timeout)
        self._may_get_lights = bool(context.route.graph or context.projection)
        self.numbers: dict[str, int] = {}  # each light's place among the colours
        self._lights: dict[str, _Light] = {}
        self._live: set[str] = set()  # those of which something recent is known
        self._keys: list[tuple[str, int]] = []  # of the watches; a route may pass a light twice
        self._watches = np.zeros(0, dtype_of(Watch))
        self.stop_gap = math.inf  # m, to the line at which it stops
        if context.site:
            self.reroute(context.site)
        self.reroute(context.route)

    def reroute(self, route: Route) -> None:
        """A decision to stop or to pass stays in force."""
        for name in (*(line.signal_id for line in route.stop_lines), *lights_of(route)):
            if name not in self._lights:
                self.numbers[name] = len(self.numbers)
                self._lights[name] = _Light(
                    Latest("signal view", self._timeout), Latest("signal timing", self._timeout)
                )
        self.colours, self._green_until = np.zeros(len(self.numbers), np.int64), np.zeros(len(self.numbers))
        known, passes = dict(zip(self._keys, self._watches.tolist(), strict=True)), Counter[str]()
        self._route, self._lines, self._keys = route, line_table(route, self.numbers), []
        self._doubtful = [line for line in route.stop_lines if line.doubt]
        for line in route.stop_lines:
            self._keys.append((line.signal_id, passes[line.signal_id]))
            passes[line.signal_id] += 1
        self._watches = np.array([known.get(key, (0, 0.0, False)) for key in self._keys], dtype_of(Watch))

    def handlers(self) -> dict[Topic[Any], Handler]:
        return {SIGNAL_VIEW: self.on_view, SIGNAL_TIMING: self.on_timing}

    def warm_up(self) -> None:
        if self._lights or self._may_get_lights:
            self._permission(VehicleState(0.0))

    def on_view(self, view: SignalView, now: float) -> None:
        if view.signal_id in self._lights:
            self._lights[view.signal_id].seen.offer(view, now)
            self._live.add(view.signal_id)

    def on_timing(self, timing: SignalTiming, now: float) -> None:
        if timing.signal_id in self._lights:
            self._lights[timing.signal_id].heard.offer(timing, now)
            self._live.add(timing.signal_id)

    def check(self, state: VehicleState, _plan: Trajectory | None) -> Constraints:
        self.stop_gap = math.inf
        if not self._lights:
            return Constraints([])
        self._cadence.advance(state.stamp)
        self._observe(state.stamp)
        (self.stop_gap, row, ready, committed), margin = self._permission(state), self._parameters.stop_line_gap
        obstacles, warning = [], ""
        if ready < math.inf:
            obstacles.append(Obstacle(ready, 0.0, margin, Bound.STOP_LINE, gentle=False))
        if self.stop_gap < math.inf:
            obstacles.append(Obstacle(self.stop_gap, 0.0, margin, Bound.STOP_LINE))
            name, near = self._keys[row][0], 2 * margin + state.speed**2 / self._brakes.law.comfort_decel
            if self.stop_gap < near and self.colours[self.numbers[name]] == Colour.UNKNOWN:
                warning = f"signal {name}: its colour is unknown, so the vehicle stops at the line"
        return Constraints(obstacles, warning=self._doubt(state) or warning, committed=committed)

    def _doubt(self, state: VehicleState) -> str:
        """It is told as soon as it is known, however far ahead the line is."""
        for line in self._doubtful:
            is_ahead = self._route.road.distance_ahead(state.s - self._body.length, line.s) >= 0
            if is_ahead and self.colours[self.numbers[line.signal_id]] == Colour.UNKNOWN:
                return f"{line.doubt}, so the vehicle stops at the line"
        return ""

    def timing(self, name: str, now: float) -> SignalTiming | None:
        return self._lights[name].heard.fresh(now)

    def _observe(self, now: float) -> None:
        for name in [*self._live]:
            light, number = self._lights[name], self.numbers[name]
            view = light.colour(now)
            self.colours[number] = Colour.UNKNOWN if view is None else view.colour
            if view is None:
                self._live -= {name} if all(each.stamp < now for each in _messages(light)) else set()
            elif view.colour is Colour.GREEN:
                heard = light.heard.fresh(now)
                promised = heard.stamp + heard.min_remaining if heard and heard.colour is Colour.GREEN else -math.inf
                self._green_until[number] = max(view.stamp, promised)

    def _permission(self, state: VehicleState) -> Permission:
        law, limits = self._brakes.law, self._parameters
        sizes = state.s, state.speed, self._body.length, limits.stop_line_gap, limits.standstill_speed
        braking = (
            law.delay + self._cadence.period,
            law.reaction_time,
            law.max_decel,
            min(limits.amber_decel, law.max_decel),
        )
        vehicle, lap = Vehicle(*map(float, (*sizes, *braking, math.inf))), self._route.road.layout.lap
        return permission(vehicle, self._lines, self._watches, lap, self.colours, self._green_until, float(state.stamp))


def _messages(light: _Light) -> list[SignalView]:
    return [each for each in (light.seen.message, light.heard.message) if each is not None]
