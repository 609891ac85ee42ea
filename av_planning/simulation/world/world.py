"""The road with everything on it. It senses for the automated vehicles and moves as they command."""

import math
from collections import deque
from typing import Any

import numpy as np

from av_planning.components.runtime.component import Outbox
from av_planning.control.longitudinal.speed_envelope import SpeedEnvelope
from av_planning.formats.data_files import SpeedTrace
from av_planning.messages.commands import Bound, Command
from av_planning.messages.signals import SignalView
from av_planning.messages.topics import OBJECTS, ODOM, SIGNAL_VIEW, Topic
from av_planning.simulation.bodies.fleet import bodies, build_fleet
from av_planning.simulation.bodies.plants import drive_bicycle, ride_lane
from av_planning.simulation.drivers.humans import HumanDriver, nearest_leader
from av_planning.simulation.drivers.lagged_driver import human_driver
from av_planning.simulation.scenario.scenario import Kind, Scenario
from av_planning.simulation.scenario.traffic import human_time_gap
from av_planning.simulation.world.entry import has_room
from av_planning.simulation.world.referee import Referee
from av_planning.simulation.world.sensors import Sensors
from av_planning.simulation.world.signals import signal_controller

NO_BOUND = -1


class World:
    sensed: tuple[Topic[Any], ...] = (OBJECTS, SIGNAL_VIEW, ODOM)
    has_exits = False  # vehicles leave at a road's end even if none arrive
    longest_move = 0.05  # s; humans react, and the referee looks, at least this often

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.participants = scenario, scenario.participants
        spec = scenario.spec
        self.names = [each.name for each in self.participants]
        self.index_of = {name: index for index, name in enumerate(self.names)}
        self.fleet = build_fleet(self.participants)
        self.bounds = np.full(len(self.fleet), NO_BOUND)
        self.signals = {signal.line.signal_id: signal_controller(signal) for signal in scenario.signals}
        self.referee = Referee(self.participants, self.signals)
        self.present = np.flatnonzero([each.arrival is None for each in self.participants])
        self.entered = dict.fromkeys(self.present.tolist(), 0.0)
        self.left: dict[int, float] = {}
        self._dynamic = spec.plant == "dynamic"
        self._sensors = Sensors(spec.sensors, self.names, self._dynamic, spec.seed)
        self._drivers: dict[int, HumanDriver] = {}
        self._envelopes: dict[tuple[float, ...], SpeedEnvelope] = {}
        self._queues: dict[tuple[int, float], deque[int]] = {}
        for index, each in enumerate(self.participants):
            if each.arrival is not None and each.cue is None:
                self._queues.setdefault((self._entrance(index), each.d), deque()).append(index)
        self._ends = [
            math.inf if each.route.road.line.closed else each.route.road.line.length for each in self.participants
        ]
        self._cued = [index for index, each in enumerate(self.participants) if each.cue is not None]

    def sense(self, now: float) -> dict[str, Outbox]:
        """The sensor messages of each station that is on the road. Odometry comes last: it starts the step."""
        return {
            self.names[index]: self._sense_for(index, now)
            for index in self.present.tolist()
            if self.participants[index].kind is Kind.AUTOMATED
        }

    def antennas(self) -> dict[str, tuple[float, float]]:
        """Where each station with a radio is."""
        x, y = self.fleet["x"], self.fleet["y"]
        return {
            each.name: (x.item(index), y.item(index))
            for index in self.present.tolist()
            if (each := self.participants[index]).kind is Kind.AUTOMATED and each.connected
        }

    def actuate(self, name: str, command: Command) -> None:
        index = self.index_of[name]
        car = self.fleet[index]
        car["accel_command"], car["steer_command"] = command.accel, command.steer
        self.bounds[index] = Bound(command.bound)

    def advance(self, start: float, end: float) -> None:
        count = math.ceil((end - start) / self.longest_move - 1e-6)
        for piece in range(count):
            now, later = (start + (end - start) * part / count for part in (piece, piece + 1))
            self._move(now, later)
            self._judge(now, later)

    def figures(self, _now: float) -> dict[str, Any]:
        """What this kind of world adds to the summary."""
        return {}

    def admit_and_release(self, now: float) -> None:
        """Let arrivals in once there is a safe gap, and take out those past the end."""
        for index in [index for index in self._cued if self._is_called(index, now)]:
            if has_room(self.participants[index], bodies(self.fleet, self.present, self.names, now)):
                self._cued.remove(index)
                self.entered[index], self.present = now, np.sort(np.append(self.present, index))
        if not (self._queues or self.has_exits):
            return
        positions = self.fleet["s"]
        present = []
        for index in self.present.tolist():
            if positions.item(index) > self._ends[index] and self._may_leave(index, now):
                self.left[index] = now
            else:
                present.append(index)
        for queue in self._queues.values():
            if queue and (self.participants[queue[0]].arrival or 0.0) <= now and self._can_enter(queue[0]):
                self.entered[queue[0]] = now
                present.append(queue.popleft())
        self.present = np.array(sorted(present), np.int64)

    def _may_leave(self, _index: int, _now: float) -> bool:
        return True

    def _entrance(self, index: int) -> int:
        """Arrivals with the same number and offset wait in one queue."""
        return id(self.participants[index].route)

    def _is_called(self, index: int, now: float) -> bool:
        each = self.participants[index]
        if each.cue is None or now < (each.arrival or 0.0):
            return False
        other = self.index_of.get(each.cue.vehicle or "")
        return other is None or (other in self.entered and self.fleet["s"].item(other) >= each.cue.past)

    def _replay_accel(self, index: int, trace: SpeedTrace, now: float, later: float) -> float:
        return (np.interp(later - self.entered[index], *trace) - self.fleet["speed"][index]) / (later - now)

    def _can_enter(self, index: int) -> bool:
        """At the speed of a slower leader close ahead, and no nearer than the time gap."""
        each = self.participants[index]
        habits = each.settings.longitudinal
        gap, leader_speed = nearest_leader(self.fleet, self.present, index, each.route.road.line)
        room = gap - habits.standstill_gap - habits.time_gap * each.speed
        speed = min(each.speed, math.sqrt(leader_speed**2 + 2 * habits.comfort_decel * max(room, 0.0)))
        self.fleet["speed"][index] = speed
        return gap >= habits.standstill_gap + habits.time_gap * speed

    def _sense_for(self, index: int, now: float) -> Outbox:
        messages: list[tuple[Topic[Any], Any]] = [
            (OBJECTS, self._sensors.objects(self.fleet, self.present, index, now))
        ]
        each = self.participants[index]
        for distance, line in each.route.lines_ahead(self.fleet["s"].item(index) - each.settings.body.length):
            if distance - each.settings.body.length < self.scenario.spec.sensors.signal_range:
                colour = self.signals[line.signal_id].showing(now)[0]
                messages.append((SIGNAL_VIEW, SignalView(now, line.signal_id, colour)))
        messages.append((ODOM, self._sensors.odometry(self.fleet, index, now)))
        return messages

    def _move(self, now: float, later: float) -> None:
        fleet, elapsed = self.fleet, later - now
        present = [(index, self.participants[index]) for index in self.present.tolist() if self._is_simulated(index)]
        commands = fleet["accel_command"]
        for index, each in present:
            if each.trace is not None:
                commands[index] = self._replay_accel(index, each.trace, now, later)
            elif each.kind is Kind.HUMAN:
                leader = nearest_leader(fleet, self.present, index, each.route.road.line)
                commands[index] = self._driver(index).accel(fleet[index], leader, self.signals, now)
        for index, each in present:
            if each.kind is Kind.AUTOMATED:
                drive_bicycle(fleet, index, each.route.road.line, self._dynamic, elapsed)
            else:
                ride_lane(fleet, index, each.route.road.line, elapsed)

    def _is_simulated(self, _index: int) -> bool:
        return True

    def _judge(self, now: float, later: float) -> None:
        self.referee.watch(self.fleet, self.present, now, later)

    def _driver(self, index: int) -> HumanDriver:
        if index not in self._drivers:
            habits = self.scenario.spec.humans.model_copy(update={"time_gap": human_time_gap(self.scenario, index)})
            self._drivers[index] = human_driver(self.participants[index], habits, self._envelope(index))
        return self._drivers[index]

    def _envelope(self, index: int) -> SpeedEnvelope:
        each = self.participants[index]
        body, habits = each.settings.body, each.settings.longitudinal
        key = (id(each.route), id(body), habits.lateral_accel, habits.comfort_decel, habits.speed_gain)
        if key not in self._envelopes:
            self._envelopes[key] = SpeedEnvelope(each.route.road, body, habits)
        return self._envelopes[key]
