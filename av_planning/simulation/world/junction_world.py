"""A world with a managed junction: several roads, a sensor at the roadside, and the scenario's faults."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from av_planning.components.runtime.component import Outbox
from av_planning.formats.site.junction_schema import JunctionSpec
from av_planning.messages.commands import Bound, Command
from av_planning.messages.topics import OBJECTS
from av_planning.perception.road_objects import objects_on_road
from av_planning.simulation.bodies.fleet import bodies
from av_planning.simulation.scenario.scenario import Scenario
from av_planning.simulation.world.managed_junction import ManagedJunction, junction_summary
from av_planning.simulation.world.world import World


class JunctionWorld(World):
    has_exits = True

    def __init__(self, scenario: Scenario) -> None:
        self._spec, self._now = scenario.spec.junction or JunctionSpec.model_validate({}), 0.0
        self._routes = [each.route for each in scenario.participants]
        super().__init__(scenario)
        self.junctions = [ManagedJunction(scenario, junction) for junction in scenario.route.junctions]
        self._stalled_at: dict[int, float] = {}
        self._lines = np.full(len(self.fleet), np.inf)

    def sense(self, now: float) -> dict[str, Outbox]:
        sensed = super().sense(now)
        for each in self.junctions:
            if self.scenario.spec.roadside.junction_manager.sensor and each.station not in self._silent():
                sensed[each.station] = ((OBJECTS, each.overview(self.fleet, self.present, now)),)
        return sensed

    def antennas(self) -> dict[str, tuple[float, float]]:
        silent = self._silent()
        return {name: place for name, place in super().antennas().items() if name not in silent}

    def actuate(self, name: str, command: Command) -> None:
        if self._stalls(self.index_of[name]):
            command = replace(command, accel=-self.fleet["max_decel"].item(self.index_of[name]), bound=Bound.FAULT)
        super().actuate(name, command)

    def admit_and_release(self, now: float) -> None:
        self._now = now
        super().admit_and_release(now)

    def figures(self, now: float) -> dict[str, Any]:
        return super().figures(now) | junction_summary(self.junctions, self.fleet)

    def _move(self, now: float, later: float) -> None:
        self._lines[:] = np.inf
        for each in self.junctions:
            each.give_way(self.fleet, self.present, self._now, self._lines)
        super()._move(now, later)

    def _may_leave(self, index: int, now: float) -> bool:
        """A real vehicle does not vanish, so one whose exit a fault has kept from the manager drives on for a while."""
        route, spec = self._routes[index], self.scenario.spec
        stations = (None, self.names[index], *(each.station for each in self.junctions))
        timeout = max(junction.timeout for junction in route.junctions)
        unheard = any(
            fault.station in stations and fault.start <= now < fault.end + 3 * timeout for fault in spec.faults
        )
        in_range = self.fleet["s"][index] < route.road.line.length + spec.radio.range
        return not (route.stops_at_end or (unheard and in_range))

    def _entrance(self, index: int) -> int:
        """Movements from one lane share its entrance."""
        route = self._routes[index]
        first = route.passages[0]
        return hash((first.junction, route.junction(first.junction).movements[first.movement].entry_lane))

    def _can_enter(self, index: int) -> bool:
        each = self.participants[index]
        position = max(junction.approacher(self.fleet, index).position for junction in self.junctions)
        habits = each.settings.longitudinal
        gap, leader_speed = self._leader_of(index)
        room = gap - habits.standstill_gap - habits.time_gap * each.speed
        reach = min(leader_speed**2 / (2 * habits.comfort_decel) + max(room, 0.0), max(-position, 0.0) / 2)
        speed = self.fleet["speed"][index] = min(each.speed, math.sqrt(2 * habits.comfort_decel * reach))
        return gap >= habits.standstill_gap + habits.time_gap * speed

    def _leader_of(self, index: int) -> tuple[float, float]:
        """The gap to the nearest body in the way, on whichever road it is, and its speed."""
        car, road = self.fleet[index], self._routes[index].road
        others = bodies(self.fleet, self.present[self.present != index], self.names, self._now)
        start, span = car["s"] - car["length"], min(self.scenario.spec.sensors.object_range, road.line.length)
        ahead = [
            (other.s - other.half_length - car["s"], max(other.speed, 0.0))
            for other in objects_on_road(others, road, start, span)
            if abs(other.d - car["d"]) < other.half_width + 0.55 * car["width"]
        ]
        return min(ahead, default=(math.inf, 0.0))

    def _driver(self, index: int) -> Any:
        return _JunctionDriver(self, index, super()._driver(index))

    def obstacle_for_human(self, index: int) -> tuple[float, float]:
        """Gap and speed of his leader, or of the line if he gives way there and that is nearer."""
        if self._stalls(index):
            return 0.0, 0.0
        line = self._lines.item(index)
        gap, speed = self._leader_of(index)
        return (gap, speed) if gap < line else (line, 0.0)

    def _stalls(self, index: int) -> bool:
        return any(
            self._now < self._stalled_at.setdefault(number, self._now) + stall.duration
            for number, stall in enumerate(self._spec.stalls)
            if stall.vehicle == self.names[index] and self.fleet["s"][index] >= stall.at
        )

    def _silent(self) -> set[str]:
        return {each.station for each in self._spec.outages if 0 <= self._now - each.start < each.duration}


class _JunctionDriver:
    """A human driver who also sees the other roads."""

    def __init__(self, world: JunctionWorld, index: int, driver: Any) -> None:
        self._world, self._index, self._driver = world, index, driver

    def accel(self, car: np.void, _leader: tuple[float, float], *surroundings: Any) -> float:
        return self._driver.accel(car, self._world.obstacle_for_human(self._index), *surroundings)
