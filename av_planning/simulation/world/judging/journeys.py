"""Follows the vehicles that have a goal on a map: the routes that they take, and whether they arrive."""

import cmath
import math
from collections.abc import Sequence
from typing import Any

from av_planning.components.runtime.map_routes import as_route
from av_planning.map.lane_graph import LaneGraph
from av_planning.map.route import Goal, Route
from av_planning.messages.map_route import MapRoute
from av_planning.simulation.bodies.fleet import locate
from av_planning.simulation.scenario.scenario import Participant
from av_planning.simulation.world.plugin import Plugin
from av_planning.simulation.world.stacks import Stacks
from av_planning.simulation.world.traffic import Traffic

NEAR_ALONG, NEAR_ASIDE = 1 / 3, 1.0  # of the body's length and of its width, between its front and its goal


def is_at_goal(car: Any, pose: Any, goal: Goal) -> bool:
    """`pose` is a row of the fleet or of the trace."""
    front = complex(pose["x"], pose["y"]) + cmath.rect(car["nose"], pose["yaw"])
    miss = (front - complex(goal.x, goal.y)) * cmath.rect(1.0, -goal.yaw)
    return bool(abs(miss.real) <= NEAR_ALONG * car["length"] and abs(miss.imag) <= NEAR_ASIDE * car["width"])


class Journeys(Plugin):
    def __init__(self, graph: LaneGraph, participants: Sequence[Participant], traffic: Traffic, stacks: Stacks) -> None:
        self.graph, self.participants, self._fleet, self._rerouted = graph, participants, traffic.fleet, stacks.rerouted
        self.arrivals = {index: math.nan for index, each in enumerate(participants) if each.route.goal}  # s
        self._origins: dict[int, list[tuple[float, float]]] = {}  # when each new route began, and at what s
        self._last_s: dict[int, float] = {}

    def route_of(self, index: int) -> Route:
        return self._rerouted[index][0] if index in self._rerouted else self.participants[index].route

    def reroute(self, index: int, message: MapRoute) -> None:
        """The vehicle's s goes on counting. Its d is that of the new route."""
        is_repeated = any(since == message.stamp for since, _ in self._origins.get(index, ()))
        if is_repeated or (route := as_route(message, self.graph, self.participants[index].settings.body)) is None:
            return
        car, before = self._fleet[index], self._fleet["s"].item(index)
        self._locate(car, route, car["nose"])
        self._rerouted[index], self._last_s[index] = (route, before - car["s"]), car["s"]
        self._origins.setdefault(index, []).append((message.stamp, before - car["s"]))
        car["s"], car["last_d"], self.arrivals[index] = before, car["d"], math.nan

    def origin(self, index: int, time: float) -> float:
        """The vehicle's s at the beginning of the route that it had then."""
        return next((s for since, s in reversed(self._origins.get(index, [])) if since <= time), 0.0)

    def move(self, _now: float, _later: float) -> None:
        """The world knows only the road that a vehicle started with."""
        for index, (route, origin) in self._rerouted.items():
            car = self._fleet[index]
            self._locate(car, route, self._last_s[index])
            self._last_s[index] = car["s"]
            car["s"] += origin

    @staticmethod
    def _locate(car: Any, route: Route, near_s: float) -> None:
        car["s"] = near_s
        locate(car, route.road.line, car["x"], car["y"], car["yaw"], 0.0)

    def judge(self, now: float) -> None:
        for index, arrival in self.arrivals.items():
            car = self._fleet[index]
            stands = math.isnan(arrival) and car["speed"] < car["standstill_speed"] and car["entered"] >= 0
            if stands and (goal := self.route_of(index).goal) and is_at_goal(car, car, goal):
                self.arrivals[index] = now

    def figures(self) -> dict[str, Any]:
        return {"goals": len(self.arrivals), "goals_reached": sum(map(math.isfinite, self.arrivals.values()))}

    def figures_of(self, index: int) -> dict[str, Any]:
        """What the summary says of one vehicle's journey."""
        if index not in self.arrivals:
            return {}
        reached = math.isfinite(self.arrivals[index])
        time = {"goal_time_s": round(self.arrivals[index], 3)} if reached else {}
        return {"goal_reached": reached, **time, "new_routes": len(self._origins.get(index, ()))}
