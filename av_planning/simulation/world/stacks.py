"""The world's side of the vehicles that run their own nodes: what they sense, and where their antennas are."""

from collections.abc import Mapping
from typing import Any

from av_planning.components.runtime.component import Outbox
from av_planning.map.route import Route, StopLine
from av_planning.messages.commands import SteeringReport
from av_planning.messages.objects import Objects
from av_planning.messages.signals import SignalView
from av_planning.messages.topics import CLASSIFIED_OBJECTS, OBJECTS, ODOM, SIGNAL_VIEW, STEERING_REPORT, Topic
from av_planning.simulation.scenario.scenario import Scenario
from av_planning.simulation.world.sensing.sensors import Sensors
from av_planning.simulation.world.signals import SignalController
from av_planning.simulation.world.traffic import Traffic

SENSED: tuple[Topic[Any], ...] = (OBJECTS, SIGNAL_VIEW, STEERING_REPORT, ODOM)


class Stacks:
    def __init__(self, scenario: Scenario, traffic: Traffic, signals: Mapping[str, SignalController]) -> None:
        spec, self._participants, self._traffic, self._signals = scenario.spec, scenario.participants, traffic, signals
        self.sensors, self._signal_range = Sensors(scenario), spec.sensors.signal_range
        self._steered = traffic.fleet["steered"]
        self.rerouted: dict[int, tuple[Route, float]] = {}  # by vehicle: its new route, and its own s where that begins
        self._reported: set[int] = set() if spec.sensors.steering_report else set(range(len(self._steered)))

    def sense(self, now: float, lost_tracks: Mapping[str, list[int]]) -> dict[str, Outbox]:
        """The sensor messages of each that is on the road. Odometry comes last: it starts the step."""
        names = {self._participants[index].name: index for index in self._on_road()}
        return {name: self._sense_for(index, now, lost_tracks.get(name, [])) for name, index in names.items()}

    def antennas(self) -> dict[str, tuple[float, float]]:
        """Where each that has a radio is."""
        x, y, vehicles = self._traffic.fleet["x"], self._traffic.fleet["y"], self._participants
        return {vehicles[at].name: (x.item(at), y.item(at)) for at in self._on_road() if vehicles[at].connected}

    def lights_ahead(self) -> dict[str, list[str]]:
        """For each light that a vehicle has still to pass, who they are."""
        found: dict[str, dict[str, None]] = {}
        for index in self._on_road():
            for _, line in self._lines_ahead(index):
                found.setdefault(line.signal_id, {})[self._participants[index].name] = None
        return {light: [*names] for light, names in found.items()}

    def _lines_ahead(self, index: int) -> list[tuple[float, StopLine]]:
        """From the vehicle's tail."""
        each = self._participants[index]
        route, begins = self.rerouted.get(index, (each.route, 0.0))
        return route.lines_ahead(self._traffic.fleet["s"].item(index) - begins - each.settings.body.length)

    def _on_road(self) -> list[int]:
        present = self._traffic.present
        return present[self._steered[present]].tolist()

    def _sense_for(self, index: int, now: float, lost: list[int]) -> Outbox:
        fleet, each = self._traffic.fleet, self._participants[index]
        frames = self.sensors.objects(fleet, self._traffic.present, index, now, lost)
        messages: list[tuple[Topic[Any], Any]] = [
            (OBJECTS if isinstance(frame, Objects) else CLASSIFIED_OBJECTS, frame) for frame in frames
        ]
        for distance, line in self._lines_ahead(index):
            if distance - each.settings.body.length < self._signal_range:
                colour = self._signals[line.signal_id].showing(now)[0]
                messages.append((SIGNAL_VIEW, SignalView(now, line.signal_id, colour)))
        if index not in self._reported and not each.has_brick:
            self._reported.add(index)
            messages.append((STEERING_REPORT, SteeringReport(now, fleet["steer"].item(index))))
        messages.append((ODOM, self.sensors.odometry(fleet, index, now)))
        return messages
