"""One managed junction in the simulator: its roadside sensor, who comes up to it, and who gives way there."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from av_planning.components.runtime.roadside_context import roadside_name
from av_planning.core.arrays import Array, Records
from av_planning.map.centreline import to_map
from av_planning.map.junction import Junction, place_on
from av_planning.map.route import Itinerary, Route
from av_planning.messages.objects import Objects
from av_planning.simulation.bodies.fleet import bodies
from av_planning.simulation.drivers.junction_humans import Approacher, GivingWay
from av_planning.simulation.scenario.scenario import Kind, Scenario


def sensor_cover(junction: Junction) -> tuple[float, float, float]:
    """x, y and radius of a circle round every zone."""
    first = junction.movements[0]
    x, y, _ = to_map(first.road.line, first.line, 0.0)
    return x, y, max(junction.storage, junction.exit_zone) + 2 * max(each.exit for each in junction.movements)


class ManagedJunction:
    """`fleet` has a record for each of the scenario's participants, and `present` indexes those on the road."""

    def __init__(self, scenario: Scenario, junction: Junction, rerouted: Mapping[int, tuple[Route, float]]) -> None:
        """`rerouted` has, as they come, the vehicles' new routes, each with the vehicle's s where it begins."""
        self._cover, self._rerouted = sensor_cover(junction), rerouted
        self._followed: dict[int, tuple[Route, float]] = {}  # those of them that the itineraries are of
        self._made: dict[int, int] = {}  # crossings on a vehicle's earlier routes
        self.junction, self.station = junction, roadside_name(junction.name)
        self._spec, self._participants = scenario.spec, scenario.participants
        self._names = [each.name for each in scenario.participants]
        self._itineraries = [Itinerary(each.route, junction) for each in scenario.participants]
        self._next: dict[int, tuple[int, int, float]] = {}  # a vehicle's crossing, its movement and the s of its line
        self._giving_way = GivingWay(junction, scenario.spec.humans.decel, scenario.settings.body.max_decel)
        self._rng = np.random.default_rng([scenario.spec.seed, *f"{self.station} sensor".encode()])

    def overview(self, fleet: Records, present: Records, now: float) -> Objects:
        """What the roadside sensor sees. It covers every zone."""
        (x, y, reach), noise = self._cover, self._spec.sensors
        near = np.hypot(fleet["x"][present] - x, fleet["y"][present] - y) <= reach
        objects = bodies(fleet, present[near], self._names, now)
        draws = self._rng.standard_normal((3, len(objects.ids)))
        objects.x += noise.object_noise * draws[0]
        objects.y += noise.object_noise * draws[1]
        objects.speed += noise.speed_noise * draws[2] * (objects.speed > 0)
        objects.frame_id = self._spec.roadside.junction_manager.map_frame
        return objects

    def approacher(self, fleet: Records, index: int) -> Approacher:
        """Its position is -inf if it has no crossing left to make here."""
        s, known = self._s_on_route(index, fleet["s"].item(index)), self._next.get(index)
        if known is None or self._position(fleet, index, s, *known[1:]) >= self.junction.movements[known[1]].exit:
            crossing = self._itineraries[index].next_at(s)
            known = self._next[index] = crossing, *self._itineraries[index].crossing(crossing)
        position = self._position(fleet, index, s, *known[1:])
        return Approacher(index, known[0], known[1], position, fleet["speed"].item(index))

    def _position(self, fleet: Records, index: int, s: float, number: int, line: float) -> float:
        if not self.junction.map_id or s <= line:
            return s - line
        movement, (x, y, nose) = self.junction.movements[number], (fleet[key].item(index) for key in ("x", "y", "nose"))
        return place_on(movement.road.line, movement.line, x, y, nose, s - line)[0]

    def _s_on_route(self, index: int, s: float) -> float:
        """On the route that it has now, which on a map need not be its first."""
        if self.junction.map_id and (new := self._rerouted.get(index)) is not self._followed.get(index) and new:
            self._made[index] = self._crossings_of(index, new[1] - self._followed.get(index, (None, 0.0))[1])
            self._followed[index], self._itineraries[index] = new, Itinerary(new[0], self.junction)
            self._next.pop(index, None)
        return s - self._followed[index][1] if index in self._followed else s

    def _crossings_of(self, index: int, s: float) -> int:
        itinerary = self._itineraries[index]
        before = self._made[index] if index in self._made else -itinerary.next_at(self._participants[index].s)
        return before + itinerary.next_at(s)

    def give_way(self, fleet: Records, present: Records, now: float, gaps: Array) -> None:
        """Lowers `gaps`, by index in the fleet, to the distance to the line of each human who gives way there."""
        humans = {index for index in present.tolist() if self._participants[index].kind is Kind.HUMAN}
        everybody = [self.approacher(fleet, index) for index in present.tolist()] if humans else []
        coming = [each for each in everybody if each.position > -np.inf]
        for driver in coming:
            if driver.vehicle in humans:
                gaps[driver.vehicle] = min(gaps[driver.vehicle], self._giving_way.stop_distance(driver, coming, now))

    def crossings(self, fleet: Records) -> int:
        """Completed since the start."""
        return sum(self._crossings_of(at, self._s_on_route(at, s)) for at, s in enumerate(fleet["s"].tolist()))


def junction_summary(managed: Sequence[ManagedJunction], fleet: Records) -> dict[str, Any]:
    """For summary.json: `junction` is all of them together, and `junctions` has those with a name."""
    own = {each.junction.name: (each.crossings(fleet), each.junction) for each in managed}
    named = {name: {"crossings": count, "movements": each.names} for name, (count, each) in own.items() if name}
    movements = [name for _, junction in own.values() for name in junction.full_names]
    together = {"crossings": sum(count for count, _ in own.values()), "movements": movements}
    return {key: value for key, value in (("junction", together if own else {}), ("junctions", named)) if value}
