"""One managed junction in the simulator: its roadside sensor, who comes up to it, and who gives way there."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from av_planning.components.runtime.roadside_context import roadside_name
from av_planning.core.arrays import Array, Records
from av_planning.map.centreline import to_map
from av_planning.map.junction import Junction
from av_planning.map.route import Itinerary
from av_planning.messages.objects import Objects
from av_planning.simulation.bodies.fleet import bodies
from av_planning.simulation.drivers.junction_humans import Approacher, GivingWay
from av_planning.simulation.scenario.scenario import Kind, Scenario


class ManagedJunction:
    """`fleet` has a record for each of the scenario's participants, and `present` indexes those on the road."""

    def __init__(self, scenario: Scenario, junction: Junction) -> None:
        self.junction, self.station = junction, roadside_name(junction.name)
        self._spec, self._participants = scenario.spec, scenario.participants
        self._names = [each.name for each in scenario.participants]
        self._itineraries = [Itinerary(each.route, junction) for each in scenario.participants]
        self._next: dict[int, tuple[int, int, float]] = {}  # a vehicle's crossing, its movement and the s of its line
        self._giving_way = GivingWay(junction, scenario.spec.humans.decel, scenario.settings.body.max_decel)
        self._rng = np.random.default_rng([scenario.spec.seed, *f"{self.station} sensor".encode()])

    def overview(self, fleet: Records, present: Records, now: float) -> Objects:
        """What the roadside sensor sees. It covers every zone."""
        junction, noise = self.junction, self._spec.sensors
        first = junction.movements[0]
        x, y, _ = to_map(first.road.line, first.line, 0.0)
        reach = max(junction.storage, junction.exit_zone) + 2 * max(each.exit for each in junction.movements)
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
        s, known = fleet["s"].item(index), self._next.get(index)
        if known is None or s >= known[2] + self.junction.movements[known[1]].exit:
            crossing = self._itineraries[index].next_at(s)
            known = self._next[index] = crossing, *self._itineraries[index].crossing(crossing)
        return Approacher(index, known[0], known[1], s - known[2], fleet["speed"].item(index))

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
        return sum(
            itinerary.next_at(s) - itinerary.next_at(each.s)
            for itinerary, each, s in zip(self._itineraries, self._participants, fleet["s"].tolist(), strict=True)
        )


def junction_summary(managed: Sequence[ManagedJunction], fleet: Records) -> dict[str, Any]:
    """For summary.json: `junction` is all of them together, and `junctions` has those with a name."""
    own = {each.junction.name: (each.crossings(fleet), each.junction) for each in managed}
    named = {name: {"crossings": count, "movements": each.names} for name, (count, each) in own.items() if name}
    movements = [name for _, junction in own.values() for name in junction.full_names]
    together = {"crossings": sum(count for count, _ in own.values()), "movements": movements}
    return {key: value for key, value in (("junction", together if own else {}), ("junctions", named)) if value}
